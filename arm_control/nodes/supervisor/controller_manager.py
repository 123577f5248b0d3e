"""Keeps exactly one controller in charge, through the controllers' lifecycle services."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from lifecycle_msgs.msg import Transition
from rclpy.node import Node
from std_msgs.msg import String

from arm_control.errors import ArmControlError, suggest
from arm_control.nodes.common import qos
from arm_control.nodes.common.heartbeats import HeartbeatReader
from arm_control.nodes.common.names import NODE_SUFFIX
from arm_control.nodes.supervisor.lifecycle_client import TRANSITION_S, LifecycleClient, Poller
from arm_control.supervision.handover.heartbeat import Heartbeat
from arm_control.supervision.handover.roster import Loss, Roster

_DISCOVERY_S = 2.0
_QUEUE_S = 15.0


class ControllerManager:
    """Carries out switches, and what a `Roster` decides. Call `check` at each tick.

    Args:
        node: Gets the clients, and publishes `active_controller`.
        names: The controllers, such as "pd", in the order to fall back on.
        first: The one to bring in at the start.
        on_loss: Hears of each loss of the controller in charge.
        is_paused: While it says so, no controller can be expected to take the arm over.
    """

    def __init__(
        self,
        node: Node,
        names: Sequence[str],
        first: str,
        on_loss: Callable[[Loss], None],
        is_paused: Callable[[], bool],
    ) -> None:
        self.names = list(names)
        self._roster = Roster(names, first)
        self._on_loss = on_loss
        self._is_paused = is_paused
        self._deferred = ""  # The controller to switch to once the simulator runs.
        self._announced = ""
        self._busy = False
        self._logger = node.get_logger()
        self._heartbeats = HeartbeatReader(node)
        self._publisher = node.create_publisher(String, "active_controller", qos.LATCHED)
        self._poller = Poller(node, self._read_heartbeats)
        self._clients = {
            name: LifecycleClient(node, name + NODE_SUFFIX, self._poller) for name in names
        }

    @property
    def active(self) -> str:
        """The controller in charge, or ""."""
        return self._roster.active

    @property
    def heartbeat(self) -> Heartbeat | None:
        """The last word from the controller in charge."""
        return self._roster.heartbeats.get(self.active)

    async def check(self, states_flow: bool) -> None:
        """Notice a lost controller, bring one in if none commands, and dismiss the others.

        None is brought in unless `states_flow`, since it could not take the arm.
        """
        roster = self._roster
        self._read_heartbeats()
        roster.tick()
        if self._busy:
            return
        if loss := roster.take_loss():
            self._dismiss(loss.controller)
            self._announce()
            self._on_loss(loss)
        roster.adopt()
        self._announce()
        for name in roster.surplus():
            self._dismiss(name)
        if self._deferred and not self._is_paused():
            try:
                await self.switch(self._deferred)
            except ArmControlError as error:
                self._logger.warning(f"Did not switch: {error}")
        elif states_flow and (candidate := roster.next_to_bring_in(self.is_running)):
            await self._bring_in(candidate)

    async def switch(self, name: str) -> str:
        """Hand the arm to `name`, and return a sentence that says so.

        Raises:
            ArmControlError: With the old controller still in charge.
        """
        name = name.removesuffix(NODE_SUFFIX)
        if name not in self.names:
            raise ArmControlError(f"There is no controller {name!r}. {suggest(name, self.names)}")
        if not await self._poller.until(lambda: not self._busy, _QUEUE_S, self._is_paused):
            raise ArmControlError("Another switch is still under way.")
        self._roster.adopt()
        self._announce()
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
        return self._clients[name].is_running()

    async def states(self) -> list[str]:
        """Return the lifecycle state of each controller in `names`."""
        return [await self._clients[name].state() for name in self.names]

    async def _hand_over(self, name: str) -> None:
        roster, until = self._roster, self._poller.until
        if not await until(lambda: name in roster.heartbeats, _DISCOVERY_S):
            raise ArmControlError(f"{name}{NODE_SUFFIX} sends nothing on controller_status.")
        old = self.active
        # With none in charge, the first may be just coming in.
        for other in {old, *roster.heartbeats} - {name, ""}:
            self._dismiss(other)
        await until(
            lambda: roster.is_commanding(name) or roster.fault(name), TRANSITION_S, self._is_paused
        )
        if not roster.is_commanding(name):
            cause = roster.fault(name) or "See its log."
            if old:
                self._dismiss(name)
                await self._activate(old)
                await until(lambda: roster.is_commanding(old), _DISCOVERY_S)
            raise ArmControlError(f"{name}{NODE_SUFFIX} did not take the arm over. {cause}")
        roster.forget(old)
        roster.active = name
        self._announce()

    async def _bring_in(self, name: str) -> None:
        self._busy = True
        try:
            await self._activate(name)
            await self._poller.until(lambda: self._roster.heartbeats, _DISCOVERY_S)
        except ArmControlError as error:
            self._logger.warning(str(error), throttle_duration_sec=5.0)
            self._roster.demote(name)
        finally:
            self._busy = False

    async def _activate(self, name: str) -> None:
        client = self._clients[name]
        if not await self._poller.until(client.is_running, _DISCOVERY_S):
            raise ArmControlError(f"{client.name} is not running.")
        self._roster.forget(name)
        if await client.change(Transition.TRANSITION_ACTIVATE):
            return
        state = await client.state()
        if state == "unconfigured" and await client.change(Transition.TRANSITION_CONFIGURE):
            await self._activate(name)
        elif state != "active":
            cause = self._roster.fault(name) or "See its log."
            raise ArmControlError(f"{client.name} failed to activate, and is {state}. {cause}")

    def _dismiss(self, name: str) -> None:
        self._clients[name].deactivate()
        self._roster.forget(name)

    def _announce(self) -> None:
        if self.active != self._announced:
            self._announced = self.active
            self._publisher.publish(String(data=self.active))
            if self.active:
                self._logger.info(f"{self.active} is in charge.")

    def _read_heartbeats(self) -> None:
        for heartbeat in self._heartbeats.take():
            self._roster.hear(heartbeat)
