"""Goals, from the user's topics to the arm's motion, in a namespace."""

import math
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PointStamped, Pose, PoseStamped, Quaternion, TwistStamped
from rclpy.action import ActionClient
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from support.ros import Graph
from support.ros_arm import ArmProbe, stamp_of, trajectory

from arm_control import Arm
from arm_control.nodes.common.conversions import to_nanoseconds, to_pose, to_stamp, to_twist
from arm_control_interfaces.action import Reach
from arm_control_interfaces.msg import Goal
from arm_control_interfaces.srv import ListControllers

NAMES = Arm.from_urdf("three_link").joint_names


@pytest.fixture(scope="module")
def running():
    with Graph("left") as graph:
        graph.start("supervisor", controllers=["pd", "lqr"])
        graph.start("pd_controller")
        # In real time, a loaded machine would skip the very stamps that these tests look at.
        graph.start("simulator", lockstep=True)
        probe = ArmProbe(graph)
        probe.wait_until_active("pd")
        yield probe


@pytest.fixture
def probe(running):
    running.reset()
    return running


def start_reach(probe, pose, **fields):
    """Return a function that waits for the result, the goal's handle, and its feedback."""
    if not hasattr(probe, "reach"):
        probe.reach = ActionClient(probe.graph.node, Reach, "reach")
    probe.graph.wait_for(probe.reach.server_is_ready)
    feedback = []
    goal = Reach.Goal(**{"target": PoseStamped(pose=to_pose(pose)), **fields})
    sent = probe.reach.send_goal_async(goal, lambda message: feedback.append(message.feedback))
    handle = probe.graph.wait_for(sent.result)
    result = handle.get_result_async()
    return lambda: probe.graph.wait_for(result.result), handle, feedback


def test_a_point_in_a_moving_frame_is_reached(probe):
    target = probe.arm.pose(probe.arm.home) @ [-0.1, 0.05, 0.0, 1.0]
    goal = probe.send_point([-0.1, 0.05, 0.0], frame="left/tip")
    assert (goal.kind, goal.header.frame_id) == (Goal.POINT, "left/base_link")
    probe.wait_until_at(target[:3])


@pytest.mark.parametrize(
    "fields, share",
    [
        ([], 1 / 4),
        (["velocities"], 3 / 4**2 - 2 / 4**3),
        (["velocities", "accelerations"], 10 / 4**3 - 15 / 4**4 + 6 / 4**5),
    ],
    ids=["linear", "cubic", "quintic"],
)
def test_the_fields_of_a_trajectory_choose_its_spline(probe, fields, share):
    home, move = probe.arm.home, np.array([0.1, -0.2, 0.3])
    message = trajectory(NAMES[::-1], (0, home[::-1]), (2, (home + move)[::-1]))
    for point in message.points:
        for field in fields:
            setattr(point, field, [0.0] * 3)
    sent = stamp_of(probe.state())
    start = to_nanoseconds(probe.send("joint_trajectory", message).start)
    assert sent <= start <= stamp_of(probe.run_for(0.6)[-1])
    state = min(probe.states.all(), key=lambda state: abs(stamp_of(state) - start - 0.5e9))
    np.testing.assert_allclose((state.position - home) / move, share, atol=0.015)


def test_a_target_out_of_reach_brings_the_arm_calmly_to_the_nearest_point(probe):
    shoulder = probe.arm.link_poses(probe.arm.home)["plane"][:3, 3]
    outwards = (probe.tip() - shoulder) / np.linalg.norm(probe.tip() - shoulder)
    probe.send_point(shoulder + 5.0 * outwards)
    probe.report("supervisor", lambda report: "out of reach by 1.1000 m" in report["message"])
    probe.wait_until_at(shoulder + 3.9 * outwards)
    assert "out of reach" in probe.graph.log("pd_controller")
    assert np.abs([state.velocity for state in probe.run_for(0.3)]).max() < 0.02
    speeds = np.abs([state.velocity for state in probe.states.all()])
    assert (speeds <= probe.arm.limits.velocity).all()


