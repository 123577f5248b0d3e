"""Lines, jogs and streams, from a client's topics to the arm's motion. Tests share one graph."""

import collections
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PointStamped, PoseStamped, TwistStamped
from rclpy.qos import QoSProfile
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from support.ros import Graph
from support.ros_arm import ArmProbe, stamp_of, trajectory
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_point, to_pose, to_stamp, to_twist
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control_interfaces.msg import Goal
from arm_control_interfaces.srv import SwitchController

RATE = 500
SPEED = 0.4  # rad/s
UP = TwistStamped(twist=to_twist([0, 0, 0.2, 0, 0, 0]))


@pytest.fixture(scope="module")
def running():
    with Graph() as graph:
        graph.start("supervisor", controllers=["pd", "lqr"])
        graph.start("pd_controller", rate=RATE)
        graph.start("lqr_controller", rate=RATE)
        probe = ArmProbe(graph)

        def twist_is_refused():
            graph.publish("target_twist", UP)
            return "Refused target_twist: No joint_states" in graph.log("supervisor")

        graph.wait_for(twist_is_refused, "a twist to come before the first state")
        graph.start("simulator", rate=RATE, lockstep=True)
        probe.wait_until_active("pd")
        yield probe


@pytest.fixture
def probe(running):
    running.reset()
    running.graph.wait_for(lambda: running.goals and running.goals[-1].run == run_of(running))
    return running


def run_of(probe):
    return probe.state().header.frame_id


def stream(probe, topic, rate, seconds, message_at):
    """Publish `message_at(t)` on the plant's clock. Return the states' times and positions."""
    began, due, t = stamp_of(probe.state()), 0.0, 0.0
    probe.states.clear()
    while t < seconds:
        if t >= due:
            due = max(due + 1 / rate, t)
            if message := message_at(t):
                probe.graph.publish(topic, message)
        probe.states.wait(0.05)
        t = (stamp_of(probe.state()) - began) / 1e9
    states = probe.states.all()
    times = np.array([stamp_of(state) - began for state in states]) / 1e9
    return times, np.array([state.position for state in states])


def slope(times, values, since):
    return np.polyfit(times[times > since], values[times > since], 1)[0]


def stays_put(probe, seconds=0.2):
    positions = [state.position for state in probe.run_for(seconds * RATE / 1000)]
    return np.ptp(positions, axis=0).max() < 1e-3


def test_a_twist_from_before_the_first_state_is_lost(running):
    assert stays_put(running)
    assert running.q() == pytest.approx(running.arm.home, abs=1e-3)
    assert "Lost" not in running.graph.log("supervisor")


def test_a_line_is_straight_and_one_that_is_refused_leaves_it_alone(probe):
    start = probe.arm.pose(probe.q())
    end, beyond = start.copy(), start.copy()
    end[0, 3] -= 0.2
    beyond[0, 3] += 5.0
    line = probe.send("target_line", PoseStamped(pose=to_pose(end)))
    probe.graph.publish("target_line", PoseStamped(pose=to_pose(beyond)))
    note = probe.report("supervisor", lambda report: report["goal"])["goal"]
    assert "% of its way, at (" in note
    probe.wait_until_at(end[:3, 3])
    assert probe.goals[-1] == line
    poses = probe.arm.pose(np.array([state.position for state in probe.states.all()]))
    assert np.abs(poses[:, 2, 3] - start[2, 3]).max() < 1e-3


def test_a_point_at_60_hz_is_followed_closely_through_a_switch(probe):
    start, switches = probe.tip(), []
    client = probe.graph.node.create_client(SwitchController, "switch_controller")
    probe.graph.wait_for(client.service_is_ready)
    probe.switch_once_started("lqr")

    def point_at(t):
        if t > 0.7 and not switches:
            switches.append(client.call_async(SwitchController.Request(name="pd")))
        return PointStamped(point=to_point(start - [0.2 * t, 0, 0]))

    times, positions = stream(probe, "target_point", 60, 1.5, point_at)
    assert probe.efforts.all()[-1].header.frame_id == "pd"
    lags = (times - (start[0] - probe.arm.pose(positions)[:, 0, 3]) / 0.2)[times > 0.4]
    assert np.median(lags) < 0.04
    assert lags.max() < 0.1
    probe.wait_until_still()


def test_a_twist_in_the_tips_frame_jogs_along_its_axes_and_never_again(probe):
    wanted = probe.arm.pose(probe.q())[:3, :3] @ [-0.2, 0, 0]
    twist = TwistStamped(header=Header(frame_id="tip"), twist=to_twist([-0.2, 0, 0, 0, 0, 0]))
    times, positions = stream(probe, "target_twist", 50, 0.6, lambda _: twist)
    assert slope(times, probe.arm.pose(positions)[:, :3, 3], 0.3) == pytest.approx(wanted, abs=0.02)
    probe.graph.wait_for(lambda: Goal.TWIST in [goal.kind for goal in probe.goals])
    old = next(goal for goal in probe.goals if goal.kind == Goal.TWIST)
    probe.graph.wait_for(lambda: probe.goals[-1].kind == Goal.HOLD, "the twist to be unlatched")
    probe.wait_until_still()

    # As a controller would find it, had the supervisor died before it could latch that hold.
    latch = probe.graph.node.create_publisher(Goal, "goal", qos.LATCHED)
    probe.graph.wait_for(lambda: latch.get_subscription_count() == 3)
    latch.publish(old)
    assert stays_put(probe)
    probe.graph.node.destroy_publisher(latch)


