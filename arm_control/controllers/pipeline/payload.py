"""Telling a weight that the arm has taken on at rest from something that it presses on."""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers.pipeline.compensation import Compensation
from arm_control.controllers.pipeline.drives import strength
from arm_control.model import Arm
from arm_control.motion.reference_generator import ReferenceGenerator

_AT_REST, _DISPLACED = 0.001, 0.002  # rad from the reference
_SHARE_PER_RADIAN = 0.25
_SETTLING_TIME = 0.3  # s


def weight_per_radian(arm: Arm, force_limit: float) -> Vector:
    """Return how quickly a wrong model's error is taken to change as the arm moves.

    The force of something soft grows as slowly, so with a `force_limit` this is kept below that.
    """
    pressing = force_limit * arm.reach / arm.joint_scale if force_limit else np.inf
    return _SHARE_PER_RADIAN * np.minimum(strength(arm), pressing)


class PayloadDetector:
    """A contact comes of moving. What comes while the reference rests is a weight."""

    def __init__(self, generator: ReferenceGenerator, compensation: Compensation) -> None:
        self._generator, self._compensation = generator, compensation
        self.interrupt()

    def reset(self) -> None:
        """Start afresh. What it takes to hold the arm before its first goal is its own weight."""
        self._settled = self._displaced = True
        self._at_rest_for = 0.0

    def interrupt(self) -> None:
        """Take nothing for a weight until the arm has settled, and then been displaced."""
        self._settled = self._displaced = False
        self._at_rest_for = 0.0

    def update(self, elapsed: float) -> None:
        """Take in one tick."""
        error = self._compensation.memory.error
        if self._generator.goal is not None and not self._generator.has_arrived:
            self.interrupt()
        elif error > _AT_REST:
            self._at_rest_for = 0.0
            self._displaced |= self._settled and error > _DISPLACED
        elif self._at_rest_for < _SETTLING_TIME:
            self._at_rest_for += elapsed
        else:
            if self._displaced:
                self._compensation.take_as_payload()
            self._settled, self._displaced = True, False
