"""Fit a user's waypoints to an arm, and refuse by file and line those that it cannot follow."""

from __future__ import annotations

import warnings

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.model import Arm, Limits
from arm_control.motion import JointGoal, TrajectoryGoal
from arm_control.motion.goals import MAX_WAYPOINTS
from arm_control.motion.trajectories.checks import on_way_back
from arm_control.tasks.shapes import softened
from arm_control.tasks.waypoint_file import AXES, LENGTHS, Waypoints

_CHECKS = 16  # points between two waypoints at which the limits are checked
_ROUNDING = 1e-3  # rad
_SAME_PLACE = 1e-6  # rad; inverse kinematics may polish a point that it is given again


def joint_positions(waypoints: Waypoints, arm: Arm, limits: Limits, start: Vector) -> Array:
    """Return a pose for each waypoint. What has no column stays as it is at `start`.

    A waypoint that lies between a soft and a hard limit is moved to the soft one, with a warning.
    A joint that starts a hair outside a limit starts at the limit.
    """
    quantities, rows = [column.quantity for column in waypoints.columns], waypoints.values
    if waypoints.of_joints:
        _check_units(waypoints, arm)
        rows = np.tile(start, (len(rows), 1))
        rows[:, np.array(quantities)] = waypoints.values
        inside = np.clip(rows, limits.lower, limits.upper)
        rows = np.where(on_way_back(rows, arm, limits), inside, rows)
    point, q, positions = arm.pose(start)[:3, 3].copy(), start, []
    soft, stopped = softened(limits, arm), []
    for place, values in zip(waypoints.places, rows):
        try:
            if waypoints.of_joints:
                q = values
                JointGoal(q).check(arm, limits)
                is_inside = np.abs(q - np.clip(q, soft.lower, soft.upper)).max() <= _ROUNDING
            else:
                point[[AXES.index(str(axis)) for axis in quantities]] = values
                solution = arm.inverse_kinematics(point, q, limits=soft)
                if not (is_inside := solution.reached):
                    _require_reach(arm, limits, point, q)
                q = solution.q
        except ArmControlError as error:
            example = f"{arm.joint_names[0]} (deg)" if waypoints.of_joints else "x (mm)"
            hint = f" Units are SI unless the header names others, as in {example!r}."
            has_units = all(column.unit for column in waypoints.columns)
            raise ArmControlError(f"{place}: {error}{'' if has_units else hint}") from None
        positions.append(np.clip(q, soft.lower, soft.upper))
        stopped += [] if is_inside else [place]
    if stopped:
        others = f" The same goes for {len(stopped) - 1} more." if len(stopped) > 1 else ""
        warnings.warn(
            f"{stopped[0]}: this waypoint lies past a joint's soft limit. The joint stops at that "
            f"limit, short of the waypoint.{others}",
            ArmControlWarning,
            stacklevel=2,
        )
    return np.array(positions)


def runs_between_stops(positions: Array, endless: Vector) -> list[Array]:
    """Split waypoints into runs, each of which starts where the last one ended.

    The arm stops at the first, at one that is repeated, and after as many as one goal can hold. It
    also stops before and after an `endless` joint's step of over half a turn, as the controller
    decides which way round that goes.
    """
    runs, run = [positions[:1]], [positions[0]]
    for before, q in zip(positions, positions[1:]):
        step = np.abs(q - before)
        repeats, wraps = step.max() < _SAME_PLACE, (step[endless] > np.pi).any()
        if len(run) > 1 and (repeats or wraps or len(run) == MAX_WAYPOINTS):
            runs.append(np.array(run))
            run = [before]
        if wraps:
            runs.append(q[None])
            run = [q]
        elif not repeats:
            run.append(q)
    return [*runs, np.array(run)] if len(run) > 1 else runs


def timed_trajectory(
    waypoints: Waypoints, positions: Array, arm: Arm, limits: Limits
) -> TrajectoryGoal:
    """Return the spline through `positions` at the waypoints' times, from rest to rest.

    It is cubic, unless the arm has a limit on jerk: a cubic starts with a jump in acceleration.
    """
    # It is slow to import, and few tasks need it.
    from scipy.interpolate import CubicSpline, make_interp_spline

    assert waypoints.times is not None
    times = waypoints.times - waypoints.times[0]
    stated = arm.planning_limits
    if np.isfinite(stated.jerk).any():
        rest = [(order, np.zeros(arm.dof)) for order in (1, 2)]
        spline = make_interp_spline(times, positions, k=5, bc_type=(rest, rest))
    else:
        spline = CubicSpline(times, positions, bc_type="clamped")
    between = np.linspace(times[:-1], times[1:], _CHECKS, axis=1)
    q, qd, qdd, jerk = (spline(between, order) for order in range(4))
    slows = qd * qdd < -1e-12
    slows[-1, -1] = True  # It ends at rest.
    for what, rates, limit in (
        ("a speed", qd, limits.velocity),
        ("an acceleration", qdd * ~slows, stated.acceleration),
        ("a deceleration", qdd * slows, stated.deceleration),
        ("a jerk", jerk, stated.jerk),
    ):
        peak = np.abs(rates).max(axis=1)
        for k, joint in np.argwhere(peak > limit):
            raise ArmControlError(
                f"{waypoints.places[k + 1]}: to get here in time, joint {arm.joint_names[joint]!r} "
                f"needs {what} of {peak[k, joint]:.3g}, over its limit of {limit[joint]:g}. "
                "Allow more time."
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


def _require_reach(arm: Arm, limits: Limits, point: Vector, near: Vector) -> None:
    solution = arm.inverse_kinematics(point, near, limits=limits)
    if not solution.reached:
        shown = ", ".join(f"{value:.6g}" for value in point)
        raise ArmControlError(f"({shown}) is out of reach by {solution.position_error:.2g} m.")
