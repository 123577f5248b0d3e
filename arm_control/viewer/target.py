"""The target: a handle to drag and turn, and three numbers to type.

It goes out on `target_point`, or while its orientation is kept, on `target_pose`.
"""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from numpy.typing import ArrayLike
from rclpy.node import Node
from std_srvs.srv import Trigger
from viser.transforms import SO3

from arm_control.arrays import Array, Vector
from arm_control.description.transforms import rigid
from arm_control.model import Arm
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_point, to_pose
from arm_control.nodes.common.goal_messages import ORIENTED_KINDS
from arm_control.viewer.feed import ArmFeed
from arm_control.viewer.scene import BASE
from arm_control.viewer.server import Server

_TYPING_S = 0.6  # Viser reports each keystroke, and "1" on the way to "1.5" is not a goal.
_ECHO_S = 1.0  # for the supervisor to publish the goal that it was sent
_GRIP_S = 10.0  # A browser that closes in mid-drag never lets go.
_DECIMALS = 3
_UNTURNED = (1.0, 0.0, 0.0, 0.0)
_LEAST_TURN = 1e-4  # rad


class _Drag(NamedTuple):
    phase: str  # "start", "update" or "end"
    point: Vector
    turn: SO3


class TargetControls:
    """A target to drag and turn. Left alone, it sits on the arm's goal, or with none on the tip.

    The handle springs back to the base's axes after each turn, so its arrows keep their meaning.
    """

    def __init__(self, node: Node, server: Server, arm: Arm) -> None:
        self._points = node.create_publisher(PointStamped, "target_point", qos.RELIABLE)
        self._poses = node.create_publisher(PoseStamped, "target_pose", qos.RELIABLE)
        self._hold = node.create_client(Trigger, "hold")
        self._point, self._rotation = np.zeros(3), np.eye(3)
        self._grabbed: tuple[SO3, Array] = SO3.identity(), self._rotation
        self._due = math.inf  # when to send the target
        self._users_until = -math.inf  # when to follow the arm's again
        turns = [axis in arm.axes for axis in ("rx", "ry", "rz")]
        x, y, z = ((-1e3, 1e3) if free else (0.0, 0.0) for free in turns)
        self._handle = server.scene.add_transform_controls(
            f"{BASE}/target",
            scale=0.2 * arm.reach,
            line_width=3.0,
            active_axes=_axes_of_travel(arm),
            disable_rotations=not any(turns),
            rotation_limits=(x, y, z),
            depth_test=False,
        )
        self._fields: Any = server.gui.add_vector3(
            "Target, m", (0.0, 0.0, 0.0), step=10**-_DECIMALS, hint="x, y, z in the base frame"
        )
        self._oriented: Any = server.gui.add_checkbox(
            "Keep orientation",
            False,
            visible=any(turns),
            hint="Off, the tip turns as it likes. Turning the target by an arc sets this.",
        )
        hold = server.gui.add_button("Hold", hint="Drop the goal, brake and hold.")
        self._handle.on_update(server.relay(self._on_drag, _read_drag))
        self._fields.on_update(server.relay(self._on_typed))
        hold.on_click(server.relay(self._on_hold))

    def update(self, feed: ArmFeed) -> None:
        """Send the user's target once it is due, or else follow the arm's."""
        now, keeps = time.monotonic(), self._oriented.value
        if now >= self._due:
            self._due = math.inf
            if keeps:
                self._poses.publish(PoseStamped(pose=to_pose(rigid(self._rotation, self._point))))
            else:
                self._points.publish(PointStamped(point=to_point(self._point)))
        elif now > self._users_until and feed.state:
            self._point = feed.tip if feed.aim is None else feed.aim
            self._rotation = feed.rotation
            if feed.goal_pose is not None and feed.goal_kind in ORIENTED_KINDS:
                self._rotation = feed.goal_pose[:3, :3]
            self._handle.position, self._handle.wxyz = self._point.round(6), _UNTURNED
            self._fill_in()
        if not keeps:
            self._rotation = feed.rotation

    def _on_drag(self, drag: _Drag) -> None:
        now = time.monotonic()
        self._users_until = now + (_ECHO_S if drag.phase == "end" else _GRIP_S)
        if drag.phase == "start":
            self._grabbed = drag.turn, self._rotation
        elif drag.phase == "end":
            self._handle.wxyz = _UNTURNED
        else:
            handle, rotation = self._grabbed
            turn = drag.turn.normalize() @ handle.inverse()
            if np.linalg.norm(turn.log()) > _LEAST_TURN:
                self._rotation, self._oriented.value = turn.as_matrix() @ rotation, True
            self._point, self._due = drag.point, now
            self._fill_in()

    def _on_typed(self, point: ArrayLike) -> None:
        # A number that was left alone keeps its hidden digits, or a planar arm's plane is missed.
        self._point = np.where(self._point.round(_DECIMALS) == point, self._point, point)
        self._handle.position = self._point
        self._due = time.monotonic() + _TYPING_S
        self._users_until = self._due + _ECHO_S

    def _on_hold(self, _: object) -> None:
        self._due = math.inf
        self._hold.call_async(Trigger.Request())

    def _fill_in(self) -> None:
        # Adding zero turns -0 into 0.
        value = tuple((self._point.round(_DECIMALS) + 0.0).tolist())
        if value != self._fields.value:
            self._fields.value = value


def _read_drag(event: Any) -> _Drag:
    return _Drag(event.phase, np.array(event.target.position), SO3(np.array(event.target.wxyz)))


def _axes_of_travel(arm: Arm) -> tuple[bool, bool, bool]:
    """Tell which of the base's axes the tip moves along, to keep the handle in an arm's plane."""
    q = np.random.default_rng(0).uniform(*arm.limits.span(), (32, arm.dof))
    x, y, z = (np.ptp(arm.pose(q)[:, :3, 3], axis=0) > 1e-4 * arm.reach).tolist()
    return x, y, z
