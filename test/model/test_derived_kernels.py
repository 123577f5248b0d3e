"""Derivatives, steps and tip motion, against differences and integrals of Pinocchio's results."""

import functools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.random_chains import TIP, random_chain
from support.reference import Reference, assert_close
from support.robots import random_positions

from arm_control.codegen import Kernel, derivative
from arm_control.description import build_chain, parse_urdf
from arm_control.model import Arm

# A backend, a seed and a number of joints. The short arm is unrolled, and the long one looped.
QUICK_CASES = [("c", 4, 3), ("numpy", 4, 3), ("numpy", 3, 13)]
SLOW_TO_COMPILE = ("c", 3, 13)


@pytest.fixture(scope="module", params=[*QUICK_CASES, SLOW_TO_COMPILE], ids=str)
def case(request):
    """Yield an arm, its reference, and a state q, q̇, q̈ with the effort that causes it."""
    backend, seed, dof = request.param
    text = random_chain(seed, dof)
    reference = Reference(text, TIP)
    arm = Arm(build_chain(parse_urdf(text), TIP))
    assert len(arm.chain.bodies) > dof  # it has mimics
    assert any(body.prismatic for body in arm.chain.bodies)
    rng = np.random.default_rng(0)
    state = random_positions(arm.limits, rng), *rng.normal(size=(2, dof))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ARM_CONTROL_BACKEND", backend)
        yield arm, reference, *state, reference.inverse_dynamics(*state)


def slopes(function, args, which):
    """Return the derivative by one argument, from differences of the fourth order."""

    def at(shift):
        return function(*args[:which], args[which] + shift, *args[which + 1 :])

    steps = 1e-4 * np.eye(len(args[which]))
    columns = [(8 * (at(h) - at(-h)) - at(2 * h) + at(-2 * h)) / 12e-4 for h in steps]
    return np.stack(columns, axis=-1)


def test_derivatives_of_forward_dynamics(case):
    arm, reference, q, qd, _, u = case
    single, batch = arm.dynamics_derivatives(q, qd, u), arm.dynamics_derivatives([q, q], qd, u)
    for which in range(3):
        expected = slopes(reference.forward_dynamics, (q, qd, u), which)
        assert_close(single[which], expected, 1e-6)
        assert_close(batch[which][1], expected, 1e-6)


@pytest.mark.parametrize("case", QUICK_CASES, indirect=True, ids=str)
def test_dynamics_with_inertia_added_at_the_joints(case):
    arm, reference, q, qd, _, u = case
    added = reference.mass_matrix(q).diagonal() / 2

    def loaded(q, qd, u):
        bias = reference.inverse_dynamics(q, qd, np.zeros(arm.dof))
        return np.linalg.solve(reference.mass_matrix(q) + np.diag(added), u - bias)

    assert_close(arm.kernels.loaded_dynamics(q, qd, u, added), loaded(q, qd, u))
    for which, actual in enumerate(arm.kernels.loaded_derivatives(q, qd, u, added)):
        assert_close(actual, slopes(loaded, (q, qd, u), which), 1e-6)


def test_a_runge_kutta_step_is_of_the_fourth_order(case):
    arm, reference, q, qd, _, u = case

    def rate(_, x):
        return np.concatenate([x[arm.dof :], reference.forward_dynamics(*np.split(x, 2), u)])

    def error(dt):
        exact = solve_ivp(rate, (0, dt), np.concatenate([q, qd]), "DOP853", rtol=1e-13, atol=1e-13)
        return np.linalg.norm(np.concatenate(arm.rk4_step(q, qd, u, dt)) - exact.y[:, -1])

    assert error(0.002) / error(0.001) == pytest.approx(2**5, rel=0.25)
    assert_close(arm.rk4_step([q, q], qd, u, 0.001)[1][1], arm.rk4_step(q, qd, u, 0.001)[1])


@pytest.mark.parametrize("case", QUICK_CASES, indirect=True, ids=str)
def test_the_tips_twist_and_acceleration(case):
    arm, reference, q, qd, qdd, _ = case
    pose, twist, acceleration = arm.tip_motion(q, qd, qdd)
    jacobian, jacobian_rate = reference.jacobian(q), slopes(reference.jacobian, (q,), 0) @ qd
    assert_close(pose, reference.pose(q))
    assert_close(twist, jacobian @ qd)
    assert_close(acceleration, jacobian @ qdd + jacobian_rate @ qd, 1e-8)


@pytest.mark.parametrize("case", QUICK_CASES[:1], indirect=True, ids=str)
def test_the_tips_motion_has_names_in_a_batch_and_in_a_trace(case):
    arm, reference, q, qd, qdd, _ = case
    jacobian = reference.jacobian(q)
    assert_close(arm.tip_motion(q, [qd, -qd], qdd).twist, [jacobian @ qd, -jacobian @ qd])

    def by_qdd(qdd):
        return derivative(lambda qdd: arm.tip_motion(q, qd, qdd).acceleration, qdd)

    kernel = Kernel(by_qdd, {"qdd": arm.dof})
    assert kernel.trace is not None
    assert_close(kernel(qdd), jacobian)


def test_a_users_kernel_can_call_and_differentiate_the_arm(case):
    arm, reference, q, qd, _, u = case

    def law(model, q):
        return model.mass_matrix(q) @ qd + model.jacobian(q).T @ model.pose(q)[[0, 1, 2] * 2, 3]

    fused = Kernel(functools.partial(law, arm), {"q": arm.dof})
    assert fused.trace is not None
    assert_close(fused(q), law(reference, q))
    traced = Kernel(lambda x: derivative(lambda y: arm.pose(y)[:3, 3], x), {"q": arm.dof})
    assert_close(traced(q), reference.jacobian(q)[:3])
