"""The tolerances of `follow_joint_trajectory`: a goal's own, or else those under `constraints`.

The parameters have the names and meanings of joint_trajectory_controller's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from arm_control.arrays import Array
from arm_control.errors import ArmControlError, suggest
from arm_control.parameters import Spec, param

QUANTITIES = ("position", "velocity")  # The rows of a table of tolerances.

_PREFIX = "constraints."
_GOAL_TOLERANCE = 0.005  # MoveIt wants the next plan to start within 0.01 rad.
_ANY: Spec = param(0.0, "", "", low=0.0, high=1e6).metadata["spec"]


class UnknownJointError(ArmControlError):
    """A tolerance is for a joint that the arm lacks."""


class Tolerances:
    """Declares the parameters. They can change while the node runs, and count for later goals."""

    def __init__(self, node: Node, joint_names: list[str]) -> None:
        self._node = node
        self._names = joint_names
        declared: dict[str, tuple[float | None, str]] = {
            "goal_time": (None, "Seconds past the end in which to reach the goal. 0: for ever."),
            "stopped_velocity_tolerance": (0.0, "Speed that is allowed at the goal. 0: any."),
        }
        for joint in joint_names:
            declared[f"{joint}.trajectory"] = 0.0, "Error that is allowed on the way. 0: any."
            declared[f"{joint}.goal"] = _GOAL_TOLERANCE, "Error allowed at the goal. 0: any."
        for name in node._parameter_overrides:  # ROS would pass over a misspelt one in silence.
            if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) not in declared:
                known = [_PREFIX + each for each in declared]
                raise ArmControlError(f"There is no parameter {name!r}. {suggest(name, known)}")
        for name, (default, text) in declared.items():
            descriptor = ParameterDescriptor(description=text, dynamic_typing=True)
            node.declare_parameter(_PREFIX + name, default, descriptor)
            self._value(name)
        node.add_on_set_parameters_callback(_on_set)

    def on_path(self, given: Sequence[Any]) -> Array:
        """Return the tolerances on the way, with a goal's `path_tolerance` laid over them."""
        return self._table(given, "trajectory", 0.0)

    def at_goal(self, given: Sequence[Any]) -> Array:
        """Return the tolerances at the end, with a goal's `goal_tolerance` laid over them."""
        return self._table(given, "goal", self._value("stopped_velocity_tolerance"))

    def goal_time(self, given: float) -> float | None:
        """Return the seconds that the arm has past a trajectory's end, or None if not set."""
        if given < 0 and given != -1:
            raise ArmControlError(
                f"goal_time_tolerance is {given:g} s. "
                "It must be positive, 0 for the default, or -1 for none."
            )
        if given:
            return math.inf if given == -1 else given
        default = self._value("goal_time")
        return math.inf if default == 0 else default

    def _value(self, name: str) -> float | None:
        value = self._node.get_parameter(_PREFIX + name).value
        return None if value is None else float(_ANY.check(_PREFIX + name, value))

    def _table(self, given: Sequence[Any], kind: str, velocity: float | None) -> Array:
        """In a goal, zero leaves a tolerance at its default, and -1 lifts it."""
        positions = [self._value(f"{joint}.{kind}") or math.inf for joint in self._names]
        table = np.array([positions, [velocity or math.inf] * len(positions)])
        for entry in given:
            if entry.name not in self._names:
                raise UnknownJointError(
                    f"A tolerance names no joint of the arm: {entry.name!r}. "
                    + suggest(entry.name, self._names)
                )
            for row, quantity in zip(table, QUANTITIES):
                value = getattr(entry, quantity)
                if not (value >= 0 or value == -1):
                    raise ArmControlError(
                        f"The {quantity} tolerance of {entry.name!r} is {value:g}. "
                        "It must be positive, 0 for the default, or -1 for none."
                    )
                if value:
                    row[self._names.index(entry.name)] = math.inf if value == -1 else value
        return table


def _on_set(parameters: list[Parameter]) -> SetParametersResult:
    try:
        for each in parameters:
            if each.name.startswith(_PREFIX):
                _ANY.check(each.name, each.value)
    except ArmControlError as error:
        return SetParametersResult(successful=False, reason=str(error))
    return SetParametersResult(successful=True)
