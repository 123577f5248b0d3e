"""The robot's URDF, rewritten so that RViz draws it as its author meant.

Meshes and textures get file:// URLs. Links that are added are called LINK_visual_2, and so on.
"""

from __future__ import annotations

import itertools
import os
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from arm_control.description import Robot, resolve_url
from arm_control.description.xml.document import decode, parse_xml, to_text
from arm_control.errors import ArmControlError

_MARK = "visuals_of"  # The attribute by which an added link names the one that it stands for.


class DisplayUrdf(NamedTuple):
    """The text, and the links that were added to it: each by name, with the link it is fixed to."""

    xml: str
    added_links: dict[str, str]


def display_urdf(robot: Robot) -> DisplayUrdf:
    """Return the robot with URLs that RViz can open, and with one material to a link.

    RViz paints all of a link's visuals as the first, so those of another material move to a
    massless link in the same place.
    """
    root = parse_xml(decode(robot.xml, robot.source), robot.source)
    folder = robot.path.parent if robot.path else None
    for element in itertools.chain(root.iter("mesh"), root.iter("texture")):
        if filename := element.get("filename"):
            element.set("filename", _url(filename, folder))

    taken = {*robot.links, *robot.joints}
    added: dict[str, str] = {}
    for link in root.findall("link"):
        parent = link.attrib["name"]
        names = (f"{parent}_visual_{number}" for number in itertools.count(2))
        for visuals in _by_material(link, robot)[1:]:
            name = next(name for name in names if name not in taken)
            taken.add(name)
            added[name] = parent
            link[:] = [child for child in link if child not in visuals]
            SubElement(root, "link", {"name": name, _MARK: parent}).extend(visuals)
            joint = SubElement(root, "joint", name=name, type="fixed")
            SubElement(joint, "parent", link=parent)
            SubElement(joint, "child", link=name)
    return DisplayUrdf(to_text(root), added)


def without_added_links(xml: str) -> str:
    """Give each link its visuals back, lest one that `display_urdf` added be taken for the tip."""
    root = parse_xml(decode(xml, "robot_description"), "robot_description")
    links = {link.get("name"): link for link in root.findall("link")}
    added = [name for name, link in links.items() if link.get(_MARK, "") in links]
    for name in added:
        links[links[name].get(_MARK)].extend(links[name])
    parts = ("link", "joint")
    root[:] = [each for each in root if not (each.tag in parts and each.get("name") in added)]
    return to_text(root)


def _by_material(link: Element, robot: Robot) -> list[list[Element]]:
    groups: dict[object, list[Element]] = {}
    for element, visual in zip(link.findall("visual"), robot.links[link.attrib["name"]].visuals):
        material = element.find("material")
        look = visual.rgba or (None if material is None else material.get("name"))
        groups.setdefault(look, []).append(element)
    return list(groups.values())


def _url(filename: str, folder: Path | None) -> str:
    """RViz takes only URLs, and finds only the packages that are installed.

    Those keep their package:// URLs, which also hold for an RViz on another machine.
    """
    if filename.startswith("package://") and _is_installed(filename.split("/")[2]):
        return filename
    try:
        path = resolve_url(filename, folder)
    except ArmControlError:
        return filename  # RViz fetches it, or says what is missing.
    # A linked file keeps its name, by whose ending RViz tells the format.
    return Path(os.path.realpath(path.parent), path.name).as_uri()


def _is_installed(package: str) -> bool:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    markers = (
        f"{prefix}/share/ament_index/resource_index/packages/{package}" for prefix in prefixes
    )
    return any(map(os.path.isfile, markers))
