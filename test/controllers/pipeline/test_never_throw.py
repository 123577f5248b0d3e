"""An arm that is held, moved by something else or stopped by a table is never thrown."""

import numpy as np
import pytest
from support.geared import NOISE_AND_DELAY, geared_plant
from support.loops import arm_named, close_loop, tip_distance
from support.obstacles import against_table, released, unobeyed
from support.reaching import FOLLOWERS

from arm_control import (
    ArmControlWarning,
    JointGoal,
    PointGoal,
    TrajectoryGoal,
    TwistGoal,
    make_controller,
)
from arm_control.controllers import Drives
from arm_control.simulation import Plant, PlantParams

pytestmark = pytest.mark.filterwarnings("ignore::arm_control.ArmControlWarning")

SPEED = 0.5
DRIVES = Drives(0.1, 0.3, [1.0] * 4 + [0.4] * 3)


@pytest.fixture
def arm():
    return arm_named("seven_link")


@pytest.fixture(params=["ideal", "geared"])
def plant(request, arm):
    if request.param == "ideal":
        return Plant(arm)
    return geared_plant(arm, DRIVES, engine="simulator", **NOISE_AND_DELAY)


def below(arm, depth):
    return arm.pose(arm.home)[:3, 3] - [0, 0, depth]


@pytest.mark.parametrize("force_limit", [0, 40])
@pytest.mark.parametrize("name", FOLLOWERS)
def test_under_brakes_it_warns_lets_go_and_then_takes_a_new_goal(arm, name, force_limit):
    controller = make_controller(name, arm, velocity_limit=SPEED, force_limit=force_limit)
    controller.set_goal(JointGoal(arm.home + 0.5))
    held = unobeyed(controller, 2.0, arm.home)
    assert len(held.warned_at) == 1
    np.testing.assert_allclose(held.u, arm.gravity_torque(arm.home), atol=0.1)
    plant = Plant(arm)
    assert released(controller, plant, 2.0, 0.3).travel < 1e-3
    controller.set_goal(JointGoal(arm.home + 0.1))
    released(controller, plant, 2.0, 1.0)
    np.testing.assert_allclose(plant.q, arm.home + 0.1, atol=1e-3)


@pytest.mark.parametrize("after", [0.1, 0.2, 0.3, 0.6, 0.9, 1.1])
def test_a_release_before_it_has_noticed_is_no_throw(arm, plant, after):
    controller = make_controller("pd", arm, velocity_limit=SPEED)
    controller.set_goal(JointGoal(arm.home + 0.5))
    unobeyed(controller, after, arm.home)
    assert released(controller, plant, after, 0.5).speed < 2 * SPEED


@pytest.mark.parametrize("offset", [0, 2e-4, 2e-3, 0.1])
def test_with_no_goal_nothing_winds_up(arm, plant, offset):
    controller = make_controller("pd", arm)
    controller.step(0.0, arm.home + offset, np.zeros(7))
    unobeyed(controller, 5.0, arm.home, noise=(1e-4, 5e-3), start=0.001)
    assert released(controller, plant, 5.001, 0.5).travel < 0.02


@pytest.mark.parametrize("force_limit", [0, 40])
def test_an_arm_that_another_controller_moved_stays_there(arm, plant, force_limit):
    controller = make_controller("pd", arm, velocity_limit=SPEED, force_limit=force_limit)
    assert unobeyed(controller, 1.5, arm.home - 0.6, speed=0.4).warned_at
    unobeyed(controller, 2.0, arm.home, start=1.5)
    np.testing.assert_array_equal(controller.drives, [arm.armature, arm.damping, arm.friction])
    assert released(controller, plant, 3.5, 0.5).travel < 0.02


def test_goals_that_keep_coming_do_not_keep_it_from_letting_go(arm):
    controller, warned = make_controller("pd", arm, velocity_limit=SPEED), []
    for k in range(100):
        controller.set_goal(JointGoal(arm.home + 0.3 + 0.001 * k))
        warned += unobeyed(controller, 0.02, arm.home, start=0.02 * k).warned_at
    assert warned
    assert released(controller, Plant(arm), 2.0, 0.5).speed < 2 * SPEED


