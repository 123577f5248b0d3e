"""A scenario builds what its file says, a run records it, and the metrics score the recording."""

import math

import numpy as np
import pytest

from arm_control import Arm, ArmControlError, JointGoal
from arm_control.controllers import make_controller
from arm_control.experiments.metrics import measure
from arm_control.experiments.run import Recording, leg_rows, run_task
from arm_control.experiments.scenario import Scenario
from arm_control.tasks.catalogue import Leg, Task


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "params.yaml").write_text(text)
        return Scenario.load(tmp_path / "params.yaml")

    return load


def test_a_scenario_gives_each_part_its_own_section(load):
    scenario = load(
        "simulator: {ros__parameters: {rate: 500, initial_position: [0, 0.5, 1]}}\n"
        "pd_controller: {ros__parameters: {kp: 50}}\n"
    )
    assert scenario.dt == 0.002
    assert list(scenario.start) == list(scenario.make_plant().q) == [0, 0.5, 1]
    assert scenario.make_controller("pd").params.kp == 50


def test_a_task_is_laid_out_within_the_tightest_limits(load):
    scenario = load("pd_controller: {ros__parameters: {velocity_limit: 0.1}}")
    assert scenario.make_task("reach", "pd").duration > 2 * scenario.make_task("reach").duration


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("supervisor: {ros__parameters: {robot: two_link}}", "differ in robot"),
        ("simulator: {ros__parameters: {rate: 0}}", ":1: rate must be"),
        ("simulator: {ros__parameters: {initial_position: [1, 2]}}", "the arm has 3 joints"),
    ],
)
def test_settings_that_cannot_work_are_refused(load, text, cause):
    with pytest.raises(ArmControlError, match=cause):
        load(text).make_plant()


def test_a_recording_obeys_the_equations_of_motion_and_repeats():
    scenario = Scenario.load()
    arm, dt, end = scenario.arm, scenario.dt, scenario.start + 0.2
    task = Task("nudge", [Leg(JointGoal(end), 2.0, arm.pose(end)[:3, 3])])
    parts = (arm, scenario.make_controller("pd"), scenario.make_plant(), task, dt)
    first, again = run_task(*parts), run_task(*parts)
    assert np.array_equal(first.q, again.q)
    assert first.q[-1] == pytest.approx(end, abs=1e-4)
    # The effort of a row is the one that leads to the next.
    middle_q, middle_qd = (first.q[1:] + first.q[:-1]) / 2, (first.qd[1:] + first.qd[:-1]) / 2
    needed = arm.inverse_dynamics(middle_q, middle_qd, np.diff(first.qd, axis=0) / dt)
    assert first.effort[:-1] == pytest.approx(needed + arm.damping * middle_qd, abs=0.05)


def test_metrics_of_an_exponential_approach():
    dt, steps = 1e-3, 2000
    tip = np.outer(np.exp(-5 * dt * np.arange(steps)), [0.06, 0.08, 0.0])
    task = Task("decay", [Leg(JointGoal([0.0]), 1.0, np.zeros(3))] * 2)
    joints, times = np.zeros((steps, 1)), np.full(steps, 2e-6)
    recording = Recording(task, dt, leg_rows(task, dt), *[joints] * 3, tip, 0 * tip, times)
    whole = measure(recording)
    assert whole.final_error_m == pytest.approx(0.1 * math.exp(-5), rel=1e-2)
    assert whole.rms_error_m == pytest.approx(0.1 / math.sqrt(20), rel=1e-2)
    assert whole.settle_s == pytest.approx(math.log(100) / 5, abs=dt)
    assert whole.step_us == pytest.approx(2)
    assert measure(recording, 1).settle_s == 0
    assert math.isinf(
        measure(Recording(task, dt, recording.legs, *[joints] * 3, 2 * tip, tip, times)).settle_s
    )


def test_a_task_too_long_to_record_is_refused():
    with pytest.raises(ArmControlError, match="over 2000000 steps"):
        leg_rows(Task("vigil", [Leg(JointGoal([0.0]), 1e6, np.zeros(3))]), 1e-3)


def test_overshoot_and_effort_of_a_damped_oscillation():
    dt, damping, rate = 1e-3, 0.3, 10.0
    t, ringing = dt * np.arange(3000), rate * math.sqrt(1 - damping**2)
    wave = np.cos(ringing * t) + damping * rate / ringing * np.sin(ringing * t)
    tip = np.outer(np.exp(-damping * rate * t) * wave, [0.06, 0.08, 0.0])
    effort = 2 * np.column_stack([np.sin(5 * t), np.cos(5 * t)])
    task = Task("ring", [Leg(JointGoal([0.0]), 3.0, np.zeros(3))])
    for reference in (0 * tip, np.outer(t < 0.1, tip[0])):  # a push, and a move
        found = measure(Recording(task, dt, leg_rows(task, dt), *[effort] * 3, tip, reference, t))
        passed = 0.1 * math.exp(-math.pi * damping * rate / ringing)
        assert found.overshoot_m == pytest.approx(passed, rel=1e-3)
    assert found.rms_effort == pytest.approx(2)
    assert found.effort_rate_per_s == pytest.approx(10, rel=1e-3)


def test_a_push_bends_a_plain_spring_as_its_stiffness_says(load):
    scenario = load("pd_controller: {ros__parameters: {disturbance_estimate: false}}")
    arm, task = scenario.arm, scenario.make_task("push")
    recording = run_task(arm, scenario.make_controller("pd"), scenario.make_plant(), task, 1e-3)
    q = recording.q[recording.legs[0]][-1]
    spring = (400 * arm.mass_matrix(q) + 10 * np.diag(arm.damping)) @ (q - scenario.start)
    assert spring == pytest.approx(task.legs[0].goal.force @ arm.jacobian(q)[:3], rel=1e-3)
    assert measure(recording, 1).final_error_m < 1e-6


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("spsa", {}),
        ("fdsa", {}),
        ("spsa", {"preset": "classic"}),
        ("lqr", {"linearisation": "fdsa"}),
    ],
)
def test_model_evaluations_agree_with_the_calls_that_a_black_box_counts(name, params):
    arm, calls = Arm.from_urdf("two_link"), []

    def plant(q, qd, u):
        calls.append(u)
        return arm.rk4_step(q, qd, u, 1e-3)

    controller = make_controller(name, arm, plant=plant, **params)
    controller.step(0.0, arm.home, [0.0, 0.0])
    calls.clear()
    controller.step(1e-3, arm.home + 0.01, [0.0, 0.0])
    # The disturbance estimate calls it once more, and the law asks the URDF for up to two things.
    assert 0 <= controller.model_evaluations - (len(calls) - 1) <= 2
