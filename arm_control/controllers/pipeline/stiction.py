"""A joint that does not move when it should: held by its own friction, or by something else.

The two look alike at first. The joint gets a breakaway effort, which starts at the scale of its
inertia and grows exponentially until it moves, so that an arm without friction never feels it.
One that withstands a quarter of its strength is blocked, or half while other joints move.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import diagonal, largest, less, maximum, minimum, solve_positive, where
from arm_control.codegen.matrix import LONGEST_UNROLLED_SIDE
from arm_control.controllers.pipeline.observer import ABSURD, LastTick, lasting
from arm_control.model import Arm

_NEAR = 3e-4  # rad, within which a joint has arrived
OFF_COURSE = 1e-3  # rad of error, from which the breakaway effort acts in full
_MOVED = 2e-3  # rad
_STILL_TIME = 0.05  # s
# Of the breakaway effort, in 1/s. It grows twice as quickly on a joint that lags by `_HASTE`.
_GROWTH, _MOST_GROWTH, _DECAY, _CUT = 60.0, 200.0, 10.0, 100.0
_TICKS_TO_ANSWER = 4
_PROVEN = 0.05  # rad of travel, after which a joint's inertia is taken as known
_CAREFUL_TIME = 1.0  # s
_HASTE = 0.015  # rad
_EXHAUSTED = 30.0  # times the most that acts: what it would grow to in the time that it is given
_SEED = 20.0  # 1/s. It starts as a damper of this rate would push.
_BEGINNING = 0.01  # of the friction, by which its feedforward rises in a tick as a move begins
_SHARE_OF_STRENGTH = 0.25
CREEP = 0.03  # rad/s, which noise and the give of a gear can account for
JITTERS = 5.0  # times the noise in the estimate, which says nothing


class Stall(NamedTuple):
    """What is remembered of each joint."""

    anchor: Vector  # where it last was when it had just moved
    held: Vector  # the disturbance then
    still_for: Vector  # s
    travelled: Vector  # in all
    breakaway: Vector  # signed
    unopposed: Vector  # the disturbance when that began
    exhausted: Vector  # 1 if it has withstood the greatest breakaway effort


class Joints(NamedTuple):
    """What is known of each joint on this tick. Positions and speeds are in radians' worth."""

    q: Vector  # filtered
    qd: Vector
    mean_qd: Vector  # filtered
    error: Vector
    wanted: Vector  # the speed at which the law would have it move
    closing_rate: Vector  # 1/s: that speed for each unit of error
    speed_limit: Vector
    effort_rate: Vector  # the limit on it
    inertia: Vector  # the effort for 1 rad/s², with the other joints free
    least_inertia: Vector  # the effort that gives any joint 1 rad/s²
    friction: Vector  # as far as it is known
    sliding: Vector  # the share of that which is fed forward, from -1 to 1
    strength: Vector
    saturated: Vector  # 1 where the effort is at its limit
    jitter: Vector  # the size of each step that noise makes in the estimate


class Inertia(NamedTuple):
    """Each joint's effort for a unit acceleration, with the other joints free."""

    own: Vector  # of that joint itself
    least: Vector  # of whichever joint it moves most


def free_inertia(arm: Arm, q: Vector, armature: Vector) -> Inertia:
    """Return the inertia at q, with `armature` beyond the URDF's."""
    unit = arm.joint_scale
    inverse = solve_positive(arm.mass_matrix(q) + diagonal(armature), np.eye(arm.dof))
    own = most = np.array([inverse[k, k] for k in range(arm.dof)]) / unit
    if arm.dof <= LONGEST_UNROLLED_SIDE:  # For a longer arm this would double the time to compile.
        most = np.array([largest(abs(row) / unit) for row in inverse])
    return Inertia(*(where(less(1 / x, ABSURD), maximum(1 / x, 0.0), 0.0) for x in (own, most)))


def note_travel(
    stall: Stall, joints: Joints, disturbance: Vector, elapsed: Any, thrown: Any
) -> Stall:
    """Note which joints have moved. Giving way counts sooner: a brake or a table does not pull."""
    travel = joints.q - stall.anchor
    gives_way = less(travel * (disturbance - stall.held), 0.0)
    moved = less(where(gives_way, _NEAR, _MOVED), abs(travel))
    still_for = where(moved + thrown, 0.0, stall.still_for + elapsed)
    return stall._replace(
        anchor=where(moved, joints.q, stall.anchor),
        held=where(less(still_for, _STILL_TIME), disturbance, stall.held),
        still_for=still_for,
        breakaway=where(thrown * less(CREEP, abs(joints.qd)), 0.0, stall.breakaway),
        travelled=stall.travelled + less(_MOVED, abs(travel)) * _MOVED,
        exhausted=stall.exhausted * less(abs(travel), _MOVED) * less(_NEAR, abs(joints.error)),
    )


