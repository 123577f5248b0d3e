"""Telling when the tip presses on something, and keeping up that force and no more.

The force is the least-squares solution f of Jᵀ f = the effort that the contact takes. So a weight
of more than the limit passes for a contact, until the arm has sunk by 4% of its reach.
"""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, largest, minimum, solve_positive, sqrt
from arm_control.codegen.copying import Recompiled
from arm_control.controllers.pipeline.compensation import Compensation, Touch
from arm_control.controllers.pipeline.drives import DriveLearner
from arm_control.controllers.pipeline.observer import DisturbanceObserver
from arm_control.errors import ArmControlWarning
from arm_control.model import Arm

# Shares of the limit: at which the arm stops, with which it presses, and at which the contact is
# over. Friction can hold more than is pressed, hence the room above.
_TOUCHING, _PRESSING, _CLEAR = 0.9, 0.75, 0.15
_MOST_MADE_UP = 0.1  # of the limit. With nothing in the way, this alone pushes the tip.
_ADVANCE, _STOPPED_TIME = 0.004, 0.3  # reaches and s: a tip that is slower has been stopped
_WAY_IS_CLEAR = 0.01  # reaches, past where it last stopped
# Reaches back from where it touched. A contact would have eased by then, so this is a weight, which
# the arm must bear, or else something other than this controller moves the arm.
_CARRIED_OFF = 0.04
_LATELY = 0.25  # s
_FOLLOWING = 0.02  # rad
_STIRRED = 1e-3  # rad
_SINGULAR = 0.02  # reaches; a lever shorter than this tells little of the force


class Tip(NamedTuple):
    """The tip, and the force there that best explains an effort."""

    place: Vector
    direction: Vector
    force: Any  # N
    effort_per_newton: Vector
    work: Any  # that the effort has done of late
    travel: float  # the farthest that a joint has moved of late
    earlier_q: Vector  # positions that lag, by which to judge those two next time


