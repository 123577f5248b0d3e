"""`simulate` runs a task, repeats it from a seed, and says when the arm missed."""

import pytest
from support.robots import TIPS, robot_path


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
