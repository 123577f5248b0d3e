"""The benchmarks run, and time only contenders that agree. No test judges a time."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]


def run(*arguments):
    command = [sys.executable, "-m", "benchmarks", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)


def test_forward_dynamics_gets_a_row_for_each_peer():
    pytest.importorskip("pinocchio")
    pytest.importorskip("mujoco")
    done = run("forward_dynamics", "forward_dynamics_batch", "--repeats", "1")
    assert done.returncode == 0, done.stderr
    rows = [line.split("|") for line in done.stdout.splitlines() if "three_link" in line]
    assert [row[3].split()[0] for row in rows] == ["Pinocchio", "Pinocchio", "MuJoCo"]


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
