"""How long our motions take beside the specialists', and how long planning them holds up a tick."""

import time
import warnings
from collections.abc import Iterator

import numpy as np

from arm_control import (
    Arm,
    ArmControlError,
    JointGoal,
    LineGoal,
    PoseGoal,
    TrajectoryGoal,
    TwistGoal,
    make_controller,
)
from arm_control.controllers import Controller
from arm_control.model import Limits
from arm_control.motion import Goal, Reference, plan_motion
from benchmarks.motion_peers import SHARE_OF_SPEED, ruckig_duration, toppra_duration
from benchmarks.report import duration
from benchmarks.robots import Subject

_WEAK = 0.45  # of the effort limits
_SHORT = 0.5  # s; in a shorter move, the bound on jerk that TOPP-RA lacks is much of the time
_MOST_DRAWS = 400  # for each move that is wanted


def print_tables(subjects: list[Subject], count: int) -> None:
    """Print both tables, over `count` random cases in each row."""
    arms = [subject for subject in subjects if subject.arm.dof >= 6]
    print("\nThe duration of our move over the peer's, at the same limits.\n")
    print("| move | robot | peer | moves | median | worst |\n|---|---|---|---|---|---|")
    for subject in arms:
        for what, peer, ratios in _ratios(subject.arm, count):
            figures = f"{len(ratios)} | {np.median(ratios):.3f} | {max(ratios):.3f}"
            print(f"| {what} | {subject.name} | {peer} | {figures} |", flush=True)
    print("\nThe longest step of pd for each goal, and the longest planning between two steps.")
    print("Each is CPU time: the median over the goals, and the worst.\n")
    print("| goal | robot | step | between steps |\n|---|---|---|---|")
    for subject in arms:
        for what, times in _longest_steps(subject.arm, count):
            cells = [f"{duration(np.median(each))}, {duration(max(each))}" for each in times.T]
            print(f"| {what} | {subject.name} | {' | '.join(cells)} |", flush=True)


def _ratios(arm: Arm, count: int) -> Iterator[tuple[str, str, list[float]]]:
    rng, far = np.random.default_rng(0), np.full(arm.dof, 1e5)
    free = arm.limits._replace(lower=-far, upper=far, effort=far)  # Ruckig knows none of these.
    for what, moving in (("from rest", 0.0), ("from any state", 1.0)):
        ratios = []
        for _ in range(10 * count):
            q, target = _ends(arm, rng, shortest=1e-3)
            qd, qdd = moving * rng.uniform(-1, 1, (2, arm.dof))
            start = Reference(q, qd * (SHARE_OF_SPEED * free.velocity - 0.3), 10 * qdd)
            ours = plan_motion(arm, free, *start, JointGoal(target)).end
            ratios.append(ours / ruckig_duration(free, start, target))
        yield what, "Ruckig", ratios

    weak = arm.limits._replace(effort=_WEAK * arm.limits.effort)
    for what, is_short in ((f"over {_SHORT} s", False), (f"under {_SHORT} s", True)):
        found = _where_effort_binds(arm, weak, free, is_short, rng)
        yield f"effort binds, {what}", "TOPP-RA", [ratio for _, ratio in zip(range(count), found)]

    ratios, rest = [], np.zeros(arm.dof)
    for _ in range(count):
        angles = np.outer(np.linspace(0, 1, 201), rng.uniform(2, 7, arm.dof))
        points = arm.home + 0.5 * np.sin(angles)
        ours = plan_motion(arm, free, points[0], rest, rest, TrajectoryGoal(None, points)).end
        ratios.append(ours / toppra_duration(arm, free, points))
    yield "201 waypoints on a curve", "TOPP-RA", ratios


def _ends(arm: Arm, rng: np.random.Generator, shortest: float) -> np.ndarray:
    start, other = rng.uniform(*arm.limits.span(), (2, arm.dof))
    return np.array([start, start + (other - start) * shortest ** rng.random()])


def _where_effort_binds(
    arm: Arm, weak: Limits, free: Limits, is_short: bool, rng: np.random.Generator
) -> Iterator[float]:
    rest, draws = np.zeros(arm.dof), 0
    while (draws := draws + 1) < _MOST_DRAWS:
        ends = _ends(arm, rng, shortest=0.05)
        if (np.abs(arm.gravity_torque(np.linspace(*ends, 40))) > 0.75 * weak.effort).any():
            continue
        ours, unbound = (
            plan_motion(arm, limits, ends[0], rest, rest, JointGoal(ends[1])).end
            for limits in (weak, free)
        )
        if ours > unbound and (ours < 2 * _SHORT or not is_short):
            theirs = toppra_duration(arm, weak, ends)
            if (theirs < _SHORT) == is_short:
                draws = 0
                yield ours / theirs


def _longest_steps(arm: Arm, count: int) -> Iterator[tuple[str, np.ndarray]]:
    rng, home = np.random.default_rng(0), arm.pose(arm.home)

    def anywhere() -> np.ndarray:
        return rng.uniform(*arm.limits.span())

    def shifted(by: np.ndarray) -> np.ndarray:
        pose = home.copy()
        pose[:3, 3] += by
        return pose

    def stream() -> dict[int, Goal]:
        pace = rng.normal(0, 1e-4, 3)
        return {k: PoseGoal(shifted(k * pace)) for k in range(60)}

    kinds = {
        "joints": lambda: {0: JointGoal(anywhere())},
        "joints, while moving": lambda: {0: JointGoal(anywhere()), 150: JointGoal(anywhere())},
        "a pose": lambda: {0: PoseGoal(arm.pose(anywhere()))},
        "a line": lambda: {0: LineGoal(shifted(rng.normal(0, 0.1, 3)))},
        "100 waypoints": lambda: {
            0: TrajectoryGoal(None, arm.home + rng.uniform(-0.5, 0.5, (100, arm.dof)))
        },
        "poses at 1 kHz": stream,
        "a twist": lambda: {0: TwistGoal(rng.normal(0, 0.1, 6))},
    }
    controller = make_controller("pd", arm, disturbance_estimate=False)
    for what, make in kinds.items():
        # The least of three runs is free of what else the machine did.
        runs = [
            [_step_times(controller, goals) for _ in range(3)]
            for goals in [make() for _ in range(count)]
        ]
        yield what, np.min(runs, axis=1).max(axis=1)


def _step_times(controller: Controller, goals: dict[int, Goal]) -> list[tuple[float, float]]:
    """Time each of 400 steps, and the work before it, on an arm that follows exactly."""
    controller.reset()
    state, times = Reference.at_rest(controller.arm.home), []
    controller.step(-0.001, state.q, state.qd)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for k in range(400):
            began = time.thread_time()
            controller.plan_ahead()
            try:
                if k in goals:
                    controller.set_goal(goals[k])
            except ArmControlError:  # A refusal takes its time too.
                pass
            ready = time.thread_time()
            controller.step(k / 1000, state.q, state.qd)
            times.append((time.thread_time() - ready, ready - began))
            state = controller.reference((k + 1) / 1000)
    return times
