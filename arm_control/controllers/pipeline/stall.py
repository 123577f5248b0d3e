"""A joint that does not move when it should: held by its own friction, or by something else.

The two look alike at first. The joint gets a breakaway effort, which starts at the scale of its
inertia and grows exponentially until it moves, so that an arm without friction never feels it.
One that withstands a quarter of its strength is blocked. Meanwhile the disturbance estimate is kept
from winding up, since all that it gained would throw the arm on release.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import clip, largest, less, maximum, minimum, where
from arm_control.controllers.pipeline.observer import lasting

_NEAR = 3e-4  # rad, within which a joint has arrived
_FULL = 1e-3  # rad of error, from which the breakaway effort acts in full
_MOVED = 2e-3  # rad
_FAR = 0.05  # rad
_STILL_TIME = 0.05  # s
# Of the breakaway effort, in 1/s. It grows twice as quickly on a joint that lags by `_HASTE`.
_GROWTH, _MOST_GROWTH, _DECAY, _CUT = 60.0, 200.0, 10.0, 100.0
_HASTE = 0.015  # rad
_EXHAUSTED = 30.0  # times the most that acts: what it would grow to in the time that it is given
_SEED = 20.0  # 1/s. It starts as a damper of this rate would push.
_SHARE_OF_STRENGTH = 0.25
_CREEP = 0.03  # rad/s, which noise and the give of a gear can account for


class Stall(NamedTuple):
    """What is remembered of each joint."""

    anchor: Vector  # where it last was when it had just moved
    held: Vector  # the disturbance then
    still_for: Vector  # s
    breakaway: Vector  # signed
    exhausted: Vector  # 1 if it has withstood the greatest breakaway effort


class Joints(NamedTuple):
    """What is known of each joint on this tick. Positions and speeds are in radians' worth."""

    q: Vector  # filtered
    qd: Vector
    mean_qd: Vector  # filtered
    error: Vector
    wanted: Vector  # the speed at which the law would have it move
    closing_rate: Vector  # 1/s: that speed for each unit of error
    inertia: Vector  # the effort for 1 rad/s², with the other joints free
    strength: Vector
    saturated: Vector  # 1 where the effort is at its limit


def watch(stall: Stall, joints: Joints, disturbance: Vector, elapsed: Any) -> Stall:
    """Note which joints have moved. Giving way counts sooner: a brake or a table does not pull."""
    travel = joints.q - stall.anchor
    gives_way = less(travel * (disturbance - stall.held), 0.0)
    moved = less(where(gives_way, _NEAR, _MOVED), abs(travel))
    still_for = where(moved, 0.0, stall.still_for + elapsed)
    return stall._replace(
        anchor=where(moved, joints.q, stall.anchor),
        held=where(less(still_for, _STILL_TIME), disturbance, stall.held),
        still_for=still_for,
        exhausted=stall.exhausted * less(abs(travel), _MOVED) * less(_NEAR, abs(joints.error)),
    )


def break_away(stall: Stall, joints: Joints, elapsed: Any) -> tuple[Stall, Vector]:
    """Grow or shrink each breakaway effort. Return the part of it that acts, too."""
    direction, wanted = where(less(joints.wanted, 0.0), -1.0, 1.0), abs(joints.wanted)
    lag, excess = joints.error * direction, joints.qd * direction - wanted - _CREEP
    stuck = less(_NEAR, lag) * less(abs(joints.mean_qd), wanted / 2) * less(excess, -wanted / 2)
    size, most = maximum(stall.breakaway * direction, 0.0), _SHARE_OF_STRENGTH * joints.strength

    # While one joint withstands the most, the others wait. Under a brake that is the heaviest, and
    # so the light ones never get an effort that would fling them.
    withstands = stuck * less(most, size) * less(abs(joints.qd), _CREEP + wanted / 20)
    grows = maximum(withstands, 1 - largest(withstands))
    growth = minimum(minimum(_GROWTH * (1 + lag / _HASTE), _MOST_GROWTH) * elapsed, 0.3) * grows
    grown = size + (size + joints.inertia * _SEED * wanted) * growth
    grown = where(withstands, grown, minimum(grown, 1.01 * most))

    # A joint that is too quick loses the effort that would make it so within two ticks.
    too_quick = maximum(excess, 0.0)
    fading = _DECAY + _CUT * minimum(too_quick / (wanted + _CREEP), 1.0)
    shrunk = minimum(size, most) * (1 - minimum(fading * elapsed, 0.5))
    shrunk = maximum(shrunk - too_quick * joints.inertia / (2 * elapsed), 0.0)

    exhausted = less(_EXHAUSTED * most, size)
    exhausted = maximum(stall.exhausted, exhausted)
    size = lasting(where(stuck, grown, shrunk) * (1 - largest(exhausted)))
    acting = minimum(size, most) * minimum(wanted / (joints.closing_rate * _FULL + 1e-12), 1.0)
    return stall._replace(breakaway=size * direction, exhausted=exhausted), acting * direction


def failing(stall: Stall, joints: Joints, resisted: Any) -> Any:
    """Return 1 if some joint is getting no nearer to its reference, whatever is tried."""
    off = abs(joints.error)
    closing = less(maximum(_CREEP, abs(joints.wanted) / 4) * off, joints.mean_qd * joints.error)
    hopeless = stall.exhausted + resisted * (less(_FAR, off) + joints.saturated * less(_FULL, off))
    return largest(less(0.0, hopeless) * (1 - closing))


def bounded(disturbance: Vector, stall: Stall, room: Vector) -> Vector:
    """Return the estimate to apply: within `room` of what it was when each joint last moved."""
    room = room * (1 - largest(stall.exhausted))
    return np.asarray(clip(disturbance, stall.held - room, stall.held + room))
