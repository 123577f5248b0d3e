"""Reading a <link>: its mass and its look."""

from __future__ import annotations

import contextlib

import numpy as np

from arm_control.description.robot import Box, Cylinder, Inertial, Link, Mesh, Sphere, Visual
from arm_control.description.xml.fields import Fields
from arm_control.errors import ArmControlError

Palette = dict[str, tuple[float, ...]]

_INERTIA_ENTRIES = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
# A thin plate lies on the edge of the possible, and files round its moments to a few digits.
_ROUNDING = 1e-3


def read_palette(robot: Fields) -> Palette:
    """Return the colour of each named material. One defined in a link serves all links."""
    names = set()
    for material in robot.children("material"):
        name = material.element.get("name")
        if name in names:
            robot.element.remove(material.element)
            material.warn(f"defines material {name!r} twice; only the first counts.")
        names.add(name)
    materials = robot.children("material") + [
        material
        for link in robot.children("link")
        for visual in link.children("visual")
        for material in visual.children("material")
    ]
    palette: Palette = {}
    for material in materials:
        name = material.element.get("name")
        if name and name not in palette and (colour := _read_colour(material)):
            palette[name] = colour
    return palette


def read_link(link: Fields, palette: Palette) -> Link:
    """Read a <link>. As in urdfdom, a flawed shape does not cost the robot."""
    link.check_spelling("name", "inertial", "visual", "collision")
    visuals = []
    for visual in link.children("visual"):
        try:
            visuals.append(_read_visual(visual, palette))
        except ArmControlError as error:
            _leave_out(link, visual, error)
    collisions = []
    for collision in link.children("collision"):
        try:
            origin = collision.origin()
        except ArmControlError as error:
            _leave_out(link, collision, error)
            continue
        with contextlib.suppress(ArmControlError):  # Others may know the shape, such as a capsule.
            geometry = _read_geometry(collision.required_child("geometry"))
            collisions.append(Visual(origin, geometry, None))
    name, element, inertial = link.text("name"), link.element, _read_inertial(link)
    return Link(name, element.source, element.line, inertial, tuple(visuals), tuple(collisions))


def _leave_out(link: Fields, shape: Fields, error: ArmControlError) -> None:
    link.element.remove(shape.element)
    problem = str(error).partition(f"{link.subject} ")[2]
    shape.warn(f"{problem} That {shape.element.tag} is left out.")


def _read_inertial(link: Fields) -> Inertial | None:
    inertial = link.child("inertial")
    if inertial is None or not inertial.children():
        return None
    inertial.check_spelling("origin", "mass", "inertia")
    mass_fields = inertial.child("mass")
    if mass_fields is None:
        inertial.warn("has no <mass> in its <inertial>, so it counts as massless.")
        link.element[:] = [child for child in link.element if child.tag != "inertial"]
        return None
    mass = mass_fields.number("value")
    if mass < 0:
        raise mass_fields.error(f"has a negative mass, {mass:g} kg. Make it zero or more.")
    tensor = inertial.child("inertia")
    if tensor is None:
        inertial.element.append(inertial.element.makeelement("inertia", {}))
        inertial.element[-1].attrib.update(dict.fromkeys(_INERTIA_ENTRIES, "0"))
        if mass > 0:
            inertial.warn("has no <inertia>, so it counts as a point mass.")
        return Inertial(mass, inertial.origin()[:3, 3], np.zeros((3, 3)))
    for entry in _INERTIA_ENTRIES:
        if entry not in tensor.element.attrib:
            tensor.warn(f"has no {entry} in its <inertia>, so it counts as zero.")
            tensor.write(entry, 0)
    xx, xy, xz, yy, yz, zz = (tensor.number(entry) for entry in _INERTIA_ENTRIES)
    inertia = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    least, middle, most = np.linalg.eigvalsh(inertia)
    if least + middle < most - _ROUNDING * abs(most):
        tensor.warn(
            "has an inertia that no real body has: one principal moment exceeds the sum of "
            "the other two. It is used as it is."
        )
    return Inertial(mass, np.zeros(3), inertia).transformed(inertial.origin())


def _read_visual(visual: Fields, palette: Palette) -> Visual:
    rgba = None
    if material := visual.child("material"):
        # urdfdom drops a visual whose material has no name, and lets a name outrank a colour.
        name = material.element.attrib.setdefault("name", "")
        rgba = palette.get(name) or _read_colour(material)
    return Visual(visual.origin(), _read_geometry(visual.required_child("geometry")), rgba)


def _read_geometry(geometry: Fields) -> Box | Cylinder | Sphere | Mesh:
    for shape in geometry.children():
        match shape.element.tag:
            case "box":
                return Box(shape.numbers("size", 3))
            case "cylinder":
                return Cylinder(shape.number("radius"), shape.number("length"))
            case "sphere":
                return Sphere(shape.number("radius"))
            case "mesh":
                return Mesh(shape.text("filename"), shape.numbers("scale", 3, (1.0, 1.0, 1.0)))
    raise geometry.error("has a <geometry> with no box, cylinder, sphere or mesh.")


def _read_colour(material: Fields) -> tuple[float, ...] | None:
    colour = material.child("color")
    if colour is None:
        return None
    try:
        rgba = colour.numbers("rgba", 4)
        if all(0 <= channel <= 1 for channel in rgba):
            return rgba
    except ArmControlError:
        pass
    colour.warn("has a colour that is not four numbers from 0 to 1; it is left out.")
    material.element.remove(colour.element)
    return None
