"""From Kilted on, shutting ROS down destroys every node, even one whose `__init__` raised."""

import importlib

import pytest

pytest.importorskip("rclpy")

import rclpy
from rclpy.signals import SignalHandlerOptions
from support.ros import Graph

from arm_control.errors import ArmControlError


@pytest.mark.parametrize(
    ("module", "name", "arguments"),
    [
        ("nodes.controller.node", "ControllerNode", ["pd"]),
        ("nodes.simulator.node", "SimulatorNode", []),
        ("nodes.task_player.node", "TaskPlayer", []),
        ("nodes.watchdog.node", "WatchdogNode", []),
        ("viewer.node", "ViewerNode", []),
    ],
)
def test_a_node_that_refused_its_robot_can_be_destroyed(module, name, arguments):
    if module == "viewer.node":
        pytest.importorskip("viser")
    kind = getattr(importlib.import_module(f"arm_control.{module}"), name)
    with Graph() as graph:
        rclpy.init(
            args=["--ros-args", "-p", "robot:=missing.urdf"],
            domain_id=int(graph.env["ROS_DOMAIN_ID"]),
            signal_handler_options=SignalHandlerOptions.NO,
        )
        try:
            node = kind.__new__(kind)
            with pytest.raises(ArmControlError, match="missing"):
                node.__init__(*arguments)
            node.destroy_node()
            assert not list(node.services)
        finally:
            rclpy.shutdown()
