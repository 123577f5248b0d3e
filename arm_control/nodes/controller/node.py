"""The lifecycle node that runs any registered controller."""

from __future__ import annotations

import functools
import sys
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import rclpy
from lifecycle_msgs.srv import ChangeState
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from arm_control.controllers import controller_class, make_controller
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.nodes.common.base import declare, load_arm, run_node, state_topic
from arm_control.nodes.common.names import NODE_SUFFIX
from arm_control.nodes.common.priority import priority_param
from arm_control.nodes.common.sim_time import take_use_sim_time
from arm_control.nodes.controller.control_loop import ControlLoop
from arm_control.nodes.controller.runner import ControllerRunner
from arm_control.nodes.controller.topics import ControllerTopics
from arm_control.parameters import Parameters, param

_ACTIVATION_TIMEOUT_S = 3.0


@dataclass(frozen=True)
class ControllerNodeParams(Parameters):
    """What a controller node takes beside the arm and the parameters of its law."""

    controller: str = param("", "", "The law to run, if the executable's name does not say.")
    rate: float = param(1000.0, "Hz", "The rate of joint_states.", low=10.0, high=20000.0)
    seed: int = param(0, "", "Seeds a law that samples.", low=0)
    priority: int = priority_param()


class ControllerNode(LifecycleNode):
    """Runs one law. Inactive, it only keeps it compiled. Active, it runs a `ControlLoop`.

    Args:
        name: A registered controller, such as "pd". The node is then called "pd_controller".

    Raises:
        ArmControlError: If there is no such controller, or a parameter or the robot is refused.
    """

    _loop: ControlLoop | None = None  # For `destroy_node`, should `__init__` raise.

    def __init__(self, name: str) -> None:
        law = controller_class(name)
        super().__init__(name + NODE_SUFFIX)
        self._may_pause = take_use_sim_time(self)
        arm = load_arm(self)
        params = declare(self, ControllerNodeParams)
        gains = declare(
            self, law.Params, self._on_change, law.Params.defaults_at(1.0 / params.rate)
        )
        controller = make_controller(name, arm, 1.0 / params.rate, params.seed, **asdict(gains))
        self._runner = ControllerRunner(self, controller, arm.joint_names)
        # By default Python shows a warning once, and the second failed solve would pass unseen.
        warnings.simplefilter("always", ArmControlWarning)
        warnings.showwarning = self._runner.on_warning  # type: ignore[assignment]
        self._topics = ControllerTopics(self, name, arm.joint_names)
        self._priority = params.priority
        self._loop_ended = self.create_guard_condition(self._on_loop_ended)
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = functools.partial(_refuse_invalid, service.callback)
        self.trigger_configure()

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Succeed once the loop commands, or has followed the controller that does.

        Under a simulator that is slow or paused, it is enough that the loop waits for states.
        """
        self._loop = ControlLoop(
            self,
            self._runner,
            self._topics,
            self._priority,
            self._may_pause,
            self._loop_ended.trigger,
        )
        ready = self._loop.ready.wait(_ACTIVATION_TIMEOUT_S) or self._may_pause
        if ready and self._loop.running:
            return TransitionCallbackReturn.SUCCESS
        if self._loop.running:
            self.get_logger().error(
                f"Cannot activate: {state_topic(self)} does not bring {self._runner.joint_names}, "
                "or something else is publishing joint_efforts that do not answer them."
            )
        self._stop_loop()
        return TransitionCallbackReturn.FAILURE

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Release the arm to whichever controller is listening."""
        self._stop_loop()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_deactivate

    def destroy_node(self) -> None:
        """Stop the loop before its publishers go."""
        self._stop_loop()
        super().destroy_node()

    def _stop_loop(self) -> None:
        if self._loop:
            self._loop.stop()
        self._loop = None

    def _on_loop_ended(self) -> None:
        if self._loop and not self._loop.running:
            self.trigger_deactivate()

    def _on_change(self, **changes: Any) -> None:
        controller = self._runner.controller
        with self._runner.lock:  # Within a step, a law may have put its live values there.
            old = controller.params
        new = old.replace(**changes)
        for name, spec in old.specs().items():
            if self._loop and spec.shapes_kernel and getattr(new, name) != getattr(old, name):
                raise ArmControlError(
                    f"{name} shapes the compiled code, so it cannot change while "
                    f"{self.get_name()} is active. Switch to another controller first."
                )
        with self._runner.lock:
            controller.set_params(**changes)


def _refuse_invalid(
    change_state: Callable[..., ChangeState.Response],
    request: ChangeState.Request,
    response: ChangeState.Response,
) -> ChangeState.Response:
    """rclpy would let a transition that the present state lacks end the whole process."""
    try:
        return change_state(request, response)
    except rclpy_implementation.RCLError:
        response.success = False
        return response


def _controller_name() -> str:
    """Return the law that the executable is named for, or else the parameter `controller`."""
    executable = Path(sys.argv[0]).name
    if executable.endswith(NODE_SUFFIX):
        return executable.removesuffix(NODE_SUFFIX)
    # A node's name is fixed before its parameters can be read, so a throwaway one reads them.
    reader = rclpy.create_node("controller", start_parameter_services=False, enable_rosout=False)
    name = declare(reader, ControllerNodeParams).controller
    reader.destroy_node()
    return name


def main() -> int:
    """Run a controller node."""
    return run_node(lambda: ControllerNode(_controller_name()))
