"""`inspect` reports the robot's own numbers."""

import io

import numpy as np
import pytest
from support.robots import ignore_zero_limits, robot_path
from support.urdf_text import limb, robot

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


def test_drives_further_limits_and_a_guessed_mass_are_shown(command, tmp_path):
    inside = (
        '<dynamics armature="0.25" motor_inertia="2e-5" gear_ratio="100"/>'
        '<safety_controller soft_lower_limit="-1.5" soft_upper_limit="9"/>'
    )
    urdf, limits = tmp_path / "arm.urdf", tmp_path / "limits.yaml"
    urdf.write_text(robot(limb("base", "a", inside=inside), limb("a", "b", "continuous")))
    limits.write_text("joint_limits: {b_joint: {has_jerk_limits: true, max_jerk: 77}}")
    words = "inspect", "--robot", urdf, "--joint-limits", limits, "--total-mass", 3
    report = command(*words, "--json").json
    first, second = report["joints"]
    names = "armature", "rotor_inertia", "soft_lower", "soft_upper", "continuous"
    assert [first[name] for name in names] == pytest.approx([0.25, 0.2, -1.5, 2, False])
    assert (second["jerk"], second["continuous"], report["guessed_total_mass_kg"]) == (77, True, 3)
    text = " ".join(command(*words).out.split())
    assert "guessed from a total of 3 kg" in text
    assert "joint armature rotor_inertia soft_lower jerk" in text
    assert "a_joint 0.25 0.2 -1.5 none b_joint 0 0 none 77" in text
