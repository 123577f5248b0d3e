"""Nodes are killed, frozen and restarted under a moving arm."""

import itertools
import signal
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from support.ros import Graph
from support.ros_arm import ArmProbe, stamp_of

from arm_control_interfaces.msg import Goal, Handover

# The real lqr node, whose law raises as soon as it is given a goal.
BRITTLE_LQR = """
import sys
from arm_control.controllers import controller_class
from arm_control.nodes.controller import main

law = controller_class("lqr")
set_goal = law.set_goal
law.set_goal = lambda self, goal: 1 / 0 if goal else set_goal(self, goal)
sys.argv[0] = "lqr_controller"
sys.exit(main())
"""


@pytest.fixture(scope="module")
def running():
    with Graph() as graph:
        graph.start("lqr_controller")
        graph.start("pd_controller")
        graph.start("supervisor", controllers=["pd", "lqr"])
        graph.start("simulator", priority=0)
        probe = ArmProbe(graph)
        probe.switch_once_started("pd")
        yield probe


@pytest.fixture
def probe(running):
    running.switch_once_started("lqr")
    # It refuses goals until it has found a simulator that was restarted.
    running.report("supervisor", lambda report: "No joint_states" not in report["message"])
    running.reset()
    return running


def start_moving(probe):
    target = probe.tip_at(0.5)
    probe.send_point(target)
    probe.wait_until_moving()
    return target


def test_in_real_time_no_state_is_answered_by_two_controllers(probe):
    target = start_moving(probe)
    probe.efforts.clear()
    for name in ["pd", "lqr"] * 3:
        assert probe.switch(name).success
    probe.wait_until_at(target)
    efforts = sorted(probe.efforts.all(), key=stamp_of)
    turns = [list(turn) for _, turn in itertools.groupby(efforts, lambda e: e.header.frame_id)]
    assert len(turns) == 7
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
    probe.wait_until_at(target)
    probe.graph.start("lqr_controller")
    probe.switch_once_started("lqr")


def test_a_frozen_controller_is_replaced_and_stands_down_when_it_thaws(probe):
    target = start_moving(probe)
    probe.graph.processes["lqr_controller"].send_signal(signal.SIGSTOP)
    probe.wait_until_active("pd")
    assert not probe.switch("lqr").success
    probe.graph.processes["lqr_controller"].send_signal(signal.SIGCONT)
    probe.wait_until_at(target)

    def commanders():
        probe.efforts.clear()
        probe.run_for(0.3)
        return {effort.header.frame_id for effort in probe.efforts.all()}

    probe.graph.wait_for(lambda: commanders() == {"pd"})


@pytest.fixture(scope="module")
def brittle(running):
    running.graph.stop("lqr_controller", signal.SIGKILL)
    running.graph.run("lqr_controller", [sys.executable, "-c", BRITTLE_LQR])
    running.reset()
    running.wait_until_active("pd")
    running.switch_once_started("lqr")
    return running


def test_a_controller_that_raises_is_replaced_and_the_arm_held(brittle):
    assert brittle.switch("lqr").success
    brittle.send_point(brittle.tip_at(0.5))
    report = brittle.report("supervisor", lambda report: report["active_controller"] == "pd")
    assert "ZeroDivisionError" in report["fault"]
    brittle.run_for(0.3)
    np.testing.assert_allclose(brittle.q(), brittle.arm.home, atol=1e-3)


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
