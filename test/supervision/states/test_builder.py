"""Whole states are made of whatever drivers report."""

import math

import numpy as np
import pytest
from support.loops import arm_named, close_loop

from arm_control import JointGoal, make_controller
from arm_control.simulation import Plant
from arm_control.supervision.states.builder import StateBuilder


def report(ms, names, position, velocity=(), frame=""):
    return list(names), position, velocity, ms * 1_000_000, frame


@pytest.fixture
def builder():
    return StateBuilder(["a", "b"])


def test_joints_are_matched_by_name_and_strangers_ignored(builder):
    state = builder.add_report(*report(1, "bxa", [2.0, math.nan, 1.0], [4.0, 9.0, 3.0]))
    assert (state.q.tolist(), state.qd.tolist()) == ([1.0, 2.0], [3.0, 4.0])


def test_a_split_state_is_whole_only_when_every_joint_is_fresh(builder):
    for ms in (1, 2):
        assert builder.add_report(*report(ms, "b", [2.0 * ms], [0.0])) is None
        assert builder.add_report(*report(ms, "x", [7.0], [0.0])) is None
        assert builder.add_report(*report(ms, "a", [1.0 * ms], [0.0])).q.tolist() == [ms, 2 * ms]


def test_an_old_part_does_not_complete_a_state_and_the_missing_joint_is_named(builder):
    assert builder.add_report(*report(1000, "a", [1.0])) is None
    assert builder.add_report(*report(2000, "b", [2.0])) is None
    assert "nothing has come for b" in builder.problem


def test_a_stuck_stamp_is_not_taken_for_a_repeat(builder):
    assert all(builder.add_report(*report(1, "ab", [1.0, 2.0])) for _ in range(2))
    assert builder.add_report(*report(1, "ab", [1.0, 2.1])) is None
    assert "stamp" in builder.problem


@pytest.mark.parametrize("velocity, expected", [([], [1, -2]), ([math.nan, 5.0], [1, 5])])
def test_a_missing_velocity_is_estimated(builder, velocity, expected):
    builder.add_report(*report(10, "ab", [0.0, 0.0]))
    state = builder.add_report(*report(12, "ab", [0.002, -0.004], velocity))
    np.testing.assert_allclose(state.qd, expected)


@pytest.mark.parametrize("position", [[math.nan, 0.0], [math.inf, -math.inf], [1.0], []])
def test_unusable_positions_give_no_state(builder, position):
    assert builder.add_report(*report(1, "ab", position)) is None
    assert "positions" in builder.problem


def test_an_overtaken_state_is_dropped_but_a_jump_back_is_a_restart(builder):
    builder.add_report(*report(5000, "ab", [1.0, 1.0]))
    assert builder.add_report(*report(4990, "ab", [1.0, 1.0])) is None
    state = builder.add_report(*report(10, "ab", [0.0, 0.0]))
    assert state.restarts == 1
    assert not state.qd.any()


def test_a_clock_that_is_set_back_a_little_costs_one_state(builder):
    builder.add_report(*report(5000, "ab", [0.0, 0.0]))
    assert builder.add_report(*report(4950, "ab", [0.001, 0.0])) is None
    state = builder.add_report(*report(4951, "ab", [0.002, 0.0]))
    assert state.restarts == 0
    np.testing.assert_allclose(state.qd, [1, 0])


def test_each_joint_is_differenced_by_its_own_stamps(builder):
    rng = np.random.default_rng(0)
    sent = [(ms, name) for ms in range(1, 200) for name in rng.permutation(["a", "b"]).tolist()]
    kept = [report(ms, name, [ms / 1000]) for ms, name in sent if rng.random() > 0.1]
    states = list(filter(None, (builder.add_report(*each) for each in kept)))
    assert len(states) > 100
    np.testing.assert_allclose([state.qd for state in states[1:]], 1.0)


def test_a_burst_of_unstamped_states_gives_no_wild_velocity(builder):
    for ms in range(1, 100):
        sent = ms * 1_000_000 + 990_000 * (ms % 2)  # Every other one is held up until the next.
        state = builder.add_report(*report(0, "ab", [ms / 1000, 0.0]), sent)
        assert ms < 20 or state.qd[0] == pytest.approx(1.0, abs=0.1)


def test_a_joint_that_falls_silent_is_named(builder):
    assert builder.add_report(*report(1, "ab", [0.0, 0.0]))
    for ms in range(2, 300):
        builder.add_report(*report(ms, "a", [0.0]))
    assert "nothing has come for b" in builder.problem


def test_only_a_new_run_name_is_a_restart(builder):
    frames = ["base", "other", "run:1", "run:1", "run:2"]
    states = [report(1 + ms, "ab", [0.0, 0.0], frame=frame) for ms, frame in enumerate(frames)]
    assert [builder.add_report(*state).restarts for state in states] == [0, 0, 1, 1, 2]


def test_unstamped_states_are_timed_on_arrival(builder):
    first, second = (builder.add_report(*report(0, "ab", [0.0, 0.0])) for _ in range(2))
    assert second.stamp > first.stamp > 0


def test_a_wrapped_position_gives_no_wild_velocity(builder):
    for ms in range(1, 50):
        wrapped = (3.12 + ms / 1000 + np.pi) % (2 * np.pi) - np.pi
        state = builder.add_report(*report(ms, "ab", [wrapped, 0.0]))
        assert ms == 1 or state.qd[0] == pytest.approx(1.0)


def test_14_bit_encoders_without_velocities_make_little_chatter():
    arm = arm_named("seven_link")
    plant, controller = Plant(arm), make_controller("pd", arm)
    states, count = StateBuilder(arm.joint_names), 2 * np.pi / 2**14

    def measure():
        position = (np.round(plant.q / count) * count).tolist()
        return states.add_report(*report(round(1000 * plant.t) + 1, arm.joint_names, position))[1:3]

    plant.measure = measure
    controller.set_goal(JointGoal(arm.home + 0.4))
    run = close_loop(controller, plant, 2.0)
    assert run.u[-500:].std(axis=0).max() < 5
    np.testing.assert_allclose(plant.q, arm.home + 0.4, atol=2 * count)
