"""How long the specialists take for a move, within the limits that our moves keep to."""

import numpy as np

from arm_control import Arm
from arm_control.arrays import Array, Vector
from arm_control.model import Limits
from arm_control.motion import Reference

SHARE_OF_SPEED, ACCELERATION, RISE_TIME = 0.9, 10.0, 0.06


def ruckig_duration(limits: Limits, start: Reference, target: Vector) -> float:
    """Return the least time from any state to rest, with a bound on jerk too."""
    import ruckig

    n = len(target)
    problem, trajectory = ruckig.InputParameter(n), ruckig.Trajectory(n)
    problem.current_position, problem.current_velocity, problem.current_acceleration = start
    problem.target_position, problem.max_velocity = target, SHARE_OF_SPEED * limits.velocity
    problem.max_acceleration, problem.max_jerk = [ACCELERATION] * n, [ACCELERATION / RISE_TIME] * n
    ruckig.Ruckig(n).calculate(problem, trajectory)
    return trajectory.duration


def most_effort(weight: Vector, limit: Vector) -> Vector:
    """Return the effort that a move may take, as docs/explanation/methods.md states it."""
    spare = limit - np.abs(weight)
    least = np.maximum(0.25 * spare, np.minimum(0.02 * limit, 0.7 * spare))
    return np.abs(weight) + np.maximum(0.6 * (limit - 1.2 * np.abs(weight)), least)


def toppra_duration(arm: Arm, limits: Limits, points: Array) -> float:
    """Return the least time along a spline through even points, with no bound on jerk."""
    import toppra
    from toppra import algorithm, constraint

    both_ways = np.vstack([np.eye(arm.dof), -np.eye(arm.dof)])
    constraints = [
        constraint.JointVelocityConstraint(np.outer(SHARE_OF_SPEED * limits.velocity, [-1, 1])),
        constraint.JointAccelerationConstraint(
            np.tile([-ACCELERATION, ACCELERATION], (arm.dof, 1))
        ),
        constraint.SecondOrderConstraint(
            arm.inverse_dynamics,
            lambda q: both_ways,
            lambda q: np.tile(most_effort(arm.gravity_torque(q), limits.effort), 2),
            arm.dof,
        ),
    ]
    path = toppra.SplineInterpolator(np.linspace(0, 1, len(points)), points)
    solver = algorithm.TOPPRA(
        constraints, path, gridpoints=np.linspace(0, 1, 201), parametrizer="ParametrizeConstAccel"
    )
    return solver.compute_trajectory().duration
