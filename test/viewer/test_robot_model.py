"""Meshes and primitives are drawn where the URDF puts them, and a skeleton where it cannot be."""

import itertools

import numpy as np
import pytest

pytest.importorskip("viser")

import trimesh
from viser.transforms import SO3

from arm_control import Arm, ArmControlError
from arm_control.description import Mesh
from arm_control.viewer.meshes import load_mesh
from arm_control.viewer.robot_model import RobotModel
from arm_control.viewer.server import Server

BOX = trimesh.creation.box(extents=(1, 2, 3))
URDF = """<robot name="r">
  <link name="base"/>
  <joint name="a" type="continuous">
    <parent link="base"/><child link="../upper"/><origin xyz="0 0 1"/><axis xyz="0 1 0"/>
  </joint>
  <link name="../upper"><visual><geometry><mesh filename="gone.stl"/></geometry></visual></link>
  <joint name="b" type="continuous">
    <parent link="../upper"/><child link="fore"/><origin xyz="2 0 0"/><axis xyz="1 0 0"/>
  </joint>
  <link name="fore">
    <visual><origin xyz="0 1 0"/><geometry><mesh filename="box.stl"/></geometry></visual>
  </link>
</robot>"""


@pytest.mark.parametrize("kind", ["stl", "STL", "obj", "dae"])
def test_a_mesh_is_scaled_and_a_mirror_keeps_it_right_side_out(tmp_path, kind):
    BOX.export(tmp_path / f"box.{kind}")
    (part,) = load_mesh(Mesh(f"box.{kind}", (-2.0, 1.0, 1.0)), tmp_path)
    assert np.ptp(part.vertices, axis=0) == pytest.approx([2, 2, 3])
    assert trimesh.Trimesh(part.vertices, part.faces).volume == pytest.approx(12)


def test_a_dae_file_has_its_own_unit_and_colour(tmp_path):
    box = BOX.copy()
    box.visual.face_colors = (255, 0, 0, 255)
    text = box.export(file_type="dae").decode()
    text = text.replace("<up_axis>", '<unit name="mm" meter="0.001"/><up_axis>')
    (tmp_path / "box.dae").write_text(text)
    (part,) = load_mesh(Mesh("box.dae", (1.0, 1.0, 1.0)), tmp_path)
    assert np.ptp(part.vertices, axis=0) == pytest.approx([1e-3, 2e-3, 3e-3])
    assert part.rgba == (1, 0, 0, 1)


def test_the_files_that_a_mesh_names_are_not_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "red.mtl").write_text("newmtl red\nKd 1 0 0\n")
    (tmp_path / "a.obj").write_text(
        "mtllib red.mtl\nusemtl red\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"
    )
    assert trimesh.load_mesh("a.obj").visual.material.main_color.tolist() == [255, 0, 0, 255]
    (part,) = load_mesh(Mesh("a.obj", (1.0, 1.0, 1.0)), tmp_path)
    assert part.rgba is None


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gone.stl", "was not found"),
        ("junk.txt", "is not an STL, DAE or OBJ"),
        ("junk.dae", "is not valid DAE"),
        ("junk.stl", "has no triangles"),
        ("junk.obj", "has no triangles"),
        ("huge.stl", "larger than 64 MiB"),
        ("package://no_such_package/a.stl", "was not found"),
    ],
)
def test_a_bad_mesh_is_refused_with_its_cause(tmp_path, name, cause):
    for kind in ("txt", "dae", "stl", "obj"):
        (tmp_path / f"junk.{kind}").write_text("not a mesh")
    with (tmp_path / "huge.stl").open("wb") as file:
        file.truncate(65 * 2**20)
    with pytest.raises(ArmControlError, match=cause):
        load_mesh(Mesh(name, (1.0, 1.0, 1.0)), tmp_path)


def test_shapes_follow_their_links_and_a_bone_stands_in_for_a_missing_mesh(tmp_path, request):
    (tmp_path / "r.urdf").write_text(URDF)
    BOX.export(tmp_path / "box.stl")
    server = Server("127.0.0.1", 0)
    request.addfinalizer(server.stop)
    robot_model = RobotModel(server.scene, Arm.from_urdf(tmp_path / "r.urdf", tip="fore"), "/base")
    robot_model.show(np.array([np.pi / 2, np.pi / 2]))

    shapes = []
    for index, number in itertools.product((-1, 0, 1), range(5)):
        if shape := server.scene.get_handle_by_name(f"/base/body{index}/{number}"):
            body = server.scene.get_handle_by_name(f"/base/body{index}")
            turn = SO3(body.wxyz)
            axis = turn @ SO3(shape.wxyz) @ np.array([0.0, 0.0, 1.0])
            shapes.append((body.position + turn @ shape.position, axis))
    hub, bone, box = np.array(shapes)
    # The first joint points the upper link down. The second turns the box's offset onto x.
    assert hub == pytest.approx(np.array([[0, 0, 1], [0, 1, 0]]), abs=1e-6)
    assert bone == pytest.approx(np.array([[0, 0, 0], [0, 0, -1]]), abs=1e-6)
    assert box == pytest.approx(np.array([[1, 0, -1], [0, -1, 0]]), abs=1e-6)
    assert robot_model.problems == ["gone.stl was not found."]
