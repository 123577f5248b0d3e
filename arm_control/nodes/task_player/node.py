"""The task_player node: sends the goals of a task, one after another, once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from rclpy.node import Node

from arm_control.model import LimitParams
from arm_control.nodes.common.base import declare, load_arm, run_node, steady_timer
from arm_control.nodes.common.remote_arm import STREAM_POLL_S, RemoteArm
from arm_control.parameters import param
from arm_control.tasks.catalogue import check_task_name, make_task

_TICK_S = 0.05
_TICKS_TO_ACCEPT = 200


@dataclass(frozen=True)
class TaskParams(LimitParams):
    """The task, and the limits that it is laid out within."""

    task: str = param("reach", "", "The task to play: its name, or a CSV file of waypoints.")
    seed: int = param(0, "", "Turns the task's layout about the start pose.", low=0)


class TaskPlayer(Node):
    """Lays the task out around wherever the arm is. It gives way to any other goal."""

    def __init__(self) -> None:
        super().__init__("task_player")
        self._arm = load_arm(self)
        self._params = declare(self, TaskParams)
        check_task_name(self._params.task)
        self._remote = RemoteArm(self, self._arm)
        self._play = self._ticks()
        self._timer = steady_timer(self, _TICK_S, self._on_tick)

    def destroy_node(self) -> None:
        """Leave no push behind, if ROS is still up to say so."""
        if self.context.ok() and hasattr(self, "_remote"):  # `__init__` may have raised.
            self._remote.let_go()
        super().destroy_node()

    def _on_tick(self) -> None:
        self._remote.update()
        try:
            next(self._play)
        except StopIteration:
            self._timer.cancel()
            self._remote.close()
        period = STREAM_POLL_S if self._remote.is_streaming else _TICK_S
        self._timer.timer_period_ns = round(1e9 * period)

    def _ticks(self) -> Iterator[None]:
        """Play the task, and yield wherever it has to wait."""
        remote, params, log = self._remote, self._params, self.get_logger()
        while not remote.ready or remote.state is None:
            yield
        limits = params.limits_of(self._arm.limits)
        start = np.clip(remote.state.q, limits.lower, limits.upper)
        legs = make_task(params.task, self._arm, start, params.seed, limits=limits).legs
        for number, leg in enumerate(legs, 1):
            remote.begin(leg)
            for _ in range(_TICKS_TO_ACCEPT):
                if not remote.accepted:
                    yield
            ours = remote.goal.id
            while remote.accepted and (leg.samples or remote.goal.id == ours):
                if remote.finished(leg):
                    break
                yield
            else:
                log.warning(f"Stopped {params.task}: its goal was refused, dropped or replaced.")
                return
            log.info(f"Goal {number} of {len(legs)} ended {remote.tip_error * 1e3:.3f} mm off.")
        log.info(f"Finished {params.task}.")


def main() -> int:
    """Run the task_player node."""
    return run_node(TaskPlayer)
