"""A flat cut through an arm's workspace: something for RViz's Publish Point tool to hit."""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Array
from arm_control.model import Arm

_SAMPLES = 4096
_CORNERS = 48
_SLAB = 0.15  # The share of a spatial arm's samples that count as lying in the plane.


def workspace_outline(arm: Arm) -> Array:
    """Return the (k, 3) corners of a convex polygon around what the tip can reach in one plane.

    That is the plane of a planar arm. For any other it is level, at the height of the tip in the
    default start pose.
    """
    q = np.random.default_rng(0).uniform(*arm.limits.span(), (_SAMPLES, arm.dof))
    origin = arm.pose(arm.home)[:3, 3]
    offsets = arm.pose(q)[:, :3, 3] - origin

    _, spread, axes = np.linalg.svd(offsets, full_matrices=False)
    if spread[2] > 1e-3 * spread[0]:
        axes = arm.chain.root_from_base[:3, :3]  # Its rows are the root's axes, in the base frame.
        heights = np.abs(offsets @ axes[2])
        offsets = offsets[heights <= np.quantile(heights, _SLAB)]
    flat = offsets @ axes[:2].T

    angles = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)
    outermost = np.argmax(flat @ [np.cos(angles), np.sin(angles)], axis=0)
    return np.asarray(origin + flat[list(dict.fromkeys(outermost))] @ axes[:2])
