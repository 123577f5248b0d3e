"""Where a sampled target is, and how it moves: a Kalman filter of position, speed and acceleration.

Samples jitter in two ways. Either they were made at even times and arrive at uneven ones, or they
were made when they arrive. So there are two filters, one on each clock, and the one that has been
predicting better is believed.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, record
from arm_control.motion.spline import Reference

_BANDWIDTH, _BANDWIDTH_PER_RATE = 25.0, 1.2  # rad/s, and the same for each sample in a second
# A servo's samples are clean. It may also count each from where the arm is, which closes a loop
# through this filter.
_SERVO_BANDWIDTH = 100.0
_SHORTEST_PERIOD = 5e-4  # s
_CLOCK_MEMORY = 40  # samples
_FIRST_DOUBT = np.diag([1.0, 1e3, 1e3])  # times the noise's variance, with time in 1 / bandwidth


class _Filter(NamedTuple):
    state: Reference
    covariance: Array  # of any joint
    misfit: Any  # the recent squared surprise


class SampleClock:
    """The even times that best fit those at which samples come.

    Attributes:
        last: When the last sample came.
        even: When it would have, with no jitter.
        period: In s. It is zero until there are two samples.
        jitter: By how much a sample is early or late on average, in s.
    """

    def __init__(self, t: float) -> None:
        self.last = self.even = t
        self.period = self.jitter = 0.0
        self._count = 1

    def tick(self, t: float) -> None:
        """Note a sample. These are the gains of a straight line that is fitted to all of them."""
        self._count = count = min(self._count + 1, _CLOCK_MEMORY)
        late = t - self.even - self.period
        self.even += self.period + late * 2 * (2 * count - 1) / (count * (count + 1))
        self.period = max(self.period + late * 6 / (count * (count + 1)), _SHORTEST_PERIOD)
        if count > 2:
            self.jitter += (abs(late) - self.jitter) / min(count - 2, _CLOCK_MEMORY / 2)
        self.last = t

    @property
    def patience(self) -> float:
        """The time after a sample by which the next is overdue."""
        return 1.3 * self.period + 3 * self.jitter + 0.01


class TargetEstimator:
    """Starts at rest at the first sample, q at time t.

    Attributes:
        clock: Of its samples.
        sample: The last of them.
    """

    def __init__(self, t: float, q: Vector, is_servo: bool) -> None:
        self.clock, self._most = SampleClock(t), _SERVO_BANDWIDTH if is_servo else _BANDWIDTH
        self.restart(q)

    @property
    def bandwidth(self) -> float:
        """How quickly it follows, in rad/s."""
        return min(self._most, _BANDWIDTH_PER_RATE / (self.clock.period + 1e-9))

    def restart(self, q: Vector, qd: Vector | None = None) -> None:
        """Take the target to be at q, with the speed qd or else at rest."""
        self.sample, self._filters = q, None
        self._given: Reference | None = Reference(q, 0 * q if qd is None else qd, 0 * q)

    def add(self, t: float, q: Vector, top_speed: Vector, qd: Vector | None = None) -> None:
        """Take in a sample. One that has jumped says nothing of speed, and `qd` is believed."""
        clock, last, even = self.clock, self.clock.last, self.clock.even
        clock.tick(t)
        if qd is not None:
            self.restart(q, qd)
        elif (np.abs(q - self.sample) > top_speed * max(t - last, clock.patience) * 1.5).any():
            self.restart(q)
        else:
            filters = self._filters or self._first_filters()
            intervals = np.array([t - last, clock.even - even])
            kernel = filter_kernel(len(q))
            self._filters = kernel(filters, q, intervals, self.bandwidth, clock.period)
            self.sample, self._given = q, None

    def estimate(self) -> tuple[float, Reference]:
        """Return a time, and the target's state then."""
        if self._filters is None:
            assert self._given is not None
            return self.clock.last, self._given
        state, misfit = self._filters.state, self._filters.misfit
        k = int(misfit[1] < misfit[0])
        time = self.clock.even if k else self.clock.last
        return time, Reference(state.q[k], state.qd[k], state.qdd[k])

    def _first_filters(self) -> _Filter:
        assert self._given is not None
        scale = self.bandwidth ** np.arange(3)
        return _Filter(self._given, _FIRST_DOUBT * np.outer(scale, scale), np.zeros(2))


@functools.cache
def filter_kernel(dof: int) -> Kernel:
    """Return one step of a filter, compiled."""
    shapes = {"filter": record(_Filter, state=record(Reference, dof), covariance=(3, 3), misfit=())}
    shapes |= {"q": dof, "interval": (), "bandwidth": (), "period": ()}
    return Kernel(_update, shapes).prepare(batch=True)


def _update(old: _Filter, q: Vector, h: Any, bandwidth: Any, period: Any) -> _Filter:
    """The samples' noise has a variance of 1, and the jerk as much as gives the bandwidth."""
    coasting = np.array([[1.0, h, h * h / 2], [0.0, 1.0, h], [0.0, 0.0, 1.0]])
    per_jerk = np.array([h * h / 2, h, 1.0])
    wander = np.outer(per_jerk, per_jerk) / np.add.outer([2.5, 1.5, 0.5], [2.5, 1.5, 0.5])
    predicted = coasting @ np.array(old.state)
    covariance = coasting @ np.asarray(old.covariance) @ coasting.T
    covariance = covariance + wander * (abs(h) * period * bandwidth**6)
    surprise, variance = q - predicted[0], covariance[0, 0] + 1.0
    gain = covariance[0] / variance
    return _Filter(
        Reference(*(predicted + np.outer(gain, surprise))),
        covariance - np.outer(gain, gain) * variance,
        0.95 * old.misfit + surprise @ surprise / variance,
    )
