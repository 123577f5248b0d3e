"""The `classic` preset on `three_link`: the fewest iterations with which every reach arrives."""

import numpy as np

from arm_control import Arm, PointGoal
from arm_control.arrays import Array
from arm_control.controllers import Controller
from benchmarks.comparison.direct import DT, build

STEPS = (0.01, 0.03, 0.101, 0.3, 1.0, 3.0)  # Spall's a
_ITERATIONS = (1, 2, 3, 5, 7, 10, 15)
_REACHES = 12
_DISTANCE, _ARRIVED = 0.4, 0.02  # m
_TICKS = 2000


def fewest_iterations(name: str, arm: Arm) -> dict[float, int | None]:
    """Return them for each step size, or None if no number of iterations will do."""
    fewest: dict[float, int | None] = dict.fromkeys(STEPS)
    for iterations in _ITERATIONS:
        controller = build(name, arm, preset="classic", iterations=iterations)
        for step in STEPS:
            controller.set_params(classic_step=step)
            if not fewest[step] and all(_arrives(controller, k) for k in range(_REACHES)):
                fewest[step] = iterations
    return fewest


def goal(arm: Arm, index: int) -> PointGoal:
    """Return one of the points on a circle about the tip."""
    angle = 2 * np.pi * index / _REACHES
    offset = _DISTANCE * np.array([np.cos(angle), 0, np.sin(angle)])
    return PointGoal(arm.pose(arm.home)[:3, 3] + offset)


def reach(controller: Controller, target: PointGoal) -> Array:
    """Return the states of a reach from home."""
    arm, states = controller.arm, []
    q, qd = arm.home, np.zeros(arm.dof)
    controller.reset()
    controller.set_goal(target)
    for tick in range(_TICKS):
        q, qd = arm.rk4_step(q, qd, controller.step(tick * DT, q, qd), DT)
        states.append((q, qd))
    return np.array(states)


def _arrives(controller: Controller, index: int) -> bool:
    target = goal(controller.arm, index)
    tip = controller.arm.pose(reach(controller, target)[-1, 0])[:3, 3]
    return np.linalg.norm(tip - target.point) < _ARRIVED
