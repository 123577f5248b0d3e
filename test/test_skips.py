"""With $ARM_CONTROL_TEST_MAY_SKIP, a skip that it does not name fails the run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
IN_TESTS = """
import pytest

@pytest.fixture
def lacking():
    pytest.skip("in a fixture")

def test_fixture(lacking): pass

def test_body(): pytest.skip("in the body")

@pytest.mark.skipif(True, reason="by a mark")
def test_mark(): pass

def test_listed(): pytest.skip("fr3.urdf is not in $ARM_CONTROL_TEST_ROBOTS")

def test_passes(): pass
"""
IN_A_MODULE = "import sys, pytest; sys.modules['mujoco'] = None; pytest.importorskip('mujoco')"


@pytest.fixture
def run(tmp_path):
    shutil.copy(TESTS / "conftest.py", tmp_path)
    (tmp_path / "test_some.py").write_text(IN_TESTS)
    (tmp_path / "test_module.py").write_text(IN_A_MODULE)

    def run(allowed, *words):
        environment = {**os.environ, "ARM_CONTROL_TEST_MAY_SKIP": allowed}
        if allowed is None:
            del environment["ARM_CONTROL_TEST_MAY_SKIP"]
        environment.pop("PYTEST_ADDOPTS", None)  # colcon names its report there.
        command = [sys.executable, "-m", "pytest", "-q", "-o", f"pythonpath='{TESTS}'", *words]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120
        )
        return done.returncode, done.stdout + done.stderr

    return run


def test_without_the_variable_any_test_may_skip(run):
    status, output = run(None)
    assert status == 0 and "1 passed, 5 skipped" in output


def test_a_listed_skip_passes(run):
    status, output = run("makers_robots mujoco", "-k", "listed or passes")
    assert status == 0 and "1 passed, 2 skipped" in output


def test_every_other_kind_of_skip_fails(run):
    status, output = run("makers_robots mujoco")
    assert status == 1 and "1 failed, 1 passed, 2 skipped, 2 errors" in output
    assert all(reason in output for reason in ("in a fixture", "in the body", "by a mark"))


def test_a_module_that_skips_fails(run):
    status, output = run("", "-k", "passes")
    assert status != 0 and "Unexpected skip" in output and "could not import 'mujoco'" in output


def test_a_misspelt_name_is_refused(run):
    status, output = run("mujoko")
    assert status == pytest.ExitCode.USAGE_ERROR and "['mujoko']" in output
