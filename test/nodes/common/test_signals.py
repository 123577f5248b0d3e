"""A terminal and a launcher both signal a node, and one signal can land in another's handler."""

import sys

import pytest

pytest.importorskip("rclpy")

from support.ros import Graph

# The profiler raises a second signal after each C call of the first one's handler.
NODE = """
import inspect, signal, sys
import rclpy.node
from arm_control.nodes.common.base import run_node

def interfere(frame, event, _):
    handler = getattr(signal.getsignal(signal.SIGTERM), "__code__", None)
    if event == "c_return" and any(each.frame.f_code is handler for each in inspect.stack(0)):
        signal.raise_signal(signal.SIGTERM)

def interrupt():
    sys.setprofile(interfere)
    signal.raise_signal(signal.SIGINT)
    sys.setprofile(None)

def make_node():
    node = rclpy.node.Node("node")
    node.create_timer(0.01, interrupt)
    return node

sys.exit(run_node(make_node))
"""


def test_a_second_signal_in_the_midst_of_the_first_does_not_hang_a_node():
    with Graph() as graph:
        assert graph.run("node", [sys.executable, "-c", NODE]).wait(30) == 0, graph.log("node")
