"""The list of controllers, through the supervisor's services."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.task import Future

from arm_control.viewer.feed import ArmFeed
from arm_control.viewer.server import Server
from arm_control_interfaces.srv import ListControllers, SwitchController

_NONE = "none"
_LISTING_PERIOD_S = 1.0
_SWITCH_S = 10.0  # after which a supervisor that has not answered is taken for dead


class ControllerPicker:
    """A dropdown that switches controllers, and shows the one in charge, whoever has chosen it.

    Args:
        node: Gets the clients of the supervisor's services.
        server: Gets the dropdown.
        show_warning: Gets the reason why a switch was refused.
    """

    def __init__(self, node: Node, server: Server, show_warning: Callable[[str], None]) -> None:
        self._list = node.create_client(ListControllers, "list_controllers")
        self._switch = node.create_client(SwitchController, "switch_controller")
        self._show_warning = show_warning
        self._names: list[str] = []
        self._next_listing = self._switching_until = -math.inf
        self._dropdown: Any = server.gui.add_dropdown("Controller", [_NONE])
        self._dropdown.on_update(server.relay(self._on_pick))

    def update(self, feed: ArmFeed) -> None:
        """Learn the names once the supervisor is there, and follow its choice."""
        now = time.monotonic()
        if feed.controller not in self._names and now >= self._next_listing:
            self._next_listing = now + _LISTING_PERIOD_S
            if self._list.service_is_ready():
                self._list.call_async(ListControllers.Request()).add_done_callback(self._on_listing)
        shown = feed.controller or _NONE
        options = tuple(dict.fromkeys([*self._names, shown]))
        if now >= self._switching_until:
            if options != self._dropdown.options:
                self._dropdown.options = options
            if shown != self._dropdown.value:
                self._dropdown.value = shown

    def _on_listing(self, answer: Future) -> None:
        self._names = list(answer.result().names)

    def _on_pick(self, name: str) -> None:
        if not self._switch.service_is_ready():
            self._show_warning("Cannot switch: the supervisor is not running.")
            return
        self._switching_until = time.monotonic() + _SWITCH_S
        request = SwitchController.Request(name=name)
        self._switch.call_async(request).add_done_callback(self._on_switched)

    def _on_switched(self, answer: Future) -> None:
        self._switching_until = -math.inf
        if not answer.result().success:
            self._show_warning(answer.result().message)
