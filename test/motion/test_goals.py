import numpy as np
import pytest

from arm_control import Arm, ArmControlError, JointGoal, PointGoal, PoseGoal, TrajectoryGoal
from arm_control.motion.goals import MAX_POINTS


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: JointGoal([0, np.nan]), r"q\[1\] is nan"),
        (lambda: JointGoal("home"), "real numbers"),
        (lambda: JointGoal([1e300]), "the limit is"),
        (lambda: PointGoal([1, 2]), r"shape \(3,\)"),
        (lambda: PoseGoal(np.zeros((4, 4))), "not a rigid transform"),
        (lambda: TrajectoryGoal([], np.zeros((0, 2))), "0 points"),
        (lambda: TrajectoryGoal(np.arange(MAX_POINTS + 1), []), f"1 to {MAX_POINTS}"),
        (lambda: TrajectoryGoal([1, 1], np.zeros((2, 2))), "must increase"),
        (lambda: TrajectoryGoal([-1], np.zeros((1, 2))), "negative"),
        (lambda: TrajectoryGoal([1, 2], np.zeros((3, 2))), "positions must have shape"),
        (lambda: TrajectoryGoal([1], [[0, 0]], [[0]]), "velocities must have shape"),
        (lambda: TrajectoryGoal([1], [[0]], None, [[0]]), "needs velocities"),
    ],
)
def test_a_malformed_goal_is_refused_with_its_cause(make, message):
    with pytest.raises(ArmControlError, match=message):
        make()


def test_a_goal_copies_what_it_is_given():
    point = np.ones(3)
    goal = PointGoal(point)
    point[0] = 5
    assert goal.point.tolist() == [1, 1, 1]


def test_a_goal_that_does_not_fit_the_arm_is_refused():
    arm = Arm.from_urdf("seven_link", "tip")
    with pytest.raises(ArmControlError, match="2 joint positions, but the arm has 7"):
        JointGoal([0, 0]).check(arm, arm.limits)
    with pytest.raises(ArmControlError, match=f"{arm.joint_names[1]!r} at 9, outside"):
        TrajectoryGoal([1, 2], [arm.home, [0, 9, 0, 0, 0, 0, 0]]).check(arm, arm.limits)
    with pytest.raises(ArmControlError, match="After point 0, .* at 30 per second, past"):
        TrajectoryGoal([1, 1.01], [arm.home, arm.home + 0.3]).check(arm, arm.limits)
    with pytest.raises(ArmControlError, match="After point 1, .* at 90 per second, past"):
        TrajectoryGoal([1, 2], [arm.home] * 2, [[0] * 7, [-90] * 7]).check(arm, arm.limits)
