"""The parameters under `constraints`: the default tolerances of `follow_joint_trajectory`.

They have the names and meanings of joint_trajectory_controller's.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from arm_control.errors import ArmControlError, suggest
from arm_control.parameters import Spec, param
from arm_control.supervision.goals.tolerances import (
    JointTolerance,
    JointValues,
    goal_time_tolerance,
    joint_tolerances,
)

_PREFIX = "constraints."
_GOAL_TOLERANCE = 0.005  # MoveIt wants the next plan to start within 0.01 rad.
_ANY: Spec = param(0.0, "", "", low=0.0, high=1e6).metadata["spec"]


class Constraints:
    """Declares the parameters. They can change while the node runs, and count for later goals.

    Raises:
        ArmControlError: If the node was started with one that is unknown or out of range.
    """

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
        # ROS would pass over a misspelt one in silence.
        for name in node._parameter_overrides:  # noqa: SLF001 (rclpy lists them nowhere else)
            if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) not in declared:
                known = [_PREFIX + each for each in declared]
                raise ArmControlError(f"There is no parameter {name!r}. {suggest(name, known)}")
        for name, (default, text) in declared.items():
            descriptor = ParameterDescriptor(description=text, dynamic_typing=True)
            node.declare_parameter(_PREFIX + name, default, descriptor)
            self._value(name)
        node.add_on_set_parameters_callback(_on_set)

    def on_path(self, given: Sequence[JointTolerance]) -> JointValues:
        """Return the tolerances on the way, with a goal's `path_tolerance` laid over them.

        Raises:
            ArmControlError: If `joint_tolerances` refuses one that is `given`.
        """
        return joint_tolerances(self._names, self._defaults("trajectory", 0.0), given)

    def at_goal(self, given: Sequence[JointTolerance]) -> JointValues:
        """Return the tolerances at the end, with a goal's `goal_tolerance` laid over them.

        Raises:
            ArmControlError: If `joint_tolerances` refuses one that is `given`.
        """
        velocity = self._value("stopped_velocity_tolerance") or 0.0
        return joint_tolerances(self._names, self._defaults("goal", velocity), given)

    def goal_time(self, given: float) -> float | None:
        """Return the seconds that the arm has past a trajectory's end, or None if not set.

        Raises:
            ArmControlError: If `given`, a goal's `goal_time_tolerance` in s, is negative, not -1.
        """
        return goal_time_tolerance(self._value("goal_time"), given)

    def _defaults(self, kind: str, velocity: float) -> JointValues:
        positions = [self._value(f"{joint}.{kind}") or 0.0 for joint in self._names]
        return JointValues(np.array(positions), np.full(len(positions), velocity))

    def _value(self, name: str) -> float | None:
        value = self._node.get_parameter(_PREFIX + name).value
        return None if value is None else float(_ANY.check(_PREFIX + name, value))


def _on_set(parameters: list[Parameter]) -> SetParametersResult:
    try:
        for each in parameters:
            if each.name.startswith(_PREFIX):
                _ANY.check(each.name, each.value)
    except ArmControlError as error:
        return SetParametersResult(successful=False, reason=str(error))
    return SetParametersResult(successful=True)
