"""Xacro tags that were left in a plain URDF, where urdfdom passes over them.

They are dropped, with a warning, from a file without `.xacro` in its name whose expansion fails, if
its links and joints need no xacro. In text, such as a `robot_description` message, a directive such
as <xacro:include> is dropped only inside a vendor's tag.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import cast

from arm_control.description.xml.document import Element
from arm_control.errors import ArmControlWarning

_DIRECTIVES = ("arg", "property", "include", "macro", "if", "unless", "insert_block", "call")
_OF_THE_MODEL = ("link", "joint", "inertial", "origin", "axis", "limit", "mimic", "dynamics")
_OF_VENDORS = ("gazebo", "transmission", "ros2_control")


def first_xacro_element(root: Element) -> Element | None:
    """Return the first element that only xacro understands, if there is one."""
    found = (e for e in root.iter() if isinstance(e, Element) and _is_xacro(e))
    return next(found, None)


def drop_leftovers(root: Element, failure: str | None = None) -> bool:
    """Remove the xacro tags with a warning, if the file is a whole robot without them.

    `failure` is why xacro could not expand them. If it was never tried, a directive such as an
    include might well have added to the robot, and so is no leftover.
    """
    if not any(joint.get("type", "fixed") != "fixed" for joint in root.findall("joint")):
        return False
    for tag in _xacro_in_the_model(root):
        if _makes_part_of_the_model(tag):
            return False
        if failure is None and tag.tag.removeprefix("xacro:") in _DIRECTIVES:
            return False
    for inertial in root.findall("link/inertial"):
        is_whole = all(inertial.find(tag) is not None for tag in ("mass", "inertia"))
        if not is_whole and first_xacro_element(cast(Element, inertial)) is not None:
            return False
    kept = (e for tag in ("link", "joint") for part in root.findall(tag) for e in part.iter())
    for element in kept:
        values = " ".join(element.attrib.values())
        if element.tag in _OF_THE_MODEL and ("${" in values or "$(" in values):
            return False
    if (first := first_xacro_element(root)) is None:
        return True
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if not _is_xacro(cast(Element, child))]
    warnings.warn(
        f"{first.source}:{first.line}: <{first.tag}> and any other xacro tags are ignored, as "
        "urdfdom ignores them, with whatever they would have added."
        + (f" They could not be expanded: {failure}" if failure else ""),
        ArmControlWarning,
        stacklevel=3,
    )
    return True


def _makes_part_of_the_model(parent: Element) -> bool:
    """A <joint> within a vendor's tag only refers to one."""
    return any(
        child.tag in _OF_THE_MODEL
        or (child.tag not in _OF_VENDORS and _makes_part_of_the_model(child))
        for child in cast("Iterator[Element]", iter(parent))
    )


def _xacro_in_the_model(parent: Element) -> Iterator[Element]:
    """Yield the xacro tags that are not within a vendor's tag or a shape."""
    for child in cast("Iterator[Element]", iter(parent)):
        if _is_xacro(child):
            yield child
        elif child.tag in _OF_THE_MODEL:
            yield from _xacro_in_the_model(child)


def _is_xacro(element: Element) -> bool:
    return element.tag.startswith("xacro:")
