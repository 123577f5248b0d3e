"""The description that is published for RViz: the same robot, in a form that it draws rightly."""

from xml.etree import ElementTree

import numpy as np
import pytest
from support import urdf_text as urdf
from support.reference import Reference, assert_close

from arm_control import Arm
from arm_control.description import load_robot, parse_urdf
from arm_control.nodes.visualizer.display_urdf import display_urdf, without_added_links


def visual(shape='<sphere radius="1"/>', material=""):
    return f"<visual><geometry>{shape}</geometry>{material}</visual>"


def colour(name, rgba):
    return f'<material name="{name}"><color rgba="{rgba}"/></material>'


def as_rviz_paints(robot, homes=None):
    """Return each shape with the link that it moves with, in the colour of its link's first."""
    return sorted(
        ((homes or {}).get(link.name, link.name), str(each.geometry), str(link.visuals[0].rgba))
        for link in robot.links.values()
        for each in link.visuals
    )


def as_written(robot):
    shapes = ((link.name, each) for link in robot.links.values() for each in link.visuals)
    return sorted((name, str(each.geometry), str(each.rgba)) for name, each in shapes)


@pytest.mark.parametrize("name", ["two_link", "three_link", "seven_link"])
def test_a_shipped_arm_keeps_its_colours_and_is_the_same_arm(name):
    arm = Arm.from_urdf(name)
    robot, (xml, added) = arm.chain.robot, display_urdf(arm.chain.robot)
    assert as_rviz_paints(robot) != as_written(robot)
    assert as_rviz_paints(parse_urdf(xml), added) == as_written(robot)
    read_back = parse_urdf(without_added_links(xml))
    assert (read_back.links.keys(), as_written(read_back)) == (
        robot.links.keys(),
        as_written(robot),
    )
    theirs, q = Reference(xml, arm.tip), np.linspace(0.1, 1, arm.dof)
    assert_close(theirs.mass_matrix(q), arm.mass_matrix(q))
    for link, home in added.items():
        assert_close(theirs.pose(q, link), arm.link_poses(q)[home])


def test_unnamed_and_missing_materials_count_and_no_name_is_taken_twice():
    red, green = colour("", "1 0 0 1"), colour("", "0 1 0 1")
    looks = ["", red, green, red]
    shapes = "".join(visual(f'<sphere radius="{k + 1}"/>', look) for k, look in enumerate(looks))
    parts = urdf.link("a", shapes), urdf.joint("a_visual_3", "base", "a")
    robot = parse_urdf(urdf.robot(*parts, urdf.limb("a", "a_visual_2")))
    xml, added = display_urdf(robot)
    assert added == {"a_visual_4": "a", "a_visual_5": "a"}
    assert as_rviz_paints(parse_urdf(xml), added) == as_written(robot)


@pytest.mark.parametrize(
    ("written", "published"),
    [
        ("../meshes/a.stl", "{url}/meshes/a.stl"),
        ("ä #1.stl", "{url}/urdf/%C3%A4%20%231.stl"),
        ("{folder}/meshes/a.stl", "{url}/meshes/a.stl"),
        ("file://{folder}/meshes/a.stl", "{url}/meshes/a.stl"),
        ("file://../meshes/a.stl", "{url}/meshes/a.stl"),
        ("package://not_installed/meshes/a.stl", "{url}/meshes/a.stl"),
        ("package://installed/a.stl", "package://installed/a.stl"),
        ("package://nowhere/a.stl", "package://nowhere/a.stl"),
        ("https://example.org/a.stl", "https://example.org/a.stl"),
    ],
)
def test_every_file_gets_a_url_that_rviz_can_open(tmp_path, monkeypatch, written, published):
    folder, index = tmp_path / "my robot", tmp_path / "share/ament_index/resource_index/packages"
    for each in (folder / "urdf", folder / "meshes", index, tmp_path / "share/installed"):
        each.mkdir(parents=True)
    for each in (index / "installed", tmp_path / "share/installed/package.xml"):
        each.touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    (folder / "package.xml").write_text("<package><name>not_installed</name></package>")
    name = f'filename="{written.format(folder=folder)}"'
    shapes = visual(f"<mesh {name}/>", f'<material name="m"><texture {name}/></material>')
    shapes += f"<collision><geometry><mesh {name}/></geometry></collision>"
    text = urdf.robot(urdf.link("a", shapes), urdf.joint("j", "base", "a"))
    (folder / "urdf/a.urdf").write_text(text, encoding="utf-8")

    root = ElementTree.fromstring(display_urdf(load_robot(folder / "urdf/a.urdf")).xml)
    urls = [each.get("filename") for each in root.iterfind(".//*[@filename]")]
    assert urls == [published.format(url=f"{tmp_path.resolve().as_uri()}/my%20robot")] * 3
