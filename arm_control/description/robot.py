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
    """A box centred on its origin.

    Attributes:
        size: Its sides along x, y and z, in m.
    """

    size: tuple[float, ...]


@dataclass(frozen=True)
class Cylinder:
    """A cylinder along z, centred on its origin.

    Attributes:
        radius: In m.
        length: From end to end, in m.
    """

    radius: float
    length: float


@dataclass(frozen=True)
class Sphere:
    """A sphere centred on its origin.

    Attributes:
        radius: In m.
    """

    radius: float


@dataclass(frozen=True)
class Mesh:
    """A mesh file.

    Attributes:
        filename: As the URDF names it. `resolve_url` finds it.
        scale: The factors along x, y and z.
    """

    filename: str
    scale: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Visual:
    """One shape of a link.

    Attributes:
        origin: Its frame in the link's, shape (4, 4), in m.
        geometry: The shape.
        rgba: Its colour, each part from 0 to 1, or None.
    """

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
    """A frame with, perhaps, a mass and a look.

    Attributes:
        name: As in the URDF.
        source: The file that defines it.
        line: Its line in that file.
        inertial: Its mass and inertia in its own frame, or None.
        visuals: The shapes to draw.
        collisions: The collision shapes.
    """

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
    """A joint of a URDF. A limit that is not set is infinite.

    The units are those of a revolute joint. A prismatic one has m, N and kg.

    Attributes:
        name: As in the URDF.
        kind: The URDF's type, such as "revolute".
        parent: The name of the parent link.
        child: The name of the child link.
        origin: The child's frame in the parent's at position zero, shape (4, 4), in m.
        axis: A unit vector in the child's frame, shape (3,).
        lower: The lower hard stop, in rad.
        upper: The upper hard stop, in rad.
        effort: The effort limit, in N m.
        velocity: The speed limit, in rad/s.
        damping: Viscous friction, in N m s/rad.
        friction: Coulomb friction, in N m.
        mimic: How it follows another joint, or None.
        start: The position in its `<start>` tag, in rad, or None.
        source: The file that defines it.
        line: Its line in that file.
        flaw: Why it cannot be part of an arm, or None. Like urdfdom, the reader takes such a joint.
        armature: The drive's inertia, which is part of the model, in kg m².
        rotor_inertia: A maker's figure for that, which is not, in kg m².
        soft_lower: The lower soft limit, in rad.
        soft_upper: The upper soft limit, in rad.
        acceleration: The limit while speeding up, in rad/s².
        deceleration: The limit while slowing down, in rad/s².
        jerk: The jerk limit, in rad/s³.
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
        """Place the child link.

        Args:
            position: The joint's, in rad or m. It has no effect unless the joint is `movable`.

        Returns:
            The child's frame in the parent's, shape (4, 4), in m.
        """
        if not self.movable:
            return self.origin.copy()
        if self.kind == "prismatic":
            return self.origin @ rigid(translation=position * self.axis)
        return self.origin @ rigid(rotation_about(self.axis, position))


@dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """A checked description of a whole robot.

    Attributes:
        name: As in the URDF.
        source: What it is called in messages.
        xml: The description as plain URDF, fit to publish.
        root: The name of the root link.
        links: By name, parents before their children.
        joints: By name, parents before their children.
        path: Its file, or None if it came as text.
        xacro_args: The arguments with which that file was expanded.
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
