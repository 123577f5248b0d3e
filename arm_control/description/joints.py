"""Reading a <joint>, with urdfdom's defaults."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from arm_control.description.robot import Joint, Mimic
from arm_control.description.rotors import with_franka_rotor
from arm_control.description.stated_limits import RATES, with_rates, with_soft_limits
from arm_control.description.xml.fields import MAX_MAGNITUDE, Fields
from arm_control.errors import suggest

_KINDS = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
_TAGS = ("origin", "parent", "child", "axis", "limit", "dynamics", "mimic", "start")
_DEFAULT_AXIS = (1.0, 0.0, 0.0)


def read_joint(fields: Fields) -> Joint:
    """Read a <joint>. Its mimic, if any, is as written, and may name another mimic."""
    fields.check_spelling("name", "type", "safety_controller", *_TAGS)
    kind = fields.text("type")
    if kind not in _KINDS:
        raise fields.error(f"has the unknown type {kind!r}. {suggest(kind.lower(), _KINDS)}")
    joint = Joint(
        name=fields.text("name", may_be_empty=True),
        kind=kind,
        parent=fields.required_child("parent").text("link"),
        child=fields.required_child("child").text("link"),
        origin=fields.origin(),
        axis=np.array(_DEFAULT_AXIS),
        lower=-math.inf,
        upper=math.inf,
        effort=math.inf,
        velocity=math.inf,
        damping=0.0,
        friction=0.0,
        mimic=None,
        start=None,
        source=fields.element.source,
        line=fields.element.line,
    )
    if not joint.movable:
        # These mean nothing here, but urdfdom would refuse an incomplete one.
        for unused in fields.children("limit") + fields.children("dynamics"):
            fields.element.remove(unused.element)
        return joint
    joint = _with_axis(replace(joint, mimic=_read_mimic(fields)), fields)
    joint = with_soft_limits(_with_limits(joint, fields), fields)
    return _with_start(_with_dynamics(joint, fields), fields)


def flawed(joint: Joint, fields: Fields, problem: str) -> Joint:
    """Return the joint with a flaw that urdfdom overlooks, and that matters only on the arm."""
    return replace(joint, flaw=joint.flaw or str(fields.error(problem)))


def _with_axis(joint: Joint, fields: Fields) -> Joint:
    axis = fields.child("axis")
    if axis is None:
        return joint
    axis.check_spelling("xyz", strict=True)
    direction = axis.numbers("xyz", 3, (0, 0, 0))
    length = math.hypot(*direction)
    if length < 1e-12:
        return flawed(joint, axis, 'has a zero axis. Give its direction, such as xyz="0 0 1".')
    unit = np.array(direction) / length
    axis.write("xyz", *unit)
    return replace(joint, axis=unit)


def _read_mimic(fields: Fields) -> Mimic | None:
    mimic = fields.child("mimic")
    if mimic is None:
        return None
    mimic.check_spelling("joint", "multiplier", "offset")
    master = mimic.text("joint", may_be_empty=True)
    return Mimic(master, mimic.number("multiplier", 1.0), mimic.number("offset", 0.0))


def _with_limits(joint: Joint, fields: Fields) -> Joint:
    limit = fields.child("limit")
    if limit is None:
        if joint.kind == "continuous":
            return joint
        raise fields.error(
            f'is {joint.kind} but has no <limit>. Add <limit lower="" upper="" effort="" '
            'velocity=""/>' + (", or make it continuous." if joint.kind == "revolute" else ".")
        )
    limit.check_spelling("lower", "upper", "effort", "velocity", *RATES)
    unset = []
    if joint.kind != "continuous":
        lower, upper = (limit.number(end, 0.0, bounded=False) for end in ("lower", "upper"))
        if lower > upper:
            problem = f"of {lower:g}, which is not below its upper limit of {upper:g}."
            joint = flawed(joint, limit, f"has a lower limit {problem}")
        elif lower > MAX_MAGNITUDE or upper < -MAX_MAGNITUDE:
            raise limit.error(f"has limits that allow no position within ±{MAX_MAGNITUDE:g}.")
        elif lower == upper == 0:
            unset.append("position")
        else:
            joint = replace(joint, lower=lower, upper=upper)
    maxima = {}
    for name in ("effort", "velocity"):
        limit.element.attrib.setdefault(name, "0")
        maxima[name] = limit.number(name, bounded=False)
        # CAD exporters write 0 for "not set", and Gazebo's convention is -1.
        if maxima[name] <= 0:
            maxima[name] = math.inf
            unset.append(name)
    if unset and joint.mimic is None:
        limit.warn(f"has zero or missing limits ({', '.join(unset)}), which count as not set.")
    return with_rates(replace(joint, effort=maxima["effort"], velocity=maxima["velocity"]), limit)


def _with_dynamics(joint: Joint, fields: Fields) -> Joint:
    dynamics = fields.child("dynamics")
    if dynamics is None:
        return joint
    dynamics.check_spelling("damping", "friction", "armature")
    dynamics.element.attrib.setdefault("damping", "0")
    damping, friction = dynamics.number("damping"), dynamics.number("friction", 0.0)
    if min(damping, friction) < 0:
        return flawed(joint, dynamics, "has negative damping or friction. Make it zero or more.")
    armature = dynamics.number_if_sound("armature") or 0.0
    if not 0 <= armature <= MAX_MAGNITUDE:
        dynamics.warn("has an armature that is negative or too large, which is ignored.")
        armature = 0.0
    joint = with_franka_rotor(joint, dynamics)
    return replace(joint, damping=damping, friction=friction, armature=armature)


def _with_start(joint: Joint, fields: Fields) -> Joint:
    start = fields.child("start")
    if start is None:
        return joint
    if "position" not in start.element.attrib:  # The tag may be a vendor's, and not ours.
        start.warn("has a <start> with no position, which is ignored.")
        return joint
    position = start.number("position")
    if not joint.lower <= position <= joint.upper:
        raise start.error(
            f"starts at {position:g}, outside its limits of {joint.lower:g} to {joint.upper:g}."
        )
    return replace(joint, start=position)
