import shutil
from dataclasses import dataclass

import pytest

from arm_control import ArmControlError
from arm_control.controllers import ControllerParams, controller_class, controller_names, param
from arm_control.description import share_directory
from arm_control.experiments.scenario import Scenario
from arm_control.experiments.tuning.problem import Problem, Request
from arm_control.experiments.tuning.space import Space
from arm_control.experiments.tuning.tuned_file import tuned_file


def space_of(name, **values):
    return Space(name, controller_class(name).Params(**values))


def problem_of(tmp_path, text, **overrides):
    (tmp_path / "in.yaml").write_text(text)
    return Problem(Request("reach", tmp_path / "in.yaml", {"robot": "two_link", **overrides}))


@pytest.mark.parametrize("name", [n for n in controller_names() if n != "gravity_compensation"])
def test_the_search_starts_at_the_defaults_and_neither_compiles_nor_slows_the_arm(name):
    space, specs = space_of(name), controller_class(name).Params.specs()
    assert space.values_at(space.first_point) == {key: specs[key].default for key in space.ranges}
    assert not any(specs[key].shapes_kernel or key.endswith("_limit") for key in space.ranges)


def test_only_parameters_that_act_are_searched():
    usual, classic = space_of("spsa").ranges, space_of("spsa", preset="classic").ranges
    assert "tip_weight" in usual and "classic_step" not in usual
    assert "classic_step" in classic and "tip_weight" not in classic
    assert list(space_of("pd", disturbance_estimate=False).ranges) == ["kp", "kv"]


def test_gains_for_each_joint_keep_their_ratios():
    space = space_of("pd", kp=(400, 100), kv=0, disturbance_estimate=False)
    assert space.first_point == {"kp": 400, "kv": space.ranges["kv"][0]}
    assert space.values_at({"kp": 1000, "kv": 50.12345}) == {"kp": (1000, 250), "kv": 50.12}


def test_a_range_that_has_no_logarithm_is_refused():
    @dataclass(frozen=True)
    class Params(ControllerParams):
        gain: float = param(1.0, "", "", tune=(0, 5))

    with pytest.raises(ArmControlError, match="gain tuned over"):
        Space("mine", Params())


@pytest.mark.parametrize(("task", "unseen"), [("circle", True), ("push", True), ("hold", False)])
def test_a_task_has_unseen_targets_if_the_seed_changes_it(task, unseen):
    assert Problem(Request(task, None, {"robot": "two_link"})).has_unseen_targets == unseen


def test_gains_that_a_little_delay_upsets_cost_more_although_they_track_better(tmp_path):
    problem = problem_of(tmp_path, "simulator: {ros__parameters: {rate: 500.0}}")
    start, edgy = problem.space.start_values, {"kp": 5000, "kv": 200, "disturbance_bandwidth": 100}
    errors = [problem.held_out(each).own_plant.rms_error_m for each in (edgy, start)]
    assert errors[0] < errors[1] / 5
    assert problem.cost(edgy) > problem.cost(start)


def test_sensor_noise_turns_the_cost_against_stiff_gains(tmp_path):
    def gain_from_stiffness(noise):
        text = f"simulator: {{ros__parameters: {{rate: 500.0, velocity_noise: {noise}}}}}"
        problem = problem_of(tmp_path, text)
        stiff = {"kp": 3000, "kv": 110, "disturbance_bandwidth": 40}
        return problem.cost(problem.space.start_values) - problem.cost(stiff)

    assert gain_from_stiffness(0.0) > 0 > gain_from_stiffness(0.05)


def test_the_file_changes_only_the_gains_and_works_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(share_directory() / "urdf" / "two_link.urdf", "my arm.urdf")
    text = """
    pd_controller: {ros__parameters: {kv: 1, velocity_limit: 2, acceleration_limit: 5}}
    /**: {ros__parameters: {robot: seven_link, kp: 300, velocity_limit: 3}}
    simulator: {ros__parameters: {initial_position: [1, 0.5], position_noise: 1e-5}}
    /left/simulator: {ros__parameters: {robot: three_link}}
    """
    problem = problem_of(tmp_path, text, robot="my arm.urdf")
    (tmp_path / "out.yaml").write_text(tuned_file(problem, {"kp": (900.0, 1e-5), "kv": 60.0}))
    monkeypatch.chdir("/")
    before, after = problem.scenario, Scenario.load(tmp_path / "out.yaml")
    arm = {"robot": str(tmp_path / "my arm.urdf"), "tip": "tip", "base": "base_link"}
    for node in before.settings.known:
        gains = {"kp": [900, 1e-5], "kv": 60} if node == "pd_controller" else {}
        assert after.values_of(node) == before.values_of(node) | arm | gains
    assert after.settings.for_node("simulator", "left")["robot"] == "three_link"
