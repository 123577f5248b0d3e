"""Find out under which names a robot that is already running publishes its frames.

It listens on /tf and /tf_static, and on both in the namespace. Where several arms have the same
links, the prefix that matches the namespace wins, and then the empty one. Failing that, a warning
lists them. A robot that publishes no TF gets no prefix.
"""

from __future__ import annotations

import time
import warnings
from typing import NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from arm_control.description import Robot
from arm_control.errors import ArmControlWarning
from arm_control.nodes.common import qos
from arm_control.nodes.common.names import namespace_prefix
from arm_control.nodes.common.polled_subscription import PolledSubscription

_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MOVING = QoSProfile(depth=100, reliability=qos.STREAM_IN.reliability)
_PATIENCE_S = 2.0
_POLL_S = 0.05


class RobotFrames(NamedTuple):
    """What goes before a link's name, and whether TF is remapped into the robot's namespace."""

    prefix: str
    own_topics: bool = False


class FrameListener:
    """Hears transforms from the time that it is made, on /tf and on the namespace's own tf."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._namespace = namespace_prefix(node.get_namespace())
        self._topics = {
            f"/{folder}{name}": (
                bool(folder),
                PolledSubscription(node, TFMessage, f"/{folder}{name}", profile),
            )
            for folder in {"", self._namespace}
            for name, profile in (("tf", _MOVING), ("tf_static", _STATIC))
        }
        self._heard: set[tuple[bool, str, str]] = set()

    def frames_of(self, robot: Robot, chosen: str | None = None) -> RobotFrames:
        """Return how the robot's links are published: with the `chosen` prefix, if one is."""
        deadline = time.monotonic() + _PATIENCE_S
        while not (found := self._candidates(robot, chosen)) and time.monotonic() < deadline:
            if not any(map(self._node.count_publishers, self._topics)):
                break
            time.sleep(_POLL_S)
        found = [each for each in found if each.own_topics] or found
        # Several arms of one make share /tf, and only their prefixes tell them apart.
        words = self._namespace.split("/")[-2:-1]
        for likely in (
            [each for each in found if each.prefix == self._namespace],
            [each for each in found if each.prefix.strip("/_").split("/")[-1:] == words],
            [each for each in found if not each.prefix],
            found,
        ):
            if len(likely) == 1:
                return likely[0]
        if found:
            prefixes = " and ".join(repr(each.prefix) for each in found[:10])
            message = f"TF has this robot's links after {prefixes}. Choose one with frame_prefix."
            warnings.warn(message, ArmControlWarning, 2)
        return RobotFrames(chosen or "")

    def _candidates(self, robot: Robot, chosen: str | None) -> list[RobotFrames]:
        """Return each prefix after which TF has both links of one of the robot's joints."""
        for own, subscription in self._topics.values():
            for each in (each for message in subscription.take() for each in message.transforms):
                self._heard.add((own, each.header.frame_id, each.child_frame_id))
        found = set()
        for own, parent, child in self._heard:
            for joint in robot.joints.values():
                prefix = child.removesuffix(joint.child)
                if child.endswith(joint.child) and parent == prefix + joint.parent:
                    found.add(RobotFrames(prefix.lstrip("/"), own))
        return sorted(each for each in found if chosen in (None, each.prefix))
