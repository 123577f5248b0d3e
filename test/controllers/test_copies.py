"""A copy of a controller carries on as the original does, whenever it is taken."""

import copy
import pickle

import numpy as np
import pytest
from support.loops import arm_named, close_loop

from arm_control import JointGoal, PointGoal, make_controller
from arm_control.controllers import Controller, controller_names
from arm_control.simulation import Plant, PlantParams

WAYS = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda thing: pickle.loads(pickle.dumps(thing)),
}
FLAWS = PlantParams(armature=0.3, friction=1.0, velocity_noise=0.005, delay=0.002)


class Integrating(Controller):
    def restart(self):
        self.total = np.zeros(self.arm.dof)

    def torque(self, state, reference):
        self.total += (reference.q - state.q) * self.dt
        qdd = 400 * (reference.q - state.q + self.total) + 40 * (reference.qd - state.qd)
        return self.arm.inverse_dynamics(state.q, state.qd, qdd)


def near_the_reference(q, qd, u, reference):
    return q - reference.q


def assert_carries_on_alike(controller, way, goal, after):
    plant = Plant(controller.arm, params=FLAWS)
    controller.set_goal(goal)
    close_loop(controller, plant, after)
    twin, twins_plant = WAYS[way](controller), copy.deepcopy(plant)
    ours = close_loop(controller, plant, 0.3)
    np.testing.assert_array_equal(close_loop(twin, twins_plant, 0.3).u, ours.u)
    assert twin.params == controller.params
    twin.set_params(effort_limit=1.0)
    assert controller.limits.effort.min() > 1


@pytest.mark.parametrize("name", controller_names())
def test_in_mid_motion(name):
    arm = arm_named("three_link")
    controller = make_controller(name, arm, effort_rate_limit=5000, force_limit=500)
    assert_carries_on_alike(controller, "pickle", JointGoal(arm.home + 0.5), 0.252)


@pytest.mark.filterwarnings("ignore:The goal is out of reach")
@pytest.mark.parametrize("way", WAYS)
def test_while_inverse_kinematics_is_still_searching(way):
    controller = make_controller("pd", arm_named("three_link"))
    assert_carries_on_alike(controller, way, PointGoal([9, 0, 1]), 0.05)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ilqr", {"linearisation": "spsa", "cost": near_the_reference}),
        ("lqr", {"linearisation": "spsa"}),
        ("spsa", {"preset": "classic"}),
    ],
)
def test_with_options_that_keep_more_state(name, options):
    arm = arm_named("three_link")
    controller = make_controller(name, arm, **options)
    assert_carries_on_alike(controller, "pickle", JointGoal(arm.home + 0.2), 0.102)


@pytest.mark.parametrize("way", WAYS)
def test_a_users_law_with_a_memory(way):
    arm = arm_named("three_link")
    assert_carries_on_alike(Integrating(arm), way, JointGoal(arm.home + 0.2), 0.1)
