"""Each law against its textbook equation, computed with Pinocchio and SciPy."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from support.loops import arm_named, close_loop, tip_distance
from support.reference import Reference, ReferencePlant
from support.robots import robot_path

from arm_control import Arm, JointGoal, PointGoal, make_controller
from arm_control.controllers import Reference as Target
from arm_control.numerics import estimate_derivative
from arm_control.simulation import Plant


def textbook(name, robot="three_link", size=0.01, **params):
    """Return Pinocchio's arm, a held pose, a state near it, and the effort for that state."""
    arm = arm_named(robot)
    controller = make_controller(name, arm, disturbance_estimate=False, **params)
    held = Target.at_rest(arm.home)
    controller.step(0.0, held.q, held.qd)
    error, qd = np.random.default_rng(0).normal(size=(2, arm.dof)) * [[size], [10 * size]]
    u = controller.step(0.001, held.q + error, qd)
    return Reference(robot_path(robot), "tip"), held.q, held.q + error, qd, u


@pytest.mark.parametrize("coriolis", [False, True])
def test_pd_is_its_equation(coriolis):
    model, held, q, qd, u = textbook("pd", kp=[100, 200, 300], kv=20, coriolis=coriolis)
    spring = model.mass_matrix(q) @ ([100, 200, 300] * (held - q) - 20 * qd)
    np.testing.assert_allclose(u, spring + model.inverse_dynamics(q, qd * coriolis, 0 * qd))


@pytest.mark.parametrize("linearisation", ["exact", "fdsa", "spsa", "spsa_classic"])
def test_lqr_has_scipys_gain(linearisation):
    model, held, q, qd, u = textbook("lqr", linearisation=linearisation)
    ahead, dt = model.gravity_torque(held), 0.001

    def step(z):
        qdd = model.forward_dynamics(*z.reshape(3, 3))
        return np.concatenate([z[:3] + dt * z[3:6] + dt * dt / 2 * qdd, z[3:6] + dt * qdd])

    a, b = np.hsplit(estimate_derivative(step, [*q, *qd, *ahead]), [6])
    r = np.linalg.inv(model.mass_matrix(q) @ model.mass_matrix(q))
    p = solve_discrete_are(a, b, np.diag([1.6e5] * 3 + [800.0] * 3), r)
    gain = np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
    np.testing.assert_allclose(u - ahead, -gain @ [*(q - held), *qd], rtol=1e-5)


def test_classic_spsa_makes_every_reach_of_40_cm_on_three_link():
    for gravity in (0.0, -9.81):
        arm = Arm.from_urdf("three_link", "tip", gravity=(0, 0, gravity))
        model = Reference(robot_path("three_link"), "tip", gravity=(0, 0, gravity))
        controller = make_controller("spsa", arm, preset="classic", disturbance_estimate=False)
        for angle in np.arange(6) * np.pi / 3:
            point = model.pose(arm.home)[:3, 3] + 0.4 * np.array([np.cos(angle), 0, np.sin(angle)])
            controller.reset()
            controller.set_goal(PointGoal(point))
            run = ReferencePlant(model, arm.home).run(controller, 2.0)
            assert tip_distance(arm, run.q[-1], point) < 0.02


def test_send_gravity_off_leaves_out_exactly_gravity():
    model, _, q, _, whole = textbook("pd")
    *_, rest = textbook("pd", send_gravity=False)
    np.testing.assert_allclose(whole - rest, model.gravity_torque(q))


def test_the_estimate_cancels_a_steady_push_and_without_it_the_spring_gives():
    arm = arm_named("three_link")
    plant, controller = Plant(arm), make_controller("pd", arm)
    plant.wrench = np.array([5.0, 0, 0, 0, 0, 0])
    np.testing.assert_allclose(close_loop(controller, plant, 1.5).q[-1], arm.home, atol=1e-7)
    controller.set_params(disturbance_estimate=False)
    q = close_loop(controller, plant, 1.5).q[-1]
    spring = 400 * arm.mass_matrix(q) @ (q - arm.home)
    np.testing.assert_allclose(spring, plant.wrench @ arm.jacobian(q), rtol=1e-4)


def test_gravity_compensation_ignores_goals_yields_to_a_push_and_slows():
    arm = arm_named("three_link")
    plant, controller = Plant(arm), make_controller("gravity_compensation", arm)
    controller.set_goal(JointGoal(arm.home + 1))
    np.testing.assert_allclose(close_loop(controller, plant, 0.2).q[-1], arm.home, atol=1e-9)
    plant.wrench = np.array([2.0, 0, 0, 0, 0, 0])
    pushed = close_loop(controller, plant, 0.2)
    plant.wrench = np.zeros(6)
    coasted = close_loop(controller, plant, 2.0)
    assert np.abs(coasted.q[-1] - arm.home).max() > 0.02
    assert np.abs(coasted.qd[-1]).max() < 0.05 * np.abs(pushed.qd[-1]).max()
