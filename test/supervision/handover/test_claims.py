"""Of any two claims on the arm, exactly one stands."""

from arm_control.supervision.handover.claims import Claim, claim_after, latest_claim
from arm_control.supervision.handover.heartbeat import Heartbeat


def test_the_later_wins_and_the_name_breaks_a_tie():
    heard = [Heartbeat("lqr", claim=5), Heartbeat("pd", claim=5), Heartbeat("spsa", claim=4)]
    assert latest_claim(heard) == latest_claim(reversed(heard)) == Claim(5, "pd")
    assert latest_claim([]).time == 0


def test_a_new_claim_beats_one_from_a_clock_that_is_ahead():
    assert claim_after(900, "lqr", now_ns=100) > Claim(900, "pd")
    assert claim_after(100, "lqr", now_ns=900) == Claim(900, "lqr")
