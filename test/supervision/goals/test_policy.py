"""When a goal is dropped, as a table: what happens, and what the policy answers at the end."""

import numpy as np
import pytest

from arm_control.supervision.goals.outcome import Outcome
from arm_control.supervision.goals.policy import Drop, GoalHeader, GoalPolicy
from arm_control.supervision.handover.heartbeat import Heartbeat
from arm_control.supervision.states.state import NANOSECONDS as S
from arm_control.supervision.states.state import State

GOAL = GoalHeader(id=7, run="run:a", stamp=10 * S, is_hold=False)
NEWER, HOLD = GOAL._replace(id=8), GOAL._replace(id=8, is_hold=True)
TWIST = GOAL._replace(is_twist=True)
KEPT, QUIETLY = None, Drop()


def because(cause):
    return Drop(f"Dropped the goal: {cause}.")


def pd(**fields):
    return Heartbeat("pd", commanding=True, **fields)


def ticks(count, since=0, has_controller=False, paused=False):
    return [("tick", since + k * S // 20, has_controller, paused) for k in range(count)]


STOPPED = because("joint_states have stopped")
LEFT = because("the last controller left it")
ORPHANED = because("no controller has taken it over")
GAVE_UP = because("pd gave it up. Too far")
SILENT = ("controller_lost", "pd", False)
STALL = [*ticks(1), *ticks(1, since=2 * S)]

# Each starts with `GOAL` set. All events but the last must keep the goal.
TABLE = {
    "the user asks to hold": ([("hold_requested",)], QUIETLY),
    "a goal stands for long": ([("goal_stood", 99 * S, 99)], KEPT),
    "a jog goes on": ([("set_goal", TWIST), ("goal_stood", 10 * S + S // 4, 0.25)], KEPT),
    "a jog has ended": ([("set_goal", TWIST), ("goal_stood", 10 * S + S // 3, 0.33)], QUIETLY),
    "a twist comes in a pause": ([("set_goal", TWIST), ("goal_stood", 10 * S, 1)], QUIETLY),
    "an action succeeds": ([("action_ended", Outcome.REACHED)], KEPT),
    "the tip does not settle": ([("action_ended", Outcome.NOT_SETTLED)], KEPT),
    "a newer goal ends an action": ([("action_ended", Outcome.GOAL_GONE)], KEPT),
    "an action is cancelled": ([("action_ended", Outcome.CANCELLED)], QUIETLY),
    "nobody follows an action": ([("action_ended", Outcome.NOT_FOLLOWED)], QUIETLY),
    "the arm leaves the path": ([("action_ended", Outcome.PATH_TOLERANCE_VIOLATED)], QUIETLY),
    "the arm misses the end": ([("action_ended", Outcome.GOAL_TOLERANCE_VIOLATED)], QUIETLY),
    "the states stop": ([("states_stopped",)], STOPPED),
    "the plant restarts": ([("plant_restarted",)], because("the plant has restarted")),
    "time jumps back": ([("run_changed", "run:a", "run:a")], because("time has jumped back")),
    "a run has a new name": ([("run_changed", "run:a", "run:b")], KEPT),
    "the whole machine stalls": ([("states_resumed", 10 * S, 12 * S, 2 * S)], STOPPED),
    "an overloaded plant skips stamps": ([("states_resumed", 10 * S, 12 * S, S // 2)], KEPT),
    "a plant in lockstep waits": ([("states_resumed", 20 * S, 20 * S + S // 2, 9 * S)], KEPT),
    "the goal came after the gap": ([("states_resumed", 5 * S, 10 * S, 5 * S)], KEPT),
    "the law refuses it": ([("goal_refused", "Too far.")], Drop("Refused the goal: Too far.")),
    "the first controller starts": ([("controller_activated", None, 60 * S)], KEPT),
    "a controller takes over at once": (
        [("controller_activated", pd(goal_id=7, sent=56 * S), 60 * S)],
        KEPT,
    ),
    "a controller takes over much later": (
        [("controller_activated", pd(goal_id=7, sent=54 * S), 60 * S)],
        LEFT,
    ),
    "nobody knows how much later": ([("controller_activated", pd(goal_id=7), 60 * S)], KEPT),
    "the last one left an older goal": (
        [("controller_activated", pd(goal_id=6, sent=S), 60 * S)],
        KEPT,
    ),
    "the last one had dropped it": (
        [("controller_activated", pd(dropped_goal_id=7, sent=60 * S), 60 * S)],
        LEFT,
    ),
    "a switch": (
        [("controller_seen", "pd", pd(goal_id=7)), ("controller_seen", "lqr", None)],
        KEPT,
    ),
    "a switch to gravity compensation": (
        [("controller_seen", "pd", None), ("controller_seen", "gravity_compensation", None)],
        QUIETLY,
    ),
    "its controller gives it up": (
        [("controller_seen", "pd", pd(dropped_goal_id=7, warning="Too far."))],
        GAVE_UP,
    ),
    "its controller gave up an older one": (
        [("controller_seen", "pd", pd(dropped_goal_id=6))],
        KEPT,
    ),
    "an earlier supervisor's goal is given up": (
        [("set_goal", GoalHeader()), ("controller_seen", "pd", pd(dropped_goal_id=6))],
        QUIETLY,
    ),
    "its controller raises": ([("controller_lost", "pd", True)], because("pd failed on it")),
    "its controller falls silent": ([SILENT], KEPT),
    "a loss just after a stall": ([*STALL, SILENT], because("pd was lost during a stall")),
    "a loss long after a stall": ([*STALL, *ticks(40, since=2 * S), SILENT], KEPT),
    "a loss after a stall and a new goal": ([*STALL, ("set_goal", NEWER), SILENT], KEPT),
    "no fallback comes in 5 s": ([SILENT, *ticks(101)], ORPHANED),
    "a fallback comes": ([SILENT, *ticks(200, has_controller=True)], KEPT),
    "none can come in a pause": ([SILENT, *ticks(200, paused=True)], KEPT),
    "a goal is sent after the loss": ([SILENT, ("set_goal", NEWER), *ticks(200)], KEPT),
    "no controller has come yet": (ticks(200), KEPT),
    "a holding arm loses its states": ([("set_goal", HOLD), ("states_stopped",)], QUIETLY),
    "a holding arm loses its controller": ([("set_goal", HOLD), SILENT, *ticks(200)], KEPT),
}


@pytest.fixture
def policy():
    policy = GoalPolicy()
    policy.set_goal(GOAL)
    return policy


@pytest.mark.parametrize(("events", "answer"), TABLE.values(), ids=TABLE)
def test_table(policy, events, answer):
    *earlier, last = [getattr(policy, name)(*arguments) for name, *arguments in events]
    assert not any(earlier)
    assert last == answer


def test_the_table_has_every_event_and_outcome():
    events = {event for events, _ in TABLE.values() for event in events}
    public = {name for name in vars(GoalPolicy) if not name.startswith("_")}
    assert {name for name, *_ in events} == public - {"is_due", "is_stale"}
    assert {event[1] for event in events if event[0] == "action_ended"} == set(Outcome)


def test_the_first_cause_is_told_once_and_stands_until_the_next_goal(policy):
    assert [policy.states_stopped(), policy.plant_restarted()] == [STOPPED, QUIETLY]
    assert policy.dropped == STOPPED
    policy.set_goal(NEWER)
    assert policy.dropped is None


def test_a_refused_goal_may_be_tried_again(policy):
    policy.goal_refused("Too fast.")
    assert policy.dropped is None


def test_a_goal_that_is_sent_in_gravity_compensation_waits_for_the_next_controller(policy):
    assert policy.controller_seen("gravity_compensation", None)
    policy.set_goal(NEWER)
    assert policy.controller_seen("gravity_compensation", None) is KEPT


@pytest.mark.parametrize(
    ("goal", "run", "stamp", "due"),
    [
        (GOAL, "run:a", 10 * S, True),
        (GOAL, "run:a", 10 * S - 1, False),
        (GOAL, "run:b", 11 * S, False),
        (HOLD, "run:b", 0, True),
    ],
)
def test_a_goal_applies_in_its_own_run_from_its_stamp_on(policy, goal, run, stamp, due):
    policy.set_goal(goal)
    assert policy.is_due(State(stamp, np.zeros(1), np.zeros(1), run, 0)) == due


@pytest.mark.parametrize(
    ("goal", "age", "dt", "stale"),
    [
        (TWIST, 0.04, 0.001, False),
        (TWIST, 0.06, 0.001, True),
        (TWIST, 0.2, 0.1, False),
        (GOAL, 9, 0.001, False),
    ],
)
def test_only_a_fresh_twist_is_taken_up(policy, goal, age, dt, stale):
    policy.set_goal(goal)
    state = State(goal.stamp + round(age * S), np.zeros(1), np.zeros(1), goal.run, 0)
    assert policy.is_stale(state, dt) == stale
