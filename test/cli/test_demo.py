"""The main job, end to end: real processes, three controllers, each within a millimetre."""

import json
import subprocess
import sys

import pytest

pytest.importorskip("rclpy")

from support.robots import TIPS, robot_path
from support.ros import PATIENCE_S, Graph


@pytest.mark.parametrize("robot", ["three_link", "panda"])
def test_each_controller_finishes_within_a_millimetre(robot):
    words = ["demo", "--robot", robot_path(robot), "--tip", TIPS[robot], "--duration", "1"]
    with Graph() as graph:
        done = subprocess.run(
            [sys.executable, "-m", "arm_control", *words, "--headless", "--json"],
            env=graph.env,
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE_S,
        )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    result = json.loads(done.stdout)
    assert [each["controller"] for each in result["segments"]] == ["pd", "lqr", "spsa"]
    assert all(each["final_error_m"] < 1e-3 for each in result["segments"])
    assert result["rate_hz"] > 0
    assert 0 <= result["late_fraction"] <= 1
