"""A running robot with geared drives, a joint that its driver wraps, and a soft limit."""

import math
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from support.ros import Graph
from support.ros_arm import ArmProbe, start_on_running_robot, trajectory
from support.stand_in_robot import StandInSimulator

from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import from_xyz, to_pose
from arm_control.simulation import Plant, PlantParams
from arm_control_interfaces.action import Reach
from arm_control_interfaces.msg import ControllerStatus

RATE = 100
SOFT_LIMIT = 1.0
ARMATURE, FRICTION = [0.5, 0.2], [2.0, 1.0]
_LINK = """<link name="{0}"><inertial><origin xyz="0.15 0 0"/><mass value="1"/>
<inertia ixx="0.001" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial></link>"""
URDF = f"""<robot name="geared"><link name="base"/><link name="tip"/>
{_LINK.format("upper")}{_LINK.format("lower")}
<joint name="shoulder" type="revolute"><parent link="base"/><child link="upper"/>
  <axis xyz="0 1 0"/><limit lower="-1.5" upper="1.5" effort="40" velocity="6"/>
  <safety_controller k_velocity="10" soft_lower_limit="-1.4" soft_upper_limit="{SOFT_LIMIT}"/>
</joint>
<joint name="elbow" type="continuous"><parent link="upper"/><child link="lower"/>
  <axis xyz="0 1 0"/><origin xyz="0.3 0 0"/><limit effort="20" velocity="6"/></joint>
<joint name="end" type="fixed"><parent link="lower"/><child link="tip"/>
  <origin xyz="0.3 0 0"/></joint>
</robot>"""


class Cell(ArmProbe):
    def __init__(self, graph, file):
        super().__init__(graph, file)
        drives = PlantParams(initial_position=(0.3, 2.9), armature=ARMATURE, friction=FRICTION)
        self.plant = Plant(self.arm, 1 / RATE, drives)
        self.robot = StandInSimulator(graph.node, self.arm, self.plant, wraps=True)
        self.statuses = graph.record(ControllerStatus, "controller_status")
        self.shared = graph.record(DiagnosticArray, "drives", qos.LATCHED)

    def q(self):
        """Return the positions as the driver reports them."""
        return np.array(self.state().position)[:0:-1]

    def run(self, seconds):
        """Return q and q̇ of the next `seconds`."""
        trace = self.robot.trace
        first, last = len(trace), len(trace) + round(seconds * RATE)
        self.graph.wait_for(lambda: len(trace) >= last, f"{seconds} s")
        return np.array([step[1:] for step in trace[first:last]]).transpose(1, 0, 2)

    def head_for(self, q, seconds=0):
        goal = self.send("joint_trajectory", trajectory(self.arm.joint_names, (seconds, q)))
        self.graph.wait_for(lambda: self.statuses[-1].goal_id == goal.id, "the goal to be planned")
        return goal

    def settle_at(self, q):
        self.graph.wait_for(lambda: np.abs(self.plant.q - q).max() < 2e-3, f"the arm at {q}")

    def wait_until_in_charge(self, name):
        self.report("supervisor", lambda report: report["active_controller"] == name)

    def learned_by(self, name):
        """Return the first armatures that `name` shares from now on."""
        self.shared.clear()

        def find():
            return [m for m in self.shared if m.status[0].message == f"Learned by {name}."]

        return column(self.graph.wait_for(find, f"the drives of {name}")[0].status, "armature")

    def act(self, kind, name, **fields):
        client = ActionClient(self.graph.node, kind, name)
        self.graph.wait_for(client.server_is_ready, name)
        accepted = client.send_goal_async(kind.Goal(**fields))
        self.graph.wait_for(accepted.done, "the goal to be accepted")
        answer = accepted.result().get_result_async()
        self.graph.wait_for(answer.done, "the result")
        client.destroy()
        return answer.result().result


def column(statuses, key):
    return [float(pair.value) for each in statuses for pair in each.values if pair.key == key]


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    file = tmp_path_factory.mktemp("geared") / "geared.urdf"
    file.write_text(URDF)
    with Graph() as graph:
        cell = Cell(graph, str(file))
        with cell.robot:
            values = {"robot": str(file), "rate": RATE, "use_sim_time": True}
            start_on_running_robot(graph, ["pd", "lqr"], **values)
            cell.wait_until_in_charge("pd")
            yield cell


def test_a_goal_across_the_wrap_goes_the_short_way_and_the_drives_are_learned(cell):
    for shoulder, written, reached in [(0.8, -2.5, math.tau - 2.5), (-0.3, 2.2, 2.2)] * 2:
        cell.head_for([shoulder, written])
        cell.settle_at([shoulder, reached])
    assert np.ptp([q[1] for _, q, _ in cell.robot.trace]) < 2

    reports = cell.graph.record(DiagnosticArray, "/diagnostics")
    report = cell.graph.wait_for(lambda: [each for each in reports if len(each.status) > 1])[0]
    assert [each.name for each in report.status[1:]] == ["/drives/shoulder", "/drives/elbow"]
    assert column(report.status, "armature") == pytest.approx(ARMATURE, rel=0.3)
    assert column(report.status, "friction") == pytest.approx(FRICTION, rel=0.3)


