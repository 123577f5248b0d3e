"""A stream outlives a message that the middleware will not take."""

import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import String
from support.ros import Graph

from arm_control.nodes.common import qos
from arm_control.nodes.common.stream_publisher import StreamPublisher


def test_a_failure_to_publish_is_a_warning(capfd):
    with Graph() as graph:
        publisher = StreamPublisher(graph.node, String, "stream", qos.LATCHED)
        publisher.publish(String(data="sent"))
        heard = graph.record(String, "stream", qos.LATCHED)
        assert graph.wait_for(lambda: heard)[0].data == "sent"
        graph.node.context.handle.shutdown()  # Below rclpy, which would destroy the publisher.
        publisher.publish(String(data="lost"))
    assert "Lost a message on stream" in capfd.readouterr().err
