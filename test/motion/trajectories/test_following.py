"""The reference for a trajectory is smooth and within the limits, however it is joined."""

import copy

import numpy as np
import pytest

from arm_control import Arm, ArmControlError, ArmControlWarning, TrajectoryGoal, make_controller
from arm_control.motion import Reference, plan_motion
from arm_control.motion.reference_generator import ReferenceGenerator
from arm_control.motion.trajectories import governor
from arm_control.simulation import Plant, PlantParams

pytestmark = pytest.mark.filterwarnings("error::arm_control.errors.ArmControlWarning")
ARM = Arm.from_urdf("seven_link", "tip")
LIMITS, FIRST, REST, DT = ARM.limits, np.eye(7)[0], np.zeros(7), 0.001
PACE = np.linspace(1.5, 3.5, 7)  # rad/s, of each joint's wave


def wave(t):
    phase = np.multiply.outer(t, PACE)
    return ARM.home + 0.3 * np.sin(phase), 0.3 * PACE * np.cos(phase)


def ticks(goals, count, q=ARM.home):
    """Return the reference at each tick, if the arm keeps to it. `goals` are by their tick."""
    generator, states = ReferenceGenerator(ARM, LIMITS), [Reference.at_rest(q)]
    for k in range(count):
        if k in goals:
            generator.set_goal(goals[k])
        states.append(generator.update(k * DT, *states[-1]))
    assert generator.has_arrived
    return Reference(*np.array(states[1:]).swapaxes(0, 1))


def steepest(path):
    """Return the largest acceleration between two ticks, once sure that no position jumps."""
    np.testing.assert_allclose(
        np.diff(path.q, axis=0), DT * (path.qd[1:] + path.qd[:-1]) / 2, atol=3e-5
    )
    return np.abs(np.diff(path.qd, axis=0)).max() / DT


def assert_within(path):
    assert np.abs(path.q - np.clip(path.q, LIMITS.lower, LIMITS.upper)).max() < 2e-5
    assert np.abs(path.qd / LIMITS.velocity).max() < 1.0011


def chunks(period, points, step, first, tables=1, noise=0.0, until=1500):
    """Each is off by a little. Its first point is due `first` from now."""
    rng, goals = np.random.default_rng(0), {}
    for k in range(0, until, period):
        times, start = max(first, 0) + step * np.arange(points), k * DT + min(first, 0)
        q, qd = wave(start + times)
        q += rng.normal(0, 0.004, 7) + rng.normal(0, noise, q.shape)
        goals[k] = TrajectoryGoal(times, *[q, qd][:tables], start=start)
    return goals


@pytest.mark.parametrize(
    "stream",
    [
        (500, 50, 0.02, 0.0),
        (100, 16, 0.033, 0.033),
        (33, 8, 0.01, 0.0),
        (33, 8, 0.1, 0.1),
        (400, 8, 0.05, 0.05),
        (100, 30, 0.02, -0.1, 1, 0.001),
        (10, 20, 0.01, -0.1, 2),
        (200, 8, 0.06, 0.06, 2),
    ],
    ids=str,
)
def test_chunks_blend_with_no_step_in_velocity_and_end_at_rest(stream):
    goals = chunks(*stream)
    path = ticks(goals, 2600)
    assert steepest(path) < 20
    assert_within(path)
    assert np.abs(path.q - wave(DT * np.arange(2600))[0])[700:1500].max() < 0.015
    np.testing.assert_array_equal(path.q[-1], goals[max(goals)].positions[-1])


@pytest.mark.parametrize("room", [0.0, 1.0], ids=["at a stop", "free"])
def test_chunks_at_the_speed_limit_that_end_at_speed_brake_within_the_limits(room):
    times, speed, goals = np.linspace(0, 0.3, 31), LIMITS.velocity[0], {}
    start = ARM.home + (LIMITS.upper[0] - room - 0.9 * speed - ARM.home[0]) * FIRST
    for k in (0, 300, 600):
        goals[k] = TrajectoryGoal(times, start + np.outer(speed * (k * DT + times), FIRST))
    path = ticks(goals, 1900, start)
    assert_within(path)
    assert steepest(path) < 20
    np.testing.assert_allclose(path.q[-1], goals[600].positions[-1])


