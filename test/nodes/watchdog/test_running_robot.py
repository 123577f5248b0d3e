"""The plant `none`, against a stand-in that keeps its last command for ever."""

import os
import re
import signal
import sys

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String
from support.processes import nodes_of, still_running
from support.ros import PATIENCE_S, Graph
from support.ros_arm import trajectory
from support.stand_in_robot import COMMANDS, StandInRobot

from arm_control import Arm, ArmControlError
from arm_control.bringup.graph import describe_graph
from arm_control.bringup.running_robot import check_settings
from arm_control.experiments.scenario import Scenario
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_stamp
from arm_control.simulation import Plant, PlantParams
from arm_control_interfaces.msg import ControllerStatus

RATE = 100
START = (-1.0, 0.6)
UP = [sys.executable, "-m", "arm_control", "up", "--headless", "--plant", "none"]


@pytest.fixture(scope="module")
def arm():
    return Arm.from_urdf("two_link", "tip")


def params_file(folder, **sections):
    file = folder / "params.yaml"
    nodes = {"/**" if name == "every" else name: values for name, values in sections.items()}
    file.write_text(yaml.safe_dump({name: {"ros__parameters": nodes[name]} for name in nodes}))
    return file


def wait_until_still(graph, robot):
    def still_since():
        if np.abs(robot.plant.qd).max() > 1e-3:
            moved[0] = robot.plant.t
        return robot.plant.t > moved[0] + 0.3

    moved = [robot.plant.t]
    graph.wait_for(still_since, "the arm to stop")


def test_up_drives_it_through_frozen_nodes_and_leaves_it_at_rest(arm, tmp_path):
    order = arm.joint_names[::-1]
    file = params_file(
        tmp_path,
        every={"rate": RATE, "priority": 0},
        supervisor={"controllers": ["pd"]},
        watchdog={"command_topic": COMMANDS, "command_joints": order},
        # A slow estimate makes it wait 4 s for the frozen watchdog, before it gives its goal up.
        pd_controller={"disturbance_bandwidth": 4.0},
    )
    plant = Plant(arm, 1 / RATE, PlantParams(initial_position=START, mass_scale=1.1))
    with (
        Graph("left") as graph,
        StandInRobot(graph.node, arm, plant, order) as robot,
    ):

        def set_off(seconds, target):
            graph.publish("joint_trajectory", trajectory(arm.joint_names, (seconds, target)))
            graph.wait_for(lambda: np.abs(plant.qd).max() > 0.02, "the arm to move")

        def signal_pd(number, line):
            count = graph.log("up").count(line)
            os.kill(nodes["pd_controller"], number)
            q = plant.q
            graph.wait_for(lambda: graph.log("up").count(line) > count, repr(line))
            return q

        process = graph.run("up", [*UP, "--params", str(file), "--namespace", "left"])
        graph.wait_for(lambda: "two_link is up" in graph.log("up"), "the graph to come up")
        wait_until_still(graph, robot)
        assert plant.q == pytest.approx(START, abs=0.05)
        assert graph.node.count_publishers("/left/robot_description") == 1
        assert graph.node.count_publishers("/tf") + graph.node.count_publishers("/tf_static") == 0
        nodes = nodes_of(process)

        set_off(0, [-0.5, 1.0])
        graph.wait_for(lambda: np.abs(plant.q - [-0.5, 1.0]).max() < 1e-3, "the arm to arrive")

        wait_until_still(graph, robot)
        still_since = plant.t
        graph.wait_for(lambda: plant.t > still_since + 0.6, "the watchdog to see it at rest")
        os.kill(nodes["watchdog"], signal.SIGTSTP)  # Ctrl-Z must not stop it.
        robot.hung = True
        graph.wait_for(lambda: "parked" in robot.sender, "a command that can last")
        graph.wait_for(lambda: "backup_watchdog: warning" in graph.log("up"), "the backup's turn")
        assert robot.command == pytest.approx(1.1 * arm.gravity_torque(plant.q), rel=0.02)
        robot.hung = False

        set_off(60, [-2.0, -5.0])
        frozen_at = signal_pd(signal.SIGSTOP, "Lost pd")
        wait_until_still(graph, robot)
        assert plant.q == pytest.approx(frozen_at, abs=0.1)
        signal_pd(signal.SIGCONT, "pd is in charge")

        # Coming to rest can take over a second, after which a frozen controller drops its goal.
        set_off(60, [-2.0, -5.0])
        signal_pd(signal.SIGSTOP, "Lost pd")
        frozen_at = signal_pd(signal.SIGCONT, "pd is in charge")
        graph.wait_for(lambda: np.abs(plant.q - frozen_at).max() > 0.15, "the move to go on")

        os.kill(nodes["watchdog"], signal.SIGSTOP)
        graph.wait_for(lambda: robot.sender == "backup_watchdog", "the backup to hold")
        wait_until_still(graph, robot)
        graph.wait_for(lambda: "the watchdog is silent" in graph.log("up"), "the backup's warning")
        frozen_at = plant.q
        os.kill(nodes["watchdog"], signal.SIGCONT)
        graph.wait_for(lambda: np.abs(plant.q - frozen_at).max() > 0.15, "the move to go on")
        graph.wait_for(lambda: "control starts afresh" in graph.log("up"), "the dismissal")
        graph.wait_for(
            lambda: "Another controller has taken the arm" in graph.log("up"), "the loss"
        )

        os.killpg(process.pid, signal.SIGINT)  # as a terminal does, with the arm on the move
        assert process.wait(PATIENCE_S) == 0
        assert still_running(nodes) == []
        assert "Left the arm at rest" in graph.log("up")
        assert robot.drift(0.5) < 0.01
        assert robot.command == pytest.approx(1.1 * arm.gravity_torque(plant.q), rel=0.02)


