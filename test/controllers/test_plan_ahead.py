"""Planning between the steps gives the same motion, and leaves the steps nothing to plan."""

import copy

import numpy as np
import pytest
from support.loops import arm_named
from support.reaching import FOLLOWERS

from arm_control import JointGoal, LineGoal, PointGoal, TrajectoryGoal, TwistGoal, make_controller
from arm_control.simulation import Plant

pytestmark = pytest.mark.filterwarnings("error")


def goals_by_tick(arm, kind):
    home, wave = arm.home, 0.2 * np.sin(np.linspace(0, 2, 100))[:, None]
    return {
        "joints": {5: JointGoal(home + 0.3), 150: JointGoal(home - 0.7)},
        "point": {5: PointGoal(arm.pose(home + 0.3)[:3, 3])},
        "line": {5: LineGoal(arm.pose(home + 0.1))},
        "waypoints": {5: TrajectoryGoal(None, [home + 0.2, home - [0.1, 0.0, 0.1]])},
        "stream": {5 + 5 * k: JointGoal(home + wave[k]) for k in range(100)},
        "twist": {5 + 20 * k: TwistGoal([0.05, 0, 0, 0, 0, 0]) for k in range(20)},
        "chunks": {
            5 + 100 * k: TrajectoryGoal(0.02 * np.arange(1, 11), home + wave[5 * k + 1 :][:10])
            for k in range(5)
        },
    }[kind]


def path(name, kind, plans_ahead):
    arm = arm_named("three_link")
    controller, plant, rows = make_controller(name, arm), Plant(arm), []
    goals = goals_by_tick(arm, kind)
    for tick in range(1500):
        if tick in goals:
            controller.set_goal(goals[tick])
        plant.step(controller.step(plant.t, plant.q, plant.qd))
        if plans_ahead:
            controller.plan_ahead()
        rows.append(plant.q)
    return np.array(rows)


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, "joints") for name in FOLLOWERS]
    + [("pd", kind) for kind in ("point", "line", "waypoints", "stream", "twist", "chunks")],
)
def test_the_arm_moves_as_it_would_without(name, kind):
    ahead, plain = (path(name, kind, plans_ahead) for plans_ahead in (True, False))
    assert np.ptp(plain, axis=0).max() > 0.01
    np.testing.assert_allclose(ahead, plain, atol=1e-3)


@pytest.mark.parametrize("then", ["plan_ahead", "step"])
def test_a_step_leaves_its_planning_until_after_it_and_none_is_lost(then):
    arm = arm_named("three_link")
    controller, rest = make_controller("pd", arm), np.zeros(3)
    controller.plan_ahead()  # There is nothing to plan from yet.
    controller.step(0.0, arm.home, rest)
    controller.plan_ahead()
    controller.set_goal(JointGoal(arm.home + 0.3))
    controller.step(0.001, arm.home, rest)
    controller = copy.deepcopy(controller)
    np.testing.assert_array_equal(controller.reference(10.0).q, arm.home)
    if then == "step":
        controller.step(0.002, arm.home, rest)
    else:
        controller.plan_ahead()
    np.testing.assert_allclose(controller.reference(10.0).q, arm.home + 0.3)


def test_a_line_that_interrupts_a_move_brakes_from_the_same_step():
    arm, speeds = arm_named("three_link"), []
    for plans_ahead in (True, False):
        controller, plant = make_controller("pd", arm, dt=0.01), Plant(arm, dt=0.01)
        controller.set_goal(JointGoal(arm.home + 0.3))
        for tick in range(11):
            if tick == 10:
                controller.set_goal(LineGoal(arm.pose(arm.home + 0.1)))
            plant.step(controller.step(plant.t, plant.q, plant.qd))
            if plans_ahead:
                controller.plan_ahead()
        speeds.append(plant.qd)
    np.testing.assert_allclose(*speeds, atol=1e-9)
