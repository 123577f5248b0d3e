"""What a URDF says: a tree of links and joints. Units are SI."""

from __future__ import annotations

import math
import shlex
from dataclasses import dataclass, field
from pathlib import Path

from arm_control.arrays import Array, Vector
from arm_control.description.transforms import rigid, rotation_about


@dataclass(frozen=True)
class Box:
    """A box centred on its origin."""

    size: tuple[float, ...]


@dataclass(frozen=True)
class Cylinder:
    """A cylinder along z, centred on its origin."""

    radius: float
    length: float


@dataclass(frozen=True)
class Sphere:
    """A sphere centred on its origin."""

    radius: float


@dataclass(frozen=True)
class Mesh:
    """A mesh file, named as the URDF names it; `resolve_url` finds it."""

    filename: str
    scale: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Visual:
    """One shape of a link, placed by a 4x4 `origin` in the link's frame."""

    origin: Array
    geometry: Box | Cylinder | Sphere | Mesh
    rgba: tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class Inertial:
    """A mass, its centre, and the 3x3 inertia about that centre along the frame's axes."""

    mass: float
    com: Vector
    inertia: Array

    def transformed(self, transform: Array) -> Inertial:
        """Return the same body in a frame in which this one has the pose `transform`."""
        rotation, translation = transform[:3, :3], transform[:3, 3]
        return Inertial(
            self.mass, rotation @ self.com + translation, rotation @ self.inertia @ rotation.T
        )


@dataclass(frozen=True, eq=False)
class Link:
    """A frame with, perhaps, a mass and a look. It was defined at `source`:`line`."""

    name: str
    source: str
    line: int
    inertial: Inertial | None
    visuals: tuple[Visual, ...]
    collisions: tuple[Visual, ...] = ()

    @property
    def label(self) -> str:
        """The opening of a message about this link."""
        return f"{self.source}:{self.line}: link {self.name!r}"


@dataclass(frozen=True)
class Mimic:
    """position = multiplier * (position of `joint`) + offset; `joint` is not itself a mimic."""

    joint: str
    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint of the URDF type `kind`. A limit that is not set is infinite.

    `flaw` is why it cannot be part of an arm. Like urdfdom, the reader takes such a joint.
    `armature` is part of the model, and `rotor_inertia` is a maker's figure that is not.
    """

    name: str
    kind: str
    parent: str
    child: str
    origin: Array
    axis: Vector
    lower: float
    upper: float
    effort: float
    velocity: float
    damping: float
    friction: float
    mimic: Mimic | None
    start: float | None
    source: str
    line: int
    flaw: str | None = None
    armature: float = 0.0
    rotor_inertia: float = 0.0
    soft_lower: float = -math.inf
    soft_upper: float = math.inf
    acceleration: float = math.inf
    deceleration: float = math.inf
    jerk: float = math.inf

    @property
    def label(self) -> str:
        """The opening of a message about this joint."""
        return f"{self.source}:{self.line}: joint {self.name!r}"

    @property
    def movable(self) -> bool:
        """Whether one number gives its position. Floating and planar joints stay at the origin."""
        return self.kind in ("revolute", "continuous", "prismatic")

    def transform(self, position: float) -> Array:
        """Return the 4x4 pose of the child link in the parent link's frame."""
        if not self.movable:
            return self.origin.copy()
        if self.kind == "prismatic":
            return self.origin @ rigid(translation=position * self.axis)
        return self.origin @ rigid(rotation_about(self.axis, position))


@dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """A checked description. `links` and `joints` list parents before their children.

    `xml` is the description as plain URDF, fit to publish. `source` names it in messages,
    and `path` is its file, if it came from one, expanded with `xacro_args`.
    """

    name: str
    source: str
    xml: str
    root: str
    links: dict[str, Link]
    joints: dict[str, Joint]
    path: Path | None = None
    xacro_args: dict[str, str] = field(default_factory=dict)

    @property
    def address(self) -> str:
        """What to give `load_robot`, in any process and folder, to read this file again."""
        arguments = (f"{name}:={shlex.quote(value)}" for name, value in self.xacro_args.items())
        return " ".join([str(self.path), *arguments])

    def __repr__(self) -> str:
        return f"<Robot {self.name!r}: {len(self.links)} links, from {self.source}>"
