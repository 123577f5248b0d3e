"""Taking the arm over from another controller without a jolt."""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers.pipeline.compensation import HANDOVER_TIME, Compensation, with_stated
from arm_control.controllers.pipeline.drives import Drives
from arm_control.controllers.pipeline.observer import DisturbanceObserver
from arm_control.model import Arm


class Handover:
    """Makes the first step after some have been watched go on from the last of those."""

    def __init__(self, arm: Arm, observer: DisturbanceObserver, compensation: Compensation) -> None:
        self._arm, self._observer, self._compensation = arm, observer, compensation
        self._at_rest = np.zeros(arm.dof)
        self.reset()

    def reset(self) -> None:
        """Forget the other controller."""
        self._watched = 0

    def share(self, elapsed: float) -> float:
        """Return a watched step's share in the estimate. There are few, so that is their mean."""
        if not (self._observer.bandwidth and self._watched and elapsed > 0):
            return 0.0
        return max(1 / self._watched, min(1.0, self._observer.bandwidth * elapsed))

    def watch(self, u: Vector) -> None:
        """Note the effort with which the other controller answered this tick."""
        self._compensation.note_effort(u)
        self._watched += 1

    def acceleration(self, learned: Drives) -> Vector:
        """Return what the other's last effort gave, with damping taken implicitly. Else zero."""
        if not self._watched:
            return self._at_rest
        last, drives = self._observer.last, with_stated(self._arm, learned)
        net = self._observer.last_effort - drives.friction * last.sliding - last.estimate
        added = drives.armature + drives.damping * HANDOVER_TIME
        dynamics = self._arm.kernels.loaded_dynamics
        return dynamics(last.q, last.qd, net - drives.damping * last.qd, added)

    def blend(self, law: Vector) -> None:
        """On the first step, make up the difference between `law` and the other's last effort."""
        if self._watched:
            self._watched = 0
            step = self._observer.last_effort - law - self._compensation.memory.added.total
            self._compensation.add_fading(np.nan_to_num(step, posinf=0.0, neginf=0.0))
