"""A limit on the effort's rate slows the arm, and does not set it swinging."""

import numpy as np
import pytest
from support.loops import arm_named, close_loop
from support.reaching import FOLLOWERS

from arm_control import ArmControlWarning, JointGoal, TrajectoryGoal, make_controller
from arm_control.motion import Reference
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.timing.bounds import Rates
from arm_control.simulation import Plant, PlantParams

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def arm():
    return arm_named("three_link")


def assert_ends_at_rest(run, rate, speed):
    assert np.abs(np.diff(run.u, axis=0)).max() <= rate * 0.001 * (1 + 1e-9)
    assert np.abs(run.qd).max() < speed
    assert np.ptp(run.q[-200:], axis=0).max() < 2e-3


@pytest.mark.parametrize("rate", [1000, 100])
@pytest.mark.parametrize("name", FOLLOWERS)
def test_a_move_is_planned_within_the_limit(arm, name, rate):
    controller = make_controller(name, arm, effort_rate_limit=rate)
    controller.set_goal(JointGoal(arm.home + 0.5))
    run = close_loop(controller, Plant(arm), 3.0)
    assert_ends_at_rest(run, 0.7 * rate, speed=1.5)
    np.testing.assert_allclose(run.q[-1], arm.home + 0.5, atol=1e-3)


@pytest.mark.parametrize("name", FOLLOWERS)
def test_feedback_that_meets_the_limit_stays_stable(arm, name):
    controller = make_controller(name, arm, effort_rate_limit=300)
    controller.set_goal(JointGoal(arm.home + 0.5))
    flaws = PlantParams(mass_scale=1.2, position_noise=1e-4, velocity_noise=0.005, delay=0.002)
    run = close_loop(controller, Plant(arm, params=flaws), 3.0)
    assert np.abs(np.diff(run.u, axis=0)).max() == pytest.approx(0.3)
    assert_ends_at_rest(run, 300, speed=1.5)
    np.testing.assert_allclose(run.q[-1], arm.home + 0.5, atol=2e-3)


def test_a_trajectory_with_corners_is_followed_as_well_as_the_limit_allows(arm):
    controller = make_controller("pd", arm, effort_rate_limit=2000)
    controller.set_goal(TrajectoryGoal([0, 1], [arm.home, arm.home + 0.5]))
    run = close_loop(controller, Plant(arm), 3.0)
    assert_ends_at_rest(run, 2000, speed=1.0)
    np.testing.assert_allclose(run.q[-1], arm.home + 0.5, atol=1e-3)


def test_a_trajectory_that_is_too_abrupt_is_dropped_and_the_arm_held(arm):
    controller, plant = make_controller("pd", arm, effort_rate_limit=30), Plant(arm)
    controller.set_goal(TrajectoryGoal([0.1, 1], [arm.home, arm.home + 0.5]))
    with pytest.warns(ArmControlWarning, match="effort_rate_limit is too low") as said:
        run = close_loop(controller, plant, 8.0)
    assert any("drops its trajectory" in str(each.message) for each in said)
    assert_ends_at_rest(run, 30, speed=1.0)
    assert np.abs(run.q - arm.home).max() < 0.6


@pytest.mark.parametrize("way", [0.0, -0.2])
def test_an_arm_that_is_too_fast_for_the_limit_does_not_coast(arm, way):
    """At this speed gravity alone changes too quickly, and gentler braking would not help."""
    timing = TimeScaling(arm, arm.limits)
    timing.set_limits(arm.limits, Rates(effort=30.0))
    start = Reference(arm.home, np.full(3, 0.55), np.zeros(3))
    motion = timing.move(0.0, start, arm.home + way) if way else timing.stop(0.0, start)
    assert (motion.sample(np.linspace(0, motion.end, 200)).q - arm.home).max() < 0.6
