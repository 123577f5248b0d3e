"""`up` starts real nodes, and however it ends, none of them is left."""

import os
import signal
import sys

import pytest

pytest.importorskip("rclpy")

from support.processes import nodes_of, still_running
from support.ros import PATIENCE_S, Graph

from arm_control_interfaces.srv import GetJacobian

NODES = {"simulator", "supervisor", "pd_controller", "kinematics", "visualizer"}


@pytest.fixture
def graph():
    with Graph() as graph:
        yield graph


@pytest.fixture
def up(graph, tmp_path):
    """Start `up` with one controller. Return it and its nodes, which are still importing."""
    file = tmp_path / "params.yaml"
    file.write_text(
        "supervisor: {ros__parameters: {controllers: [pd]}}\n"
        "simulator: {ros__parameters: {rate: 250, initial_position: [0, 0.5, 1]}}\n"
        "pd_controller: {ros__parameters: {kp: 50}}\n"
    )
    words = ["up", "--headless", "--params", str(file)]
    process = graph.run("up", [sys.executable, "-m", "arm_control", *words])
    graph.wait_for(lambda: set(nodes_of(process)) == NODES, "the nodes to start")
    return process, nodes_of(process)


def test_it_serves_until_ctrl_c(graph, up):
    process, nodes = up
    graph.wait_for(lambda: "three_link is up" in graph.log("up"), "the graph to come up")
    assert graph.get_parameter("pd_controller", "kp") == 50
    assert graph.get_parameter("pd_controller", "rate") == 250
    answer = graph.call(GetJacobian, "get_jacobian", base_link="plane", axes=["y"])
    assert answer.jacobian[2] == pytest.approx(0.7 * 0.0707372, abs=1e-3)  # l3 cos(1.5)

    second = graph.run("second", [sys.executable, "-m", "arm_control", "up", "--headless"])
    assert second.wait(PATIENCE_S) == 2
    assert "already publishes joint_states" in graph.log("second")

    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert process.wait(PATIENCE_S) == 0
    assert still_running(nodes) == []
    assert "Traceback" not in graph.log("up")


def test_it_outlives_the_visualizer_but_not_the_simulator(graph, up):
    process, nodes = up
    graph.wait_for(lambda: "three_link is up" in graph.log("up"), "the graph to come up")
    os.kill(nodes["visualizer"], signal.SIGKILL)
    graph.wait_for(lambda: "The other nodes carry on" in graph.log("up"), "the loss to be noted")
    os.kill(nodes["simulator"], signal.SIGKILL)
    assert process.wait(PATIENCE_S) == 1
    assert "error: simulator has ended by SIGKILL" in graph.log("up")
    assert still_running(nodes) == []


@pytest.mark.parametrize(
    ("how", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_during_start_up_leaves_nothing(graph, up, how, status):
    _, nodes = up
    assert graph.stop("up", how) == status
    graph.wait_for(lambda: not still_running(nodes), "the nodes to end")
    assert "Traceback" not in graph.log("up")
