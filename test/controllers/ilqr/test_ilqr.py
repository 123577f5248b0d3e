import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from support.loops import arm_named
from support.reference import Reference, ReferencePlant
from support.robots import ignore_zero_limits, robot_path

from arm_control import Arm, ArmControlError, ArmControlWarning, JointGoal, make_controller
from arm_control.controllers import Reference as Target
from arm_control.controllers.ilqr.problem import Bounds, Error, Problem, Terms
from arm_control.controllers.ilqr.solver import Solver
from arm_control.numerics import estimate_derivative

pytestmark = ignore_zero_limits
LINEARISATIONS = ["exact", "fdsa", "spsa", "spsa_classic"]


@pytest.mark.parametrize("linearisation", LINEARISATIONS)
def test_a_long_backward_pass_ends_in_scipys_lqr_gain(linearisation):
    arm, model = arm_named("three_link"), Reference(robot_path("three_link"), "tip")
    h, held, damping = 0.01, arm.home, np.array([0.5, 1.0, 2.0])
    ahead = model.gravity_torque(held)

    def step(z):
        q, qd, u = z.reshape(3, 3)
        spare = u - damping * qd - model.inverse_dynamics(q, qd, 0 * q)
        qd = qd + h * np.linalg.solve(model.mass_matrix(q) + np.diag(h * damping), spare)
        return np.concatenate([q + h * qd, qd])

    a, b = np.hsplit(estimate_derivative(step, [*held, 0, 0, 0, *ahead]), [6])
    p = solve_discrete_are(a, b, np.diag([1e4] * 3 + [1e2] * 3), 0.01 * np.eye(3))
    expected = -np.linalg.solve(0.01 * np.eye(3) + b.T @ p @ b, b.T @ p @ a)

    weights, far = Terms(*np.outer([1e4, 1e2, 0.01, 0, 0, 0], np.ones(3))), np.full(3, 1e9)
    bounds, zeros = Bounds(-far, far, far, -far, far), np.zeros(3)
    problem = Problem(Target.at_rest(held), bounds, weights, damping, zeros)
    solver = Solver(arm, h, linearisation)
    plan = solver.first_plan(problem, Error(zeros, zeros), np.tile(ahead, (400, 1)))
    np.testing.assert_allclose(plan.policy.gain[0], expected, rtol=1e-4)


def test_it_counts_the_evaluations_of_each_step_and_not_of_all_so_far():
    arm = arm_named("three_link")
    controller = make_controller("ilqr", arm, knots=30)
    controller.solve(arm.home, JointGoal(arm.home + 0.2), 1.0)
    counts = []
    for k in range(500):
        controller.step(k * 0.001, arm.home, np.zeros(3))
        counts.append(controller.model_evaluations)
    # At rest, a plan in every ten steps passes its knots thrice: for u*, to roll out, to linearise.
    assert sum(counts[-100:]) == 100 + 10 * 3 * 30
    assert max(counts) <= 1 + 4 * 30


@pytest.mark.parametrize("linearisation", ["exact", "spsa"])
def test_it_swings_the_double_pendulum_up_with_too_little_effort_to_lift_it(linearisation):
    model = Reference(robot_path("double_pendulum"), "link2")
    assert abs(model.gravity_torque([np.pi / 2, 0])[0]) > 0.7
    controller = make_controller(
        "ilqr", arm_named("double_pendulum"), effort_limit=0.4, linearisation=linearisation
    )
    controller.set_goal(JointGoal([0, 0]))
    run = ReferencePlant(model, [np.pi, 0]).run(controller, 10.0)
    assert np.abs(run.u).max() <= 0.4
    np.testing.assert_allclose(run.q[-1000:], 0, atol=1e-3)


def test_it_swings_two_link_up_where_pd_warns_that_it_cannot():
    arm, model = arm_named("two_link"), Reference(robot_path("two_link"), "tip")
    limit = 0.6 * abs(model.gravity_torque([0, 0])[0])
    pd, ilqr = (make_controller(name, arm, effort_limit=limit) for name in ("pd", "ilqr"))
    for controller in (pd, ilqr):
        controller.set_goal(JointGoal([np.pi / 2, 0]))
    with pytest.warns(ArmControlWarning, match="may not get there"):
        ReferencePlant(model, [-np.pi / 2, 0]).run(pd, 0.2)
    run = ReferencePlant(model, [-np.pi / 2, 0]).run(ilqr, 8.0)
    np.testing.assert_allclose(run.q[-1], [np.pi / 2, 0], atol=1e-3)


def test_an_offline_solution_obeys_pinocchio_and_any_controller_can_follow_it():
    arm, model = arm_named("seven_link"), Reference(robot_path("seven_link"), "tip")
    goal = JointGoal(arm.home + 0.4)
    found = make_controller("ilqr", arm).solve(arm.home, goal, duration=1.0)
    assert found.reached
    assert found.times[-1] == pytest.approx(1.0)
    assert (np.abs(found.u) <= arm.limits.effort).all()
    for q, qd, after, u in zip(found.q, found.qd, found.qd[1:], found.u):
        needed = model.inverse_dynamics(q, qd, (after - qd) / 0.01) + model.damping * after
        np.testing.assert_allclose(u, needed, atol=1e-8)
    follower = make_controller("pd", arm)
    follower.set_goal(found.trajectory)
    run = ReferencePlant(model, arm.home).run(follower, 2.0)
    np.testing.assert_allclose(run.q[500], found.q[50], atol=0.03)
    np.testing.assert_allclose(run.q[-1], goal.q, atol=1e-4)


def test_an_offline_solve_says_when_it_falls_short_and_refuses_nonsense():
    arm = Arm.from_urdf("two_link", "tip")
    controller = make_controller("ilqr", arm, effort_limit=0.5)
    assert not controller.solve([-np.pi / 2, 0], JointGoal([np.pi / 2, 0]), 0.5).reached
    with pytest.raises(ArmControlError, match="duration must be"):
        controller.solve(arm.home, JointGoal([0, 0]), 0)
