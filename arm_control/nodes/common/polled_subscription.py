"""Subscriptions that are read on demand, outside any executor.

An executor rebuilds its wait set over all of a node's entities twice for each message, which at
1 kHz costs more than the control law. This module is the only one that reaches below it, with
the same calls as `rclpy.wait_for_message`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile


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

    def take_timed(self) -> list[tuple[Any, int]]:
        """Return the same, each with the wall time in ns at which it was sent, or zero."""
        messages = []
        while taken := self.handle.take_message(self._message_type, False):
            messages.append((taken[0], taken[1]["source_timestamp"]))
        return messages

    def close(self) -> None:
        """Unsubscribe, unless that has been done."""
        self._node.destroy_subscription(self._subscription)


class BatchedSubscription:
    """A subscription whose callback gets all the waiting messages at once, oldest first.

    So a quick stream builds no backlog. The callback runs at most once in `period` seconds, which
    must be short: the executor sleeps through what is left of it.
    """

    def __init__(
        self,
        node: Node,
        message_type: type,
        topic: str,
        callback: Callable[[list[Any]], None],
        qos: QoSProfile,
        period: float,
    ) -> None:
        self._message_type, self._callback, self._period = message_type, callback, period
        self._next = -math.inf
        self._handle = node.create_subscription(message_type, topic, self._on_first, qos).handle
        self._depth = qos.depth

    def _on_first(self, first: Any) -> None:
        if (early := self._next - time.monotonic()) > 0:
            time.sleep(early)
        self._next, messages = time.monotonic() + self._period, [first]
        for _ in range(self._depth):  # They may come as quickly as they are taken.
            if not (taken := self._handle.take_message(self._message_type, False)):
                break
            messages.append(taken[0])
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
