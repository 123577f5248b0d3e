"""Bring a motion that ends at speed to rest, at its last point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.motion.spline import Reference, Spline
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.timing.bounds import Bounds
from arm_control.motion.timing.profile import quickest_stop
from arm_control.motion.trajectories.governor import FORESIGHT

_TRIED = np.linspace(0, 1, 32)
_OVERSHOOT_PER_SECOND = 0.02  # rad that it is worth, to follow the motion so much longer
_TOO_EARLY = 10.0  # the same, before the next chunk is due
_TOO_FAR = 1e3  # times as bad, if the overshoot would pass a limit
_MADE_UP_FOR = 0.002  # rad past a limit, which a little harder braking saves


class Timing(NamedTuple):
    """When a motion may be left."""

    now: float
    next_is_due: float  # Another chunk may yet come until then, and would find the arm braking.
    end: float


def brought_to_rest(
    time_scaling: TimeScaling, motion: Spline, timing: Timing, bounds: Bounds, unit: Vector
) -> Spline:
    """Leave the motion before its end, as late as needs no overshoot, and go to its last point."""
    end = max(timing.end - FORESIGHT, timing.now)  # After that, it may be stopping dead.
    longest = (bounds.speed / bounds.deceleration + 2 * bounds.deceleration / bounds.jerk).max()
    times = end - min(end - timing.now, longest) * _TRIED**2  # closest at the end
    q, qd, qdd = motion.sample(times)
    # Only braking goes on, and no harder than can be taken back before the joint stands.
    most = np.minimum(bounds.deceleration, np.sqrt(2 * bounds.jerk * np.abs(qd)))
    qdd = np.clip(qdd, -most * (qd > 0), most * (qd < 0))
    each = Bounds._make(np.tile(bounds, len(times)))
    stops = quickest_stop(Reference(q.ravel(), qd.ravel(), qdd.ravel()), each).q.reshape(q.shape)

    def beyond(lower: Array, upper: Array) -> Vector:
        return np.asarray((np.maximum(lower - stops, stops - upper) / unit).max(axis=1, initial=0))

    lower = np.minimum(np.minimum.accumulate(q), motion.destination)
    upper = np.maximum(np.maximum.accumulate(q), motion.destination)
    cost = beyond(lower, upper) + _OVERSHOOT_PER_SECOND * (end - times)
    cost += _TOO_EARLY * np.maximum(timing.next_is_due - times, 0.0)
    past_limit = beyond(np.minimum(lower, bounds.lower), np.maximum(upper, bounds.upper))
    cost += _TOO_FAR * past_limit * (past_limit > _MADE_UP_FOR)
    k = int(cost.argmin())
    braking = time_scaling.move(times[k], Reference(q[k], qd[k], qdd[k]), motion.destination)
    return Spline.joined([motion, braking])
