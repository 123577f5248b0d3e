"""From a URDF or xacro file to a checked chain of rigid bodies."""

from arm_control.description.chain import Body, Chain, build_chain
from arm_control.description.loading import load_robot
from arm_control.description.locations import resolve_url, share_directory
from arm_control.description.robot import (
    Box,
    Cylinder,
    Joint,
    Link,
    Mesh,
    Robot,
    Sphere,
    Visual,
)
from arm_control.description.urdf import parse_urdf

__all__ = [
    "Body",
    "Box",
    "Chain",
    "Cylinder",
    "Joint",
    "Link",
    "Mesh",
    "Robot",
    "Sphere",
    "Visual",
    "build_chain",
    "load_robot",
    "parse_urdf",
    "resolve_url",
    "share_directory",
]
