"""The efforts with which the watchdog holds an arm, and leaves it."""

import numpy as np
import pytest
from support.loops import arm_named

from arm_control import make_controller
from arm_control.supervision.states.state import State
from arm_control.supervision.watchdog.holder import ArmHolder

Q, HELD = np.array([0.3, 0.4]), np.array([3.0, -1.0])


def state(ms, speed=0.0):
    return State((1000 + ms) * 1_000_000, Q + speed * ms / 1000, np.zeros(2), "", 0)


def holder_after(ms, speed=0.0, **params):
    holder = ArmHolder(make_controller("pd", arm_named("two_link"), **params))
    for each in range(ms + 1):
        holder.record(state(each, speed), HELD)
    return holder


@pytest.mark.parametrize(
    ("ms", "speed", "still"), [(500, 0.0, True), (499, 0.0, False), (900, 0.01, False)]
)
def test_an_arm_is_still_after_half_a_second_at_rest(ms, speed, still):
    assert holder_after(ms, speed).is_still() == still


def test_a_still_arm_is_left_with_what_has_held_it_despite_a_last_wild_effort():
    holder = holder_after(600)
    holder.record(state(601), 100 * HELD)
    assert holder.resting_effort(state(601)).tolist() == HELD.tolist()


def test_a_restart_falls_back_on_the_models_gravity_unless_the_history_is_kept():
    holder, gravity = holder_after(600), arm_named("two_link").gravity_torque(Q)
    holder.restart(keep_history=True)
    assert holder.resting_effort(state(600)) == pytest.approx(HELD)
    holder.restart()
    assert holder.resting_effort(state(600)) == pytest.approx(gravity)
    assert holder.hold(state(601)) == pytest.approx(gravity)


def test_a_robot_that_adds_gravity_itself_is_left_with_no_effort():
    assert not holder_after(600, send_gravity=False).resting_effort(state(600)).any()


def test_efforts_are_clipped():
    assert holder_after(0, effort_limit=0.5).within_limits(HELD).tolist() == [0.5, -0.5]
