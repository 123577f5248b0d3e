"""Tasks: sequences of goals that fit any arm, each with the time that it needs.

Shapes and pushes lie in the plane in which the tip moves most easily. A shape's radius is a tenth
of the reach, or less if that does not fit. An arm whose tip cannot cover a plane moves in joint
space. A push takes at most half of the effort that gravity leaves to a joint.
"""

from __future__ import annotations

import contextlib
import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from arm_control.arrays import Array, Vector, checked
from arm_control.errors import ArmControlError, ArmControlWarning, suggest
from arm_control.files.output import user_path
from arm_control.model import Arm, Limits
from arm_control.motion import Goal, JointGoal, LineGoal, PointGoal, TrajectoryGoal, TwistGoal
from arm_control.motion.spline import Reference, Spline
from arm_control.tasks.pace import Pace, arrival
from arm_control.tasks.shapes import easiest_directions, fit_points, joint_box, softened
from arm_control.tasks.waypoint_file import read_text, read_waypoints
from arm_control.tasks.waypoints import joint_positions, runs_between_stops, timed_trajectory

SETTLING_TIME = 1.0  # s, after each motion

_TARGETS = 8
_HOLDING_TIME = 2.0  # s
_LAP_TIME = 4.0  # s, unless the arm's limits call for more
_ANGLES = np.linspace(0, 2 * np.pi, 129)
_CIRCLE = np.column_stack([1 - np.cos(_ANGLES), np.sin(_ANGLES)])
_EIGHT = np.column_stack([np.sin(_ANGLES), np.sin(2 * _ANGLES) / 2])
_LIMIT_SHARE = (
    0.5  # of the limits on speed, acceleration and jerk, and of the effort that gravity leaves
)
_STREAM_RATE, _JOG_RATE = 60.0, 50.0  # Hz
_MOST_SAMPLES = 100_000
_JOG_PAUSE = 0.5  # s of zero twists. Over ROS, silence would make the arm hold and end the task.
_PUSH_TIME = 1.5  # s, and as long again to recover
_PUSH_ACCELERATION = 30.0  # rad/s² that a push would give the joint that yields most


class PushedGoal(JointGoal):
    """Stay at `q` while the plant's tip is pushed. The controller is not told of `force`."""

    def __init__(self, q: Vector, force: Vector) -> None:
        super().__init__(q)
        self.force = checked("force", force, (3,))


def wrench_of(goal: Goal) -> Vector:
    """Return the force and torque that act on the tip for as long as `goal` holds."""
    return np.append(goal.force, np.zeros(3)) if isinstance(goal, PushedGoal) else np.zeros(6)


@dataclass(frozen=True, eq=False)
class Leg:
    """A goal, the seconds allowed for it, and where the tip should be by then.

    A stream goes on with `samples`: more goals, each due so many seconds after the first.
    """

    goal: Goal
    duration: float
    target: Vector
    samples: tuple[tuple[float, Goal], ...] = ()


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
    """Return the names that `make_task` takes, besides those of waypoint files."""
    return list(_TASKS)


def check_task_name(name: str) -> str:
    """Refuse an unknown name, which a command should do before it compiles anything.

    Return a name for the task that holds in any working directory.
    """
    if name in _TASKS:
        return name
    path = user_path(name)
    if not (path.suffix or os.sep in name or os.access(path, os.F_OK)):
        raise ArmControlError(
            f"There is no task {name!r}. {suggest(name, _TASKS)} A CSV file of waypoints does too."
        )
    read_text(path)
    return str(path.absolute())


