"""Past twelve joints, a kernel's matrices are loops in place of arrays of symbols."""

import numpy as np
import pytest
from support.loops import close_loop
from support.random_chains import random_chain

from arm_control import (
    Arm,
    JointGoal,
    LineGoal,
    PoseGoal,
    TrajectoryGoal,
    TwistGoal,
    make_controller,
)
from arm_control.codegen.matrix import LONGEST_UNROLLED_SIDE
from arm_control.simulation import Plant

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    file = tmp_path_factory.mktemp("snake") / "snake.urdf"
    file.write_text(random_chain(0, LONGEST_UNROLLED_SIDE + 1, reach=1.0, mimics=False))
    return Arm.from_urdf(file, "tip")


def goals_to(arm, end, kind):
    """Return goals that are to be sent 20 ms apart."""
    way = np.linspace(arm.home, end, 21)
    return {
        "joints": [JointGoal(end)],
        "pose": [PoseGoal(arm.pose(end))],
        "line": [LineGoal(arm.pose(end))],
        "waypoints": [TrajectoryGoal(None, [way[10] + 0.02, end])],
        "trajectory": [TrajectoryGoal(np.linspace(0, 0.5, 21), way)],
        "joint stream": [JointGoal(q) for q in way],
        "pose stream": [PoseGoal(arm.pose(q)) for q in way],
    }[kind]


@pytest.mark.parametrize(
    "kind", ["joints", "pose", "line", "waypoints", "trajectory", "joint stream", "pose stream"]
)
def test_a_long_chain_reaches_every_kind_of_goal(arm, kind):
    controller, plant, end = make_controller("pd", arm), Plant(arm), arm.home + 0.03
    for goal in goals_to(arm, end, kind):
        controller.set_goal(goal)
        close_loop(controller, plant, 0.02)
    close_loop(controller, plant, 1.5)
    np.testing.assert_allclose(arm.pose(plant.q), arm.pose(end), atol=1e-3)


def test_a_long_chain_jogs(arm):
    controller, plant = make_controller("pd", arm), Plant(arm)
    for _ in range(25):
        controller.set_goal(TwistGoal([0, 0, -0.05, 0, 0, 0]))
        close_loop(controller, plant, 0.02)
    speed = arm.jacobian(plant.q) @ plant.qd
    np.testing.assert_allclose(speed, [0, 0, -0.05, 0, 0, 0], atol=5e-3)
