"""The benchmarks run, and time only contenders that agree. No test judges a time."""

import importlib.metadata
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]


def run(*arguments, module="benchmarks"):
    command = [sys.executable, "-m", module, *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)


def test_the_model_gets_a_row_for_each_peer():
    pytest.importorskip("pinocchio")
    pytest.importorskip("mujoco")
    if not any(importlib.metadata.distributions(name="example-robot-data")):
        pytest.skip("needs the package example-robot-data")
    calls = ("forward_dynamics", "pose", "jacobian", "mass_matrix", "gravity", "derivatives")
    done = run(*calls, "forward_dynamics_batch", "rk4_step", "--repeats", "1")
    assert done.returncode == 0, done.stderr
    for robot in ("three_link", "ur5", "panda"):
        rows = [line.split("|") for line in done.stdout.splitlines() if robot in line]
        assert [row[3].split()[0] for row in rows] == ["Pinocchio"] * 7 + ["MuJoCo"] * 2


def test_moves_get_a_row_beside_each_specialist():
    pytest.importorskip("ruckig")
    pytest.importorskip("toppra")
    done = run("moves", "--repeats", "1")
    assert done.returncode == 0, done.stderr
    rows = [line.split(" | ") for line in done.stdout.splitlines() if " panda " in line]
    assert [row[2] for row in rows[:5]] == ["Ruckig"] * 2 + ["TOPP-RA"] * 3
    assert all(0.99 < float(row[4]) < 1.3 for row in rows[:5])


def test_inverse_kinematics_gets_rows_for_the_arms_that_ssik_knows():
    pytest.importorskip("ssik")
    if not any(importlib.metadata.distributions(name="example-robot-data")):
        pytest.skip("needs the package example-robot-data")
    done = run("ik", "--repeats", "1")
    assert done.returncode == 0, done.stderr
    rows = [line.split("|") for line in done.stdout.splitlines() if "| ssik" in line]
    assert [row[2].strip() for row in rows] == ["ur5", "ur5", "panda", "panda"]


def test_scale_gets_a_row_for_each_work_and_refuses_too_many_joints():
    done = run("batch", "batch_x10", "--joints", "2", "101", module="benchmarks.scale")
    rows = [line.split(" | ")[:2] for line in done.stdout.splitlines() if "MB" in line]
    assert rows == [["| batch", "2"], ["| batch_x10", "2"]]
    assert done.returncode == 2
    assert "the limit is 100" in done.stderr


def test_a_folder_without_the_robots_is_refused(tmp_path):
    done = run("--robots", str(tmp_path))
    assert done.returncode == 2
    assert "ur5.urdf does not exist" in done.stderr


@pytest.mark.parametrize("answer", [[1, 1.000001], [1, np.nan], [1]])
def test_a_peer_with_another_answer_is_not_timed(answer, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.harness import Contender, Disagreement, Race, measure

    race = Race(Contender("ours", np.ones, (2,)), [[Contender("peer", np.array, (answer,))]])
    with pytest.raises(Disagreement, match="peer differs from ours"):
        measure(race, repeats=1)
