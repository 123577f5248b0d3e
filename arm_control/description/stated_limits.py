"""Limits that a URDF states outside <limit lower upper effort velocity>. The tightest wins.

These are not used:

- soft limits that are two zeros, that are on a continuous joint, or (with a warning) that leave no
  room;
- an acceleration, deceleration or jerk of 0 or -1;
- a <ros2_control> effort range under <limits enable="false"/>. With a warning, nor is one that does
  not span zero, or ±1 throughout on a robot with an effort limit above 10.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from arm_control.description.robot import Joint
from arm_control.description.xml.fields import MAX_MAGNITUDE, Fields, as_number

RATES = ("acceleration", "deceleration", "jerk")

# No one caps a drive that is stronger than this, in N m, at 1.
_STRONG_EFFORT = 10.0


def tightened(joint: Joint, **maxima: float) -> Joint:
    """Return the joint with each of `maxima`, such as effort=5, where it is below its own.

    A source that limits acceleration and is silent on deceleration limits both.
    """
    if "acceleration" in maxima:
        maxima.setdefault("deceleration", maxima["acceleration"])
    least = {name: min(getattr(joint, name), value) for name, value in maxima.items()}
    return replace(joint, **least)  # type: ignore[arg-type]


def narrowed(joint: Joint, lower: float, upper: float) -> Joint | None:
    """Return the joint with these soft limits as well, or None if they leave it no room."""
    lower, upper = max(lower, joint.soft_lower), min(upper, joint.soft_upper)
    if max(lower, joint.lower, -MAX_MAGNITUDE) >= min(upper, joint.upper, MAX_MAGNITUDE):
        return None
    return replace(joint, soft_lower=lower, soft_upper=upper)


def with_rates(joint: Joint, limit: Fields) -> Joint:
    """Read URDF 1.2's attributes of <limit>, whatever version the file claims."""
    rates = {}
    for name in RATES:
        value = limit.number_if_sound(name)
        # As with effort, 0 and -1 stand for "not set". Some write a deceleration as negative.
        if value and (value > 0 or (name == "deceleration" and value != -1)):
            rates[name] = abs(value)
    return tightened(joint, **rates)


def with_soft_limits(joint: Joint, fields: Fields) -> Joint:
    """Read <safety_controller>. A continuous joint has no position limits, soft or hard."""
    safety = fields.child("safety_controller")
    if safety is None or joint.kind == "continuous" or joint.flaw:
        return joint
    safety.check_spelling("soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity")
    lower, upper = (safety.number_if_sound(f"soft_{end}_limit") for end in ("lower", "upper"))
    if not lower and not upper:  # CAD exporters write zeros.
        return joint
    soft = narrowed(
        joint, -math.inf if lower is None else lower, math.inf if upper is None else upper
    )
    if soft is None:
        safety.warn("has soft limits that leave it no room to move, which are ignored.")
    return soft or joint


def with_effort_ranges(joints: dict[str, Joint], robot: Fields) -> dict[str, Joint]:
    """Read the min and max of <ros2_control>'s effort commands. The nearer to zero counts."""
    ranges = list(_effort_ranges(joints, robot))
    strongest = max((joints[name].effort for name, _, _ in ranges), default=0.0)
    if _STRONG_EFFORT < strongest < math.inf and all(ends == (-1, 1) for _, _, ends in ranges):
        for _, interface, _ in ranges:
            interface.warn(
                "has the effort range ±1 in <ros2_control>, which looks like a placeholder and "
                "is ignored. If it is meant, set effort_limit to 1."
            )
        return joints
    joints = dict(joints)
    for name, interface, (least, most) in ranges:
        if least < 0 < most:
            joints[name] = tightened(joints[name], effort=min(-least, most))
        else:
            interface.warn(
                "has an effort range in <ros2_control> that does not allow both signs, which is "
                "ignored."
            )
    return joints


def _effort_ranges(
    joints: dict[str, Joint], robot: Fields
) -> Iterator[tuple[str, Fields, tuple[float, float]]]:
    for system in robot.children("ros2_control"):
        for joint in system.children("joint"):
            name = joint.element.get("name", "")
            if name not in joints or not joints[name].movable or _is_disabled(joint):
                continue
            for interface in replace(joint, subject=f"joint {name!r}").children(
                "command_interface"
            ):
                if interface.element.get("name") == "effort" and not _is_disabled(interface):
                    ends = _parameter(interface, "min", -math.inf), _parameter(interface, "max")
                    if ends != (-math.inf, math.inf):
                        yield name, interface, ends


def _is_disabled(fields: Fields) -> bool:
    switches = (limits.element.get("enable", "") for limits in fields.children("limits"))
    return any(switch.strip().lower() == "false" for switch in switches)


def _parameter(interface: Fields, name: str, unset: float = math.inf) -> float:
    for parameter in interface.children("param"):
        if parameter.element.get("name") == name and (text := parameter.element.text):
            if (value := as_number(text)) is not None:
                return value
            parameter.warn(f"has an effort {name} that is not a number, which is ignored.")
    return unset