def test_against_a_table_it_lets_go(arm):
    controller, plant = make_controller("pd", arm), Plant(arm)
    controller.set_goal(PointGoal(below(arm, 0.25)))
    with pytest.warns(ArmControlWarning, match="does not follow"):
        forces = against_table(controller, plant, below(arm, 0.1)[2], 3.0, stiffness=5e4)
    assert forces[-1] < 0.05 * forces.max()


@pytest.mark.parametrize("limit", [20, 40])
@pytest.mark.parametrize("name", FOLLOWERS)
def test_with_a_force_limit_it_presses_and_goes_on_when_the_table_has_gone(arm, plant, name, limit):
    controller = make_controller(name, arm, force_limit=limit, velocity_limit=SPEED)
    controller.set_goal(PointGoal(below(arm, 0.1)))
    with pytest.warns(ArmControlWarning, match="force_limit"):
        forces = against_table(controller, plant, below(arm, 0.05)[2], 2.0)
    assert 0.5 * limit < forces[-300:].min() <= forces[-300:].max() < 1.2 * limit
    assert released(controller, plant, 0.0, 1.2).speed < 2 * SPEED
    assert tip_distance(arm, plant.q, below(arm, 0.1)) < 2e-3


@pytest.mark.parametrize("kind", ["points", "twists"])
def test_a_stream_presses_steadily_within_the_force_limit_and_can_take_the_tip_away(arm, kind):
    controller, plant = make_controller("pd", arm, force_limit=30), Plant(arm)
    speeds, forces = np.repeat([0.04, -0.1], [100, 60]), []
    for speed, depth in zip(speeds, 0.02 * speeds.cumsum()):
        twist = TwistGoal([0, 0, -speed, 0, 0, 0])
        controller.set_goal(PointGoal(below(arm, depth)) if kind == "points" else twist)
        forces.append(against_table(controller, plant, below(arm, 0.02)[2], 0.02))
    assert 15 < np.min(forces[60:100]) <= np.max(forces[60:100]) < 36
    assert arm.pose(plant.q)[2, 3] > below(arm, 0.0)[2]


@pytest.mark.parametrize("kind", ["from rest on it", "in small steps", "trajectory"])
def test_the_force_is_limited_however_the_table_is_met(arm, kind):
    controller = make_controller("pd", arm, force_limit=30)
    plant, height = Plant(arm), below(arm, 0.0 if kind == "from rest on it" else 0.02)[2]
    controller.set_goal(PointGoal(below(arm, 0.1)))
    if kind == "trajectory":
        end = arm.inverse_kinematics(below(arm, 0.1)).q
        controller.set_goal(TrajectoryGoal([0, 2], [arm.home, end]))
    for k in range(100 * (kind == "in small steps")):
        controller.set_goal(PointGoal(below(arm, 0.001 * k)))
        against_table(controller, plant, height, 0.03)
    forces = against_table(controller, plant, height, 2.5)
    assert 15 < forces[-500:].min() <= forces[-500:].max() < 36


def test_the_textbook_law_keeps_to_a_force_limit_too():
    arm, forces = arm_named("three_link"), []
    for limit in (0, 30):
        controller = make_controller("pd", arm, force_limit=limit, disturbance_estimate=False)
        controller.set_goal(PointGoal(below(arm, 0.5)))
        forces.append(against_table(controller, Plant(arm), below(arm, 0.1)[2], 3.0)[-1])
    assert 15 < forces[1] < 36 < forces[0]


def test_a_goal_takes_the_arm_off_the_table_again(arm, plant):
    controller = make_controller("pd", arm, force_limit=30)
    for goal in (PointGoal(below(arm, 0.1)), JointGoal(arm.home)):
        controller.set_goal(goal)
        against_table(controller, plant, below(arm, 0.05)[2], 1.5)
    np.testing.assert_allclose(plant.q, arm.home, atol=2e-3)


