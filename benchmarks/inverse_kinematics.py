"""Inverse kinematics of random reachable poses, beside ssik's closed forms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.arrays import Array
from arm_control.description import build_chain
from arm_control.model import Arm
from benchmarks.harness import Contender, Race
from benchmarks.robots import Subject

_POSES = 500
_SSIK_NAMES = {"ur5": "ur5_ik", "panda": "franka_panda_ik"}


def one_at_a_time(subject: Subject) -> Race | None:
    return _race(subject, lambda arm, poses: [arm.inverse_kinematics(pose).q for pose in poses])


def batch(subject: Subject) -> Race | None:
    return _race(subject, lambda arm, poses: arm.inverse_kinematics(poses).q)


def _race(subject: Subject, solve: Callable[[Arm, Array], Any]) -> Race | None:
    """Solutions may differ, so what must agree is where they put the tip.

    Ours looks for the solution nearest `home`. ssik is timed at that, and at giving any solution.
    """
    if subject.name not in _SSIK_NAMES:
        return None
    from ssik import prebuilt

    peer = getattr(prebuilt, _SSIK_NAMES[subject.name])
    arm = Arm(build_chain(subject.arm.chain.robot, peer.EE_LINK, peer.BASE_LINK))
    poses = arm.pose(subject.states(_POSES)[0])

    def solve_by_ssik(near: Array | None) -> list[Any]:
        return [peer.solve(pose, max_solutions=1, q_seed=near) for pose in poses]

    def tips(found: list[Any]) -> Array:
        return arm.pose([solution.q for solutions in found for solution in solutions])

    peers = [
        [Contender(name, solve_by_ssik, (near,), tips, tolerance=1e-4)]
        for name, near in (("ssik, any solution", None), ("ssik, nearest", np.array(arm.home)))
    ]
    return Race(Contender("Arm", solve, (arm, poses), arm.pose), peers, problems=_POSES)
