"""Keeping the disturbance estimate from winding up against something that holds the arm.

All that it gained would throw the arm on release. So it may change only a little while a joint
stands still, and what it holds of a contact is dropped once that drives a joint too fast.
Dropping it takes a step, in which a very light joint can pass its speed limit.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import clip, largest, less, maximum, minimum, where
from arm_control.controllers.pipeline.stiction import CREEP, JITTERS, OFF_COURSE, Joints, Stall

_FAR = 0.05  # rad
_WIND_UP, _WIND_UP_RATE = 15.0, 12.0  # rad/s², and the same in speed limits for a slow arm
# A joint is thrown if it is this near its speed limit, and ahead of its reference by this share.
_OVERSPEED, _OUTRUNNING = 0.7, 0.25
_LEAST_OVERSPEED = 0.3  # rad/s
_MILD = 1.25  # times a speed limit
_LIGHT_TOUCH = 0.2  # of a joint's strength: the most that a wrong model's error is
_RISING = 0.05  # of a contact, by which it is ahead of its own slowly filtered value


def track_payload(payload: Vector, disturbance: Vector, joints: Joints, most: Vector) -> Vector:
    """Return the part of the disturbance that is weight, which has changed by at `most`."""
    light = less(largest(abs(disturbance - payload) / joints.strength), _LIGHT_TOUCH)
    free = less(largest(abs(joints.error)), where(light, _FAR, _FAR / 10))
    change = most * free
    return np.asarray(clip(disturbance, payload - change, payload + change))


def is_thrown(joints: Joints, contact: Vector) -> Any:
    """Return 1 for each joint that must drop what a contact wound up, as some joint is too fast.

    While that is mild, a joint that is still too slow keeps it. It may be what its unknown drive
    needs, and if the joint fell behind, the law would drive those that it carries further ahead.
    """
    top = maximum(abs(joints.wanted) + _OUTRUNNING * joints.speed_limit, _LEAST_OVERSPEED)
    too_quick = less(maximum(top, _OVERSPEED * joints.speed_limit), abs(joints.qd))
    power = joints.qd * contact
    driven = largest(too_quick * less(0.0, joints.closing_rate) * less(0.0, power))
    is_slow = less(joints.qd * joints.wanted, joints.wanted**2) * less(0.0, contact * joints.wanted)
    is_mild = less(largest(abs(joints.qd) / joints.speed_limit), _MILD)
    return driven * less(0.0, sum(power)) * (1 - is_slow * is_mild)


def is_failing(stall: Stall, joints: Joints, contact: Vector, room: Vector, rise: Vector) -> Any:
    """Return 1 if some joint is getting no nearer to its reference, whatever is tried."""
    off = abs(joints.error)
    closing = less(maximum(CREEP, abs(joints.wanted) / 4) * off, joints.mean_qd * joints.error)
    # A load is what it is, but a brake or another controller resists the more, the more is tried.
    grows = less(_RISING * contact * contact, rise * contact) + joints.saturated
    resisted = largest(less(room, abs(contact)) * grows)
    hopeless = stall.exhausted + resisted * (
        less(_FAR, off) + joints.saturated * less(OFF_COURSE, off)
    )
    return largest(less(0.0, hopeless) * (1 - closing))


def room_to_wind_up(joints: Joints) -> Vector:
    """Return by how much the estimate may change while a joint stands still."""
    acceleration = minimum(_WIND_UP, _WIND_UP_RATE * joints.speed_limit)
    return joints.least_inertia * acceleration + JITTERS * joints.jitter


def bounded(disturbance: Vector, stall: Stall, room: Vector) -> Vector:
    """Return the estimate to apply: within `room` of what it was when each joint last moved."""
    room = room * (1 - largest(stall.exhausted))
    return np.asarray(clip(disturbance, stall.held - room, stall.held + room))
