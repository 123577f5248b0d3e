"""Giving way to what the arm cannot move: letting go of it, or pressing on it with a set force.

In both, the reference that the law sees follows the arm, so that its spring relaxes, and the
disturbance estimate cancels only a share of the contact. That share is fed back through the
observer, so the force fades for as long as it is under 1.

An arm that is freed after half a second may still lose its goal. A payload that was only just
picked up sags while the arm lets go; one that it has settled with, or carried some way, is known
for a weight. Under a user's cost the arm warns and lets go too, but the cost then pulls again.
"""

from __future__ import annotations

import warnings

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers.pipeline.clock import FOREVER, Measurement
from arm_control.controllers.pipeline.compensation import Compensation
from arm_control.controllers.pipeline.drives import DriveLearner, strength
from arm_control.controllers.pipeline.force_limit import ForceLimit
from arm_control.controllers.pipeline.observer import DisturbanceObserver
from arm_control.controllers.pipeline.payload import PayloadDetector
from arm_control.controllers.pipeline.standstill import StandstillDetector
from arm_control.errors import ArmControlWarning
from arm_control.model import Arm
from arm_control.motion import Reference
from arm_control.motion.reference_generator import ReferenceGenerator

_PATIENCE, _LESS_PATIENCE = 0.8, 0.3  # s of failing: the first time, and straight after
# A slow loop takes longer to break a joint away, and a slow estimate to take up a load.
_PATIENT_TICKS, _PATIENT_TIME_CONSTANTS = 120, 16
_FADING_TIME_CONSTANTS, _STAYS = 4, 0.8  # By then, only a load has this share of it left.
_BOUNCE_TIME = 0.15  # s; an arm that bounces off something comes back to it within this
_FORGIVENESS = 0.5  # of the time in which all is well, taken off that count
_LETTING_GO_TIME, _LETTING_GO_SHARE = 0.4, 0.5  # s, and of the contact
_RELAXING_RATE = 10.0  # 1/s, at which the reference follows the arm
_ON_COURSE, _LOST = 0.002, 100.0  # rad
_MOVING = 0.05  # rad/s