def test_a_trajectory_starts_at_its_stamp_and_its_last_point_is_held(probe):
    home, start = probe.arm.home, stamp_of(probe.state()) + 1_000_000_000
    header = Header(stamp=to_stamp(start))
    probe.send("joint_trajectory", trajectory(NAMES, (0, home), (1, home + 0.1), header=header))
    probe.wait_until_at(probe.tip_at(0.1))
    for seconds, moved in ((-0.1, 0.0), (0.5, 0.05)):
        state = min(probe.states.all(), key=lambda s: abs(stamp_of(s) - start - seconds * 1e9))
        np.testing.assert_allclose(state.position, home + moved, atol=0.01)


ZERO = [0.0] * 3
NO_TURN = Quaternion(w=0.0)
REFUSALS = [
    ("joint_trajectory", trajectory(NAMES), "no points"),
    ("joint_trajectory", trajectory(["wheel"], (1, [0.0])), "no joint of the arm, only ['wheel']"),
    ("joint_trajectory", trajectory(NAMES[:1] * 2, (1, ZERO[:2])), "named twice"),
    ("joint_trajectory", trajectory([*map(str, range(1001))], (1, ZERO)), "the limit is 1000"),
    ("joint_trajectory", trajectory(NAMES, (1, ZERO), (2, [0.0])), "points[1] has 1 positions"),
    ("joint_trajectory", trajectory(NAMES, (2, ZERO), (1, ZERO)), "increas"),
    ("joint_trajectory", trajectory(NAMES, (1, ZERO), header=Header(stamp=Time(sec=5))), "ago"),
    ("joint_trajectory", trajectory(NAMES, (1, [0.0, 7.0, 0.0])), "limit"),
    ("joint_trajectory", trajectory(NAMES, (1, [0.0, math.nan, 0.0])), "positions[0, 1] is nan"),
    ("target_pose", PoseStamped(header=Header(frame_id="map")), "no frame 'map'"),
    ("target_pose", PoseStamped(pose=Pose(position=Point(z=math.inf))), "position[2] is inf"),
    ("target_pose", PoseStamped(pose=Pose(orientation=Quaternion(x=math.nan))), "orientation[0]"),
    ("target_point", PointStamped(header=Header(frame_id="left/tpi")), "'left/tip'?"),
    ("target_line", PoseStamped(pose=Pose(position=Point(x=50.0))), "follow the line past"),
    ("target_twist", TwistStamped(header=Header(frame_id="odom")), "no frame 'odom'"),
    ("target_twist", TwistStamped(twist=to_twist([0, 0, 0, 0, math.inf, 0])), "angular[1] is inf"),
    ("target_point", PointStamped(point=Point(x=math.nan)), "point[0] is nan"),
    ("target_pose", PoseStamped(pose=Pose(orientation=NO_TURN)), "zero quaternion"),
]


def test_a_bad_goal_is_refused_with_a_reason_and_the_old_one_kept(probe):
    kept = probe.send_point(probe.tip_at(0.1))
    for topic, message, reason in REFUSALS:
        probe.graph.publish(topic, message)
        probe.report("supervisor", lambda report, reason=reason: reason in report["goal"])
    assert probe.goals[-1] == kept
    probe.wait_until_at(probe.tip_at(0.1))


def test_hold_stops_the_arm_short_of_its_goal(probe):
    probe.send_point(probe.tip_at(0.9))
    probe.wait_until_moving()
    assert probe.graph.call(Trigger, "hold").success
    probe.wait_until_still()
    assert np.abs([state.velocity for state in probe.run_for(0.3)]).max() < 0.02
    assert np.linalg.norm(probe.tip() - probe.tip_at(0.9)) > 0.05


