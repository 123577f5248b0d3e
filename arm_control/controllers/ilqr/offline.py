"""Plan a whole motion with iLQR, from several first guesses if need be."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.controllers.ilqr.problem import Bounds, Error, Plan, Policy, Problem, Terms
from arm_control.controllers.ilqr.solver import Solver
from arm_control.model import Arm, Limits
from arm_control.motion import Reference, TrajectoryGoal
from arm_control.stepwise import Stepwise

_GUESSES, _ITERATIONS = 3, 150
_TOLERANCE = 1e-4
_ARRIVED = 0.02  # rad from the target, and ten times as many rad/s
# Against a weight of 1 on a second of the greatest effort:
_MISS, _FINAL_SPEED, _OVERRUN, _SPEED = 1e4, 1e2, 1e4, 1e-3


class Move(NamedTuple):
    """What is asked: to be at rest at `target` after `duration`."""

    start: Reference
    target: Vector
    duration: float
    limits: Limits
    armature: Vector  # beyond the URDF's


class Solution(NamedTuple):
    """A motion that `Ilqr.solve` has planned, over k knots.

    Attributes:
        times: Of the knots, (k,) in s.
        q: The positions, (k, n) in rad or m.
        qd: The speeds, (k, n) in rad/s or m/s.
        u: The efforts, (k, n) in N m or N.
        cost: What was minimised. A second of a joint's greatest effort costs a half.
        reached: Whether it ends within 0.02 rad and 0.2 rad/s of rest at the goal.
        trajectory: The same motion, as a goal that any controller takes.
    """

    times: Vector
    q: Array
    qd: Array
    u: Array
    cost: float
    reached: bool
    trajectory: TrajectoryGoal


def prepare_to_optimise(arm: Arm) -> None:
    """Compile all that `optimise` asks of the arm, so that none of it falls in a tick."""
    arm.kernels.mass_matrix.prepare().prepare(batch=True)
    _ = arm.home


def optimise(solver: Solver, move: Move, seed: int) -> Stepwise[Solution]:
    """Return the motion of least effort."""
    arm, times = solver.arm, solver.h * np.arange(max(2, round(move.duration / solver.h)) + 1)
    problem = _problem(arm, move, len(times), solver.h)
    start = Error(move.start.q - move.target, move.start.qd)
    solutions = []
    for guess in _guesses(arm, move, times, np.random.default_rng(seed)):
        plan = solver.roll_out(problem, start, guess)
        for _ in range(_ITERATIONS if np.isfinite(plan.cost) else 0):
            plan = yield from solver.improve(problem, plan, _TOLERANCE)
            yield
            if plan.converged:
                break
        solutions.append(_solution(plan, arm, move.target, times))
        if solutions[-1].reached:
            return solutions[-1]
    return min(solutions, key=lambda solution: solution.cost)


def _guesses(arm: Arm, move: Move, times: Vector, rng: np.random.Generator) -> Iterator[Policy]:
    """Yield a spring along the straight path, then softer ones with rhythmic pushes."""
    n, knots = arm.dof, len(times)
    for guess in range(_GUESSES):
        share = np.ones(knots) if guess else np.linspace(1, 0, knots)
        path = np.outer(share, move.start.q - move.target)
        push = np.sin(np.outer(times, rng.uniform(2, 12, n)) + rng.uniform(0, 6.3, n))
        u = arm.gravity_torque(move.target + path)
        u += 0.7 * bool(guess) * _strength(arm, move.limits) * push
        spring = -arm.mass_matrix(move.target + path) @ np.kron([25.0, 5.0], np.eye(n))
        yield Policy(Error(path, np.zeros(n)), u, spring * (0.1 if guess else 1.0))


def _strength(arm: Arm, limits: Limits) -> Vector:
    """Return the effort limits, or where they are far beyond need, what a brisk motion takes."""
    brisk = 100.0 * arm.mass_matrix(arm.home).diagonal() * arm.joint_scale + 10.0 * arm.damping
    return np.minimum(limits.effort, brisk + abs(arm.gravity_torque(arm.home)))


def _problem(arm: Arm, move: Move, knots: int, h: float) -> Problem:
    per_unit, limits = arm.joint_scale**-2.0, move.limits
    weights = Terms(
        position=np.outer([0.0] * (knots - 1) + [_MISS], per_unit),
        speed=np.outer([h * _SPEED] * (knots - 1) + [_FINAL_SPEED], per_unit),
        effort=h * _strength(arm, limits) ** -2.0,
        acceleration=0 * per_unit,
        past_position=h * _OVERRUN * per_unit,
        past_speed=h * _OVERRUN / 100 * per_unit,
    )
    bounds = Bounds(limits.lower, limits.upper, limits.velocity, -limits.effort, limits.effort)
    reference = Reference.at_rest(move.target)
    return Problem(reference, bounds, weights, arm.damping, move.armature, user_weight=h)


def _solution(plan: Plan, arm: Arm, target: Vector, times: Vector) -> Solution:
    error, qd = np.clip(np.nan_to_num(plan.policy.x), -1e4, 1e4)
    left = np.abs([error[-1], qd[-1] / 10] / arm.joint_scale).max()
    q = target + error
    # A semi-implicit step has each velocity half a step before its position. Midway between
    # positions the two agree, and cubics through those points have the plan's own accelerations.
    positions, velocities = q - qd * (times[1] / 2), qd.copy()
    reached = bool(left < _ARRIVED and np.isfinite(plan.cost))
    ends = times
    if reached:
        ends = np.append(times, times[-1] + 0.2)
        positions, velocities = np.vstack([positions, target]), np.vstack([qd, 0 * target])
    positions = np.clip(positions, arm.limits.lower, arm.limits.upper)
    trajectory = TrajectoryGoal(ends, positions, velocities)
    return Solution(times, q, qd, plan.policy.u, plan.cost, reached, trajectory)
