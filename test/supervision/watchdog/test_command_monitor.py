"""When the watchdog takes over, on a clock that the tests set."""

from types import SimpleNamespace

import numpy as np
import pytest

from arm_control.supervision.states.clocks import PlantClock
from arm_control.supervision.states.state import State
from arm_control.supervision.watchdog.command_monitor import CommandMonitor, effective_timeout

MS = 1_000_000


def state(ms, restarts=0):
    return State(ms * MS, np.zeros(1), np.zeros(1), "", restarts)


@pytest.fixture
def now():
    return SimpleNamespace(wall=0.0, simulated=100 * MS)


def commanded(now, simulated=False):
    clock = PlantClock((lambda: now.simulated) if simulated else None)
    monitor = CommandMonitor(0.025, 1000.0, clock, lambda: now.wall)
    assert monitor.holding
    monitor.add_state(state(100))
    monitor.note_command(100 * MS)
    assert not (monitor.holding or monitor.command_is_overdue())
    return monitor


def test_the_timeout_spans_a_few_states_and_the_backups_is_longer():
    assert effective_timeout(0.025, 1000, backup=False) == 0.025
    assert effective_timeout(0.025, 50, backup=False) == 0.05
    assert effective_timeout(0.025, 1000, backup=True) == pytest.approx(0.035)


@pytest.mark.parametrize(("wall", "overdue"), [(0.024, False), (0.025, True)])
def test_a_robots_command_and_state_age_by_the_wall_clock(now, wall, overdue):
    monitor = commanded(now)
    now.wall = wall
    assert (monitor.command_is_overdue(), monitor.states_flow) == (overdue, not overdue)


@pytest.mark.parametrize(("ms", "overdue"), [(124, False), (125, True)])
@pytest.mark.parametrize("reports", [True, False])
def test_a_simulators_age_by_its_own(now, ms, overdue, reports):
    monitor = commanded(now, simulated=True)
    now.wall, now.simulated = 60.0, ms * MS
    if reports:
        monitor.add_state(state(ms))
    assert monitor.command_is_overdue() == overdue


def test_a_driver_that_repeats_its_last_state_is_silent(now):
    monitor = commanded(now)
    now.wall = 0.03
    monitor.add_state(state(100))
    assert not (monitor.states_flow or monitor.is_fresh(100 * MS))


def test_an_answer_to_a_state_that_is_long_gone_will_not_do(now):
    monitor = commanded(now)
    assert [monitor.is_fresh(ms * MS) for ms in (74, 75, 100, 126)] == [False, True, True, False]


def test_unanswered_states_takeovers_and_restarts_are_noticed(now):
    monitor = commanded(now)
    assert [monitor.add_state(each) for each in (state(101), state(5, 1))] == [False, True]
    monitor.take_over()
    assert (monitor.steps, monitor.late, monitor.takeovers, monitor.holding) == (3, 1, 1, True)


def test_after_a_stall_controllers_are_ignored_until_they_have_heard_of_it(now):
    monitor = commanded(now)
    seen = [(monitor.wake(t, monitor.state), monitor.trusts_controllers) for t in (1, 1.1, 2.1)]
    assert seen == [(0, True), (0, True), (pytest.approx(1), False)]
    assert (monitor.wake(2.2, monitor.state), monitor.trusts_controllers) == (0, False)
    assert (monitor.wake(2.31, monitor.state), monitor.trusts_controllers) == (0, True)


def test_a_stall_does_not_count_if_the_simulator_stood_still_too(now):
    monitor = commanded(now, simulated=True)
    last = monitor.state
    assert [monitor.wake(t, last) for t in (1, 2)] == [0, 0]
    monitor.add_state(state(1100))
    assert monitor.wake(3, last) == 1
