"""The controller of docs/how-to/extending.md, installed as another package would install it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "sliding_controller.py"
COMMAND = [sys.executable, "-m", "arm_control"]


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE, tmp_path)
    (metadata := tmp_path / "mine-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[arm_control.controllers]\nsliding = sliding_controller:Sliding\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (params := tmp_path / "params.yaml").write_text(
        "supervisor: {ros__parameters: {controllers: [sliding]}}\n"
        "simulator: {ros__parameters: {lockstep: true}}\n"
        "sliding_controller: {ros__parameters: {slope: 12}}\n"
    )
    return ["--controller", "sliding", "--params", str(params)]


def test_the_docs_show_the_example_whole():
    code = EXAMPLE.read_text(encoding="utf-8").split('"""\n\n', 1)[1]
    assert code in (ROOT / "docs" / "how-to" / "extending.md").read_text(encoding="utf-8")


def test_it_has_a_place_in_simulate(installed):
    words = [*COMMAND, "simulate", "--json", *installed]
    done = subprocess.run(words, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["final_error_m"] < 1e-3


def test_it_gets_a_node_with_its_parameters(installed):
    pytest.importorskip("rclpy")
    from support.ros import Graph

    with Graph() as graph:
        graph.run("up", [*COMMAND, "up", "--headless", *installed])
        graph.wait_for(lambda: "sliding is in charge" in graph.log("up"), "it to take the arm")
        assert graph.get_parameter("sliding_controller", "slope") == 12
        assert graph.get_parameter("sliding_controller", "push") == 20
