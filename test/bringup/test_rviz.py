"""The configuration that RViz opens on, and where its Save goes. It needs no RViz."""

import math
from pathlib import Path

import pytest
import yaml

from arm_control import Arm
from arm_control.bringup.graph import describe_graph
from arm_control.bringup.rviz import MAX_CONFIG_BYTES, fitted_config, has_display, lasting_path
from arm_control.description import share_directory
from arm_control.errors import ArmControlError, ArmControlWarning

SAVED = "Visualization Manager: {Name: mine}\n"
TWO_LINK = (share_directory() / "urdf/two_link.urdf").read_text()


@pytest.fixture
def opened(install, tmp_path):
    """Return a function that gives the file which rviz2 would be started on."""
    install("rviz2")
    (tmp_path / "scratch").mkdir()

    def opened(**options):
        command = describe_graph(rviz=True, **options).nodes[-1].command(tmp_path / "scratch")
        return Path(command[command.index("--display-config") + 1])

    return opened


def manager(text):
    return yaml.safe_load(text)["Visualization Manager"]


@pytest.mark.parametrize("save", [lambda _: SAVED, lambda text: text.replace("48; 48", "0; 0")])
def test_what_was_saved_or_edited_opens_next_time(opened, tmp_path, save):
    file = opened()
    assert file == tmp_path / "settings/arm_control/three_link.base_link.rviz"
    saved = save(file.read_text())
    file.write_text(saved)
    assert opened().read_text() == saved
    for other in ({"robot": "two_link"}, {"namespace": "left"}):
        assert opened(**other) != file
    assert file.read_text() == saved


def test_until_then_it_is_fitted_afresh(opened):
    whole, part = (manager(opened(tip=tip).read_text())["Views"] for tip in ("tip", "link3"))
    assert whole["Current"]["Distance"] == pytest.approx(3 * 3.9)
    assert part["Current"]["Distance"] == pytest.approx(3 * 3.2)


def test_it_opens_even_where_nothing_can_be_kept(opened, tmp_path):
    (tmp_path / "settings").touch()
    with pytest.warns(ArmControlWarning, match="Save will not last"):
        assert manager(opened().read_text())["Global Options"]["Fixed Frame"] == "base_link"


def test_any_name_of_a_robot_gives_a_file_of_its_own_in_the_folder(install, tmp_path):
    paths = set()
    for name in ("../my arm", "../my-arm", "ж" * 300, "ж" * 301):
        (tmp_path / "robot.urdf").write_text(TWO_LINK.replace("two_link", name), encoding="utf-8")
        paths.add(lasting_path(Arm.from_urdf(tmp_path / "robot.urdf"), "cell/left/"))
    assert len(paths) == 4
    assert {path.parent for path in paths} == {tmp_path / "settings/arm_control"}
    assert max(len(path.name.encode()) for path in paths) < 256


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_users_own_file_is_opened_in_place(opened, tmp_path, monkeypatch, encoding):
    monkeypatch.chdir(tmp_path)
    Path("my view.rviz").write_text(SAVED, encoding=encoding)
    assert opened(rviz_config="my view.rviz") == tmp_path / "my view.rviz"
    assert Path("my view.rviz").read_text(encoding=encoding) == SAVED
    assert not (tmp_path / "settings").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "no RViz configuration"), (TWO_LINK, "not an RViz"), ("large", "4 MiB at most")],
    ids=["missing", "other", "large"],
)
def test_a_wrong_file_is_refused(opened, tmp_path, text, cause):
    if text:
        (tmp_path / "a.rviz").write_text(
            SAVED + " " * MAX_CONFIG_BYTES if text == "large" else text
        )
    with pytest.raises(ArmControlError, match=cause):
        opened(rviz_config=tmp_path / "a.rviz")


@pytest.mark.parametrize(("choice", "prefix"), [("none", ""), ("", ""), ("/r1/", "r1/")])
def test_a_chosen_prefix_takes_the_place_of_the_namespace(opened, choice, prefix):
    config = manager(opened(namespace="left", frame_prefix=choice).read_text())
    assert config["Global Options"]["Fixed Frame"] == f"{prefix}base_link"
    assert config["Displays"][1]["TF Prefix"] == prefix.rstrip("/")


def test_a_prefix_that_rviz_cannot_follow_is_pointed_out(opened):
    with pytest.warns(ArmControlWarning, match="ends in '/'"):
        opened(frame_prefix="left_")


@pytest.mark.parametrize("turn", [0.0, 1.0, 2.06, 3.0])  # At 2.06, the shipped view is on edge.
def test_the_camera_faces_the_plane_of_a_planar_arm(tmp_path, turn):
    mount = '<origin rpy="1.5707963267948966 0 '
    (tmp_path / "robot.urdf").write_text(TWO_LINK.replace(f"{mount}0", f"{mount}{turn}"))
    yaw = manager(fitted_config(Arm.from_urdf(tmp_path / "robot.urdf"), ""))["Views"]["Current"][
        "Yaw"
    ]
    assert abs(math.sin(yaw - turn)) > 0.85


def test_without_a_display_it_says_so_once(monkeypatch):
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.setenv("DISPLAY", ":0")
    assert has_display()
    monkeypatch.delenv("DISPLAY")
    with pytest.warns(ArmControlWarning, match="DISPLAY is not set") as said:
        assert not has_display()
    assert len(said) == 1
