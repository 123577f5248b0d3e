"""Files of earlier formats still open. The release at commit 7931407 wrote stored/studies.journal,
corners.journal, tuned.yaml and recording.csv (its first rows) from the other files there.
"""

import csv
import functools
import itertools
import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from support import urdf_text as urdf

pytest.importorskip("optuna")

from arm_control import Arm, ArmControlError
from arm_control.cli.main import main
from arm_control.controllers import controller_class, param
from arm_control.experiments.scenario import Scenario
from arm_control.experiments.tuning import format_1, record
from arm_control.experiments.tuning import study as study_module
from arm_control.experiments.tuning.problem import Problem, Request
from arm_control.experiments.tuning.study import Study

JOURNAL = Path("studies.journal")
TASKS = {"reach": "reach", "circle": "circle", "waypoints": "waypoints.csv"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "stored", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[1, 2], ids="format {}".format)
def stored(request):
    """Leave the studies as that format stores them."""
    if request.param == 2:
        JOURNAL.write_bytes(journal_of_format_2())


@functools.cache
def journal_of_format_2():
    JOURNAL.unlink()
    for name in TASKS:
        open_study(name)
    return JOURNAL.read_bytes()


def problem_of(task="reach", **overrides):
    return Problem(Request(task, "params.yaml", overrides))


def open_study(name="reach", task=None, **overrides):
    return Study(problem_of(task or TASKS[name], **overrides), str(JOURNAL), f"sample-pd-{name}")


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new, 1))


def drop_the_inertials():
    file = Path("arm.urdf")
    file.write_text(re.sub(r"(?s)<inertial>.*?</inertial>", "", file.read_text()))


def run(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def tune(capsys, trials, *more):
    words = "--params", "params.yaml", "--storage", str(JOURNAL), "--workers", "1"
    return run(capsys, "tune", *words, "--trials", str(trials), *more)


def with_later_pd(monkeypatch):
    """Give `pd` a new gain, and another default and range for an old one."""

    @dataclass(frozen=True)
    class Later(controller_class("pd").Params):
        kp: float = param(250.0, "", "", per_joint=True, tune=(200, 300))
        boost: float = param(2.0, "", "", tune=(1, 4))

    monkeypatch.setattr(controller_class("pd"), "Params", Later)


def test_a_tuned_file_and_waypoints_give_a_recording_with_the_stored_columns(capsys):
    scenario = Scenario.load("tuned.yaml")
    assert (scenario.dt, scenario.plant_params.friction) == (0.004, 0.1)
    assert scenario.make_controller("pd").params.kv == 30
    legs = scenario.make_task("waypoints.csv").legs
    assert np.degrees(legs[1].goal.positions).round(9).tolist() == [[-20, 45], [10, 60], [0, 30]]
    assert legs[1].goal.times.tolist() == [0, 1, 2]

    edit("tuned.yaml", "rate:", "initial_position: [0.0, -1.4]\n    rate:")
    run(capsys, "simulate", "--params", "tuned.yaml", "--task", "waypoints.csv", "--out", "new.csv")
    old, new = (
        list(csv.reader(Path(name).read_text().splitlines()))[:2]
        for name in ("recording.csv", "new.csv")
    )
    assert new[0] == old[0]
    assert np.array(new[1], float) == pytest.approx(np.array(old[1], float), abs=0.05)


@pytest.mark.filterwarnings("ignore:.*half written")
def test_a_torn_study_of_format_1_resumes_and_its_costs_are_not_trusted(capsys):
    # The worst trial is made to look the best by far.
    logs = list(map(json.loads, JOURNAL.read_text().splitlines()))
    costs = [log["values"][0] for log in logs if log.get("values")][3:6]
    edit(JOURNAL, repr(max(costs)), "-99.0")
    before = JOURNAL.read_bytes()
    JOURNAL.write_bytes(before + b'{"op_code":4,"wor')

    result = tune(capsys, 3, "--task", "circle")
    problem, study = problem_of("circle"), open_study("circle")
    today = [problem.cost(problem.space.values_at(point)) for _, point in study.finished()]
    assert [cost for cost, _ in study.finished()] == today and study.to_rescore() == {}
    assert (result["trials_run"], result["tuned"]["cost"]) == (0, min(today))
    result = tune(capsys, 5, "--task", "circle")
    assert (result["trials"], result["trials_run"]) == (5, 2)
    assert JOURNAL.read_bytes().startswith(before)


def test_other_code_has_only_its_best_trials_scored_again_and_does_not_steer(monkeypatch):
    def costs_are(best_kp, offset, scorer):
        def cost(_, values):
            scored.append(values["kp"])
            return offset + abs(np.log(values["kp"] / best_kp))

        monkeypatch.setattr(Problem, "cost", cost)
        monkeypatch.setattr(record, "scorer", lambda *_: scorer)
        scored.clear()

    scored = []
    JOURNAL.unlink()
    monkeypatch.setattr(study_module, "_RESCORED", 12)
    low, high = problem_of().space.ranges["kp"]
    costs_are(low, -50, "old")
    open_study().search(16, 1, lambda _: None)
    lowest = sorted(scored)[:12]
    costs_are(high, 0, "new")
    assert open_study().search(46, 1, lambda _: None) == 30
    assert scored[:12] == lowest and len(scored) == 42
    assert np.median(scored[-10:]) > np.sqrt(low * high)


def test_a_study_resumes_with_new_parameters_defaults_and_ranges(stored, monkeypatch):
    with_later_pd(monkeypatch)
    study = open_study()
    study.search(4, 1, lambda _: None)
    assert len(study.finished()) == 4
    for cost, point in study.finished():
        assert np.isfinite(cost) and 200 <= point["kp"] <= 300 and 1 <= point["boost"] <= 4
    edit("params.yaml", "kv:", "boost: 3, kv:")
    with pytest.raises(ArmControlError, match=r"starting value \(boost: unset, not 3.0\)"):
        open_study()


def test_a_study_resumes_when_the_home_pose_and_the_timing_have_changed(stored, monkeypatch):
    monkeypatch.setattr(Arm, "home", np.array([-0.4, 0.9]))
    monkeypatch.setattr("arm_control.motion.timing.bounds._SHARE_OF_SPEED", 0.1)
    for name in TASKS:
        open_study(name)
    for name, other in itertools.permutations(TASKS, 2):
        with pytest.raises(ArmControlError, match="another task"):
            open_study(name, TASKS[other])


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("arm.urdf", 'value="1"', 'value="1.01"', "arm"),
        ("arm.urdf", 'xyz="0.3 0 0"', 'xyz="0.301 0 0"', "arm"),
        ("arm.urdf", 'damping="0.1"', 'damping="0.1" armature="0.01"', "arm"),
        ("arm.urdf", 'effort="20"', 'effort="15"', r"arm \(other limits"),
        ("params.yaml", "rate:", "armature: 0.1, rate:", r"simulator setting \(armature"),
        ("params.yaml", "rate:", "damping: [0, 1], rate:", r"simulator setting \(damping"),
        ("params.yaml", "rate:", "initial_position: 0.5, rate:", "simulator setting"),
        ("params.yaml", ", friction: 0.1", "", r"simulator setting \(friction: 0.1, not 0.0"),
        ("params.yaml", "{kv: 30.0}", "{}", r"starting value \(kv: 30.0, not"),
        ("params.yaml", "kv:", "kp: 123, kv:", r"starting value \(kp: .*, not 123"),
        ("waypoints.csv", "2000", "2500", "task"),
        ("waypoints.csv", "10,60", "15,60", "task"),
    ],
)
def test_a_study_of_another_problem_is_refused(stored, file, old, new, cause):
    edit(file, old, new)
    with pytest.raises(ArmControlError, match=f"made for another {cause}"):
        open_study("waypoints")


