"""From a timed trajectory to the reference: its curve, blended in, within limits, and at rest."""

from __future__ import annotations

import copy
import warnings
from typing import NamedTuple, Protocol

import numpy as np

from arm_control.arrays import Vector
from arm_control.errors import ArmControlWarning
from arm_control.model import Arm
from arm_control.motion.goals import TrajectoryGoal
from arm_control.motion.spline import Spline
from arm_control.motion.streams.tracker import agility_at
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.timing.bounds import UNLIMITED, Bounds
from arm_control.motion.trajectories.blending import Blend, blend_into
from arm_control.motion.trajectories.curve import POINTS_AT_ONCE, Curve, curve_through, slowed
from arm_control.motion.trajectories.ending import Timing, brought_to_rest
from arm_control.motion.trajectories.governor import governor_loop, keep_within
from arm_control.motion.trajectories.pieces import Envelope, piece_kernels
from arm_control.stepwise import Stepwise, finish

_STILL = 2e-3  # rad/s, from which a trajectory may stop dead
_PATIENCE = 1.5  # periods after one chunk for which the next is expected
_ALL_AT_ONCE = 1.25  # times what the motors can do, if every joint takes its bound the worst way
_QUICK, _SLOWEST = 0.11, 1.0  # s between chunks
_SOON = 0.03  # s; an end that is nearer cannot be left to the next tick
_TOO_QUICK = 1.01  # times a speed limit; less can be held back, and still keeps to its times


class Following(Protocol):
    """The present time, the reference, and how that was blended into its trajectory."""

    t: float
    spline: Spline
    blend: Blend | None


class Overlap(NamedTuple):
    """A trajectory that is under way as the next one comes, which makes that a chunk."""

    age: float  # s since it was taken up
    blend: Blend | None


def prepare_trajectories(arm: Arm) -> None:
    """Compile all that a trajectory needs, so that none of it falls in a tick."""
    piece_kernels(arm.dof)
    governor_loop(arm.dof)


def follow(
    arm: Arm,
    time_scaling: TimeScaling,
    present: Following,
    goal: TrajectoryGoal,
    start: float,
    overlap: Overlap | None,
    is_swing: bool = False,
) -> Stepwise[None]:
    """Replace `present.spline`, from the first step on, with a trajectory from time `start`.

    If its points pass a speed limit it is slowed down, unless it is a swing, which needs its pace.
    """

    def paced(curve: Curve) -> tuple[Curve, float]:
        excess = float((curve.stated.speed / time_scaling.limits.velocity).max())
        if is_swing or excess <= _TOO_QUICK:
            return curve, 1.0
        return slowed(curve, excess, present.t), excess

    age, last = overlap or (0.0, None)
    is_chunk, next_is_due = overlap is not None, present.t + _PATIENCE * age * (age <= _SLOWEST)
    if len(goal.times) > POINTS_AT_ONCE + 1:  # Its first part is followed until the rest is ready.
        first_part = _first_part(goal, present.t - start)
        part, _ = paced(finish(curve_through(first_part, is_chunk, start)))
        next(_join(arm, time_scaling, present, part, last, is_swing), None)
        last = present.blend
        yield
    curve, excess = paced((yield from curve_through(goal, is_chunk, start)))
    if excess > 1 and not is_chunk:
        warnings.warn(
            f"The trajectory passes a speed limit by {excess - 1:.0%}, so it is slowed down and "
            "takes that much longer.",
            ArmControlWarning,
            stacklevel=2,
        )
    # This halves the tick's work. If chunks come with every tick, each other one is still joined.
    if curve.is_estimated and last and last.fade.knots[0] >= present.t - age:
        yield
    bounds = yield from _join(arm, time_scaling, present, curve, last, is_swing)
    is_moving = (np.abs(curve.last_velocity) > _STILL * arm.joint_scale).any()
    if bounds is None or not (curve.flows and is_moving):
        return
    end = curve.spline.end
    if present.t < end - _SOON:
        yield
    while age < _QUICK and present.t < min(next_is_due, end - _SOON):  # It may never be needed.
        yield
    if present.t < end:
        timing = Timing(present.t, next_is_due, end)
        present.spline = brought_to_rest(
            time_scaling, present.spline, timing, bounds, arm.joint_scale
        )


def _join(
    arm: Arm,
    time_scaling: TimeScaling,
    present: Following,
    curve: Curve,
    last: Blend | None,
    is_swing: bool,
) -> Stepwise[Bounds | None]:
    """Return the bounds that were kept to, or None if the curve had ended."""
    t, limits = present.t, time_scaling.limits
    now = present.spline.at(t)
    if t >= curve.spline.end:
        present.spline, present.blend = time_scaling.move(t, now, curve.spline.destination), None
        return None
    bounds = _bounds_near(arm, now.q, time_scaling)
    # The points were accepted, and the arm is where it is, even a little past a limit.
    allowed = Envelope(
        lower=np.minimum(bounds.lower, np.minimum(curve.stated.lower, now.q)),
        upper=np.maximum(bounds.upper, np.maximum(curve.stated.upper, now.q)),
        speed=np.maximum(np.minimum(limits.velocity, UNLIMITED), curve.stated.speed * is_swing),
    )
    motion, present.blend = blend_into(curve, t, present.spline, last, bounds, limits.velocity)
    yield from keep_within(
        motion, allowed, bounds.deceleration, lambda ready: setattr(present, "spline", ready)
    )
    return bounds


def _bounds_near(arm: Arm, q: Vector, time_scaling: TimeScaling) -> Bounds:
    bounds, load, _ = agility_at(arm, q, time_scaling.bounds, time_scaling.armature)
    excess = (np.abs(load) @ bounds.acceleration).max() / _ALL_AT_ONCE
    acceleration = bounds.acceleration / max(excess, 1.0)
    return bounds._replace(acceleration=acceleration, deceleration=acceleration)


def _first_part(goal: TrajectoryGoal, elapsed: float) -> TrajectoryGoal:
    """Return as many points as fit in a tick, from just before the time that has `elapsed`."""
    first = max(int(np.searchsorted(goal.times, elapsed)) - 3, 0)
    rows, part = slice(first, first + POINTS_AT_ONCE), copy.copy(goal)
    part.times, part.positions = goal.times[rows], goal.positions[rows]
    part.velocities, part.accelerations = (
        None if rates is None else rates[rows] for rates in (goal.velocities, goal.accelerations)
    )
    return part
