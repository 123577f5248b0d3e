"""Users' costs, plants and control laws."""

import collections
import random
import runpy
import types
from pathlib import Path

import numpy as np
import pytest
from support.loops import arm_named, close_loop, tip_distance

from arm_control import ArmControlError, ArmControlWarning, JointGoal, PointGoal, make_controller
from arm_control.controllers import Controller
from arm_control.controllers.costs import UserCost
from arm_control.simulation import Plant

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def arm():
    return arm_named("two_link")


@pytest.mark.parametrize("name", ["spsa", "fdsa", "ilqr"])
@pytest.mark.parametrize("form", ["residuals", "number", "plain Python"])
def test_a_users_cost_is_minimised(arm, name, form):
    point = np.array([1.0, 0.0, 1.2])
    calls = []

    def cost(q, qd, u, reference):
        calls.append(q.dtype)
        miss = arm.pose(q)[:3, 3] - point
        if form == "plain Python":
            return [float(item) for item in miss]
        return miss if form == "residuals" else miss @ miss

    few = {"knots": 10} if name == "ilqr" else {"iterations": 2}
    controller = make_controller(name, arm, dt=0.004, cost=cost, **few)
    calls.clear()
    run = close_loop(controller, Plant(arm, 0.004), 2.0)
    assert tip_distance(arm, run.q[-1], point) < 1e-3
    assert bool(calls) == (form == "plain Python")


@pytest.mark.parametrize("name", ["spsa", "fdsa", "ilqr"])
def test_a_plain_distance_as_the_cost_is_closed_at_a_lawful_speed(arm, name):
    point = np.array([1.5, 0.0, -0.5])

    def cost(q, qd, u, reference):
        return np.linalg.norm(arm.pose(q)[:3, 3] - point)

    run = close_loop(make_controller(name, arm, cost=cost, velocity_limit=2), Plant(arm), 3.0)
    assert tip_distance(arm, run.q[-1], point) < 0.01
    assert np.abs(run.qd).max() < 2.5


@pytest.mark.parametrize("name", ["spsa", "ilqr"])
def test_a_users_cost_cannot_pull_a_joint_far_past_its_limit(arm, name):
    limit = arm.home + 0.2
    controller = make_controller(name, arm, cost=lambda q, *_: q - arm.home - 1, upper_limit=limit)
    run = close_loop(controller, Plant(arm), 1.5)
    np.testing.assert_allclose(run.q[-1], limit, atol=0.02)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", ["spsa", "fdsa", "ilqr"])
def test_a_cost_that_is_not_a_number_leaves_the_arm_held(arm, name):
    controller = make_controller(name, arm, cost=lambda q, *_: np.sqrt(-1 - q @ q))
    controller.set_goal(JointGoal(arm.home + 1))
    with pytest.warns(ArmControlWarning, match="drops its goal and holds"):
        run = close_loop(controller, Plant(arm), 0.5)
    np.testing.assert_allclose(run.q[-1], arm.home, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("spsa", {"cost": lambda q: 0}, "function of q, qd, u and reference"),
        ("ilqr", {"cost": lambda *_: np.eye(2)}, "a number or a vector"),
        ("fdsa", {"plant": 3}, "plant must be a function"),
        ("lqr", {"plant": lambda q, qd, u: (q, qd)}, "no exact derivative"),
        ("spsa", {"plant": lambda q, qd, u: q}, "must return the next q and qd"),
        ("pd", {"cost": lambda *_: 0}, "no parameter 'cost'"),
    ],
)
def test_a_bad_cost_or_plant_is_refused(arm, name, options, message):
    with pytest.raises(ArmControlError, match=message):
        make_controller(name, arm, **options).step(0, arm.home, [0, 0])


def test_a_noisy_cost_is_not_frozen_into_compiled_code(arm):
    noise = random.Random(0)
    assert UserCost(lambda q, *_: q @ q + noise.random(), arm).value.trace is None


@pytest.mark.parametrize(
    ("name", "options"),
    [("spsa", {"iterations": 4}), ("fdsa", {"iterations": 2}), ("lqr", {"linearisation": "spsa"})],
)
def test_mujocos_step_is_prediction_enough_even_where_the_urdf_is_wrong(name, options):
    pytest.importorskip("mujoco")
    example = runpy.run_path(str(EXAMPLES / "mujoco_black_box.py"))
    arm = arm_named("three_link")
    step, point = example["black_box"](mass_scale=1.3), [1.0, 0.0, 2.0]
    # With the estimate off, only MuJoCo's samples can tell the controller the true weight.
    controller = make_controller(name, arm, plant=step, disturbance_estimate=False, **options)
    assert tip_distance(arm, example["drive"](controller, step, PointGoal(point)), point) < 1e-3


class Spring(Controller):
    def torque(self, state, reference):
        qdd = reference.qdd + 400 * self.error(state, reference) + 40 * (reference.qd - state.qd)
        return self.arm.inverse_dynamics(state.q, state.qd, qdd)

    def error(self, state, reference):
        return reference.q - state.q


class Branching(Spring):
    def error(self, state, reference):
        return np.array([e if abs(e) > 1e-9 else 0.0 for e in reference.q - state.q])


class Counting(Spring):
    def restart(self):
        self.ticks, self.seen = 0, []

    def error(self, state, reference):
        self.ticks += 1
        self.seen.append(state.t)
        return reference.q - state.q


class Integrating(Spring):
    def restart(self):
        self.total = np.zeros(self.arm.dof)

    def error(self, state, reference):
        self.total += (reference.q - state.q) * self.dt
        return reference.q - state.q + self.total


class Smoothing(Spring):
    def __init__(self, arm):
        self.filter = types.SimpleNamespace(errors=collections.deque(maxlen=2))
        super().__init__(arm)

    def error(self, state, reference):
        self.filter.errors.append(reference.q - state.q)
        return sum(self.filter.errors) / len(self.filter.errors)


@pytest.mark.parametrize("law", [Spring, Smoothing, Branching, Counting, Integrating])
def test_a_users_law_works_whether_or_not_it_can_be_traced(arm, law):
    controller = law(arm)
    controller.set_goal(JointGoal(arm.home + 0.3))
    run = close_loop(controller, Plant(arm), 1.5)
    np.testing.assert_allclose(run.q[-1], arm.home + 0.3, atol=1e-4)
    assert controller._law.is_compiled == (law is Spring)
    if law is Counting:
        assert (controller.ticks, controller.seen) == (1500, run.t.tolist())


def test_a_law_that_returns_the_wrong_shape_is_named(arm):
    class Short(Controller):
        def torque(self, state, reference):
            return state.q[:1]

    with pytest.raises(ArmControlError, match=r"Short\.torque must return 2 efforts"):
        Short(arm).step(0, arm.home, [0, 0])


@pytest.mark.parametrize(("name", "options"), [("spsa", {}), ("lqr", {"linearisation": "fdsa"})])
def test_a_black_box_that_has_blown_up_leaves_the_arm_held(arm, name, options):
    controller = make_controller(name, arm, plant=lambda q, qd, u: (q, qd + np.inf), **options)
    controller.set_goal(JointGoal(arm.home + 1))
    with pytest.warns(ArmControlWarning, match="drops its goal and holds"):
        run = close_loop(controller, Plant(arm), 0.1)
    np.testing.assert_allclose(run.q[-1], arm.home, atol=1e-3)
