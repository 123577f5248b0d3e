"""Reading a <robot>, and checking that its links and joints form one tree.

Files may be UTF-8, UTF-16 or Latin-1, with any line ends. The reader has urdfdom's defaults, and
forgives common slips as its XML parser does, such as blank lines before the declaration, a bare `&`
or a mistyped `<!- comment ->`. Characters that XML forbids become U+FFFD. Where urdfdom would drop
part of the robot and load the rest, as for a garbled tag or a mass that is no number, the file is
ambiguous, and is refused with its line and the cause.

Refused:

- a decimal comma, a negative mass, a duplicate name, a cycle or a second root;
- in a joint that moves with the arm: a zero axis, a lower limit above the upper, negative damping
  or friction, or a mimic of no joint. Elsewhere such a joint is locked, with a warning;
- a floating or planar joint on the chain. Off it, one stays at its origin;
- the dynamics of an arm whose mass matrix is singular, except as below.

Used, with a warning:

- an inertia that no real body has. A missing <mass> or <inertia> counts as zero. A link without an
  <inertial> is massless, and gets no warning;
- a joint that turns only point masses on its axis, or a massless last link on an arm of three or
  more joints. The joint gets an armature of 10⁻⁵ × moving mass × reach²;
- an effort limit that gravity exceeds by a quarter in any of 32 random poses. `Arm.from_urdf` says
  that it looks like a placeholder.

Ignored, with a warning:

- limits of zero, as CAD exports write them;
- a flawed visual, or a collision shape with a flawed origin;
- an armature, a rotor figure or a further limit that is no number, or a negative armature;
- a misspelt or repeated tag, an unknown attribute of <origin> or <axis>, stray text in a link or
  joint, or anything outside <robot>;
- a tag inside a mistyped comment, which runs from `<!` to the first `>`;
- a tag or attribute whose name has a character that XML forbids there, such as a zero-width space.

The names of links and joints may hold any character. None reaches generated C, a shell or a path.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from arm_control.description.joints import flawed, read_joint
from arm_control.description.links import read_link, read_palette
from arm_control.description.robot import Joint, Link, Mimic, Robot
from arm_control.description.rotors import with_drake_rotors
from arm_control.description.stated_limits import with_effort_ranges
from arm_control.description.xml.document import Element, decode, parse_xml, to_text
from arm_control.description.xml.fields import MAX_MAGNITUDE, Fields, PendingWarnings
from arm_control.description.xml.leftovers import drop_leftovers, first_xacro_element
from arm_control.errors import ArmControlError, suggest

MAX_LINKS = 2000

_MOST_NAMES_COMPARED = 100  # Every joint may need a suggestion, and each search is slow.


def parse_urdf(text: str | bytes, source: str = "robot_description") -> Robot:
    """Read a robot from URDF text. Xacro can run code, so it is refused.

    Args:
        text: The URDF.
        source: What to call it in messages.

    Returns:
        The checked `Robot`.

    Raises:
        ArmControlError: The text is not plain URDF, is ambiguous, or is too large.
    """
    if not isinstance(text, str | bytes):
        raise ArmControlError(f"{source} must be URDF text, not {type(text).__name__}.")
    return read_robot(parse_xml(decode(text, source), source), source)


def read_robot(root: Element, source: str) -> Robot:
    """Read the root element of a plain URDF."""
    robot = Fields(root, "the robot", PendingWarnings())
    if root.tag != "robot":
        raise ArmControlError(
            f"{source}:{root.line}: a URDF opens with <robot>, not <{root.tag}>. "
            "Convert other formats to URDF first."
        )
    if (macro := first_xacro_element(root)) is not None and not drop_leftovers(root):
        raise ArmControlError(
            f"{source}:{macro.line}: <{macro.tag}> is xacro, which can run code and is expanded "
            "only in a file that you name. Give the file's path, or expand it first."
        )
    name = root.attrib["name"] = root.get("name") or "robot"
    # What is written back is version 1.0, the only one that every urdfdom takes.
    root.attrib.pop("version", None)
    link_fields, joint_fields = _named(robot, "link"), _named(robot, "joint")
    if not link_fields:
        raise robot.error(
            "has no links. If this file only defines xacro macros, load the one that calls them."
        )
    palette = read_palette(robot)
    links = {name: read_link(fields, palette) for name, fields in link_fields.items()}
    joints = {name: read_joint(fields) for name, fields in joint_fields.items()}
    joints = with_drake_rotors(with_effort_ranges(joints, robot), robot)
    root_link, joints = _as_tree(links, joints)
    links = {name: links[name] for name in (root_link, *(j.child for j in joints.values()))}
    for joint in joints.values():
        if joint.mimic and joint.mimic.joint not in joints:
            joints[joint.name] = _without_mimic(joint, joint_fields[joint.name], joints)
    for joint in _mimics_resolved(joints):
        joints[joint.name] = joint
        if (mimic := joint_fields[joint.name].child("mimic")) and joint.mimic:
            # robot_state_publisher follows a mimic one step only.
            mimic.element.set("joint", joint.mimic.joint)
            mimic.write("multiplier", joint.mimic.multiplier)
            mimic.write("offset", joint.mimic.offset)
    robot.pending.issue()
    return Robot(name, source, to_text(root), root_link, links, joints)


def _named(robot: Fields, tag: str) -> dict[str, Fields]:
    """Return the robot's links or joints by name."""
    named: dict[str, Fields] = {}
    for child in robot.children(tag):
        name = replace(child, subject=f"a {tag}").text("name", may_be_empty=tag == "joint")
        fields = replace(child, subject=f"{tag} {name!r}")
        if not name.strip():
            fields.warn("has a blank name.")
        if name in named:
            first = named[name].element
            raise fields.error(
                f"is a duplicate: the name is taken at {first.source}:{first.line}. Rename one."
            )
        if len(named) == MAX_LINKS:
            raise fields.error(f"is past the limit of {MAX_LINKS} {tag}s.")
        named[name] = fields
    return named


