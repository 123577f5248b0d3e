"""The quickest way from any state to rest, under bounds on speed, acceleration and jerk.

One joint's quickest way is to *push* toward its top speed for some time, and then to stop as hard
as it may (Berscheid and Kröger, 2021). The longer the push, the later and the further it stops, so
bisection finds the time. The slowest joint sets the duration. Each other joint then mixes two
motions: the longest push that still ends by then, and stopping at once. A mix keeps every bound
that both keep, and one share of it ends exactly at the target.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, Loop, clip, less, maximum, minimum, record, sqrt, where
from arm_control.motion.spline import Reference, Spline, with_jerk
from arm_control.motion.timing.bounds import Bounds

_BISECTIONS = 36
_PHASES = 10  # of a push, its stop, and stopping at once


class _Phases(NamedTuple):
    """Spans of time in a row, each with one jerk."""

    durations: Any
    jerks: Any


class _Joint(NamedTuple):
    """What one joint is asked."""

    start: Reference
    target: Any
    bounds: Bounds


class _Motion(NamedTuple):
    """A push and a stop."""

    phases: _Phases
    duration: Any
    end: Any


class _Mix(NamedTuple):
    """The phases of two motions of a joint. Their jerks are scaled by their shares, and add up."""

    starts: Any
    ends: Any
    jerks: Any


class Stop(NamedTuple):
    """When and where each joint would be at rest, if it stopped as hard as it may."""

    duration: Vector
    q: Vector


def quickest_stop(start: Reference, bounds: Bounds) -> Stop:
    """Return each joint's quickest stop."""
    return _kernels().stop(start, bounds)


def least_duration(start: Reference, target: Vector, bounds: Bounds) -> float:
    """Return the time that `jerk_limited` takes."""
    return float(_kernels().quickest(_Joint(start, target, bounds))[0].max())


def jerk_limited(t: float, start: Reference, target: Vector, bounds: Bounds) -> Spline:
    """Return the quickest motion from `start` at time t to rest at `target`.

    It knows nothing of position and effort. A start beyond a bound comes back within it at once.
    """
    joints, kernels = _Joint(start, target, bounds), _kernels()
    durations, pushes = kernels.quickest(joints)
    mix = kernels.mix(joints, pushes, float(durations.max()))
    ends = np.unique(mix.ends)
    starts = np.concatenate([[0.0], ends])
    _, coefficients = _integrator(len(target))(start, starts, np.append(ends, ends[-1]), mix)
    coefficients[-1], coefficients[-1, 0] = 0.0, target
    return Spline(t + starts, coefficients)


def prepare_profiles(dof: int) -> None:
    """Compile all that these need, so that none of it falls in a tick."""
    _kernels()
    _integrator(dof)


@functools.cache
def _integrator(dof: int) -> Loop:
    shapes = {"state": record(Reference, dof), "start": (), "end": ()}
    return Loop(Kernel(_piece, shapes | {"mix": record(_Mix, (dof, _PHASES))}), carried=1)


def _piece(state: Reference, start: Any, end: Any, mix: _Mix) -> tuple[Reference, Array]:
    """Return the state at `end`, and the coefficients until then. No phase ends in between."""
    is_under_way = less(start, mix.ends) - less(start, mix.starts)
    return with_jerk(state, np.asarray(is_under_way * mix.jerks).sum(axis=1), end - start)


# The rest is traced for one joint, and runs as a batch over the joints.


class _Kernels(NamedTuple):
    stop: Callable[..., Stop]
    quickest: Callable[..., tuple[Vector, Vector]]
    mix: Callable[..., _Mix]


@functools.cache
def _kernels() -> _Kernels:
    start = record(Reference, ())
    bounds = record(Bounds, speed=(), acceleration=(), deceleration=(), jerk=())
    joint = record(_Joint, start=start, target=(), bounds=bounds)
    push = record(_Phases, 4)
    motion = Kernel(_push_and_stop, {"joint": joint, "push": push, "time": ()})
    made = (
        Kernel(_stop_place, {"start": start, "bounds": bounds}),
        Kernel(functools.partial(_quickest, motion), {"joint": joint}),
        Kernel(functools.partial(_mix, motion), {"joint": joint, "least": (), "duration": ()}),
    )
    return _Kernels(*(kernel.prepare(batch=True) for kernel in made))