def break_away(
    stall: Stall,
    joints: Joints,
    disturbance: Vector,
    excluded: Vector,
    last: LastTick,
    elapsed: Any,
) -> tuple[Stall, Vector]:
    """Grow or shrink each breakaway effort. Return the part of it that acts, too."""
    direction = where(less(joints.wanted, 0.0), -1.0, 1.0)
    wanted = minimum(abs(joints.wanted), joints.speed_limit)
    lag, excess = joints.error * direction, joints.qd * direction - wanted - CREEP
    # As a move begins, the friction that is fed forward takes the place of what acted.
    begins = (joints.sliding - last.sliding) * direction
    left = last.breakaway * direction - joints.friction * begins
    size = maximum(where(less(_BEGINNING, begins), left, stall.breakaway * direction), 0.0)
    # It fades as the joint arrives, so that friction stops a light one short of overshooting.
    acts = minimum(wanted / (joints.closing_rate * OFF_COURSE + 1e-12), 1.0)
    obeys = less(4 * CREEP, largest(abs(joints.mean_qd)))  # Then no brake is on.
    most = _SHARE_OF_STRENGTH * (1 + obeys) * joints.strength + joints.friction
    most = most / maximum(acts, _NEAR / OFF_COURSE)

    # A joint that breaks away jumps, by the effort's rate over this, before the loop can answer.
    # Once it has shown its inertia, that jump is kept within its error.
    steepness = joints.inertia / (_TICKS_TO_ANSWER * minimum(elapsed, 1.0)) ** 3 + 1e-100
    known = less(_PROVEN, stall.travelled)
    slight = known * less(lag * steepness * _CAREFUL_TIME, 2 * joints.friction)  # so, slow to close
    careful = maximum(known * less(stall.still_for, _CAREFUL_TIME), slight)
    # A joint that answers the effort as the model says has no need of more.
    seed = joints.inertia * _SEED * wanted
    unopposed = where(less(size, seed / 10), disturbance, stall.unopposed)
    lost = (disturbance - unopposed - excluded / 2) * direction
    resists = less(-JITTERS * joints.jitter - 1e-100, lost)
    slow = less(abs(joints.mean_qd), wanted / 2) * less(excess, -wanted / 2)
    stuck = less(_NEAR, lag) * slow * resists

    # While one joint withstands the most, the others wait. Under a brake that is the heaviest, and
    # so the light ones never get an effort that would fling them.
    withstands = stuck * less(most, size) * less(abs(joints.mean_qd), CREEP)
    grows = 1 - largest(withstands)
    growth = minimum(minimum(_GROWTH * (1 + lag / _HASTE), _MOST_GROWTH) * elapsed, 0.3) * grows
    step = (size + seed) * growth
    step = minimum(step, joints.effort_rate * elapsed / 2)
    gentle = where(careful, minimum(step, lag * steepness * elapsed), step)
    gentle = where(slight, gentle / 3 * less(size * acts, 3 * joints.friction), gentle)
    # Friction that is known holds the joint against this much, so there is no jump to fear.
    pushing = maximum((disturbance - excluded) * direction, 0.0)
    spare = maximum(joints.friction * (1 - abs(joints.sliding)) - pushing, 0.0)
    harmless = known * spare / maximum(acts, _NEAR / OFF_COURSE)
    gentle = maximum(gentle, minimum(step, harmless - size))
    waited = size * (1 + minimum(_GROWTH * elapsed, 0.3))
    grown = where(withstands, waited, minimum(size + gentle, 1.01 * most))

    # A joint that is too quick loses the effort that would make it so within two ticks.
    too_quick = maximum(excess, 0.0)
    fading = _DECAY + _CUT * minimum(too_quick / (wanted + CREEP), 1.0)
    shrunk = minimum(size, most) * (1 - minimum(fading * elapsed, 0.5))
    shrunk = maximum(shrunk, minimum(size, harmless) * less(_NEAR, lag) * (1 - slow + stuck))
    shrunk = maximum(shrunk - too_quick * joints.inertia / (2 * elapsed), 0.0)

    exhausted = maximum(stall.exhausted, less(_EXHAUSTED * most, size))
    size = lasting(where(stuck, grown, shrunk) * (1 - largest(exhausted)))
    acting = minimum(size, most) * acts * direction
    return stall._replace(
        breakaway=size * direction, unopposed=unopposed, exhausted=exhausted
    ), acting
