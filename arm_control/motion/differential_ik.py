"""Inverse kinematics that stays on its branch: small steps on from where the joints are.

    Δq = z + W Jᵀ (J W Jᵀ + λ I)⁻¹ (e − J z)

e is the tip's error, in reaches. W slows a joint that is heading for a near limit, so that the
others do its work. z pulls gently toward a posture, as far as that leaves the tip alone. A pose
that is come back to then has the joints that it had, and at the edge of the workspace the elbow
stays a little bent to the side that it came from. λ grows with the error, which keeps the steps
steady for a target out of reach, and short at a singularity.

An arm of four or five joints cannot turn its tip every way while that stays in place, and the ways
that it can change as it moves. Only the error along those counts, so position comes first.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import (
    Kernel,
    Loop,
    clip,
    largest,
    less,
    maximum,
    record,
    solve_positive,
    sqrt,
    where,
)
from arm_control.model import Arm, axis_rows
from arm_control.model.geometry import pose_error
from arm_control.model.kernels import once_per_arm

_PER_RADIAN = 0.5  # reaches, as which an error of orientation counts
_LONGEST_STEP = 0.2  # rad
_LARGEST_ERROR = 0.3  # reaches; a target beyond is brought in
_NEAR_LIMIT = 0.1  # rad
_PULL = 0.03  # of the way to the posture, in each step
_NO_SHIFT, _NO_TURN = 1e-12, 1e-4  # squares of reaches and of rad, for each rad of the joints


class Task(NamedTuple):
    """What stays the same from one target to the next."""

    weights: Vector  # of the error along each axis; zero where it does not count
    lower: Vector
    upper: Vector
    posture: Vector
    softness: Any  # 1 to follow a target wherever it goes; 0 to meet one exactly, with no pull


class Steps(NamedTuple):
    """A row for each step."""

    q: Array  # after it
    error: Array  # before it, along each axis in m and rad; zero where that does not count


def task_weights(arm: Arm, rows: list[int] | None, orientation: bool = True) -> Vector:
    """Return the weights for those of `rows` that the arm can control. None is all."""
    counts = np.eye(6)[axis_rows(arm.axes)].sum(axis=0)
    if rows is not None:
        counts *= np.eye(6)[rows].sum(axis=0)
    elif lacks_turns(arm):
        counts[3:] = 1.0
    return counts * np.repeat([1 / arm.reach, _PER_RADIAN * orientation], 3)


def lacks_turns(arm: Arm) -> bool:
    """Say whether an arm can move its tip every way, and turn it about only one axis or two."""
    return arm.axes[:3] == ("x", "y", "z") and len(arm.axes) in (4, 5)


@once_per_arm
def turns_kernel(arm: Arm) -> Kernel:
    """Return `_free_turns` as a kernel of q and the weights."""
    return Kernel(functools.partial(_free_turns, arm), {"q": arm.dof, "weights": 6}).prepare()


def _free_turns(arm: Arm, q: Vector, weights: Vector) -> Array:
    """Return the projection on the turns that leave the tip in place, if all three axes count."""
    jacobian = np.asarray(arm.kernels.jacobian(q)) * arm.joint_scale
    shift, turn = jacobian[:3] / arm.reach, jacobian[3:]

    def solved(matrix: Array, least: float, rows: Array) -> Array:
        return np.array([solve_positive(matrix + np.eye(3) * least, row) for row in rows])

    in_place = turn - solved(shift @ shift.T, _NO_SHIFT, turn @ shift.T) @ shift
    spread, all_count = in_place @ in_place.T, less(0.0, weights[3] * weights[4] * weights[5])
    return np.asarray(np.eye(3) + (solved(spread, _NO_TURN, spread) - np.eye(3)) * all_count)


def take_steps(arm: Arm, q: Vector, targets: Array, task: Task) -> Steps:
    """Take one step from q toward each of the 4x4 `targets` in turn."""
    return step_loop(arm)(q, targets, task)[1]


def approach(arm: Arm, q: Vector, target: Array, task: Task, steps: int) -> tuple[Vector, Vector]:
    """Take so many steps toward one target. Return the joints, and the error before the last."""
    found = take_steps(arm, q, target[None].repeat(steps, axis=0), task)
    return found.q[-1], found.error[-1]


@once_per_arm
def step_loop(arm: Arm) -> Loop:
    """Return the steps as a compiled loop."""
    task = record(Task, arm.dof, weights=6, softness=())
    shapes = {"q": arm.dof, "target": (4, 4), "task": task}
    _ = arm.axes
    return Loop(Kernel(functools.partial(_step, arm), shapes), carried=1)


def _step(arm: Arm, q: Vector, target: Array, task: Task) -> tuple[Vector, Steps]:
    unit = arm.joint_scale
    error = pose_error(target, arm.kernels.pose(q)) * less(0.0, task.weights)
    jacobian = np.asarray(arm.kernels.jacobian(q)) * unit
    if lacks_turns(arm):
        turns = _free_turns(arm, q, task.weights)
        error = np.concatenate([error[:3], turns @ error[3:]])
        jacobian = np.concatenate([jacobian[:3], turns @ jacobian[3:]])
    residual = clip(task.weights * error, -1e100, 1e100)
    size = sqrt(residual @ residual)
    shrink = _LARGEST_ERROR / maximum(size, _LARGEST_ERROR)
    residual, size = residual * shrink, size * shrink
    jacobian = task.weights[:, None] * jacobian
    # Each joint adds to the curvature of the error, which λ must outweigh.
    damping = size**2 + 1e-9 + task.softness * (max(0.5, arm.dof / 30) * size + 1e-5)
    pull = task.softness * _PULL * clip((task.posture - q) / unit, -1.5, 1.5)

    def step_with(mobility: Vector) -> Vector:
        mobile, own = jacobian * mobility, pull * mobility
        matrix = mobile @ jacobian.T + np.eye(6) * damping
        return own + solve_positive(matrix, residual - jacobian @ own) @ mobile

    room = where(less(0.0, step_with(np.ones(arm.dof))), task.upper - q, q - task.lower)
    step = step_with(clip(room / (_NEAR_LIMIT * unit), 0.0, 1.0))
    step = step * (_LONGEST_STEP / maximum(largest(abs(step)), _LONGEST_STEP))
    moved = clip(q + unit * step, task.lower, task.upper)
    return moved, Steps(moved, error)
