"""Each field of a JointState reaches the state. test/supervision/states has the rules."""

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState

from arm_control.nodes.common.conversions import to_stamp
from arm_control.nodes.common.joint_states import StateAssembler


def test_a_message_becomes_a_state():
    message = JointState(name=["b", "a"], position=[2.0, 1.0], velocity=[4.0, 3.0])
    message.header.stamp, message.header.frame_id = to_stamp(5_000_000_007), "run:1"
    state = StateAssembler(["a", "b"]).add(message, sent=9)
    assert (state.q.tolist(), state.qd.tolist()) == ([1.0, 2.0], [3.0, 4.0])
    assert (state.stamp, state.run) == (5_000_000_007, "run:1")


def test_the_time_of_sending_stands_in_for_no_stamp():
    assert StateAssembler(["a"]).add(JointState(name=["a"], position=[1.0]), sent=9).stamp == 9