def test_chunks_that_come_with_every_tick_are_followed():
    path = ticks(chunks(1, 8, 0.02, 0.0, until=700), 1400)
    assert np.abs(path.q[699] - wave(0.699)[0]).max() < 0.015


def test_chunks_do_not_shake_a_geared_arm():
    def effort_steps(goals):
        drives = {"armature": 0.1, "friction": 0.3, "position_noise": 1e-5, "velocity_noise": 1e-3}
        plant = Plant(ARM, DT, PlantParams(initial_position=ARM.home, **drives))
        controller, efforts = make_controller("pd", ARM, DT), []
        for k in range(1500):
            if k in goals:
                controller.set_goal(goals[k])
            efforts.append(controller.step(plant.t, *plant.measure()))
            plant.step(efforts[-1])
        assert np.abs(plant.q - wave(plant.t)[0]).max() < 0.03
        return np.diff(efforts[700:], axis=0).std()

    times = np.linspace(0, 2, 200)
    whole = effort_steps({0: TrajectoryGoal(times, *wave(times))})
    assert effort_steps(chunks(100, 16, 0.033, 0.033)) < 1.5 * whole


@pytest.mark.parametrize("count", [21, 3000])
def test_near_positions_are_passed_smoothly_and_a_hold_among_them_is_still(count):
    times = np.linspace(0, 2, count) + np.random.default_rng(0).uniform(0, 0.3 / count, count)
    rise = np.minimum(times, 1.0)
    points = ARM.home + np.outer(0.25 * (1 - np.cos(np.pi * rise)), np.ones(7))
    spline = plan_motion(ARM, LIMITS, ARM.home, REST, REST, TrajectoryGoal(times, points))
    np.testing.assert_allclose(spline.sample(times).q, points, atol=1e-3)
    path = spline.sample(np.arange(0, 2.1, DT))
    assert steepest(path) < 4
    assert path.q[:, 0].max() <= points[-1, 0] + 1e-12


def test_a_ramp_of_near_positions_brakes_for_its_last_point():
    times = np.linspace(0, 1, 21)
    path = ticks({0: TrajectoryGoal(times, ARM.home + np.outer(times, FIRST))}, 1200)
    assert steepest(path) < 10.1
    assert path.q[:, 0].max() < ARM.home[0] + 1.001
    np.testing.assert_allclose(path.q[700], ARM.home + 0.7 * FIRST)


def test_far_positions_are_joined_by_lines():
    times, points = [0, 0.2, 0.4, 0.6], ARM.home + np.outer([0, 0.1, 0.3, 0.1], FIRST)
    path = ticks({0: TrajectoryGoal(times, points)}, 700)
    expected = np.interp(DT * np.arange(700), times, points[:, 0])
    np.testing.assert_allclose(path.q[:, 0], expected)


@pytest.mark.parametrize("tables", [2, 3])
def test_a_lead_in_keeps_the_speed_limit(tables):
    point = ARM.home + 0.8 * LIMITS.velocity[0] * FIRST
    path = ticks({0: TrajectoryGoal([1.0], [point], *[[REST]] * (tables - 1))}, 1700)
    assert_within(path)
    assert steepest(path) < 40
    np.testing.assert_allclose(path.q[-1], point)


