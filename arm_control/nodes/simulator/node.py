"""The simulator node: a plant behind the topics of a real arm.

A wrench that makes the simulation diverge is logged and dropped, and the simulator resets.

The counts on /diagnostics are read together. So between two reports the rate is Δsteps / Δwall_s,
the late fraction is Δlate / Δsteps, and the worst gap is the largest `recent_worst_gap_s`. `late`
counts from the first effort on.
"""

from __future__ import annotations

import threading
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from arm_control.errors import ArmControlError
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import accepted_prefix, declare, load_arm, run_node, steady_timer
from arm_control.nodes.common.conversions import frame_pose, from_wrench, to_diagnostics
from arm_control.nodes.common.priority import realtime
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.nodes.simulator.plant_loop import PlantLoop, SimulatorParams
from arm_control.simulation import PlantParams
from arm_control.simulation.engines import plant_class

_REPORT_PERIOD_S = 0.25


class SimulatorNode(Node):
    """Serves reset, pause, the wrench and the diagnostics, while a thread runs the plant."""

    _thread: threading.Thread | None = None  # For `destroy_node`, should `__init__` raise.

    def __init__(self) -> None:
        super().__init__("simulator")
        self._arm = load_arm(self)
        params = declare(self, SimulatorParams)
        flaws = declare(self, PlantParams)
        self._plant = plant_class(params.plant)(self._arm, 1.0 / params.rate, flaws, params.seed)
        self._loop = PlantLoop(self, self._plant, self._arm.joint_names, params)

        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(SetBool, "~/pause", self._on_pause)
        self.create_subscription(WrenchStamped, "external_wrench", self._on_wrench, qos.RELIABLE)
        self._diagnostics = StreamPublisher(self, DiagnosticArray, "/diagnostics", qos.RELIABLE)
        steady_timer(self, _REPORT_PERIOD_S, self._report)
        self._started = time.monotonic()
        self._last_report = (self._started, 0)
        self._worst_gap = 0.0

        self._running = True
        self._failure: Exception | None = None
        priority = 0 if params.lockstep else params.priority  # Lockstep has no deadline to keep.
        self._thread = threading.Thread(target=self._run, args=(priority,), daemon=True)
        self._thread.start()

    def destroy_node(self) -> None:
        """Stop the loop before its publishers go."""
        self._running = False
        if self._thread and self._thread.is_alive():
            self._thread.join()
        super().destroy_node()

    def _run(self, priority: int) -> None:
        try:
            with realtime(priority):
                while self._running:
                    self._run_once()
        except Exception as error:
            self._failure = error

    def _run_once(self) -> None:
        try:
            self._loop.run_once()
        except ArmControlError as error:
            if not self._plant.wrench.any():  # The cause would still be there after a reset.
                raise
            self.get_logger().error(f"Dropped the external_wrench and reset. {error}")
            with self._loop.lock:
                self._loop.reset()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        with self._loop.lock:
            self._loop.reset()
        response.success, response.message = True, "The arm is at its start pose."
        return response

    def _on_pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        with self._loop.lock:
            self._loop.pause(request.data)
        response.success, response.message = True, "Paused." if request.data else "Running."
        return response

    def _on_wrench(self, message: WrenchStamped) -> None:
        with self._loop.lock:
            q = self._plant.q.copy()
        try:
            wrench = from_wrench("wrench", message.wrench)
            frame = frame_pose(
                message.header.frame_id, accepted_prefix(self), self._arm.link_poses(q)
            )
        except ArmControlError as error:
            self.get_logger().warning(f"Refused external_wrench: {error}")
            return
        with self._loop.lock:
            self._plant.wrench = (wrench.reshape(2, 3) @ frame[:3, :3].T).ravel()

    def _report(self) -> None:
        if self._failure:
            raise self._failure  # Only this thread can end the process.
        with self._loop.lock:
            now, pacer = time.monotonic(), self._loop.pacer
            steps, late, gap = pacer.steps, pacer.late, pacer.worst_gap
            pacer.worst_gap = 0.0
            behind = self._loop.behind
        then, steps_then = self._last_report
        self._last_report = (now, steps)
        self._worst_gap = max(self._worst_gap, gap)
        if pacer.paused:
            level, message = DiagnosticStatus.OK, "Paused."
        elif pacer.commanded:
            level, message = DiagnosticStatus.OK, "Running."
        else:
            level, message = DiagnosticStatus.WARN, "Holding the arm: no fresh joint_efforts."
        report = to_diagnostics(
            self,
            level,
            message,
            steps=steps,
            late=late,
            wall_s=round(now - self._started, 6),
            behind_s=round(behind, 6),
            rate_hz=round((steps - steps_then) / (now - then), 1),
            worst_gap_s=round(self._worst_gap, 6),
            recent_worst_gap_s=round(gap, 6),
        )
        self._diagnostics.publish(report)


def main() -> int:
    """Run the simulator node."""
    return run_node(SimulatorNode)
