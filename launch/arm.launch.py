"""Start an arm's nodes: `ros2 launch arm_control arm.launch.py robot:=seven_link task:=circle`."""

import atexit
import contextlib
import os
import shutil
import signal
import tempfile
import warnings
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.conditions import evaluate_condition_expression
from launch.event_handlers import OnProcessExit, OnProcessStart, OnShutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.utilities import prefix_namespace

from arm_control.bringup.graph import DIRECTORY, ENVIRONMENT, describe_graph
from arm_control.bringup.rviz import has_display

# Name: default and description. An empty value leaves the choice to the parameter files.
ARGUMENTS = {
    "robot": ("", "two_link, three_link (if empty), seven_link, a URDF or xacro, a package:// URL"),
    "tip": ("", "The link to control. Empty: the evident end of the arm"),
    "base": ("", "The link that goals are given in. Empty: the root"),
    "total_mass": ("", "The arm's mass in kg, for a URDF without inertials"),
    "joint_limits": ("", "Further limits, in a file like MoveIt's joint_limits.yaml"),
    "plant": ("", "simulator (if empty), mujoco, or none to drive a robot that is already running"),
    "controller": ("", "The first controller in charge, such as pd (if empty), lqr or spsa"),
    "task": (
        "",
        "To play once: reach, circle, figure_eight, lines, stream, jog, hold, push or a CSV file",
    ),
    "params_file": ("", "A ROS 2 parameter file, laid over those in config/"),
    "namespace": ("", "The namespace of the nodes, which also prefixes their TF frames"),
    "state_topic": ("", "The topic of the arm's states. Empty: joint_states"),
    "frame_prefix": (
        "",
        "Before a link's name in TF, or none. Empty: the namespace, or a running robot's own",
    ),
    "use_sim_time": ("", "true to follow /clock, for a simulator that may be slow or paused"),
    "rviz": ("true", "Whether to open RViz"),
    "rviz_config": ("", "Your own RViz configuration. Empty: ours, fitted to the robot"),
}


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_start_nodes)])


def _start_nodes(context) -> list:
    given = {name: LaunchConfiguration(name).perform(context) or None for name in ARGUMENTS}
    for name in ("rviz", "use_sim_time"):
        if given[name]:
            given[name] = evaluate_condition_expression(context, [LaunchConfiguration(name)])
    # An including file may have pushed a namespace, which belongs in the TF prefix too.
    pushed = context.launch_configurations.get("ros_namespace")
    given["namespace"] = prefix_namespace(pushed, given["namespace"])
    with warnings.catch_warnings(record=True) as caught:
        given["rviz"] = given["rviz"] and has_display()
        graph = describe_graph(**given)
        folder = Path(tempfile.mkdtemp(prefix="arm_control_"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        commands = [node.command(folder) for node in graph.nodes]
    nodes = []
    for node, (executable, *arguments) in zip(graph.nodes, commands):
        nodes.append(
            Node(
                executable=executable,
                arguments=arguments,
                name=node.name,
                exec_name=node.name,
                namespace=f"/{graph.namespace}",
                additional_env=ENVIRONMENT,
                cwd=str(DIRECTORY),
                output="screen",
                on_exit=Shutdown(reason=f"{node.name} has ended") if node.essential else None,
            )
        )
    arm = graph.scenario.arm
    return [
        LogInfo(msg=f"{arm.chain.robot.name}, from {arm.base} to {arm.tip}"),
        *(LogInfo(msg=f"warning: {each.message}") for each in caught),
        *map(RegisterEventHandler, _terminate_on_shutdown(nodes)),
        *nodes,
    ]


def _terminate_on_shutdown(nodes: list[Node]) -> list:
    """A node that is still starting misses Ctrl-C, so each gets SIGTERM as well."""
    running = set()

    def terminate(*_) -> None:
        while running:
            with contextlib.suppress(ProcessLookupError):
                os.kill(running.pop(), signal.SIGTERM)

    def on_start(event, context) -> None:
        if event.action in nodes:
            running.add(event.pid)
        if context.is_shutdown:
            terminate()

    return [
        OnProcessStart(on_start=on_start),
        OnProcessExit(on_exit=lambda event, _: running.discard(event.pid)),
        OnShutdown(on_shutdown=terminate),
    ]
