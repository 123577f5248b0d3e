"""`inspect` reports the robot's own numbers."""

import io

import numpy as np
import pytest
from support.robots import ignore_zero_limits, robot_path

from arm_control import Arm
from arm_control.cli.main import main

LENGTHS = np.array([2.0, 1.2, 0.7])  # of three_link


@pytest.mark.parametrize("typed", [["0.3", "-5e-1", "1"], ["[0.3, -0.5, 1]"], ["0.3,-0.5,1"]])
def test_the_maths_match_the_closed_form_of_a_planar_arm(command, typed):
    report = command("inspect", "--base", "plane", "--json", "--q", *typed).json
    angles = np.cumsum([0.3, -0.5, 1.0])
    x, y = LENGTHS * np.cos(angles), LENGTHS * np.sin(angles)
    beyond = np.tril(np.ones((3, 3)))  # Link i is at or beyond joint j.
    assert report["joint_names"] == ["joint1", "joint2", "joint3"]
    assert report["tip"] == "tip"
    assert np.array(report["pose"])[:3, 3] == pytest.approx([x.sum(), y.sum(), 0])
    assert np.array(report["jacobian"])[:2] == pytest.approx(np.array([-y, x]) @ beyond)
    # Each link is 1 kg and 1 kg m², at its middle.
    assert report["gravity_torque"] == pytest.approx(9.81 * (x * [2.5, 1.5, 0.5]) @ beyond)
    assert report["mass_matrix"][2][2] == pytest.approx(1 + 0.35**2)


def test_the_parameter_file_sets_the_robot_and_a_flag_overrides_it(command, tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text("/**: {ros__parameters: {robot: two_link, initial_position: 0.25}}")
    assert command("inspect", "--params", file, "--json").json["q"] == [0.25] * 2
    flagged = command("inspect", "--params", file, "--robot", "three_link", "--json")
    assert flagged.json["q"] == [0.25] * 3


def test_a_pose_outside_the_limits_gets_a_warning(command):
    outcome = command("inspect", "--q", 0, 0, 9)
    assert outcome.code == 0
    assert "joint3 is at 9, outside its limits" in outcome.err
    assert all(title in outcome.out for title in ("Pose of tip", "Jacobian", "Mass matrix"))


@ignore_zero_limits
def test_a_robot_without_inertias_still_has_kinematics(command):
    outcome = command("inspect", "--robot", robot_path("fanuc"), "--tip", "tool0", "--json")
    assert outcome.code == 0
    assert np.shape(outcome.json["jacobian"]) == (6, 6)
    assert outcome.json["mass_matrix"] is None


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path, monkeypatch):
    file = tmp_path / "arm.urdf"
    text = Arm.from_urdf("two_link").chain.robot.xml
    file.write_text(text.replace('"joint1"', '"肩"'), encoding="utf-8")
    monkeypatch.setattr("sys.stdout", out := io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert main(["inspect", "--robot", str(file)]) == 0
    out.seek(0)
    assert r"\u80a9" in out.read()
