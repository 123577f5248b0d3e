"""How far an arm's links are from the floor or table that it stands on.

In the start pose, links that can rise are kept a fifth of the reach above the floor, or as near to
that as they can get. The floor is not considered if the first joint is below the root, or if
gravity is not along -z.
"""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Vector
from arm_control.description import Chain
from arm_control.model import kinematics
from arm_control.model.limits import Limits

_CLEARANCE = 0.2  # of the reach, from a link's axis: enough for its thickness too
_POSES_TO_JUDGE_HEIGHTS = 32


class Floor:
    """The plane z = 0 of the URDF's root, or the height at which an upright arm is mounted."""

    def __init__(self, chain: Chain, limits: Limits, gravity: Vector) -> None:
        self._chain, self._limits = chain, limits
        self._reach = kinematics.reach(chain)
        self._points = [(body, pose[:3, 3]) for body, pose in chain.frames.values() if body >= 0]
        self._points += [(index, body.com) for index, body in enumerate(chain.bodies)]
        first = chain.root_from_base @ chain.bodies[0].origin
        foot = chain.root_from_base @ chain.frames[chain.bodies[0].joint.parent][1]
        is_upright = abs(first[2, 2]) > 0.99 and foot[2, 2] > 0.99 and first[2, 3] >= foot[2, 3]
        self._level = max(0.0, foot[2, 3]) if is_upright else 0.0
        # An arm that hangs from its root, or stands on a wall, has its floor somewhere unknown.
        is_down = -gravity[2] >= 0.99 * np.linalg.norm(gravity)
        self._is_known = is_down and first[2, 3] > -1e-3 * self._reach
        self._wanted: Vector | None = None

    def shortfall(self, q: Vector) -> float:
        """Return by how much links are too low at q, in reaches. Zero means clear."""
        heights = self._heights(q)
        if not self._is_known or heights.min() >= _CLEARANCE:
            return 0.0
        if self._wanted is None:
            # A point by the shoulder cannot rise far, and one on a turntable not at all.
            shape = (_POSES_TO_JUDGE_HEIGHTS, len(q))
            poses = np.random.default_rng(0).uniform(*self._limits.span(), shape)
            seen = np.array([self._heights(pose) for pose in poses])
            low, high = seen.min(axis=0), seen.max(axis=0)
            reachable = np.where(high - low > _CLEARANCE, 0.75 * high + 0.25 * low, -np.inf)
            self._wanted = np.minimum(_CLEARANCE, reachable)
        return max(0.0, float((self._wanted - heights).max()))

    def _heights(self, q: Vector) -> Vector:
        frames = kinematics.body_frames(self._chain, q)
        points = np.array([frames[k][0] @ point + frames[k][1] for k, point in self._points])
        up, base_height = self._chain.root_from_base[2, :3], self._chain.root_from_base[2, 3]
        return (points @ up + base_height - self._level) / self._reach
