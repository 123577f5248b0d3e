"""The joints that a trajectory does not name hold where they are meant to be."""

import numpy as np
import pytest
from support.loops import arm_named
from support.urdf_text import light_arm

from arm_control import Arm, JointGoal
from arm_control.supervision.goals.named_joints import HeldPositions, NamedJoints


def test_a_joint_on_its_way_stops_and_one_that_is_pushed_off_its_goal_keeps_it():
    arm = arm_named("three_link")
    held, q = HeldPositions(arm, arm.limits), np.array([0.5, 0.99, 0.5])
    held.note_goal(JointGoal([1.0, 1.0, 1.0]), NamedJoints(arm.joint_names[:2], arm.joint_names))
    assert held.positions(q).tolist() == [0.5, 1.0, 1.0]
    held.note_arrival()
    assert held.positions(q).tolist() == [1.0, 1.0, 1.0]
    held.note_goal(None)
    assert held.positions(q).tolist() == q.tolist()
    assert held.positions(arm.limits.upper + 0.01).tolist() == arm.limits.upper.tolist()


def test_a_continuous_joint_holds_on_the_controllers_turn(tmp_path):
    (file := tmp_path / "arm.urdf").write_text(light_arm(first="continuous"))
    arm = Arm.from_urdf(file)
    held, q, counted = HeldPositions(arm, arm.limits), np.zeros(3), np.array([4 * np.pi, 0, 0])
    assert held.positions(q, counted) == pytest.approx(counted)
    held.note_goal(JointGoal([-2 * np.pi, 0, 0]))
    assert held.positions(q, counted) == pytest.approx(counted)
