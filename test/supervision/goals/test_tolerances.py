"""A goal's tolerances are laid over the defaults, as joint_trajectory_controller does it."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from arm_control import ArmControlError
from arm_control.supervision.goals.tolerances import (
    JointValues,
    UnknownJointError,
    describe_violation,
    goal_time_tolerance,
    joint_tolerances,
)

NONE = math.inf


def values(position, velocity):
    return JointValues(np.array(position, float), np.array(velocity, float))


def laid_over(defaults, *given):
    own = [SimpleNamespace(name=name, position=q, velocity=qd) for name, q, qd in given]
    return np.array(joint_tolerances(["a", "b"], defaults, own)).tolist()


def test_zero_is_no_limit_in_a_default_and_the_default_in_a_goal():
    on_path, at_goal = values([0.2, 0], [0, 0]), values([0.005, 0], [1, 1])
    assert laid_over(on_path) == [[0.2, NONE], [NONE, NONE]]
    assert laid_over(at_goal, ("a", 0.0, -1.0)) == [[0.005, NONE], [NONE, 1]]
    assert laid_over(at_goal, ("b", 0.3, 0.4)) == [[0.005, 0.3], [1, 0.4]]
    assert laid_over(at_goal) == [[0.005, NONE], [1, 1]]
    assert [goal_time_tolerance(0.0, given) for given in (0, 2, -1)] == [NONE, 2, NONE]
    assert [goal_time_tolerance(default, 0) for default in (None, 2)] == [None, 2]


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        (("c", 0.1, 0.0), UnknownJointError, "no joint of the arm: 'c'"),
        (("a", -0.5, 0.0), ArmControlError, "position tolerance of 'a' is -0.5"),
        (("b", 0.0, math.nan), ArmControlError, "velocity tolerance of 'b' is nan"),
    ],
)
def test_a_bad_one_is_refused(given, error, cause):
    with pytest.raises(error, match=cause):
        laid_over(values([0, 0], [0, 0]), given)


def test_a_negative_goal_time_is_refused():
    with pytest.raises(ArmControlError, match="goal_time_tolerance is -2 s"):
        goal_time_tolerance(None, -2)


@pytest.mark.parametrize(
    ("position", "velocity", "sentence"),
    [
        ([9, 0.1], [-1, 9], ""),
        ([0, -0.25], [2, 0], "The position of 'b' is off by 0.25; its tolerance is 0.1."),
        ([0, 0], [2, 0], "The velocity of 'a' is off by 2; its tolerance is 1."),
    ],
)
def test_the_first_violation_is_named(position, velocity, sentence):
    tolerance = values([NONE, 0.1], [1, NONE])
    assert describe_violation(["a", "b"], values(position, velocity), tolerance) == sentence
