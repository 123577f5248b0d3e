"""A client is told by how much the arm will miss its goal."""

import numpy as np
from support.loops import arm_named

from arm_control import JointGoal, PointGoal, TrajectoryGoal
from arm_control.motion.soft_limits import soft_limits
from arm_control.supervision.goals.reachability import cut_short, out_of_reach


def test_only_a_point_out_of_reach_is_remarked_on():
    arm = arm_named("three_link")
    near, limits = arm.pose(arm.home + 0.2)[:3, 3], soft_limits(arm, arm.limits)
    assert out_of_reach(arm, PointGoal(near), arm.home, limits) == ""
    assert "out of reach" in out_of_reach(arm, PointGoal(50 * near), arm.home, limits)


def test_the_joint_that_stops_at_a_soft_limit_is_named():
    arm = arm_named("seven_link")
    limits, past = soft_limits(arm, arm.limits), arm.home.copy()
    past[1] = limits.upper[1] + 0.01
    sentence = f"Joint {arm.joint_names[1]!r} stops at its soft limit of {limits.upper[1]:g}"
    assert cut_short(arm, JointGoal(arm.home), limits) == ""
    assert cut_short(arm, JointGoal(past), limits).startswith(sentence)
    through = TrajectoryGoal([1.0, 2.0], np.array([past, arm.home]))
    assert cut_short(arm, through, limits).startswith(sentence)
