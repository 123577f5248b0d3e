"""A straight line of the tip, as a path in joint space."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.model.geometry import rotation_vector, rotations_about
from arm_control.model.inverse_kinematics import as_target
from arm_control.motion.differential_ik import (
    Task,
    approach,
    lacks_turns,
    step_loop,
    take_steps,
    task_weights,
)
from arm_control.motion.spline import Spline
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.timing.bounds import Bounds
from arm_control.motion.timing.path_speed import Path
from arm_control.motion.timing.smoothing import straying
from arm_control.stepwise import Stepwise, finish

_SPACING = 0.015, 0.05  # reaches and rad, between two points of the line
_POINTS = 16, 64  # the fewest and the most
_STEPS = 4  # of inverse kinematics, for each point
_TOLERANCE = np.repeat([1e-4, 2e-3], 3)  # m and rad
_SHARP, _MOST_PARTS = 0.08, 8  # rad between two points, past which that is split into parts
_JUMP = 0.15  # the same after that, past which the line is refused
_MARGIN = 0.002  # rad from each limit, for the curve between the points
_STRAYING = 2e-4  # m, by which limiting the jerk may take the tip off the line
_TRIES = 4
_AT_LIMIT = 0.02  # rad


class TipSpeeds(NamedTuple):
    """How quickly the tip may go along a line, in m/s, and turn, in rad/s."""

    linear: float = 0.25
    angular: float = 1.0


class Line(NamedTuple):
    """The joints at shares of the way along a line of this length, which turns by this angle."""

    shares: Vector
    q: Array
    length: float
    angle: float
    counts: Vector  # whether each of x, y and z does


def prepare_lines(arm: Arm) -> None:
    """Compile all that a line needs, so that none of it falls in a tick."""
    step_loop(arm)
    arm.kernels.pose.prepare().prepare(batch=True)
    arm.kernels.jacobian.prepare(batch=True)


def require_reachable(arm: Arm, pose: Array, limits: Limits, rows: list[int] | None) -> None:
    """Refuse a line whose end is out of reach, which is all that is known without its start."""
    counts = np.flatnonzero(_weights(arm, rows)).tolist()
    if rows is None and lacks_turns(arm):  # The tip turns only as far as it can.
        counts = counts[:3]
    found = finish(
        arm.kernels.inverse_kinematics.search(*as_target(pose, counts), arm.home, limits)
    )
    if not found.reached:
        raise ArmControlError(
            f"The tip cannot follow the line to its end, at {_place(pose)}: that is outside the "
            f"workspace by {found.position_error:.2g} m and {found.orientation_error:.2g} rad."
        )


def follow_line(
    arm: Arm, start: Vector, pose: Array, limits: Limits, rows: list[int] | None = None
) -> Line:
    """Return how the joints take the tip from where `start` has it, straight to `pose`.

    Of the orientation, only the turns count that the arm can make. With `rows`, no others do.

    Raises:
        ArmControlError: The tip cannot follow the line. The message says where, and why.
    """
    here, weights = arm.pose(start), _weights(arm, rows)
    shift = (pose[:3, 3] - here[:3, 3]) * (weights[:3] > 0)
    turn = rotation_vector(pose[:3, :3] @ here[:3, :3].T) * (weights[3:] > 0)
    length, angle = math.hypot(*shift), math.hypot(*turn)
    margin = _MARGIN * arm.joint_scale
    lower, upper = (
        np.minimum(limits.lower + margin, start),
        np.maximum(limits.upper - margin, start),
    )
    task = Task(weights, lower, upper, start, softness=0.0)

    def poses(shares: Vector) -> Array:
        found = np.tile(here, (len(shares), 1, 1))
        found[:, :3, 3] += np.outer(shares, shift)
        found[:, :3, :3] = rotations_about(turn, shares) @ here[:3, :3]
        return found

    # A line that is longer leaves the workspace for sure, and the points are to show where.
    last = min(1.0, 2.5 * arm.reach / (length + 1e-12))
    wanted = max(last * length / (_SPACING[0] * arm.reach), angle / _SPACING[1])
    shares = np.linspace(0, last, min(max(math.ceil(wanted), _POINTS[0]), _POINTS[1]) + 1)
    q, steps, misses = _visit(arm, poses(shares), task)
    if (steps > _SHARP).any():
        shares = _finer(shares, steps)
        q, steps, misses = _visit(arm, poses(shares), task)
    for k in np.flatnonzero(misses | (steps > _JUMP)):
        # The joints race just short of the workspace's edge too, so the cause shows further on.
        there, beyond = poses(np.minimum(shares[k] + [0.0, 0.03 * last], 1.0))
        raise ArmControlError(
            f"The tip cannot follow the line past {shares[k]:.0%} of its way, at "
            f"{_place(there)}: {_obstacle(arm, q[k], beyond, task)}"
        )
    return Line(shares, q, length, angle, weights[:3] > 0)


def _visit(arm: Arm, poses: Array, task: Task) -> tuple[Array, Vector, Vector]:
    """Return the joints at each pose, the size of each step to the next, and which steps miss."""
    found = take_steps(arm, task.posture, poses.repeat(_STEPS, axis=0), task)
    q, errors = (np.array(part[_STEPS - 1 :: _STEPS]) for part in found)
    q[0] = task.posture
    steps = np.abs(np.diff(q, axis=0) / arm.joint_scale).max(axis=1)
    return q, steps, (np.abs(errors[1:]) > _TOLERANCE).any(axis=1)


def _finer(shares: Vector, steps: Vector) -> Vector:
    """Split the intervals near a singularity, where a curve through the joints leaves the line."""
    around = np.convolve(steps, [0.5, 1.0, 0.5], "same")
    parts = np.clip(np.ceil(around / _SHARP), 1, _MOST_PARTS)
    parts[(parts - 1).cumsum() > _POINTS[1]] = 1
    ends = np.append(0.0, parts.cumsum())
    return np.interp(np.arange(ends[-1] + 1), ends, shares)


def time_line(
    arm: Arm, time_scaling: TimeScaling, line: Line, speeds: TipSpeeds
) -> Stepwise[Spline]:
    """Return the quickest motion along a line that stays on it, from rest at time zero to rest."""
    bounds = time_scaling.bounds
    for _ in range(_TRIES):
        motion = yield from time_scaling.along(_path(arm, line, speeds, bounds), bounds)
        yield
        tips = arm.pose(np.array(motion.coefficients[:, 0]))[:, :3, 3] * line.counts
        ways = tips - tips[0]
        direction = ways[-1] / (np.linalg.norm(ways[-1]) + 1e-9)
        if (
            np.linalg.norm(ways - np.outer(ways @ direction, direction), axis=1).max()
            < 2 * _STRAYING
        ):
            break
        bounds = bounds._replace(
            acceleration=bounds.acceleration / 2, deceleration=bounds.deceleration / 2
        )
    return motion


def _path(arm: Arm, line: Line, speeds: TipSpeeds, bounds: Bounds) -> Path:
    """Return the line as a path, on which s goes from 0 to 1."""
    shares, near = line.shares, np.array([1 / 64, 1 / 16, 1 / 4])
    curve = Spline.through(shares, line.q, np.gradient(line.q, shares, axis=0, edge_order=2))
    grid = np.sort(np.concatenate([shares, near * shares[1], 1 - near * (1 - shares[-2])]))
    # Limiting the jerk moves the joints by a share of their acceleration. Of that, J q″ ṡ² is
    # across the line.
    q, _, bend = curve.sample(np.minimum(grid, 1 - 1e-9))
    across = np.linalg.norm((arm.jacobian(q)[:, :3] @ bend[:, :, None])[:, :, 0], axis=1)
    share = (straying(bounds, 0.0) / np.maximum(bounds.acceleration, bounds.deceleration)).max()
    slowness = max(line.length / speeds.linear, line.angle / speeds.angular, 1e-3)
    return Path(curve, grid, 1 / np.maximum(slowness, np.sqrt(across * share / _STRAYING)))


def _weights(arm: Arm, rows: list[int] | None) -> Vector:
    weights = task_weights(arm, rows)
    weights[:3] = [(rows is None or row in rows) / arm.reach for row in range(3)]
    return weights


def _place(pose: Array) -> str:
    x, y, z = pose[:3, 3].round(3) + 0.0
    return f"({x:g}, {y:g}, {z:g})"


def _obstacle(arm: Arm, q: Vector, target: Array, task: Task) -> str:
    """Say why the joints cannot go on from q to `target`."""
    q, error = approach(arm, q, target, task, steps=40)
    for joint in np.flatnonzero(
        np.minimum(q - task.lower, task.upper - q) < _AT_LIMIT * arm.joint_scale
    ):
        return f"joint {arm.joint_names[joint]!r} reaches its limit there."
    if (np.abs(error) > _TOLERANCE).any():
        return "it leaves the workspace there."
    return "it is so near a singularity there that the joints would have to jump."
