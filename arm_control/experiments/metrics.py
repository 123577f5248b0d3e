"""Score a recording. All errors are distances of the tip, in metres."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.experiments.run import Recording

SETTLED_WITHIN = 1e-3  # m


@dataclass(frozen=True)
class Metrics:
    """How well a task, or one leg of it, went."""

    final_error_m: float  # from the target at the end; for a task, on its worst leg
    rms_error_m: float  # from the moving reference, over every step
    settle_s: float  # until it stays on target, on the worst leg; infinite if it never does
    step_us: float  # the controller's median time for a step
    peak_error_m: float  # the farthest from the moving reference
    overshoot_m: float  # past the target, on the worst leg
    rms_effort: float  # of the vector of all joints' efforts
    effort_rate_per_s: float  # the RMS of that vector's rate of change: the less, the smoother
    model_evaluations: float  # in the mean step; NaN if the controller does not say


def measure(recording: Recording, leg: int | None = None) -> Metrics:
    """Return the metrics of the whole task, or of the leg with this index."""
    legs = range(len(recording.legs)) if leg is None else [leg]
    rows = slice(None) if leg is None else recording.legs[leg]
    distances = [_distance_to_target(recording, index) for index in legs]
    lag = recording.tip[rows] - recording.reference_tip[rows]
    effort, evaluations = recording.effort[rows], recording.evaluations
    return Metrics(
        final_error_m=max(float(distance[-1]) for distance in distances),
        rms_error_m=_rms(lag),
        settle_s=max(_settling_time(distance, recording.dt) for distance in distances),
        step_us=1e6 * float(np.median(recording.step_seconds[rows])),
        peak_error_m=float(np.linalg.norm(lag, axis=1).max()),
        overshoot_m=max(_overshoot(recording, index) for index in legs),
        rms_effort=_rms(effort),
        effort_rate_per_s=_rms(np.diff(effort, axis=0)) / recording.dt,
        model_evaluations=math.nan if evaluations is None else float(evaluations[rows].mean()),
    )


def _rms(vectors: Array) -> float:
    return math.sqrt(np.sum(vectors**2) / max(len(vectors), 1))


def _overshoot(recording: Recording, leg: int) -> float:
    """Return how far the tip passes the target, along the line on which it comes in.

    That is the reference's last approach. Where the reference stays on target, as in a push, it
    is the way back from the tip's farthest point.
    """
    rows, target = recording.legs[leg], recording.task.legs[leg].target
    tip, reference = recording.tip[rows] - target, recording.reference_tip[rows] - target
    away = np.flatnonzero(np.linalg.norm(reference, axis=1) > SETTLED_WITHIN)
    first = away[-1] if away.size else np.linalg.norm(tip, axis=1).argmax()
    side = reference[first] if away.size else tip[first]
    if not side.any():
        return 0.0
    return max(0.0, float(np.max(-tip[first:] @ side) / np.linalg.norm(side)))


def _distance_to_target(recording: Recording, leg: int) -> Vector:
    offsets = recording.tip[recording.legs[leg]] - recording.task.legs[leg].target
    return np.asarray(np.linalg.norm(offsets, axis=1))


def _settling_time(distance: Vector, dt: float) -> float:
    outside = np.flatnonzero(distance > SETTLED_WITHIN)
    if outside.size == 0:
        return 0.0
    return math.inf if outside[-1] == len(distance) - 1 else float(outside[-1] + 1) * dt
