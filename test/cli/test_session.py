"""A command waits for a paused simulator, but not for a silent robot, nor past Ctrl-C."""

import signal

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from support.ros import PATIENCE_S, Graph

from arm_control.bringup import graph as description
from arm_control.bringup.client import connect
from arm_control.bringup.processes import Processes
from arm_control.cli.main import RunFailedError
from arm_control.cli.session import Session
from arm_control.cli.status import StatusLine
from arm_control.experiments.scenario import Scenario


@pytest.mark.parametrize("use_sim_time", [False, True])
def test_only_simulated_time_is_waited_for_past_the_timeout(monkeypatch, capsys, use_sim_time):
    scenario = Scenario.load(plant="none", use_sim_time=use_sim_time)
    nodes, checks = description.Graph(scenario, "", ["pd"], []), iter([False, False, False, True])
    with Graph() as graph, StatusLine("") as status, Processes(nodes, status.note) as processes:
        monkeypatch.setenv("ROS_DOMAIN_ID", graph.env["ROS_DOMAIN_ID"])
        with connect(scenario.arm, "") as client:
            session = Session(nodes, client, processes, status)
            if use_sim_time:
                session.wait_for(lambda: next(checks), "a state", 0.0)
                assert capsys.readouterr().err.count("Is the simulator paused?") == 1
            else:
                with pytest.raises(RunFailedError, match="Gave up waiting for a state"):
                    session.wait_for(lambda: next(checks), "a state", 0.0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_the_middle_of_a_message_is_still_an_interrupt(monkeypatch, number):
    scenario, state = Scenario.load(plant="none"), JointState()
    nodes, build = description.Graph(scenario, "", ["pd"], []), JointState.__init__

    def build_and_signal(self):
        signal.raise_signal(number)
        build(self)

    with Graph() as graph, StatusLine("") as status, Processes(nodes, status.note) as processes:
        monkeypatch.setenv("ROS_DOMAIN_ID", graph.env["ROS_DOMAIN_ID"])
        robot = graph.node.create_publisher(JointState, "joint_states", 1)
        with connect(scenario.arm, "") as client:
            session = Session(nodes, client, processes, status)
            monkeypatch.setattr(JointState, "__init__", build_and_signal)
            previous = signal.signal(number, signal.default_int_handler)
            try:
                with pytest.raises(KeyboardInterrupt):
                    session.wait_for(lambda: robot.publish(state), "the signal", PATIENCE_S)
            finally:
                signal.signal(number, previous)
