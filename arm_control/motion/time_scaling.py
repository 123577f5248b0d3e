"""How quickly an arm may move: as its bounds allow, with its motors left room to correct."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen.copying import Recompiled
from arm_control.model import Arm, Limits
from arm_control.motion.spline import Reference, Spline, evaluator
from arm_control.motion.timing import smoothing
from arm_control.motion.timing.bounds import UNLIMITED, Bounds, Rates, effort_rates, load_kernel
from arm_control.motion.timing.path_speed import Path, path_kernels
from arm_control.motion.timing.profile import (
    jerk_limited,
    least_duration,
    prepare_profiles,
    quickest_stop,
)
from arm_control.stepwise import Stepwise, finish

_FRACTIONS = np.linspace(0, 1, 17)[1:]
_SAMPLES = np.linspace(0, 1, 32)
_LINE_GRID = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2  # finest where the speed changes most
# A measured state is never quite still. It is at rest if its speed, and its acceleration, would
# take the bounds no more than these seconds to undo.
_AT_REST = 0.002, 0.02
_WORTH_A_STRAIGHT_LINE = 1.04  # times the least duration
_TRIES = 7
_TOO_SLOW = 1.35  # times the duration with strong motors; past that, stopping first is quicker
_LEAST_RETURN = 0.7  # Slowing down must lower the usage by this power of the time that it costs.
_MARGIN = 1.05  # times which a bound is tightened too far, so that few tries are needed
_HARDEST_BRAKING = 30.0  # times the bound, to stay within a position limit


class _Usage(NamedTuple):
    """The peak shares that a motion takes of its allowance of effort, and of the effort's rate."""

    effort: float
    rate: float = 0.0
    is_gravitys: bool = False  # whether that peak comes more of speed than of jerk

    @property
    def worst(self) -> float:
        return max(self.effort, self.rate)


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
        self.set_limits(limits, Rates())
        self._compile()

    def _compile(self) -> None:
        arm = self._arm
        arm.kernels.gravity_torque.prepare(batch=True)
        arm.kernels.mass_matrix.prepare()
        evaluator(arm.dof)
        load_kernel(arm)
        path_kernels(arm)
        prepare_profiles(arm.dof)

    def set_limits(self, limits: Limits, rates: Rates) -> None:
        """Use these limits for the splines to come."""
        self.limits, self.bounds = limits, Bounds.of(self._arm, limits, rates)

    def gravity_load(self, *corners: Vector) -> float:
        """Return the largest share of an effort limit that gravity takes along straight lines."""
        lines = [a + np.outer(_FRACTIONS, b - a) for a, b in zip(corners, corners[1:])]
        torques = self._arm.gravity_torque(np.vstack(lines or corners))
        return float(np.abs(torques / self.limits.effort).max())

    def stop(self, t: float, start: Reference) -> Spline:
        """Brake from `start` at time t, with all joints together, so that they keep their line."""
        if not (start.qd.any() or start.qdd.any()):
            return Spline.through(np.array([t]), start.q[None])
        return self._within_effort(t, start, None)

    def move(self, t: float, start: Reference, target: Vector) -> Spline:
        """Go from `start` at time t to rest at `target`."""
        return self._within_effort(t, start, target)

    def along(
        self, path: Path, bounds: Bounds | None = None, longest_step: float = math.inf
    ) -> Stepwise[Spline]:
        """Return the quickest motion along a path, from rest at time zero to rest."""
        return smoothing.along(self._arm, path, bounds or self.bounds, self.armature, longest_step)

    def _rests(self, state: Reference) -> bool:
        """Say whether stopping from a state would take next to no time."""
        times = state.qd / self.bounds.acceleration, state.qdd / self.bounds.jerk
        return bool((np.abs(times).max(axis=1) < _AT_REST).all())

    def _within_effort(self, t: float, start: Reference, target: Vector | None) -> Spline:
        """Tighten the bounds until the motion fits the motors, or that no longer helps."""
        bounds = self.bounds
        spline = self._profile(t, start, target, bounds)
        usage = self._usage(spline)
        if not usage.worst > 1:
            return spline
        rests = self._rests(start)
        if usage.rate <= 1 and target is not None and rests:
            return self._straight(t, start, target)
        every_bound, quickest = False, spline.duration
        for _ in range(_TRIES):
            if not usage.worst > 1:
                break
            bounds = _tightened(bounds, spline, usage, every_bound)
            slower = self._profile(t, start, target, bounds)
            before, usage = usage, self._usage(slower)
            # What comes of the start's own speed does not yield, and the arm would only coast.
            cost = max(slower.duration / spline.duration, 1.0) ** _LEAST_RETURN
            if every_bound and not usage.worst * (1.0 if rests else cost) < before.worst:
                if rests or target is None or before.rate <= 1:
                    break
                braking = self.stop(t, start)
                return braking.then(self.move(0.0, Reference.at_rest(braking.destination), target))
            spline, every_bound = slower, every_bound or usage.worst > before.worst**0.6
            if target is not None and not usage.rate and spline.duration > _TOO_SLOW * quickest:
                return self._straight(t, start, target)
        return spline

    def _straight(self, t: float, start: Reference, target: Vector) -> Spline:
        """Stop, and take a line in joint space: that can be timed to be slow only where it must."""
        braking = self.stop(t, start)
        line = Spline.through(np.array([0.0, 1.0]), np.array([braking.destination, target]))
        return braking.then(finish(self.along(Path(line, _LINE_GRID))))

    def _usage(self, spline: Spline) -> _Usage:
        times = spline.knots[0] + spline.duration * _SAMPLES
        times = np.sort(np.concatenate([times, spline.knots[:: 1 + len(spline.knots) // 64]]))
        load = load_kernel(self._arm)(spline.sample(times), self.bounds.effort, self.armature)
        effort = float(load.usage.max() / max(1.0, 1.01 * load.usage[0]))  # The start is a given.
        if self.bounds.effort_rate.min() >= UNLIMITED:
            return _Usage(effort)
        whole, gravitys = (effort_rates(times, x, self.bounds) for x in (load.effort, load.weight))
        peak = np.abs(whole).argmax()
        rate = whole.flat[peak]
        return _Usage(effort, abs(rate), bool(gravitys.flat[peak] * rate > 0.6 * rate**2))

    def _profile(self, t: float, start: Reference, target: Vector | None, bounds: Bounds) -> Spline:
        """Return the quickest motion to `target`, or with none, to rest anywhere."""
        if target is not None and self._rests(start):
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


def _tightened(bounds: Bounds, spline: Spline, usage: _Usage, every_bound: bool) -> Bounds:
    """Return bounds under which a motion like `spline` should fit the motors.

    It tightens the bound that is most to blame, or else `every_bound`.
    """
    _, qd, qdd = spline.sample(np.array(spline.knots))
    either = np.minimum(bounds.acceleration, bounds.deceleration)
    speed = acceleration = jerk = 1.0
    if usage.effort > 1:
        acceleration = min(1.0, np.abs(qdd / either).max()) / (_MARGIN * usage.effort)
        speed = (_MARGIN * usage.effort) ** -0.5 if every_bound else 1.0
    if usage.rate > 1 and (every_bound or usage.is_gravitys):
        speed = min(speed, (_MARGIN * usage.rate) ** (-1 if usage.is_gravitys else -0.5))
    if usage.rate > 1 and (every_bound or not usage.is_gravitys):
        jerk = 1 / (_MARGIN * usage.rate)
    speed *= min(1.0, np.abs(qd / bounds.speed).max())
    return bounds._replace(
        speed=bounds.speed * max(speed, 1e-3),
        acceleration=bounds.acceleration * max(acceleration, 1e-3),
        deceleration=bounds.deceleration * max(acceleration, 1e-3),
        jerk=bounds.jerk * max(jerk, 1e-6),
    )
