"""`follow_joint_trajectory`, with the real control_msgs or with our stand-in for it."""

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("control_msgs")

from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration, Time
from control_msgs.action import FollowJointTrajectory as Follow
from control_msgs.msg import JointTolerance
from rclpy.action import ActionClient
from support.ros import Graph
from support.ros_arm import ArmProbe, stamp_of, trajectory
from support.urdf_text import light_arm

from arm_control_interfaces.msg import Goal

CODES = Follow.Result


class Mover(ArmProbe):
    def __init__(self, graph, robot="two_link"):
        super().__init__(graph, robot)
        self.names = self.arm.joint_names
        self.feedback = []
        self._client = ActionClient(graph.node, Follow, "follow_joint_trajectory")
        graph.wait_for(self._client.server_is_ready, "the action")

    def begin(self, path, **fields):
        self.feedback = heard = []
        goal = Follow.Goal(trajectory=path, **fields)
        answer = self._client.send_goal_async(goal, lambda each: heard.append(each.feedback))
        self.graph.wait_for(answer.done, "the goal to be accepted")
        return answer.result()

    def begin_move(self, seconds, offset, **fields):
        return self.begin(trajectory(self.names, (seconds, self.q() + offset)), **fields)

    def outcome(self, handle):
        answer = handle.get_result_async()
        self.graph.wait_for(answer.done, "the result")
        self.reason = answer.result().result.error_string
        return answer.result().status, answer.result().result.error_code

    def wait_until_holding(self):
        self.graph.wait_for(lambda: self.goals[-1].kind == Goal.HOLD, "the goal to be dropped")
        self.wait_until_still()


@pytest.fixture(scope="module")
def mover():
    with Graph() as graph:
        graph.start("simulator", robot="two_link", rate=250, lockstep=True)
        graph.start("pd_controller", robot="two_link", rate=250, priority=0)
        graph.start(
            "supervisor",
            robot="two_link",
            controllers=["pd"],
            constraints={"joint2": {"goal": 0.004}},
        )
        mover = Mover(graph)
        mover.wait_until_active("pd")
        yield mover


def test_a_plan_as_moveit_sends_it_is_followed(mover):
    start, step = mover.q()[::-1], np.array([0.3, -0.2])
    path = trajectory(mover.names[::-1], (0, start), (1, start + step))
    for point in path.points:
        point.velocities = point.accelerations = [0.0, 0.0]
    tight = [JointTolerance(name=name, position=0.05) for name in mover.names]
    handle = mover.begin(path, path_tolerance=tight)
    assert mover.outcome(handle) == (GoalStatus.STATUS_SUCCEEDED, CODES.SUCCESSFUL)
    assert mover.q()[::-1] == pytest.approx(start + step, abs=0.005)
    assert mover.feedback
    for each in mover.feedback:
        s = min(1, each.desired.time_from_start.sec + each.desired.time_from_start.nanosec / 1e9)
        quintic = start + step * (10 * s**3 - 15 * s**4 + 6 * s**5)
        assert each.joint_names == mover.names[::-1]
        assert list(each.desired.positions) == pytest.approx(quintic)
        assert list(each.error.positions) == pytest.approx(quintic - each.actual.positions)


def test_a_newer_goal_pre_empts_and_a_single_point_is_reached(mover):
    first = mover.begin_move(30, 3.0)
    mover.graph.wait_for(lambda: mover.feedback, "feedback")
    target = mover.q() - 0.1
    second = mover.begin(trajectory(mover.names, (0, target)))
    assert mover.outcome(first) == (GoalStatus.STATUS_ABORTED, CODES.INVALID_GOAL)
    assert "newer goal" in mover.reason
    assert mover.outcome(second) == (GoalStatus.STATUS_SUCCEEDED, CODES.SUCCESSFUL)
    assert mover.q() == pytest.approx(target, abs=0.005)


def test_waypoints_for_one_joint_and_a_gripper_succeed_at_their_end(mover):
    first, second = mover.q()
    rows = [[0.0, second + offset] for offset in (0.0, 0.2, 0.2, 0.0, 0.1)]
    path = trajectory(["finger", mover.names[1]], *((0, row) for row in rows))
    tight = [JointTolerance(name=name, position=1e-9) for name in path.joint_names]
    mover.states.clear()
    handle = mover.begin(path, path_tolerance=tight)
    assert mover.outcome(handle) == (GoalStatus.STATUS_SUCCEEDED, CODES.SUCCESSFUL), mover.reason
    assert mover.q() == pytest.approx([first, second + 0.1], abs=0.005)
    assert max(state.position[1] for state in mover.states.all()) > second + 0.17
    assert mover.feedback[0].joint_names == mover.names[1:]


