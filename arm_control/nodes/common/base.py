"""What every node does alike: run until a signal, declare parameters, and load the arm."""

from __future__ import annotations

import array
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.model import Arm
from arm_control.nodes.common import names, priority
from arm_control.nodes.common.transport import without_shared_memory
from arm_control.parameters import Parameters, Spec, param

P = TypeVar("P", bound=Parameters)

# Python runs a signal handler only once the executor's wait has returned.
_SIGNAL_CHECK_S = 0.2
# The longest that a callback may keep the interpreter from a control loop; the default is 5 ms.
_THREAD_SWITCH_S = 2e-4


@dataclass(frozen=True)
class RobotParams(Parameters):
    """The parameters by which every node finds the same arm."""

    robot: str = param("three_link", "", "A shipped arm, a URDF or xacro file, or a package URL.")
    tip: str = param("", "", "The link to control. Empty: the evident one.")
    base: str = param("", "", "The link that the chain starts from. Empty: the root.")
    gravity: tuple[float, ...] = param((0.0, 0.0, -9.81), "m/s²", "In the URDF root's frame.")
    total_mass: float = param(0.0, "kg", "For a URDF without inertials. 0: not set.", low=0)
    joint_limits: str = param("", "", "A joint_limits.yaml, as MoveIt's. Empty: none.")
    state_topic: str = param(names.DEFAULT_STATE_TOPIC, "", "The topic of the arm's states.")
    frame_prefix: str = param(
        names.AUTOMATIC_PREFIX, "", "Goes before a link's name in TF. auto: the namespace and '/'."
    )


@priority.background()
def run_node(make_node: Callable[[], Node]) -> int:
    """Make a node, and spin it until SIGINT or SIGTERM.

    Args:
        make_node: Called once ROS has started. An `ArmControlError` from it is logged.

    Returns:
        The exit status: 2 if the node refused its input, and else 0.
    """
    # Not an Event: a second signal can land while the first one's handler holds its lock.
    stopping = False
    node = None

    def on_signal(*_: object) -> None:
        nonlocal stopping
        interrupt, stopping = node is None and not stopping, True
        if interrupt:  # Start-up may be in the middle of a long compile.
            raise KeyboardInterrupt

    def logger() -> Any:
        return node.get_logger() if node else get_logger("arm_control")

    # rclpy's own handlers would shut the context down under a loop that is still publishing.
    signal.signal(signal.SIGINT, on_signal)
    signal.signal(signal.SIGTERM, on_signal)
    warnings.showwarning = lambda message, *_, **__: logger().warning(str(message))
    sys.setswitchinterval(_THREAD_SWITCH_S)
    executor = None
    try:
        with without_shared_memory():
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            node = make_node()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        gc.collect()
        gc.freeze()  # Else each full collection walks all that start-up made, for tens of ms.
        while not stopping:
            executor.spin_once(_SIGNAL_CHECK_S)
    except KeyboardInterrupt:
        pass
    except ArmControlError as error:
        logger().fatal(str(error))
        return 2
    finally:
        # A terminal and a launcher may both send one.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if node is not None:
            node.destroy_node()
        if executor is not None:
            executor.shutdown()  # Left to the garbage collector, it may print a traceback.
        rclpy.try_shutdown()
    return 0


def declare(
    node: Node,
    schema: type[P],
    on_change: Callable[..., object] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> P:
    """Declare the fields of `schema` as ROS parameters of `node`, and return their checked values.

    Args:
        node: Gets the parameters.
        schema: Names them, with their defaults, units and ranges.
        on_change: Gets each live change as keywords, and rejects it by raising `ArmControlError`.
            Without it, the parameters are read-only.
        defaults: These take the place of those in `schema`.

    Raises:
        ArmControlError: If the node was started with a value that `schema` refuses.
    """
    specs = schema.specs()
    values = {}
    for name, spec in specs.items():
        default = (defaults or {}).get(name, spec.default)
        default = list(default) if isinstance(default, tuple) else default
        descriptor = _descriptor(spec, read_only=on_change is None)
        value = node.declare_parameter(name, default, descriptor).value
        if value is not None:  # ROS reads an empty list in a parameter file as no value.
            values[name] = _plain(value)

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        changes = {each.name: _plain(each.value) for each in parameters if each.name in specs}
        try:
            if changes and on_change:
                on_change(**changes)
        except ArmControlError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    if on_change:
        node.add_on_set_parameters_callback(on_set)
    return schema.from_values(values)


def _descriptor(spec: Spec, read_only: bool) -> ParameterDescriptor:
    """Leave types and ranges to `spec`: ROS would refuse 50 for 50.0, and a scalar for a list."""
    if spec.choices:
        constraints = "One of: " + ", ".join(spec.choices)
    else:
        bounded = spec.low > -sys.float_info.max or spec.high < sys.float_info.max
        constraints = f"From {spec.low:g} to {spec.high:g}" if bounded else ""
    return ParameterDescriptor(
        description=f"{spec.help} [{spec.unit}]" if spec.unit else spec.help,
        additional_constraints=constraints,
        read_only=read_only,
        dynamic_typing=True,
    )


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, array.array) else value


def load_arm(node: Node) -> Arm:
    """Declare the `RobotParams`, and return the arm that they name.

    Raises:
        ArmControlError: If one of them is invalid, or the robot cannot be read.
    """
    params = declare(node, RobotParams)
    names.checked_state_topic(params.state_topic, node.get_namespace())
    names.chosen_frame_prefix(params.frame_prefix, node.get_namespace())
    with warnings.catch_warnings():
        if os.environ.get(names.ROBOT_WAS_CHECKED):  # Else a dozen nodes would repeat them.
            warnings.simplefilter("ignore", ArmControlWarning)
        return Arm.from_urdf(
            params.robot,
            params.tip or None,
            params.base or None,
            params.gravity,
            total_mass=params.total_mass or None,
            joint_limits=params.joint_limits or None,
        )


def state_topic(node: Node) -> str:
    """Return the name of the topic that carries the arm's states."""
    return _declared(node, "state_topic", names.DEFAULT_STATE_TOPIC)


def frame_prefix(node: Node) -> str:
    """Return what goes before a link's name in TF: by default "left/" in the namespace /left."""
    choice = _declared(node, "frame_prefix", names.AUTOMATIC_PREFIX)
    return names.chosen_frame_prefix(choice, node.get_namespace())


def accepted_prefix(node: Node) -> str:
    """Return what may go before a link's name in a request: if TF has no prefix, the namespace."""
    return frame_prefix(node) or names.namespace_prefix(node.get_namespace())


def _declared(node: Node, name: str, default: str) -> str:
    return str(node.get_parameter(name).value) if node.has_parameter(name) else default


def steady_timer(node: Node, period: float, callback: Callable[[], object], **kwargs: Any) -> Timer:
    """Call `callback` every `period` s, even when simulated time stops or jumps.

    `kwargs` go to `Node.create_timer`.
    """
    return node.create_timer(
        period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME), **kwargs
    )
