"""Buttons that give the simulated tip a short push, on `external_wrench`."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import Wrench, WrenchStamped
from rclpy.node import Node

from arm_control.arrays import Vector
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_vector3
from arm_control.viewer.feed import ArmFeed
from arm_control.viewer.server import Server

_DURATION_S = 0.3
_ACCELERATION = 80.0  # reaches/s² that the default push would give a free tip
_LOAD = 0.8  # the most of a joint's effort limit that it may take
_DIRECTIONS = {
    sign + name: value * axis
    for name, axis in zip("xyz", np.eye(3))
    for sign, value in (("−", -1), ("+", 1))
}


class PushButtons:
    """Buttons that push the tip. The plant keeps a wrench until the next, so `release` it last."""

    def __init__(self, node: Node, server: Server, arm: Arm) -> None:
        self._publisher = node.create_publisher(WrenchStamped, "external_wrench", qos.RELIABLE)
        self._wanted: Vector | None = None
        self._began: float | None = None
        force = float(f"{_fair_force(arm):.0e}")
        self._force = server.gui.add_slider("Force, N", 0.0, 4 * force, force / 10, force)
        self._buttons = server.gui.add_button_group(
            "Push", list(_DIRECTIONS), hint=f"Push the tip for {_DURATION_S} s along a base axis."
        )
        self._buttons.on_click(server.relay(self._on_click))

    def update(self, feed: ArmFeed) -> None:
        """Begin a push that was asked for, or end one that has had its share of plant time."""
        self._force.visible = self._buttons.visible = self._publisher.get_subscription_count() > 0
        if self._wanted is not None and feed.state:
            self._publish(self._wanted)
            self._wanted, self._began = None, feed.time
        elif self._began is not None and abs(feed.time - self._began) >= _DURATION_S:
            self.release()

    def release(self) -> None:
        """End the push, if there is one."""
        if self._began is not None:
            self._publish(np.zeros(3))
        self._wanted = self._began = None

    def _on_click(self, direction: str) -> None:
        self._wanted = self._force.value * _DIRECTIONS[direction]

    def _publish(self, force: Vector) -> None:
        self._publisher.publish(WrenchStamped(wrench=Wrench(force=to_vector3(force))))


def _fair_force(arm: Arm) -> float:
    """Return a force that is enough to be seen at the home pose, and that the motors can bear."""
    jacobian = arm.jacobian(arm.home)[:3]
    try:
        mobility = jacobian @ np.linalg.solve(arm.mass_matrix(arm.home), jacobian.T)
    except (ArmControlError, np.linalg.LinAlgError):  # A URDF without masses can still be shown.
        return 1.0
    # For each newton: the tip's acceleration and the worst joint's load, as shares of the wanted.
    acceleration = np.linalg.norm(mobility, 2) / (_ACCELERATION * arm.reach)
    load = np.max(np.linalg.norm(jacobian, axis=0) / (_LOAD * arm.limits.effort))
    return float(1 / (max(acceleration, load) or 1.0))
