"""Nodes are killed, frozen and restarted under a moving arm."""

import itertools
import signal
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from support.ros import Graph
from support.ros_arm import STEP_NS, stamp_of, start_with_a_fallback, trajectory
from tf2_msgs.msg import TFMessage

from arm_control.nodes.common.conversions import to_pose
from arm_control_interfaces.action import Reach
from arm_control_interfaces.msg import Goal, Handover
from arm_control_interfaces.srv import GetJacobian

# The real lqr node. Its law raises when it is given a point, and has no finite answer to a pose.
BRITTLE_LQR = """
import sys
from arm_control import PointGoal, PoseGoal
from arm_control.controllers import controller_class
from arm_control.nodes.controller.node import main

law = controller_class("lqr")
set_goal, torque = law.set_goal, law.torque

def failing_torque(self, *args):
    return torque(self, *args) * (float("nan") if isinstance(self.active_goal, PoseGoal) else 1)

law.torque = failing_torque
law.set_goal = lambda self, goal: 1 / 0 if isinstance(goal, PointGoal) else set_goal(self, goal)
sys.argv[0] = "lqr_controller"
sys.exit(main())
"""


@pytest.fixture(scope="module")
def running():
    with Graph() as graph:
        probe = start_with_a_fallback(graph)
        probe.switch_once_started("pd")
        yield probe


@pytest.fixture
def probe(running):
    running.switch_once_started("lqr")
    # It refuses goals until it has found a simulator that was restarted.
    running.report("supervisor", lambda report: "No joint_states" not in report["message"])
    running.reset()
    running.efforts.clear()
    return running


def start_moving(probe):
    target = probe.tip_at(0.5)
    probe.send_point(target)
    probe.wait_until_moving()
    return target


def assert_braked_within_50_ms(probe, lost="lqr", fallback="pd"):
    """Count in the stamps, which are simulated time, from the last state that `lost` answered."""
    probe.graph.wait_for(lambda: probe.efforts.all()[-1].header.frame_id == fallback, fallback)
    efforts = probe.efforts.all()
    its_own = [effort for effort in efforts if effort.header.frame_id == lost]
    values, last = {tuple(effort.effort) for effort in its_own}, stamp_of(its_own[-1])
    relief = stamp_of(efforts[efforts.index(its_own[-1]) + 1])
    probe.graph.wait_for(lambda: stamp_of(probe.state()) >= relief)
    states = [state for state in probe.states.all() if stamp_of(state) <= relief]
    under_its_effort = [state for state in states if tuple(state.effort) in values]
    assert stamp_of(under_its_effort[-1]) - last <= 50 * STEP_NS
    speeds = np.abs([under_its_effort[-1].velocity, states[-1].velocity]).max(axis=1)
    braking_s = (stamp_of(states[-1]) - stamp_of(under_its_effort[-1])) / 1e9
    assert speeds[1] < speeds[0] * np.exp(-20 * braking_s) + 1e-3


def test_the_arm_has_not_sagged_while_the_nodes_started(running):
    running.run_for(0.2)
    positions = np.array([state.position for state in running.states.all()])
    assert np.abs(positions - running.arm.home).max() < 1e-3


