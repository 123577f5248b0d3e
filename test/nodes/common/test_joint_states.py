"""Whole states are made of whatever drivers publish."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from support.loops import arm_named, close_loop

from arm_control import JointGoal, make_controller
from arm_control.nodes.common.conversions import to_stamp
from arm_control.nodes.common.joint_states import StateAssembler
from arm_control.simulation import Plant


def message(ms, names, position, velocity=(), frame=""):
    state = JointState(name=list(names), position=position, velocity=velocity)
    state.header.stamp, state.header.frame_id = to_stamp(ms * 1_000_000), frame
    return state


@pytest.fixture
def assembler():
    return StateAssembler(["a", "b"])


def test_joints_are_matched_by_name_and_strangers_ignored(assembler):
    state = assembler.add(message(1, "bxa", [2.0, math.nan, 1.0], [4.0, 9.0, 3.0]))
    assert (state.q.tolist(), state.qd.tolist()) == ([1.0, 2.0], [3.0, 4.0])


def test_a_split_state_is_whole_only_when_every_joint_is_fresh(assembler):
    for ms in (1, 2):
        assert assembler.add(message(ms, "b", [2.0 * ms], [0.0])) is None
        assert assembler.add(message(ms, "x", [7.0], [0.0])) is None
        assert assembler.add(message(ms, "a", [1.0 * ms], [0.0])).q.tolist() == [ms, 2 * ms]


def test_an_old_part_does_not_complete_a_state_and_the_missing_joint_is_named(assembler):
    assert assembler.add(message(1000, "a", [1.0])) is None
    assert assembler.add(message(2000, "b", [2.0])) is None
    assert "nothing has come for b" in assembler.problem


def test_a_stuck_stamp_is_not_taken_for_a_repeat(assembler):
    assert all(assembler.add(message(1, "ab", [1.0, 2.0])) for _ in range(2))
    assert assembler.add(message(1, "ab", [1.0, 2.1])) is None
    assert "stamp" in assembler.problem


@pytest.mark.parametrize("velocity, expected", [([], [1, -2]), ([math.nan, 5.0], [1, 5])])
def test_a_missing_velocity_is_estimated(assembler, velocity, expected):
    assembler.add(message(10, "ab", [0.0, 0.0]))
    state = assembler.add(message(12, "ab", [0.002, -0.004], velocity))
    np.testing.assert_allclose(state.qd, expected)


@pytest.mark.parametrize("position", [[math.nan, 0.0], [math.inf, -math.inf], [1.0], []])
def test_unusable_positions_give_no_state(assembler, position):
    assert assembler.add(message(1, "ab", position)) is None
    assert "positions" in assembler.problem


def test_an_overtaken_state_is_dropped_but_a_jump_back_is_a_restart(assembler):
    assembler.add(message(5000, "ab", [1.0, 1.0]))
    assert assembler.add(message(4990, "ab", [1.0, 1.0])) is None
    state = assembler.add(message(10, "ab", [0.0, 0.0]))
    assert state.restarts == 1
    assert not state.qd.any()


def test_a_clock_that_is_set_back_a_little_costs_one_state(assembler):
    assembler.add(message(5000, "ab", [0.0, 0.0]))
    assert assembler.add(message(4950, "ab", [0.001, 0.0])) is None
    state = assembler.add(message(4951, "ab", [0.002, 0.0]))
    assert state.restarts == 0
    np.testing.assert_allclose(state.qd, [1, 0])


def test_each_joint_is_differenced_by_its_own_stamps(assembler):
    rng = np.random.default_rng(0)
    sent = [(ms, name) for ms in range(1, 200) for name in rng.permutation(["a", "b"]).tolist()]
    kept = [message(ms, name, [ms / 1000]) for ms, name in sent if rng.random() > 0.1]
    states = list(filter(None, map(assembler.add, kept)))
    assert len(states) > 100
    np.testing.assert_allclose([state.qd for state in states[1:]], 1.0)


def test_a_burst_of_unstamped_states_gives_no_wild_velocity(assembler):
    for ms in range(1, 100):
        sent = ms * 1_000_000 + 990_000 * (ms % 2)  # Every other one is held up until the next.
        state = assembler.add(message(0, "ab", [ms / 1000, 0.0]), sent)
        assert ms < 20 or state.qd[0] == pytest.approx(1.0, abs=0.1)


def test_a_joint_that_falls_silent_is_named(assembler):
    assert assembler.add(message(1, "ab", [0.0, 0.0]))
    for ms in range(2, 300):
        assembler.add(message(ms, "a", [0.0]))
    assert "nothing has come for b" in assembler.problem


def test_only_a_new_run_name_is_a_restart(assembler):
    frames = ["base", "other", "run:1", "run:1", "run:2"]
    states = [message(1 + ms, "ab", [0.0, 0.0], frame=frame) for ms, frame in enumerate(frames)]
    assert [assembler.add(state).restarts for state in states] == [0, 0, 1, 1, 2]


def test_unstamped_states_are_timed_on_arrival(assembler):
    first, second = (assembler.add(message(0, "ab", [0.0, 0.0])) for _ in range(2))
    assert second.stamp > first.stamp > 0


def test_a_wrapped_position_gives_no_wild_velocity(assembler):
    for ms in range(1, 50):
        wrapped = (3.12 + ms / 1000 + np.pi) % (2 * np.pi) - np.pi
        state = assembler.add(message(ms, "ab", [wrapped, 0.0]))
        assert ms == 1 or state.qd[0] == pytest.approx(1.0)


def test_14_bit_encoders_without_velocities_make_little_chatter():
    arm = arm_named("seven_link")
    plant, controller = Plant(arm), make_controller("pd", arm)
    states, count = StateAssembler(arm.joint_names), 2 * np.pi / 2**14

    def measure():
        position = (np.round(plant.q / count) * count).tolist()
        return states.add(message(round(1000 * plant.t) + 1, arm.joint_names, position))[1:3]

    plant.measure = measure
    controller.set_goal(JointGoal(arm.home + 0.4))
    run = close_loop(controller, plant, 2.0)
    assert run.u[-500:].std(axis=0).max() < 5
    np.testing.assert_allclose(plant.q, arm.home + 0.4, atol=2 * count)
