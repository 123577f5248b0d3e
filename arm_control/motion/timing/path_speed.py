"""The quickest way along a given path q(s), from rest to rest (Pham and Pham, 2018).

With q̇ = q′ ṡ and q̈ = q′ s̈ + q″ ṡ², each bound on an acceleration or an effort reads

    low ≤ A s̈ + B ṡ² + C ṡ ≤ high

A pass backwards over a grid finds the top speed at each point from which the end can still be
reached. A pass forwards then speeds up as hard as it may below that. C is the damping, which is not
linear in ṡ², so bisection takes the place of their linear programs.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import (
    Kernel,
    Loop,
    clip,
    largest,
    less,
    maximum,
    minimum,
    record,
    sqrt,
    where,
)
from arm_control.model import Arm
from arm_control.model.kernels import once_per_arm
from arm_control.motion.spline import Reference, Spline
from arm_control.motion.timing.bounds import Bounds, allowance
from arm_control.stepwise import Stepwise

_BISECTIONS = 18
_INTERVALS_AT_ONCE = 128


class Path(NamedTuple):
    """A curve in joint space, and where to look at it."""

    curve: Spline  # q as a function of s
    grid: Vector  # values of s, from its start to its end
    top_speed: Any = np.inf  # of s: one number, or one for each point of the grid


class _Interval(NamedTuple):
    """Between two points of the grid, the bounds keep s̈ within `middle` ± `room`, less the rest."""

    length: Any
    top_speed: Any  # at its start
    middle: Vector
    room: Vector
    per_square: Vector  # B / A
    per_speed: Vector  # C / A


class _Kernels(NamedTuple):
    interval: Kernel
    backwards: Loop
    forwards: Loop


def quickest_speeds(arm: Arm, path: Path, bounds: Bounds, armature: Vector) -> Stepwise[Vector]:
    """Return ṡ at each point of the grid."""
    kernels, grid = path_kernels(arm), path.grid
    top = np.broadcast_to(path.top_speed, grid.shape)
    passed: list[tuple[_Interval, Vector]] = []
    speed = 0.0
    for first in reversed(range(0, len(grid) - 1, _INTERVALS_AT_ONCE)):
        if passed:
            yield
        points = grid[first : first + _INTERVALS_AT_ONCE + 1]
        lengths = points[1:] - points[:-1]
        midway = path.curve.sample(points[:-1] + lengths / 2)
        given = np.array(top[first : first + len(lengths)])
        intervals = kernels.interval(midway, lengths, given, bounds, armature)
        speed, at_ends = kernels.backwards(speed, intervals)
        passed.append((intervals, at_ends))
    speeds, speed = [np.zeros(1)], 0.0
    for count, (intervals, at_ends) in enumerate(reversed(passed), 1):
        speed, reached = kernels.forwards(speed, intervals, at_ends)
        speeds.append(reached)
        if count % 8 == 0:
            yield
    return np.concatenate(speeds)


@once_per_arm
def path_kernels(arm: Arm) -> _Kernels:
    """Return the kernels, compiled."""
    n = arm.dof
    shapes = {"midway": record(Reference, n), "length": (), "top_speed": ()}
    shapes |= {"bounds": record(Bounds, n), "armature": n}
    return _Kernels(Kernel(functools.partial(_interval, arm), shapes).prepare(True), *_passes(n))


@functools.cache
def _passes(dof: int) -> tuple[Loop, Loop]:
    interval = record(_Interval, 3 * dof, length=(), top_speed=())
    reach = Kernel(_reach, {"speed": (), "interval": interval})
    back = Kernel(functools.partial(_back, reach), {"end": (), "interval": interval})
    on = Kernel(_on, {"speed": (), "interval": interval, "top": ()})
    return Loop(back, carried=1, backwards=True), Loop(on, carried=1)


# The rest is traced.


def _interval(
    arm: Arm, midway: Reference, length: Any, top_speed: Any, bounds: Bounds, armature: Vector
) -> _Interval:
    """Bound the effort in an interval's middle, where `midway` has q, q′ and q″, and q̈ at its ends.

    In the middle, q̈ would leave s̈ free where a joint turns back, and it would chatter there.
    """
    q, slope, bend = midway
    weight = arm.gravity_torque(q)
    most = abs(weight) + allowance(weight, bounds.effort)
    inertial = arm.inverse_dynamics(q, 0 * q, slope) - weight + armature * slope
    turning = arm.inverse_dynamics(q, slope, bend) - weight + armature * bend
    drag, rising = arm.damping * slope, less(0.0, slope)
    down = where(rising, bounds.deceleration, bounds.acceleration)
    up = where(rising, bounds.acceleration, bounds.deceleration)
    low = np.concatenate([-most - weight, -down, -down])
    high = np.concatenate([most - weight, up, up])

    # By the middle, ṡ² has grown by s̈ times the length, and by the end twice that.
    per_square = np.concatenate([turning, bend, bend])
    at_ends = [slope - bend * (length / 2), slope + bend * (length / 2 + 2 * length)]
    per_push = np.concatenate([inertial + turning * length, *at_ends])
    inverse = 1 / where(less(abs(per_push), 1e-12), 1e-12, per_push)
    steepest = (abs(slope) + abs(bend) * (length / 2)) / bounds.speed
    # Above the speed at which damping takes all the effort, the passes would swing to and fro.
    dragging = abs(drag) / (most - where(rising, weight, -weight))
    top_speed = minimum(top_speed, 1 / (largest(maximum(steepest, dragging)) + 1e-12))
    return _Interval(
        length=length,
        top_speed=top_speed,
        middle=(high + low) / 2 * inverse,
        room=(high - low) / 2 * abs(inverse),
        per_square=per_square * inverse,
        per_speed=np.concatenate([drag, 0 * drag, 0 * drag]) * inverse,
    )


def _reach(speed: Any, interval: _Interval) -> tuple[Any, Any]:
    """Return the least and the greatest ṡ² at the end of an interval that starts at `speed`."""
    middle = interval.middle - speed * (interval.per_speed + speed * interval.per_square)
    least, most = largest(middle - interval.room), -largest(-middle - interval.room)
    return speed**2 + 2 * interval.length * least, speed**2 + 2 * interval.length * most


def _back(reach: Kernel, end: Any, interval: _Interval) -> tuple[Any, Any]:
    """Given the top speed at an interval's end, return that at its start, and at its end."""
    end = minimum(end, interval.top_speed)

    def is_possible(speed: Any) -> Any:
        least, most = reach(speed, interval)
        return less(maximum(least, 0.0), minimum(most, end**2) + 1e-9 * speed**2)

    # Braking is seldom many times as strong at speed as it is at rest.
    low, high = 0.0, minimum(interval.top_speed, sqrt(end**2 - 4 * reach(0.0, interval)[0]))
    top = high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        possible = is_possible(middle)
        low, high = where(possible, middle, low), where(possible, high, middle)
    return where(is_possible(top), top, maximum(low, high / 2)), end


def _on(speed: Any, interval: _Interval, top: Any) -> tuple[Any, Any]:
    """Return the speed at the end of an interval, twice: to carry on, and to keep."""
    reached = sqrt(clip(_reach(speed, interval)[1], (top / 1000) ** 2, top**2))
    return reached, reached
