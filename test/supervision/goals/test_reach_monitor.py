"""A reach ends when the tip has arrived, has failed to settle, or is not followed."""

import math

import pytest

from arm_control import ArmControlError
from arm_control.supervision.goals.outcome import Outcome
from arm_control.supervision.goals.reach_monitor import ReachMonitor, TipError, check_tolerance
from arm_control.supervision.states.state import NANOSECONDS as S

NEAR, FAR, TURNED = TipError(0.001, 0.01), TipError(0.1, 0.0), TipError(0.0, 0.5)


# A check is its time in s, the error, and the arrival that the controller reports.
@pytest.mark.parametrize(
    ("checks", "outcome"),
    [
        ([(1, NEAR, 2), (2, NEAR, 2)], Outcome.REACHED),
        ([(2, FAR, 2), (5, FAR, 2), (6, FAR, 2)], Outcome.NOT_SETTLED),
        ([(2, TURNED, 2), (6, TURNED, 2)], Outcome.NOT_SETTLED),
        ([(4, FAR, 2), (5, FAR, 9), (11, FAR, 9)], Outcome.NOT_SETTLED),  # A new plan adds no time.
        ([(10, NEAR, None), (11, NEAR, None)], Outcome.NOT_FOLLOWED),
        ([(8, FAR, 30), (18, FAR, None), (19, FAR, None)], Outcome.NOT_FOLLOWED),
    ],
)
def test_it_ends_at_the_last_check(checks, outcome):
    monitor = ReachMonitor(0, NEAR)
    *earlier, last = [monitor.check(t * S, error, end and end * S) for t, error, end in checks]
    assert not any(earlier)
    assert last.outcome is outcome


@pytest.mark.parametrize("tolerance", [(0.0, 1.0), (1.0, -1.0), (math.nan, 1.0)])
def test_a_tolerance_that_no_tip_could_meet_is_refused(tolerance):
    with pytest.raises(ArmControlError, match="above zero"):
        check_tolerance(TipError(*tolerance))
