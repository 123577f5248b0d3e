"""Goals as samples of a moving target. Each becomes joint positions, and those are tracked."""

from __future__ import annotations

import collections

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.model import Arm
from arm_control.motion.differential_ik import Task, approach, task_weights
from arm_control.motion.spline import Reference, Spline
from arm_control.motion.streams.estimator import TargetEstimator
from arm_control.motion.streams.tracker import Agility, Target, agility_at, track
from arm_control.motion.time_scaling import TimeScaling

_LEAST_DELAY = 0.02  # s
_BANDWIDTH, _TIMES_THE_ESTIMATE = 50.0, 2.5  # rad/s, and the same against the estimator's
_FRESH = 0.02  # s
_STEPS, _STEPS_TO_SETTLE = 10, 100  # of inverse kinematics
_REACHED = np.repeat([1e-4, 1e-3], 3)  # m and rad


class Tracking:
    """Plans toward a moving target, within what the motors can do where the arm is."""

    def __init__(self, arm: Arm, time_scaling: TimeScaling) -> None:
        self._arm, self._time_scaling = arm, time_scaling
        self._agility: Agility | None = None
        self._agility_time = 0.0

    def agility(self, t: float, q: Vector) -> Agility:
        """Return what the motors can do at time t, with the reference at q."""
        if self._agility is None or t >= self._agility_time + _FRESH:
            scaling, self._agility_time = self._time_scaling, t
            self._agility = agility_at(self._arm, q, scaling.bounds, scaling.armature)
        return self._agility


class JointStream(Tracking):
    """Follows samples of the joints' positions, of which q at time t is the first.

    It stays a period behind, so that it mostly moves between samples and need not guess. If they
    are `timed`, each says when it is due, and it keeps to that.

    Attributes:
        last: The newest sample.
        due: Its time.
    """

    def __init__(
        self,
        arm: Arm,
        time_scaling: TimeScaling,
        t: float,
        q: Vector,
        qd: Vector | None = None,
        timed: bool = False,
    ) -> None:
        super().__init__(arm, time_scaling)
        self._estimator, self._is_timed = TargetEstimator(t, q, timed), timed
        self._waiting: collections.deque[tuple[float, Vector, Vector | None]] = collections.deque()
        self._estimator.restart(q, qd)
        self.last, self.due, self._has_news = q, t, True

    def add(self, t: float, q: Vector, qd: Vector | None = None) -> None:
        """Take in the sample for time t."""
        while self._waiting and self._waiting[-1][0] >= t:  # It overrules those.
            self._waiting.pop()
        self._waiting.append((t, q, qd))
        self.last, self.due = q, t

    def update(self, t: float, now: Reference, anyway: bool = False) -> Spline | None:
        """Return the motion from `now` on, if there is news or it is asked for `anyway`."""
        estimator, clock = self._estimator, self._estimator.clock
        # A sample that is due far ahead waits until the one before it is all but reached.
        while self._waiting and (not self._is_timed or clock.last <= t + _LEAST_DELAY):
            due, q, qd = self._waiting.popleft()
            estimator.add(max(due, clock.last), q, self._time_scaling.bounds.speed, qd)
            self._has_news = True
        if not (self._has_news or anyway):
            return None
        self._has_news = False
        delay = 0.0 if self._is_timed else max(clock.period, _LEAST_DELAY)
        time, state = estimator.estimate()
        # A timed sample comes a period before it is due, and so is missed that much sooner.
        until = clock.last + clock.patience - clock.period * self._is_timed
        target = Target(state, time + delay - t, max(until, time + delay) - t, estimator.sample)
        bandwidth = min(_BANDWIDTH, _TIMES_THE_ESTIMATE * estimator.bandwidth)
        return track(t, now, target, self.agility(t, now.q), bandwidth)


class Branch:
    """Turns each target of the tip into joint positions, going on from q, and then from the last.

    Attributes:
        q: The positions for the last target.
    """

    def __init__(self, arm: Arm, time_scaling: TimeScaling, q: Vector, rows: list[int] | None):
        self._arm, self.q, self._rows = arm, q, rows
        bounds = time_scaling.bounds
        self._task = Task(task_weights(arm, rows), bounds.lower, bounds.upper, q, softness=1.0)
        self._target = np.eye(4)

    def follow(self, target: Array) -> Vector:
        """Return the positions for a point or a pose."""
        if target.ndim == 1:
            self._task.weights[3:], self._target[:3, 3] = 0.0, target
        else:
            self._target = target
        self.q, _ = approach(self._arm, self.q, self._target, self._task, _STEPS)
        return self.q

    def settle(self) -> tuple[Vector, Vector | None]:
        """Return where to rest for the last target, and the error there if it is not reached."""
        self.q, error = approach(self._arm, self.q, self._target, self._task, _STEPS_TO_SETTLE)
        exact = self._task._replace(softness=0.0)
        q, left = approach(self._arm, self.q, self._target, exact, _STEPS)
        return (q, None) if (np.abs(left) < _REACHED).all() else (self.q, error)
