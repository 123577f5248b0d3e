"""The supervisor node: owns the goal, and says which controller is in charge."""

from __future__ import annotations

import time
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from std_srvs.srv import Trigger

from arm_control.controllers import controller_names
from arm_control.errors import ArmControlError
from arm_control.model import LimitParams
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import declare, load_arm, run_node, steady_timer
from arm_control.nodes.common.conversions import to_diagnostics
from arm_control.nodes.common.drives_topic import DrivesPublisher, DrivesReader
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.nodes.supervisor.controller_manager import ControllerManager
from arm_control.nodes.supervisor.goal_manager import GoalManager
from arm_control.nodes.supervisor.reach_server import ReachServer
from arm_control.nodes.supervisor.trajectory_server import TrajectoryServer
from arm_control.parameters import param
from arm_control.supervision.handover.learned_drives import LearnedDrives, in_run_of
from arm_control.supervision.handover.roster import Loss
from arm_control_interfaces.srv import ListControllers, SwitchController

_TICK_S = 0.05
_REPORT_PERIOD_S = 1.0
_REGISTERED = tuple(controller_names())


@dataclass(frozen=True)
class SupervisorParams(LimitParams):
    """Which controllers there are, and the limits that goals are checked against."""

    controller: str = param("pd", "", "The first controller in charge.", choices=_REGISTERED)
    controllers: tuple[str, ...] = param(
        _REGISTERED, "", "Those to switch to, in the order to fall back on.", choices=_REGISTERED
    )


class SupervisorNode(Node):
    """Reports what happens to the goal's policy, and serves the goals and the switches.

    Its services are coroutines, so goals and faults are heard while a switch is under way.
    """

    def __init__(self) -> None:
        super().__init__("supervisor")
        arm = load_arm(self)
        params = declare(self, SupervisorParams)
        names = list(dict.fromkeys([*params.controllers, params.controller]))
        self._goals = GoalManager(self, arm, params.limits_of(arm.limits), self._learned)
        self._plant, self._policy = self._goals.plant, self._goals.policy
        self._reach = ReachServer(self, arm, self._goals)
        self._trajectories = TrajectoryServer(self, arm, self._goals, self._learned)
        self._controllers = ControllerManager(
            self, names, params.controller, self._on_loss, self._plant.is_paused
        )
        self._drives_in = DrivesReader(self, arm.joint_names)
        self._drives_out = DrivesPublisher(self, arm.joint_names)
        self._fault = ""
        self._first = params.controller
        self._reported: tuple[object, ...] = ()
        self._next_report = 0.0
        self._diagnostics = StreamPublisher(self, DiagnosticArray, "/diagnostics", qos.RELIABLE)

        group = ReentrantCallbackGroup()
        for kind, name, callback in (
            (Trigger, "hold", self._on_hold),
            (SwitchController, "switch_controller", self._on_switch),
            (ListControllers, "list_controllers", self._on_list),
        ):
            self.create_service(kind, name, callback, callback_group=group)
        steady_timer(self, _TICK_S, self._on_tick, callback_group=group)

    async def _on_tick(self) -> None:
        controllers, paused = self._controllers, self._plant.is_paused()
        self._goals.apply(self._policy.tick(time.monotonic_ns(), bool(controllers.active), paused))
        self._goals.check(controllers.heartbeat)
        self._note_controller()
        self._reach.check(controllers.heartbeat)
        self._trajectories.check(controllers.heartbeat)
        self._report()
        await controllers.check(self._plant.states_flow)

    def _note_controller(self) -> None:
        controllers = self._controllers
        self._goals.apply(self._policy.controller_seen(controllers.active, controllers.heartbeat))

    def _on_hold(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._goals.apply(self._policy.hold_requested())
        response.success, response.message = True, "The arm brakes and holds."
        return response

    async def _on_switch(
        self, request: SwitchController.Request, response: SwitchController.Response
    ) -> SwitchController.Response:
        try:
            response.message = await self._controllers.switch(request.name)
        except ArmControlError as error:
            response.message = str(error)
            self.get_logger().warning(f"Did not switch: {error}")
        else:
            response.success, self._fault = True, ""
            self._note_controller()
        return response

    async def _on_list(
        self, _: ListControllers.Request, response: ListControllers.Response
    ) -> ListControllers.Response:
        response.names, response.states = self._controllers.names, await self._controllers.states()
        response.active = self._controllers.active
        return response

    def _on_loss(self, loss: Loss) -> None:
        self._fault = f"Lost {loss.controller}: {loss.fault or 'it fell silent'}"
        self.get_logger().error(self._fault)
        self._goals.apply(self._policy.controller_lost(loss.controller, raised=bool(loss.fault)))
        if learned := self._learned():  # What a process has latched ends with it.
            self._drives_out.publish(learned)

    def _learned(self) -> LearnedDrives | None:
        return in_run_of(self._plant.state, self._drives_in.latest())

    def _report(self) -> None:
        active, note = self._controllers.active, self._goals.note
        warning = self._controllers.heartbeat.warning if self._controllers.heartbeat else ""
        if not self._plant.states_flow:
            level, message = DiagnosticStatus.ERROR, self._plant.no_states
        elif not active:
            level, message = DiagnosticStatus.ERROR, self._fault or self._why_none()
        elif self._fault:
            level, message = DiagnosticStatus.WARN, f"{active} is the fallback. {self._fault}"
        elif note:
            level, message = DiagnosticStatus.WARN, note
        elif warning:
            level, message = DiagnosticStatus.WARN, f"{active} warns: {warning}"
        else:
            level, message = DiagnosticStatus.OK, f"{active} is in charge."
        if self._plant.is_paused():
            message += " The simulator is paused."
        now = time.monotonic()
        if (message, active, note) != self._reported or now >= self._next_report:
            self._reported, self._next_report = (message, active, note), now + _REPORT_PERIOD_S
            report = to_diagnostics(
                self, level, message, active_controller=active, fault=self._fault, goal=note
            )
            if (learned := self._learned()) and learned.drives:
                report.status = [*report.status, *self._drives_in.statuses]
            self._diagnostics.publish(report)

    def _why_none(self) -> str:
        if self._controllers.is_running(self._first):
            return "No controller is in charge."
        return f"No controller is in charge. {self._first} is not running: start it, or switch."


def main() -> int:
    """Run the supervisor node."""
    return run_node(SupervisorNode)
