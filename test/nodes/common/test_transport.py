"""Nodes keep off shared memory, unless the user has chosen the transports."""

from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from rclpy.utilities import get_rmw_implementation_identifier
from support.ros import Graph

if "fastrtps" not in get_rmw_implementation_identifier():
    pytest.skip("This is about Fast DDS.", allow_module_level=True)

PROFILE = Path(__file__).parents[3] / "config" / "udp_loopback.xml"


@pytest.mark.parametrize(
    ("settings", "shares_memory"),
    [
        ({}, False),
        ({"ROS_STATIC_PEERS": "localhost;127.0.0.2"}, False),
        ({"ROS_LOCALHOST_ONLY": "1"}, False),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"}, True),
        # ROS adds shared memory to this profile, as the range is LOCALHOST.
        ({"FASTRTPS_DEFAULT_PROFILES_FILE": str(PROFILE)}, True),
    ],
    ids=["by default", "with peers", "as in Humble", "own transports", "own profile"],
)
def test_a_node_is_found_and_shares_memory_only_on_the_users_word(settings, shares_memory):
    with Graph() as graph:
        graph.env.update(settings)
        graph.start_bare("bare")
        graph.wait_for(lambda: "bare" in graph.node.get_node_names(), "the node")
        assert graph.shares_memory("bare") == shares_memory
        assert graph.stop("bare") == 0
        assert settings or graph.log("bare") == "up\n"
