"""Who goes on from the drives that a controller has shared, and who does not."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from sensor_msgs.msg import JointState
from support.ros import Graph

from arm_control import Arm, make_controller
from arm_control.controllers import Drives
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_stamp
from arm_control.nodes.common.drives_topic import DrivesPublisher, DrivesReader
from arm_control.nodes.common.sim_time import SimClock
from arm_control.nodes.controller.runner import ControllerRunner
from arm_control.nodes.watchdog.command_port import CommandPort
from arm_control.nodes.watchdog.watch_loop import WatchLoop
from arm_control.supervision.handover.learned_drives import LearnedDrives
from arm_control.supervision.states.state import NANOSECONDS, State

DRIVES = Drives(np.array([0.5, 0.25]), np.array([2.0, 1.0]), np.array([3.0, 1.5]))
LEARNED = LearnedDrives("run:a", 100 * NANOSECONDS, np.array([0.5, 1.0]), DRIVES, "Learned by osc.")


@pytest.fixture(scope="module")
def arm():
    return Arm.from_urdf("two_link")


@pytest.fixture
def graph():
    with Graph() as graph:
        yield graph


def test_they_outlast_a_jump_in_time_but_not_a_new_run(graph, arm):
    def armature_after(seconds, run, restarts):
        runner.answer(State(seconds * NANOSECONDS, LEARNED.q, np.zeros(2), run, restarts))
        return runner.learned("pd").drives.armature

    runner = ControllerRunner(graph.node, make_controller("pd", arm), arm.joint_names)
    runner.inherit(LEARNED)
    assert armature_after(101, "run:a", 0) == pytest.approx(DRIVES.armature)
    assert armature_after(50, "run:a", 1) == pytest.approx(DRIVES.armature)
    assert armature_after(102, "run:b", 2) == pytest.approx(arm.armature)
    runner.inherit(LEARNED)  # It is still latched.
    assert armature_after(103, "run:b", 2) == pytest.approx(arm.armature)


@pytest.mark.parametrize(
    ("run", "learn_drives", "taken"), [("run:a", True, 1), ("run:b", True, 0), ("run:a", False, 0)]
)
def test_the_watchdog_holds_with_them(graph, arm, run, learn_drives, taken):
    node, holder = graph.node, make_controller("pd", arm, learn_drives=learn_drives)
    port = CommandPort(node, "joint_efforts", None, arm.joint_names)
    loop = WatchLoop(node, port, holder, SimClock(node, False), 0.025, backup=False)
    loop.holder.learned = LEARNED
    state = JointState(name=arm.joint_names, position=LEARNED.q.tolist(), velocity=[0.0, 0.0])
    state.header.frame_id, state.header.stamp = run, to_stamp(LEARNED.stamp)
    graph.wait_for(
        lambda: graph.publish("joint_states", state) or loop.run_once() or loop.monitor.steps
    )
    assert holder.drives.armature == pytest.approx(DRIVES.armature * taken)


def test_a_late_reader_gets_the_newest_and_ignores_what_is_malformed(graph, arm, capfd):
    def warned():
        reader.latest()
        return "Ignoring a message on drives: armature is [nan" in capfd.readouterr().err

    publishers = [DrivesPublisher(graph.node, arm.joint_names) for _ in range(2)]
    publishers[1].publish(LEARNED._replace(stamp=1, drives=None))
    publishers[0].publish(LEARNED)
    reader = DrivesReader(graph.node, arm.joint_names)
    graph.wait_for(lambda: reader.latest() and reader.latest().stamp == LEARNED.stamp)
    values = [KeyValue(key=key, value="nan") for key in Drives._fields]
    statuses = [DiagnosticStatus(hardware_id=name, values=values) for name in arm.joint_names]
    graph.publish("drives", DiagnosticArray(status=statuses), qos.LATCHED)
    graph.wait_for(warned, "a warning")
    assert np.array(reader.latest().drives) == pytest.approx(np.array(DRIVES))
