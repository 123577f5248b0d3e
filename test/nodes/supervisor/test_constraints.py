"""The parameters under `constraints`. These tests need no control_msgs."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")

import rclpy
from rclpy.parameter import Parameter
from support.ros import Graph

from arm_control import ArmControlError
from arm_control.nodes.supervisor.constraints import Constraints

NONE = math.inf


@pytest.fixture(scope="module")
def declare():
    def declare(**values):
        given = [Parameter(f"constraints.{name}", value=value) for name, value in values.items()]
        node = rclpy.create_node("n", context=graph.node.context, parameter_overrides=given)
        return node, Constraints(node, ["a", "b"])

    with Graph() as graph:
        yield declare


def test_zero_is_no_limit_in_a_parameter_and_the_default_in_a_goal(declare):
    values = {"a.trajectory": 0.2, "b.goal": 0, "stopped_velocity_tolerance": 1, "goal_time": 0.0}
    _, tolerances = declare(**values)
    assert np.array(tolerances.on_path([])).tolist() == [[0.2, NONE], [NONE, NONE]]
    assert np.array(tolerances.at_goal([])).tolist() == [[0.005, NONE], [1, 1]]
    own = SimpleNamespace(name="a", position=0.0, velocity=-1.0)
    assert np.array(tolerances.at_goal([own])).tolist() == [[0.005, NONE], [NONE, 1]]
    assert [tolerances.goal_time(given) for given in (0, 2, -1)] == [NONE, 2, NONE]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"c.goal": 0.1}, "no parameter 'constraints.c.goal'"),
        ({"a.goal": -0.1}, "constraints.a.goal must be between"),
        ({"goal_time": "soon"}, "must be a finite number"),
    ],
)
def test_a_bad_one_is_refused_at_the_start(declare, values, cause):
    with pytest.raises(ArmControlError, match=cause):
        declare(**values)


def test_they_change_live_and_a_bad_change_is_rejected(declare):
    node, tolerances = declare()
    assert tolerances.goal_time(0) is None
    changes = [Parameter("constraints.goal_time", value=each) for each in (2, -3.0, None)]
    assert [result.successful for result in node.set_parameters(changes)] == [True, False, False]
    assert tolerances.goal_time(0) == 2
