"""How the supervisor's actions begin and end."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

from arm_control.nodes.common.conversions import NANOSECONDS

# How long a goal waits for a controller to follow it: enough for a fallback to come in.
ADOPTION_NS = 10 * NANOSECONDS


def serve_action(
    node: Node,
    kind: type,
    name: str,
    pursue: Callable[[ServerGoalHandle], Awaitable[tuple[bool, Any]]],
) -> ActionServer:
    """Serve an action. `pursue` returns whether the goal succeeded, and its result.

    Every goal is accepted and a bad one then aborted, since a rejection cannot carry a reason.
    """

    async def execute(handle: ServerGoalHandle) -> Any:
        success, result = await pursue(handle)
        if handle.is_cancel_requested:
            handle.canceled()
        elif success:
            handle.succeed()
        else:
            handle.abort()
        return result

    return ActionServer(
        node,
        kind,
        name,
        execute,
        cancel_callback=lambda _: CancelResponse.ACCEPT,
        callback_group=ReentrantCallbackGroup(),
    )
