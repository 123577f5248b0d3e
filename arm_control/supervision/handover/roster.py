"""Which controller is in charge, when one counts as dead, and which takes over."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from arm_control.supervision.handover.heartbeat import Heartbeat

_SILENT_TICKS = 10


class Loss(NamedTuple):
    """The controller that was in charge is lost. `fault` is its error, or "" if it fell silent."""

    controller: str
    fault: str


class Roster:
    """The supervisor's view of the controllers, from their heartbeats.

    Args:
        names: All of them, in the order to fall back on.
        first: The only one to bring in until a controller has been lost.

    Attributes:
        active: The one in charge, or "".
        heartbeats: The last of each controller that is alive and has not been dismissed.
    """

    def __init__(self, names: Sequence[str], first: str) -> None:
        self.names = list(names)
        self.active = ""
        self.heartbeats: dict[str, Heartbeat] = {}
        self._candidates = [first]
        self._silent_ticks: dict[str, int] = {}

    def hear(self, heartbeat: Heartbeat) -> None:
        """Note a heartbeat. One from a controller that is not in `names` is ignored."""
        if heartbeat.controller in self.names:
            self.heartbeats[heartbeat.controller] = heartbeat
            self._silent_ticks[heartbeat.controller] = 0

    def tick(self) -> None:
        """Forget the controllers that have been silent for half a second."""
        for name in list(self.heartbeats):
            self._silent_ticks[name] += 1
            if self._silent_ticks[name] > _SILENT_TICKS:
                self.forget(name)

    def forget(self, name: str) -> None:
        """Count a controller as not running until its next heartbeat."""
        self.heartbeats.pop(name, None)

    def is_commanding(self, name: str) -> bool:
        """Tell whether a controller says that it has the arm."""
        return name in self.heartbeats and self.heartbeats[name].commanding

    def fault(self, name: str) -> str:
        """Return the error with which a controller has stopped, or ""."""
        return self.heartbeats[name].fault if name in self.heartbeats else ""

    def take_loss(self) -> Loss | None:
        """If the controller in charge has failed or is silent, make it the last choice."""
        lost, fault = self.active, self.fault(self.active)
        if not lost or (lost in self.heartbeats and not fault):
            return None
        self.active = ""
        self.forget(lost)
        self._candidates = sorted(self.names, key=lambda name: name == lost)
        return Loss(lost, fault)

    def adopt(self) -> None:
        """Put whichever controller commands in charge, if the one in charge does not."""
        if not self.is_commanding(self.active):
            self.active = next(filter(self.is_commanding, self.heartbeats), self.active)

    def surplus(self) -> list[str]:
        """Return those to dismiss: all but the one in charge, or with none those that failed."""
        others = (name for name in self.heartbeats if name != self.active)
        return [name for name in others if self.active or self.fault(name)]

    def next_to_bring_in(self, is_running: Callable[[str], bool]) -> str | None:
        """Return the best choice that `is_running`. None if there is none, or one is coming in."""
        return None if self.heartbeats else next(filter(is_running, self._candidates), None)

    def demote(self, name: str) -> None:
        """Make a controller that could not be brought in the last choice."""
        self._candidates.sort(key=lambda each: each == name)
