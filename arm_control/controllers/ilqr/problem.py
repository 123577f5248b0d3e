"""What iLQR is asked, and what it answers.

The state x = (e, ė) is the error from a reference, which is then followed exactly however coarse
the knots. Each array has a row for each knot, or is shared by all. The last knot ends the plan.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.motion import Reference


class Error(NamedTuple):
    """How far the arm is from the reference: e and ė."""

    q: Array
    qd: Array

    def beyond(self, other: Error) -> Vector:
        """Return the difference from `other` as one vector, which is what a gain multiplies."""
        return np.concatenate([self.q - other.q, self.qd - other.qd])


class Terms(NamedTuple):
    """The residuals of a knot, or their weights. Its cost is half the weighted sum of squares."""

    position: Array  # e
    speed: Array  # ė
    effort: Array  # u
    acceleration: Array  # ë
    past_position: Array  # how far q is beyond its bounds
    past_speed: Array


class Bounds(NamedTuple):
    """Those on the effort are hard. Passing the others only costs."""

    lower: Array
    upper: Array
    speed: Array
    least_effort: Array
    most_effort: Array


class Problem(NamedTuple):
    """A reference to follow, at the least cost."""

    reference: Reference
    bounds: Bounds
    weights: Terms
    damping: Vector
    armature: Vector  # beyond the URDF's
    user_weight: Any = 0.0


class Policy(NamedTuple):
    """The effort u + K (x' − x), for a state x' near x."""

    x: Error
    u: Array
    gain: Array

    def effort(self, x: Error) -> Vector:
        """Return the effort of one knot's policy."""
        return self.u + np.asarray(self.gain) @ x.beyond(self.x)

    def at(self, knots: Any) -> Policy:
        """Return the policy of one knot, or of an array of them."""
        return Policy(Error(self.x.q[knots], self.x.qd[knots]), self.u[knots], self.gain[knots])


class Plan(NamedTuple):
    """A policy, rolled out: its states are those that its efforts lead to."""

    policy: Policy
    residuals: Terms
    cost: float
    caution: float = 0.0  # how much the next step is shortened: Marquardt's regulariser
    turn: int = 0  # which draw of perturbations a sampled linearisation takes next
    converged: bool = False
