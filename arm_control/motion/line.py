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
from arm_control.motion.differential_ik import Task, approach, step_loop, take_steps, task_weights
from arm_control.motion.spline import Spline
from arm_control.motion.timing.bounds import Bounds
from arm_control.motion.timing.path_speed import Path
from arm_control.motion.timing.smoothing import straying
from arm_control.stepwise import finish

_SPACING = 0.015, 0.05  # reaches and rad, between two points of the line
_POINTS = 16, 64  # the fewest and the most
_STEPS = 3  # of inverse kinematics, for each point
_TOLERANCE = np.repeat([1e-4, 2e-3], 3)  # m and rad
_JUMP = 0.3  # rad between two points
_STRAYING = 2e-4  # m, by which limiting the jerk may take the tip off the line
_AT_LIMIT = 0.02  # rad


class TipSpeeds(NamedTuple):
    """How quickly the tip may go along a line, in m/s, and turn, in rad/s."""

    linear: float = 0.25
    angular: float = 1.0


class Line(NamedTuple):
    """The joints at even steps along a line, which has this length and turns by this angle."""

    q: Array
    length: float
    angle: float


def prepare_lines(arm: Arm) -> None:
    """Compile all that a line needs, so that none of it falls in a tick."""
    step_loop(arm)
    arm.kernels.pose.prepare()
    arm.kernels.jacobian.prepare(batch=True)


def require_reachable(arm: Arm, pose: Array, limits: Limits, rows: list[int] | None) -> None:
    """Refuse a line whose end is out of reach, which is all that is known without its start."""
    counts = np.flatnonzero(_weights(arm, rows)).tolist()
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

    Of the orientation, only those axes count that the arm can control. With `rows`, no others do.

    Raises:
        ArmControlError: The tip cannot follow the line. The message says where, and why.
    """
    here, weights = arm.pose(start), _weights(arm, rows)
    shift = (pose[:3, 3] - here[:3, 3]) * (weights[:3] > 0)
    turn = rotation_vector(pose[:3, :3] @ here[:3, :3].T) * (weights[3:] > 0)
    length, angle = math.hypot(*shift), math.hypot(*turn)
    # A line that is longer leaves the workspace for sure, and the points are to show where.
    looked_at = min(1.0, 2.5 * arm.reach / (length + 1e-12))
    wanted = max(looked_at * length / (_SPACING[0] * arm.reach), angle / _SPACING[1])
    shares = np.linspace(0, looked_at, min(max(math.ceil(wanted), _POINTS[0]), _POINTS[1]) + 1)

    targets = np.tile(here, (len(shares), 1, 1))
    targets[:, :3, 3] += np.outer(shares, shift)
    targets[:, :3, :3] = rotations_about(turn, shares) @ here[:3, :3]
    lower, upper = np.minimum(limits.lower, start), np.maximum(limits.upper, start)
    task = Task(weights, lower, upper, start, softness=0.0)
    steps = take_steps(arm, start, targets.repeat(_STEPS + 1, axis=0), task)
    q, errors = steps.q[_STEPS :: _STEPS + 1], steps.error[_STEPS :: _STEPS + 1]

    # Near a singularity the joints turn sharply, and a curve through them would leave the line.
    sharp = np.abs(np.diff(q, axis=0, prepend=q[:1]) / arm.joint_scale).max(axis=1) > _JUMP
    for k in np.flatnonzero((np.abs(errors) > _TOLERANCE).any(axis=1) | sharp):
        raise ArmControlError(
            f"The tip cannot follow the line past {shares[k]:.0%} of its way, at "
            f"{_place(targets[k])}: {_obstacle(arm, q[k - 1], targets[k], task)}"
        )
    return Line(q, length, angle)


def line_path(arm: Arm, line: Line, speeds: TipSpeeds, bounds: Bounds) -> Path:
    """Return the line as a path, on which s goes from 0 to 1."""
    shares = np.linspace(0, 1, len(line.q))
    curve = Spline.through(shares, line.q, np.gradient(line.q, shares[1], axis=0, edge_order=2))
    near_ends = shares[1] * np.array([1 / 64, 1 / 16, 1 / 4])
    grid = np.sort(np.concatenate([shares, near_ends, 1 - near_ends]))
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
