"""Turn goals into a reference, a little on each tick, so that planning never stalls control."""

from __future__ import annotations

import math
import reprlib
import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen.copying import Recompiled
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.model import Arm, Limits
from arm_control.model.inverse_kinematics import as_target
from arm_control.motion.blending import blend_into
from arm_control.motion.goals import Goal, JointGoal, PointGoal, PoseGoal, TrajectoryGoal
from arm_control.motion.soft_limits import soft_limits, stopped_at_soft_limits, within_soft_limits
from arm_control.motion.spline import Reference, Spline
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.turns import shifted_to, short_way
from arm_control.stepwise import Job, Stepwise

# Finds a way from rest at one pose to another, where the motors cannot simply lift the arm. Its
# third argument is the armature beyond the URDF's.
SwingPlanner: TypeAlias = Callable[[Vector, Vector, Vector], Stepwise["TrajectoryGoal | None"]]

_RESTART_ERROR = 0.2  # rad from the reference, past which a new goal starts from the measured state
_HEAVY = 0.8  # share of an effort limit; a path on which gravity takes more is avoided
_WAYPOINTS_TRIED = 60


class ReferenceGenerator(Recompiled):
    """Holds one goal, and the spline that leads to it.

    Args:
        arm: The arm that is to move.
        limits: What a goal must be within. Moves keep within the soft limits too.
        seed: Of the searches for joint positions, and for a path that the motors can hold.

    Attributes:
        goal: The goal that is followed, or None while the arm holds.
        goal_is_new: Whether no tick has taken it up yet.
        armature: Beyond the URDF's, (n,) in kg m². Each plan takes a copy.
        shortest_turn: Whether a continuous joint goes the short way round.
        task_rows: The axes of a tip goal that count, as rows of the Jacobian. None is all.
        swing_planner: What to try if gravity is too much for every path, or None.
        time_scaling: What times each move.
    """

    def __init__(self, arm: Arm, limits: Limits, seed: int = 0) -> None:
        self.limits = limits
        self.time_scaling = TimeScaling(arm, soft_limits(arm, limits))
        self.armature = np.zeros(arm.dof)
        self.shortest_turn = True
        self.task_rows: list[int] | None = None
        self.goal: Goal | None = None
        self.goal_is_new = False
        self._arm, self._seed = arm, seed
        self._compile()
        self._trajectory_start: float | None = None
        self._t = 0.0
        self.drop_reference()

    def _compile(self) -> None:
        self.swing_planner: SwingPlanner | None = None
        _ = self._arm.kernels.inverse_kinematics

    @property
    def spline(self) -> Spline:
        """The reference that is being followed."""
        if self._spline is None:
            raise ArmControlError("There is no reference before the controller's first step.")
        return self._spline

    @property
    def arrival_time(self) -> float:
        """When the reference comes to rest. Infinite until that is known."""
        return math.inf if self.goal_is_new or self._job or not self._spline else self._spline.end

    @property
    def has_arrived(self) -> bool:
        """Whether the reference had come to rest by the last tick."""
        return self._t >= self.arrival_time

    def at(self, t: float | Vector) -> Reference:
        """Look up the reference, as it is planned now.

        Args:
            t: A time in s, or an array of k times.

        Returns:
            q, q̇ and q̈, each (n,), or (k, n) for an array.

        Raises:
            ArmControlError: There has been no tick yet.
        """
        return self.spline.sample(np.asarray(t, float)) if np.ndim(t) else self.spline.at(float(t))

    def set_goal(self, goal: Goal | None) -> None:
        """Take up a goal on the next tick.

        Args:
            goal: None means brake and hold.

        Raises:
            ArmControlError: It does not fit the arm or the limits.
        """
        if goal is not None:
            if not isinstance(goal, Goal):
                raise ArmControlError(
                    "A goal is a JointGoal, PointGoal, PoseGoal, TrajectoryGoal or None, "
                    f"not {reprlib.repr(goal)}."
                )
            goal.check(self._arm, self.limits)
        self.goal, self.goal_is_new, self._trajectory_start = goal, True, None

    def drop_reference(self) -> None:
        """Drop the reference, so that the next tick plans from the measured state."""
        self._spline: Spline | None = None
        self._job: Job | None = None
        self._searching = False
        self._tip_target: Array | None = None  # the point or pose that was last planned for

    def set_limits(self, limits: Limits, acceleration: Vector, effort_rate: Vector | None) -> None:
        """Plan within new limits. A trajectory that they rule out is dropped, with a warning.

        Args:
            limits: On position, speed and effort.
            acceleration: The most to plan, (n,) in rad/s² or m/s².
            effort_rate: The quickest change of effort, (n,) in N m/s or N/s, or None.
        """
        changed, self.limits = not np.array_equal(limits, self.limits), limits
        self.time_scaling.set_limits(soft_limits(self._arm, limits), acceleration, effort_rate)
        if changed and self.goal is not None:
            self.goal_is_new, self._searching, self._tip_target = True, False, None
            if isinstance(self.goal, TrajectoryGoal):
                try:
                    self.goal.check(self._arm, limits)
                except ArmControlError as error:
                    warnings.warn(f"{error} The arm holds.", ArmControlWarning, stacklevel=2)
                    self.goal = None

    def update(self, t: float, q: Vector, qd: Vector, qdd: Vector) -> Reference:
        """Do one tick's share of the planning.

        Args:
            t: The time, in s.
            q: The measured positions, (n,) in rad or m. A plan starts here if there is no
                reference, or the arm is far from it.
            qd: The measured speeds, (n,).
            qdd: The accelerations that such a plan starts with, (n,).

        Returns:
            The reference at t.
        """
        self._t = t
        # A stream of tip goals must not keep the search from ever finishing.
        waits = self._searching and isinstance(self.goal, (PointGoal, PoseGoal))
        if self._spline is None or (self.goal_is_new and not waits):
            self.goal_is_new, self.time_scaling.armature = False, self.armature.copy()
            if self._spline is None or self._travel(q, self._now().q) > _RESTART_ERROR:
                self._spline, self._tip_target = (
                    self.time_scaling.stop(t, Reference(q, qd, qdd)),
                    None,
                )
            target = _tip_target_of(self.goal)
            if (
                target is None
                or self._tip_target is None
                or not np.array_equal(target, self._tip_target)
            ):
                self._tip_target, self._job = target, Job(self._plan, self.goal, self._spline)
                self._searching = isinstance(self.goal, (PointGoal, PoseGoal))
        if self._job and self._job.advance(self._set_time, t):
            self._job, self._searching = None, False
        return self._spline.at(t)

    def _set_time(self, t: float) -> None:
        self._t = t

    def _now(self) -> Reference:
        return self.spline.at(self._t)

    def _travel(self, a: Vector, b: Vector) -> float:
        return float(np.abs((a - b) / self._arm.joint_scale).max())

    def _plan(self, goal: Goal | None, old: Spline) -> Stepwise[None]:
        """Replace the spline. Until then the `old` one is followed, so `_now` moves on."""
        self._spline, limits = old, self.time_scaling.limits
        endless = self._arm.continuous & np.isinf(limits.lower) & np.isinf(limits.upper)
        if goal is None:
            self._spline = self.time_scaling.stop(self._t, self._now())
        elif isinstance(goal, TrajectoryGoal):
            if self._trajectory_start is None:
                self._trajectory_start = self._t if goal.start is None else goal.start
            now, start = self._now(), self._trajectory_start
            goal = shifted_to(now.q, goal, self._t - start, endless, self.shortest_turn)
            goal = stopped_at_soft_limits(goal, self._arm, limits)
            self._spline = blend_into(self.time_scaling, goal, start, self._t, now)
        elif isinstance(goal, JointGoal):
            target = short_way(self._now().q, goal.q, endless & self.shortest_turn)
            yield from self._go_to(within_soft_limits(target, self._arm, limits))
        else:
            yield from self._go_to((yield from self._joint_positions(_tip_target_of(goal))))

    def _joint_positions(self, target: Array | None) -> Stepwise[Vector]:
        start, load = self._now().q, self.time_scaling.gravity_load

        def penalty(q: Vector) -> float:
            heavy_path = load(start, q) > _HEAVY
            return (
                2.0 + 20.0 * max(0.0, load(q) - _HEAVY) + 20.0 * (load(q) > 1) if heavy_path else 0
            )

        pose, mask = as_target(target, self.task_rows)
        found = yield from self._arm.kernels.inverse_kinematics.search(
            pose, mask, start, self.time_scaling.limits, self._seed, penalty
        )
        if not found.reached:
            warnings.warn(
                f"The goal is out of reach by {found.position_error:.2g} m and "
                f"{found.orientation_error:.2g} rad. The arm goes to the nearest pose.",
                ArmControlWarning,
                stacklevel=2,
            )
        yield
        return found.q

    def _go_to(self, target: Vector) -> Stepwise[None]:
        stops = [target]
        if self.time_scaling.gravity_load(self._now().q, target) > _HEAVY:
            stops, load = yield from self._lightest_path(self._now().q, target)
            if load > 1 and self.swing_planner:
                self._spline, self._searching = self.time_scaling.stop(self._t, self._now()), False
                if swing := (yield from self._swing(self.swing_planner, target)):
                    start = max(self._t, self._spline.end)
                    self._spline = blend_into(self.time_scaling, swing, start, self._t, self._now())
                    return
            if load > 1:
                warnings.warn(
                    f"Gravity takes {load:.2g} times an effort limit on the way to the goal, "
                    "so the arm may not get there.",
                    ArmControlWarning,
                    stacklevel=2,
                )
        self._spline = self.time_scaling.move(self._t, self._now(), *stops)

    def _swing(self, planner: SwingPlanner, target: Vector) -> Stepwise[TrajectoryGoal | None]:
        if self.time_scaling.gravity_load(target) > 1:  # The arm could not stay there.
            return None
        return (yield from planner(self.spline.destination, target, self.time_scaling.armature))

    def _lightest_path(self, start: Vector, end: Vector) -> Stepwise[tuple[list[Vector], float]]:
        """Return stops that lead around the poses that the motors cannot hold, and their load."""
        load, limits = self.time_scaling.gravity_load, self.time_scaling.limits
        enough = max(_HEAVY, load(start), load(end))
        best, least = [end], load(start, end)
        rng = np.random.default_rng(self._seed)
        for tried in range(_WAYPOINTS_TRIED):
            if least <= enough or enough > 1:
                break
            spread = 2.0 * (tried + 1) / _WAYPOINTS_TRIED * self._arm.joint_scale
            via = np.clip(rng.normal((start + end) / 2, spread), limits.lower, limits.upper)
            if (found := load(start, via, end)) <= 1 and found < least:
                best, least = [via, end], found
            yield
        return best, least


def _tip_target_of(goal: Goal | None) -> Array | None:
    if isinstance(goal, PointGoal):
        return goal.point
    return goal.pose if isinstance(goal, PoseGoal) else None


def plan_motion(
    arm: Arm, limits: Limits, q: Vector, qd: Vector, qdd: Vector, goal: Goal | None
) -> Spline:
    """Plan a whole move at once, as a controller would.

    Args:
        arm: The arm that is to move.
        limits: What the move keeps within.
        q: The positions at time zero, (n,) in rad or m.
        qd: The speeds then, (n,).
        qdd: The accelerations then, (n,).
        goal: Where to go. None brakes.

    Returns:
        The reference, as a function of time.

    Raises:
        ArmControlError: The goal does not fit the arm or the limits.
    """
    generator = ReferenceGenerator(arm, limits)
    generator.set_goal(goal)
    while math.isinf(generator.arrival_time):
        generator.update(0.0, q, qd, qdd)
    return generator.spline
