"""Where the bodies are and how the tip moves, in the base's frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.description import Chain
from arm_control.model.geometry import ZERO, Placement, cross

TURN = 2 * np.pi

Frame = tuple[Array, Vector]  # a rotation and an origin


class TipMotion(NamedTuple):
    """Where the tip is and how it moves, along the base's axes.

    Attributes:
        pose: The tip's frame in the base's, shape (4, 4), in m.
        twist: J q̇, shape (6,): the velocity of the tip's origin in m/s, then the angular velocity
            in rad/s.
        acceleration: J q̈ + J̇ q̇, the twist's rate of change, shape (6,), in m/s² and rad/s².
    """

    pose: Array
    twist: Vector
    acceleration: Vector


def body_frames(chain: Chain, q: Vector) -> dict[int, Frame]:
    """Return each body's frame by its index; the base's is -1."""
    frames: dict[int, Frame] = {-1: (np.eye(3), ZERO)}
    for index, body in enumerate(chain.bodies):
        rotation, origin = frames[body.parent]
        placement = Placement(body, q)
        frames[index] = (
            np.array([placement.to_child(row) for row in rotation]),
            origin + rotation @ placement.offset,
        )
    return frames


def link_pose(chain: Chain, frames: dict[int, Frame], link: str) -> Array:
    """Return a link's 4x4 pose."""
    index, local = chain.frames[link]
    return np.vstack([np.column_stack(frames[index]) @ local, [0.0, 0.0, 0.0, 1.0]])


def path_to(chain: Chain, index: int) -> list[int]:
    """Return the bodies from the base out to body `index`."""
    path = []
    while index >= 0:
        path.append(index)
        index = chain.bodies[index].parent
    return path[::-1]


def pose(chain: Chain, q: Vector) -> Array:
    """Return the tip's 4x4 pose."""
    return link_pose(chain, body_frames(chain, q), chain.tip)


def jacobian(chain: Chain, q: Vector) -> Array:
    """Return J. A joint on axis z adds the column (z × lever, z), or (z, 0) if it slides."""
    frames = body_frames(chain, q)
    tip = link_pose(chain, frames, chain.tip)[:3, 3]
    columns = [np.zeros(6)] * len(q)
    for index in path_to(chain, chain.frames[chain.tip][0]):
        body, (rotation, origin) = chain.bodies[index], frames[index]
        axis = rotation[:, 2]
        column = (axis, ZERO) if body.prismatic else (cross(axis, tip - origin), axis)
        columns[body.coordinate] = columns[body.coordinate] + body.multiplier * np.hstack(column)
    return np.column_stack(columns)


def tip_motion(chain: Chain, q: Vector, qd: Vector, qdd: Vector) -> TipMotion:
    """Return the tip's pose, its twist J q̇, and its acceleration J q̈ + J̇ q̇."""
    frames = body_frames(chain, q)
    tip = link_pose(chain, frames, chain.tip)
    path = path_to(chain, chain.frames[chain.tip][0])
    stops = [frames[index][1] for index in path] + [tip[:3, 3]]
    v = w = dv = dw = ZERO
    for index, here, onward in zip(path, stops, stops[1:]):
        body = chain.bodies[index]
        axis = body.multiplier * frames[index][0][:, 2]
        rate, change = axis * qd[body.coordinate], axis * qdd[body.coordinate]
        if body.prismatic:
            v, dv = v + rate, dv + change + 2 * cross(w, rate)
        else:
            w, dw = w + rate, dw + change + cross(w, rate)
        sweep = cross(w, onward - here)
        v, dv = v + sweep, dv + cross(dw, onward - here) + cross(w, sweep)
    return TipMotion(tip, np.concatenate([v, w]), np.concatenate([dv, dw]))


def whole_turns(angle: Vector) -> Vector:
    """Return the multiple of 2π that is nearest to each angle."""
    return TURN * np.rint(angle / TURN)


def periodic(chain: Chain) -> Vector:
    """Return whether a whole turn of each coordinate gives the same pose.

    It does not if the joint or a mimic of it slides, or if a mimic turns by a fraction of it.
    """
    repeats = np.ones(len(chain.joints), dtype=bool)
    for body in chain.bodies:
        turns = abs(body.multiplier)
        if turns and (body.prismatic or abs(turns - round(turns)) > 1e-9):
            repeats[body.coordinate] = False
    return repeats


def continuous(chain: Chain) -> Vector:
    """Return whether each coordinate is periodic, and has no stops.

    Soft limits do not count: a driver knows nothing of them, and wraps the joint all the same.
    """
    ends = [(joint.lower, joint.upper) for joint in chain.joints]
    return periodic(chain) & np.isinf(np.array(ends)).all(axis=1)


def reach(chain: Chain) -> float:
    """Return the arm's length from its first joint, fully stretched: the scale of its errors."""
    index, tip = chain.frames[chain.tip]
    bodies = [chain.bodies[i] for i in path_to(chain, index)]
    lengths = [np.linalg.norm(pose[:3, 3]) for pose in (*(b.origin for b in bodies[1:]), tip)]
    travel = [max(abs(b.joint.lower), abs(b.joint.upper)) for b in bodies if b.prismatic]
    total = float(sum(lengths) + sum(min(distance, 10.0) for distance in travel))
    return total if total > 1e-6 else 1.0  # a gimbal has no length
