"""How quickly an arm may move: the shortest quintic that leaves its motors room to correct."""

from __future__ import annotations

from typing import Any

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, largest, less, maximum, minimum, where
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
        shapes: dict[str, Any] = dict.fromkeys(("q", "qd", "qdd", "target"), arm.dof)
        shapes |= {"stopping": (), "duration": (), "fraction": (), "bounds": (8, arm.dof)}
        shapes |= {"armature": arm.dof}
        self._strain = Kernel(self._strain_at, shapes).prepare(batch=True)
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
        speeding, braking, jerk = _SHARE_OF_STATED * np.array(
            [stated.acceleration, braking, stated.jerk]
        )
        rates = np.minimum(ours, speeding), np.minimum(ours, braking)
        bounds = [
            limits.lower,
            limits.upper,
            self.speed,
            *rates,
            ours / _RISE_TIME,
            jerk,
            limits.effort,
        ]
        self._bounds = np.clip(bounds, -_UNLIMITED, _UNLIMITED)
        self._gentlest = np.minimum(*rates), jerk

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
        distance, (acceleration, jerk) = np.abs(target - start.q), self._gentlest
        cruise = float(np.max(distance / self.speed))
        gentle = max(
            float((distance / acceleration).max() * _PEAK_ACCELERATION) ** (1 / 2),
            float((distance / jerk).max() * _PEAK_JERK) ** (1 / 3),
        )
        shortest = max(SHORTEST_MOVE, cruise * (1.0 if start.qd.any() else _PEAK_SPEED))
        shortest = max(shortest, gentle / _WIDEST_STRETCH)
        strain = self._strains(start, target, 0.0, shortest).max(axis=0)
        best = int(np.argmin(np.maximum(strain, 1.0)))
        return shortest * float(_STRETCHES[best]), bool(strain[best] <= 1.0)

    def _stop(self, start: Reference) -> tuple[float, Reference]:
        shortest = _SHORTEST_STOP if self._effort_rate is None else _SHORTEST_SLEWING_STOP
        speed, (acceleration, jerk) = np.abs(start.qd), self._gentlest
        gentle = max(float((speed / acceleration).max()), float((6 * speed / jerk).max()) ** 0.5)
        shortest = max(shortest, min(gentle, _LONGEST_STOP) / _WIDEST_STRETCH)
        haste, effort, overrun = self._strains(start, start.q, 1.0, shortest)
        # Worst of all is to ask for more than the motors have, then to overrun a limit.
        best = np.lexsort(np.maximum([haste, overrun, effort], 1.0))[0]
        duration = shortest * float(_STRETCHES[best])
        lower, upper = self._room(start)[:2]
        return duration, Reference.at_rest(np.clip(_stopping_place(start, duration), lower, upper))

    def _room(self, start: Reference) -> Array:
        """Return the bounds, widened where `start` is beyond them already."""
        bounds = self._bounds.copy()
        bounds[0] = np.minimum(bounds[0], start.q)
        qdd = np.abs(start.qdd)
        bounds[1:6] = np.maximum(
            bounds[1:6], [start.q, np.abs(start.qd), qdd, qdd, qdd / _RISE_TIME]
        )
        return bounds

    def _strains(self, start: Reference, target: Vector, stopping: float, shortest: float) -> Array:
        durations = np.repeat(shortest * _STRETCHES, len(_FRACTIONS))
        *found, efforts = self._strain(
            *start, target, stopping, durations, self._fractions, self._room(start), self.armature
        )
        strains = np.reshape(found, (3, len(_STRETCHES), -1)).max(axis=2)
        if self._effort_rate is not None:
            efforts = efforts.reshape(len(_STRETCHES), len(_FRACTIONS), -1)
            steps = np.diff(efforts - self._effort(*start, self.armature), axis=1, prepend=0.0)
            times = np.abs(steps / self._effort_rate).max(axis=(1, 2)) * len(_FRACTIONS)
            allowed = _SHARE_OF_EFFORT_RATE * shortest * _STRETCHES
            strains[1] = np.maximum(strains[1], times / allowed)
        return strains

    def _effort(self, q: Vector, qd: Vector, qdd: Vector, armature: Vector) -> Vector:
        return self._arm.inverse_dynamics(q, qd, qdd) + armature * qdd + self._arm.damping * qd

    def _strain_at(self, q: Vector, qd: Vector, qdd: Vector, *rest: Any) -> tuple[Any, ...]:
        """Return haste, effort and overrun at one instant, each over 1 if too much; then u."""
        target, stopping, duration, fraction, bounds, armature = rest
        lower, upper, speed, speeding, braking, rise, stated_jerk, limit = np.asarray(bounds)
        arm, start = self._arm, Reference(q, qd, qdd)
        target = where(stopping, _stopping_place(start, duration), target)
        path = quintic(start, Reference.at_rest(target), duration)
        time = fraction * duration
        q, qd, qdd = evaluate(path, time)
        interval = duration / len(_FRACTIONS)
        mean_jerk = (qdd - evaluate(path, time - interval)[2]) / interval
        jerk = maximum(
            abs(6 * path[3]), abs(6 * path[3] + time * (24 * path[4] + time * 60 * path[5]))
        )
        sharpness = maximum(abs(mean_jerk) / rise, jerk / stated_jerk)
        sharpness = maximum(sharpness, abs(qdd) / where(less(qd * qdd, 0.0), braking, speeding))
        weight = abs(arm.gravity_torque(q))
        effort = self._effort(q, qd, qdd, armature)
        return (
            largest(maximum(abs(qd) / speed, sharpness)) - 1e-9,
            largest((abs(effort) - weight) / _allowance(weight, limit)),
            1.0 - 1e-9 - minimum(0.0, -largest(maximum(lower - q, q - upper))),
            effort,
        )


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
