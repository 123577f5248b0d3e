"""Choosing what moves the simulated arm."""

import sys

import pytest

from arm_control import ArmControlError
from arm_control.bringup.graph import describe_graph
from arm_control.description import share_directory
from arm_control.experiments.scenario import Scenario


def test_mujoco_is_chosen_by_an_argument_or_a_file(tmp_path):
    pytest.importorskip("mujoco")
    file = tmp_path / "params.yaml"
    file.write_text("simulator: {ros__parameters: {plant: mujoco}}")

    def plant_of(*args, **options):
        return describe_graph(*args, robot="two_link", **options).nodes[0].parameters["plant"]

    assert plant_of() == plant_of(file, plant="simulator") == "simulator"
    assert plant_of(file) == plant_of(plant="mujoco") == "mujoco"
    assert type(Scenario.load(file, robot="two_link").make_plant()).__name__ == "MujocoPlant"


def test_a_missing_mujoco_is_named_before_anything_starts(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    monkeypatch.delitem(sys.modules, "arm_control.simulation.mujoco_plant", raising=False)
    with pytest.raises(ArmControlError, match=r"^[^\n]*pip install [^\n]*\[mujoco\][^\n]*$"):
        describe_graph(robot="two_link", plant="mujoco")


def test_every_node_gets_the_xacro_arguments(tmp_path):
    text = (share_directory() / "urdf/two_link.urdf").read_text()
    file = tmp_path / "arm.xacro"
    opening = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="$(arg name)"'
    file.write_text(text.replace('<robot name="two_link"', opening))
    graph = describe_graph(robot=f"{file} name:=left")
    for robot in {node.parameters["robot"] for node in graph.nodes if "robot" in node.parameters}:
        assert Scenario.load(robot=robot).arm.chain.robot.name == "left"
