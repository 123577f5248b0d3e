"""Two things go wrong at once, and no old goal sets the arm off afterwards."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from support.ros import Graph
from support.ros_arm import start_with_a_fallback, trajectory

from arm_control_interfaces.msg import ControllerStatus, Goal


@pytest.fixture
def probe():
    """An arm on its way to a goal 1 rad and 20 s off, under pd."""
    with Graph() as graph:
        probe = start_with_a_fallback(graph)
        probe.wait_until_active("pd")
        probe.switch_once_started("lqr")
        probe.switch_once_started("pd")
        names, home = probe.arm.joint_names, probe.arm.home
        probe.send("joint_trajectory", trajectory(names, (0, home), (20, home + 1)))
        probe.wait_until_moving(0.03)
        yield probe


def signal_all(probe, how):
    for process in probe.graph.processes.values():
        process.send_signal(how)


def assert_held_by(probe, name):
    probe.wait_until_active(name)
    probe.graph.wait_for(lambda: probe.goals[-1].kind == Goal.HOLD, "the goal to be dropped")
    probe.run_for(0.5)
    assert np.ptp([state.position for state in probe.run_for(0.5)], axis=0).max() < 1e-3
    assert (probe.q() < probe.arm.home + 0.5).all()


def test_a_goal_that_was_dropped_without_a_supervisor_stays_dropped(probe):
    graph, statuses = probe.graph, probe.graph.record(ControllerStatus, "controller_status")
    graph.stop("supervisor", signal.SIGKILL)
    graph.processes["simulator"].send_signal(signal.SIGSTOP)
    graph.wait_for(lambda: statuses and statuses[-1].dropped_goal_id)
    graph.processes["simulator"].send_signal(signal.SIGCONT)
    graph.start("supervisor", controllers=["pd", "lqr"])
    probe.report("supervisor", lambda report: report["message"].startswith("pd"))
    graph.stop("pd_controller", signal.SIGKILL)
    assert_held_by(probe, "lqr")


def test_a_new_supervisor_names_the_missing_controller_and_drops_the_old_goal(probe):
    graph = probe.graph
    graph.stop("pd_controller", signal.SIGKILL)
    graph.stop("supervisor", signal.SIGKILL)
    graph.start("supervisor", controllers=["pd", "lqr"])
    probe.report("supervisor", lambda report: "pd is not running" in report["message"])
    graph.stop("supervisor")
    held = probe.run_for(5.0)[-1].position
    graph.start("supervisor", controller="lqr", controllers=["lqr"])
    assert_held_by(probe, "lqr")
    np.testing.assert_allclose(probe.q(), held, atol=1e-3)


def test_a_goal_does_not_wait_long_for_a_fallback(probe):
    probe.graph.stop("lqr_controller", signal.SIGKILL)
    probe.graph.stop("pd_controller", signal.SIGKILL)
    probe.report("supervisor", lambda report: "no controller has taken it over" in report["goal"])
    probe.graph.start("lqr_controller")
    assert_held_by(probe, "lqr")


@pytest.mark.parametrize("survivor", ["pd", "lqr"])
def test_no_goal_outlasts_a_stall_of_every_node(probe, survivor):
    signal_all(probe, signal.SIGSTOP)
    ticks = []
    probe.graph.node.create_timer(2.0, lambda: ticks.append(True))
    probe.graph.wait_for(lambda: ticks, "the stall to last 2 s")
    if survivor != "pd":
        probe.graph.stop("pd_controller", signal.SIGKILL)
    signal_all(probe, signal.SIGCONT)
    assert_held_by(probe, survivor)
