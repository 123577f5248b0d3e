"""Score a recording. All errors are distances of the tip, in metres."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from arm_control.arrays import Vector
from arm_control.experiments.run import Recording

SETTLED_WITHIN = 1e-3  # m


@dataclass(frozen=True)
class Metrics:
    """How well a task, or one leg of it, went."""

    final_error_m: float  # from the target at the end; for a task, on its worst leg
    rms_error_m: float  # from the moving reference, over every step
    settle_s: float  # until it stays on target, on the worst leg; infinite if it never does
    step_us: float  # the controller's median time for a step


def measure(recording: Recording, leg: int | None = None) -> Metrics:
    """Return the metrics of the whole task, or of the leg with this index."""
    legs = range(len(recording.legs)) if leg is None else [leg]
    rows = slice(None) if leg is None else recording.legs[leg]
    distances = [_distance_to_target(recording, index) for index in legs]
    lag = recording.tip[rows] - recording.reference_tip[rows]
    return Metrics(
        final_error_m=max(float(distance[-1]) for distance in distances),
        rms_error_m=math.sqrt(np.mean(np.sum(lag**2, axis=1))),
        settle_s=max(_settling_time(distance, recording.dt) for distance in distances),
        step_us=1e6 * float(np.median(recording.step_seconds[rows])),
    )


def _distance_to_target(recording: Recording, leg: int) -> Vector:
    offsets = recording.tip[recording.legs[leg]] - recording.task.legs[leg].target
    return np.asarray(np.linalg.norm(offsets, axis=1))


def _settling_time(distance: Vector, dt: float) -> float:
    outside = np.flatnonzero(distance > SETTLED_WITHIN)
    if outside.size == 0:
        return 0.0
    return math.inf if outside[-1] == len(distance) - 1 else float(outside[-1] + 1) * dt
