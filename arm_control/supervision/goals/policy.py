"""The one place that decides whether the arm's goal is dropped, and why."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from arm_control.supervision.goals.outcome import Outcome
from arm_control.supervision.handover.heartbeat import Heartbeat
from arm_control.supervision.states.state import NANOSECONDS, State

_FLOATING = "gravity_compensation"  # It follows no goal, and the arm is moved by hand.
_STALL_NS = NANOSECONDS
_TICKS_AFTER_A_STALL = 40  # in which a lost controller may have been gone for all of it
_TICKS_FOR_A_FALLBACK = 100
_ABANDONED_NS = 5 * NANOSECONDS  # The same wait, for a controller that has no supervisor.
_FRESH_TWIST_S = 0.05  # A jog that begins later would outlast the 0.25 s that a twist is good for.
_ENDED_JOG_NS = 3 * NANOSECONDS // 10
_ENDED_JOG_WALL_S = 0.5  # for a plant that is paused
_KEPT_AFTER = (Outcome.REACHED, Outcome.NOT_SETTLED, Outcome.GOAL_GONE)


class GoalHeader(NamedTuple):
    """A goal's id, the run and stamp at which it was accepted, and whether it holds or jogs."""

    id: int = 0
    run: str = ""
    stamp: int = 0
    is_hold: bool = True
    is_twist: bool = False


@dataclass(frozen=True)
class Drop:
    """The answer that the arm must brake and hold.

    Attributes:
        message: What to tell the user. Empty if that was asked for, or no goal is known to be lost.
    """

    message: str = ""


class GoalPolicy:
    """Hears what happens. Each event returns a `Drop`, or None if the goal stands.

    The supervisor has one. So has each controller, since the supervisor may be lost too.

    Attributes:
        goal: The newest goal. Its id is zero before the first.
        dropped: Why that goal was dropped, if it was. It stays so for any later activation.
    """

    def __init__(self) -> None:
        self.goal = GoalHeader()
        self.dropped: Drop | None = None
        self._in_charge = ""
        self._last_tick = math.inf
        self._wary_ticks = 0
        self._orphan_ticks: int | None = None  # Since the goal's controller was lost.

    def set_goal(self, goal: GoalHeader) -> None:
        """Note a new goal, which nothing that has happened so far counts against."""
        self.goal, self.dropped, self._orphan_ticks = goal, None, None
        if not goal.is_hold:
            self._wary_ticks = 0

    def is_due(self, state: State) -> bool:
        """Tell whether the goal applies at `state`: it can overtake the state it was set at."""
        goal = self.goal
        return goal.is_hold or (goal.run == state.run and goal.stamp <= state.stamp)

    def is_stale(self, state: State, dt: float) -> bool:
        """Tell whether the goal is a twist that is too old to take up, with states `dt` s apart."""
        age = (state.stamp - self.goal.stamp) / NANOSECONDS
        return self.goal.is_twist and age > _FRESH_TWIST_S + 2 * dt

    # Events that come from the user.

    def goal_stood(self, stamp: int, wall_s: float) -> Drop | None:
        """No other goal has come by `stamp`, in `wall_s`. A twist must not stay latched."""
        ended = stamp - self.goal.stamp > _ENDED_JOG_NS or wall_s > _ENDED_JOG_WALL_S
        return self._drop() if self.goal.is_twist and ended else None

    def hold_requested(self) -> Drop:
        """The user has asked the arm to hold."""
        return self._drop()

    def action_ended(self, outcome: Outcome) -> Drop | None:
        """The goal's action is over. A tip that has not settled stays as near as it can get."""
        return None if outcome in _KEPT_AFTER else self._drop()

    # Events that come from the plant.

    def states_stopped(self) -> Drop:
        """No state has come for a second, and no paused simulator explains that."""
        return self._drop("joint_states have stopped")

    def plant_restarted(self) -> Drop:
        """The supervisor has seen a new run begin, or time jump back."""
        return self._drop("the plant has restarted")

    def run_changed(self, old: str, new: str) -> Drop | None:
        """A controller has seen the same, and knows the `old` and the `new` name of the run.

        Under a new name, `is_due` keeps old goals out.
        """
        return self._drop("time has jumped back") if old == new else None

    def states_resumed(self, last_stamp: int, stamp: int, asleep_ns: int) -> Drop | None:
        """A state has come at `stamp`, after a gap since `last_stamp` and `asleep_ns` of wall time.

        With the whole machine stalled, nobody was awake to miss the states. Both clocks must
        agree: an overloaded plant skips stamps, and one in lockstep waits for its controller.
        """
        stale = max(last_stamp, self.goal.stamp) < stamp - _STALL_NS
        return self.states_stopped() if stale and asleep_ns > _STALL_NS else None

    # Events that come from the controllers.

    def goal_refused(self, reason: str) -> Drop:
        """This controller cannot follow the goal. With other parameters it may try again."""
        return Drop(f"Refused the goal: {reason}")

    def controller_activated(self, predecessor: Heartbeat | None, now_ns: int) -> Drop | None:
        """This controller starts.

        Args:
            predecessor: The last heartbeat of a controller in charge, if there was one.
            now_ns: The wall time.
        """
        if predecessor is None:
            return None
        long_ago = 0 < predecessor.sent < now_ns - _ABANDONED_NS
        left = predecessor.dropped_goal_id or (long_ago and predecessor.goal_id)
        return self._drop("the last controller left it") if left and left == self.goal.id else None

    def controller_seen(self, name: str, heartbeat: Heartbeat | None) -> Drop | None:
        """`name` is in charge, or "" for none. The next must not go back to a goal that it left."""
        is_new, self._in_charge = name != self._in_charge, name
        if is_new and name == _FLOATING:
            return self._drop()
        # With no goal of its own yet, a supervisor answers for an earlier one's.
        left = heartbeat.dropped_goal_id if heartbeat else 0
        if heartbeat and left and self.goal.id in (0, left):
            return self._drop(f"{name} gave it up. {heartbeat.warning.rstrip('.')}")
        return None

    def controller_lost(self, name: str, raised: bool) -> Drop | None:
        """The controller in charge has `raised` an error, or else fallen silent."""
        if raised:  # The goal may be the cause, and would then fell each fallback in turn.
            return self._drop(f"{name} failed on it")
        if self._wary_ticks > 0:
            return self._drop(f"{name} was lost during a stall")
        self._orphan_ticks = None if self.goal.is_hold else 0
        return None

    def tick(self, now_ns: int, has_controller: bool, paused: bool) -> Drop | None:
        """A tick has passed. A controller that comes long after a loss must not set the arm off.

        Args:
            now_ns: The time on a steady clock.
            has_controller: Whether one is in charge.
            paused: Whether the simulator is paused, so that none can take over.
        """
        stalled, self._last_tick = now_ns - self._last_tick > _STALL_NS, now_ns
        self._wary_ticks = _TICKS_AFTER_A_STALL if stalled else self._wary_ticks - 1
        if self._orphan_ticks is None or has_controller or paused:
            return None
        self._orphan_ticks += 1
        late = self._orphan_ticks > _TICKS_FOR_A_FALLBACK
        return self._drop("no controller has taken it over") if late else None

    def _drop(self, cause: str = "") -> Drop:
        if self.goal.is_hold or self.dropped:
            return Drop()
        self.dropped = Drop(cause and f"Dropped the goal: {cause}.")
        return self.dropped
