"""The watchdog node: stands between the controllers and a robot that keeps its last command.

It passes on no effort that is not finite, lacks a joint, or answers a state older than the timeout.
On /diagnostics it reports `steps` (states heard), `late` (those not answered before the next),
`takeovers`, and `wall_s` (the seconds since it started).
"""

from __future__ import annotations

import contextlib
import signal
import sys
import threading
import time
from dataclasses import asdict, dataclass

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from arm_control.controllers.pd import Pd, PdParams
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import declare, load_arm, run_node, state_topic, steady_timer
from arm_control.nodes.common.conversions import to_diagnostics
from arm_control.nodes.common.drives_topic import DrivesReader
from arm_control.nodes.common.priority import priority_param, realtime
from arm_control.nodes.common.sim_time import SimClock, take_use_sim_time
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.nodes.watchdog.command_port import CommandPort
from arm_control.nodes.watchdog.watch_loop import WatchLoop
from arm_control.parameters import Parameters, param
from arm_control.supervision.watchdog.command_monitor import BACKUP_DELAY, effective_timeout
from arm_control.supervision.watchdog.effort_limits import require_effort_limits

_REPORT_PERIOD_S = 0.25
# The backup parks after the watchdog, and both must end before a launcher loses patience at 5 s.
_PARKING_S = 2.5
_JOINTS = ParameterDescriptor(
    description="The order of a Float64MultiArray. Not set: send a JointState.",
    read_only=True,
    dynamic_typing=True,
)


@dataclass(frozen=True)
class WatchdogParams(Parameters):
    """What the watchdog takes beside the arm, `command_joints`, and the parameters of `pd`."""

    command_topic: str = param("joint_efforts", "", "Where the robot takes its efforts.")
    command_timeout: float = param(
        0.025, "s", "Brake and hold once the last effort is this old.", low=0.0, high=1.0
    )
    backup: bool = param(False, "", "Pass nothing on, and hold if another watchdog falls silent.")
    rate: float = param(1000.0, "Hz", "The rate of joint_states.", low=10.0, high=20000.0)
    priority: int = priority_param()


class WatchdogNode(Node):
    """Reports on a `WatchLoop`, which has its own thread and parks the arm as the node ends."""

    _thread: threading.Thread | None = None  # For `destroy_node`, should `__init__` raise.

    def __init__(self) -> None:
        super().__init__("watchdog")
        clock = SimClock(self, take_use_sim_time(self))
        arm = load_arm(self)
        self._params = params = declare(self, WatchdogParams)
        gains = declare(self, PdParams, defaults=PdParams.defaults_at(1.0 / params.rate))
        require_effort_limits(arm, gains, "watchdog")
        joints = self.declare_parameter("command_joints", None, _JOINTS).value
        port = CommandPort(self, params.command_topic, joints, arm.joint_names)
        holder = Pd(arm, 1.0 / params.rate, **asdict(gains))
        holder.step(0.0, arm.home, 0 * arm.home)  # A first call is too slow for a takeover.
        holder.reset()
        timeout = effective_timeout(params.command_timeout, params.rate, params.backup)
        self._loop = WatchLoop(self, port, holder, clock, timeout, params.backup)

        self._drives = DrivesReader(self, arm.joint_names)
        self._diagnostics = StreamPublisher(self, DiagnosticArray, "/diagnostics", qos.RELIABLE)
        steady_timer(self, _REPORT_PERIOD_S, self._report)
        self._started = time.monotonic()
        self._takeovers = 0
        self._running = True
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def destroy_node(self) -> None:
        """Park the arm before the publishers go."""
        self._running = False
        if self._thread and self._thread.is_alive():
            self._thread.join()
        super().destroy_node()

    def _run(self) -> None:
        try:
            with realtime(self._params.priority):
                while self._running:
                    self._loop.run_once()
                outcome = self._loop.park(_PARKING_S * (BACKUP_DELAY if self._params.backup else 1))
        except Exception as error:
            self._failure = error
            return
        # Not logged: a command hides the logs of nodes that are ending, and may itself be gone.
        with contextlib.suppress(OSError):
            if outcome:
                print(outcome, file=sys.stderr, flush=True)

    def _report(self) -> None:
        if self._failure:
            raise self._failure  # Only this thread can end the process.
        monitor, backup = self._loop.monitor, self._params.backup
        self._loop.holder.learned = self._drives.latest()
        if not monitor.holding:
            level, message = (
                DiagnosticStatus.OK,
                "Standing by." if backup else "Passing efforts on.",
            )
        elif not monitor.states_flow:
            level, message = (
                DiagnosticStatus.ERROR,
                f"No {state_topic(self)} bring all the arm's joints.",
            )
        elif backup:
            level, message = DiagnosticStatus.ERROR, "Holding the arm: the watchdog is silent."
        else:
            level, message = DiagnosticStatus.WARN, "Holding the arm: no controller answers."
        if monitor.holding and monitor.state and monitor.takeovers > self._takeovers:
            self._takeovers = monitor.takeovers
            self.get_logger().warning(message)
        if not backup and (rate := monitor.rate_check.wrong_rate):
            self.get_logger().warning(
                f"{state_topic(self)} come at {rate:.0f} Hz, but the controllers expect "
                f"{self._params.rate:g} Hz. Set rate under /**.",
                once=True,
            )
        report = to_diagnostics(
            self,
            level,
            message,
            steps=monitor.steps,
            late=monitor.late,
            takeovers=monitor.takeovers,
            wall_s=round(time.monotonic() - self._started, 6),
        )
        self._diagnostics.publish(report)


def main() -> int:
    """Run the watchdog node."""
    # A closed terminal ends the launcher, and that ends this node in good order.
    # Ctrl-Z and Ctrl-\ must not stop it with the controllers, and leave their last effort on.
    for number in (signal.SIGHUP, signal.SIGTSTP, signal.SIGQUIT):
        signal.signal(number, signal.SIG_IGN)
    return run_node(WatchdogNode)
