"""Tasks: sequences of goals that fit any arm, each with the time that it needs."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arm_control.arrays import Array, Vector, checked
from arm_control.errors import ArmControlError, ArmControlWarning, suggest
from arm_control.experiments.shapes import fit_points, joint_box
from arm_control.model import Arm, Limits
from arm_control.motion import Goal, JointGoal, PointGoal, TrajectoryGoal, plan_motion

SETTLING_TIME = 1.0  # s, after each motion

_TARGETS = 8
_HOLDING_TIME = 2.0  # s
_LAP_TIME = 4.0  # s, unless the arm's limits call for more
_LAP_POINTS = 129
_LIMIT_SHARE = 0.5  # of the velocity limits, and of the effort that gravity leaves


@dataclass(frozen=True, eq=False)
class Leg:
    """A goal, the seconds allowed for it, and where the tip should be by then."""

    goal: Goal
    duration: float
    target: Vector


@dataclass(frozen=True)
class Task:
    """Legs to run in order, from the start pose that the task was made for."""

    name: str
    legs: list[Leg]

    @property
    def duration(self) -> float:
        """The seconds that all legs take."""
        return sum(leg.duration for leg in self.legs)


def task_names() -> list[str]:
    """Return the names that `make_task` takes."""
    return list(_TASKS)


def check_task_name(name: str) -> None:
    """Refuse an unknown name, which a command should do before it compiles anything."""
    if name not in _TASKS:
        raise ArmControlError(f"There is no task {name!r}. {suggest(name, _TASKS)}")


def make_task(
    name: str, arm: Arm, start_q: object, seed: int = 0, *, limits: Limits | None = None
) -> Task:
    """Lay out a task around `start_q`, within `limits` (the arm's own by default).

    The seed turns the layout about the start.
    """
    check_task_name(name)
    start = checked("the start pose", start_q, (arm.dof,))
    limits = arm.limits if limits is None else limits
    JointGoal(start).check(arm, limits)
    turn = float(np.random.default_rng(seed).uniform(0, 2 * np.pi))
    return Task(name, _TASKS[name](arm, limits, start, turn))


def _reach(arm: Arm, limits: Limits, start: Vector, turn: float) -> list[Leg]:
    """Eight targets on a ring around the tip, or else on a ring in joint space."""
    # Three eighths of a turn at a time, so that every move crosses the middle.
    angles = 2 * np.pi * 3 * np.arange(_TARGETS) / _TARGETS
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    positions = fit_points(arm, limits, start, ring, turn, path=False)
    goals: list[Goal]
    if positions is not None:
        goals = [PointGoal(_tip(arm, q)) for q in positions]
    else:
        lower, upper = joint_box(arm, limits, start)
        phases = turn + angles[:, None] + np.arange(arm.dof)
        positions = lower + (upper - lower) * (1 + np.cos(phases)) / 2
        goals = [JointGoal(q) for q in positions]
    rest = np.zeros(arm.dof)
    legs = []
    for goal, source, end in zip(goals, [start, *positions[:-1]], positions, strict=True):
        motion = plan_motion(arm, limits, source, rest, rest, goal)
        # A redundant arm may set out from another posture than `source`, and take longer.
        legs.append(Leg(goal, 1.25 * motion.duration + SETTLING_TIME, _tip(arm, end)))
    return legs


def _circle(arm: Arm, limits: Limits, start: Vector, turn: float) -> list[Leg]:
    """One lap of a circle that passes through the tip, from rest to rest."""
    angles = np.linspace(0, 2 * np.pi, _LAP_POINTS)
    circle = np.column_stack([1 - np.cos(angles), np.sin(angles)])
    positions = fit_points(arm, limits, start, circle, turn, path=True)
    if positions is None:
        warnings.warn(
            "The tip cannot draw a circle from this start pose, so the arm swings out and back.",
            ArmControlWarning,
            stacklevel=3,
        )
        lower, upper = joint_box(arm, limits, start)
        far = np.where(upper - start >= start - lower, upper, lower)
        positions = start + circle[:, :1] / 2 * (far - start)
    goal = _timed_path(arm, limits, positions)
    return [Leg(goal, float(goal.times[-1]) + SETTLING_TIME, _tip(arm, positions[-1]))]


def _hold(arm: Arm, limits: Limits, start: Vector, turn: float) -> list[Leg]:
    """Stay at the start pose."""
    return [Leg(JointGoal(start), _HOLDING_TIME, _tip(arm, start))]


def _timed_path(arm: Arm, limits: Limits, positions: Array) -> TrajectoryGoal:
    """Run through evenly spaced `positions` with minimum-jerk timing, well within the limits."""
    progress = np.linspace(0, 1, len(positions))
    slope = np.gradient(positions, progress, axis=0, edge_order=2)
    bend = np.gradient(slope, progress, axis=0, edge_order=2)

    timing = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6])
    fine = np.linspace(0, 1, 2001)
    phase = np.interp(progress, timing(fine), fine)
    for _ in range(3):  # Newton's method; the ends, where the slope vanishes, are exact already.
        inner = phase[1:-1]
        inner -= (timing(inner) - progress[1:-1]) / timing.deriv()(inner)
    speed, gain = timing.deriv()(phase)[:, None], timing.deriv(2)(phase)[:, None]
    qd, qdd = slope * speed, bend * speed**2 + slope * gain  # for a lap of one second

    # Velocity and damping fall with the duration, and inertial effort with its square.
    gravity = arm.gravity_torque(positions)
    inertial = np.abs(arm.inverse_dynamics(positions, qd, qdd) - gravity)
    spare = np.maximum(limits.effort - np.abs(gravity) - arm.friction, 0.05 * limits.effort)
    duration = max(
        _LAP_TIME,
        np.max(np.abs(qd) / (_LIMIT_SHARE * limits.velocity)),
        np.max(np.abs(qd) * arm.damping / (_LIMIT_SHARE * spare)),
        np.sqrt(np.max(inertial / (_LIMIT_SHARE * spare))),
    )
    positions = np.clip(positions, limits.lower, limits.upper)
    return TrajectoryGoal(phase * duration, positions, qd / duration, qdd / duration**2)


def _tip(arm: Arm, q: Vector) -> Vector:
    return arm.pose(q)[:3, 3]


_TASKS: dict[str, Callable[[Arm, Limits, Vector, float], list[Leg]]] = {
    "reach": _reach,
    "circle": _circle,
    "hold": _hold,
}