@pytest.mark.parametrize("seed", range(40))
def test_whatever_is_accepted_keeps_within_the_limits_from_any_state(seed):
    rng, accepted = np.random.default_rng(seed), False
    while not accepted:
        count, step = rng.integers(2, 12), rng.choice([0.02, 0.1, 0.4])
        times = rng.choice([0, 0.03, 0.4]) + step * np.arange(count)
        speeds = (
            np.clip(rng.normal(rng.normal(0, 0.7, 7), 0.1, (count, 7)), -1, 1) * LIMITS.velocity
        )
        q = np.where(speeds[0] > 0, LIMITS.upper, LIMITS.lower) - speeds[0] * step * count * 0.9
        points = np.clip(q + step * speeds.cumsum(axis=0), LIMITS.lower, LIMITS.upper)
        rates = np.gradient(points, times, axis=0), np.zeros((count, 7))
        goal = TrajectoryGoal(times, points, *rates[: seed % 3])
        q = np.clip(points[0] + rng.normal(0, 0.1, 7), LIMITS.lower + 0.05, LIMITS.upper - 0.05)
        try:
            spline = plan_motion(ARM, LIMITS, q, rng.uniform(-0.5, 0.5, 7), REST, goal)
            accepted = True
        except ArmControlError:
            pass
    path = spline.sample(np.arange(0, spline.end + 2 * DT, DT))
    assert_within(path)
    assert (np.abs(np.diff(path.q, axis=0)) < 1.002 * DT * LIMITS.velocity).all()
    np.testing.assert_allclose(path.q[[0, -1]], [q, points[-1]], atol=1e-12)


def test_a_long_trajectory_starts_at_once_and_a_copy_carries_on_alike():
    times, generator = DT * np.arange(5000), ReferenceGenerator(ARM, LIMITS)
    generator.set_goal(TrajectoryGoal(times, *wave(times)))
    state = Reference(*wave(0.0), REST)
    for t in times[:4]:
        state = generator.update(t, *state)
        np.testing.assert_allclose(state.q, wave(t)[0])
    assert generator.is_planning
    twin = copy.deepcopy(generator)
    for t in times[4:60]:
        state = generator.update(t, *state)
        np.testing.assert_array_equal(twin.update(t, *state), state)
    assert not generator.is_planning
    np.testing.assert_allclose(generator.at(times[60:4500]).q, wave(times[60:4500])[0], atol=1e-9)


def test_holding_a_trajectory_back_for_too_long_drops_it(monkeypatch):
    monkeypatch.setattr(governor, "_MOST_ROUNDS", 1)
    goal = TrajectoryGoal([1.0], [ARM.home + 0.8 * LIMITS.velocity[0] * FIRST], [REST])
    with pytest.warns(ArmControlWarning, match="held back at a limit.*The arm holds"):
        path = ticks({0: goal}, 300)
    assert np.abs(path.q - ARM.home).max() < 0.1 and not path.qd[-1].any()


@pytest.mark.parametrize("tables", [1, 2, 3])
@pytest.mark.parametrize("count", [41, 801])
def test_points_a_little_too_quick_are_slowed_to_the_limit_on_their_path(count, tables):
    way = np.array([1.0, 0.5, 0, 0, 0, 0, 0])
    pace = 2 * 1.08 * LIMITS.velocity[0] / 2.0  # rad/s, of a half wave that is 2 rad long
    phase = np.linspace(0, np.pi, count)[:, None]
    start = ARM.home - way
    given = start + way * (1 - np.cos(phase)), way * pace * np.sin(phase)
    given += (way * pace**2 * np.cos(phase),)
    goal = TrajectoryGoal(phase[:, 0] / pace, *given[:tables])
    with pytest.warns(ArmControlWarning, match="speed limit by 8%, so it is slowed"):
        spline = plan_motion(ARM, LIMITS, start, REST, REST, goal)
    path = spline.sample(np.arange(0, spline.end + 2 * DT, DT))
    assert_within(path)
    assert spline.end == pytest.approx(1.08 * goal.times[-1], abs=0.05)
    np.testing.assert_allclose(path.q - start, (path.q - start)[:, :1] * way, atol=2e-3)
    np.testing.assert_allclose(path.q[-1], start + 2 * way, atol=1e-9)
