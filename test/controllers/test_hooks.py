"""What the base class offers a law."""

import ast
import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from support.loops import arm_named, close_loop

from arm_control import JointGoal, controllers, make_controller
from arm_control.controllers import Controller, ControllerParams, LawTraits, State, param
from arm_control.simulation import Plant


@pytest.fixture
def arm():
    return arm_named("two_link")


@dataclass(frozen=True)
class PidParams(ControllerParams):
    kp: float = param(300.0, "1/s²", "Stiffness.", low=0)
    integrates: bool = param(True, "", "Whether there is an integral term.")


class Pid(Controller):
    Params = PidParams

    def restart(self):
        self.integral = np.zeros(self.arm.dof)

    def prepare_law(self):
        n = self.arm.dof
        self.effort = self.compile_method(self.spring, q=n, error=n, lag=n, integral=n)

    def spring(self, q, error, lag, integral):
        qdd = self.params.kp * error + 30 * lag + 1000 * integral * self.params.integrates
        return self.arm.inverse_dynamics(q, 0 * q, qdd)

    def torque(self, state, reference):
        self.integral = self.integral + (reference.q - state.q) * self.dt
        return self.effort(state.q, reference.q - state.q, reference.qd - state.qd, self.integral)


def test_a_compiled_method_follows_the_parameters_and_is_made_anew_only_when_it_must_be(arm):
    controller, ones = Pid(arm), np.ones(2)
    per_gain, weight = arm.mass_matrix(arm.home) @ ones, arm.gravity_torque(arm.home)
    compiled = controller.effort
    controller.set_params(kp=70)
    assert controller.effort is compiled
    np.testing.assert_allclose(compiled(arm.home, ones, ones, ones), weight + 1100 * per_gain)
    controller.set_params(integrates=False)
    effort = controller.effort(arm.home, ones, ones, ones)
    np.testing.assert_allclose(effort, weight + 100 * per_gain)


def test_a_law_with_a_compiled_method_is_pickled_with_its_memory(arm):
    controller = Pid(arm)
    controller.set_goal(JointGoal(arm.home + 0.3))
    run = close_loop(controller, Plant(arm), 0.2)
    twin, state = pickle.loads(pickle.dumps(controller)), (0.2, run.q[-1], run.qd[-1])
    assert controller.integral.any()
    np.testing.assert_array_equal(twin.step(*state), controller.step(*state))


@pytest.mark.parametrize("traced", [True, False])
def test_the_controllers_own_parameters_and_arm_are_never_swapped(arm, traced):
    built, seen = [], []

    class Watched(Controller):
        def __init__(self, arm):
            built.append(self)
            super().__init__(arm, acceleration_limit=3.0)

        def torque(self, state, reference):
            seen.append((built[0].params.acceleration_limit, built[0].arm))
            return self.arm.gravity_torque(state.q)

    Watched.traced = traced
    Watched(arm).step(0.0, arm.home, [0, 0])
    assert seen
    assert all(type(limit) is float and model is arm for limit, model in seen)


def test_a_law_that_reads_its_parameters_through_a_closure_sees_them_change(arm):
    class Closed(Controller):
        Params = PidParams

        def __init__(self, arm):
            self.gain = lambda: self.params.kp
            super().__init__(arm, disturbance_estimate=False)

        def torque(self, state, reference):
            return np.ones(2) * self.gain() / 100

    controller = Closed(arm)
    controller.set_params(kp=50)
    np.testing.assert_allclose(controller.step(0.0, arm.home, [0, 0]), 0.5)


@pytest.mark.parametrize("expects_contact", [False, True])
def test_a_push_is_cancelled_unless_the_law_expects_it(arm, expects_contact):
    class Soft(Controller):
        def torque(self, state, reference):
            qdd = 100 * (reference.q - state.q) - 20 * state.qd
            return self.arm.inverse_dynamics(state.q, state.qd, qdd)

        def law_traits(self):
            return LawTraits(closing_rate=5.0, expects_contact=expects_contact)

    controller, push = Soft(arm), np.array([0.5, 0.0])
    q, qd = arm.home, np.zeros(2)
    for k in range(3000):
        u = controller.step(k * 0.001, q, qd)
        q, qd = arm.rk4_step(q, qd, u + push - arm.damping * qd, 0.001)
    yielded = np.linalg.solve(100 * arm.mass_matrix(q), push)
    np.testing.assert_allclose(q - arm.home, yielded * expects_contact, atol=2e-5)


@pytest.mark.parametrize("name", controllers.controller_names())
def test_the_reference_can_be_looked_up_at_many_times_and_the_law_called_by_itself(arm, name):
    controller = make_controller(name, arm, disturbance_estimate=False)
    controller.set_goal(JointGoal(arm.home + 0.3))
    controller.step(0.0, arm.home, [0, 0])
    times = np.array([0.0, 0.1, 5.0])
    one_by_one = np.stack([controller.reference(t) for t in times], axis=1)
    np.testing.assert_allclose(controller.reference(times), one_by_one, atol=1e-12)

    state = State(0.02, arm.home, np.zeros(2), -arm.limits.effort, arm.limits.effort)
    assert np.isfinite(controller.torque(state, controller.reference(0.02))).all()


def test_our_laws_use_nothing_private_of_the_base_class():
    def private_names(path):
        nodes = ast.walk(ast.parse(path.read_text()))
        names = {getattr(node, "attr", None) or getattr(node, "name", None) for node in nodes}
        names -= {None, "_replace"}
        return {name for name in names if name.startswith("_") and not name.endswith("__")}

    package = Path(controllers.__file__).parent
    laws = [path for path in package.rglob("*.py") if "def torque(" in path.read_text()]
    laws.remove(package / "base.py")
    assert len(laws) >= 6
    for path in laws:
        assert not private_names(path) & private_names(package / "base.py"), path.name
