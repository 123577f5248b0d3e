"""The arm within a robot: its coordinates, and the rigid bodies that they move."""

from __future__ import annotations

import reprlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, Vector, as_floats, checked
from arm_control.description.robot import Inertial, Joint, Mimic, Robot
from arm_control.description.tips import evident_tip
from arm_control.description.transforms import inverse, rigid, rotation_with_z_along, snapped
from arm_control.description.xml.fields import MAX_MAGNITUDE
from arm_control.errors import ArmControlError, ArmControlWarning, suggest

MAX_BODIES = 100

Frames = dict[str, tuple[int, Array]]


@dataclass(frozen=True, eq=False)
class Body:
    """All that one joint moves rigidly, in a frame that turns about, or slides along, its +z.

    Attributes:
        joint: The joint that moves it, whose position is `multiplier * q[coordinate] + offset`.
        parent: The index of the body that carries it, or -1 for the base.
        origin: Its frame in its parent's at position zero, shape (4, 4), in m.
        prismatic: Whether it slides.
        coordinate: The entry of q that moves it.
        multiplier: 1, unless the joint is a mimic.
        offset: 0, unless the joint is a mimic, in rad or m.
        mass: In kg.
        com: The centre of mass in its frame, shape (3,), in m.
        inertia: About `com` and along its frame's axes, shape (3, 3), in kg m².
        armature: The inertia that the joint's drive adds to that joint alone, in kg m² or kg.
    """

    joint: Joint
    parent: int
    origin: Array
    prismatic: bool
    coordinate: int
    multiplier: float
    offset: float
    mass: float
    com: Vector
    inertia: Array
    armature: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """The arm within a robot. Make one with `build_chain`.

    Attributes:
        robot: The whole description.
        base: The name of the base link.
        tip: The name of the tip link.
        joints: The joints that q stands for, from base to tip.
        bodies: The tree of moving bodies, parents first. A mimic has one too.
        frames: For each link of the robot, by name: the index of its body (-1 for the base), and
            its pose in that body, shape (4, 4).
        root_from_base: The base's frame in that of the URDF's root, shape (4, 4).
        massless_links: The links of the bodies that have no mass at all.
        guessed_mass: The total from which the inertials were guessed, in kg, or None.
    """

    robot: Robot
    base: str
    tip: str
    joints: tuple[Joint, ...]
    bodies: tuple[Body, ...]
    frames: Frames
    root_from_base: Array
    massless_links: tuple[str, ...]
    guessed_mass: float | None = None

    def joint_positions(self, q: object) -> dict[str, float]:
        """Find the position of every movable joint of the robot, locked and mimic ones too.

        Args:
            q: The arm's joint positions, shape (n,), in rad or m.

        Returns:
            Positions by the joint's name, in rad or m.

        Raises:
            ArmControlError: `q` has the wrong shape, or is not finite.
        """
        values = checked("q", q, (len(self.joints),)).tolist()
        return _positions(self.robot, {j.name: v for j, v in zip(self.joints, values, strict=True)})

    @property
    def armature(self) -> Vector:
        """Each joint's armature, shape (n,), in kg m² or kg. A mimic's loads its master."""
        loads = [body.multiplier**2 * body.armature for body in self.bodies]
        return np.bincount([body.coordinate for body in self.bodies], loads)

    def with_armature(self, armature: ArrayLike) -> Chain:
        """Replace the armature, that of the mimics included.

        Args:
            armature: One number, or shape (n,), in kg m² or kg.

        Returns:
            A new chain.

        Raises:
            ArmControlError: `armature` has the wrong shape, or a value outside 0 to 1e12.
        """
        values = as_floats("armature", armature)
        if values.shape not in ((), (len(self.joints),)):
            raise ArmControlError(
                f"armature has shape {values.shape}, but the arm has {len(self.joints)} joints. "
                "Give one value for each joint, or a single number."
            )
        totals = dict(zip(self.joints, np.broadcast_to(values, len(self.joints)).tolist()))
        for joint, total in totals.items():
            if not 0 <= total <= MAX_MAGNITUDE:
                raise ArmControlError(
                    f"armature is {total:g} for joint {joint.name!r}; it must be from 0 to "
                    f"{MAX_MAGNITUDE:g}."
                )
        bodies = (replace(body, armature=totals.get(body.joint, 0.0)) for body in self.bodies)
        return replace(self, bodies=tuple(bodies))

    def with_robot(self, robot: Robot) -> Chain:
        """Take the same arm out of another robot.

        Args:
            robot: One that differs from this chain's only in its masses and limits.

        Returns:
            A new chain.
        """
        moving = [robot.joints[body.joint.name] for body in self.bodies]
        return _assemble(robot, self.base, self.tip, [joint.name for joint in self.joints], moving)

    def __repr__(self) -> str:
        return f"<Chain of {len(self.joints)} joints from {self.base!r} to {self.tip!r}>"


