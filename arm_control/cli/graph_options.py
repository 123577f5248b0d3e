"""From the flags of `up` and `demo` to the graph that they start."""

from __future__ import annotations

import argparse
import importlib.util
import warnings
from typing import Any

from arm_control.bringup.graph import Graph, describe_graph, installed_program
from arm_control.bringup.rviz import has_display
from arm_control.cli.options import SCENARIO_FLAGS, add_shared_arguments, given
from arm_control.errors import ArmControlError, ArmControlWarning

_GRAPH_FLAGS = ("plant", "namespace", "state_topic", "frame_prefix", "use_sim_time", "rviz_config")


def add_graph_arguments(parser: argparse.ArgumentParser, task: str | None) -> None:
    """Add the shared flags with the default `task`, and those that only a graph of nodes has."""
    add_shared_arguments(parser, task)
    parser.add_argument(
        "--plant",
        metavar="NAME",
        help="simulator (the default), mujoco, or none to drive a robot that is already running",
    )
    parser.add_argument("--namespace", metavar="NAME", help="of the nodes and their TF frames")
    parser.add_argument(
        "--state-topic", metavar="TOPIC", help="of the arm's states (default: joint_states)"
    )
    parser.add_argument(
        "--frame-prefix",
        metavar="TEXT",
        help="before a link's name in TF, such as left/ or none "
        "(default: the namespace, or with --plant none the robot's own)",
    )
    parser.add_argument(
        "--use-sim-time",
        action="store_true",
        default=None,
        help="follow /clock, for a simulator that may be slow or paused",
    )
    parser.add_argument(
        "--rviz-config", metavar="FILE", help="your own RViz configuration, in place of ours"
    )
    parser.add_argument("--headless", action="store_true", help="open no window, serve no page")


def graph_from(args: argparse.Namespace, **options: Any) -> Graph:
    """Return the graph that the flags in `args` describe. `options` go to `describe_graph`.

    Raises:
        ArmControlError: If a setting is refused, or ROS is missing. It then says what to install.
    """
    if not importlib.util.find_spec("rclpy"):
        raise ArmControlError(
            "This command needs ROS 2. Source your ROS workspace, or in the checkout run: "
            'pip install ".[ros]"'
        )
    if not importlib.util.find_spec("arm_control_interfaces"):
        raise ArmControlError(
            "arm_control was installed without its ROS interfaces. Build it with colcon, or "
            "install a C++ compiler and then install arm_control again."
        )
    rviz = (
        not args.headless and bool(args.rviz_config or installed_program("rviz2")) and has_display()
    )
    viewer = not args.headless and importlib.util.find_spec("viser") is not None
    if not (viewer or args.headless):
        hint = "To see the arm in a browser: pip install 'arm_control[viewer]'"
        warnings.warn(hint, ArmControlWarning, 2)
    flags = given(args, *SCENARIO_FLAGS, *_GRAPH_FLAGS)
    return describe_graph(args.params, rviz=rviz, viewer=viewer, **flags, **options)
