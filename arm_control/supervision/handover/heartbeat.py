"""What an active controller says of itself, once a tick."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Heartbeat(NamedTuple):
    """One message on `controller_status`.

    Attributes:
        controller: The sender.
        commanding: False while it only listens, ready to take over.
        goal_id: The goal that it follows. Zero with none, and while it is still planning.
        arrival: The stamp at which its reference comes to rest at that goal.
        fault: Why it stopped commanding. Empty unless it has failed.
        claim: The wall time since which it commands, in ns.
        dropped_goal_id: A goal that it has refused or given up, or zero.
        warning: Its last warning since it took up the goal. With a dropped goal, the cause.
        sent: The wall time of sending in ns, or zero if that is not known.
    """

    controller: str
    commanding: bool = False
    goal_id: int = 0
    arrival: int = 0
    fault: str = ""
    claim: int = 0
    dropped_goal_id: int = 0
    warning: str = ""
    sent: int = 0


def arrival_at(goal_id: int, heartbeat: Heartbeat | None) -> int | None:
    """Return the stamp at which the sender arrives at a goal, or None if it does not follow it."""
    return heartbeat.arrival if heartbeat and heartbeat.goal_id == goal_id else None


def last_commanding(heartbeats: Sequence[Heartbeat]) -> Heartbeat | None:
    """Return the newest of `heartbeats`, oldest first, whose sender had the arm."""
    return next((each for each in reversed(heartbeats) if each.commanding), None)
