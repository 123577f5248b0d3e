"""Declared parameters take what people type, and refuse the rest by name."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pytest

from arm_control.errors import ArmControlError
from arm_control.parameters import Parameters, PerJoint, for_each_joint, param


@dataclass(frozen=True)
class Example(Parameters):
    gain: float = param(1.0, "1/s", "A gain.", low=0, high=100)
    stiffness: PerJoint = param((), "N m", "One for each joint.", low=0, per_joint=True)
    damping: PerJoint = param(2.0, "N m s", "One that is always set.", per_joint=True)
    iterations: int = param(10, "", "A count.", low=1)
    enabled: bool = param(False, "", "A switch.")
    method: str = param("exact", "", "A choice.", choices=("exact", "sampled"))
    axes: tuple[str, ...] = param((), "", "Some names.", choices=("x", "y"))
    gravity: tuple[float, ...] = param((0.0, 0.0, -9.81), "m/s²", "Three numbers.")


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("gain", 50, 50.0),
        ("gain", "1e-3", 0.001),
        ("gain", np.float32(0.5), 0.5),
        ("gain", 100, 100.0),
        ("stiffness", 5, 5.0),
        ("stiffness", [0, 0.5], (0.0, 0.5)),
        ("stiffness", np.arange(4)[::2], (0.0, 2.0)),
        ("stiffness", "[0, 0.5]", (0.0, 0.5)),
        ("stiffness", "[]", ()),
        ("axes", "[x, 'y']", ("x", "y")),
        ("iterations", 3.0, 3),
        ("enabled", np.bool_(True), True),
        ("axes", "x", ("x",)),
        ("gravity", [0, 0, 0], (0.0, 0.0, 0.0)),
    ],
)
def test_values_get_the_declared_type(name, given, expected):
    assert repr(getattr(Example(**{name: given}), name)) == repr(expected)


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("gain", -1, "between 0 and 100 1/s"),
        ("gain", float("nan"), "finite number"),
        ("gain", 10**400, "finite number"),
        ("gain", True, "finite number"),
        ("gain", "0,5", "Write a decimal point"),
        ("gain", [1.0], "finite number"),
        ("gain", None, "finite number"),
        ("stiffness", [1, -1], "between"),
        ("stiffness", [[1, 2]], "finite number"),
        ("stiffness", "[1,, 2]", "finite number"),
        ("damping", [], "is empty"),
        ("damping", "[]", "is empty"),
        ("iterations", 2.5, "whole number"),
        ("enabled", 1, "true or false"),
        ("method", 3, "text"),
        ("method", "exakt", "Did you mean 'exact'"),
        ("axes", ["x", "w"], "Choose from: x, y"),
        ("gravity", -9.81, "takes 3 numbers, not 1"),
    ],
)
def test_bad_values_are_refused_by_name(name, given, cause):
    with pytest.raises(ArmControlError, match=f"^{name} .*{cause}"):
        Example(**{name: given})


@pytest.mark.parametrize("name", ["gian", "GAIN"])
def test_an_unknown_name_suggests_the_nearest(name):
    with pytest.raises(ArmControlError, match=f"'{name}'. Did you mean 'gain'"):
        Example.from_values({name: 1})


def test_replace_checks_and_leaves_the_original_alone():
    original = Example(gain=2)
    assert original.replace(iterations=3) == Example(gain=2, iterations=3)
    with pytest.raises(ArmControlError):
        original.replace(gain=-1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        original.gain = 3
    assert original == Example(gain=2)


def test_only_real_numbers_can_change_without_compiling():
    live = {name for name, spec in Example.specs().items() if not spec.shapes_kernel}
    assert live == {"gain", "stiffness", "damping", "gravity"}


def test_a_field_without_a_declaration_is_refused():
    @dataclass(frozen=True)
    class Undeclared(Parameters):
        gain: float = 1.0

    with pytest.raises(ArmControlError, match="Undeclared.gain must be declared"):
        Undeclared()


def test_per_joint_values_spread_over_the_joints():
    fallback = np.array([7.0, 8.0])
    assert for_each_joint("kp", 3.0, 2).tolist() == [3, 3]
    assert for_each_joint("kp", (1.0, 2.0), 2).tolist() == [1, 2]
    unset = for_each_joint("kp", (), 2, fallback)
    assert unset.tolist() == [7, 8] and unset is not fallback
    with pytest.raises(ArmControlError, match="kp has 3 values, but the arm has 2 joints"):
        for_each_joint("kp", (1.0, 2.0, 3.0), 2)
