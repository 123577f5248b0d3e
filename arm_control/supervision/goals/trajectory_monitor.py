"""How well the arm follows a trajectory, and when it has succeeded or failed.

Positions and velocities are checked, and accelerations are not. A continuous joint is compared
modulo a turn. Points without times are timed by the controller, so only their end is judged.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.model import Arm
from arm_control.motion import JointGoal, TrajectoryGoal
from arm_control.motion.spline import Spline
from arm_control.motion.trajectories.curve import curve_through
from arm_control.motion.turns import shifted_to, whole_turns
from arm_control.stepwise import finish
from arm_control.supervision.goals.outcome import ADOPTION_NS, Outcome, Verdict
from arm_control.supervision.goals.tolerances import JointValues, Tolerances, describe_violation
from arm_control.supervision.states.state import NANOSECONDS, State


class Tracking(NamedTuple):
    """Where the joints should be, where they are, and the first less the second."""

    desired: JointValues
    actual: JointValues
    error: JointValues


class TrajectoryMonitor:
    """Judges one trajectory, or one move to a single point.

    Args:
        arm: The arm that follows it.
        goal: What was asked for. A trajectory's `start` counts from the stamp of `state`.
        state: The state at which it was accepted.
        tolerances: What it must keep to. Points without times name no path to keep to.
        counted_q: Recent positions, with the turns that the controller in charge has counted.

    Attributes:
        start: The stamp from which the trajectory's time counts.
    """

    def __init__(
        self,
        arm: Arm,
        goal: JointGoal | TrajectoryGoal,
        state: State,
        tolerances: Tolerances,
        counted_q: Vector | None = None,
    ) -> None:
        self._names, self._continuous = arm.joint_names, arm.continuous
        self._tolerances = tolerances
        self._is_untimed = isinstance(goal, JointGoal) or goal.times is None
        self.start = state.stamp
        self._end: int | None = None  # Without times, it is for the controller to plan.
        if isinstance(goal, JointGoal):
            self._paths = [Spline.through(np.zeros(1), goal.q[None])]
        elif goal.times is None:
            self._paths = [Spline.through(np.zeros(1), goal.positions[-1:])]
        else:
            self._paths = self._possible_paths(goal, state, counted_q)
            self.start += round((goal.start or 0.0) * NANOSECONDS)
            self._end = self.start + round(self._paths[0].end * NANOSECONDS)

    def track(self, state: State) -> Tracking:
        """Compare `state` with the path that the arm is nearest to."""
        options = []
        for path in self._paths:
            desired = path.at((state.stamp - self.start) / NANOSECONDS)
            q = self._counted_like(desired.q, state.q)
            error = JointValues(desired.q - q, desired.qd - state.qd)
            options.append(
                Tracking(JointValues(desired.q, desired.qd), JointValues(q, state.qd), error)
            )
        return min(options, key=lambda each: float(np.linalg.norm(each.error)))

    def check(self, stamp: int, error: JointValues, arrival: int | None) -> Verdict | None:
        """Return how the trajectory has ended by `stamp`, or None while it goes on.

        `error` is from `track`. `arrival` is the stamp at which the reference comes to rest, or
        None while no controller follows the goal.
        """
        # A new plan, as of a controller that takes over, moves an end that is yet to come.
        if self._is_untimed and arrival is not None and (self._end is None or stamp < self._end):
            self._end = arrival
        if self._end is None:
            if stamp > self.start + ADOPTION_NS:
                return Verdict(Outcome.NOT_FOLLOWED, "No controller follows the goal.")
            return None
        if stamp < self._end:
            if self._is_untimed or stamp < self.start:
                return None
            violation = describe_violation(self._names, error, self._tolerances.on_path)
            return Verdict(Outcome.PATH_TOLERANCE_VIOLATED, violation) if violation else None
        if not (violation := describe_violation(self._names, error, self._tolerances.at_goal)):
            return Verdict(Outcome.REACHED, "Reached.")
        goal_time = self._goal_time((self._end - self.start) / NANOSECONDS)
        late = stamp - self._end > goal_time * NANOSECONDS
        return Verdict(Outcome.GOAL_TOLERANCE_VIOLATED, violation) if late else None

    def _goal_time(self, duration: float) -> float:
        """Return the seconds past the end in which the arm must arrive.

        MoveIt gives up after 1.1 times the duration and 0.5 s, so the default ends before that.
        To MoveIt points without times have no duration, so only a short move is answered in time.
        """
        if self._tolerances.goal_time is not None:
            return self._tolerances.goal_time
        usual = 0.3 + 0.1 * duration
        if not self._is_untimed:
            return usual
        return 0.4 - duration if duration < 0.2 else max(usual, 0.5 * duration)

    def _possible_paths(
        self, goal: TrajectoryGoal, state: State, counted_q: Vector | None
    ) -> list[Spline]:
        """Return the path with `shortest_turn` on and off, which is each controller's to set."""
        if not self._continuous.any():
            return [_path(goal, state)]
        if counted_q is not None:
            state = state._replace(q=self._counted_like(counted_q, state.q))
        now = -(goal.start or 0.0)
        goals = (shifted_to(state.q, goal, now, self._continuous, on) for on in (True, False))
        return [_path(each, state) for each in goals]

    def _counted_like(self, desired: Vector, q: Vector) -> Vector:
        """Add whole turns to `q`: a planner and a driver may count them differently."""
        return q + whole_turns(desired - q) * self._continuous


def _path(goal: TrajectoryGoal, state: State) -> Spline:
    """Return the path that was asked for, which leads from `state` to a first point still ahead."""
    first, now = goal.times[0], -(goal.start or 0.0)
    if first <= now:
        return finish(curve_through(goal)).spline
    curve = finish(curve_through(goal, start=-first))
    ends = [np.vstack(pair) for pair in zip((state.q, state.qd, 0 * state.q), curve.first)]
    return Spline.through(np.array([now, first]), *ends[: curve.tables]).then(curve.spline)
