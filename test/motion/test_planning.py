import numpy as np
import pytest
from support.reference import Reference
from support.robots import random_positions, robot_path

from arm_control import Arm, ArmControlWarning, JointGoal, PointGoal, TrajectoryGoal
from arm_control.motion import plan_motion


@pytest.fixture(scope="module")
def arm():
    return Arm.from_urdf("seven_link", "tip")


def sampled(spline, count=400):
    return spline.sample(np.linspace(0, spline.end, count))


@pytest.mark.parametrize("seed", range(6))
def test_a_reference_is_smooth_and_keeps_within_every_limit(arm, seed):
    rng, limits = np.random.default_rng(seed), arm.limits
    start, end = random_positions(limits, rng, 2)
    start *= 0.5
    qd, qdd = 0.5 * (seed % 2) * limits.velocity * rng.uniform(-1, 1, (2, 7))
    spline = plan_motion(arm, limits, start, qd, qdd, JointGoal(end))
    path = sampled(spline)

    np.testing.assert_allclose(spline.at(0), [start, qd, qdd], atol=1e-12)
    np.testing.assert_allclose(spline.at(spline.end - 1e-9), [end, 0 * qd, 0 * qd], atol=1e-5)
    assert (limits.lower - 1e-3 <= path.q).all()
    assert (path.q <= limits.upper + 1e-3).all()
    assert (np.abs(path.qd) <= limits.velocity).all()
    reference = Reference(robot_path("seven_link"), "tip")
    efforts = [reference.inverse_dynamics(*state) for state in zip(*path)]
    assert (np.abs(efforts + reference.damping * path.qd) <= limits.effort).all()


def test_a_reference_uses_most_of_the_speed_that_it_may(arm):
    slow = arm.limits._replace(velocity=np.full(7, 0.2))
    spline = plan_motion(arm, slow, arm.home, *np.zeros((2, 7)), JointGoal(arm.home + 0.3))
    assert 0.15 < np.abs(sampled(spline).qd).max() <= 0.2


def test_weaker_motors_get_a_slower_reference():
    arm = Arm.from_urdf("three_link", "tip", gravity=(0, 0, 0))
    weak = arm.limits._replace(effort=np.full(3, 2.0))
    spline = plan_motion(arm, weak, arm.home, *np.zeros((2, 3)), JointGoal(arm.home + 1))
    assert 0.8 < np.abs(arm.inverse_dynamics(*sampled(spline))).max() <= 2.0


def test_an_arm_that_rushes_at_a_limit_brakes_short_of_it(arm):
    q, qd = arm.home.copy(), np.zeros(7)
    q[1], qd[1] = arm.limits.upper[1] - 0.08, 1.0
    path = sampled(plan_motion(arm, arm.limits, q, qd, 0 * qd, JointGoal(arm.home)))
    assert path.q[:, 1].max() <= arm.limits.upper[1] + 1e-6
    np.testing.assert_allclose(path.q[-1], arm.home)


def test_a_reference_leads_around_poses_that_the_motors_cannot_hold():
    arm = Arm.from_urdf("two_link", "tip")
    stretched = abs(arm.gravity_torque([0, 0]))
    limits = arm.limits._replace(effort=stretched * [0.95, 2])
    start, end = np.array([-1.2, 0.0]), np.array([1.2, 0.0])
    path = sampled(plan_motion(arm, limits, start, *np.zeros((2, 2)), JointGoal(end)))
    assert (abs(arm.gravity_torque(path.q)) <= limits.effort).all()
    np.testing.assert_allclose(path.q[-1], end)


def test_an_unreachable_point_leads_to_the_nearest_and_says_so():
    arm = Arm.from_urdf("two_link", "tip", "plane")
    with pytest.warns(ArmControlWarning, match="out of reach by 3 m"):
        spline = plan_motion(arm, arm.limits, arm.home, *np.zeros((2, 2)), PointGoal([3, 4, 0]))
    np.testing.assert_allclose(arm.pose(spline.destination)[:3, 3], [1.2, 1.6, 0], atol=1e-3)


def test_a_trajectory_is_led_into_from_the_present_state(arm):
    points = arm.home + np.outer([0.2, -0.1], np.ones(7))
    goal = TrajectoryGoal([1, 2], points)
    spline = plan_motion(arm, arm.limits, arm.home, *np.zeros((2, 7)), goal)
    expected = arm.home + np.outer([0.1, 0.2, 0.05, -0.1], np.ones(7))
    np.testing.assert_allclose(spline.sample(np.array([0.5, 1, 1.5, 9])).q, expected)


@pytest.mark.parametrize("first_time", [0.0, 0.01], ids=["under way", "too soon"])
def test_a_trajectory_that_starts_elsewhere_is_joined_without_a_jump(arm, first_time):
    points = np.tile(arm.home + 0.4, (2, 1))
    goal = TrajectoryGoal([first_time, 4], points, 0 * points)
    spline = plan_motion(arm, arm.limits, arm.home, *np.zeros((2, 7)), goal)
    np.testing.assert_allclose(spline.at(0).q, arm.home)
    assert (np.abs(sampled(spline).qd) <= arm.limits.velocity).all()
    np.testing.assert_allclose(spline.at(2).q, points[0])


@pytest.mark.parametrize("velocities", [None, np.full((2, 7), 1.5)], ids=["linear", "cubic"])
def test_a_quick_trajectory_from_time_zero_never_sends_the_arm_backwards(arm, velocities):
    goal = TrajectoryGoal([0, 0.1], [arm.home, arm.home + 0.15], velocities)
    path = sampled(plan_motion(arm, arm.limits, arm.home, *np.zeros((2, 7)), goal))
    assert (np.diff(path.q, axis=0) >= -1e-12).all()
    np.testing.assert_allclose(path.q[-1], arm.home + 0.15)
