"""Plan a whole motion with iLQR, from several first guesses if need be."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.controllers.ilqr.solver import Plan, Problem, Solver
from arm_control.model import Arm, Limits
from arm_control.motion import Reference, TrajectoryGoal
from arm_control.stepwise import Stepwise

_GUESSES, _ITERATIONS = 3, 150
_TOLERANCE = 1e-4
_ARRIVED = 0.02  # rad from the target, and ten times as many rad/s
# Against a weight of 1 on a second of the greatest effort:
_MISS, _FINAL_SPEED, _OVERRUN, _SPEED = 1e4, 1e2, 1e4, 1e-3


class Solution(NamedTuple):
    """A row for each knot. `trajectory` is the same motion as a goal that any controller takes."""

    times: Vector
    q: Array
    qd: Array
    u: Array
    cost: float
    reached: bool
    trajectory: TrajectoryGoal


def optimise(
    solver: Solver,
    arm: Arm,
    seed: int,
    limits: Limits,
    start: Reference,
    target: Vector,
    duration: float,
    armature: Vector,
) -> Stepwise[Solution]:
    """Return the motion of least effort that is at rest at `target` after `duration`."""
    knots, n = max(2, round(duration / solver.h)) + 1, arm.dof
    problem = _problem(arm, limits, target, knots, solver.h)._replace(armature=armature)
    error = np.concatenate([start.q - target, start.qd])
    rng = np.random.default_rng(seed)
    times = solver.h * np.arange(knots)
    solutions = []
    for guess in range(_GUESSES):
        # Each guess is held near a path by a soft spring, which a rhythmic push can outdo.
        share = np.linspace(1, 0, knots)[:, None] if guess == 0 else np.ones((knots, 1))
        path = np.hstack([share * error[:n], np.zeros((knots, n))])
        push = np.sin(np.outer(times, rng.uniform(2, 12, n)) + rng.uniform(0, 6.3, n))
        u = arm.gravity_torque(target + path[:, :n])
        u += 0.7 * bool(guess) * _strength(arm, limits) * push
        spring = -arm.mass_matrix(target + path[:, :n]) @ np.kron([25.0, 5.0], np.eye(n))
        plan = solver.roll_out(problem, error, path, u, spring * (0.1 if guess else 1.0))
        for _ in range(_ITERATIONS if np.isfinite(plan.cost) else 0):
            plan = yield from solver.improve(problem, plan, _TOLERANCE)
            yield
            if plan.converged:
                break
        solutions.append(_solution(plan, arm, target, times))
        if solutions[-1].reached:
            return solutions[-1]
    return min(solutions, key=lambda solution: solution.cost)


def _strength(arm: Arm, limits: Limits) -> Vector:
    """Return the effort limits, or where they are far beyond need, what a brisk motion takes."""
    brisk = 100.0 * arm.mass_matrix(arm.home).diagonal() * arm.joint_scale + 10.0 * arm.damping
    return np.minimum(limits.effort, brisk + abs(arm.gravity_torque(arm.home)))


def _problem(arm: Arm, limits: Limits, target: Vector, knots: int, h: float) -> Problem:
    per_unit = arm.joint_scale**-2.0
    running = np.outer(per_unit, [0, _SPEED, 0, 0, _OVERRUN, _OVERRUN / 100])
    running[:, 2] = _strength(arm, limits) ** -2.0
    weights = np.tile(h * running.T.ravel(), (knots, 1))
    weights[-1, : 2 * arm.dof] = np.kron([_MISS, _FINAL_SPEED], per_unit)
    low = np.concatenate([limits.lower, -limits.velocity, -limits.effort])
    high = np.concatenate([limits.upper, limits.velocity, limits.effort])
    return Problem(Reference.at_rest(target), low, high, weights, arm.damping, user_weight=h)


def _solution(plan: Plan, arm: Arm, target: Vector, times: Vector) -> Solution:
    error, qd = np.hsplit(np.clip(np.nan_to_num(plan.x), -1e4, 1e4), 2)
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
    trajectory = TrajectoryGoal(ends, np.clip(positions, *arm.limits[:2]), velocities)
    return Solution(times, q, qd, plan.u, plan.cost, reached, trajectory)
