"""A trajectory is judged against its path, its end, and its time."""

import math

import numpy as np
import pytest
from support.loops import arm_named

from arm_control import JointGoal, TrajectoryGoal
from arm_control.supervision.goals.outcome import Outcome
from arm_control.supervision.goals.tolerances import JointValues, Tolerances
from arm_control.supervision.goals.trajectory_monitor import TrajectoryMonitor
from arm_control.supervision.states.state import NANOSECONDS, State

POINT = JointGoal([1.0, 0.0])
PATH = TrajectoryGoal([0.0, 2.0], [[0.0, 0.0], [1.0, 0.0]], start=0.0)
LATER = TrajectoryGoal([0.0, 2.0], [[0.0, 0.0], [1.0, 0.0]], start=1.0)
LOOP = TrajectoryGoal(None, [[1.0, 0.0], [-1.0, 0.0], [1.0, 0.0]])


def stamp(t):
    return round((100 + t) * NANOSECONDS)


def state(t, q):
    return State(stamp(t), np.array([q, 0.0]), np.zeros(2), "", 0)


def monitor_of(goal, goal_time=None):
    on_path, at_goal = (JointValues(np.full(2, q), np.full(2, math.inf)) for q in (0.1, 0.01))
    tolerances = Tolerances(on_path, at_goal, goal_time)
    return TrajectoryMonitor(arm_named("two_link"), goal, state(0, 0.0), tolerances)


# A check is its time in s, and the first joint's position. The arrival is the controller's.
@pytest.mark.parametrize(
    ("goal", "goal_time", "arrival", "checks", "outcome"),
    [
        (PATH, None, None, [(1, 0.5), (1.99, 1.0), (2, 1.0)], Outcome.REACHED),
        (PATH, None, None, [(1, 0.45), (1, 0.3)], Outcome.PATH_TOLERANCE_VIOLATED),
        (LATER, None, None, [(0.5, 0.3), (1, 0.3)], Outcome.PATH_TOLERANCE_VIOLATED),
        (PATH, None, None, [(2.49, 0.9), (2.51, 0.9)], Outcome.GOAL_TOLERANCE_VIOLATED),
        (PATH, 3.0, None, [(4.99, 0.9), (5.01, 0.9)], Outcome.GOAL_TOLERANCE_VIOLATED),
        (PATH, math.inf, None, [(900, 0.9), (901, 1.0)], Outcome.REACHED),
        (POINT, None, 2, [(1, -0.5), (1.9, 1.0), (2, 1.0)], Outcome.REACHED),
        (POINT, None, 2, [(2.99, 0.9), (3.01, 0.9)], Outcome.GOAL_TOLERANCE_VIOLATED),
        (POINT, None, 0.1, [(0.39, 0.9), (0.41, 0.9)], Outcome.GOAL_TOLERANCE_VIOLATED),
        (POINT, None, 0.3, [(0.62, 0.9), (0.64, 0.9)], Outcome.GOAL_TOLERANCE_VIOLATED),
        (LOOP, None, 4, [(1, 1.0), (2, -1.0), (4, 1.0)], Outcome.REACHED),
        (POINT, None, None, [(10, 1.0), (10.1, 1.0)], Outcome.NOT_FOLLOWED),
    ],
)
def test_it_ends_at_the_last_check(goal, goal_time, arrival, checks, outcome):
    monitor, arrival = monitor_of(goal, goal_time), arrival and stamp(arrival)
    states = [state(*each) for each in checks]
    *earlier, last = [monitor.check(s.stamp, monitor.track(s).error, arrival) for s in states]
    assert not any(earlier)
    assert last.outcome is outcome


def test_a_new_plan_puts_off_an_end_that_is_yet_to_come():
    monitor = monitor_of(POINT)
    for t, arrival in ((1, 2), (1.5, 5), (4.9, 5), (5.5, 5)):
        assert not monitor.check(stamp(t), monitor.track(state(t, 0.5)).error, stamp(arrival))
    verdict = monitor.check(stamp(7.6), monitor.track(state(7.6, 0.5)).error, stamp(9))
    assert verdict.outcome is Outcome.GOAL_TOLERANCE_VIOLATED


def test_the_path_leads_from_the_arm_to_a_first_point_that_is_still_ahead():
    monitor = monitor_of(TrajectoryGoal([2.0], [[1.0, 0.0]], start=0.0))
    desired, actual, error = monitor.track(state(1, 0.2))
    assert [each.position[0] for each in (desired, actual, error)] == pytest.approx([0.5, 0.2, 0.3])
