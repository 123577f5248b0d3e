"""The markers that RViz draws around the arm, sized to its reach.

Their namespaces are `goal`, `goal_axes`, `goal_path`, `trail` (the tip's last 200 points, which a
reset clears), `manipulability`, `controller` (its name, above the tip) and `workspace`.
"""

from __future__ import annotations

import functools
from collections import deque

import numpy as np
from geometry_msgs.msg import Point, Pose
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from arm_control.arrays import Vector
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.model.workspace import workspace_surface
from arm_control.nodes.common.conversions import joint_order, to_point, to_quaternion, to_vector3
from arm_control.nodes.common.goal_messages import ORIENTED_KINDS
from arm_control_interfaces.msg import Goal

_GREEN = (0.2, 0.8, 0.3, 0.9)
_ORANGE = (1.0, 0.6, 0.1, 1.0)
_BLUE = (0.3, 0.6, 1.0, 0.3)
_WHITE = (1.0, 1.0, 1.0, 1.0)
_MIST = (0.6, 0.8, 1.0, 0.08)

_PATHS = (Goal.TRAJECTORY, Goal.WAYPOINTS)
_MOST_POINTS = 200  # in the trail, and in a trajectory's path
_ELLIPSOID_TIME = 0.15  # s; the ellipsoid is where the tip gets in this time at unit joint speed


class ArmMarkers:
    """Keeps one marker of each kind, and changes them in place.

    Args:
        arm: The arm to draw for.
        frame: The name of its base in TF.
        limits: Those of the joints, which bound the workspace that is drawn.
    """

    def __init__(self, arm: Arm, frame: str, limits: Limits) -> None:
        self._arm, self._frame, self._limits = arm, frame, limits
        self._size = arm.reach
        self._points: deque[Point] = deque(maxlen=_MOST_POINTS)
        self._last_point = np.full(3, np.inf)

        self._goal = self._marker("goal", Marker.SPHERE, _GREEN, (0.04, 0.04, 0.04))
        self._axes = self._marker("goal_axes", Marker.LINE_LIST, _GREEN, (0.006, 0, 0))
        for axis in np.eye(3):
            self._axes.points += [Point(), to_point(0.1 * self._size * axis)]
            self._axes.colors += [_colour((*axis, 1.0))] * 2
        self._path = self._marker("goal_path", Marker.LINE_STRIP, _GREEN, (0.003, 0, 0))
        self._trail = self._marker("trail", Marker.LINE_STRIP, _ORANGE, (0.005, 0, 0))
        self._ellipsoid = self._marker("manipulability", Marker.SPHERE, _BLUE, (1, 1, 1))
        self._name = self._marker("controller", Marker.TEXT_VIEW_FACING, _WHITE, (0, 0, 0.07))

    def show_goal(self, goal: Goal | None) -> None:
        """Show where the tip is to end, with a pose's axes or a trajectory's path."""
        kind = Goal.HOLD if goal is None else goal.kind
        self._goal.pose = self._axes.pose = Pose() if goal is None else goal.pose
        self._path.points = self._tip_path(goal) if kind in _PATHS else []
        _show(self._goal, kind not in (Goal.HOLD, Goal.TWIST))
        _show(self._axes, kind in ORIENTED_KINDS)
        _show(self._path, len(self._path.points) > 1)

    def show_controller(self, name: str) -> None:
        """Write the active controller's name above the tip."""
        self._name.text = name

    def show_arm(self, q: Vector) -> None:
        """Move what follows the tip to where the positions `q`, (dof,), put it."""
        tip = self._arm.pose(q)[:3, 3]
        if np.linalg.norm(tip - self._last_point) > 0.004 * self._size:
            self._last_point = tip
            self._points.append(to_point(tip))
            self._trail.points = list(self._points)
        _show(self._trail, len(self._points) > 1)

        directions, speeds, _ = np.linalg.svd(self._arm.jacobian(q)[:3] * self._arm.joint_scale)
        directions[:, 2] *= np.linalg.det(directions)  # A reflection has no quaternion.
        diameters = 2 * _ELLIPSOID_TIME * np.pad(speeds, (0, 3 - len(speeds)))
        self._ellipsoid.pose = Pose(position=to_point(tip), orientation=to_quaternion(directions))
        # RViz refuses a scale of zero, which a planar arm has.
        self._ellipsoid.scale = to_vector3(np.maximum(diameters, 0.002 * self._size))
        _show(self._ellipsoid, True)

        up = self._arm.chain.root_from_base[2, :3]
        self._name.pose.position = to_point(tip + 0.2 * self._size * up)

    def clear_trail(self) -> None:
        """Forget where the tip has been."""
        self._points.clear()
        self._last_point = np.full(3, np.inf)

    def markers(self, *, goal: bool, everything: bool) -> list[Marker]:
        """Return the markers that follow the tip, with those of the `goal`, or `everything`."""
        _show(self._name, bool(self._name.text))
        markers = [self._trail, self._ellipsoid, self._name]
        markers += [self._goal, self._axes, self._path] * (goal or everything)
        return markers + [self._surface] * everything

    def _tip_path(self, goal: Goal) -> list[Point]:
        order = joint_order(goal.joint_names, self._arm.joint_names)
        if not goal.positions or len(goal.positions) % self._arm.dof:
            raise ArmControlError("its positions are not whole rows, with a column for each joint.")
        positions = np.reshape(goal.positions, (-1, self._arm.dof))
        rows = np.linspace(0, len(positions) - 1, min(len(positions), _MOST_POINTS)).astype(int)
        return [to_point(pose[:3, 3]) for pose in self._arm.pose(positions[rows][:, order])]

    @functools.cached_property
    def _surface(self) -> Marker:
        """Made when it is first drawn, so that an arm that nobody watches does not pay for it."""
        surface = self._marker("workspace", Marker.TRIANGLE_LIST, _WHITE, (1, 1, 1))
        surface.scale = to_vector3(np.ones(3))
        front = [[*map(to_point, each)] for each in workspace_surface(self._arm, self._limits)]
        # Some viewers draw only the front of a triangle.
        surface.points = [corner for each in front for corner in (*each, *each[::-1])]
        # RViz lights a plain colour, which is then black from behind or from the side.
        surface.colors = [_colour(_MIST)] * len(surface.points)
        _show(surface, bool(surface.points))
        return surface

    def _marker(
        self, name: str, kind: int, rgba: tuple[float, ...], scale: tuple[float, ...]
    ) -> Marker:
        """Make a hidden marker. Its stamp is zero, so RViz draws it with the latest transform."""
        return Marker(
            header=Header(frame_id=self._frame),
            ns=name,
            type=kind,
            action=Marker.DELETE,
            scale=to_vector3(self._size * np.array(scale)),
            color=_colour(rgba),
            frame_locked=True,
        )


def _show(marker: Marker, visible: bool) -> None:
    marker.action = Marker.ADD if visible else Marker.DELETE


def _colour(rgba: tuple[float, ...]) -> ColorRGBA:
    return ColorRGBA(**dict(zip("rgba", map(float, rgba))))