def _as_tree(links: dict[str, Link], joints: dict[str, Joint]) -> tuple[str, dict[str, Joint]]:
    """Return the root link, and the joints depth first, whatever their order in the file."""
    above: dict[str, Joint] = {}
    below: dict[str, list[Joint]] = defaultdict(list)
    for joint in sorted(joints.values(), key=lambda joint: joint.name):
        for role, link in (("parent", joint.parent), ("child", joint.child)):
            if link not in links:
                raise ArmControlError(
                    f"{joint.label} names {role} link {link!r}, which does not exist. "
                    f"{suggest(link, links)}"
                )
        if joint.child in above:
            raise ArmControlError(
                f"{joint.label} has the child {joint.child!r}, as has joint "
                f"{above[joint.child].name!r}. That closes a cycle, and a URDF must be a tree."
            )
        above[joint.child] = joint
        below[joint.parent].append(joint)

    roots = [name for name in links if name not in above]
    ordered: dict[str, Joint] = {}
    pending = [joint for root in roots for joint in reversed(below[root])]
    while pending:
        joint = pending.pop()
        ordered[joint.name] = joint
        pending += reversed(below[joint.child])
    if len(ordered) < len(joints):
        # What no root leads to hangs from a cycle, so climbing for long enough ends on it.
        joint = next(joint for joint in joints.values() if joint.name not in ordered)
        for _ in joints:
            joint = above[joint.parent]
        raise ArmControlError(
            f"{joint.label} is part of a cycle: link {joint.child!r} is its own ancestor. "
            "A URDF must be a tree."
        )
    if len(roots) > 1:
        main, stray, *_ = sorted(roots, key=lambda name: not below[name])
        raise ArmControlError(
            f"{links[stray].label} is not connected to {main!r}, so the robot has more than "
            "one root. Attach it with a joint, or remove it."
        )
    return roots[0], ordered


def _without_mimic(joint: Joint, fields: Fields, joints: dict[str, Joint]) -> Joint:
    """Return a joint whose master does not exist, as when a gripper's macro lacks a prefix."""
    mimics = fields.children("mimic")
    for mimic in mimics:
        fields.element.remove(mimic.element)
    master = mimics[0].text("joint", may_be_empty=True)
    others = [name for name in joints if name != joint.name][:_MOST_NAMES_COMPARED]
    problem = f"mimics joint {master!r}, which does not exist."
    if others:
        problem += f" {suggest(master, others)}"
    return flawed(replace(joint, mimic=None), mimics[0], problem)


def _mimics_resolved(joints: dict[str, Joint]) -> list[Joint]:
    """Return the mimic joints, each now following a joint that follows no other."""
    resolved: dict[str, Joint] = {}
    for joint in joints.values():
        if joint.mimic is None:
            continue
        master, multiplier, offset = joint, 1.0, 0.0
        seen = set()
        while (step := master.mimic) is not None:
            if master.name in seen:
                raise ArmControlError(
                    f"{master.label} is part of a cycle of mimics. One of them must lead."
                )
            seen.add(master.name)
            multiplier, offset = multiplier * step.multiplier, multiplier * step.offset + offset
            if max(abs(multiplier), abs(offset)) > MAX_MAGNITUDE:
                raise ArmControlError(f"{joint.label} mimics by a factor over {MAX_MAGNITUDE:g}.")
            master = resolved.get(step.joint, joints[step.joint])
        resolved[joint.name] = replace(joint, mimic=Mimic(master.name, multiplier, offset))
    return list(resolved.values())
