"""`up` starts real nodes, and however it ends, none of them is left."""

import os
import signal
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point, PointStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from support.processes import nodes_of, still_running
from support.ros import PATIENCE_S, Graph

from arm_control import Arm
from arm_control.bringup.graph import installed_program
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
    expected = NODES | set(filter(installed_program, ["robot_state_publisher"]))
    graph.wait_for(lambda: set(nodes_of(process)) == expected, "the nodes to start")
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


def test_a_click_is_reached_with_a_state_topic_and_frames_of_the_users_choice(tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text("/**: {ros__parameters: {controllers: [pd], rate: 250}}")
    words = ["up", "--headless", "--params", str(file), "--namespace", "left"]
    words += ["--state-topic", "franka/joint_states", "--frame-prefix", "none", "--total-mass", "3"]
    with Graph("left") as graph:
        graph.run("up", [sys.executable, "-m", "arm_control", *words])
        graph.wait_for(lambda: "three_link is up" in graph.log("up"), "the graph to come up")
        assert graph.node.count_publishers("/left/joint_states") == 0
        assert graph.node.count_subscribers("/left/joint_states") == 0
        graph.wait_for(  # It needs a state, and may not have found their publisher yet.
            lambda: graph.call(GetJacobian, "get_jacobian", tip_link="left/tip").success
        )

        arm, states = Arm.from_urdf("three_link"), graph.record(JointState, "franka/joint_states")
        click = Point(x=0.3, y=-0.005, z=2.0)  # RViz misses the plane by as much.
        graph.publish(
            "target_point", PointStamped(header=Header(frame_id="base_link"), point=click)
        )
        graph.wait_for(
            lambda: (
                states and np.allclose(arm.pose(states[-1].position)[:3, 3], [0.3, 0, 2], atol=1e-3)
            )
        )
        assert graph.log("up").count("the inertials are a guess") == 1
        assert "out of reach" not in graph.log("up")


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
