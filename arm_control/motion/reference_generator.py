"""Turn goals into a reference, a little on each tick, so that planning never stalls control."""

from __future__ import annotations

import math
import reprlib
import warnings

import numpy as np

from arm_control.arrays import Vector
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.model import Arm, Limits
from arm_control.motion.goals import (
    Goal,
    JointGoal,
    LineGoal,
    PointGoal,
    PoseGoal,
    TrajectoryGoal,
    TwistGoal,
)
from arm_control.motion.line import Line, prepare_lines, require_reachable
from arm_control.motion.planner import Planner
from arm_control.motion.soft_limits import soft_limits
from arm_control.motion.spline import Reference, Spline
from arm_control.motion.streams.follower import Order, StreamFollower, Taken, prepare_streams
from arm_control.motion.streams.recognition import is_repeat
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.timing.bounds import Rates
from arm_control.motion.trajectories.follower import Overlap, prepare_trajectories
from arm_control.motion.waypoints import remaining_waypoints
from arm_control.stepwise import Job, Stepwise

_RESTART_ERROR = 0.2  # rad from the reference, past which a new goal starts from the measured state


class ReferenceGenerator:
    """Holds one goal, and the spline that leads to it.

    Args:
        arm: The arm that is to move.
        limits: What a goal must be within. Moves keep within the soft limits too.
        seed: Of the searches for joint positions, and for a path that the motors can hold.

    Attributes:
        goal: The goal that is followed, or None while the arm holds.
        goal_is_new: Whether no tick has taken it up yet.
        armature: Beyond the URDF's, (n,) in kg m². Each plan takes a copy.
        time_scaling: What times each move.
        planner: What plans each, and has the settings for that.
    """

    def __init__(self, arm: Arm, limits: Limits, seed: int = 0) -> None:
        self._arm, self.limits = arm, limits
        self.time_scaling = TimeScaling(arm, soft_limits(arm, limits))
        self.planner = Planner(arm, self.time_scaling, seed)
        self._streams = StreamFollower(arm, self.time_scaling, self.planner)
        self.armature = np.zeros(arm.dof)
        self.goal: Goal | None = None
        self.goal_is_new = False
        self._line: tuple[Spline, Line] | None = None  # for a new goal, from the present reference
        self._taken_at: float | None = None  # the first time, if it has been taken up again since
        self._due: float | None = None  # when the last plan for it was to end
        self.drop_reference()
        self._compile()

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._compile()

    def _compile(self) -> None:
        _ = self._arm.kernels.inverse_kinematics
        prepare_lines(self._arm)
        prepare_streams(self._arm)
        prepare_trajectories(self._arm)

    @property
    def spline(self) -> Spline:
        """The reference that is being followed."""
        if not self._has_reference:
            raise ArmControlError("There is no reference before the controller's first step.")
        return self.planner.spline

    @property
    def is_planning(self) -> bool:
        """Whether the reference has yet to head for the goal."""
        return not self._has_reference or (
            not self._streams.is_steering and (self.goal_is_new or self._job is not None)
        )

    @property
    def goal_continues(self) -> bool:
        """Whether a new goal is only the last one again, or the next sample of a stream."""
        return self._has_reference and (
            self._streams.is_continued_by(self.goal) or self._waits_for_detour()
        )

    @property
    def arrival_time(self) -> float:
        """When the reference comes to rest. Infinite until that is known."""
        unknown = self.is_planning or self._streams.is_steering
        return math.inf if unknown else self.planner.spline.end

    @property
    def has_arrived(self) -> bool:
        """Whether the reference had come to rest by the last tick."""
        return self.planner.t >= self.arrival_time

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
            ArmControlError: It does not fit the arm or the limits, or is a line that the tip cannot
                follow.
        """
        line = None
        if goal is None:
            self._streams.forget()
        elif not isinstance(goal, Goal):
            raise ArmControlError(
                "A goal is a JointGoal, PointGoal, PoseGoal, LineGoal, TwistGoal, TrajectoryGoal "
                f"or None, not {reprlib.repr(goal)}."
            )
        else:
            goal.check(self._arm, self.limits)
        if isinstance(goal, LineGoal) and not self._has_reference:
            require_reachable(
                self._arm, goal.pose, self.time_scaling.limits, self.planner.task_rows
            )
        elif isinstance(goal, LineGoal) and not is_repeat(goal, self._streams.last.goal):
            line = self.planner.line_after_braking(goal.pose)
        self.goal, self.goal_is_new, self._line = goal, True, line
        self._taken_at = self._due = None

    def drop_reference(self) -> None:
        """Drop the reference, so that the next tick plans from the measured state."""
        self._has_reference = self.planner.is_searching = self._is_ahead = False
        self.planner.detour_until = -math.inf
        self._job: Job | None = None
        self._line = None

    def set_limits(self, limits: Limits, rates: Rates) -> None:
        """Plan within new limits. A trajectory that they rule out is dropped, with a warning.

        Args:
            limits: On position, speed and effort.
            rates: On acceleration, jerk and the change of effort.
        """
        changed, self.limits = not np.array_equal(limits, self.limits), limits
        self.time_scaling.set_limits(soft_limits(self._arm, limits), rates)
        if changed and self.goal is not None:
            self.goal_is_new, self.planner.is_searching, self._line = True, False, None
            self._streams.forget()
            if isinstance(self.goal, TrajectoryGoal):
                try:
                    self.goal.check(self._arm, limits)
                except ArmControlError as error:
                    self._drop_goal(error)

    def update(self, t: float, q: Vector, qd: Vector, qdd: Vector) -> Reference:
        """Take up a new goal, and do a tick's share of the planning unless `plan_ahead` has.

        Args:
            t: The time, in s.
            q: The measured positions, (n,) in rad or m. A plan starts here if there is no
                reference, or the arm is far from it.
            qd: The measured speeds, (n,).
            qdd: The accelerations that such a plan starts with, (n,).

        Returns:
            The reference at t.
        """
        self.planner.t, restarted = t, False
        if not self._has_reference or (self.goal_is_new and not self._goal_waits()):
            restarted = self._take_up(Reference(q, qd, qdd))
        if restarted or not self._is_ahead:
            self._work(restarted)
        self._is_ahead = False
        return self.planner.spline.at(t)

    def plan_ahead(self) -> None:
        """Do the next tick's share of the planning now, from the reference at the last tick."""
        is_outdated = self.goal_is_new and not self._goal_waits()
        if self._has_reference and not (is_outdated or self._is_ahead):
            self._work(restarted=False)
            self._is_ahead = True

    def _goal_waits(self) -> bool:
        """A stream of tip goals must not keep the search from ever finishing."""
        is_tips = isinstance(self.goal, (PointGoal, PoseGoal))
        return (self.planner.is_searching and is_tips) or self._waits_for_detour()

    def _waits_for_detour(self) -> bool:
        """A stream would keep the way round from being found, and is tracked straight across."""
        goal, streams = self.goal, self._streams
        return (
            self.planner.t < self.planner.detour_until
            and streams.is_near(goal)
            and not is_repeat(goal, streams.last.goal)
        )

    def _work(self, restarted: bool) -> None:
        planner, streams = self.planner, self._streams
        if streams.is_live and (order := streams.steer(restarted)) is not None:
            self._begin(order)
        if self._job and self._job.advance(planner.set_inputs, planner.inputs()):
            self._job, planner.is_searching = None, False
            self._due = None if self.goal_is_new else planner.spline.end

    def _take_up(self, measured: Reference) -> bool:
        """Start on the goal. Return whether the reference has had to jump to the arm."""
        planner, streams, goal, t = self.planner, self._streams, self.goal, self.planner.t
        self.goal_is_new, self.time_scaling.armature = False, self.armature.copy()
        restarts = not self._has_reference or (
            np.abs((measured.q - planner.now().q) / self._arm.joint_scale).max() > _RESTART_ERROR
        )
        was_under_way = not restarts and t < planner.spline.end
        if restarts:
            planner.spline, self._has_reference = self.time_scaling.stop(t, measured), True
            self._line = None
            if not (streams.is_steering and t >= streams.last.t):
                streams.forget()
        (before, last, _), is_fresh = streams.last, self._taken_at is None
        self._taken_at = t if self._taken_at is None else self._taken_at
        if is_repeat(goal, last) or (streams.is_steering and not is_fresh):
            return bool(restarts)
        if self._due is not None and isinstance(goal, TrajectoryGoal) and goal.times is None:
            share = (t - self._taken_at) / max(self._due - self._taken_at, 1e-9)
            goal = remaining_waypoints(self._arm, goal, *planner.now()[:2], share)
        planned = None if self._job else planner.spline.destination
        order = streams.take(Taken(self._taken_at, goal, is_late=bool(restarts)), planned)
        if streams.is_steering:
            self._job, planner.detour_until = None, -math.inf
        else:
            is_chunk = was_under_way and is_fresh and isinstance(last, TrajectoryGoal)
            self._begin(order, Overlap(t - before, planner.blend) if is_chunk else None)
        return bool(restarts)

    def _begin(self, order: Order, overlap: Overlap | None = None) -> None:
        planner, start = self.planner, self._taken_at
        if self._line:  # Its braking has begun already, whenever the job takes its first step.
            planner.spline = self._line[0]
        self._job = Job(self._plan, order, planner.spline, start, self._line, overlap)
        self._line, planner.is_searching, planner.detour_until = None, False, -math.inf

    def _plan(
        self,
        order: Order,
        old: Spline,
        taken_at: float,
        line: tuple[Spline, Line] | None,
        overlap: Overlap | None,
    ) -> Stepwise[None]:
        """A copy of a job takes its steps again, so it is told all that they start from."""
        planner = self.planner
        planner.spline = old
        try:
            if order is None or isinstance(order, TwistGoal):
                planner.stop()
            elif isinstance(order, np.ndarray):
                yield from planner.go_to(order)
            elif isinstance(order, JointGoal):
                yield from planner.go_to(planner.joint_target(order.q, planner.now().q))
            elif isinstance(order, LineGoal):
                yield from planner.follow_line(*(line or planner.line_after_braking(order.pose)))
            elif isinstance(order, PointGoal):
                yield from planner.reach(order.point)
            elif isinstance(order, PoseGoal):
                yield from planner.reach(order.pose)
            elif order.times is None:
                yield from planner.pass_waypoints(order)
            else:
                start = taken_at if order.start is None else order.start
                yield from planner.follow_trajectory(order, start, overlap)
        except ArmControlError as error:
            self._drop_goal(error)
            planner.stop()

    def _drop_goal(self, error: ArmControlError) -> None:
        warnings.warn(f"{error} The arm holds.", ArmControlWarning, stacklevel=3)
        self.goal = None
        self._streams.forget()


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
    while generator.is_planning:
        generator.update(0.0, q, qd, qdd)
    return generator.spline
