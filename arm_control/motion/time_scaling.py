"""How quickly an arm may move: the shortest quintic that leaves its motors room to correct.

A move keeps within:

- the soft position limits;
- `acceleration_limit`, reached in no less than 60 ms;
- any acceleration, deceleration and jerk that the maker states;
- 90% of each speed limit, or 3 rad/s where there is none;
- 60% of the effort that would be spare if the arm were a fifth heavier;
- half of any `effort_rate_limit`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, largest, less, maximum, minimum, record, where
from arm_control.codegen.copying import Recompiled
from arm_control.model import Arm, Limits
from arm_control.motion.spline import Reference, Spline, evaluate, evaluator, quintic

ACCELERATION = 10.0  # rad/s²
SHORTEST_MOVE = 0.25  # s
_SHORTEST_STOP = 0.02  # s
_SHORTEST_SLEWING_STOP = 0.08  # s; it lets the longest one be 3.5 s
_LONGEST_STOP = 60.0  # s
_RISE_TIME = 0.06  # s, the least in which acceleration may go from zero to its limit
SPEED_IF_UNSET = 3.0  # rad/s
_SHARE_OF_SPEED = 0.9
_SHARE_OF_EFFORT_RATE = 0.5
_SHARE_OF_STATED = 0.98  # of a maker's acceleration or jerk: a peak may lie between two samples
# Of a quintic from rest to rest, over one radian in one second:
_PEAK_SPEED, _PEAK_ACCELERATION, _PEAK_JERK = 1.875, 5.8, 60.0
_WIDEST_STRETCH = 10.0  # that a duration may need, so that the last of `_STRETCHES` is ample
_STRETCHES = 1.13 ** np.arange(32)
_FRACTIONS = np.linspace(0, 1, 17)[1:]
_UNLIMITED = 1e12


class _Bounds(NamedTuple):
    """What a move keeps to, for each joint. Each is finite."""

    lower: Vector
    upper: Vector
    speed: Vector
    acceleration: Vector
    deceleration: Vector
    mean_jerk: Vector  # ours, between two samples
    peak_jerk: Vector  # the maker's
    effort: Vector


class _Move(NamedTuple):
    """A quintic from `start` to rest: at `target`, or if it `is_stop`, wherever is smoothest."""

    start: Reference
    target: Vector
    is_stop: Any
    duration: Any


class _Usage(NamedTuple):
    """How much of its bounds a move takes. Over 1 is too much."""

    rates: Any  # speed, acceleration and jerk
    effort: Any
    position: Any


class TimeScaling(Recompiled):
    """Makes splines for one arm, each tried at many durations in one batch."""

    def __init__(self, arm: Arm, limits: Limits) -> None:
        self._arm = arm
        self.armature = np.zeros(arm.dof)  # beyond the URDF's
        self._fractions = np.tile(_FRACTIONS, len(_STRETCHES))
        self._compile()
        self.set_limits(limits, np.full(arm.dof, ACCELERATION), None)

    def _compile(self) -> None:
        arm = self._arm
        shapes = {
            "move": record(_Move, (), start=record(Reference, arm.dof), target=arm.dof),
            "fraction": (),
            "bounds": record(_Bounds, arm.dof),
            "armature": arm.dof,
        }
        self._sample = Kernel(self._usage_at, shapes).prepare(batch=True)
        arm.kernels.gravity_torque.prepare(batch=True)
        evaluator(arm.dof)

    def set_limits(self, limits: Limits, acceleration: Vector, effort_rate: Vector | None) -> None:
        """Use these limits for the splines to come."""
        self.limits, self._effort_rate = limits, effort_rate
        scale = self._arm.joint_scale
        limited = np.isfinite(limits.velocity)
        self.speed = np.where(limited, _SHARE_OF_SPEED * limits.velocity, SPEED_IF_UNSET * scale)
        stated = self._arm.planning_limits
        braking = np.where(
            np.isfinite(stated.deceleration), stated.deceleration, stated.acceleration
        )
        ours = acceleration * scale
        bounds = _Bounds(
            lower=limits.lower,
            upper=limits.upper,
            speed=self.speed,
            acceleration=np.minimum(ours, _SHARE_OF_STATED * stated.acceleration),
            deceleration=np.minimum(ours, _SHARE_OF_STATED * braking),
            mean_jerk=ours / _RISE_TIME,
            peak_jerk=_SHARE_OF_STATED * stated.jerk,
            effort=limits.effort,
        )
        self._bounds = _Bounds._make(np.clip(bounds, -_UNLIMITED, _UNLIMITED))
        self._least_acceleration = np.minimum(bounds.acceleration, bounds.deceleration)
        self._jerk = bounds.peak_jerk

    def gravity_load(self, *corners: Vector) -> float:
        """Return the largest share of an effort limit that gravity takes along straight lines."""
        lines = [a + np.outer(_FRACTIONS, b - a) for a, b in zip(corners, corners[1:])]
        torques = self._arm.gravity_torque(np.vstack(lines or corners))
        return float(np.abs(torques / self.limits.effort).max())

    def stop(self, t: float, start: Reference) -> Spline:
        """Brake from `start`: gently, unless a joint would then pass its limit."""
        duration, rest = self._stop(start)
        return Spline.between([t, t + duration], [start, rest])

    def move(self, t: float, start: Reference, *targets: Vector) -> Spline:
        """Go from `start` to rest at each of `targets`, braking first if that is the only way."""
        times, states = [t], [start]
        for target in targets:
            duration, fits = self.duration(states[-1], target)
            if not fits and states[-1].qd.any():
                braking, rest = self._stop(states[-1])
                times.append(times[-1] + braking)
                states.append(rest)
                duration, _ = self.duration(rest, target)
            times.append(times[-1] + duration)
            states.append(Reference.at_rest(target))
        return Spline.between(times, states)

    def duration(self, start: Reference, target: Vector) -> tuple[float, bool]:
        """Return the shortest time from `start` to rest at `target`, and whether it fits."""
        distance = np.abs(target - start.q)
        cruise = float(np.max(distance / self.speed))
        gentle = max(
            float((distance / self._least_acceleration).max() * _PEAK_ACCELERATION) ** (1 / 2),
            float((distance / self._jerk).max() * _PEAK_JERK) ** (1 / 3),
        )
        shortest = max(SHORTEST_MOVE, cruise * (1.0 if start.qd.any() else _PEAK_SPEED))
        shortest = max(shortest, gentle / _WIDEST_STRETCH)
        move = _Move(start, target, 0.0, shortest)
        usage = self._usage(move, self._bounds_from(start))
        worst = np.maximum(np.maximum(usage.rates, usage.effort), usage.position)
        best = int(np.argmin(np.maximum(worst, 1.0)))
        return shortest * float(_STRETCHES[best]), bool(worst[best] <= 1.0)

    def _stop(self, start: Reference) -> tuple[float, Reference]:
        shortest = _SHORTEST_STOP if self._effort_rate is None else _SHORTEST_SLEWING_STOP
        speed = np.abs(start.qd)
        gentle = max(
            float((speed / self._least_acceleration).max()),
            float((6 * speed / self._jerk).max()) ** 0.5,
        )
        shortest = max(shortest, min(gentle, _LONGEST_STOP) / _WIDEST_STRETCH)
        bounds = self._bounds_from(start)
        usage = self._usage(_Move(start, start.q, 1.0, shortest), bounds)
        # Worst of all is to ask for more than the motors have, then to overrun a limit.
        best = np.lexsort(np.maximum([usage.rates, usage.position, usage.effort], 1.0))[0]
        duration = shortest * float(_STRETCHES[best])
        end = np.clip(_stopping_place(start, duration), bounds.lower, bounds.upper)
        return duration, Reference.at_rest(end)

    def _bounds_from(self, start: Reference) -> _Bounds:
        """Return the bounds, widened where `start` is beyond them already."""
        bounds, qdd = self._bounds, np.abs(start.qdd)
        return _Bounds(
            lower=np.minimum(bounds.lower, start.q),
            upper=np.maximum(bounds.upper, start.q),
            speed=np.maximum(bounds.speed, np.abs(start.qd)),
            acceleration=np.maximum(bounds.acceleration, qdd),
            deceleration=np.maximum(bounds.deceleration, qdd),
            mean_jerk=np.maximum(bounds.mean_jerk, qdd / _RISE_TIME),
            peak_jerk=bounds.peak_jerk,
            effort=bounds.effort,
        )

    def _usage(self, move: _Move, bounds: _Bounds) -> _Usage:
        """Return the peak usage of `move`, with its duration times each of `_STRETCHES`."""
        durations = np.repeat(move.duration * _STRETCHES, len(_FRACTIONS))
        stretched = move._replace(duration=durations)
        samples, efforts = self._sample(stretched, self._fractions, bounds, self.armature)
        usage = _Usage._make(np.reshape(samples, (len(samples), len(_STRETCHES), -1)).max(axis=2))
        if self._effort_rate is None:
            return usage
        efforts = efforts.reshape(len(_STRETCHES), len(_FRACTIONS), -1)
        steps = np.diff(efforts - self._effort(move.start, self.armature), axis=1, prepend=0.0)
        times = np.abs(steps / self._effort_rate).max(axis=(1, 2)) * len(_FRACTIONS)
        allowed = _SHARE_OF_EFFORT_RATE * move.duration * _STRETCHES
        return usage._replace(effort=np.maximum(usage.effort, times / allowed))

    def _effort(self, state: Reference, armature: Vector) -> Vector:
        rigid = self._arm.inverse_dynamics(state.q, state.qd, state.qdd)
        return rigid + armature * state.qdd + self._arm.damping * state.qd

    def _usage_at(
        self, move: _Move, fraction: Any, bounds: _Bounds, armature: Vector
    ) -> tuple[_Usage, Vector]:
        """Return the usage and the effort when a `fraction` of the move's time has passed."""
        target = where(move.is_stop, _stopping_place(move.start, move.duration), move.target)
        path = quintic(move.start, Reference.at_rest(target), move.duration)
        time = fraction * move.duration
        q, qd, qdd = state = evaluate(path, time)
        interval = move.duration / len(_FRACTIONS)
        mean_jerk = (qdd - evaluate(path, time - interval).qdd) / interval
        jerk = maximum(
            abs(6 * path[3]), abs(6 * path[3] + time * (24 * path[4] + time * 60 * path[5]))
        )
        rates = maximum(abs(mean_jerk) / bounds.mean_jerk, jerk / bounds.peak_jerk)
        allowed = where(less(qd * qdd, 0.0), bounds.deceleration, bounds.acceleration)
        rates = maximum(rates, abs(qdd) / allowed)
        weight = abs(self._arm.gravity_torque(q))
        effort = self._effort(state, armature)
        overrun = largest(maximum(bounds.lower - q, q - bounds.upper))
        usage = _Usage(
            rates=largest(maximum(abs(qd) / bounds.speed, rates)) - 1e-9,
            effort=largest((abs(effort) - weight) / _allowance(weight, bounds.effort)),
            position=1.0 - 1e-9 - minimum(0.0, -overrun),
        )
        return usage, effort


def _allowance(weight: Vector, limit: Vector) -> Vector:
    """Return the effort that a motion may add to gravity's. The rest is for feedback.

    That is 60% of what would be spare if the arm were a fifth heavier. Near the limit it is a
    share of what is spare in fact, and past it a token, because no duration would help.
    """
    spare, token = limit - weight, 0.02 * limit
    least = where(less(0.0, spare), maximum(0.25 * spare, minimum(token, 0.7 * spare)), token)
    return maximum(0.6 * (limit - 1.2 * weight), least)


def _stopping_place(start: Reference, duration: Any) -> Vector:
    """Return where the smoothest stop of this duration ends: there the quintic is a quartic."""
    return start.q + start.qd * (duration / 2) + start.qdd * (duration * duration / 12)
