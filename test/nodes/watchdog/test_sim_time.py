"""With `use_sim_time`, a running robot may be a simulator that is slow, or pauses."""

import signal
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from support.ros import Graph
from support.ros_arm import ArmProbe, start_on_running_robot, trajectory
from support.stand_in_robot import StandInSimulator

from arm_control import Arm
from arm_control.nodes.common.sim_time import SimClock
from arm_control.simulation import Plant, PlantParams
from arm_control.supervision.states.state import NANOSECONDS, State
from arm_control_interfaces.msg import ControllerStatus, Goal

RATE = 100


def test_a_slow_or_paused_simulator_trips_nothing_but_real_faults_are_caught():
    arm = Arm.from_urdf("two_link")
    plant = Plant(arm, 1 / RATE, PlantParams(initial_position=(-1.0, 0.6)))
    with Graph() as graph, StandInSimulator(graph.node, arm, plant) as robot:

        def takeovers():
            return [probe.report(node)["takeovers"] for node in ("watchdog", "backup_watchdog")]

        def run(steps):
            first = len(robot.trace)
            graph.wait_for(lambda: len(robot.trace) >= first + steps, f"{steps} steps")

        def wait_until_active(name):
            probe.report("supervisor", lambda report: report["active_controller"] == name)
            probe.report("watchdog", lambda report: report["message"] == "Passing efforts on.")

        def pause():
            robot.paused = True
            return probe.report("supervisor", lambda report: "paused" in report["message"])

        probe = ArmProbe(graph, "two_link")
        statuses = graph.record(ControllerStatus, "controller_status")
        start_on_running_robot(graph, ["pd", "lqr"], robot="two_link", rate=RATE, use_sim_time=True)
        wait_until_active("pd")
        before, target = takeovers(), [-0.6, 1.0]
        goal = probe.send("joint_trajectory", trajectory(arm.joint_names, (2, target)))
        graph.wait_for(lambda: statuses[-1].goal_id == goal.id, "the goal to be taken up")

        robot.lag = 0.1  # Each step takes four times the watchdog's timeout.
        run(5)
        assert pause()["message"].startswith("pd is in charge.")
        statuses.clear()
        graph.wait_for(lambda: len(statuses) > 25, "more heartbeats than drop a robot's goal")
        answer = probe.switch("lqr")
        assert (answer.success, answer.message) == (True, "lqr takes over once the simulator runs.")
        robot.lag, robot.paused = 0.0, False
        wait_until_active("lqr")
        assert takeovers() == before
        assert probe.goals[-1].id == goal.id

        pause()
        graph.stop("lqr_controller", signal.SIGKILL)
        probe.report("supervisor", lambda report: "Lost lqr" in report["fault"])
        robot.paused = False
        wait_until_active("pd")
        assert int(takeovers()[0]) > int(before[0])
        graph.wait_for(lambda: np.abs(plant.q - target).max() < 1e-3, "the arm to arrive")

        graph.stop("watchdog", signal.SIGKILL)
        graph.wait_for(lambda: robot.sender == "backup_watchdog", "the backup to hold")
        robot.reports = False  # The clock runs on.
        graph.wait_for(lambda: robot.sender == "parked", "a command that can last")
        graph.wait_for(lambda: probe.goals[-1].kind == Goal.HOLD, "the goal to be dropped")


def test_a_stray_use_sim_time_does_not_excuse_the_silence_of_a_real_robot():
    def state(stamp):
        return State(stamp, np.zeros(1), np.zeros(1), "", 0)

    with Graph() as graph:
        clock = SimClock(graph.node, use_sim_time=True)
        assert not clock.explains_silence(state(time.time_ns()), 1.0)
        assert clock.explains_silence(state(5 * NANOSECONDS), 1.0)
        assert not SimClock(graph.node, use_sim_time=False).explains_silence(state(5), 1.0)
