"""A controller follows the one in charge, and takes the arm only when it is free."""

import numpy as np
import pytest

from arm_control.supervision.handover.standby import Command, Standby
from arm_control.supervision.states.state import State

EFFORT = np.ones(1)


@pytest.fixture
def standby():
    return Standby(now=0.0)


def hear(standby, state=None, command=None, now=0.0):
    """Return the stamps of the states that are newly answered."""
    if state:
        standby.add_state(State(state, np.zeros(1), np.zeros(1), "", 0), now)
    answers = standby.add_commands([Command(command, EFFORT)] if command else [])
    return [state.stamp for state, _ in answers]


def test_it_is_ready_after_twenty_steps_and_leaves_the_arm_to_the_one_that_answers(standby):
    for stamp in range(1, 21):
        assert not standby.is_ready(0.0)
        assert hear(standby, stamp, stamp) == [stamp]
    assert standby.is_ready(0.0)
    assert not standby.may_take_over(9.0)


def test_one_step_will_do_under_a_slow_plant(standby):
    assert not standby.is_ready(0.3)
    hear(standby, 1, 1)
    assert [standby.is_ready(0.2), standby.is_ready(0.3)] == [False, True]


def test_an_effort_that_overtakes_its_state_is_kept_for_it(standby):
    assert [hear(standby, command=5), hear(standby), hear(standby, state=5)] == [[], [], [5]]


def test_a_repeat_and_an_unusable_effort_are_not_followed(standby):
    assert [hear(standby, 1, 1), hear(standby, 1, 1), hear(standby, 2)] == [[1], [], []]
    assert standby.add_commands([Command(2, None)]) == []


def test_a_release_frees_the_arm_from_its_state_on(standby):
    hear(standby, 1, 1)
    standby.note_release(2)
    assert not standby.may_take_over(0.0)
    hear(standby, 2, 2)
    assert (standby.may_take_over(0.0), standby.is_answered) == (True, True)
    hear(standby, 3)
    assert (standby.may_take_over(0.0), standby.is_answered) == (True, False)


def test_a_release_is_void_once_the_arm_is_claimed_or_commanded_again(standby):
    hear(standby, 1, 1)
    standby.note_release(1)
    standby.note_release(None)
    assert not standby.may_take_over(0.0)
    standby.note_release(1)
    hear(standby, 2, 2)
    assert not standby.may_take_over(0.0)


def test_silence_takes_three_states_and_a_quarter_of_a_second(standby):
    hear(standby, 1, now=1.0)
    hear(standby, 2, now=1.1)
    assert not standby.may_take_over(9.0)
    hear(standby, 3, now=1.2)
    assert [standby.may_take_over(1.2), standby.may_take_over(1.3)] == [False, True]
