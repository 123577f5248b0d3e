"""Makers' figures for a drive's rotor. Seen from the joint, its inertia is times the ratio²."""

from __future__ import annotations

from dataclasses import replace

from arm_control.description.robot import Joint
from arm_control.description.xml.fields import MAX_MAGNITUDE, Fields


def with_franka_rotor(joint: Joint, dynamics: Fields) -> Joint:
    """Read <dynamics motor_inertia="" gear_ratio=""/>."""
    inertia, ratio = map(dynamics.number_if_sound, ("motor_inertia", "gear_ratio"))
    return _with_rotor(joint, dynamics, inertia, ratio)


def with_drake_rotors(joints: dict[str, Joint], robot: Fields) -> dict[str, Joint]:
    """Read <drake:rotor_inertia> and <drake:gear_ratio> in each transmission's <actuator>."""
    joints = dict(joints)
    for transmission in robot.children("transmission"):
        names = [joint.element.get("name", "") for joint in transmission.children("joint")]
        actuators = transmission.children("actuator")
        if len(names) == len(actuators) == 1 and (name := names[0]) in joints:
            actuator = replace(actuators[0], subject=f"joint {name!r}")
            inertia, ratio = (
                tag.number_if_sound("value") if tag else None
                for tag in map(actuator.child, ("drake:rotor_inertia", "drake:gear_ratio"))
            )
            joints[name] = _with_rotor(joints[name], actuator, inertia, ratio)
    return joints


def _with_rotor(joint: Joint, fields: Fields, inertia: float | None, ratio: float | None) -> Joint:
    if not inertia:
        return joint
    reflected = inertia if ratio is None else inertia * ratio * ratio
    if not 0 <= reflected <= MAX_MAGNITUDE:
        fields.warn("has a rotor inertia that is negative or too large, which is ignored.")
        return joint
    return replace(joint, rotor_inertia=reflected)
