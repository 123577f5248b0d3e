"""The target: a handle to drag and three numbers to type, which go out on `target_point`."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from numpy.typing import ArrayLike
from rclpy.node import Node
from std_srvs.srv import Trigger

from arm_control.arrays import Vector
from arm_control.model import Arm
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_point
from arm_control.viewer.feed import ArmFeed
from arm_control.viewer.scene import BASE
from arm_control.viewer.server import Server

_DRAG_PERIOD_S = 0.15  # The controller plans anew for each goal, so a drag sends only a few.
_TYPING_S = 0.6  # Viser reports each keystroke, and "1" on the way to "1.5" is not a goal.
_ECHO_S = 1.0  # for the supervisor to publish the goal that it was sent
_DECIMALS = 3


class TargetControls:
    """A target to drag. Left alone, it sits on the arm's goal, or with none on the tip."""

    def __init__(self, node: Node, server: Server, arm: Arm) -> None:
        self._publisher = node.create_publisher(PointStamped, "target_point", qos.RELIABLE)
        self._hold = node.create_client(Trigger, "hold")
        self._wanted: Vector | None = None
        self._due = self._sent = -math.inf
        self._handle = server.scene.add_transform_controls(
            f"{BASE}/target",
            scale=0.2 * arm.reach,
            line_width=3.0,
            active_axes=_axes_of_travel(arm),
            disable_rotations=True,
            depth_test=False,
        )
        self._fields: Any = server.gui.add_vector3(
            "Target, m", (0.0, 0.0, 0.0), step=10**-_DECIMALS, hint="x, y, z in the base frame"
        )
        hold = server.gui.add_button("Hold", hint="Drop the goal, brake and hold.")
        self._handle.on_update(server.relay(self._on_drag, "position"))
        self._fields.on_update(server.relay(self._on_typed))
        hold.on_click(server.relay(self._on_hold))

    def update(self, feed: ArmFeed) -> None:
        """Send the user's target once it is due, or else follow the arm's."""
        now = time.monotonic()
        if self._wanted is not None and now >= self._due:
            self._publisher.publish(PointStamped(point=to_point(self._wanted)))
            self._wanted, self._sent = None, now
        elif self._wanted is None and now > self._sent + _ECHO_S and feed.state:
            point = feed.tip if feed.aim is None else feed.aim
            self._handle.position = point.round(_DECIMALS)
            self._fill_in(point)

    def _on_drag(self, point: ArrayLike) -> None:
        self._wanted, self._due = np.array(point), self._sent + _DRAG_PERIOD_S
        self._fill_in(self._wanted)

    def _on_typed(self, point: ArrayLike) -> None:
        self._wanted, self._due = np.array(point), time.monotonic() + _TYPING_S
        self._handle.position = self._wanted

    def _on_hold(self, _: object) -> None:
        self._wanted = None
        self._hold.call_async(Trigger.Request())

    def _fill_in(self, point: Vector) -> None:
        value = tuple((point.round(_DECIMALS) + 0.0).tolist())  # Adding zero turns -0 into 0.
        if value != self._fields.value:
            self._fields.value = value


def _axes_of_travel(arm: Arm) -> tuple[bool, bool, bool]:
    """Tell which of the base's axes the tip moves along, to keep the handle in an arm's plane."""
    q = np.random.default_rng(0).uniform(*arm.limits.span(), (32, arm.dof))
    x, y, z = (np.ptp(arm.pose(q)[:, :3, 3], axis=0) > 1e-4 * arm.reach).tolist()
    return x, y, z
