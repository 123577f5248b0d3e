"""How the supervisor's actions begin and end."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

from arm_control.nodes.supervisor.goal_manager import GoalManager
from arm_control.supervision.goals.outcome import Outcome, Verdict
from arm_control_interfaces.msg import Goal


def interruption(goals: GoalManager, goal: Goal, handle: ServerGoalHandle) -> Verdict | None:
    """Return the verdict on an action whose `goal` is gone or was cancelled, and else None."""
    if cause := goals.why_gone(goal):
        return Verdict(Outcome.GOAL_GONE, cause)
    if handle.is_cancel_requested:
        return Verdict(Outcome.CANCELLED, "Cancelled. The arm holds.")
    return None


def serve_action(
    node: Node,
    kind: type,
    name: str,
    pursue: Callable[[ServerGoalHandle], Awaitable[tuple[bool, Any]]],
) -> ActionServer:
    """Serve the action of the type `kind` under `name`, and return its server.

    `pursue` returns whether the goal succeeded, and its result. Every goal is accepted and a bad
    one then aborted, since a rejection cannot carry a reason.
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
