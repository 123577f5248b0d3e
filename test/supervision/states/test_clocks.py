"""A controller's time never goes back, and a paused simulator is not a silent robot."""

import time

import numpy as np
import pytest

from arm_control.supervision.states.clocks import PlantClock, RunClock
from arm_control.supervision.states.state import NANOSECONDS as S
from arm_control.supervision.states.state import State

MS = S // 1000


def state(stamp):
    return State(stamp, np.zeros(1), np.zeros(1), "", 0)


def test_time_goes_on_by_a_step_when_the_plants_clock_is_set_back():
    clock = RunClock(500 * MS, dt=0.001)
    assert [clock.advance(ms * MS) for ms in (500, 510, 470, 472)] == [0, 0.010, 0.011, 0.013]
    assert clock.origin == 459 * MS


def test_the_step_before_does_not_reach_back_past_the_last_state():
    clock = RunClock(0, dt=0.001)
    clock.advance(0)
    clock.advance(10 * MS)
    assert clock.step_before == pytest.approx(0.009)
    clock.advance(10 * MS + 1000)
    assert clock.step_before == 0.010


@pytest.mark.parametrize(("now", "explained"), [(None, True), (5 * S, True), (6 * S, False)])
def test_a_silence_is_explained_while_simulated_time_stands_still(now, explained):
    assert PlantClock(lambda: now).explains_silence(state(5 * S), timeout=1.0) == explained


def test_stamps_of_today_are_simulated_only_if_a_clock_has_been_heard():
    today = state(time.time_ns())
    assert not PlantClock(lambda: None).is_simulated(today)
    assert PlantClock(lambda: today.stamp).is_simulated(today)


def test_without_simulated_time_nothing_explains_a_silence():
    assert not PlantClock().explains_silence(state(5 * S), timeout=1.0)
