"""A client is told by how much the arm will miss its goal."""

import numpy as np
from support.loops import arm_named

from arm_control import JointGoal, PointGoal, TrajectoryGoal
from arm_control.motion.soft_limits import soft_limits
from arm_control.supervision.goals.reachability import Shortfall, cut_short, out_of_reach


def test_only_a_point_out_of_reach_is_remarked_on():
    arm = arm_named("three_link")
    near, limits = arm.pose(arm.home + 0.2)[:3, 3], soft_limits(arm, arm.limits)
    assert out_of_reach(arm, PointGoal(near), arm.home, limits) == ""
    assert "out of reach" in out_of_reach(arm, PointGoal(50 * near), arm.home, limits)


def test_of_a_stream_one_sample_a_second_is_searched_for_and_the_last():
    arm = arm_named("three_link")
    shortfall, near = Shortfall(arm, arm.limits), arm.pose(arm.home)[:3, 3]
    warned = []
    for tick in range(50):
        shortfall.note_goal(tick / 20, PointGoal(50 * near))
        warned += [tick] * bool(shortfall.check(tick / 20, arm.home))
        assert "out of reach" in shortfall.note
    assert warned == [0, 20, 40]
    shortfall.note_goal(2.5, PointGoal(near))
    shortfall.check(2.8, arm.home)
    assert shortfall.note == ""


def test_the_joint_that_stops_at_a_soft_limit_is_named():
    arm = arm_named("seven_link")
    limits, past = soft_limits(arm, arm.limits), arm.home.copy()
    past[1] = limits.upper[1] + 0.01
    sentence = f"Joint {arm.joint_names[1]!r} stops at its soft limit of {limits.upper[1]:g}"
    assert cut_short(arm, JointGoal(arm.home), limits) == ""
    assert cut_short(arm, JointGoal(past), limits).startswith(sentence)
    assert cut_short(arm, TrajectoryGoal([1.0, 2.0], [past, arm.home]), limits) == ""
    through = TrajectoryGoal([1.0, 2.0, 3.0], np.array([arm.home, past, arm.home]))
    assert cut_short(arm, through, limits).startswith(sentence)
