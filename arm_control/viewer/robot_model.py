"""The robot in the scene: its URDF's shapes, and a skeleton for the links that lack theirs.

One warning counts the meshes that cannot be read, and explains the first.
"""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np
import viser
from viser.transforms import SO3

from arm_control.arrays import Array, Vector
from arm_control.description import Box, Cylinder, Link, Sphere, Visual
from arm_control.description.transforms import rigid, rotation_with_z_along
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.model.kinematics import body_frames
from arm_control.viewer.meshes import load_mesh

_UNPAINTED = (0.78, 0.8, 0.83, 1.0)
_BONE = (0.16, 0.45, 0.78, 1.0)
_HUB = (0.88, 0.89, 0.91, 1.0)
_BONE_RADIUS = 0.02  # reaches


def placed(pose: Array) -> dict[str, Any]:
    """Return a 4x4 pose as the keywords that Viser takes."""
    return {"wxyz": SO3.from_matrix(pose[:3, :3]).wxyz, "position": pose[:3, 3]}


class RobotModel:
    """Draws the robot. Shapes hang from one frame for each rigid body, so only those frames move.

    Args:
        scene: Gets the shapes. Its nodes are numbered, because Viser reads a name as a path.
        arm: The arm to draw.
        base: The scene's node that stands for the base frame.

    Attributes:
        problems: What was wrong with each mesh that is not drawn.
    """

    def __init__(self, scene: viser.SceneApi, arm: Arm, base: str) -> None:
        self.problems: list[str] = []
        self._scene, self._chain = scene, arm.chain
        self._radius = _BONE_RADIUS * arm.reach
        self._numbers = itertools.count()
        self._bodies = {
            index: scene.add_frame(f"{base}/body{index}", show_axes=False)
            for index in range(-1, len(arm.chain.bodies))
        }
        links = arm.chain.robot.links.values()
        bare = not any(link.visuals for link in links)
        for link in links:
            drawn = [self._add_visual(link, visual) for visual in link.visuals]
            # Among links with shapes, one with no shape and no mass is only a frame.
            if not all(drawn) or (not drawn and (bare or link.inertial)):
                self._add_skeleton(link)

    def show(self, q: Vector) -> None:
        """Move the bodies to the joint positions `q`."""
        for index, (rotation, origin) in body_frames(self._chain, q).items():
            self._bodies[index].wxyz = SO3.from_matrix(rotation).wxyz
            self._bodies[index].position = origin

    def _add_visual(self, link: Link, visual: Visual) -> bool:
        shape, scene = visual.geometry, self._scene
        add = functools.partial(self._add, link, visual.origin)
        if isinstance(shape, Box):
            add(visual.rgba, scene.add_box, dimensions=shape.size)
        elif isinstance(shape, Cylinder):
            add(visual.rgba, scene.add_cylinder, radius=shape.radius, height=shape.length)
        elif isinstance(shape, Sphere):
            add(visual.rgba, scene.add_icosphere, radius=shape.radius)
        else:
            path = self._chain.robot.path
            try:
                parts = load_mesh(shape, path.parent if path else None)
            except ArmControlError as error:
                self.problems.append(str(error))
                return False
            for vertices, faces, rgba in parts:
                mesh = {"vertices": vertices, "faces": faces, "flat_shading": True}
                add(rgba or visual.rgba, scene.add_mesh_simple, **mesh)
        return True

    def _add_skeleton(self, link: Link) -> None:
        """Draw a hub on the axis that the link turns about, and a bone to each joint beyond."""
        scene, radius = self._scene, self._radius
        for joint in self._chain.robot.joints.values():
            offset = joint.origin[:3, 3]
            length = float(np.linalg.norm(offset))
            if joint.child == link.name and joint.movable:
                pose = rigid(rotation_with_z_along(joint.axis))
                size = radius if joint.kind == "prismatic" else 1.6 * radius
                self._add(link, pose, _HUB, scene.add_cylinder, radius=size, height=2 * size)
            elif joint.parent == link.name and length > 0:
                pose = rigid(rotation_with_z_along(offset / length), offset / 2)
                self._add(link, pose, _BONE, scene.add_cylinder, radius=radius, height=length)

    def _add(
        self, link: Link, pose: Array, rgba: tuple[float, ...] | None, add: Any, **shape: Any
    ) -> None:
        body, link_pose = self._chain.frames[link.name]
        *rgb, alpha = rgba or _UNPAINTED
        add(
            f"{self._bodies[body].name}/{next(self._numbers)}",
            color=tuple(round(255 * channel) for channel in rgb),
            opacity=alpha if alpha < 1 else None,
            **placed(link_pose @ pose),
            **shape,
        )
