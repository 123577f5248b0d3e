"""The command, on two_link at a low rate, so that a trial is cheap."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.robots import robot_path

optuna = pytest.importorskip("optuna")

SLOW_RATE = """
/**:
  ros__parameters: {robot: two_link}
simulator:
  ros__parameters: {rate: 250.0, friction: 0.1}
"""
TUNE = ["tune", "--params", "slow.yaml", "--task", "hold", "--study", "s", "--json"]
ALONE = [*TUNE, "--workers", "1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("slow.yaml").write_text(SLOW_RATE)


@pytest.fixture
def start():
    """Start the command in a process group of its own, as a terminal would."""
    started = []

    def start(*words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        program = [sys.executable, "-m", "arm_control", *words]
        started.append(subprocess.Popen(program, start_new_session=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def stored():
    backend = optuna.storages.journal.JournalFileBackend("tuning.journal")
    return optuna.load_study(study_name="s", storage=optuna.storages.JournalStorage(backend))


def finished():
    try:
        return stored().get_trials(states=[optuna.trial.TrialState.COMPLETE])
    except KeyError:  # no such study yet
        return []


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_simulate_finds_the_held_out_figures_in_the_written_file(command):
    result = command(*ALONE, "--task", "reach", "--trials", 12).json
    before, after = result["start"]["own_plant"], result["tuned"]["own_plant"]
    assert after["rms_error_m"] < 0.7 * before["rms_error_m"]
    assert after["rms_effort"] < 1.1 * before["rms_effort"]
    assert result["seed"] not in result["held_out_seeds"]

    seeds = result["held_out_seeds"]
    runs = [command("simulate", "--params", "s.yaml", "--seed", k, "--json").json for k in seeds]
    mean_square = sum(run["rms_error_m"] ** 2 for run in runs) / len(runs)
    assert mean_square**0.5 == pytest.approx(after["rms_error_m"], rel=1e-6)


def test_a_study_resumes_after_ctrl_c(command, start):
    process = start(*TUNE, "--workers", "2", "--trials", "10000")
    wait_for(lambda: len(finished()) >= 3, process)
    os.killpg(process.pid, signal.SIGINT)
    out, err = process.communicate(timeout=60)  # The workers hold these pipes too.
    assert process.returncode == 130 and json.loads(out) == {"error": "Interrupted."}
    assert "resumes" in err and "Traceback" not in err

    kept = finished()
    result = command(*ALONE, "--trials", len(kept) + 2).json
    assert (result["trials"], result["trials_run"]) == (len(kept) + 2, 2)
    assert finished()[: len(kept)] == kept


def test_two_runs_share_one_study(command, start):
    other = start(*ALONE, "--trials", "10000")
    wait_for(finished, other)
    for _ in range(20):  # The other may reach the count before this one has begun.
        result = command(*ALONE, "--trials", len(finished()) + 20).json
        if result["trials_run"]:
            break
    assert 0 < result["trials_run"] < result["trials"]
    wait_for(lambda: len(finished()) > result["trials"], other)
    points = [tuple(trial.params.values()) for trial in finished()]
    assert len(set(points)) == len(points)


def test_a_database_holds_a_study_too(command):
    words = *ALONE, "--storage", "sqlite:///studies.db", "--trials"
    assert [command(*words, count).json["trials_run"] for count in (2, 3)] == [2, 1]
    assert len(optuna.load_study(study_name="s", storage="sqlite:///studies.db").trials) == 3


def test_a_study_of_something_else_is_refused(command):
    def refusal(*words):
        outcome = command(*ALONE, "--trials", 2, *words)
        assert outcome.code == 2 and len(finished()) == 1
        return outcome.json["error"]

    first = command(*ALONE, "--trials", 1)
    assert "No trial beat" in first.err
    assert first.json["tuned"] == first.json["start"]
    assert "another arm" in refusal("--robot", "three_link")
    assert "another controller (pd, not spsa)" in refusal("--controller", "spsa")
    assert "another task" in refusal("--task", "circle")
    Path("slow.yaml").write_text(SLOW_RATE.replace("0.1", "0.2"))
    assert "(friction: 0.1, not 0.2)" in refusal()
    stored().set_user_attr("arm_control", {"format": 0})
    assert "has format 0" in refusal()


def test_the_tables_say_when_no_target_was_unseen(command):
    outcome = command("tune", "--params", "slow.yaml", "--task", "hold", "--trials", 1)
    assert "RMS tracking error" in outcome.out and "two_link-pd-hold.yaml" in outcome.out
    assert "fixed targets" in outcome.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--trials", "0"], "1 or more"),
        (["--out", "slow.yaml"], "already uses that file"),
        (["--out", "nowhere/a.yaml"], "no folder"),
        (["--storage", "slow.yaml"], "not an Optuna journal"),
        (["--storage", "nosuchdatabase://me:secret@/studies"], "me:***@"),
        (["--controller", "gravity_compensation"], "no gains to tune"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(command, words, cause):
    outcome = command(*ALONE, *words)
    assert outcome.code == 2 and cause in outcome.err and "secret" not in outcome.err
    assert Path("slow.yaml").read_text() == SLOW_RATE


def test_without_optuna_one_line_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    outcome = command("tune")
    assert outcome.code == 2
    assert outcome.err == "error: tune needs Optuna: pip install 'arm_control[tune]'.\n"


def test_it_will_not_write_over_the_robot(command, tmp_path):
    urdf = Path(shutil.copy(robot_path("two_link"), tmp_path))
    outcome = command("tune", "--robot", urdf, "--out", urdf, "--storage", tmp_path / "journal")
    assert outcome.code == 2
    assert urdf.read_bytes() == robot_path("two_link").read_bytes()