def test_200_switches_under_load_lose_no_arm_and_no_state_is_answered_twice(probe):
    probe.graph.run("load", [sys.executable, "-c", "while True: pass"])
    probe.efforts.clear()
    for count, name in enumerate(["pd", "lqr"] * 100):
        if count % 10 == 0:
            target = probe.tip_at(0.3 * (-1) ** (count // 10))
            probe.send_point(target)
        response = probe.switch(name)
        assert response.success, response.message
        probe.graph.wait_for(lambda name=name: probe.efforts.all()[-1].header.frame_id == name)
        probe.states.clear()
    probe.graph.stop("load")
    probe.wait_until_at(target)
    assert "Lost" not in probe.graph.log("supervisor")
    efforts = sorted(probe.efforts.all(), key=stamp_of)
    turns = [list(turn) for _, turn in itertools.groupby(efforts, lambda e: e.header.frame_id)]
    assert len(turns) == 201
    assert all(stamp_of(old[-1]) < stamp_of(new[0]) for old, new in itertools.pairwise(turns))


def test_a_new_supervisor_adopts_the_controller_in_charge(probe):
    target = start_moving(probe)
    probe.efforts.clear()
    probe.graph.stop("supervisor", signal.SIGKILL)
    probe.wait_until_at(target)
    probe.graph.start("supervisor", controllers=["pd", "lqr"])
    probe.report("supervisor", lambda report: report["active_controller"] == "lqr")
    assert {effort.header.frame_id for effort in probe.efforts.all()} == {"lqr"}
    assert np.linalg.norm(probe.tip() - target) < 1e-3


def test_a_restarted_simulator_is_not_given_the_old_goal(probe):
    start_moving(probe)
    old_run = probe.state().header.frame_id
    assert probe.graph.stop("simulator") == 0
    probe.graph.start("simulator", priority=0)
    probe.graph.wait_for(lambda: probe.state().header.frame_id != old_run)
    probe.wait_until_active("lqr")
    positions = np.array([state.position for state in probe.run_for(0.5)])
    assert np.abs(positions - probe.arm.home).max() < 1e-3
    probe.graph.wait_for(lambda: probe.goals[-1].kind == Goal.HOLD)


def test_a_killed_controller_is_replaced_and_reported_and_can_rejoin(probe):
    target = start_moving(probe)
    probe.graph.stop("lqr_controller", signal.SIGKILL)
    report = probe.report("supervisor", lambda report: report["active_controller"] == "pd")
    assert "Lost lqr" in report["message"]
    assert_braked_within_50_ms(probe)
    probe.wait_until_at(target)
    probe.graph.start("lqr_controller")
    probe.switch_once_started("lqr")


@pytest.mark.parametrize("long", [False, True], ids=["briefly", "for 5 s"])
def test_a_frozen_controller_is_replaced_and_stands_down_when_it_thaws(probe, long):
    target = start_moving(probe)
    probe.graph.processes["lqr_controller"].send_signal(signal.SIGSTOP)
    assert_braked_within_50_ms(probe)
    probe.wait_until_active("pd")
    if long:
        assert not probe.switch("lqr").success  # It waits that long for an answer.
    thawed = stamp_of(probe.state())
    probe.graph.processes["lqr_controller"].send_signal(signal.SIGCONT)
    probe.wait_until_at(target)
    probe.run_for(0.5)
    since = [effort for effort in probe.efforts.all() if stamp_of(effort) > thawed]
    assert {effort.header.frame_id for effort in since} == {"pd"}
    assert not long or "after a stall" in probe.graph.log("lqr_controller")
    probe.switch_once_started("lqr")


def test_a_stalled_simulator_voids_the_goal(probe):
    target = probe.tip_at(0.9)
    probe.send_point(target)
    probe.wait_until_moving()
    probe.graph.processes["simulator"].send_signal(signal.SIGSTOP)
    probe.report("supervisor", lambda report: "joint_states have stopped" in report["goal"])
    probe.graph.processes["simulator"].send_signal(signal.SIGCONT)
    probe.report("supervisor", lambda report: "No joint_states" not in report["message"])
    probe.wait_until_still()
    assert np.linalg.norm(probe.tip() - target) > 0.05


def test_a_move_goes_on_after_a_long_pause(probe):
    names, home = probe.arm.joint_names, probe.arm.home
    probe.send("joint_trajectory", trajectory(names, (0, home), (3, home + 0.5)))
    probe.wait_until_moving()
    probe.pause(True)
    probe.run_for(0.1)  # A hundred repeats of its state, which take two seconds.
    probe.pause(False)
    probe.wait_until_at(probe.tip_at(0.5))


def test_kinematics_and_the_visualizer_can_be_killed_and_rejoin(probe):
    graph, frames = probe.graph, probe.graph.record(TFMessage, "/tf")
    client = graph.node.create_client(GetJacobian, "get_jacobian")

    def start_both():
        graph.start("kinematics")
        graph.start("visualizer")
        first = stamp_of(probe.reset())
        graph.wait_for(lambda: frames and stamp_of(frames[-1].transforms[0]) > first, "TF")
        # A killed server stays in the graph for a while, and what is sent to it is lost.
        asked = []

        def answered():
            if time.monotonic() > began + 0.2 * len(asked):
                asked.append(client.call_async(GetJacobian.Request()))
            return any(each.done() and each.result().success for each in asked)

        began = time.monotonic()
        graph.wait_for(answered, "a Jacobian")

    start_both()
    target = start_moving(probe)
    graph.stop("kinematics", signal.SIGKILL)
    graph.stop("visualizer", signal.SIGKILL)
    probe.wait_until_at(target)
    start_both()
    assert {effort.header.frame_id for effort in probe.efforts.all()} == {"lqr"}
    assert graph.stop("kinematics") == graph.stop("visualizer") == 0


@pytest.fixture(scope="module")
def brittle(running):
    running.graph.stop("lqr_controller", signal.SIGKILL)
    options = ["--ros-args", "-p", "priority:=0"]
    running.graph.run("lqr_controller", [sys.executable, "-c", BRITTLE_LQR, *options])
    running.reset()
    running.wait_until_active("pd")
    running.switch_once_started("lqr")
    return running


def test_each_failed_solve_ends_the_reach_and_is_reported(brittle):
    graph, arm = brittle.graph, brittle.arm
    client = ActionClient(graph.node, Reach, "reach")
    graph.wait_for(client.server_is_ready)
    for _ in range(2):
        goal = Reach.Goal(target=PoseStamped(pose=to_pose(arm.pose(arm.home + 0.3))))
        handle = graph.wait_for(client.send_goal_async(goal).result)
        result = graph.wait_for(handle.get_result_async().result).result
        assert not result.success
        assert "no finite effort" in result.message
    report = brittle.report("supervisor", lambda report: "no finite effort" in report["message"])
    assert report["active_controller"] == "lqr"
    assert "no finite effort" in graph.log("lqr_controller")
    graph.wait_for(lambda: brittle.goals[-1].kind == Goal.HOLD)
    np.testing.assert_allclose(brittle.q(), arm.home, atol=1e-3)


def test_a_controller_that_raises_in_mid_motion_is_replaced_and_the_arm_held(brittle):
    arm = brittle.arm
    brittle.efforts.clear()
    brittle.send("joint_trajectory", trajectory(arm.joint_names, (0, arm.home), (5, arm.home + 1)))
    brittle.wait_until_moving()
    brittle.send_point(brittle.tip_at(0.5))
    report = brittle.report("supervisor", lambda report: report["active_controller"] == "pd")
    assert "ZeroDivisionError" in report["fault"]
    assert_braked_within_50_ms(brittle)
    held = brittle.q()
    np.testing.assert_allclose(brittle.run_for(0.3)[-1].position, held, atol=1e-3)


def test_a_controller_that_cannot_take_the_goal_never_gets_the_arm(brittle):
    assert brittle.switch("pd").success
    target = start_moving(brittle)
    handovers = brittle.graph.record(Handover, "handover")
    brittle.graph.wait_for(lambda: brittle.graph.node.count_publishers("handover"))
    response = brittle.switch("lqr")
    assert not response.success
    assert "ZeroDivisionError" in response.message
    brittle.wait_until_at(target)
    assert not handovers
    brittle.wait_until_active("pd")


@pytest.mark.parametrize("name", ["pd_controller", "supervisor"])
def test_sigterm_ends_a_busy_node_quietly(running, name):
    running.report("supervisor")
    assert running.graph.stop(name) == 0
    assert "Traceback" not in running.graph.log(name)
