"""Sees each goal that is taken up, and steers the reference while they form a stream."""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

from arm_control.arrays import Vector
from arm_control.model import Arm
from arm_control.motion.differential_ik import lacks_turns, step_loop, turns_kernel
from arm_control.motion.goals import Goal, PointGoal, PoseGoal, TrajectoryGoal, TwistGoal
from arm_control.motion.planner import Planner, warn_out_of_reach
from arm_control.motion.streams.estimator import filter_kernel
from arm_control.motion.streams.jog import Jog
from arm_control.motion.streams.recognition import (
    LONGEST_GAP,
    distance,
    is_due_soon,
    is_repeat,
    joint_distance,
    target_of,
)
from arm_control.motion.streams.stream import Branch, JointStream
from arm_control.motion.streams.tracker import tracker_loop
from arm_control.motion.time_scaling import TimeScaling

_NEXT_SAMPLE = 0.6  # rad's worth from the last; a goal that is further is a new one
_RESUMED = 0.15  # the same, for a stream of the tip that has paused
_SERVO_PERIOD = 0.11  # s; a point that is due so soon begins a stream by itself

# What is to be planned as a move: a goal, the very joint positions to rest at, or nothing.
Order: TypeAlias = "Goal | Vector | None"


class Taken(NamedTuple):
    """A goal, and when it was taken up."""

    t: float
    goal: Goal | None
    is_late: bool = False  # It may have waited, as at a switch, so t says nothing of a period.


def prepare_streams(arm: Arm) -> None:
    """Compile all that a stream needs, so that none of it falls in a tick."""
    step_loop(arm)
    if lacks_turns(arm):
        turns_kernel(arm)
    filter_kernel(arm.dof)
    tracker_loop(arm.dof)


class StreamFollower:
    """Tracks a stream from its third sample on, and leaves all else to the planner.

    Two goals in a row may be no more than that. So the second is still planned as a move, though
    on the first one's branch.

    Attributes:
        last: The last goal.
        is_steering: Whether it is this, and no plan, that sets the planner's spline.
    """

    def __init__(self, arm: Arm, time_scaling: TimeScaling, planner: Planner) -> None:
        self._arm, self._time_scaling, self._planner = arm, time_scaling, planner
        self.forget()

    def forget(self) -> None:
        """Take the next goal as the first."""
        self.last, self.is_steering = Taken(-math.inf, None), False
        self._stream: JointStream | None = None
        self._jog: Jog | None = None
        self._branch: Branch | None = None
        self._was_tracked = False  # whether the branch is that of a stream, and is to be kept

    def is_continued_by(self, goal: Goal | None) -> bool:
        """Say whether a goal would be the last one again, or the next sample of a stream."""
        if isinstance(goal, TwistGoal):
            return self._jog is not None
        return (self.is_steering and self.is_near(goal)) or is_repeat(goal, self.last.goal)

    def is_near(self, goal: Goal | None) -> bool:
        """Say whether a goal is of the last one's kind, and near enough to be its next sample."""
        return distance(self._arm, goal, self.last.goal) <= _NEXT_SAMPLE

    def take(self, new: Taken, planned: Vector | None) -> Order:
        """Take up a goal. `planned` is where the last one leads, if that is known yet."""
        planner, (t, goal, _), last = self._planner, new, self.last
        if isinstance(goal, TwistGoal):
            jog = self._jog or Jog(
                self._arm, self._time_scaling, t, planner.now(), planner.task_rows
            )
            jog.renew(t, goal.twist)
            self.forget()
            self.last, self._jog, self.is_steering = new, jog, True
            return None
        apart = distance(self._arm, goal, last.goal)
        follows = 0 <= t - last.t <= LONGEST_GAP and apart <= _NEXT_SAMPLE
        resumes = self._was_tracked and self._branch is not None and apart <= _RESUMED
        if not (follows or resumes):
            self.forget()
        self.last = new
        if isinstance(goal, TrajectoryGoal) and is_due_soon(goal):
            return self._take_timed(t, goal, follows)
        if self._stream and follows:
            self._stream.add(t, self._joints(goal, self._stream.last))
            self.is_steering = self._was_tracked = True
            return None
        if self._branch and resumes:
            self._stream = self._begin(t, self._joints(goal, self._branch.q))
        elif follows and planned is not None:
            if isinstance(goal, (PointGoal, PoseGoal)):
                self._branch = Branch(self._arm, self._time_scaling, planned, planner.task_rows)
            if last.is_late:
                self._stream = self._begin(t, self._joints(goal, planned))
            else:
                self._stream = self._begin(last.t, planned)
                self._stream.add(t, self._joints(goal, planned))
        else:
            return goal
        self.is_steering = False
        return self._stream.last

    def steer(self, restarted: bool) -> Order:
        """Renew the spline if need be. The reference has `restarted` if it jumped to the arm."""
        planner, stream, jog = self._planner, self._stream, self._jog
        t, spline = planner.t, None
        if jog and jog.is_over(t):
            self._jog, self.is_steering = None, False
            planner.stop()
        elif jog:
            if restarted:
                jog.restart(t, planner.now())
            spline = jog.update(t, planner.now())
        elif stream and t > self.last.t + LONGEST_GAP:
            return self._end(stream)
        elif stream and self.is_steering:
            spline = stream.update(t, planner.now(), anyway=restarted)
        planner.spline = spline or planner.spline
        return None

    @property
    def is_live(self) -> bool:
        """Whether `steer` has anything to do."""
        return self._stream is not None or self._jog is not None

    def _take_timed(self, t: float, goal: TrajectoryGoal, follows: bool) -> Order:
        now, start = self._planner.now(), t if goal.start is None else goal.start
        point = self._planner.on_arms_turn(goal, start)
        due, q = start + float(point.times[0]), point.positions[0]
        qd = None if point.velocities is None else point.velocities[0]
        if due > (max(t, self._stream.due) if self._stream else t) + LONGEST_GAP:
            # It is no sample, and the next ones must not wait behind it.
            self._stream, self.is_steering = None, False
            return goal
        if self._stream:
            self._stream.add(due, q, qd)
        else:
            is_near = joint_distance(self._arm, q, now.q) <= _NEXT_SAMPLE
            if not (is_near and (follows or due <= t + _SERVO_PERIOD)):
                return goal
            self._stream = JointStream(self._arm, self._time_scaling, due, q, qd, timed=True)
        self.is_steering = True
        return None

    def _begin(self, t: float, q: Vector) -> JointStream:
        return JointStream(self._arm, self._time_scaling, t, q)

    def _joints(self, goal: Goal | None, last: Vector) -> Vector:
        target = target_of(goal)
        assert target is not None
        if self._branch:
            return self._branch.follow(target)
        return self._planner.joint_target(target, last)

    def _end(self, stream: JointStream) -> Order:
        """The samples have stopped. Return what brings the arm to rest at the last."""
        self._stream, was_steering, self.is_steering = None, self.is_steering, False
        if self._branch is None:
            return stream.last if was_steering else None
        q, error = self._branch.settle()
        if error is not None and not self._was_tracked:  # Another branch may reach it.
            return self.last.goal
        if error is not None:
            warn_out_of_reach(math.hypot(*error[:3]), math.hypot(*error[3:]))
        return q
