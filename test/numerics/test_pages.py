"""The examples of the page on numerics, and the benchmark behind the page on SPSA and FDSA."""

import doctest
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_examples_print_what_the_page_shows():
    page = str(ROOT / "docs" / "how-to" / "numerics.md")
    failed, tried = doctest.testfile(page, False, optionflags=doctest.ELLIPSIS, encoding="utf-8")
    assert tried > 0
    assert failed == 0


@pytest.mark.parametrize(
    ("part", "row"),
    [("linearisation", "| `spsa` | 18 | 0.0% |"), ("direct", "| 2 | 10% | 1 : 1 |")],
)
def test_the_comparison_prints_its_table_and_draws_its_picture(part, row, tmp_path):
    pytest.importorskip("matplotlib")
    command = [sys.executable, "-m", "benchmarks.comparison", "--only", part, "--out", tmp_path]
    command += ["--trials", "2", "--joints", "2"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stderr
    assert row in done.stdout
    assert (tmp_path / f"comparison_{part}.png").read_bytes().startswith(b"\x89PNG")