def make_task(
    name: str,
    arm: Arm,
    start_q: object,
    seed: int = 0,
    *,
    limits: Limits | None = None,
    pace: Pace | None = None,
) -> Task:
    """Lay out a task around `start_q`, within `limits` (the arm's own by default).

    The task also keeps within `arm.planning_limits`; from beyond a soft limit, it first goes back.
    The seed turns the layout about the start. If `name` is a waypoint file, nothing is turned.
    Each leg has the time that a controller needs at `pace`, which by default is its own default.
    """
    source = check_task_name(name)
    start = checked("the start pose", start_q, (arm.dof,))
    limits, pace = limits or arm.limits, pace or Pace()
    JointGoal(start).check(arm, limits)
    if name not in _TASKS:
        return Task(name, _through_waypoints(arm, limits, pace, start, Path(source)))
    turn = float(np.random.default_rng(seed).uniform(0, 2 * np.pi))
    soft = softened(limits, arm)
    inside = np.clip(start, soft.lower, soft.upper)
    legs = _TASKS[name](arm, soft, pace, inside, turn)
    if not np.array_equal(inside, np.clip(start, limits.lower, limits.upper)):
        legs = _stops(arm, limits, pace, start, [JointGoal(inside)], inside[None]) + legs
    return Task(name, legs)


def _reach(arm: Arm, limits: Limits, pace: Pace, start: Vector, turn: float) -> list[Leg]:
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
    return _stops(arm, limits, pace, start, goals, positions)


def _through_waypoints(
    arm: Arm, limits: Limits, pace: Pace, start: Vector, path: Path
) -> list[Leg]:
    """Go to the first waypoint, and pass the others: at their times, or as quickly as may be."""
    waypoints = read_waypoints(path, arm.joint_names)
    positions = joint_positions(waypoints, arm, limits, start)
    soft = softened(limits, arm)
    if waypoints.times is not None and len(positions) > 1:
        goal = timed_trajectory(waypoints, positions, arm, soft)
        first = _stops(arm, limits, pace, start, [JointGoal(positions[0])], positions[:1])
        return [*first, _following(arm, goal)]
    runs = runs_between_stops(positions, _endless(arm, soft))
    # A point leaves the posture to the controller, and a path has to start from its own.
    by_points = not waypoints.of_joints and all(len(run) <= 2 for run in runs)
    goals: list[Goal] = [
        TrajectoryGoal(None, run)
        if len(run) > 2
        else (PointGoal(_tip(arm, run[-1])) if by_points else JointGoal(run[-1]))
        for run in runs
    ]
    return _stops(arm, limits, pace, start, goals, np.array([run[-1] for run in runs]))


def _stops(
    arm: Arm, limits: Limits, pace: Pace, start: Vector, goals: Sequence[Goal], positions: Array
) -> list[Leg]:
    """Give each goal the time to get to its row of `positions` from the one before."""
    legs = []
    shortest = start  # where the arm is, if it takes continuous joints the short way round
    endless = _endless(arm, softened(limits, arm))
    for goal, source, end in zip(goals, [start, *positions[:-1]], positions, strict=True):
        if isinstance(goal, JointGoal) and endless.any():
            # The controller decides which way round it goes, so there is time for either. A goal
            # that is written beyond a whole turn is taken as it stands.
            turns = 2 * np.pi * endless * (2 + np.ceil(np.abs(end) / (2 * np.pi)))
            as_written = arrival(arm, limits, pace, source + turns, JointGoal(end + turns))
            duration, shortest = arrival(arm, limits, pace, shortest, goal)
            duration = max(duration, as_written.time)
        else:
            duration, shortest = (
                arrival(arm, limits, pace, source, goal).time,
                shortest + end - source,
            )
        # A redundant arm may set out from another posture than `source`, and take longer.
        legs.append(Leg(goal, 1.25 * duration + SETTLING_TIME, _tip(arm, end)))
    return legs


def _endless(arm: Arm, limits: Limits) -> Vector:
    return arm.continuous & np.isinf(limits.lower) & np.isinf(limits.upper)


def _following(arm: Arm, goal: TrajectoryGoal) -> Leg:
    return Leg(goal, float(goal.times[-1]) + SETTLING_TIME, _tip(arm, goal.positions[-1]))


def _lines(arm: Arm, limits: Limits, pace: Pace, start: Vector, turn: float) -> list[Leg]:
    """The sides of a square with a corner at the tip."""
    square = np.array([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]])
    for size in (1.0, 0.5, 0.25):
        corners = fit_points(arm, limits, start, size * square, turn, path=False)
        if corners is None:
            break
        # Each corner has the orientation that comes easiest, as not every arm can keep one.
        goals, positions = [LineGoal(pose) for pose in arm.pose(corners)], [start]
        with contextlib.suppress(ArmControlError):
            for goal in goals:
                positions.append(arrival(arm, limits, pace, positions[-1], goal).q)
            return _stops(arm, limits, pace, start, goals, np.array(positions[1:]))
    corners = np.array([_swing_instead(arm, limits, start, "straight lines"), start])
    return _stops(arm, limits, pace, start, [JointGoal(q) for q in corners], corners)