class ContactGuard:
    """Decides when the arm gives way. While it does, `share` is not zero."""

    def __init__(
        self,
        arm: Arm,
        generator: ReferenceGenerator,
        observer: DisturbanceObserver,
        learner: DriveLearner,
        compensation: Compensation,
    ) -> None:
        self._generator, self._observer, self._learner = generator, observer, learner
        self._compensation = compensation
        self._force_limit = ForceLimit(arm, observer, learner, compensation)
        self._payload = PayloadDetector(generator, compensation)
        self._standstill = StandstillDetector(arm.joint_scale)
        self._sees_failing = True
        self._strength = strength(arm)
        self._q, self._first_contact = np.zeros((2, arm.dof))
        self._patience = self._fading_time = _PATIENCE
        self.reset()

    def configure(self, dt: float, bandwidth: float, force_limit: float, estimates: bool) -> None:
        """Wait as long as a loop of this period needs, with an estimate of this bandwidth.

        Unless the controller `estimates`, all that shows a blocked arm is that it stands still.
        """
        self._sees_failing = estimates
        self._patience = max(_PATIENCE, _PATIENT_TICKS * dt, _PATIENT_TIME_CONSTANTS / bandwidth)
        self._fading_time = _FADING_TIME_CONSTANTS / bandwidth
        self._force_limit.newtons = force_limit

    def reset(self) -> None:
        """Forget any contact."""
        self.share = self._earlier_error = 0.0
        self._failing_for = self._letting_go_for = self._bounce = self._let_go_for = 0.0
        self._doubts = self._is_dragged = False
        self._payload.reset()
        self._standstill.reset()
        self._force_limit.reset()

    def check(self, now: Measurement) -> None:
        """Begin or end giving way, from what the last tick found."""
        if now.elapsed == FOREVER:
            return
        if now.elapsed and self._observer.bandwidth:
            self._check_contact(now.q, now.elapsed)
        if not self._sees_failing:
            self._check_standstill(now.t, now.q, now.elapsed)

    @property
    def is_free(self) -> bool:
        """Whether the arm's motion can be taken as its answer to our efforts."""
        return not (self.share or self._is_adrift or self._compensation.touch.is_touching)

    def reference(self, now: Measurement) -> Reference:
        """Return what the law sees while the arm gives way."""
        self._q = self._q + (now.q - self._q) * min(_RELAXING_RATE * now.elapsed, 1.0)
        return Reference.at_rest(self._q)

    def _check_contact(self, q: Vector, elapsed: float) -> None:
        if self._letting_go_for > 0:
            self._go_on_letting_go(q, elapsed)
            return
        if self.share:
            self._payload.interrupt()
        else:
            self._payload.update(elapsed)
        if self._force_limit.newtons and not self._is_adrift:
            held_back = self._failing_for > 2 * _BOUNCE_TIME
            self._give_way(q, self._force_limit.share(elapsed, self._is_asked_anew(), held_back))
        elif self._compensation.touch.is_touching:  # The limit has just been taken away.
            self._force_limit.reset()
            self._give_way(q, 0.0)
        error = min(self._compensation.memory.error, _LOST)
        self._earlier_error += (error - self._earlier_error) * min(elapsed / _BOUNCE_TIME, 1.0)
        gaining = error < self._earlier_error - _ON_COURSE
        self._bounce = _BOUNCE_TIME if self._compensation.memory.failing else self._bounce - elapsed
        if self._bounce > 0 and not self.share:
            self._failing_for += elapsed
            if self._failing_for > self._patience and gaining:  # Its motors are only weak.
                self._failing_for = self._patience / 2
            elif self._failing_for > self._patience:
                self._let_go(q)
        elif self._failing_for > 0:
            self._failing_for -= _FORGIVENESS * elapsed
        else:
            self._doubts = False
        if error < _ON_COURSE and not self.share:
            self._learner.trust()

    def _is_asked_anew(self) -> bool:
        """A new goal ends the pressing. More of the same, that leads further in, does not."""
        generator = self._generator
        if not (generator.goal_is_new and self.share and generator.goal_continues):
            return generator.goal_is_new
        return not self._force_limit.leads_in(generator.planner.now().qd)

    def _check_standstill(self, t: float, q: Vector, elapsed: float) -> None:
        """Drop the goal of a law that has wound up nothing but its spring, if the arm stays put."""
        if self._generator.goal is None or self._generator.is_planning or self.share:
            return
        if self._standstill.left_behind_for(q, self._generator.spline.at(t).q, elapsed) > _PATIENCE:
            self._standstill.reset()
            self._drop_goal()

    @property
    def _is_adrift(self) -> bool:
        """Whether it has just let go, and has not been asked to move since."""
        return self._doubts and self._generator.goal is None

    def _give_way(self, q: Vector, share: float) -> None:
        if not self.share:
            self._q = q
        elif not share:
            self._generator.drop_reference()  # Any goal is planned afresh, from where the arm is.
        self.share = share

    def _go_on_letting_go(self, q: Vector, elapsed: float) -> None:
        """An arm that something else was moving is left to it. One that only now sinks is not."""
        self._let_go_for += elapsed
        self._is_dragged &= self._observer.speed > _MOVING
        self._letting_go_for -= elapsed * (not self._is_dragged)
        # What a brake or a table takes fades with our effort. A load stays, and must be borne.
        left, first = self._compensation.memory.contact / self._strength, self._first_contact
        is_load = self._let_go_for > self._fading_time and left @ first > _STAYS * (first @ first)
        if self._letting_go_for <= 0 and not is_load:
            self._compensation.drop_contact()
        if self._letting_go_for <= 0 or is_load:
            self._letting_go_for = 0.0
            self._give_way(q, 0.0)

    def _drop_goal(self) -> None:
        warnings.warn(
            "The arm does not follow: it is blocked, too weak, or not obeying this controller. "
            "The controller lets go of its goal, and holds where the arm is.",
            ArmControlWarning,
            stacklevel=5,
        )
        self._generator.set_goal(None)
        self._generator.drop_reference()

    def _let_go(self, q: Vector) -> None:
        self._drop_goal()
        self._doubts, self._is_dragged = True, self._observer.speed > _MOVING
        self._first_contact, self._let_go_for = (
            self._compensation.memory.contact / self._strength,
            0.0,
        )
        self._learner.roll_back()
        self._payload.interrupt()
        self._force_limit.reset()
        self._give_way(q, _LETTING_GO_SHARE)
        self._letting_go_for, self._failing_for = _LETTING_GO_TIME, self._patience - _LESS_PATIENCE