class ForceLimit(Recompiled):
    """Watches the force at the tip, while `newtons` is not zero."""

    def __init__(
        self,
        arm: Arm,
        observer: DisturbanceObserver,
        learner: DriveLearner,
        compensation: Compensation,
    ) -> None:
        self._arm, self._observer, self._learner = arm, observer, learner
        self._compensation = compensation
        self._no_touch = Touch(0.0, np.zeros(arm.dof))
        self.newtons = 0.0
        self._compile()
        self.reset()

    def _compile(self) -> None:
        shapes: dict[str, Any] = dict.fromkeys(("q", "effort", "earlier_q"), self._arm.dof)
        self._at_tip = Kernel(self._tip, shapes | {"elapsed": ()}).prepare().call

    def reset(self) -> None:
        """Forget any contact."""
        self._pressing = self._bearing = self._obeyed = False
        self._touch: Tip | None = None  # as the contact began
        self._earlier_q: Vector | None = None
        self._stopped_at: Vector = np.zeros(3)
        self._stopped_for = 0.0
        self._compensation.touch = self._no_touch

    def share(self, elapsed: float, new_goal: bool, held_back: bool) -> float:
        """Return the share of the contact to keep up, or zero if the arm is to follow its goal."""
        q, contact = self._observer.filtered.q, self._compensation.memory.contact
        earlier = q if self._earlier_q is None else self._earlier_q
        tip = self._at_tip(q, contact, earlier, elapsed)
        self._earlier_q, size = tip.earlier_q, tip.force / self.newtons
        # Under a brake nothing moves at all. Against a table, some joint has.
        self._obeyed = tip.travel > _STIRRED or (self._obeyed and size > _CLEAR)
        too_hard = size > (_CLEAR if held_back else _TOUCHING)
        if self._touch and not (size > _CLEAR and self._touch.direction @ tip.direction > 0):
            self._touch, self._pressing, self._bearing = None, False, False
        if size < _CLEAR:
            self._learner.trust()

        if self._touch is None:
            if not (too_hard and tip.work > 0 and self._obeyed):
                self._stopped_at, self._stopped_for = tip.place, 0.0
            elif held_back or self._is_stopped(tip, elapsed) or self._is_beyond_doubt():
                self._begin(tip)
        elif self._bearing:
            lifted = self._advance(self._touch.place, tip) > -_WAY_IS_CLEAR
            if lifted and self._compensation.memory.error < _FOLLOWING:
                self._compensation.take_as_payload()
        elif self._advance(self._touch.place, tip) < -_CARRIED_OFF and not self._has_eased(tip):
            self._pressing, self._bearing = False, True
        elif self._pressing:
            self._pressing = not new_goal and self._advance(self._stopped_at, tip) < _WAY_IS_CLEAR
        else:
            self._pressing, self._stopped_at = too_hard, tip.place

        lack = min(max(_PRESSING - size, 0.0), _MOST_MADE_UP) * self.newtons * self._pressing
        self._compensation.touch = self._no_touch
        if self._touch and not self._bearing:
            self._compensation.touch = Touch(1.0, lack * tip.effort_per_newton)
        return min(_PRESSING / size, 1.0) if self._pressing else 0.0

    def leads_in(self, qd: Vector) -> bool:
        """Say whether these speeds take the tip neither away from its contact, nor along it."""
        if self._touch is None:
            return False
        velocity = self._arm.jacobian(self._observer.filtered.q)[:3] @ qd / self._arm.reach
        return bool(velocity @ self._touch.direction > 0.9 * np.linalg.norm(velocity) - _ADVANCE)

    def _begin(self, tip: Tip) -> None:
        self._touch, self._stopped_at, self._pressing = tip, tip.place, True
        self._learner.roll_back()
        warnings.warn(
            f"The arm has met something, and presses on it within its force_limit of "
            f"{self.newtons:g} N.",
            ArmControlWarning,
            stacklevel=6,
        )

    def _has_eased(self, tip: Tip) -> bool:
        """Something soft pushes the arm a long way back too, but ever less hard."""
        assert self._touch is not None
        return tip.force < _TOUCHING * self._touch.force

    def _advance(self, start: Vector, tip: Tip) -> float:
        """Return how far the tip has gone along its force, in reaches."""
        return float((tip.place - start) @ tip.direction) / self._arm.reach

    def _is_stopped(self, tip: Tip, elapsed: float) -> bool:
        """Friction that is yet to be learned is a force too, but the arm can move against it."""
        if self._advance(self._stopped_at, tip) > _ADVANCE:
            self._stopped_at, self._stopped_for = tip.place, 0.0
        self._stopped_for += elapsed
        return self._stopped_for > _STOPPED_TIME

    def _is_beyond_doubt(self) -> bool:
        q, contact = self._observer.filtered.q, self._compensation.memory.contact
        unknown = self._learner.unknown_effort()
        sure = self._at_tip(q, contact - np.clip(contact, -unknown, unknown), q, 0.0)
        return sure.force > self.newtons / 2

    def _tip(self, q: Vector, effort: Vector, earlier: Vector, elapsed: Any) -> Tip:
        arm, unit, travel = self._arm, self._arm.joint_scale, q - earlier
        jacobian = np.asarray(arm.jacobian(q))[:3]
        levers, floor = jacobian * unit, np.eye(3) * (_SINGULAR * arm.reach) ** 2
        force = solve_positive(levers @ levers.T + floor, levers @ (effort * unit))
        size = sqrt(force @ force + 1e-100)
        return Tip(
            place=arm.pose(q)[:3, 3],
            direction=force / size,
            force=size,
            effort_per_newton=force @ jacobian / size,
            work=effort @ travel,
            travel=largest(abs(travel) / unit),
            earlier_q=earlier + travel * minimum(elapsed / _LATELY, 1.0),
        )
