"""Subscriptions that are read on demand, outside any executor.

An executor rebuilds its wait set over all of a node's entities twice for each message, which at
1 kHz costs more than the control law. This module is the only one that reaches below it, with
the same calls as `rclpy.wait_for_message`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.waitable import NumberOfEntities, Waitable


class _NeverExecuted(ReentrantCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class PolledSubscription:
    """A subscription whose messages wait in the middleware's queue until they are taken.

    The arguments are those of `Node.create_subscription`. The depth of `qos` is how many can wait.
    """

    def __init__(self, node: Node, message_type: type, topic: str, qos: QoSProfile) -> None:
        self._node = node
        self._message_type = message_type
        self._subscription = node.create_subscription(
            message_type, topic, lambda _: None, qos, callback_group=_NeverExecuted()
        )
        self.handle = self._subscription.handle

    def take(self) -> list[Any]:
        """Return the waiting messages, oldest first."""
        messages = []  # Not by way of `take_timed`, as the loops call this at each step.
        while taken := self.handle.take_message(self._message_type, False):
            messages.append(taken[0])
        return messages

    def take_timed(self, most: float = math.inf) -> list[tuple[Any, int]]:
        """Return at `most` so many, each with the wall time in ns at which it was sent, or zero."""
        messages: list[tuple[Any, int]] = []
        while len(messages) < most and (
            taken := self.handle.take_message(self._message_type, False)
        ):
            messages.append((taken[0], taken[1]["source_timestamp"]))
        return messages

    def close(self) -> None:
        """Unsubscribe, unless that has been done."""
        self._node.destroy_subscription(self._subscription)


class Inbox(Waitable):
    """Subscriptions whose one callback gets all the waiting messages, in the order they were sent.

    So a quick stream builds no backlog, and a message does not overtake one on another topic.

    Args:
        node: Its executor runs the callback.
        topics: The message type of each.
        callback: Takes a list of topics with their messages, oldest first.
        qos: That of every topic.
        period: The least time between two callbacks, in s. It must be short: the executor sleeps
            through what is left of it.
    """

    def __init__(
        self,
        node: Node,
        topics: Mapping[str, type],
        callback: Callable[[list[tuple[str, Any]]], None],
        qos: QoSProfile,
        period: float,
    ) -> None:
        super().__init__(node.default_callback_group)
        self._subscriptions = {
            topic: PolledSubscription(node, kind, topic, qos) for topic, kind in topics.items()
        }
        self._callback, self._depth, self._period = callback, qos.depth, period
        self._next = -math.inf
        self._indices: list[int] = []
        node.add_waitable(self)

    def __enter__(self) -> None:
        """Do nothing: the subscriptions last as long as the node."""

    def __exit__(self, *_: object) -> None:
        """Do nothing."""

    def get_num_entities(self) -> NumberOfEntities:
        """Tell the executor how much room to make in its wait set."""
        return NumberOfEntities(num_subs=len(self._subscriptions))

    def add_to_wait_set(self, wait_set: Any) -> None:
        """Have the executor wake for any of the topics."""
        self._indices = [
            wait_set.add_subscription(each.handle) for each in self._subscriptions.values()
        ]

    def is_ready(self, wait_set: Any) -> bool:
        """Tell whether a message waits."""
        return any(wait_set.is_ready("subscription", index) for index in self._indices)

    def take_data(self) -> list[tuple[str, Any]]:
        """Take the messages in rounds, as one may come on a topic that has just been read."""
        if (early := self._next - time.monotonic()) > 0:
            time.sleep(early)
        self._next = time.monotonic() + self._period
        messages: list[tuple[int, str, Any]] = []
        for _ in range(self._depth + 1):  # They may come as quickly as they are taken.
            count = len(messages)
            for topic, subscription in self._subscriptions.items():
                messages += [(sent, topic, each) for each, sent in subscription.take_timed(most=1)]
            if len(messages) == count:
                break
        messages.sort(key=lambda each: each[0])
        return [(topic, message) for _, topic, message in messages]

    async def execute(self, messages: list[tuple[str, Any]]) -> None:
        """Pass on what `take_data` has returned."""
        self._callback(messages)


class WaitSet:
    """Puts one thread to sleep until a message comes."""

    _MOST_SUBSCRIPTIONS = 4

    def __init__(self, node: Node) -> None:
        self._native = rclpy_implementation.WaitSet(
            self._MOST_SUBSCRIPTIONS, 0, 0, 0, 0, 0, node.context.handle
        )

    def wait(self, timeout: float, *subscriptions: PolledSubscription) -> None:
        """Return once one of `subscriptions` has a message, or after `timeout` seconds."""
        self._native.clear_entities()
        for subscription in subscriptions:
            self._native.add_subscription(subscription.handle)
        self._native.wait(max(0, round(timeout * 1e9)))
