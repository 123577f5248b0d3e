"""Keeping the arm under control while `effort_rate_limit` holds its effort back.

An effort that slews toward the law's arrives late, the later the larger the step. Feedback that
lags by a fraction of its own period pumps the arm up, and so asks for still larger steps. While the
limit binds, a spring therefore takes the law's place, just soft enough for the effort to follow:

    q̈ = q̈* + ω² e + 2 ω ė,   with the largest ω for which ω³ |M e| and 2 ω² |M ė| fit the limit

A law that does not hold the arm to its reference gets no spring. After a break, the effort starts
from that which carries the arm's weight.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers.pipeline.clock import FOREVER, Measurement
from arm_control.controllers.pipeline.compensation import Compensation, Settings
from arm_control.controllers.pipeline.observer import DisturbanceObserver
from arm_control.errors import ArmControlWarning
from arm_control.model import Arm
from arm_control.motion import Reference, TrajectoryGoal
from arm_control.motion.reference_generator import ReferenceGenerator

_SHARE = 0.2  # of the limit, for each of the spring's two terms
_STIFFEST = 20.0  # rad/s; where even this ω fits, the law keeps the arm
_SOFT, _SOFTEST = 3.0, 1.5  # rad/s, below which the arm follows poorly, and hardly at all


@dataclass(frozen=True)
class EffortRateLimiter:
    """Runs between the law and the limits."""

    arm: Arm
    generator: ReferenceGenerator
    observer: DisturbanceObserver
    compensation: Compensation
    settings: Settings
    dt: float

    def temper(self, law: Vector, now: Measurement, reference: Reference) -> Vector:
        """Return what stands in for `law` on this tick."""
        q, qd, elapsed = now.q, now.qd, now.elapsed
        with np.errstate(all="ignore"):
            if elapsed == FOREVER:  # A first effort that is far out would be slow to take back.
                limit = self.settings.effort
                self.compensation.note_effort(np.clip(self.arm.gravity_torque(q), -limit, limit))
                elapsed = self.dt
            step, time = self._step(law)
            if not (np.isfinite(law).all() and time > elapsed * (1 - 1e-9) > 0):
                return law
            if (
                self.settings.holds_reference
                and (spring := self._spring(q, qd, reference)) is not None
            ):
                step, time = self._step(spring)
            # All joints go one share of their way, or a light one would feel a heavy one lag.
            last = self.observer.last_effort - self.compensation.memory.added.total
            return last + step * (elapsed / max(time, elapsed))

    def _step(self, law: Vector) -> tuple[Vector, float]:
        """Return the change of effort that `law` asks for, and how long that would take."""
        wanted, limit = law + self.compensation.memory.added.total, self.settings.effort
        step = np.minimum(np.maximum(wanted, -limit), limit) - self.observer.last_effort
        return step, float(np.abs(step / self.settings.effort_rate).max())

    def _spring(self, q: Vector, qd: Vector, reference: Reference) -> Vector | None:
        """Return the soft spring's effort, or None if the errors are small enough for the law."""
        dynamics = self.arm.inverse_dynamics
        still, weight = 0 * qd, self.arm.gravity_torque(q)
        error, lag = (dynamics(q, still, x) - weight for x in (reference.q - q, reference.qd - qd))
        first, second = (
            np.abs(x / self.settings.effort_rate).max() / _SHARE for x in (error, 2 * lag)
        )
        lateness = max(first ** (1 / 3), second ** (1 / 2))  # 1/ω
        if not lateness > 1 / _STIFFEST:
            return None
        if lateness > 1 / _SOFT:
            self._complain(lost=lateness > 1 / _SOFTEST)
        return dynamics(q, qd, reference.qdd) + (error / lateness + 2 * lag) / lateness

    def _complain(self, lost: bool) -> None:
        """Other goals are planned within the limit, but a trajectory sets its own pace."""
        problem = "effort_rate_limit is too low for this motion or load."
        if lost and isinstance(self.generator.goal, TrajectoryGoal):
            self.generator.set_goal(None)
            problem += " The arm drops its trajectory and holds."
        warnings.warn(problem, ArmControlWarning, stacklevel=5)
