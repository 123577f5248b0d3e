"""A transition counts once it is made, even if its answer never comes."""

import pytest

pytest.importorskip("rclpy")

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from support.ros import Graph

from arm_control.nodes.supervisor.lifecycle_client import LifecycleClient, Poller


def test_a_lost_answer_does_not_fail_an_activation():
    state, never, group = State(label="inactive"), Future(), ReentrantCallbackGroup()

    async def change(request, response):
        state.label = "active"
        await never

    def get(request, response):
        return GetState.Response(current_state=state)

    with Graph() as graph:
        node = graph.node
        node.create_service(ChangeState, "pd/change_state", change, callback_group=group)
        node.create_service(GetState, "pd/get_state", get, callback_group=group)
        client = LifecycleClient(node, "pd", Poller(node, lambda: None))
        graph.wait_for(client.is_running, "the services")
        made = node.executor.create_task(client.change, Transition.TRANSITION_ACTIVATE)
        graph.wait_for(made.done, "the transition")
        assert made.result() is True
