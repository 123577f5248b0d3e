"""Giving way to what the arm cannot move: letting go of it, or pressing on it with a set force.

In both, the reference that the law sees follows the arm, so that its spring relaxes, and the
disturbance estimate cancels only a share of the contact. That share is fed back through the
observer, so the force fades for as long as it is under 1.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, solve_positive, sqrt
from arm_control.codegen.copying import Recompiled
from arm_control.controllers.pipeline.compensation import Compensation
from arm_control.controllers.pipeline.drives import DriveLearner
from arm_control.errors import ArmControlWarning
from arm_control.model import Arm
from arm_control.motion import Reference
from arm_control.motion.guide import Guide

_PATIENCE, _LESS_PATIENCE = 1.0, 0.3  # s of failing: the first time, and straight after
_FORGIVENESS = 0.5  # of the time in which all is well, taken off that count
_LETTING_GO_TIME, _LETTING_GO_SHARE = 0.4, 0.5  # s, and of the contact
_RELAXING_RATE = 10.0  # 1/s, at which the reference follows the arm
# Shares of force_limit: at which the arm stops, with which it presses, at which it goes on, and
# at which the contact is over. Friction can hold more than is pressed, hence the room above.
_TOUCHING, _PRESSING, _EASED, _CLEAR = 0.9, 0.75, 0.6, 0.25
_ADVANCE, _STOPPED_TIME = 0.004, 0.3  # reaches and s: a tip that is slower has been stopped
_ON_COURSE = 0.002  # rad
_DRIVEN_BACK = 0.04  # reaches. A contact would have eased by then, so this is a weight.
_STIRRED = 1e-3  # rad
_SETTLING_TIME = 0.3  # s
_SINGULAR = 0.02  # reaches; a lever shorter than this tells little of the force


class ContactGuard(Recompiled):
    """Decides when the arm gives way. While it does, `share` is not zero."""

    def __init__(
        self, arm: Arm, guide: Guide, compensation: Compensation, learner: DriveLearner
    ) -> None:
        self._arm, self._guide, self._compensation = arm, guide, compensation
        self._learner, self.force_limit = learner, 0.0
        self._compile()
        self.reset()

    def _compile(self) -> None:
        shapes: dict[str, Any] = dict.fromkeys(("q", "effort"), self._arm.dof)
        self._at_tip = Kernel(self._tip_and_force, shapes).prepare().call

    def reset(self) -> None:
        """Forget any contact."""
        self.share = 0.0
        self._failing_for = self._letting_go_for = self._age = 0.0
        self._touched_at: Vector | None = None  # The tip's place, for as long as the force lasts.
        self._began_at: Vector | None = None  # The joints', until they are seen to obey.
        self._slowed_at: Vector = np.zeros(3)
        self._slowed_for = 0.0
        self._obeyed = False
        self._weighed = False
        self._q: Vector = np.zeros(self._arm.dof)

    def check(self, q: Vector, elapsed: float) -> None:
        """Begin or end giving way, from what the last tick found. Call it before the guide."""
        if self._letting_go_for > 0:
            self._letting_go_for -= elapsed
            if self._letting_go_for <= 0:
                self._resume()
            return
        if not self._weighed:
            self._weigh(elapsed)
        if self.force_limit:
            self._limit_force(q, elapsed)
        elif self.share:
            self._resume()
        if self._compensation.failing and not self.share:
            self._failing_for += elapsed
            if self._failing_for > _PATIENCE:
                self._let_go(q)
        elif self._failing_for > 0:
            self._failing_for -= _FORGIVENESS * elapsed
        if self._compensation.error < _ON_COURSE:
            self._learner.trust()

    def reference(self, q: Vector, elapsed: float) -> Reference:
        """Return what the law sees while the arm gives way."""
        self._q = self._q + (q - self._q) * min(_RELAXING_RATE * elapsed, 1.0)
        return Reference.at_rest(self._q)

    def _weigh(self, elapsed: float) -> None:
        """What it takes to hold the arm before its first goal is its own weight."""
        self._age += elapsed
        if self._guide.goal is not None or self._compensation.failing:
            self._weighed = True
        elif self._age > _SETTLING_TIME:
            self._compensation.take_as_load()
            self._weighed = True

    def _limit_force(self, q: Vector, elapsed: float) -> None:
        tip, force, size = self._at_tip(q, self._compensation.contact)
        self._note_obedience()
        if not size > _CLEAR * self.force_limit:
            self._touched_at = None
        if self.share:
            self._press(tip, force, size)
        elif not (size > _TOUCHING * self.force_limit and self._obeyed):
            self._slowed_at, self._slowed_for = tip, 0.0
        elif self._touched_at is not None or self._is_contact(q, tip, force / size, elapsed):
            self._begin_pressing(q, tip, size)

    def _is_contact(self, q: Vector, tip: Vector, direction: Vector, elapsed: float) -> bool:
        """Friction that is yet to be learned is a force too, but the arm can move against it."""
        if (tip - self._slowed_at) @ direction > _ADVANCE * self._arm.reach:
            self._slowed_at, self._slowed_for = tip, 0.0
        self._slowed_for += elapsed
        contact, unknown = self._compensation.contact, self._learner.unknown_effort()
        beyond_doubt = self._at_tip(q, contact - np.clip(contact, -unknown, unknown))[2]
        return bool(self._slowed_for > _STOPPED_TIME or beyond_doubt > self.force_limit / 2)

    def _begin_pressing(self, q: Vector, tip: Vector, size: float) -> None:
        if self._touched_at is None:
            self._touched_at = tip
            warnings.warn(
                f"The arm has met a force of {self.force_limit:g} N, its force_limit, and "
                "presses no harder.",
                ArmControlWarning,
                stacklevel=5,
            )
        self.share, self._q = _PRESSING * self.force_limit / size, q

    def _press(self, tip: Vector, force: Vector, size: float) -> None:
        if self._touched_at is None or size < _EASED * self.force_limit or self._guide.is_new:
            self._resume()
        elif (self._touched_at - tip) @ force > _DRIVEN_BACK * self._arm.reach * size:
            self._compensation.take_as_load()
            self._resume()
        else:
            self.share = min(_PRESSING * self.force_limit / size, 1.0)

    def _note_obedience(self) -> None:
        """Under a brake nothing moves at all. Against a table, some joint does."""
        q = self._compensation.mean_q
        if self._began_at is None or (self._guide.is_new and self._touched_at is None):
            self._began_at, self._obeyed = q, False
        elif not self._obeyed:
            self._obeyed = np.abs((q - self._began_at) / self._arm.joint_scale).max() > _STIRRED

    def _let_go(self, q: Vector) -> None:
        warnings.warn(
            "The arm does not follow: it is blocked, too weak, or not obeying this controller. "
            "The controller lets go of its goal, and holds where the arm is.",
            ArmControlWarning,
            stacklevel=4,
        )
        self._learner.roll_back()
        self._guide.set_goal(None)
        self._guide.lose_track()
        self.share, self._q, self._letting_go_for = _LETTING_GO_SHARE, q, _LETTING_GO_TIME
        self._failing_for = _PATIENCE - _LESS_PATIENCE

    def _resume(self) -> None:
        self.share = 0.0
        self._guide.lose_track()

    def _tip_and_force(self, q: Vector, effort: Vector) -> tuple[Vector, Vector, Any]:
        """Return the tip's place, and the force there that best explains `effort`, and its size."""
        arm = self._arm
        jacobian = np.asarray(arm.jacobian(q))[:3] * arm.joint_scale
        floor = np.eye(3) * (_SINGULAR * arm.reach) ** 2
        force = solve_positive(jacobian @ jacobian.T + floor, jacobian @ (effort * arm.joint_scale))
        return arm.pose(q)[:3, 3], force, sqrt(force @ force)
