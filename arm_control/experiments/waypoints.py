"""Fit a user's waypoints to an arm, and refuse by file and line those that it cannot follow."""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError
from arm_control.experiments.waypoint_file import AXES, LENGTHS, Waypoints
from arm_control.model import Arm, Limits
from arm_control.motion import JointGoal, TrajectoryGoal

_CHECKS = 16  # points between two waypoints at which the limits are checked
_ROUNDING = 1e-3  # rad


def joint_positions(waypoints: Waypoints, arm: Arm, limits: Limits, start: Vector) -> Array:
    """Return a pose for each waypoint. A coordinate with no column stays as it is at `start`."""
    if waypoints.of_joints:
        _check_units(waypoints, arm)
    quantities = [column.quantity for column in waypoints.columns]
    point, q, positions = arm.pose(start)[:3, 3].copy(), start, []
    for place, values in zip(waypoints.places, waypoints.values):
        try:
            if waypoints.of_joints:
                q = values[np.argsort(quantities)]
                JointGoal(q).check(arm, limits)
            else:
                point[[AXES.index(str(axis)) for axis in quantities]] = values
                q = _solve(arm, limits, point, q)
        except ArmControlError as error:
            example = f"{arm.joint_names[0]} (deg)" if waypoints.of_joints else "x (mm)"
            hint = f" Units are SI unless the header names others, as in {example!r}."
            has_units = all(column.unit for column in waypoints.columns)
            raise ArmControlError(f"{place}: {error}{'' if has_units else hint}") from None
        positions.append(np.clip(q, limits.lower, limits.upper))
    return np.array(positions)


def timed_trajectory(
    waypoints: Waypoints, positions: Array, arm: Arm, limits: Limits
) -> TrajectoryGoal:
    """Return the cubic spline through `positions` at the waypoints' times, from rest to rest."""
    from scipy.interpolate import CubicSpline  # It is slow to import, and few tasks need it.

    assert waypoints.times is not None
    times = waypoints.times - waypoints.times[0]
    spline = CubicSpline(times, positions, bc_type="clamped")
    between = np.linspace(times[:-1], times[1:], _CHECKS, axis=1)
    q, speed = spline(between), np.abs(spline(between, 1)).max(axis=1)
    for k, joint in np.argwhere(speed > limits.velocity):
        raise ArmControlError(
            f"{waypoints.places[k + 1]}: to get here in time, joint {arm.joint_names[joint]!r} "
            f"needs a speed of {speed[k, joint]:.3g}, over its limit of "
            f"{limits.velocity[joint]:g}. Allow more time."
        )
    for k, _, joint in np.argwhere(np.abs(q - np.clip(q, limits.lower, limits.upper)) > _ROUNDING):
        raise ArmControlError(
            f"{waypoints.places[k + 1]}: the smooth path to here takes joint "
            f"{arm.joint_names[joint]!r} past a limit. Add a waypoint, or keep farther from it."
        )
    return TrajectoryGoal(times, positions, spline(times, 1), spline(times, 2))


def _check_units(waypoints: Waypoints, arm: Arm) -> None:
    for column in waypoints.columns:
        slides = arm.chain.joints[int(column.quantity)].kind == "prismatic"
        if column.unit and (column.unit in LENGTHS) != slides:
            raise ArmControlError(
                f"{waypoints.header}: the joint of {column.title!r} "
                f"{'slides' if slides else 'turns'}, so its unit cannot be {column.unit}."
            )


def _solve(arm: Arm, limits: Limits, point: Vector, near: Vector) -> Vector:
    solution = arm.inverse_kinematics(point, near, limits=limits)
    if not solution.reached:
        shown = ", ".join(f"{value:.6g}" for value in point)
        raise ArmControlError(f"({shown}) is out of reach by {solution.position_error:.2g} m.")
    return solution.q
