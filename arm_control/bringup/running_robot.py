"""What must be known and checked before a graph may drive a robot that is already running."""

from __future__ import annotations

import atexit
import shutil
import tempfile
import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from arm_control.bringup.robot_frames import FrameListener, RobotFrames
from arm_control.bringup.temporary_node import temporary_node
from arm_control.description import parse_urdf
from arm_control.errors import ArmControlError
from arm_control.experiments.scenario import Scenario
from arm_control.model import LimitParams
from arm_control.nodes.common import qos
from arm_control.nodes.common.names import AUTOMATIC_PREFIX, chosen_frame_prefix, namespace_prefix
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.nodes.visualizer.display_urdf import without_added_links
from arm_control.nodes.watchdog.command_port import command_order
from arm_control.supervision.watchdog.effort_limits import require_effort_limits

_DISCOVERY_S = 1.5  # to hear of a graph that is already running, once the robot has been heard
_DESCRIPTION_S = 20.0
_POLL_S = 0.05
DRIVEN = "Controllers are already running here. Stop them first: two sets would fight over the arm."


def find_robot(
    params_file: str | Path | None, namespace: str, overrides: Mapping[str, Any]
) -> tuple[Scenario, RobotFrames]:
    """Return the scenario of the robot that runs in `namespace`, and how it names its frames.

    The arguments are those of `Scenario.load`. Unless `overrides` name a robot, it is read from
    the topic `robot_description`.

    Raises:
        ArmControlError: If no description comes, it is refused, or controllers already run there.
    """
    with temporary_node(namespace) as node:
        listener = FrameListener(node)
        robot = _description(node, overrides.get("robot"))
        scenario = Scenario.load(params_file, namespace, **{**overrides, "robot": robot})
        choice = scenario.values_of("visualizer")["frame_prefix"]
        chosen = None if choice == AUTOMATIC_PREFIX else chosen_frame_prefix(choice, namespace)
        return scenario, listener.frames_of(scenario.arm.chain.robot, chosen)


def _description(node: Node, robot: str | None) -> str:
    """Return `robot` if it is given, or else a file with the text of `robot_description`."""
    prefix = f"/{namespace_prefix(node.get_namespace())}"
    subscription = PolledSubscription(node, String, "robot_description", qos.LATCHED)
    began = time.monotonic()
    descriptions: list[String] = []
    while not (robot or descriptions):
        if time.monotonic() > began + _DESCRIPTION_S:
            raise ArmControlError(
                f"Nothing is latched on {prefix}robot_description. Start the robot first, in "
                "this ROS_DOMAIN_ID and namespace, or name its URDF file as the robot."
            )
        time.sleep(_POLL_S)
        descriptions += subscription.take()
    time.sleep(_DISCOVERY_S)
    if node.count_publishers(f"{prefix}controller_status"):
        raise ArmControlError(DRIVEN)
    return robot or str(_saved(descriptions[-1].data))


def check_settings(scenario: Scenario, controllers: Sequence[str]) -> None:
    """Check that the robot would get no efforts that it should not, from any of `controllers`.

    Raises:
        ArmControlError: If the command's topic or joints are invalid, an effort has no limit, or
            the nodes differ in `send_gravity`.
    """
    arm, watchdog = scenario.arm, scenario.values_of("watchdog")
    command_order(watchdog["command_topic"], watchdog.get("command_joints"), arm.joint_names)
    for node in ("watchdog", *(f"{name}_controller" for name in controllers)):
        values = scenario.values_of(node)
        require_effort_limits(arm, LimitParams(values.get("effort_limit", ())), node)
        if values.get("send_gravity", True) != watchdog.get("send_gravity", True):
            raise ArmControlError(
                f"{node} and watchdog differ in send_gravity, so one of them would drop or lift "
                "the arm. Set it under /**."
            )


def _saved(text: str) -> Path:
    """Write a description to a file for the nodes to load, which lasts as long as this process."""
    urdf = without_added_links(parse_urdf(text).xml).encode()
    # A file would have its xacro run, so the very bytes that are written must be free of it.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parse_urdf(urdf)
    folder = tempfile.mkdtemp(prefix="arm_control_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, "robot_description.urdf")
    path.write_bytes(urdf)
    return path
