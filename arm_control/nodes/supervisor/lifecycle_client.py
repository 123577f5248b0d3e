"""Calls on a controller's lifecycle services, during which the node's other callbacks run."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.client import Client
from rclpy.node import Node
from rclpy.task import Future

from arm_control.errors import ArmControlError
from arm_control.nodes.common.base import steady_timer

_POLL_S = 0.01
_ANSWER_S = 1.0
_ASK_AGAIN_S = 0.25
TRANSITION_S = 5.0  # Fast DDS may take 3 s to send a lost request again.
_LEADS_TO = {Transition.TRANSITION_CONFIGURE: "inactive", Transition.TRANSITION_ACTIVATE: "active"}


class Poller:
    """Lets a coroutine wait for a condition. `refresh` is called before each look at one."""

    def __init__(self, node: Node, refresh: Callable[[], None]) -> None:
        self._refresh = refresh
        self._waiting: list[Future] = []
        self._timer = steady_timer(
            node, _POLL_S, self._on_timer, callback_group=ReentrantCallbackGroup()
        )

    async def until(
        self,
        condition: Callable[[], object],
        timeout: float,
        is_paused: Callable[[], bool] = lambda: False,
    ) -> bool:
        """Return whether `condition` held within `timeout` s, which start afresh after a pause."""
        deadline = time.monotonic() + timeout
        self._refresh()
        while not condition():
            if is_paused():
                deadline = time.monotonic() + timeout
            if time.monotonic() > deadline:
                return False
            if self._timer.is_canceled():
                self._timer.reset()
            self._waiting.append(Future())
            await self._waiting[-1]
            self._refresh()
        return True

    def _on_timer(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting:
            self._timer.cancel()
        for future in waiting:
            future.set_result(None)


class LifecycleClient:
    """The lifecycle services of the node called `name`."""

    def __init__(self, node: Node, name: str, poller: Poller) -> None:
        self.name = name
        self._poller = poller
        group = ReentrantCallbackGroup()
        self._change = node.create_client(ChangeState, f"{name}/change_state", callback_group=group)
        self._get = node.create_client(GetState, f"{name}/get_state", callback_group=group)

    def is_running(self) -> bool:
        """Tell whether the node is in the graph."""
        return bool(self._change.service_is_ready())

    async def state(self) -> str:
        """Return the label of the node's state, or "unavailable" if it does not answer."""
        response = self._get.service_is_ready() and await self._call(
            self._get, GetState.Request(), _ANSWER_S
        )
        return str(response.current_state.label) if response else "unavailable"

    async def change(self, transition: int) -> bool:
        """Return whether the node made a `Transition`. With no answer, raise `ArmControlError`.

        A busy machine can lose the answer for seconds, so the node is also asked for its state.
        """
        future = self._change.call_async(ChangeState.Request(transition=Transition(id=transition)))
        deadline = time.monotonic() + TRANSITION_S
        while not await self._poller.until(future.done, _ASK_AGAIN_S):
            has_made_it = await self.state() == _LEADS_TO[transition]
            if not future.done() and (has_made_it or time.monotonic() > deadline):
                self._change.remove_pending_request(future)
                if has_made_it:
                    return True
                raise ArmControlError(
                    f"{self.name} does not answer: it is still compiling, frozen or gone."
                )
        return bool(future.result().success)

    def deactivate(self) -> None:
        """Ask for deactivation without waiting: the node may be past answering."""
        request = ChangeState.Request(transition=Transition(id=Transition.TRANSITION_DEACTIVATE))
        self._change.remove_pending_request(self._change.call_async(request))

    async def _call(self, client: Client, request: object, timeout: float) -> Any:
        future = client.call_async(request)
        if await self._poller.until(future.done, timeout):
            return future.result()
        client.remove_pending_request(future)
        return None
