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
        (lambda: TrajectoryGoal([1, 1], np.eye(2)), "must increase.*other positions"),
        (lambda: TrajectoryGoal([1, 1], [[0], [0]], [[0], [1]]), "must increase.*other velocities"),
        (lambda: TrajectoryGoal([2, 1], np.zeros((2, 2))), "must increase"),
        (lambda: TrajectoryGoal([0, 0, 1], np.eye(3)), "must increase"),
        (lambda: TrajectoryGoal(None, np.zeros((0, 2))), "0 points without times"),
        (lambda: TrajectoryGoal(None, np.zeros((2001, 2))), "1 to 2000"),
        (lambda: TrajectoryGoal(None, np.eye(2), np.zeros((2, 2))), "velocities but no times"),
        (lambda: TrajectoryGoal([0, 0], np.eye(2), np.eye(2)), "velocities but no times"),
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


@pytest.mark.parametrize("rows", [[0, 0, 1, 2], [0, 1, 1, 1, 2], [0, 1, 2, 2]])
@pytest.mark.parametrize("noise", [0.0, 1e-9])
def test_a_repeated_point_is_dropped(rows, noise):
    times, tables = np.array([0.0, 1.0, 2.5]), np.random.default_rng(0).normal(size=(3, 3, 2))
    drift = noise * np.arange(len(rows))
    goal = TrajectoryGoal(times[rows] + drift, *(tables[:, rows] + drift[:, None]))
    np.testing.assert_allclose(goal.times, times, atol=1e-8)
    kept = [goal.positions, goal.velocities, goal.accelerations]
    np.testing.assert_allclose(kept, tables, atol=1e-8)


def test_several_points_at_time_zero_are_waypoints():
    goal = TrajectoryGoal([0, 0, 0], np.eye(3), np.zeros((3, 3)), np.zeros((3, 3)), start=4.0)
    assert (goal.times, goal.velocities, goal.accelerations, goal.start) == (None,) * 4
    assert goal.positions.tolist() == np.eye(3).tolist()
    assert TrajectoryGoal([0], [[1.0]]).times.tolist() == [0]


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
