"""The 3D view: the ground, the robot, the goal and the tip's trail, sized to the arm's reach."""

from __future__ import annotations

from collections import deque

import numpy as np
import viser

from arm_control.arrays import Vector
from arm_control.model import Arm
from arm_control.nodes.common.goal_messages import ORIENTED_KINDS
from arm_control.viewer.feed import ArmFeed
from arm_control.viewer.robot_model import RobotModel, placed

BASE = "/base"  # The scene node of the arm's base frame. The scene's own frame is the URDF's root.

_GREEN = (40, 190, 90)
_ORANGE = (245, 130, 20)
_TRAIL_POINTS = 200
_TRAIL_STEP = 0.004  # reaches
_STILL = 1e-5  # rad or m; a smaller move is not worth drawing


class SceneView:
    """The 3D view. It sends only what has changed, so a browser draws nothing for a still arm."""

    def __init__(self, server: viser.ViserServer, arm: Arm) -> None:
        self._arm = arm
        scene = server.scene
        _set_stage(server, arm)
        scene.add_frame(BASE, show_axes=False, **placed(arm.chain.root_from_base))
        self.robot_model = RobotModel(scene, arm, BASE)
        self._goal = scene.add_icosphere(
            f"{BASE}/goal", 0.03 * arm.reach, _GREEN, opacity=0.55, visible=False
        )
        self._axes = scene.add_frame(
            f"{BASE}/goal/axes", axes_length=0.1 * arm.reach, axes_radius=0.004 * arm.reach
        )
        self._trail = scene.add_line_segments(
            f"{BASE}/trail",
            np.zeros((1, 2, 3)),
            _ORANGE,
            thickness=3,
            thickness_units="screen",
            visible=False,
        )
        self._points: deque[Vector] = deque(maxlen=_TRAIL_POINTS)
        self._q = np.full(arm.dof, np.inf)

    def update(self, feed: ArmFeed) -> None:
        """Draw the arm and its goal as `feed` has them."""
        self._goal.visible = feed.goal_pose is not None
        if feed.goal_pose is not None:
            for name, value in placed(feed.goal_pose).items():
                setattr(self._goal, name, value)
            self._axes.visible = feed.goal_kind in ORIENTED_KINDS
        if feed.state and np.abs(feed.state.q - self._q).max() > _STILL:
            self._q = feed.state.q
            self.robot_model.show(self._q)
            self._extend_trail(feed.tip)

    def clear(self) -> None:
        """Forget where the tip has been."""
        self._points.clear()
        self._trail.visible = False

    def _extend_trail(self, tip: Vector) -> None:
        points = self._points
        if points and np.linalg.norm(tip - points[-1]) < _TRAIL_STEP * self._arm.reach:
            return
        points.append(tip)
        if len(points) > 1:
            path = np.array(points, dtype=np.float32)
            self._trail.points = np.stack([path[:-1], path[1:]], axis=1)
            self._trail.visible = True


def _set_stage(server: viser.ViserServer, arm: Arm) -> None:
    """Light the scene, lay the ground under the root, and aim the camera at the arm."""
    reach = float(arm.reach)
    cell = float(f"{reach / 8:.0e}")
    # Shadows and an environment map would take a browser with no GPU many seconds to prepare.
    server.scene.configure_default_lights(enabled=False, cast_shadow=False)
    server.scene.configure_environment_map(None)
    server.scene.add_light_ambient("/sky", intensity=1.05)
    server.scene.add_light_directional("/sun", intensity=2.2, position=(-0.5, -2.0, 2.5))
    server.scene.add_grid(
        "/ground",
        width=20 * cell,
        height=20 * cell,
        cell_size=cell,
        section_size=5 * cell,
        cell_color=(225, 228, 232),
        section_color=(200, 205, 212),
        shadow_opacity=0.0,
    )
    root_from_base = arm.chain.root_from_base
    tip = (root_from_base @ arm.link_poses(arm.home)[arm.tip])[:3, 3]
    middle = (root_from_base[:3, 3] + tip) / 2
    camera = server.initial_camera
    camera.look_at = middle
    camera.position = middle + reach * np.array([0.8, -2.4, 0.7])
    camera.fov = np.radians(35)
    camera.near, camera.far = 0.01 * reach, 100 * reach
