"""Direct control by `spsa` and by `fdsa`: what each spends to be as accurate as the other."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from arm_control import Arm, PointGoal, make_controller
from arm_control.arrays import Array, Vector
from arm_control.controllers import Controller
from benchmarks.comparison.timing import median_times

NAMES = ("spsa", "fdsa")
ACCURACIES = (0.1, 0.01, 0.001)
DT = 0.001
_ITERATIONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)
_CONVERGED = 30  # iterations of fdsa
_TICKS = 400
_PUSHES = 4
_PUSH = 2.0  # rad/s², the deviation at each joint
_LOST = 100.0  # rad/s, past which the arm is lost and the error is infinite
_REPLAYED = 10  # ticks that are timed


class BlackBox:
    """The arm as a `plant`, which counts its calls."""

    def __init__(self, arm: Arm) -> None:
        self._arm, self.calls = arm, 0

    def __call__(self, q: Vector, qd: Vector, u: Vector) -> tuple[Array, Array]:
        self.calls += 1
        return self._arm.rk4_step(q, qd, u - self._arm.damping * qd, DT)


class Cost(NamedTuple):
    """What a tick costs: calls of a black box, and seconds compiled and with the black box."""

    calls: float
    compiled: float
    black_box: float


def build(name: str, arm: Arm, **params: Any) -> Controller:
    """Return a controller that has only its search to resist a push."""
    return make_controller(name, arm, DT, disturbance_estimate=False, **params)


def sweep(arm: Arm) -> tuple[dict[str, dict[int, float]], Array]:
    """Return each method's error by iterations, and states to time it on.

    The error is the distance from the path of a converged search, over that path's deflection.
    """
    pushes = np.random.default_rng(0).normal(0, _PUSH, (_PUSHES, arm.dof))

    def paths(name: str, iterations: int) -> Array:
        controller = build(name, arm, iterations=iterations)
        return np.array([_pushed(controller, push) for push in pushes])

    converged = paths("fdsa", _CONVERGED)
    deflection = np.linalg.norm(converged[:, :, 0] - arm.home)
    errors: dict[str, dict[int, float]] = {name: {} for name in NAMES}
    for name in NAMES:
        for iterations in _ITERATIONS:
            error = np.linalg.norm((paths(name, iterations) - converged)[:, :, 0]) / deflection
            errors[name][iterations] = error
            if error <= min(ACCURACIES) and iterations > 1:
                break
    return errors, converged[0]


def costs(
    arm: Arm, settings: Sequence[tuple[str, dict[str, Any]]], states: Array, goal: PointGoal
) -> list[Cost]:
    """Return the cost of a whole tick for each name and parameters, over the same states."""
    boxes = [BlackBox(arm) for _ in settings]
    controllers = [build(name, arm, **params) for name, params in settings]
    controllers += [build(name, arm, plant=box, **p) for (name, p), box in zip(settings, boxes)]
    for controller in controllers:
        controller.set_goal(goal)
        controller.step(0.0, *states[0])  # plans the move, which is no part of the search
    clocks = [itertools.count(1) for _ in controllers]

    def replay(controller: Controller, clock: Iterator[int]) -> None:
        for q, qd in states[:_REPLAYED]:
            controller.step(next(clock) * DT, q, qd)

    jobs = [functools.partial(replay, *pair) for pair in zip(controllers, clocks)]
    for box in boxes:
        box.calls = 0
    compiled = median_times(jobs[: len(boxes)], calls=20) / _REPLAYED
    boxed = median_times(jobs[len(boxes) :]) / _REPLAYED
    ticks = next(clocks[-1]) - 1
    return [Cost(box.calls / ticks, *seconds) for box, *seconds in zip(boxes, compiled, boxed)]


def _pushed(controller: Controller, push: Vector) -> Array:
    """Return the states of an arm that holds its tip in place against a sudden steady push."""
    arm = controller.arm
    q, qd = arm.home, np.zeros(arm.dof)
    controller.reset()
    controller.set_goal(PointGoal(arm.pose(q)[:3, 3]))
    states = np.full((_TICKS, 2, arm.dof), np.inf)
    for tick in range(_TICKS):
        u = controller.step(tick * DT, q, qd) + arm.mass_matrix(q) @ push
        q, qd = arm.rk4_step(q, qd, u, DT)
        if np.abs(qd).max() > _LOST:
            break
        states[tick] = q, qd
    return states