def _change_speed(start: Reference, speed: Any, acceleration: Any, jerk: Any) -> _Phases:
    """Return the three phases that lead most quickly to `speed`, with no acceleration left."""
    sign = where(less(speed, start.qd + start.qdd * abs(start.qdd) / (2 * jerk)), -1.0, 1.0)
    first, change = sign * start.qdd, sign * (speed - start.qd)
    peak = minimum(sqrt(maximum(jerk * change + first * first / 2, 1e-200)), acceleration)
    rise, fall = abs(peak - first) / jerk, peak / jerk
    hold = maximum(change - (first + peak) / 2 * rise - peak / 2 * fall, 0.0) / peak
    hold = where(less(peak, acceleration), 0.0, hold)
    rising = where(less(peak, first), -jerk, jerk)
    return _Phases(np.array([rise, hold, fall]), np.array([sign * rising, 0.0, -sign * jerk]))


def _after(state: Reference, phases: _Phases) -> Reference:
    q, qd, qdd = state.q, state.qd, state.qdd
    for h, jerk in zip(phases.durations, phases.jerks):
        q = q + h * (qd + h * (qdd / 2 + h * jerk / 6))
        qd, qdd = qd + h * (qdd + h * jerk / 2), qdd + h * jerk
    return Reference(q, qd, qdd)


def _stop(start: Reference, bounds: Bounds) -> _Phases:
    return _change_speed(start, 0.0, bounds.deceleration, bounds.jerk)


def _stop_place(start: Reference, bounds: Bounds) -> Stop:
    phases = _stop(start, bounds)
    return Stop(phases.durations.sum(), _after(start, phases).q)


def _push(joint: _Joint) -> tuple[_Phases, Any, Any]:
    """Return a push that cruises past the target, its direction, and where stopping now ends."""
    start, bounds = joint.start, joint.bounds
    stop = _stop_place(start, bounds).q
    sign = where(less(joint.target, stop), -1.0, 1.0)
    # A push against the present motion both brakes and speeds up.
    either = minimum(bounds.acceleration, bounds.deceleration)
    acceleration = where(less(sign * start.qd, 0.0), either, bounds.acceleration)
    push = _change_speed(start, sign * bounds.speed, acceleration, bounds.jerk)
    cruise = maximum(sign * (joint.target - _after(start, push).q), 0.0) / bounds.speed
    return _Phases(np.append(push.durations, cruise), np.append(push.jerks, 0.0)), sign, stop


def _push_and_stop(joint: _Joint, push: _Phases, time: Any) -> _Motion:
    """Follow the push for `time`, cruising on for as long as that takes, and then stop."""
    durations, left = [], time
    for whole in push.durations[:-1]:
        durations.append(minimum(left, whole))
        left = left - durations[-1]
    done = _Phases(np.array([*durations, left]), push.jerks)
    there = _after(joint.start, done)
    stop = _stop(there, joint.bounds)
    phases = _Phases(*map(np.concatenate, zip(done, stop)))
    return _Motion(phases, time + sum(stop.durations), _after(there, stop).q)


def _bisect(is_short: Callable[[Any], Any], low: Any, high: Any) -> tuple[Any, Any]:
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = is_short(middle)
        low, high = where(short, middle, low), where(short, high, middle)
    return low, high


def _quickest(motion: Kernel, joint: _Joint) -> tuple[Any, Any]:
    """Return the joint's least duration, and for how long it then pushes."""
    push, sign, stop = _push(joint)

    def is_short(time: Any) -> Any:
        return less(sign * (motion(joint, push, time).end - joint.target), 0.0)

    _, time = _bisect(is_short, 0.0, sum(push.durations))
    time = where(less(1e-12, abs(joint.target - stop)), time, 0.0)
    return motion(joint, push, time).duration, time


def _mix(motion: Kernel, joint: _Joint, least: Any, duration: Any) -> _Mix:
    """Return the mix that ends at the target after `duration`. It pushes for the `least` time."""
    push, _, stop = _push(joint)
    time, _ = _bisect(
        lambda time: less(motion(joint, push, time).duration, duration), least, duration
    )
    far = motion(joint, push, time)
    share = clip(abs(joint.target - stop) / (abs(far.end - stop) + 1e-200), 0.0, 1.0)
    stopping = _stop(joint.start, joint.bounds)
    ends = far.phases.durations.cumsum(), stopping.durations.cumsum()
    return _Mix(
        starts=np.concatenate([np.append(0.0, each[:-1]) for each in ends]),
        ends=np.concatenate(ends),
        jerks=np.concatenate([far.phases.jerks * share, stopping.jerks * (1 - share)]),
    )
