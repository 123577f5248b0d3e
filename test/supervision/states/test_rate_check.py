"""A wrong rate of states is told from a busy machine."""

import numpy as np
import pytest

from arm_control.supervision.states.rate_check import RateCheck


def wrong_rate(gaps):
    check = RateCheck(1000.0)
    for gap in gaps:
        check.add(gap)
    return check.wrong_rate


def test_a_busy_machine_is_not_taken_for_a_wrong_rate():
    random = np.random.default_rng(0)
    four_in_five_lost = random.geometric(0.2, 10_000) * 1e-3
    stalls_and_catches_up = np.tile([0.0191, *[1e-4] * 9, 1e-3], 1000) * 11 / 21
    assert not wrong_rate(four_in_five_lost)
    assert not wrong_rate(stalls_and_catches_up)
    assert not wrong_rate([1e-3, 5.0] * 100)


@pytest.mark.parametrize("rate", [30, 500, 2000])
def test_a_wrong_rate_is_found_despite_jitter(rate):
    gaps = np.random.default_rng(0).normal(1, 0.05, 10_000) / rate
    assert wrong_rate(gaps) == pytest.approx(rate, rel=0.03)
