"""Keeps exactly one controller in charge, through the controllers' lifecycle services."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.client import Client
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import String

from arm_control.errors import ArmControlError, suggest
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import steady_timer
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.nodes.controller.node import NODE_SUFFIX
from arm_control_interfaces.msg import ControllerStatus

# Counted in checks, not seconds, so that a stall of this process does not condemn a controller.
_SILENT_CHECKS = 10
_POLL_S = 0.01
_ANSWER_S = 1.0
_DISCOVERY_S = 2.0
_TRANSITION_S = 5.0  # Fast DDS may take 3 s to send a lost request again.
_QUEUE_S = 15.0


class ControllerManager:
    """Call `check` 20 times a second. `on_fault(name, cause, raised)` hears of each loss.

    While `is_paused()`, no controller can be expected to take the arm over.
    """

    def __init__(
        self,
        node: Node,
        names: Sequence[str],
        first: str,
        on_fault: Callable[[str, str, bool], None],
        is_paused: Callable[[], bool],
    ) -> None:
        self.names = list(names)
        self.active = ""
        self._candidates = [first]
        self._on_fault = on_fault
        self._is_paused = is_paused
        self._deferred = ""  # The controller to switch to once the simulator runs.
        self._logger = node.get_logger()
        self._busy = False
        self._statuses: dict[str, ControllerStatus] = {}
        self._silences: dict[str, int] = {}
        self._waiting: list[Future] = []
        self._subscription = PolledSubscription(
            node, ControllerStatus, "controller_status", qos.HEARTBEATS
        )
        self._publisher = node.create_publisher(String, "active_controller", qos.LATCHED)
        group = ReentrantCallbackGroup()

        def clients(kind: type, service: str) -> dict[str, Client]:
            return {
                name: node.create_client(
                    kind, f"{name}{NODE_SUFFIX}/{service}", callback_group=group
                )
                for name in names
            }

        self._change_state = clients(ChangeState, "change_state")
        self._get_state = clients(GetState, "get_state")
        self._poll = steady_timer(node, _POLL_S, self._on_poll, callback_group=group)

    @property
    def status(self) -> ControllerStatus | None:
        """The last word from the controller in charge."""
        return self._statuses.get(self.active)

    async def check(self, states_flow: bool) -> None:
        """Notice a lost controller, bring one in if none commands, and dismiss the others."""
        self._read_statuses()
        for name in list(self._statuses):
            self._silences[name] += 1
            if self._silences[name] > _SILENT_CHECKS:
                del self._statuses[name]
        if self._busy:
            return
        if self.active and (self.status is None or self.status.fault):
            self._lose_active()
        self._adopt()
        for name, status in list(self._statuses.items()):
            if name != self.active and (self.active or status.fault):
                self._dismiss(name)
        if self._deferred and not self._is_paused():
            try:
                await self.switch(self._deferred)
            except ArmControlError as error:
                self._logger.warning(f"Did not switch: {error}")
        elif states_flow and not self._statuses:
            await self._bring_in()

    async def switch(self, name: str) -> str:
        """Hand the arm to `name` and say so, or raise with the old controller still in charge."""
        name = name.removesuffix(NODE_SUFFIX)
        if name not in self.names:
            raise ArmControlError(f"There is no controller {name!r}. {suggest(name, self.names)}")
        if not await self._until(lambda: not self._busy, _QUEUE_S, simulated=True):
            raise ArmControlError("Another switch is still under way.")
        self._adopt()
        self._deferred = ""
        if name == self.active:
            return f"{name} is already in charge."
        self._busy = True
        try:
            if not (self._is_paused() and self.is_running(name)):
                await self._activate(name)
            if self._is_paused():  # It must follow the old one first, or it would jolt the arm.
                self._dismiss(name)
                self._deferred = name
                return f"{name} takes over once the simulator runs."
            await self._hand_over(name)
        except ArmControlError:
            self._dismiss(name)
            raise
        finally:
            self._busy = False
        return f"{name} is in charge."

    def is_running(self, name: str) -> bool:
        """Tell whether a controller's node is in the graph."""
        return bool(self._change_state[name].service_is_ready())

    async def states(self) -> list[str]:
        """Return the lifecycle state of each controller."""
        return [await self._state(name) for name in self.names]

    async def _hand_over(self, name: str) -> None:
        if not await self._until(lambda: name in self._statuses, _DISCOVERY_S):
            raise ArmControlError(f"{name}{NODE_SUFFIX} sends nothing on controller_status.")
        old = self.active
        # With none in charge, the first may be just coming in.
        for other in {old, *self._statuses} - {name, ""}:
            self._dismiss(other)
        await self._until(
            lambda: self._commands(name) or self._fault(name), _TRANSITION_S, simulated=True
        )
        if not self._commands(name):
            cause = self._fault(name) or "See its log."
            if old:
                self._dismiss(name)
                await self._activate(old)
                await self._until(lambda: self._commands(old), _DISCOVERY_S)
            raise ArmControlError(f"{name}{NODE_SUFFIX} did not take the arm over. {cause}")
        self._statuses.pop(old, None)
        self._set_active(name)

    async def _bring_in(self) -> None:
        running = [name for name in self._candidates if self.is_running(name)]
        if not running:
            return
        self._busy = True
        try:
            await self._activate(running[0])
            await self._until(lambda: self._statuses, _DISCOVERY_S)
        except ArmControlError as error:
            self._logger.warning(str(error), throttle_duration_sec=5.0)
            self._candidates.sort(key=lambda name: name == running[0])
        finally:
            self._busy = False

    async def _activate(self, name: str) -> None:
        client = self._change_state[name]
        if not await self._until(client.service_is_ready, _DISCOVERY_S):
            raise ArmControlError(f"{name}{NODE_SUFFIX} is not running.")
        self._statuses.pop(name, None)
        if await self._change(name, Transition.TRANSITION_ACTIVATE):
            return
        state = await self._state(name)
        if state == "unconfigured" and await self._change(name, Transition.TRANSITION_CONFIGURE):
            await self._activate(name)
        elif state != "active":
            cause = self._fault(name) or "See its log."
            raise ArmControlError(
                f"{name}{NODE_SUFFIX} failed to activate, and is {state}. {cause}"
            )

    async def _change(self, name: str, transition: int) -> bool:
        request = ChangeState.Request(transition=Transition(id=transition))
        response = await self._call(self._change_state[name], request, _TRANSITION_S)
        if response is None:
            raise ArmControlError(
                f"{name}{NODE_SUFFIX} does not answer: it is still compiling, frozen or gone."
            )
        return bool(response.success)

    async def _state(self, name: str) -> str:
        client = self._get_state[name]
        response = client.service_is_ready() and await self._call(
            client, GetState.Request(), _ANSWER_S
        )
        return str(response.current_state.label) if response else "unavailable"

    def _dismiss(self, name: str) -> None:
        """Ask for deactivation without waiting: the controller may be past answering."""
        client = self._change_state[name]
        request = ChangeState.Request(transition=Transition(id=Transition.TRANSITION_DEACTIVATE))
        client.remove_pending_request(client.call_async(request))
        self._statuses.pop(name, None)

    def _adopt(self) -> None:
        """Accept whichever controller commands, if the one in charge does not."""
        if not self._commands(self.active):
            self._set_active(next(filter(self._commands, self._statuses), self.active))

    def _lose_active(self) -> None:
        lost, fault = self.active, self._fault(self.active)
        self._dismiss(lost)
        self._set_active("")
        self._candidates = sorted(self.names, key=lambda name: name == lost)
        self._on_fault(lost, fault or "it fell silent", bool(fault))

    def _set_active(self, name: str) -> None:
        if name != self.active:
            self.active = name
            self._publisher.publish(String(data=name))
            if name:
                self._logger.info(f"{name} is in charge.")

    def _commands(self, name: str) -> bool:
        return name in self._statuses and self._statuses[name].commanding

    def _fault(self, name: str) -> str:
        return str(self._statuses[name].fault) if name in self._statuses else ""

    def _read_statuses(self) -> None:
        for status in self._subscription.take():
            if status.controller in self.names:
                self._statuses[status.controller] = status
                self._silences[status.controller] = 0

    async def _call(self, client: Client, request: object, timeout: float) -> Any:
        future = client.call_async(request)
        if await self._until(future.done, timeout):
            return future.result()
        client.remove_pending_request(future)
        return None

    async def _until(
        self, condition: Callable[[], object], timeout: float, simulated: bool = False
    ) -> bool:
        """Let other callbacks run until `condition` holds. Return False if it never did.

        A `simulated` timeout starts afresh after a pause of the simulator.
        """
        deadline = time.monotonic() + timeout
        self._read_statuses()
        while not condition():
            if simulated and self._is_paused():
                deadline = time.monotonic() + timeout
            if time.monotonic() > deadline:
                return False
            if self._poll.is_canceled():
                self._poll.reset()
            self._waiting.append(Future())
            await self._waiting[-1]
            self._read_statuses()
        return True

    def _on_poll(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting:
            self._poll.cancel()
        for future in waiting:
            future.set_result(None)
