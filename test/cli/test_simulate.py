"""`simulate` runs a task, repeats it from a seed, and says when the arm missed."""

import csv

import numpy as np
import pytest
from support.robots import TIPS, robot_path

from arm_control.description import share_directory


@pytest.mark.parametrize(("robot", "task"), [("three_link", "reach"), ("panda", "circle")])
def test_a_task_ends_within_a_millimetre(command, robot, task):
    outcome = command(
        "simulate", "--robot", robot_path(robot), "--tip", TIPS[robot], "--task", task, "--json"
    )
    result = outcome.json
    assert outcome.code == 0
    assert len(result["legs"]) == {"reach": 8, "circle": 1}[task]
    assert result["final_error_m"] < 1e-3
    assert result["rms_error_m"] < 5e-3  # In motion, PD leaves Coriolis effort to its feedback.
    assert 0 < result["settle_s"] < result["duration_s"]
    assert result["step_us"] > 0


def test_the_seed_decides_the_run(command, tmp_path):
    file = tmp_path / "noisy.yaml"
    file.write_text("simulator: {ros__parameters: {position_noise: 1e-4}}")
    first, again, other = (
        command("simulate", "--task", "hold", "--params", file, "--seed", seed, "--json").json
        for seed in (1, 1, 2)
    )
    assert first["rms_error_m"] == again["rms_error_m"] != other["rms_error_m"]


def test_an_arm_too_weak_to_hold_itself_is_reported(command, tmp_path):
    file = tmp_path / "weak.yaml"
    file.write_text("simulator: {ros__parameters: {effort_limit: 1}}")
    outcome = command("simulate", "--task", "hold", "--params", file)
    assert "The tip ended over 1 mm from 1 of 1 targets" in outcome.err
    assert "never" in outcome.out


def test_the_steps_and_a_plot_are_saved_and_no_name_becomes_a_formula(command, tmp_path):
    robot, out, picture = (tmp_path / name for name in ("arm.urdf", "run.csv", "run.png"))
    urdf = (share_directory() / "urdf/three_link.urdf").read_text()
    robot.write_text(urdf.replace('"joint1"', '"=1+1;@SUM(A1),-2"'))
    words = ["--robot", robot, "--task", "push", "--out", out, "--plot", picture, "--json"]
    result = command("simulate", *words).json
    lines = out.read_text().splitlines()
    titles, *rows = csv.reader(lines)
    columns = dict(zip(titles, np.array(rows, dtype=float).T, strict=True))
    assert columns["time_s"] == pytest.approx(np.arange(6000) / 1000)
    assert set(columns["goal"]) == {1, 2, 3, 4}
    assert columns["error_m"].max() == result["peak_error_m"] > 1e-3
    assert np.gradient(columns["q_joint2_rad"], 1e-3) == pytest.approx(
        columns["qd_joint2_rad_s"], abs=0.02
    )
    for delimiter in ",;":
        cells = next(csv.reader(lines, delimiter=delimiter))
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert picture.read_bytes().startswith(b"\x89PNG")
