"""How quickly an arm may move: as its bounds allow, with its motors left room to correct."""

from __future__ import annotations

import math

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen.copying import Recompiled
from arm_control.model import Arm, Limits
from arm_control.motion.spline import Reference, Spline, evaluator
from arm_control.motion.timing import smoothing
from arm_control.motion.timing.bounds import ACCELERATION, Bounds, effort_rate_usage, load_kernel
from arm_control.motion.timing.path_speed import Path, path_kernels
from arm_control.motion.timing.profile import jerk_limited, least_duration, quickest_stop
from arm_control.stepwise import Stepwise

_FRACTIONS = np.linspace(0, 1, 17)[1:]
_SAMPLES = np.linspace(0, 1, 32)
_LINE_GRID = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2  # finest where the speed changes most
# A measured state is never quite still. It is at rest if its speed, and its acceleration, would
# take the bounds no more than these seconds to undo.
_AT_REST = 0.002, 0.02
_WORTH_A_STRAIGHT_LINE = 1.04  # times the least duration
_TRIES = 6
_HARDEST_BRAKING = 30.0  # times the bound, to stay within a position limit


class TimeScaling(Recompiled):
    """Makes the splines of one arm's moves.

    Attributes:
        limits: What they keep within.
        bounds: What follows from those.
        armature: Beyond the URDF's.
    """

    def __init__(self, arm: Arm, limits: Limits) -> None:
        self._arm = arm
        self.armature = np.zeros(arm.dof)
        self.set_limits(limits, np.full(arm.dof, ACCELERATION), None)
        self._compile()

    def _compile(self) -> None:
        arm, rest = self._arm, Reference.at_rest(np.zeros(self._arm.dof))
        arm.kernels.gravity_torque.prepare(batch=True)
        arm.kernels.mass_matrix.prepare()
        evaluator(arm.dof)
        load_kernel(arm)
        path_kernels(arm)
        quickest_stop(rest, self.bounds)

    def set_limits(self, limits: Limits, acceleration: Vector, effort_rate: Vector | None) -> None:
        """Use these limits for the splines to come."""
        self.limits, self.bounds = limits, Bounds.of(self._arm, limits, acceleration, effort_rate)

    def gravity_load(self, *corners: Vector) -> float:
        """Return the largest share of an effort limit that gravity takes along straight lines."""
        lines = [a + np.outer(_FRACTIONS, b - a) for a, b in zip(corners, corners[1:])]
        torques = self._arm.gravity_torque(np.vstack(lines or corners))
        return float(np.abs(torques / self.limits.effort).max())

    def is_at_rest(self, state: Reference) -> bool:
        """Say whether stopping from a state would take next to no time."""
        times = state.qd / self.bounds.acceleration, state.qdd / self.bounds.jerk
        return bool((np.abs(times).max(axis=1) < _AT_REST).all())

    def stop(self, t: float, start: Reference) -> Spline:
        """Brake from `start` at time t, with all joints together, so that they keep their line."""
        if not (start.qd.any() or start.qdd.any()):
            return Spline.through(np.array([t]), start.q[None])
        return self._within_effort(t, start, None)

    def move(self, t: float, start: Reference, target: Vector) -> Spline:
        """Go from `start` at time t to rest at `target`. If effort binds, all of it is slowed."""
        return self._within_effort(t, start, target)

    def move_if_easy(self, t: float, start: Reference, target: Vector) -> Spline | None:
        """Return the same, or None if effort binds. From rest, `straight` is then quicker."""
        spline = self._profile(t, start, target, self.bounds)
        return spline if max(self._usage(spline)) <= 1 else None

    def straight(self, start: Vector, target: Vector) -> Stepwise[Spline]:
        """Return the quickest motion on a line in joint space, from rest at time zero to rest."""
        line = Spline.through(np.array([0.0, 1.0]), np.array([start, target]))
        return self.along(Path(line, _LINE_GRID))

    def along(
        self, path: Path, bounds: Bounds | None = None, longest_step: float = math.inf
    ) -> Stepwise[Spline]:
        """Return the quickest motion along a path, from rest at time zero to rest."""
        return smoothing.along(self._arm, path, bounds or self.bounds, self.armature, longest_step)

    def _within_effort(self, t: float, start: Reference, target: Vector | None) -> Spline:
        """Tighten the bounds until the motion fits the motors, or that no longer helps."""
        bounds, best, least = self.bounds, None, math.inf
        for _ in range(_TRIES):
            spline = self._profile(t, start, target, bounds)
            effort, rate = self._usage(spline)
            if best is not None and not max(effort, rate) < 0.97 * least:
                break
            best, least = spline, max(effort, rate)
            if not least > 1:
                break
            bounds = _tightened(bounds, spline, 1.05 * max(effort, 1.0), 1.05 * max(rate, 1.0))
        assert best is not None
        return best

    def _usage(self, spline: Spline) -> tuple[float, float]:
        """Return the peak shares of the effort and of its rate, beyond what the start takes."""
        times = spline.knots[0] + spline.duration * _SAMPLES
        times = np.sort(np.concatenate([times, spline.knots[:: 1 + len(spline.knots) // 64]]))
        load = load_kernel(self._arm)(spline.sample(times), self.bounds.effort, self.armature)
        effort = load.usage.max() / max(1.0, 1.01 * load.usage[0])
        return float(effort), effort_rate_usage(times, load.effort, self.bounds)

    def _profile(self, t: float, start: Reference, target: Vector | None, bounds: Bounds) -> Spline:
        """Return the quickest motion to `target`, or with none, to rest anywhere."""
        if target is not None and self.is_at_rest(start):
            return jerk_limited(t, start, target, _straightened(start, target, bounds))
        if target is None:
            bounds = _braking_together(start, bounds)
        lower, upper = np.minimum(bounds.lower, start.q), np.maximum(bounds.upper, start.q)
        end = quickest_stop(start, bounds).q
        if ((end < lower) | (end > upper)).any():
            bounds = self._braking_in_time(start, bounds._replace(lower=lower, upper=upper))
            end = np.clip(quickest_stop(start, bounds).q, lower, upper)
        return jerk_limited(t, start, end if target is None else target, bounds)

    def _braking_in_time(self, start: Reference, bounds: Bounds) -> Bounds:
        """Let a joint that would pass its limit brake harder, with all that its motor has."""
        arm, ours = self._arm, self.bounds
        spare = ours.effort - np.abs(arm.gravity_torque(start.q))
        inertia = arm.mass_matrix(start.q).diagonal() + self.armature
        hardest = np.minimum(0.8 * spare / inertia, _HARDEST_BRAKING * ours.deceleration)
        for _ in range(3):  # Twice as hard takes half the way, unless the joint is speeding up.
            way = quickest_stop(start, bounds).q - start.q
            room = np.where(way > 0, bounds.upper - start.q, start.q - bounds.lower)
            wanted = np.where(np.abs(way) > room, np.abs(way) / (0.98 * room + 1e-5), 1.0)
            harder = np.maximum(np.minimum(wanted, hardest / bounds.deceleration), 1.0)
            bounds = bounds._replace(
                deceleration=bounds.deceleration * harder,
                acceleration=np.where(
                    harder > 1, bounds.deceleration * harder, bounds.acceleration
                ),
                jerk=bounds.jerk * harder**2,
            )
        return bounds


def _straightened(start: Reference, target: Vector, bounds: Bounds) -> Bounds:
    """Return bounds that are in one ratio in all joints, if that costs little time.

    From rest, every joint's motion then has one shape, so together they draw a straight line.
    """
    rates = np.array([bounds.speed, bounds.acceleration, bounds.deceleration, bounds.jerk])
    of_line = (rates / (np.abs(target - start.q) + 1e-12)).min(axis=1, keepdims=True)
    speed, acceleration, deceleration, jerk = of_line * (rates / of_line).min(axis=0)
    straight = bounds._replace(
        speed=speed, acceleration=acceleration, deceleration=deceleration, jerk=jerk
    )
    least = least_duration(start, target, bounds)
    is_worth_it = least_duration(start, target, straight) <= _WORTH_A_STRAIGHT_LINE * least
    return straight if is_worth_it else bounds


def _braking_together(start: Reference, bounds: Bounds) -> Bounds:
    """Return bounds that are in proportion to each joint's speed, or to its acceleration."""
    pace = np.abs(start.qd) + np.abs(start.qdd) * (bounds.deceleration / bounds.jerk).min() + 1e-12
    deceleration = pace * (bounds.deceleration / pace).min()
    return bounds._replace(deceleration=deceleration, jerk=pace * (bounds.jerk / pace).min())


def _tightened(bounds: Bounds, spline: Spline, effort: float, rate: float) -> Bounds:
    """Return bounds under which a motion like `spline` takes so many times less effort and rate."""
    _, qd, qdd = spline.sample(np.array(spline.knots))
    speed = min(1.0, np.abs(qd / bounds.speed).max()) / max(effort, rate) ** 0.5
    acceleration = min(
        1.0, np.abs(qdd / np.minimum(bounds.acceleration, bounds.deceleration)).max()
    )
    share = acceleration / max(effort, rate**0.5)
    return bounds._replace(
        speed=bounds.speed * max(speed, 1e-3),
        acceleration=bounds.acceleration * max(share, 1e-3),
        deceleration=bounds.deceleration * max(share, 1e-3),
        jerk=bounds.jerk / (rate if rate > 1.05 else 1.0),
    )
