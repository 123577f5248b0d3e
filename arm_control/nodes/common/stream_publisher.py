"""Publishers for streams, where the next message makes up for one that is lost."""

from __future__ import annotations

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile


class StreamPublisher:
    """A publisher whose failure is a lost message, and not the end of a control loop.

    Fast DDS 3.2 fails now and then while a reliable subscriber has stopped reading. The arguments
    are those of `Node.create_publisher`.
    """

    def __init__(self, node: Node, message_type: type, topic: str, qos: QoSProfile) -> None:
        self._publisher = node.create_publisher(message_type, topic, qos)
        self._logger = node.get_logger()

    def get_subscription_count(self) -> int:
        """Return how many listen."""
        return int(self._publisher.get_subscription_count())

    def publish(self, message: object) -> None:
        """Send `message`, or warn that it could not be sent."""
        try:
            self._publisher.publish(message)
        except rclpy_implementation.RCLError as error:
            self._logger.warning(
                f"Lost a message on {self._publisher.topic}: {error}", throttle_duration_sec=5.0
            )