def test_the_watchdog_and_its_backup_leave_gravity_to_drives_that_add_it(arm):
    plant = Plant(arm, 1 / RATE, PlantParams(initial_position=START))
    values = {"robot": "two_link", "rate": RATE, "priority": 0, "send_gravity": False}
    values["effort_limit"] = limit = float(np.abs(arm.gravity_torque(START)).max() + 5)
    with (
        Graph() as graph,
        StandInRobot(graph.node, arm, plant, adds_gravity=True) as robot,
    ):

        def command(effort, age_ns=0):
            header = Header(stamp=to_stamp(robot.stamp - age_ns))
            message = JointState(header=header, name=arm.joint_names[::-1], effort=effort[::-1])
            graph.publish("controller_efforts", message)

        graph.start("watchdog", **values)
        backup = [*graph.processes["watchdog"].args, "-r", "__node:=backup", "-p", "backup:=true"]
        graph.run("backup", backup)
        graph.wait_for(lambda: robot.sender == "watchdog", "the watchdog to hold")
        wait_until_still(graph, robot)
        assert plant.q == pytest.approx(START, abs=1e-6)

        sent = graph.record(JointState, "joint_efforts", 1000)

        def was_sent(effort):
            return any(list(message.effort) == effort for message in sent)

        def passes_on_a_fresh_effort():
            command([0.25, 0.5], age_ns=10**9)
            command([float("nan"), 0.5])
            command([1e6, 0.5])
            return was_sent([limit, 0.5])

        graph.wait_for(passes_on_a_fresh_effort, "an effort to be passed on, within its limit")
        wait_until_still(graph, robot)
        assert not was_sent([0.25, 0.5])
        assert np.isfinite([message.effort for message in sent]).all()

        graph.stop("watchdog", signal.SIGKILL)
        graph.wait_for(lambda: robot.sender == "backup", "the backup to hold")
        plant.wrench = np.array([1.0, 1.0, 1.0, 0, 0, 0])
        graph.wait_for(lambda: np.abs(robot.command).max() > 0.1, "the backup to push back")
        wait_until_still(graph, robot)

        robot.reports = False  # With no feedback, the push back must not go on.
        graph.wait_for(lambda: not robot.command.any(), "a command that can last")
        plant.wrench, robot.reports = np.zeros(6), True
        assert graph.stop("backup") == 0
        robot.drift(0)
        assert not robot.command.any()


def test_xacro_from_the_topic_is_not_run_nor_a_second_set_of_controllers(tmp_path, monkeypatch):
    witness = tmp_path / "included.xacro"
    text = (
        '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">'
        f'<xacro:include filename="{witness}"/></robot>'
    )
    witness.write_text('<robot><link name="base"/></robot>')
    with Graph() as graph:
        graph.node.create_publisher(String, "robot_description", qos.LATCHED).publish(
            String(data=text)
        )
        monkeypatch.setenv("ROS_DOMAIN_ID", graph.env["ROS_DOMAIN_ID"])
        with pytest.raises(ArmControlError, match="robot_description:1: <xacro:include> is xacro"):
            describe_graph(plant="none")
        graph.node.create_publisher(ControllerStatus, "controller_status", qos.RELIABLE)
        with pytest.raises(ArmControlError, match="Controllers are already running"):
            describe_graph(plant="none")


def test_an_arm_without_effort_limits_is_refused_until_they_are_set(arm, tmp_path):
    urdf = tmp_path / "strong.urdf"
    text = re.sub(r"<limit [^>]*>", "", arm.chain.robot.xml)
    urdf.write_text(text.replace('"revolute"', '"continuous"'))

    def check(**sections):
        scenario = Scenario.load(params_file(tmp_path, **sections), robot=str(urdf), tip="tip")
        check_settings(scenario, ["pd"])

    with pytest.raises(ArmControlError, match="watchdog has no effort limit for .* effort_limit"):
        check(every={"rate": RATE})
    with pytest.raises(ArmControlError, match="pd_controller has no effort limit"):
        check(watchdog={"effort_limit": 20})
    check(every={"effort_limit": 20})


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"pd_controller": {"send_gravity": False}}, "differ in send_gravity"),
        ({"watchdog": {"command_topic": "no topic"}}, "not a ROS topic name"),
        ({"watchdog": {"command_joints": "shoulder"}}, "must be a list"),
        ({"watchdog": {"command_joints": ["finger"]}}, "no joint 'finger'"),
    ],
)
def test_settings_that_would_send_wrong_efforts_are_refused(tmp_path, sections, cause):
    scenario = Scenario.load(params_file(tmp_path, **sections), robot="two_link", tip="tip")
    with pytest.raises(ArmControlError, match=cause):
        check_settings(scenario, ["pd"])
