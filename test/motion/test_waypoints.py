import copy

import numpy as np
import pytest
from support.loops import arm_named
from support.motions import READY, assert_within_bounds, driven, each_ms

from arm_control import JointGoal, TrajectoryGoal, make_controller
from arm_control.motion import plan_motion
from arm_control.simulation import Plant, PlantParams

START, REST = READY["panda"], np.zeros(7)


def through(points, qd=REST):
    arm = arm_named("panda")
    return plan_motion(arm, arm.limits, START, qd, REST, TrajectoryGoal(None, points))


def zigzag(seed):
    steps = np.random.default_rng(seed).uniform(-0.3, 0.3, (3, 7)) + 0.3 * np.eye(7)[0]
    return START + steps.cumsum(axis=0)


def from_the_legs(q, corners):
    """Return the furthest that a row is from the lines between corners, in its worst joint."""
    legs = np.vstack([np.linspace(a, b, 400) for a, b in zip(corners, corners[1:])])
    return max(np.abs(legs - row).max(axis=1).min() for row in q[::10])


@pytest.mark.parametrize("far", [0.1, 0.2, 0.5])
def test_a_path_that_turns_back_comes_within_the_tolerance_of_its_turn(far):
    path = each_ms(through(START + np.outer([far, 0, far / 2], np.eye(7)[0])))
    assert far - 0.03 < (path.q - START).max() <= far


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 24, 173])  # The last two have the sharpest.
def test_corners_are_passed_near_without_stopping(seed):
    arm, corners = arm_named("panda"), np.vstack([START, zigzag(seed)])
    spline = through(corners[1:])
    path = each_ms(spline)
    assert_within_bounds(path, arm.limits)
    assert max(np.abs(path.q - corner).max(axis=1).min() for corner in corners) < 0.03
    assert from_the_legs(path.q, corners) < 0.03
    assert np.abs(path.qd[100:-100]).max(axis=1).min() > 0.2
    np.testing.assert_array_equal(spline.destination, corners[-1])
    moves = zip(corners, map(JointGoal, corners[1:]))
    assert spline.end < sum(plan_motion(arm, arm.limits, q, REST, REST, to).end for q, to in moves)


def test_points_that_repeat_or_lie_on_the_way_change_nothing():
    corners = np.vstack([START, zigzag(0)])
    dense = np.vstack([np.linspace(a, b, 200) for a, b in zip(corners, corners[1:])])
    assert through(dense).end == pytest.approx(through(corners[1:]).end, rel=1e-6)
    assert through([START, START]).duration == 0


def test_a_fine_curve_takes_little_longer_than_its_speed_limit_alone_asks():
    arm, angles = arm_named("panda"), np.linspace(0, 2 * np.pi, 1500)
    points = np.tile(START, (1500, 1))
    points[:, 0], points[:, 2] = np.sin(angles), 1 - np.cos(angles)
    spline = through(points)
    assert_within_bounds(each_ms(spline), arm.limits)
    assert 1 < spline.end / (4 * 2**0.5 / (0.9 * 2.175)) < 1.12


def test_a_moving_arm_brakes_first_and_a_way_back_turns_round():
    path = each_ms(through([START + 0.4, START], qd=np.full(7, -0.5)))
    assert_within_bounds(path, arm_named("panda").limits)
    assert 0.37 < (path.q - START).max() <= 0.4


@pytest.mark.parametrize("tolerance", [0.002, 0.1])
def test_the_tolerance_is_a_parameter_and_is_used(tolerance):
    arm, corners = arm_named("panda"), zigzag(1)
    controller = make_controller("osc", arm, corner_tolerance=tolerance)
    goals = [(0, TrajectoryGoal(None, corners))]
    run = driven(controller, Plant(arm, 0.001, PlantParams(initial_position=START)), goals, 2.0)
    missed = max(np.abs(run.q - corner).max(axis=1).min() for corner in corners)
    assert tolerance / 4 < missed < tolerance + 1e-3
    np.testing.assert_allclose(run.q[-1], corners[-1], atol=1e-4)


@pytest.mark.parametrize("when", [0.8, 3.0])
@pytest.mark.parametrize("event", ["new limits", "a gap"])
def test_a_round_trip_that_is_planned_again_goes_on_from_where_it_is(when, event):
    arm, first, third = arm_named("panda"), np.eye(7)[0], np.eye(7)[2]
    goal = TrajectoryGoal(None, START + np.array([0 * first, first, first + third, 0 * first]))
    controller = make_controller("pd", arm)
    plant = Plant(arm, 0.001, PlantParams(initial_position=START))
    before = driven(controller, plant, [(0, goal)], when).q
    if event == "a gap":
        controller.observe(plant.t - 0.001, plant.q, plant.qd, arm.gravity_torque(plant.q))
    else:
        controller.set_params(velocity_limit=2.0)
    ways = np.vstack([before, driven(controller, plant, [], 2.5).q]) - START
    assert np.abs(np.diff(ways[:, [0, 2]], axis=0)).sum(axis=0) == pytest.approx([2, 2], abs=0.15)
    np.testing.assert_allclose(ways[-1], 0, atol=1e-3)


@pytest.mark.parametrize("change", [{"acceleration_limit": 3.0}, {"corner_tolerance": 0.005}])
def test_a_copy_carries_on_alike_though_a_parameter_changed_while_they_were_timed(change):
    arm = arm_named("three_link")
    controller, rest = make_controller("pd", arm), np.zeros(3)
    controller.set_goal(TrajectoryGoal(None, [arm.home + 0.3, arm.home + [0.5, 0.0, 0.0]]))
    for k in range(2):
        controller.step(k / 1000, arm.home, rest)
    controller.set_params(**change)
    twin = copy.copy(controller)
    for k in range(2, 40):
        state = k / 1000, arm.home, rest
        np.testing.assert_array_equal(twin.step(*state), controller.step(*state))
    assert twin.arrival_time == controller.arrival_time < np.inf