def test_a_reset_drops_the_goal_and_jolts_nothing(probe):
    probe.send_point(probe.tip_at(0.5))
    probe.wait_until_moving()
    probe.reset()
    states = probe.run_for(0.5)
    assert np.abs([state.position - probe.arm.home for state in states]).max() < 1e-3
    probe.graph.wait_for(lambda: probe.goals[-1].kind == Goal.HOLD)


def test_a_second_arm_in_another_namespace_goes_its_own_way(probe):
    with Graph("right", beside=probe.graph) as graph:
        graph.start("simulator", robot="two_link", priority=0)
        graph.start("pd_controller", robot="two_link")
        graph.start("supervisor", robot="two_link", controllers=["pd"])
        right = ArmProbe(graph, "two_link")
        right.wait_until_active("pd")
        graph.wait_for(lambda: graph.node.count_publishers("/left/joint_states"), "the left arm")
        probe.send_point(probe.tip_at(0.2))
        assert right.send_point(right.tip_at(-0.2)).header.frame_id.startswith("right/")
        right.wait_until_at(right.tip_at(-0.2))
        right.reset()
        graph.stop("pd_controller", signal.SIGKILL)
        right.report("right/supervisor", lambda report: "Lost pd" in report["message"])
        probe.wait_until_at(probe.tip_at(0.2))
        assert probe.report("left/supervisor")["message"] == "pd is in charge."


def test_list_controllers_tells_who_is_there(probe):
    listed = probe.graph.call(ListControllers, "list_controllers")
    assert (listed.active, listed.names) == ("pd", ["pd", "lqr"])
    assert listed.states == ["active", "unavailable"]


@pytest.mark.parametrize("name, reason", [("lqg", "Did you mean 'lqr'"), ("lqr", "not running")])
def test_a_failed_switch_leaves_the_old_controller_in_charge(probe, name, reason):
    response = probe.switch(name)
    assert not response.success
    assert reason in response.message
    probe.wait_until_active("pd")


def test_reach_preempts_reports_progress_and_succeeds(probe):
    first, _, started = start_reach(probe, probe.arm.pose(probe.arm.home - 0.9))
    probe.graph.wait_for(lambda: started)
    second, _, feedback = start_reach(probe, probe.arm.pose(probe.arm.home + 0.2))
    assert first().status == GoalStatus.STATUS_ABORTED
    assert "newer goal" in first().result.message
    assert second().status == GoalStatus.STATUS_SUCCEEDED
    assert feedback[0].position_error > 0.1
    assert second().result.position_error <= 1e-3
    probe.wait_until_at(probe.tip_at(0.2))


def test_a_cancelled_reach_leaves_the_arm_held(probe):
    result, handle, _ = start_reach(probe, probe.arm.pose(probe.arm.home + 0.9), position_only=True)
    probe.wait_until_moving()
    handle.cancel_goal_async()
    assert result().status == GoalStatus.STATUS_CANCELED
    probe.wait_until_still()
    assert np.linalg.norm(probe.tip() - probe.tip_at(0.9)) > 0.05


def test_reach_says_why_it_fails(probe):
    for fields, reason in [
        ({"target": PoseStamped(header=Header(frame_id="map"))}, "no frame 'map'"),
        ({"target": PoseStamped(pose=Pose(orientation=NO_TURN))}, "zero quaternion"),
        ({"target": PoseStamped(pose=Pose(position=Point(x=math.nan)))}, "position[0] is nan"),
        ({"position_tolerance": math.nan}, "tolerances must be above zero"),
    ]:
        result, _, _ = start_reach(probe, np.eye(4), **fields)
        assert result().status == GoalStatus.STATUS_ABORTED
        assert reason in result().result.message
    off_the_plane = probe.arm.pose(probe.arm.home)
    off_the_plane[1, 3] += 0.25
    result, _, _ = start_reach(probe, off_the_plane, position_only=True)
    assert result().status == GoalStatus.STATUS_ABORTED
    assert "out of reach" in result().result.message
    assert result().result.position_error == pytest.approx(0.25, abs=1e-3)
