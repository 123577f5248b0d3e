"""Which gaps between states make a controller plan afresh, and when the states have stopped."""

import numpy as np
import pytest

from arm_control.supervision.states.gaps import Gap, GapDetector, Silence
from arm_control.supervision.states.state import State


def state(ms, q=0.0, qd=0.0, estimated=False):
    return State(ms * 1_000_000, np.array([q]), np.array([qd]), "", 0, estimated)


@pytest.mark.parametrize(
    ("after", "gap"),
    [
        (state(101, 0.001, 1.0), None),
        (state(105, 0.5, 1.0), None),  # Too short to judge.
        (state(120, 0.02, 1.0), None),  # The arm has kept its course.
        (state(120, 0.01, 0.0), Gap.EFFORT_KEPT),  # It was braked.
        (state(90, 0.0, 1.0), Gap.EFFORT_KEPT),  # The clock was set back.
        (state(900, 0.001, 1.0), Gap.EFFORT_KEPT),  # The plant was paused.
        (state(900, 0.001, 0.0, estimated=True), Gap.EFFORT_KEPT),
        (state(900, 0.001, 0.0), Gap.EFFORT_LOST),
        (state(900, 0.8, 1.0), Gap.EFFORT_LOST),
    ],
)
def test_what_follows_an_arm_at_one_radian_a_second(after, gap):
    detector = GapDetector(dt=0.001)
    assert detector.check(state(100, 0.0, 1.0)) is Gap.EFFORT_LOST
    assert detector.check(after) is gap


def test_it_plans_again_until_an_estimated_velocity_no_longer_spans_the_gap():
    detector, times = GapDetector(dt=0.001), [*range(20), *range(900, 920)]
    gaps = [ms for ms in times if detector.check(state(ms, estimated=True))]
    assert gaps == [0, 1, *range(900, 911)]


def test_states_stop_once_after_twenty_ticks_and_may_be_paused_before():
    silence = Silence()
    seen = [(silence.tick(excused=False), silence.may_be_a_pause) for _ in range(30)]
    assert [k for k, (stops, _) in enumerate(seen, 1) if stops] == [20]
    assert [k for k, (_, pause) in enumerate(seen, 1) if pause] == list(range(5, 20))
    silence.end()
    assert not (silence.tick(excused=False) or silence.stopped)


def test_they_stop_as_soon_as_the_excuse_ends():
    silence = Silence()
    assert not any(silence.tick(excused=True) for _ in range(100))
    assert silence.may_be_a_pause
    assert silence.tick(excused=False)
