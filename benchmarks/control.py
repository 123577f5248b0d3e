"""The controllers. Ours is a whole `step`, with its checks, reference and limits."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_are

from arm_control import make_controller
from arm_control.arrays import Vector
from arm_control.controllers import Reference
from arm_control.controllers.ilqr.problem import Bounds, Error, Policy, Problem, Terms
from arm_control.controllers.ilqr.solver import Solver
from arm_control.numerics.sampling import random_signs
from arm_control.stepwise import finish
from benchmarks.harness import Contender, Race
from benchmarks.robots import Subject

DT = 0.001
KNOTS, KNOT_TIME = 100, 0.01
SAME_COST = 1e-4  # relative
# Per second on position error, speed and effort; then on the last position error and speed.
_RUNNING, _FINAL = (10.0, 0.1, 1e-3), (1e3, 10.0)


def _disturbed(subject: Subject, name: str) -> tuple[Any, Contender, Vector, Vector]:
    """Return a controller that holds `home`, its step from a state near there, and that state."""
    arm = subject.arm
    # The estimate is computed all the same. Off, it leaves a result that the peer can match.
    controller = make_controller(name, arm, DT, disturbance_estimate=False)
    controller.step(0.0, arm.home, np.zeros(arm.dof))
    error, qd = np.random.default_rng(0).normal(size=(2, arm.dof)) * [[0.002], [0.02]]
    q, times = arm.home + error, itertools.count(DT, DT)
    return controller, Contender(name, lambda: controller.step(next(times), q, qd), ()), q, qd


def lqr_step(subject: Subject) -> Race:
    import pinocchio

    controller, ours, q, qd = _disturbed(subject, "lqr")
    model, home, params = subject.pinocchio, subject.arm.home, controller.params
    data, n = model.createData(), len(q)
    weights = np.diag(np.repeat([params.position_weight, params.velocity_weight], n))
    coasting = np.kron([[1, DT], [0, 1]], np.eye(n))
    pushing = np.kron([[DT * DT / 2], [DT]], np.eye(n))

    def step() -> Vector:
        ahead = pinocchio.computeGeneralizedGravity(model, data, home).copy()
        by_q, by_qd, by_u = pinocchio.computeABADerivatives(model, data, q, qd, ahead)
        a, b, r = coasting + pushing @ np.hstack([by_q, by_qd]), pushing @ by_u, by_u @ by_u
        p = solve_discrete_are(a, b, weights, (r + r.T) / 2)
        error = np.concatenate([q - home, qd])
        return ahead - np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a @ error)

    return Race(ours, [[Contender("Pinocchio + SciPy", step, (), tolerance=1e-6)]])


def spsa_step(subject: Subject) -> Race:
    import pinocchio

    controller, ours, q, qd = _disturbed(subject, "spsa")
    arm, model, params = subject.arm, subject.pinocchio, controller.params
    data, frame, h = model.createData(), model.getFrameId(arm.tip), params.look_ahead
    rng, rest = np.random.default_rng(controller.seed), np.zeros(arm.dof)
    signs = random_signs(rng, 3, max(10, arm.dof), arm.dof)[2]  # the draws of its second tick

    def tip(q: Vector) -> Vector:
        pinocchio.forwardKinematics(model, data, q)
        return np.array(pinocchio.updateFramePlacement(model, data, frame).translation)

    def step() -> Vector:
        target = tip(arm.home)

        def cost(qdd: Vector) -> float:
            there, speed = q + h * (qd + h / 2 * qdd), qd + h * qdd
            error, miss = there - arm.home, (tip(there) - target) / arm.reach
            lag = params.velocity_weight * h * h * (speed @ speed)
            return float(error @ error + params.tip_weight * (miss @ miss) + lag)

        qdd, best, least = rest, rest, np.inf
        for line in signs:
            behind, here, beyond = cost(qdd - line), cost(qdd), cost(qdd + line)
            if here < least:
                best, least = qdd, here
            if (curvature := beyond - 2 * here + behind) > 0:
                qdd = qdd - (beyond - behind) / (2 * curvature) * line
        u = pinocchio.rnea(model, data, q, qd, qdd if cost(qdd) < least else best)
        return np.clip(u, -arm.limits.effort, arm.limits.effort)

    return Race(ours, [[Contender("NumPy over Pinocchio", step, (), tolerance=1e-6)]])


def ilqr_solve(subject: Subject) -> Race:
    """Move each joint by a radian. Each side gets just the iterations that it needs."""
    start = subject.arm.home
    target = start + np.where(start > 0, -1.0, 1.0)
    guess = np.tile(subject.arm.gravity_torque(start), (KNOTS + 1, 1))
    ours, theirs = _our_ilqr(subject, target, guess), _crocoddyl(subject, target, guess)
    enough = min(ours(200), theirs(200)) * (1 + SAME_COST)

    def contender(name: str, solve: Callable[[int], float]) -> Contender:
        needed = next((count for count in range(1, 200) if solve(count) <= enough), 200)
        return Contender(name, solve, (needed,), tolerance=SAME_COST)

    return Race(contender("iLQR", ours), [[contender("Crocoddyl FDDP", theirs)]])


def _our_ilqr(subject: Subject, target: Vector, guess: Vector) -> Callable[[int], float]:
    arm, n = subject.arm, subject.arm.dof
    solver = Solver(arm, KNOT_TIME)
    zeros, far = np.zeros(n), np.full(n, np.inf)
    position, speed, effort = (np.full((KNOTS + 1, n), weight * KNOT_TIME) for weight in _RUNNING)
    position[-1], speed[-1] = _FINAL
    weights = Terms(position, speed, effort, zeros, zeros, zeros)
    bounds = Bounds(-far, far, far, -far, far)
    problem = Problem(Reference.at_rest(target), bounds, weights, zeros, zeros)
    start = Error(arm.home - target, zeros)

    def solve(iterations: int) -> float:
        plan = solver.roll_out(problem, start, Policy(start, guess, np.zeros((n, 2 * n))))
        for _ in range(iterations):
            plan = finish(solver.improve(problem, plan))
        return plan.cost

    return solve


def _crocoddyl(subject: Subject, target: Vector, guess: Vector) -> Callable[[int], float]:
    import crocoddyl

    n = subject.arm.dof
    state = crocoddyl.StateMultibody(subject.pinocchio)
    error = crocoddyl.ResidualModelState(state, np.concatenate([target, np.zeros(n)]), n)

    def knot(duration: float, position: float, speed: float, effort: float = 0.0) -> Any:
        costs = crocoddyl.CostModelSum(state, n)
        squares = crocoddyl.ActivationModelWeightedQuad(np.repeat([position, speed], n))
        costs.addCost("state", crocoddyl.CostModelResidual(state, squares, error), 1.0)
        if effort:
            control = crocoddyl.ResidualModelControl(state, n)
            costs.addCost("effort", crocoddyl.CostModelResidual(state, control), effort)
        dynamics = crocoddyl.DifferentialActionModelFreeFwdDynamics(
            state, crocoddyl.ActuationModelFull(state), costs
        )
        return crocoddyl.IntegratedActionModelEuler(dynamics, duration)

    start = np.concatenate([subject.arm.home, np.zeros(n)])
    running = [knot(KNOT_TIME, *_RUNNING)] * KNOTS
    problem = crocoddyl.ShootingProblem(start, running, knot(0.0, *_FINAL))
    problem.nthreads = 1
    solver = crocoddyl.SolverFDDP(problem)
    states, efforts = [start] * (KNOTS + 1), list(guess[:KNOTS])

    def solve(iterations: int) -> float:
        solver.solve(states, efforts, iterations, True)
        return float(solver.cost)

    return solve
