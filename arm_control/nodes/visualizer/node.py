"""The `visualizer` node: markers for RViz, and the frames to draw the robot in."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np
from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from arm_control.errors import ArmControlError
from arm_control.model import LimitParams
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import declare, frame_prefix, load_arm, run_node, steady_timer
from arm_control.nodes.common.conversions import to_stamp
from arm_control.nodes.common.joint_states import StateSampler
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.nodes.visualizer.frames import DisplayStatePublisher, TransformPublisher
from arm_control.nodes.visualizer.markers import ArmMarkers
from arm_control.parameters import Parameters, param
from arm_control.supervision.states.state import State
from arm_control_interfaces.msg import Goal

# RViz forgets its markers when it is reset, so even those that stand still are sent again.
_RESEND_S = 1.0
# A paused plant repeats its state, and a listener that has just started has no transform yet.
_REPEAT_S = 0.5
_STILL = 1e-5  # rad or m; a smaller move is not worth drawing


@dataclass(frozen=True)
class VisualizerParams(Parameters):
    """What the visualizer takes besides the robot."""

    display_rate: float = param(30.0, "Hz", "How often markers and frames go out.", low=1, high=200)
    publish_tf: bool = param(
        True,
        "",
        "Publish robot_description, /tf and /tf_static. "
        "If false, publish display_joint_states for robot_state_publisher instead.",
    )


class VisualizerNode(Node):
    """Samples the arm's latest state at its own rate, and draws only while somebody watches."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        params = declare(self, VisualizerParams)
        arm = load_arm(self)
        self._chain = arm.chain
        self._frames = (
            TransformPublisher(self, arm.chain.robot)
            if params.publish_tf
            else DisplayStatePublisher(self)
        )
        limits, soft = declare(self, LimitParams).limits_of(arm.limits), arm.planning_limits
        lower, upper = np.clip([soft.lower, soft.upper], limits.lower, limits.upper)
        reachable = limits._replace(lower=lower, upper=upper)
        self._markers = ArmMarkers(arm, frame_prefix(self) + arm.base, reachable)
        self._state: State | None = None
        self._goal: Goal | None = None
        self._goal_is_new = False
        self._drawn_q = np.full(arm.dof, np.inf)
        self._resend_at = self._repeat_at = -math.inf

        self._publisher = StreamPublisher(self, MarkerArray, "markers", qos.RELIABLE)
        self._sampler = StateSampler(self, arm.joint_names)
        self._goals = PolledSubscription(self, Goal, "goal", qos.LATCHED)  # They may stream.
        self.create_subscription(String, "active_controller", self._on_controller, qos.LATCHED)
        steady_timer(self, 1 / params.display_rate, self._on_tick)

    def _on_controller(self, name: String) -> None:
        self._markers.show_controller(name.data)
        self._resend_at = -math.inf

    def _on_tick(self) -> None:
        if goals := self._goals.take():
            self._goal = goals[-1]
            self._show_goal()
        if (state := self._sampler.take()) is not None:
            self._follow(state)
        if self._publisher.get_subscription_count():
            self._draw()

    def _follow(self, state: State) -> None:
        last, self._state = self._state, state
        if last is None or state.restarts != last.restarts:
            self._markers.clear_trail()
            self._drawn_q = np.full_like(state.q, np.inf)
            self._show_goal()
        if last is None or state.stamp != last.stamp or time.monotonic() >= self._repeat_at:
            self._repeat_at = time.monotonic() + _REPEAT_S
            self._frames.publish(to_stamp(state.stamp), self._chain.joint_positions(state.q))

    def _show_goal(self) -> None:
        goal = self._goal
        if goal is not None and self._state is not None and goal.run != self._state.run:
            goal = None  # It was set before a reset, and no controller follows it.
        try:
            self._markers.show_goal(goal)
        except ArmControlError as error:
            self._markers.show_goal(None)
            self.get_logger().warning(f"Cannot draw the goal: {error}")
        self._goal_is_new = True

    def _draw(self) -> None:
        moved = False
        if self._state is not None and np.abs(self._state.q - self._drawn_q).max() > _STILL:
            moved, self._drawn_q = True, self._state.q
            self._markers.show_arm(self._state.q)
        resend = time.monotonic() >= self._resend_at
        if resend:
            self._resend_at = time.monotonic() + _RESEND_S
        if moved or resend or self._goal_is_new:
            markers = self._markers.markers(goal=self._goal_is_new, everything=resend)
            self._publisher.publish(MarkerArray(markers=markers))
            self._goal_is_new = False


def main() -> int:
    """Run the visualizer node."""
    return run_node(VisualizerNode)