def test_a_study_of_waypoints_that_the_release_stopped_at_resumes():
    assert Study(problem_of("corners.csv"), "corners.journal", "sample-pd-corners").finished()
    edit("corners.csv", "10,60", "15,60")
    with pytest.raises(ArmControlError, match="another task"):
        Study(problem_of("corners.csv"), "corners.journal", "sample-pd-corners")


def test_a_gain_that_is_the_default_only_at_another_rate_is_the_users():
    JOURNAL.unlink()
    edit("params.yaml", "250.0", "100.0")
    open_study()
    edit("params.yaml", "kv:", "kp: 400, kv:")
    with pytest.raises(ArmControlError, match=r"starting value \(kp: .*, not 400"):
        open_study()


def test_a_default_that_is_spelled_out_is_no_difference(stored):
    edit("params.yaml", "rate:", "armature: [0, 0], damping: 0, rate:")
    edit("params.yaml", "friction: 0.1", "friction: [0.1, 0.1]")
    assert open_study().name == "sample-pd-reach"


@pytest.mark.filterwarnings("ignore:.*placeholders")
def test_the_pose_of_a_record_is_found_on_a_long_arm():
    Path("long.urdf").write_text(urdf.robot(urdf.serial("base", *"abcdefgh")))
    arm = Arm.from_urdf("long.urdf", "h")
    home = np.array([0.5, -1, 0, 1, 1, -0.5, 0.5, -1])
    model = arm.pose(home), arm.mass_matrix(home), arm.gravity_torque(home)
    assert format_1._home(arm, arm.limits, *model).tolist() == home.tolist()


def test_a_damaged_record_is_refused():
    edit(JOURNAL, '"arm":[', '"arms":[')
    with pytest.raises(ArmControlError, match="damaged record"):
        open_study()


@pytest.mark.filterwarnings("ignore:.*inertials are a guess")
def test_a_study_is_refused_with_another_mass_or_further_limits(stored):
    Path("limits.yaml").write_text("joint_limits: {elbow: {max_acceleration: 2}}")
    with pytest.raises(ArmControlError, match=r"another arm \(.*limits"):
        open_study(joint_limits="limits.yaml")
    drop_the_inertials()
    with pytest.raises(ArmControlError, match=r"another arm \(.*mass"):
        open_study(total_mass=3.0)


@pytest.mark.filterwarnings("ignore:.*inertials are a guess")
def test_written_files_carry_the_mass_and_the_limits_to_any_folder(capsys, monkeypatch, tmp_path):
    Path("limits.yaml").write_text("joint_limits: {elbow: {max_acceleration: 2}}")
    drop_the_inertials()
    edit("params.yaml", "tip: tip", "tip: tip, total_mass: 9, joint_limits: limits.yaml")
    flags = "--task", "hold", "--total-mass", "3"
    tune(capsys, 1, *flags, "--out", "out.yaml")
    report = run(capsys, "compare", "--params", "params.yaml", *flags, "--controllers", "pd")
    Path("repeat.yaml").write_text(json.dumps(report["parameters"]))
    for command in ("tune", "compare", "simulate"):
        assert main([command, "--params", "params.yaml", "--out", "limits.yaml"]) == 2
        assert "already uses that file" in capsys.readouterr().err

    expected = Arm.from_urdf("arm.urdf", "tip", total_mass=3).mass_matrix([0, 1])
    monkeypatch.chdir("/")
    for name in ("out.yaml", "repeat.yaml"):
        arm = Scenario.load(tmp_path / name).arm
        assert arm.planning_limits.acceleration.tolist() == [np.inf, 2]
        assert np.array_equal(arm.mass_matrix([0, 1]), expected)