def build_chain(robot: Robot, tip: str | None = None, base: str | None = None) -> Chain:
    """Take an arm out of a robot.

    Other joints are locked at zero, clamped into their limits, unless they mimic the arm's.

    Args:
        robot: The description.
        tip: The last link, by default the evident one.
        base: The first link, by default the root.

    Returns:
        The `Chain` from base to tip.

    Raises:
        ArmControlError: A link is unknown, the tip is not evident or not beyond the base, no joint
            or over 100 move, or a joint of the arm is flawed, floating or planar.
    """
    above = {joint.child: joint for joint in robot.joints.values()}
    base = _link(robot, "base", base) or robot.root
    # Links fixed to each other serve equally as the base, so the arm starts from the topmost.
    anchor = base
    while anchor in above and above[anchor].kind == "fixed":
        anchor = above[anchor].parent
    tip = _link(robot, "tip", tip) or evident_tip(robot, _subtree_of(robot, base, anchor, above))
    to_anchor, to_tip = _path_to(anchor, above), _path_to(tip, above)
    if to_tip[: len(to_anchor)] != to_anchor:
        raise ArmControlError(
            f"{robot.source}: tip {tip!r} is not beyond base {base!r}. The base must be an "
            f"ancestor of the tip, or fixed to one, as {robot.root!r} is."
        )
    coordinates = _coordinates(robot, to_tip[len(to_anchor) :])
    if not coordinates:
        raise ArmControlError(
            f"{robot.source}: no joint moves between base {base!r} and tip {tip!r}. "
            "Choose a tip further along the arm."
        )
    moving = [j for j in robot.joints.values() if j.movable and _drive(j).joint in coordinates]
    for joint in moving:
        if joint.flaw:
            raise ArmControlError(joint.flaw)
        if joint in to_anchor:
            raise ArmControlError(
                f"{joint.label} moves base {base!r}, and a mimic ties it to the arm. "
                f"Choose {joint.parent!r} as the base."
            )
    if len(moving) > MAX_BODIES:
        raise ArmControlError(
            f"{robot.source}: {len(moving)} joints move between {base!r} and {tip!r}, and the "
            f"limit is {MAX_BODIES}. Choose a nearer base or tip."
        )
    for joint in robot.joints.values():
        if joint.flaw:
            message = f"{joint.flaw} It is not part of the arm, and stays locked."
            warnings.warn(message, ArmControlWarning, stacklevel=2)
    return _assemble(robot, base, tip, coordinates, moving)


def _link(robot: Robot, role: str, name: object) -> str:
    """Return the link that the user named, or "" for none, which is how ROS spells it."""
    if name is None or (isinstance(name, str) and (not name or name in robot.links)):
        return name or ""
    hint = suggest(name, robot.links)
    if isinstance(name, str) and name in robot.joints:
        hint = f"That is a joint; its child link is {robot.joints[name].child!r}."
    shown = repr(name[:200]) if isinstance(name, str) else reprlib.repr(name)
    raise ArmControlError(f"{robot.source}: {role} {shown} is not a link of the robot. {hint}")


def _subtree_of(robot: Robot, base: str, anchor: str, above: Mapping[str, Joint]) -> str:
    """Return the nearest link from `base` up to `anchor` that has a moving joint beyond it.

    That way the mount of one of two arms, given as the base, picks its own arm.
    """
    carriers = set()
    for joint in reversed(robot.joints.values()):
        if joint.kind != "fixed" or joint.child in carriers:
            carriers.add(joint.parent)
    while base != anchor and base not in carriers:
        base = above[base].parent
    return base


def _path_to(link: str, above: Mapping[str, Joint]) -> list[Joint]:
    """Return the joints from the root down to `link`."""
    path = []
    while link in above:
        path.append(above[link])
        link = above[link].parent
    return path[::-1]


