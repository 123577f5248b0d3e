"""Following a moving target smoothly, within the bounds on position, speed, acceleration and jerk.

Three loops lie within each other: an error of position asks for a speed, an error of speed for an
acceleration, and an error of acceleration for a jerk. For small errors that is a linear filter with
three poles at the bandwidth. For large ones, a loop asks for no more than the next can take back in
time, so a target that is far away is reached with no overshoot.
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
    dense,
    largest,
    less,
    maximum,
    record,
    sqrt,
    where,
)
from arm_control.model import Arm
from arm_control.motion.spline import Reference, Spline, with_jerk
from arm_control.motion.timing.bounds import Bounds, load_kernel

_STEP = 0.005  # s
# They outlast the wait for a stream's end, and a controller's horizon.
_TIMES = _STEP * np.arange(80)
_SHARE_TO_BRAKE, _SHARE_TO_EASE = 0.5, 0.7  # of the bounds on acceleration and on jerk
_SPEED_TO_SPARE = 0.01  # of the bound
_TIMES_THE_ALLOWANCE = 1.25  # of effort. A stream cannot brake ahead of time, as a move does.


class Target(NamedTuple):
    """It moves on from `state`, and is put to rest at `rest`. Times count from now."""

    state: Reference
    since: Any  # when it had that state
    until: Any
    rest: Vector


class Agility(NamedTuple):
    """What the motors can do near one pose."""

    bounds: Bounds  # for each joint, if it alone accelerates
    load: Array  # the share of each motor's allowance that each joint's acceleration takes
    hardest_jerk: Vector  # what a move may have had, and may be needed to keep the bound on speed


def track(t: float, start: Reference, target: Target, agility: Agility, bandwidth: float) -> Spline:
    """Return the next 0.4 s of the motion that follows `target` from `start` at time t."""
    _, coefficients = tracker_loop(len(start.q))(start, _TIMES, target, agility, bandwidth)
    coefficients[-1, 1:] = 0.0
    return Spline(t + _TIMES, coefficients)


def agility_at(arm: Arm, q: Vector, bounds: Bounds, armature: Vector) -> Agility:
    """Return what the motors can do near q."""
    allowance = load_kernel(arm)(Reference.at_rest(q), bounds.effort, armature).allowance
    inertia = arm.mass_matrix(q) + np.diag(armature)
    load, sizes = inertia / (_TIMES_THE_ALLOWANCE * allowance[:, None]), np.abs(inertia)
    acceleration = np.minimum(bounds.acceleration, bounds.deceleration)
    acceleration = np.minimum(acceleration, 1 / (np.abs(load).max(axis=0) + 1e-200))
    near = bounds._replace(
        speed=np.minimum(bounds.speed, allowance / (arm.damping + 1e-12)),
        acceleration=acceleration,
        deceleration=acceleration,
        jerk=bounds.jerk / max(1.0, (sizes @ bounds.jerk / bounds.effort_rate).max()),
    )
    return Agility(near, load, bounds.jerk)


@functools.cache
def tracker_loop(dof: int) -> Loop:
    """Return the steps as a compiled loop."""
    state = record(Reference, dof)
    shapes = {"state": state, "time": (), "target": record(Target, (), state=state, rest=dof)}
    agility = record(Agility, dof, bounds=record(Bounds, dof), load=(dof, dof))
    shapes |= {"agility": agility, "bandwidth": ()}
    return Loop(Kernel(_step, shapes), carried=1)


def _closing(error: Vector, gain: Any, size: Any) -> Vector:
    """Return the rate that closes an error: by `gain`, or as a steady braking allows.

    `size` is the error over that braking.
    """
    return error * (2 * gain / (1 + sqrt(1 + 2 * gain**2 * size)))


def _step(
    state: Reference, time: Any, target: Target, agility: Agility, bandwidth: Any
) -> tuple[Reference, Array]:
    """Return the state after one step, and that step's coefficients."""
    moves, ahead, then = less(time, target.until), time - target.since, target.state
    wanted = Reference(
        where(moves, then.q + ahead * (then.qd + ahead / 2 * then.qdd), target.rest),
        moves * (then.qd + ahead * then.qdd),
        moves * then.qdd,
    )
    bounds = agility.bounds
    # The speed lags by the time that the jerk takes to change the acceleration.
    gain = 1 / (3 / bandwidth + largest(bounds.acceleration / bounds.jerk) / 2)
    jerk = _jerk_toward(wanted, state, agility, gain, bandwidth)
    least, most = (_jerk_at_most(sign, state, bounds, gain, bandwidth) for sign in (-1.0, 1.0))
    # A move may have left an acceleration that the usual jerk would take back too late.
    room = bounds.speed - where(less(0.0, state.qdd), state.qd, -state.qd)
    needed = state.qdd**2 / (2 * maximum(room, _SPEED_TO_SPARE * bounds.speed))
    hardest = clip(needed, bounds.jerk, agility.hardest_jerk)
    return with_jerk(state, clip(clip(jerk, least, most), -hardest, hardest), _STEP)


def _jerk_toward(
    wanted: Reference, state: Reference, agility: Agility, gain: Any, bandwidth: Any
) -> Vector:
    """Each loop scales all joints alike, so a tip that cannot keep up still keeps its way."""
    bounds, load = agility.bounds, dense(agility.load)

    def share(acceleration: Vector) -> Any:
        own = abs(acceleration) / bounds.acceleration
        return largest(maximum(own, abs(np.asarray(load @ acceleration))))

    inside = clip(wanted.q, bounds.lower, bounds.upper)
    error, is_free = inside - state.q, where(inside - wanted.q, 0.0, 1.0)
    speed = is_free * wanted.qd + _closing(error, gain, share(error) / _SHARE_TO_BRAKE)
    excess = maximum(largest(abs(speed) / bounds.speed), 1.0)
    lag = speed / excess - state.qd
    acceleration = _closing(lag, bandwidth, largest(abs(lag) / bounds.jerk) / _SHARE_TO_EASE)
    acceleration = acceleration + where(excess - 1.0, 0.0, is_free * wanted.qdd)
    jerk = 3 * bandwidth * (acceleration / maximum(share(acceleration), 1.0) - state.qdd)
    return jerk / maximum(largest(abs(jerk) / bounds.jerk), 1.0)


def _jerk_at_most(
    sign: float, state: Reference, bounds: Bounds, gain: Any, bandwidth: Any
) -> Vector:
    """Return the jerk with which each joint would rush at its limit, and just stop there."""
    room = (bounds.upper if sign > 0 else bounds.lower) - state.q
    speed = _closing(room, gain, abs(room) / (_SHARE_TO_BRAKE * bounds.acceleration))
    lag = clip(speed, -bounds.speed, bounds.speed) - state.qd
    acceleration = _closing(lag, bandwidth, abs(lag) / (_SHARE_TO_EASE * bounds.jerk))
    return (
        3 * bandwidth * (clip(acceleration, -bounds.acceleration, bounds.acceleration) - state.qdd)
    )
