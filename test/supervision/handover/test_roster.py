"""Which controller is in charge, which are dismissed, and which is brought in next."""

import pytest

from arm_control.supervision.handover.heartbeat import Heartbeat
from arm_control.supervision.handover.roster import Loss, Roster

NAMES = ["pd", "lqr", "osc"]


@pytest.fixture
def roster():
    roster = Roster(NAMES, first="pd")
    roster.hear(Heartbeat("pd", commanding=True))
    roster.adopt()
    return roster


def next_of(roster, running=NAMES):
    return roster.next_to_bring_in(running.__contains__)


def test_only_the_first_is_brought_in_at_the_start():
    roster = Roster(NAMES, first="lqr")
    assert [next_of(roster), next_of(roster, ["pd", "osc"])] == ["lqr", None]
    roster.hear(Heartbeat("lqr"))
    roster.adopt()
    assert (roster.active, roster.surplus(), next_of(roster)) == ("", [], None)


def test_half_a_second_of_silence_is_a_loss_and_the_lost_one_the_last_choice(roster):
    for _ in range(10):
        roster.tick()
    assert roster.take_loss() is None
    roster.tick()
    assert [roster.take_loss(), roster.take_loss()] == [Loss("pd", ""), None]
    assert roster.active == ""
    assert [next_of(roster), next_of(roster, ["pd"])] == ["lqr", "pd"]
    roster.demote("lqr")
    assert next_of(roster) == "osc"


def test_a_fault_is_a_loss_at_once(roster):
    roster.hear(Heartbeat("pd", fault="It raised."))
    assert roster.take_loss() == Loss("pd", "It raised.")
    assert next_of(roster) == "lqr"


def test_a_rival_is_adopted_only_once_the_one_in_charge_has_let_go(roster):
    roster.hear(Heartbeat("lqr", commanding=True))
    roster.adopt()
    assert (roster.active, roster.surplus()) == ("pd", ["lqr"])
    roster.hear(Heartbeat("pd"))
    roster.adopt()
    assert (roster.active, roster.surplus()) == ("lqr", ["pd"])


def test_with_none_in_charge_only_those_that_failed_are_dismissed():
    roster = Roster(NAMES, first="pd")
    roster.hear(Heartbeat("pd"))
    roster.hear(Heartbeat("lqr", fault="It raised."))
    assert roster.surplus() == ["lqr"]


def test_a_controller_that_is_not_listed_is_ignored(roster):
    roster.hear(Heartbeat("spsa", commanding=True))
    assert list(roster.heartbeats) == ["pd"]
