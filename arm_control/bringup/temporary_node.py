"""A short-lived node with which a command looks at the graph, or drives it."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions


@contextlib.contextmanager
def temporary_node(namespace: str) -> Iterator[Node]:
    """Join the ROS graph, in a context of its own. Signals stay with the caller."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        # A name that starts with an underscore is hidden from `ros2 node list`.
        node = rclpy.create_node(
            f"_arm_control_{os.getpid()}",
            context=context,
            namespace=namespace,
            start_parameter_services=False,
            enable_rosout=False,
        )
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        context.try_shutdown()
