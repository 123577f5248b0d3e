"""Close the loop between a controller and a plant, without ROS, and record what happens."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError
from arm_control.motion import Goal
from arm_control.tasks.catalogue import Task, wrench_of

if TYPE_CHECKING:
    from arm_control.controllers import Controller
    from arm_control.model import Arm
    from arm_control.simulation import Plant

MAX_STEPS = 2_000_000  # A recording of seven joints then takes about 500 MB.

_CHUNK = 250  # steps between reports of progress


@dataclass(frozen=True, eq=False)
class Recording:
    """A row for each step: the true state as it began, and the effort applied during it."""

    task: Task
    dt: float
    legs: tuple[slice, ...]  # the rows of each of the task's legs
    q: Array
    qd: Array
    effort: Array
    tip: Array
    reference_tip: Array  # where the controller's reference had the tip
    step_seconds: Vector  # wall time spent in the controller
    evaluations: Vector | None = None  # of the model; NaN if the controller does not say

    @property
    def times(self) -> Vector:
        """Each row's time since the start."""
        return self.dt * np.arange(len(self.q))

    @property
    def error(self) -> Vector:
        """Each row's distance from the tip to the reference."""
        return np.asarray(np.linalg.norm(self.tip - self.reference_tip, axis=1))


def run_task(
    arm: Arm,
    controller: Controller,
    plant: Plant,
    task: Task,
    dt: float,
    on_progress: Callable[[Recording, int], None] | None = None,
) -> Recording:
    """Run `task` from the start, with a controller and a plant that were both made for `dt`.

    Both are reset first, so they can be used again. `on_progress` gets the recording and the
    number of rows that are filled so far.
    """
    recording = _empty_recording(task, dt, arm.dof)
    controller.reset()
    plant.reset()
    for leg, rows in zip(task.legs, recording.legs, strict=True):
        # Of samples that fall in one step, the last counts.
        goals = {rows.start + math.ceil(due / dt - 1e-6): goal for due, goal in leg.samples}
        controller.set_goal(leg.goal)
        plant.wrench = wrench_of(leg.goal)
        for first in range(rows.start, rows.stop, _CHUNK):
            last = min(first + _CHUNK, rows.stop)
            try:
                _record(arm, controller, plant, goals, recording, slice(first, last))
            except ArmControlError as error:
                raise ArmControlError(f"The run failed at {plant.t:.3f} s: {error}") from error
            if on_progress is not None:
                on_progress(recording, last)
    return recording


def _record(
    arm: Arm,
    controller: Controller,
    plant: Plant,
    goals: dict[int, Goal],
    into: Recording,
    rows: slice,
) -> None:
    assert into.evaluations is not None
    reference = np.empty_like(into.q[rows])
    for k in range(rows.start, rows.stop):
        if k in goals:
            controller.set_goal(goals[k])
        t = plant.t
        into.q[k], into.qd[k] = plant.q, plant.qd
        q, qd = plant.measure()
        began = time.perf_counter()
        u = controller.step(t, q, qd)
        into.step_seconds[k] = time.perf_counter() - began
        into.evaluations[k] = controller.model_evaluations
        reference[k - rows.start] = controller.reference(t)[0]
        plant.step(u)
        into.effort[k] = plant.effort
    into.tip[rows] = arm.pose(into.q[rows])[:, :3, 3]
    into.reference_tip[rows] = arm.pose(reference)[:, :3, 3]


def leg_rows(task: Task, dt: float) -> tuple[slice, ...]:
    """Return the steps that each leg takes up, or refuse a task that is too long to record."""
    if not task.duration / dt <= MAX_STEPS:
        raise ArmControlError(
            f"The task {task.name!r} takes {task.duration:.0f} s on this arm, which is over "
            f"{MAX_STEPS} steps. Lower the simulator's rate, or raise the arm's limits."
        )
    ends = list(itertools.accumulate(math.ceil(leg.duration / dt) for leg in task.legs))
    return tuple(map(slice, [0, *ends], ends))


def _empty_recording(task: Task, dt: float, dof: int) -> Recording:
    legs = leg_rows(task, dt)
    steps = legs[-1].stop
    q, qd, effort = np.zeros((3, steps, dof))
    tip, reference_tip = np.zeros((2, steps, 3))
    return Recording(task, dt, legs, q, qd, effort, tip, reference_tip, *np.zeros((2, steps)))
