"""Bring a motion that ends at speed to rest, at its last point."""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Vector
from arm_control.motion.spline import Reference, Spline
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.timing.bounds import Bounds
from arm_control.motion.timing.profile import quickest_stop

_TRIED = np.linspace(0, 1, 32)
_OVERSHOOT_PER_SECOND = 0.02  # rad that it is worth, to follow the motion so much longer


def brought_to_rest(
    time_scaling: TimeScaling,
    motion: Spline,
    window: tuple[float, float],
    bounds: Bounds,
    unit: Vector,
) -> Spline:
    """Leave the motion within a window that ends as it does, as late as needs no overshoot."""
    earliest, end = window[0], np.nextafter(window[1], -np.inf)  # By then it has stopped dead.
    longest = (bounds.speed / bounds.deceleration + 2 * bounds.deceleration / bounds.jerk).max()
    first = min(max(earliest, end - longest), end)
    times = np.minimum(end - (end - first) * _TRIED**2, end)  # latest first, and closest there
    q, qd, qdd = motion.sample(times)
    # An acceleration that cannot be taken back in time would throw the joint far, or backwards.
    most = np.minimum(bounds.deceleration, np.sqrt(2 * bounds.jerk * np.abs(qd)))
    qdd = np.clip(qdd, -most, most)
    each = Bounds._make(np.tile(bounds, len(times)))
    stops = quickest_stop(Reference(q.ravel(), qd.ravel(), qdd.ravel()), each).q.reshape(q.shape)
    lower = np.minimum(np.minimum.accumulate(q), motion.destination)
    upper = np.maximum(np.maximum.accumulate(q), motion.destination)
    overshoot = (np.maximum(lower - stops, stops - upper).clip(0.0) / unit).max(axis=1)
    k = int((overshoot - _OVERSHOOT_PER_SECOND * (times - end)).argmin())
    braking = time_scaling.move(times[k], Reference(q[k], qd[k], qdd[k]), motion.destination)
    return Spline.joined([motion, braking])
