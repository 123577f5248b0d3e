"""A stream outlives a message that the middleware will not take."""

import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import String
from support.ros import Graph

from arm_control.nodes.common import qos
from arm_control.nodes.common.outbox import Outbox


def test_a_failure_to_publish_is_a_warning(capfd):
    with Graph() as graph:
        outbox = Outbox(graph.node, String, "stream", qos.LATCHED)
        outbox.publish(String(data="sent"))
        heard = graph.record(String, "stream", qos.LATCHED)
        assert graph.wait_for(lambda: heard)[0].data == "sent"
        graph.node.context.handle.shutdown()  # Below rclpy, which would destroy the publisher.
        outbox.publish(String(data="lost"))
    assert "Lost a message on stream" in capfd.readouterr().err