def test_a_switch_keeps_the_drives_and_the_count_of_turns(cell):
    target = [0.0, math.tau + 0.5]
    cell.head_for(target)
    cell.settle_at(target)
    cell.run(0.5)
    armature = cell.learned_by("pd")
    assert cell.switch("lqr").success
    assert cell.learned_by("lqr") == pytest.approx(armature, rel=0.02)
    assert np.abs(cell.run(0.5)[0] - target).max() < 0.01

    assert cell.graph.set_parameter("pd_controller", "learn_drives", False).successful
    assert cell.switch("pd").success
    assert cell.learned_by("lqr") == pytest.approx(armature, rel=0.02)
    assert cell.graph.set_parameter("pd_controller", "learn_drives", True).successful
    assert cell.learned_by("pd") == pytest.approx(armature, rel=0.02)

    cell.head_for(target)  # Without its drives pd hunts, and with them it must recover.
    cell.graph.wait_for(lambda: np.abs(cell.run(0.3)[0] - target).max() < 0.01, "the arm to rest")


def test_a_goal_past_a_soft_limit_is_reported_where_it_ends(cell):
    end = [SOFT_LIMIT, cell.plant.q[1]]
    goal = cell.head_for([1.3, math.remainder(end[1], math.tau)])
    assert from_xyz("", goal.pose.position) == pytest.approx(cell.arm.pose(end)[:3, 3], abs=1e-3)
    cell.report("supervisor", lambda report: "soft limit of 1, short of 1.3" in report["goal"])
    cell.settle_at(end)

    beyond = PoseStamped(pose=to_pose(cell.arm.pose([1.4, 0.0])))
    result = cell.act(Reach, "reach", target=beyond, position_only=True)
    assert not result.success
    assert "out of reach" in result.message


def test_a_trajectory_is_judged_whatever_its_count_of_turns(cell):
    follow = pytest.importorskip("control_msgs.action").FollowJointTrajectory
    assert cell.graph.set_parameter("supervisor", "constraints.elbow.trajectory", 0.1).successful
    cell.head_for([0.8, 2.9])
    cell.graph.wait_for(lambda: np.abs(cell.q() - [0.8, 2.9]).max() < 2e-3, "the start")
    start, step = cell.plant.q.copy(), np.array([0.0, 0.5])
    written = start - [0, 3 * math.tau]
    path = trajectory(cell.arm.joint_names, (0, written), (2, written + step))
    result = cell.act(follow, "follow_joint_trajectory", trajectory=path)
    assert result.error_code == result.SUCCESSFUL, result.error_string
    cell.settle_at(start + step)

    path = trajectory(cell.arm.joint_names, (2, [1.2, cell.q()[1]]))
    result = cell.act(follow, "follow_joint_trajectory", trajectory=path)
    assert result.error_code == result.GOAL_TOLERANCE_VIOLATED
    assert "stops at its soft limit" in result.error_string


def test_a_controller_that_is_not_obeyed_warns_and_does_not_throw_the_arm(cell):
    assert cell.graph.set_parameter("pd_controller", "velocity_limit", 0.5).successful
    cell.head_for([0.2, cell.q()[1]])
    cell.settle_at([0.2, cell.plant.q[1]])
    cell.run(0.3)
    cell.robot.obeys = False
    goal, sent = cell.head_for(cell.q() + 0.4), len(cell.robot.trace)
    cell.graph.wait_for(lambda: cell.statuses[-1].dropped_goal_id == goal.id, "a warning")
    assert cell.statuses[-1].warning
    assert len(cell.robot.trace) - sent < 2 * RATE
    cell.robot.obeys = True
    assert np.abs(cell.run(1.0)[1]).max() < 1.0

    cell.robot.obeys = False
    cell.robot.own_speed = np.array([-0.4, 0.4])
    cell.run(1.0)
    cell.robot.own_speed = np.zeros(2)
    q = cell.run(2.5)[0][-1]
    cell.robot.obeys = True
    assert np.abs(cell.run(1.0)[0] - q).max() < 0.02


def test_a_fallback_and_then_the_watchdog_hold_it_with_the_learned_drives(cell):
    armature = cell.learned_by("pd")
    cell.graph.stop("pd_controller", signal.SIGKILL)
    assert cell.learned_by("lqr") == pytest.approx(armature, rel=0.05)

    cell.head_for([-0.8, cell.q()[1] + 1.0], seconds=2)
    cell.wait_until_moving(0.3)
    cell.graph.stop("lqr_controller", signal.SIGKILL)
    cell.report("watchdog", lambda report: "Holding" in report["message"])
    q, _ = cell.run(1.5)
    assert np.ptp(q[RATE // 2 :], axis=0).max() < math.radians(0.2)
