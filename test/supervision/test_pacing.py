"""How a simulated plant keeps time, and which efforts it applies."""

import pytest

from arm_control.supervision.pacing import Pacer

STEP, DATE = 10_000_000, 10**18


def started(lockstep=False, from_zero=False):
    pacer = Pacer(100.0, command_timeout=0.04, lockstep=lockstep, from_zero=from_zero)
    pacer.restart(0.0, DATE)
    return pacer


def step(pacer, count=1):
    for _ in range(count):
        pacer.step(pacer.due, DATE)


def test_an_effort_is_applied_until_it_is_too_old():
    pacer = started()
    step(pacer, 2)
    assert (pacer.commanded, pacer.late) == (False, 0)
    pacer.note_effort(pacer.stamp, 0.0)
    step(pacer, 3)
    assert pacer.commanded
    step(pacer)
    assert (pacer.commanded, pacer.steps, pacer.late) == (False, 6, 3)


def test_an_effort_counts_if_it_is_recent_and_not_overtaken():
    def fresh():
        return [k for k in range(-9, 9) if pacer.is_fresh(pacer.stamp + k * STEP)]

    pacer = started()
    assert fresh() == [0, 1, 2, 3]  # Earlier ones are of the last run.
    step(pacer, 10)
    assert fresh() == [-3, -2, -1, 0, 1, 2, 3]
    pacer.note_effort(pacer.stamp - STEP, 0.0)
    assert fresh() == [-1, 0, 1, 2, 3]
    assert pacer.is_fresh(0)


def test_in_lockstep_only_the_answer_to_the_present_state_lets_time_go_on():
    pacer = started(lockstep=True)
    assert pacer.is_blocked
    assert not (pacer.is_fresh(0) or pacer.is_fresh(DATE + STEP))
    pacer.note_effort(DATE, 0.0)
    assert not pacer.is_blocked
    step(pacer)
    assert pacer.is_blocked


def test_it_waits_most_of_a_step_for_a_controller_that_is_there():
    pacer = started()
    assert pacer.grace(0.0) == 0
    pacer.note_effort(DATE, 0.0)
    assert pacer.grace(0.0) == 0
    step(pacer)
    assert [pacer.grace(0.004), pacer.grace(0.01)] == pytest.approx([0.005, 0])


@pytest.mark.parametrize(
    ("options", "stamp"),
    [
        ({}, DATE + 501 * STEP),
        ({"lockstep": True}, DATE + STEP),
        ({"from_zero": True}, STEP),
    ],
)
def test_only_stamps_that_follow_the_wall_clock_skip_a_pause(options, stamp):
    pacer = started(**options)
    pacer.note_effort(pacer.stamp, 0.0)
    pacer.pause(True, 0.0, DATE)
    assert pacer.is_blocked
    pacer.pause(False, 5.0, DATE + 500 * STEP)
    step(pacer)
    pacer.note_effort(pacer.stamp, 5.01)
    assert pacer.stamp == stamp
    assert pacer.worst_gap == pytest.approx(0.01)


@pytest.mark.parametrize(("late", "due", "steps"), [(0.5, 0.02, 1), (2.0, 2.01, 200)])
def test_it_catches_up_unless_it_is_far_behind(late, due, steps):
    pacer = started()
    pacer.step(late, DATE + round(late * 100) * STEP)
    assert (pacer.due, pacer.stamp) == (pytest.approx(due), DATE + steps * STEP)


def test_stamps_do_not_go_back_at_a_restart():
    pacer = started()
    step(pacer, 5)
    pacer.restart(0.0, DATE)
    assert pacer.stamp == DATE + 6 * STEP
