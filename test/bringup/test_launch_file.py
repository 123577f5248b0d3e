"""arm.launch.py under the real `ros2 launch`, wherever launch_ros is installed."""

import os
import shutil
import signal

import pytest

pytest.importorskip("launch_ros")
if not shutil.which("ros2"):
    pytest.skip("the ros2 command is not installed", allow_module_level=True)

from support.processes import nodes_of, still_running
from support.ros import PATIENCE_S, Graph

from arm_control.bringup.graph import describe_graph
from arm_control.description import share_directory
from arm_control_interfaces.srv import ListControllers

NODES = {"simulator", "supervisor", "lqr_controller", "kinematics", "visualizer", "task_player"}
INCLUDING_FILE = """
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    arm = IncludeLaunchDescription(PythonLaunchDescriptionSource({file!r}))
    return LaunchDescription([PushRosNamespace("cell"), arm])
"""


def launch(graph, **arguments):
    words = [f"{name}:={value}" for name, value in {"rviz": "false", **arguments}.items()]
    file = str(share_directory() / "launch/arm.launch.py")
    # A test run in the background has SIGINT ignored, which launch would inherit.
    return graph.run("launch", ["env", "--default-signal=INT", "ros2", "launch", file, *words])


def test_it_plays_a_task_in_a_namespace_until_ctrl_c(tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text(
        "supervisor: {ros__parameters: {controllers: [lqr]}}\n"
        "/**: {ros__parameters: {velocity_limit: [3, 2.5], rate: 250}}\n"
    )
    with Graph("left") as graph:
        process = launch(
            graph,
            robot="two_link",
            controller="lqr",
            task="circle",
            namespace="left",
            params_file=file,
            state_topic="fast/joint_states",
            total_mass=3,
        )
        graph.wait_for(lambda: "Finished circle" in graph.log("launch"), "the task to end")
        assert "Goal 1 of 1 ended 0." in graph.log("launch")  # mm
        assert graph.call(ListControllers, "list_controllers").active == "lqr"
        assert list(graph.get_parameter("lqr_controller", "velocity_limit")) == [3.0, 2.5]
        assert graph.get_parameter("kinematics", "total_mass") == 3
        assert graph.node.count_publishers("/left/fast/joint_states") == 1
        nodes = nodes_of(process)
        assert set(nodes) - {"robot_state_publisher"} == NODES

        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert process.wait(PATIENCE_S) == 0
        assert still_running(nodes) == []
        assert "has died" not in graph.log("launch")
        assert "Traceback" not in graph.log("launch")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_start_up_leaves_nothing(how):
    count = len(describe_graph().nodes)
    with Graph() as graph:
        process = launch(graph)
        graph.wait_for(lambda: graph.log("launch").count("process started") >= count, "the nodes")
        nodes = {}  # A process has no command line in the middle of an exec.
        graph.wait_for(lambda: nodes.update(nodes_of(process)) or len(nodes) == count, "their ids")
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        process.wait(PATIENCE_S)
        graph.wait_for(lambda: not still_running(nodes), "the nodes to end")
        assert "Traceback" not in graph.log("launch")


def test_a_namespace_that_an_including_file_pushes_comes_before_the_arms_own(tmp_path):
    params, outer = tmp_path / "params.yaml", tmp_path / "cell.launch.py"
    params.write_text("/cell/left/supervisor: {ros__parameters: {controllers: [pd]}}")
    outer.write_text(INCLUDING_FILE.format(file=str(share_directory() / "launch/arm.launch.py")))
    arguments = ["rviz:=false", "namespace:=left", f"params_file:={params}"]
    with Graph("cell/left") as graph:
        graph.run("launch", ["ros2", "launch", str(outer), *arguments])
        assert graph.call(ListControllers, "list_controllers").names == ["pd"]


def test_without_a_display_rviz_is_left_out():
    with Graph() as graph:
        graph.env |= {"DISPLAY": "", "WAYLAND_DISPLAY": ""}
        launch(graph, rviz="true")
        graph.wait_for(lambda: "visualizer" in graph.log("launch"), "the nodes")
        assert graph.log("launch").count("DISPLAY is not set") == 1
        assert "rviz2" not in graph.log("launch")


def test_a_bad_argument_starts_nothing():
    with Graph() as graph:
        assert launch(graph, controller="lqq").wait(PATIENCE_S) != 0
        assert "Did you mean 'lqr'?" in graph.log("launch")
        assert "process started" not in graph.log("launch")