def test_a_twist_that_waited_for_a_frozen_supervisor_is_lost(probe):
    supervisor = probe.graph.processes["supervisor"]
    supervisor.send_signal(signal.SIGSTOP)
    stream(probe, "target_twist", 20, 0.3, lambda _: UP)
    supervisor.send_signal(signal.SIGCONT)
    assert stays_put(probe, 0.3)


@pytest.mark.parametrize("last", [Goal.POINT, Goal.JOINT])
def test_of_goals_that_wait_on_two_topics_the_last_one_sent_stands(probe, last):
    """As when a client ends a stream, and at once sends a goal of another kind."""
    supervisor = probe.graph.processes["supervisor"]
    requests = [
        ("target_point", PointStamped(point=to_point(probe.tip()))),
        ("joint_trajectory", trajectory(probe.arm.joint_names, (0, probe.q()))),
    ]
    for topic, message in requests:  # So that both topics are connected.
        probe.send(topic, message)
    count = len(probe.goals)
    supervisor.send_signal(signal.SIGSTOP)
    for topic, message in requests if last == Goal.JOINT else reversed(requests):
        probe.graph.publish(topic, message)
    supervisor.send_signal(signal.SIGCONT)
    probe.graph.wait_for(lambda: len(probe.goals) > count, "a goal")
    probe.run_for(0.1)
    assert probe.goals[-1].kind == last


def servo_point(position, seconds, velocity=None):
    return JointTrajectoryPoint(
        positions=[position],
        velocities=[] if velocity is None else [velocity],
        time_from_start=Duration(nanosec=round(seconds * 1e9)),
    )


@pytest.mark.parametrize("kind", ["positions", "from the state", "window"])
def test_moveit_servos_messages_move_one_joint_at_the_speed_asked(probe, kind):
    """Up to Humble it sends a point, one step on from the state; later, a stamped window."""
    start, window = probe.q(), collections.deque(maxlen=20)
    goals = PolledSubscription(probe.graph.node, Goal, "goal", QoSProfile(depth=200))
    message = JointTrajectory(joint_names=probe.arm.joint_names[1:2])

    def message_at(t):
        if kind == "positions":
            message.points = [servo_point(start[1] + SPEED * (t + 0.01), 0.01)]
        elif kind == "from the state":
            message.points = [servo_point(probe.q()[1] + SPEED * 0.01, 0.01, SPEED)]
        else:
            window.append((stamp_of(probe.state()) + 10**8, start[1] + SPEED * t))
            first = window[0][0]
            message.header.stamp = to_stamp(first)
            message.points = [servo_point(q, (due - first) / 1e9, SPEED) for due, q in window][:-1]
        return message if kind != "window" or len(window) > 2 else None

    times, positions = stream(probe, "joint_trajectory", 100, 1.2, message_at)
    assert slope(times, positions[:, 1], 0.5) == pytest.approx(SPEED, rel=0.1)
    probe.wait_until_still()
    assert len({tuple(goal.positions[0:3:2]) for goal in goals.take()}) == 1
    goals.close()
    assert probe.q()[::2] == pytest.approx(start[::2], abs=1e-3)


def test_a_flood_leaves_no_backlog_and_a_line_or_two_in_the_log(probe):
    graph, q = probe.graph, probe.q()
    names, before = [*probe.arm.joint_names, "finger"], len(graph.log("supervisor"))
    for k in range(1001):
        graph.publish("joint_trajectory", trajectory(names, (0, [*(q + k * 1e-4), 0.0])))
        graph.publish("target_point", PointStamped(header=Header(frame_id=f"marker_{k}")))
    probe.wait_until_at(probe.arm.pose(q + 0.1)[:3, 3])
    log = graph.log("supervisor")[before:]
    assert (log.count("Ignoring ['finger']"), log.count("no frame"), log.count("\n")) == (1, 1, 2)


def test_a_switch_does_not_send_the_arm_round_its_waypoints_again(probe):
    q = probe.q()
    probe.send("joint_trajectory", trajectory(probe.arm.joint_names, (0, q + 0.1), (0, q - 0.1)))
    probe.wait_until_at(probe.arm.pose(q - 0.1)[:3, 3])
    probe.switch_once_started("lqr")
    assert stays_put(probe)


def test_the_task_player_jogs_until_it_is_told_to_hold(probe):
    graph = probe.graph
    graph.start("task_player", task="jog")
    probe.wait_until_moving(0.05)
    graph.wait_for(lambda: sum(goal.kind == Goal.TWIST for goal in probe.goals[-10:]) == 10)
    assert graph.call(Trigger, "hold").success
    graph.wait_for(lambda: "Stopped jog" in graph.log("task_player"), "the player to give way")
    probe.wait_until_still()
    assert graph.stop("task_player") == 0