def _drive(joint: Joint) -> Mimic:
    """Return what sets the joint's position: its master, or itself."""
    return joint.mimic or Mimic(joint.name, 1.0, 0.0)


def _coordinates(robot: Robot, path: list[Joint]) -> list[str]:
    """Return the names of the joints that drive `path`, in its order."""
    for joint in path:
        if joint.kind in ("floating", "planar"):
            raise ArmControlError(
                f"{joint.label} is {joint.kind}, and an arm can have only revolute, continuous, "
                f"prismatic and fixed joints. Make it fixed, or set base to {joint.child!r}."
            )
    own = {joint.name for joint in path}
    # A master on the path keeps its own place; one off the path takes its first mimic's.
    drivers = [
        robot.joints[_drive(joint).joint]
        for joint in path
        if joint.mimic is None or joint.mimic.joint not in own
    ]
    return list(dict.fromkeys(joint.name for joint in drivers if joint.movable))


def _positions(robot: Robot, given: Mapping[str, float]) -> dict[str, float]:
    """Return every movable joint's position, when those not `given` are locked."""
    positions = {}
    for joint in robot.joints.values():
        if joint.movable:
            drive = _drive(joint)
            master = robot.joints[drive.joint]
            position = given.get(master.name, min(max(0.0, master.lower), master.upper))
            positions[joint.name] = drive.multiplier * position + drive.offset
    return positions


def _assemble(
    robot: Robot, base: str, tip: str, coordinates: list[str], moving: list[Joint]
) -> Chain:
    frames, mounts = _place_links(robot, moving)
    root_from_base = frames[base][1]
    base_from_root = inverse(root_from_base)

    def rebased(body: int, pose: Array) -> tuple[int, Array]:
        return body, snapped(base_from_root @ pose if body == -1 else pose)

    frames = {link: rebased(*frame) for link, frame in frames.items()}
    parts: dict[int, list[Inertial]] = {index: [] for index in range(-1, len(moving))}
    for link, (index, pose) in frames.items():
        if (inertial := robot.links[link].inertial) is not None:
            parts[index].append(inertial.transformed(pose))
    bodies = []
    for index, joint in enumerate(moving):
        parent, origin = rebased(*mounts[index])
        drive, whole = _drive(joint), lumped(parts[index])
        bodies.append(
            Body(
                joint=joint,
                parent=parent,
                origin=origin,
                prismatic=joint.kind == "prismatic",
                coordinate=coordinates.index(drive.joint),
                multiplier=drive.multiplier,
                offset=drive.offset,
                mass=whole.mass,
                com=whole.com,
                inertia=whole.inertia,
                armature=joint.armature,
            )
        )
    massless = tuple(link for link, (i, _) in frames.items() if i >= 0 and bodies[i].mass == 0)
    joints = tuple(robot.joints[name] for name in coordinates)
    return Chain(robot, base, tip, joints, tuple(bodies), frames, root_from_base, massless)


def _place_links(robot: Robot, moving: list[Joint]) -> tuple[Frames, list[tuple[int, Array]]]:
    """Return each link's place in its body, and each body's in its parent; -1 is the root."""
    locked = _positions(robot, {})
    frames: Frames = {robot.root: (-1, rigid())}
    mounts: list[tuple[int, Array]] = []
    for joint in robot.joints.values():
        body, parent_pose = frames[joint.parent]
        if joint in moving:
            link_from_body = snapped(rigid(rotation_with_z_along(joint.axis)))
            frames[joint.child] = len(mounts), inverse(link_from_body)
            mounts.append((body, parent_pose @ joint.origin @ link_from_body))
        else:
            pose = parent_pose @ joint.transform(locked.get(joint.name, 0.0))
            frames[joint.child] = body, snapped(pose)
    return frames, mounts


def lumped(parts: list[Inertial]) -> Inertial:
    """Return the one body that `parts` make, by the parallel-axis theorem."""
    mass = sum(part.mass for part in parts)
    com, inertia = np.zeros(3), np.zeros((3, 3))
    for part in parts:
        if part.mass > 0:
            com += part.mass / mass * part.com
    for part in parts:
        lever = part.com - com
        inertia += part.inertia + part.mass * (lever @ lever * np.eye(3) - np.outer(lever, lever))
    return Inertial(float(mass), com, (inertia + inertia.T) / 2)