def _circle(arm: Arm, limits: Limits, pace: Pace, start: Vector, turn: float) -> list[Leg]:
    """One lap of a circle that passes through the tip, from rest to rest."""
    return [_following(arm, _lap(arm, limits, start, turn, _CIRCLE, "a circle"))]


def _figure_eight(arm: Arm, limits: Limits, pace: Pace, start: Vector, turn: float) -> list[Leg]:
    """One lap of a figure of eight that crosses itself at the tip, from rest to rest."""
    return [_following(arm, _lap(arm, limits, start, turn, _EIGHT, "a figure of eight"))]


def _stream(arm: Arm, limits: Limits, pace: Pace, start: Vector, turn: float) -> list[Leg]:
    """The circle as a stream of points, such as a tracked hand gives."""
    times, lap = _sampled(_lap(arm, limits, start, turn, _CIRCLE, "a circle"), _STREAM_RATE)
    goals = [PointGoal(point) for point in arm.pose(lap.q)[:, :3, 3]]
    samples = tuple(zip(times[1:].tolist(), goals[1:]))
    return [Leg(goals[0], float(times[-1]) + SETTLING_TIME, goals[-1].point, samples)]


def _jog(arm: Arm, limits: Limits, pace: Pace, start: Vector, turn: float) -> list[Leg]:
    """The circle as twists, such as a joystick gives. They say no place, so a move ends it."""
    circle = _lap(arm, limits, start, turn, _CIRCLE, "a circle")
    times, lap = _sampled(circle, _JOG_RATE, _JOG_PAUSE)
    goals = [TwistGoal(twist[:, 0]) for twist in arm.jacobian(lap.q) @ lap.qd[:, :, None]]
    (back,) = _stops(arm, limits, pace, lap.q[-1], [JointGoal(start)], start[None])
    stopped = len(times) / _JOG_RATE
    samples = (*zip(times[1:].tolist(), goals[1:]), (stopped, back.goal))
    return [Leg(goals[0], stopped + back.duration, back.target, samples)]


def _sampled(goal: TrajectoryGoal, rate: float, pause: float = 0.0) -> tuple[Vector, Reference]:
    if (count := math.ceil((goal.times[-1] + pause) * rate) + 1) > _MOST_SAMPLES:
        raise ArmControlError(
            f"The lap takes {goal.times[-1]:.0f} s on this arm, which is over {_MOST_SAMPLES} "
            "goals. Raise the arm's limits."
        )
    times = np.arange(count) / rate
    return times, Spline.through(goal.times, *goal.tables).sample(times)


def _lap(
    arm: Arm, limits: Limits, start: Vector, turn: float, shape: Array, what: str
) -> TrajectoryGoal:
    positions = fit_points(arm, limits, start, shape, turn, path=True)
    if positions is None:
        out_and_back = np.sin(np.linspace(0, np.pi, len(shape))) ** 2
        positions = start + np.outer(out_and_back, _swing_instead(arm, limits, start, what) - start)
    return _timed_path(arm, limits, positions)


def _swing_instead(arm: Arm, limits: Limits, start: Vector, what: str) -> Vector:
    """Say that a shape does not fit, and return the joint positions to swing out to."""
    warnings.warn(
        f"The tip cannot draw {what} from this start pose, so the arm swings out and back.",
        ArmControlWarning,
        stacklevel=5,
    )
    lower, upper = joint_box(arm, limits, start)
    return np.where(upper - start >= start - lower, upper, lower)


def _hold(arm: Arm, limits: Limits, pace: Pace, start: Vector, turn: float) -> list[Leg]:
    """Stay at the start pose."""
    return [Leg(JointGoal(start), _HOLDING_TIME, _tip(arm, start))]