def test_a_payload_past_the_force_limit_is_not_dropped(arm, plant):
    controller = make_controller("pd", arm, force_limit=10)
    close_loop(controller, plant, 0.5)
    plant.wrench = np.array([0, 0, -25.0, 0, 0, 0])
    for goal in (below(arm, 0.0), below(arm, -0.05)):
        controller.set_goal(PointGoal(goal))
        run = close_loop(controller, plant, 3.0)
        assert arm.pose(run.q)[:, 2, 3].min() > below(arm, 0.08)[2]
        assert tip_distance(arm, plant.q, goal) < 2e-3


@pytest.mark.filterwarnings("error::arm_control.ArmControlWarning")
def test_a_force_limit_does_not_hinder_free_moves(arm):
    controller = make_controller("pd", arm, force_limit=40, velocity_limit=SPEED)
    flaws = PlantParams(**DRIVES._asdict(), **NOISE_AND_DELAY, mass_scale=1.15)
    plant = Plant(arm, params=flaws)
    for goal in (arm.home + 0.3, arm.home):
        controller.set_goal(JointGoal(goal))
        np.testing.assert_allclose(close_loop(controller, plant, 2.0).q[-1], goal, atol=2e-3)


@pytest.mark.filterwarnings("error::arm_control.ArmControlWarning")
def test_a_payload_is_borne_with_a_low_speed_limit(arm, plant):
    controller = make_controller("pd", arm, velocity_limit=SPEED)
    close_loop(controller, plant, 0.5)
    plant.wrench = np.array([0, 0, -15.0, 0, 0, 0])
    np.testing.assert_allclose(close_loop(controller, plant, 4.0).q[-1], arm.home, atol=2e-3)


def test_a_payload_is_still_held_after_letting_go(arm):
    controller, plant = make_controller("pd", arm), geared_plant(arm, DRIVES, engine="simulator")
    plant.wrench = np.array([0, 0, -15.0, 0, 0, 0])
    close_loop(controller, plant, 2.0)
    controller.set_goal(JointGoal(arm.home + 0.4))
    close_loop(controller, plant, 2.0)
    controller.set_goal(JointGoal(arm.home))
    assert unobeyed(controller, 1.1, plant.q, start=plant.t).warned_at
    assert released(controller, plant, 1.1).travel < 0.1


@pytest.mark.filterwarnings("error::arm_control.ArmControlWarning")
def test_soft_gains_bear_a_payload_without_letting_go(arm, plant):
    controller = make_controller("pd", arm, kp=100, kv=20, disturbance_bandwidth=5)
    plant.wrench = np.array([0, 0, -25.0, 0, 0, 0])
    np.testing.assert_allclose(close_loop(controller, plant, 8.0).q[-1], arm.home, atol=0.01)


def test_a_payload_taken_on_at_rest_is_remembered(arm, plant):
    controller = make_controller("pd", arm)
    close_loop(controller, plant, 0.5)
    plant.wrench = np.array([0, 0, -25.0, 0, 0, 0])
    close_loop(controller, plant, 2.5)
    controller.set_goal(JointGoal(arm.home + 0.4))
    assert unobeyed(controller, 2.0, plant.q, start=plant.t).warned_at
    assert released(controller, plant, 2.0).travel < 0.05


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pd", {"disturbance_estimate": False}),
        ("osc", {"wrench": [0, 0, -1, 0, 0, 0]}),
        ("spsa", {"cost": lambda q, qd, u, reference: q - reference.q}),
    ],
)
def test_a_law_that_is_not_held_to_its_reference_notices_brakes_too(arm, name, options):
    controller = make_controller(name, arm, velocity_limit=SPEED, **options)
    controller.set_goal(JointGoal(arm.home + 0.5))
    assert unobeyed(controller, 2.0, arm.home).warned_at
    assert released(controller, Plant(arm), 2.0, 0.5).speed < 2 * SPEED


def test_the_force_of_something_soft_is_not_taken_for_weight(arm):
    controller = make_controller("pd", arm, force_limit=20, velocity_limit=SPEED)
    controller.set_goal(PointGoal(below(arm, 0.3)))
    forces = against_table(controller, Plant(arm), below(arm, 0.03)[2], 4.0, stiffness=400)
    assert 10 < forces[-1] < 24
