import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


def test_the_tutorials_commands_work_in_order(command, tmp_path, monkeypatch):
    pytest.importorskip("optuna")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    lines = [shlex.split(line) for line in re.findall(r"^\./run (.*)", text, re.MULTILINE)]
    assert len(lines) == 6
    for words in lines[:-1]:  # The last starts nodes, as test_up.py does.
        brief = ["--trials", "2", "--workers", "1"] if words[0] == "tune" else []
        outcome = command(*words, *brief, "--json")
        assert outcome.code == 0, outcome.err
        assert "warning" not in outcome.err
        assert outcome.json.get("final_error_m", 0) < 1e-3
    assert {"reach.png", "comparison.html", "tuned.yaml"} <= {f.name for f in tmp_path.iterdir()}


def test_a_short_arm_does_not_start_at_full_stretch(command):
    found = command("inspect", "--robot", ROOT / "examples" / "desk_arm.urdf", "--json").json
    assert np.linalg.svd(np.array(found["jacobian"])[:3], compute_uv=False)[-1] > 0.03


def test_the_swing_up_example_arrives():
    assert runpy.run_path(str(ROOT / "examples" / "swing_up.py"))["miss"] < 1e-3
