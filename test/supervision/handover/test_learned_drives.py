"""What one controller has learned goes to the next, in the same run."""

import numpy as np
import pytest
from support.loops import arm_named

from arm_control import ArmControlWarning, make_controller
from arm_control.controllers import Drives
from arm_control.supervision.handover.learned_drives import LearnedDrives, give_drives, in_run_of
from arm_control.supervision.states.state import NANOSECONDS, State

DRIVES = Drives(np.array([0.5, 0.25]), np.array([2.0, 1.0]), np.array([3.0, 1.5]))
LEARNED = LearnedDrives("run:a", 100 * NANOSECONDS, np.zeros(2), DRIVES, "Learned by osc.")


def test_a_new_run_starts_afresh():
    state = State(0, np.zeros(2), np.zeros(2), "run:a", 0)
    assert in_run_of(state, LEARNED) is LEARNED
    assert in_run_of(state._replace(run="run:b"), LEARNED) is None
    assert in_run_of(None, LEARNED) is None


@pytest.mark.parametrize(("t", "kept"), [(99, False), (100, True), (104, True), (105, False)])
def test_turns_are_kept_for_five_seconds(t, kept):
    assert LEARNED.keeps_turns_at(t * NANOSECONDS) == kept


@pytest.mark.parametrize(
    ("params", "taken"),
    [({}, True), ({"learn_drives": False}, False), ({"disturbance_estimate": False}, False)],
)
def test_only_a_controller_that_learns_takes_them(params, taken):
    controller = make_controller("pd", arm_named("two_link"), **params)
    give_drives(controller, LEARNED)
    assert controller.drives.armature == pytest.approx(DRIVES.armature * taken)


def test_a_controller_that_refuses_them_keeps_its_own():
    controller = make_controller("pd", arm_named("two_link"))
    with pytest.warns(ArmControlWarning, match="Ignoring the learned drives"):
        give_drives(controller, LEARNED._replace(drives=Drives(*np.ones((3, 5)))))
    assert not controller.drives.armature.any()
