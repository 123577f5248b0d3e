"""What is read from the controllers' heartbeats."""

from arm_control.supervision.handover.heartbeat import Heartbeat, arrival_at, last_commanding


def test_an_arrival_counts_only_for_the_goal_that_is_followed():
    heartbeat = Heartbeat("pd", goal_id=7, arrival=50)
    assert [arrival_at(7, heartbeat), arrival_at(8, heartbeat)] == [50, None]
    assert arrival_at(7, None) is None


def test_one_that_only_listens_is_not_the_last_in_charge():
    heard = [Heartbeat("pd", True), Heartbeat("osc", True), Heartbeat("lqr", False)]
    assert last_commanding(heard).controller == "osc"
    assert last_commanding(heard[2:]) is None
