"""What the stages around a control law need to know of it."""

from __future__ import annotations

from typing import Any, NamedTuple

from arm_control.controllers.prediction import BlackBox
from arm_control.motion.planner import SwingPlanner


class LawTraits(NamedTuple):
    """How a law behaves, so that what is added to it helps and does not fight it.

    The defaults suit a law that holds every joint to the reference.

    Attributes:
        closing_rate: The speed at which the law closes each unit of error, in 1/s: its kp / kv.
            One number, or (n,). None stands for 10, and less in a slow loop.
        holds_reference: False if the arm may rest away from the reference, as under a cost of
            the user's. Its following error is then not limited, and is no sign of a blocked arm.
        expects_contact: True if a push on the arm is no fault. Nothing is then estimated or
            learned, so nothing cancels the push.
        takes_goals: False if the reference is wherever the arm is. This one is read only once.
        axes: The axes of the tip that count in a point or pose goal. Empty means all.
        swing_planner: For a goal that the motors cannot lift the arm to: a generator function of
            the start, the target and the learned armature, each (n,). It yields after each tick's
            share of its work, and returns a `TrajectoryGoal` from rest to rest, or None.
        plant: The black box `plant(q, qd, u)` that the law predicts with, if any. The estimate is
            then of what that misses, and no drives are learned. This one is read only once.
    """

    closing_rate: Any = None
    holds_reference: bool = True
    expects_contact: bool = False
    takes_goals: bool = True
    axes: tuple[str, ...] = ()
    swing_planner: SwingPlanner | None = None
    plant: BlackBox | None = None
