"""The task player pushes the arm over ROS, and never leaves a push behind."""

import pytest

pytest.importorskip("rclpy")

import numpy as np
from geometry_msgs.msg import WrenchStamped
from support.ros import Graph
from support.ros_arm import ArmProbe

from arm_control.nodes.common import qos


def test_a_push_moves_the_tip_and_ends_when_another_goal_takes_over():
    with Graph() as graph:
        probe = ArmProbe(graph)
        pushes = graph.record(WrenchStamped, "external_wrench", qos.RELIABLE)
        graph.start("simulator", rate=250.0, lockstep=True)
        graph.start("supervisor", controllers=["pd"])
        graph.start("pd_controller", rate=250.0, disturbance_estimate=False)
        graph.start("task_player", task="push")
        start = probe.tip_at(0.0)
        graph.wait_for(lambda: pushes and pushes[-1].wrench.force.x, "a push")
        graph.wait_for(lambda: np.linalg.norm(probe.tip() - start) > 5e-3, "the tip to yield")
        target = probe.tip_at(0.05)

        def player_gives_way():
            # A goal that crosses the player's next one is replaced by it, so this one insists.
            probe.send_point(target)
            return "Stopped push" in graph.log("task_player")

        graph.wait_for(player_gives_way, "the player to stop")
        probe.wait_until_at(target)  # With no estimate, only an arm that is let go gets there.
