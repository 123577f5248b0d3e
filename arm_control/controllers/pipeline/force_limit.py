"""Telling when the tip presses on something, and how much of that force to keep up."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, largest, minimum, solve_positive, sqrt
from arm_control.codegen.copying import Recompiled
from arm_control.controllers.pipeline.compensation import Compensation
from arm_control.controllers.pipeline.drives import DriveLearner
from arm_control.errors import ArmControlWarning
from arm_control.model import Arm

# Shares of the limit: at which the arm stops, with which it presses, at which it goes on, and at
# which the contact is over. Friction can hold more than is pressed, hence the room above.
_TOUCHING, _PRESSING, _EASED, _CLEAR = 0.9, 0.75, 0.6, 0.25
_ADVANCE, _STOPPED_TIME = 0.004, 0.3  # reaches and s: a tip that is slower has been stopped
# Reaches from where it touched. A contact would have eased by then, so this is a weight, which the
# arm must bear, or else something other than this controller moves the arm.
_CARRIED_OFF = 0.04
_LATELY = 0.5  # s
_STIRRED = 1e-3  # rad
_SINGULAR = 0.02  # reaches; a lever shorter than this tells little of the force


class ForceLimit(Recompiled):
    """Watches the force at the tip, while `newtons` is not zero."""

    def __init__(self, arm: Arm, compensation: Compensation, learner: DriveLearner) -> None:
        self._arm, self._compensation, self._learner = arm, compensation, learner
        self.newtons = 0.0
        self._compile()
        self.reset()

    def _compile(self) -> None:
        shapes: dict[str, Any] = dict.fromkeys(("q", "effort", "earlier_q"), self._arm.dof)
        self._at_tip = Kernel(self._force_at_tip, shapes | {"elapsed": ()}).prepare().call

    def reset(self) -> None:
        """Forget any contact."""
        self._pressing = self._obeyed = False
        self._touch: tuple[Vector, Vector] | None = None  # The tip's place and force at first.
        self._earlier_q: Vector | None = None
        self._slowed_at: Vector = np.zeros(3)
        self._slowed_for = 0.0

    def share(self, elapsed: float, new_goal: bool, held_back: bool) -> float:
        """Return the share of the contact to keep up, or zero if the arm is to follow its goal."""
        q, contact = self._compensation.mean_q, self._compensation.contact
        earlier = q if self._earlier_q is None else self._earlier_q
        tip, force, size, work, travel, self._earlier_q = self._at_tip(q, contact, earlier, elapsed)
        size /= self.newtons
        # Under a brake nothing moves at all. Against a table, some joint has.
        self._obeyed = travel > _STIRRED or (self._obeyed and size > _CLEAR)
        if self._touch and not (size > _CLEAR and self._touch[1] @ force > 0):
            self._touch, self._pressing = None, False

        if self._touch and np.linalg.norm(tip - self._touch[0]) > _CARRIED_OFF * self._arm.reach:
            self._pressing = False
            if self._compensation.error < _STIRRED:
                self._compensation.take_as_load()
        elif self._touch:
            self._pressing = size > _EASED and not new_goal if self._pressing else size > _TOUCHING
        elif not (size > (_EASED if held_back else _TOUCHING) and work > 0 and self._obeyed):
            self._slowed_at, self._slowed_for = tip, 0.0
        elif held_back or self._is_stopped(tip, force, elapsed) or self._is_beyond_doubt(q):
            self._touch, self._pressing = (tip, force), True
            warnings.warn(
                f"The arm has met a force of {self.newtons:g} N, its force_limit, and presses no "
                "harder.",
                ArmControlWarning,
                stacklevel=4,
            )
        return min(_PRESSING / size, 1.0) if self._pressing else 0.0

    def _is_stopped(self, tip: Vector, force: Vector, elapsed: float) -> bool:
        """Friction that is yet to be learned is a force too, but the arm can move against it."""
        if (tip - self._slowed_at) @ force > _ADVANCE * self._arm.reach * np.linalg.norm(force):
            self._slowed_at, self._slowed_for = tip, 0.0
        self._slowed_for += elapsed
        return self._slowed_for > _STOPPED_TIME

    def _is_beyond_doubt(self, q: Vector) -> bool:
        contact, unknown = self._compensation.contact, self._learner.unknown_effort()
        size = self._at_tip(q, contact - np.clip(contact, -unknown, unknown), q, 0.0)[2]
        return bool(size > self.newtons / 2)

    def _force_at_tip(self, q: Vector, effort: Vector, earlier: Vector, elapsed: Any) -> Any:
        """Return the tip's place, the force there that best explains `effort`, and its size.

        Then the work that `effort` has done of late, the farthest that a joint has moved of late, and
        the next `earlier`: positions that lag.
        """
        arm, unit = self._arm, self._arm.joint_scale
        jacobian, travel = np.asarray(arm.jacobian(q))[:3] * unit, (q - earlier) / unit
        floor = np.eye(3) * (_SINGULAR * arm.reach) ** 2
        force = solve_positive(jacobian @ jacobian.T + floor, jacobian @ (effort * unit))
        earlier = earlier + (q - earlier) * minimum(elapsed / _LATELY, 1.0)
        lately = effort @ (travel * unit), largest(abs(travel)), earlier
        return arm.pose(q)[:3, 3], force, sqrt(force @ force), *lately