def test_bad_goals_get_their_codes_and_leave_a_good_one_to_be_cancelled(mover):
    names, q = mover.names, mover.q()
    running = mover.begin_move(30, 2.0)
    mover.wait_until_moving(0.03)
    good, expired = trajectory(names, (1, q)), trajectory(names, (1, q))
    expired.header.stamp = Time(sec=5)
    for path, tolerances, code in [
        (trajectory(["wrist", "finger"], (1, q)), [], CODES.INVALID_JOINTS),
        (trajectory(names), [], CODES.INVALID_GOAL),
        (trajectory(names, (2, q), (1, q)), [], CODES.INVALID_GOAL),
        (trajectory(names, (1, q + 100)), [], CODES.INVALID_GOAL),
        (expired, [], CODES.OLD_HEADER_TIMESTAMP),
        (good, [JointTolerance(name="wrist", position=0.1)], CODES.INVALID_JOINTS),
        (good, [JointTolerance(name=names[0], position=-0.5)], CODES.INVALID_GOAL),
    ]:
        handle = mover.begin(path, goal_tolerance=tolerances)
        assert mover.outcome(handle) == (GoalStatus.STATUS_ABORTED, code), mover.reason
    running.cancel_goal_async()
    assert mover.outcome(running)[0] == GoalStatus.STATUS_CANCELED
    mover.wait_until_holding()


@pytest.mark.parametrize("kind", ["path", "goal"])
def test_a_broken_tolerance_aborts_and_holds(mover, kind):
    tolerance = {f"{kind}_tolerance": [JointTolerance(name=mover.names[1], position=1e-12)]}
    handle = mover.begin_move(1, 0.2, goal_time_tolerance=Duration(nanosec=10**7), **tolerance)
    code = getattr(CODES, f"{kind.upper()}_TOLERANCE_VIOLATED")
    assert mover.outcome(handle) == (GoalStatus.STATUS_ABORTED, code)
    assert f"position of {mover.names[1]!r}" in mover.reason
    mover.wait_until_holding()


@pytest.fixture
def constrain(mover):
    def constrain(name, value):
        name = f"constraints.{name}"
        old.setdefault(name, mover.graph.get_parameter("supervisor", name))
        assert mover.graph.set_parameter("supervisor", name, value).successful

    old = {}
    yield constrain
    for name, value in old.items():
        value = 0.3 if value is None else value  # goal_time cannot be unset again.
        assert mover.graph.set_parameter("supervisor", name, value).successful


def short_move(mover, seconds):
    path = trajectory(mover.names, (0, mover.q() + 0.01))
    path.points[0].time_from_start = Duration(nanosec=round(seconds * 1e9))
    return path


@pytest.mark.parametrize("seconds", [0.0, 0.05, 0.9])
def test_a_goal_that_is_missed_is_answered_before_moveit_gives_up(mover, constrain, seconds):
    constrain("joint2.goal", 1e-15)
    handle = mover.begin(short_move(mover, seconds))
    assert mover.outcome(handle) == (GoalStatus.STATUS_ABORTED, CODES.GOAL_TOLERANCE_VIOLATED)
    mover.wait_until_holding()
    began, ended = (stamp_of(goal) / 1e9 for goal in mover.goals[-2:])
    assert seconds + 0.3 < ended - began < 1.1 * seconds + 0.5


def test_the_parameters_are_the_defaults_and_a_goal_can_lift_them(mover, constrain):
    constrain("joint1.trajectory", 1e-15)
    assert mover.outcome(mover.begin(short_move(mover, 0.3)))[1] == CODES.PATH_TOLERANCE_VIOLATED
    lifted = [JointTolerance(name="joint1", position=-1.0)]
    handle = mover.begin(short_move(mover, 0.3), path_tolerance=lifted)
    assert mover.outcome(handle)[1] == CODES.SUCCESSFUL

    constrain("stopped_velocity_tolerance", 1e-15)
    constrain("goal_time", 0.01)
    assert mover.outcome(mover.begin(short_move(mover, 0)))[1] == CODES.GOAL_TOLERANCE_VIOLATED
    assert "velocity" in mover.reason


@pytest.fixture(scope="module")
def turner(tmp_path_factory):
    file = tmp_path_factory.mktemp("turner") / "arm.urdf"
    file.write_text(light_arm(first="continuous"))
    with Graph() as graph:
        graph.start("simulator", robot=str(file), rate=250, lockstep=True)
        graph.start("pd_controller", robot=str(file), rate=250, priority=0)
        graph.start("supervisor", robot=str(file), controllers=["pd"])
        turner = Mover(graph, str(file))
        turner.wait_until_active("pd")
        yield turner


@pytest.mark.parametrize(("shortest_turn", "travel"), [(False, 4.0), (True, 4.0 - 2 * np.pi)])
def test_the_path_to_a_far_first_point_is_the_controllers(turner, shortest_turn, travel):
    assert turner.graph.set_parameter("pd_controller", "shortest_turn", shortest_turn).successful
    start = turner.q()
    path = trajectory(turner.names, (2, start + np.array([4.0, 0, 0])))
    path.points[0].velocities = [0.0] * 3
    handle = turner.begin(path, path_tolerance=[JointTolerance(name="joint1", position=0.2)])
    assert turner.outcome(handle) == (GoalStatus.STATUS_SUCCEEDED, CODES.SUCCESSFUL)
    assert turner.q()[0] - start[0] == pytest.approx(travel, abs=0.01)
