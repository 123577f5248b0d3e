"""A running robot is not driven without a bound on each effort."""

from __future__ import annotations

import numpy as np

from arm_control.errors import ArmControlError
from arm_control.model import Arm, LimitParams


def require_effort_limits(arm: Arm, params: LimitParams, node: str) -> None:
    """Check that the URDF of `arm`, or else `params`, bounds the effort of each joint.

    Raises:
        ArmControlError: If not. The message names the joints, and `node` as their owner.
    """
    unbounded = np.flatnonzero(np.isinf(params.limits_of(arm.limits).effort))
    if unbounded.size:
        raise ArmControlError(
            f"{node} has no effort limit for {', '.join(arm.joint_names[k] for k in unbounded)}, "
            "and a running robot is not driven without. Give limits in the URDF, or set "
            "effort_limit under /** in a parameter file."
        )