def _push(arm: Arm, limits: Limits, pace: Pace, start: Vector, turn: float) -> list[Leg]:
    """Hold still while the tip is pushed and let go, in two directions at a right angle."""
    basis = easiest_directions(arm, start)
    if len(basis) == 0:
        raise ArmControlError(f"No joint moves the origin of {arm.tip!r}, so no push would.")
    cos, sin = np.cos(turn), np.sin(turn)
    mixes = np.array([[cos, sin], [-sin, cos]] if len(basis) == 2 else [[1.0], [-1.0]])
    spare = _spare_effort(arm, limits, arm.gravity_torque(start))
    legs = []
    for direction in mixes @ basis:
        effort = direction @ arm.jacobian(start)[:3]
        acceleration = np.linalg.solve(arm.mass_matrix(start), effort) / arm.joint_scale
        per_newton = max(
            np.abs(acceleration).max() / _PUSH_ACCELERATION,
            np.max(np.abs(effort) / (_LIMIT_SHARE * spare)),
        )
        goals = PushedGoal(start, direction / per_newton), JointGoal(start)
        legs += [Leg(goal, _PUSH_TIME, _tip(arm, start)) for goal in goals]
    return legs


def _spare_effort(arm: Arm, limits: Limits, gravity: Array) -> Array:
    return np.maximum(limits.effort - np.abs(gravity) - arm.friction, 0.05 * limits.effort)


def _timed_path(arm: Arm, limits: Limits, positions: Array) -> TrajectoryGoal:
    """Run through evenly spaced `positions` with minimum-jerk timing, well within the limits."""
    from scipy.interpolate import make_interp_spline  # It is slow to import.

    # Rates from plain differences would disagree with the positions, and ripple the effort.
    progress = np.linspace(0, 1, len(positions))
    curve = make_interp_spline(progress, positions, k=5)
    slope, bend = curve(progress, 1), curve(progress, 2)

    timing = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6])
    fine = np.linspace(0, 1, 2001)
    phase = np.interp(progress, timing(fine), fine)
    for _ in range(3):  # Newton's method; the ends, where the slope vanishes, are exact already.
        inner = phase[1:-1]
        inner -= (timing(inner) - progress[1:-1]) / timing.deriv()(inner)
    speed, gain = timing.deriv()(phase)[:, None], timing.deriv(2)(phase)[:, None]
    qd, qdd = slope * speed, bend * speed**2 + slope * gain  # for a lap of one second
    jerk = curve(progress, 3) * speed**3 + 3 * bend * speed * gain
    jerk += slope * timing.deriv(3)(phase)[:, None]
    stated = arm.planning_limits
    acceleration = np.minimum(stated.acceleration, stated.deceleration)

    # Velocity and damping fall with the duration, and inertial effort with its square.
    gravity = arm.gravity_torque(positions)
    inertial = np.abs(arm.inverse_dynamics(positions, qd, qdd) - gravity)
    spare = _spare_effort(arm, limits, gravity)
    duration = max(
        _LAP_TIME,
        np.max(np.abs(qd) / (_LIMIT_SHARE * limits.velocity)),
        np.max(np.abs(qd) * arm.damping / (_LIMIT_SHARE * spare)),
        np.sqrt(np.max(inertial / (_LIMIT_SHARE * spare))),
        np.sqrt(np.max(np.abs(qdd) / (_LIMIT_SHARE * acceleration))),
        np.cbrt(np.max(np.abs(jerk) / (_LIMIT_SHARE * stated.jerk))),
    )
    positions = np.clip(positions, limits.lower, limits.upper)
    return TrajectoryGoal(phase * duration, positions, qd / duration, qdd / duration**2)


def _tip(arm: Arm, q: Vector) -> Vector:
    return arm.pose(q)[:3, 3]


_TASKS: dict[str, Callable[[Arm, Limits, Pace, Vector, float], list[Leg]]] = {
    "reach": _reach,
    "circle": _circle,
    "figure_eight": _figure_eight,
    "lines": _lines,
    "stream": _stream,
    "jog": _jog,
    "hold": _hold,
    "push": _push,
}
