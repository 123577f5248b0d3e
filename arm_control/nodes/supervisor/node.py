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
from arm_control.nodes.common.drives_topic import DrivesPublisher, DrivesReader, Learned
from arm_control.nodes.common.outbox import Outbox
from arm_control.nodes.supervisor.controller_manager import Switchboard
from arm_control.nodes.supervisor.goal_keeper import GoalKeeper
from arm_control.nodes.supervisor.reach_server import ReachServer
from arm_control.nodes.supervisor.trajectory_server import TrajectoryServer
from arm_control.parameters import param
from arm_control_interfaces.srv import ListControllers, SwitchController

_CHECK_PERIOD_S = 0.05
_REPORT_PERIOD_S = 1.0
_CHECKS_FOR_A_FALLBACK = 100
_REGISTERED = tuple(controller_names())
_HAND_GUIDED = "gravity_compensation"


@dataclass(frozen=True)
class SupervisorParams(LimitParams):
    """Which controllers there are, and the limits that goals are checked against."""

    controller: str = param("pd", "", "The first controller in charge.", choices=_REGISTERED)
    controllers: tuple[str, ...] = param(
        _REGISTERED, "", "Those to switch to, in the order to fall back on.", choices=_REGISTERED
    )


class SupervisorNode(Node):
    """Its services are coroutines, so goals and faults are heard while a switch is under way."""

    def __init__(self) -> None:
        super().__init__("supervisor")
        arm = load_arm(self)
        params = declare(self, SupervisorParams)
        names = list(dict.fromkeys([*params.controllers, params.controller]))
        self._keeper = GoalKeeper(self, arm, params.limits_of(arm.limits))
        self._reach = ReachServer(self, arm, self._keeper)
        self._trajectories = TrajectoryServer(self, arm, self._keeper, self._learned)
        self._board = Switchboard(
            self, names, params.controller, self._on_fault, self._keeper.is_paused
        )
        self._drives_in = DrivesReader(self, arm.joint_names)
        self._drives_out = DrivesPublisher(self, arm.joint_names)
        self._fault = ""
        self._last_active = ""
        self._first = params.controller
        self._orphan = 0, 0  # The goal of a lost controller, and the checks since.
        self._reported: tuple[object, ...] = ()
        self._next_report = 0.0
        self._diagnostics = Outbox(self, DiagnosticArray, "/diagnostics", qos.RELIABLE)

        group = ReentrantCallbackGroup()
        for kind, name, callback in (
            (Trigger, "hold", self._on_hold),
            (SwitchController, "switch_controller", self._on_switch),
            (ListControllers, "list_controllers", self._on_list),
        ):
            self.create_service(kind, name, callback, callback_group=group)
        steady_timer(self, _CHECK_PERIOD_S, self._check, callback_group=group)

    async def _check(self) -> None:
        self._keeper.check()
        self._drop_unfollowed_goal()
        self._drop_orphaned_goal()
        self._reach.check(self._board.status)
        self._trajectories.check(self._board.status)
        self._report()
        await self._board.check(self._keeper.states_flow)

    def _drop_unfollowed_goal(self) -> None:
        """Keep the next controller from going back to a goal that this one has left."""
        active, status = self._board.active, self._board.status
        if active == _HAND_GUIDED and active != self._last_active:
            self._keeper.hold()
        # With no goal of its own yet, this node answers for an earlier supervisor's.
        elif (
            status
            and status.dropped_goal_id
            and self._keeper.goal.id in (0, status.dropped_goal_id)
        ):
            self._keeper.hold(f"{active} gave it up. {status.warning.rstrip('.')}")
        self._last_active = active

    def _drop_orphaned_goal(self) -> None:
        """Keep a controller that comes long after a loss from setting the arm off again."""
        goal_id, checks = self._orphan
        orphaned = goal_id and goal_id == self._keeper.goal.id and not self._board.active
        if orphaned and not self._keeper.is_paused():
            self._orphan = goal_id, checks + 1
            if checks == _CHECKS_FOR_A_FALLBACK:
                self._keeper.hold("no controller has taken it over")

    def _on_hold(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._keeper.hold()
        response.success, response.message = True, "The arm brakes and holds."
        return response

    async def _on_switch(
        self, request: SwitchController.Request, response: SwitchController.Response
    ) -> SwitchController.Response:
        try:
            response.message = await self._board.switch(request.name)
        except ArmControlError as error:
            response.message = str(error)
            self.get_logger().warning(f"Did not switch: {error}")
        else:
            response.success, self._fault = True, ""
            self._drop_unfollowed_goal()
        return response

    async def _on_list(
        self, _: ListControllers.Request, response: ListControllers.Response
    ) -> ListControllers.Response:
        response.names, response.states = self._board.names, await self._board.states()
        response.active = self._board.active
        return response

    def _on_fault(self, name: str, cause: str, raised: bool) -> None:
        self._fault = f"Lost {name}: {cause}"
        self.get_logger().error(self._fault)
        if raised:  # The goal may be the cause, and would then fell each fallback in turn.
            self._keeper.hold(f"{name} failed on it")
        elif self._keeper.has_just_woken:
            self._keeper.hold(f"{name} was lost during a stall")
        self._orphan = self._keeper.goal.id, 0
        if learned := self._learned():  # What a process has latched ends with it.
            self._drives_out.publish(learned)

    def _learned(self) -> Learned | None:
        learned, state = self._drives_in.latest(), self._keeper.state
        return learned if learned and state and learned.run == state.run else None

    def _report(self) -> None:
        active, note = self._board.active, self._keeper.note
        warning = self._board.status.warning if self._board.status else ""
        if not self._keeper.states_flow:
            level, message = DiagnosticStatus.ERROR, self._keeper.no_states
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
        if self._keeper.is_paused():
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
        if self._board.is_running(self._first):
            return "No controller is in charge."
        return f"No controller is in charge. {self._first} is not running: start it, or switch."


def main() -> int:
    """Run the supervisor node."""
    return run_node(SupervisorNode)
