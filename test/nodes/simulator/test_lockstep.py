"""A run in lockstep depends on its seed alone, even over a link that loses messages."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from sensor_msgs.msg import JointState
from support.ros import Graph
from support.ros_arm import STEP_NS, ArmProbe, stamp_of

from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_point
from arm_control_interfaces.msg import Goal

STEPS = 150


def relay(graph, source, sink, loss, seed):
    """Pass a topic on, but for a share of its messages. Return the list of those lost."""
    rng, lost = np.random.default_rng(seed), []
    publisher = graph.node.create_publisher(JointState, sink, 10)

    def on_message(message):
        (lost.append if rng.random() < loss else publisher.publish)(message)

    graph.node.create_subscription(JointState, source, on_message, 10)
    return lost


def reach(seed, loss):
    """Return the first positions of a reach by fresh processes, and how many messages were lost."""
    with Graph() as graph:
        graph.start("simulator", lockstep=True, position_noise=1e-6, seed=seed)
        graph.start("spsa_controller", ["joint_states:=far_states", "joint_efforts:=far_efforts"])
        lost_states = relay(graph, "joint_states", "far_states", loss, seed=1)
        lost_efforts = relay(graph, "far_efforts", "joint_efforts", loss, seed=2)
        probe = ArmProbe(graph)
        first = probe.state()

        goal = Goal(id=1, kind=Goal.POINT, run=first.header.frame_id)
        goal.pose.position = to_point(probe.tip_at(0.3))
        graph.publish("goal", goal, qos.LATCHED)
        activate = Transition(id=Transition.TRANSITION_ACTIVATE)
        graph.wait_for(
            lambda: (
                graph.call(ChangeState, "spsa_controller/change_state", transition=activate).success
            )
        )
        stamps = stamp_of(first) + STEP_NS * np.arange(STEPS)
        graph.wait_for(lambda: stamp_of(probe.state()) >= stamps[-1])
        positions = {stamp_of(state): state.position for state in probe.states.all()}
        lost = [
            sum(stamp_of(message) > stamps[0] for message in messages)
            for messages in (lost_states, lost_efforts)
        ]
        return np.array([positions[stamp] for stamp in stamps]), lost


@pytest.fixture(scope="module")
def undisturbed():
    positions, _ = reach(seed=3, loss=0.0)
    assert np.abs(positions[-1] - positions[0]).max() > 1e-3
    return positions


def test_lost_states_and_efforts_are_sent_again_and_change_nothing(undisturbed):
    positions, lost = reach(seed=3, loss=0.1)
    assert min(lost) >= 5
    np.testing.assert_array_equal(positions, undisturbed)


def test_another_seed_gives_another_trajectory(undisturbed):
    positions, _ = reach(seed=4, loss=0.0)
    assert (positions != undisturbed).all()
