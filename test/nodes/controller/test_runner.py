"""At which state a goal is taken up, by a controller that works ahead between its answers."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from support.ros import PATIENCE_S, Graph
from support.ros_arm import STEP_NS

from arm_control import Arm, JointGoal, make_controller
from arm_control.nodes.common import qos
from arm_control.nodes.common.goal_messages import to_goal_message
from arm_control.nodes.common.polled_subscription import WaitSet
from arm_control.nodes.controller.runner import ControllerRunner
from arm_control.supervision.states.state import State


@pytest.mark.parametrize(
    ("steps", "repeats", "skipped"),
    [(1, False, 0), (5, True, 0), (5, False, 500)],
    ids=["a short pause after a reset", "a long pause", "a gap"],
)
def test_a_goal_sent_while_the_plant_waits_is_taken_up_at_its_next_state(steps, repeats, skipped):
    """Or a run in lockstep would depend on how long its client took to resume it."""
    arm = Arm.from_urdf("two_link")
    with Graph() as graph:
        runner = ControllerRunner(graph.node, make_controller("pd", arm), arm.joint_names)
        for step in range(steps):
            runner.answer(State(step * STEP_NS, arm.home, np.zeros(2), "run:a", 0))
            runner.work_ahead()
        if repeats:
            runner.note_repeat()
        goal = to_goal_message(JointGoal(arm.home + 0.1), arm, (steps - 1) * STEP_NS)
        goal.id, goal.run = 1, "run:a"
        graph.publish("goal", goal, qos.LATCHED)
        WaitSet(graph.node).wait(PATIENCE_S, runner._goals)
        runner.answer(State((steps + skipped) * STEP_NS, arm.home, np.zeros(2), "run:a", 0))
        assert isinstance(runner.controller.active_goal, JointGoal)
