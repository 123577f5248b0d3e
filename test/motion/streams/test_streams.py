"""Points, poses and joint goals that come faster than they can be reached."""

import copy
import pickle

import numpy as np
import pytest
from support.geared import NOISE_AND_DELAY, geared_plant, random_drives, three_moves
from support.loops import arm_named
from support.motions import READY, assert_within_bounds, driven, moved, planned

from arm_control import (
    Arm,
    ArmControlWarning,
    JointGoal,
    PointGoal,
    PoseGoal,
    TrajectoryGoal,
    make_controller,
)
from arm_control.motion import Reference, plan_motion
from arm_control.motion.reference_generator import ReferenceGenerator
from arm_control.motion.timing.bounds import Rates
from arm_control.simulation import Plant, PlantParams

START = READY["panda"]
FIRST = np.eye(7)[0]


def sway(t):
    return 0.1 * (1 - np.cos(np.pi * t))


def sample(arm, kind, t, start=START):
    if kind == "joints":
        return JointGoal(start + np.eye(arm.dof)[0] * 3 * sway(t))
    pose = moved(arm.pose(start), [0, sway(t), 0])
    return PoseGoal(pose) if kind == "pose" else PointGoal(pose[:3, 3])


def swayed(arm, kind, q):
    return (q[:, 0] - q[0, 0]) / 3 if kind == "joints" else (arm.pose(q) - arm.pose(q[0]))[:, 1, 3]


def lag_and_error(y, first=600):
    t = np.arange(first, len(y)) / 1000
    errors = [np.abs(y[first:] - sway(t - ms / 1000)).max() for ms in range(200)]
    return int(np.argmin(errors)), min(errors)


@pytest.mark.parametrize(
    ("kind", "rate", "jitter"),
    [("pose", rate, jitter) for rate in (10, 60, 1000) for jitter in ("none", "arrival", "both")]
    + [("point", 60, "arrival"), ("joints", 60, "arrival")],
)
def test_a_stream_is_followed_closely_and_smoothly_and_ends_at_rest(kind, rate, jitter):
    arm, even = arm_named("panda"), np.arange(0, 1.7, 1 / rate)
    arrivals = even + np.random.default_rng(0).uniform(0, 0.6 / rate, len(even)) * (
        jitter != "none"
    )
    made = arrivals if jitter == "both" else even
    path = planned(arm, START, [(t, sample(arm, kind, s)) for t, s in zip(arrivals, made)], 2.6)
    assert_within_bounds(path, arm.limits)
    y = swayed(arm, kind, path.q)
    lag, error = lag_and_error(y[:1600])
    assert lag <= (30 if rate > 10 else 140) and error < (1.5e-3 if rate > 10 else 0.01)
    wanted = np.diff(sway(np.arange(599, 1601) / 1000 - lag / 1000), 2)
    assert 1e6 * np.std(np.diff(y[599:1601], 2) - wanted) < (0.2 if rate > 10 else 0.7)  # of 1 m/s²
    assert y[-1] == pytest.approx(sway(made[-1]), abs=1e-6) and not path.qd[-1].any()


@pytest.mark.parametrize("law", ["pd", "osc", "lqr", "ilqr", "spsa", "fdsa"])
def test_at_60_hz_every_controller_lags_by_under_40_ms(law):
    arm = arm_named("panda")
    goals = [(t, sample(arm, "pose", t)) for t in np.arange(0, 1.5, 1 / 60)]
    plant = Plant(arm, 0.001, PlantParams(initial_position=START))
    run = driven(make_controller(law, arm), plant, goals, 1.5)
    lag, error = lag_and_error(swayed(arm, "pose", run.q))
    assert lag < 40 and error < 2e-3


@pytest.mark.parametrize("dt", [0.001, 0.01])
def test_so_does_a_geared_noisy_arm_with_a_wrong_mass(dt):
    pytest.importorskip("mujoco")
    arm = arm_named("ur5")
    flaws = {"initial_position": READY["ur5"], "mass_scale": 1.1, **NOISE_AND_DELAY}
    plant = geared_plant(arm, random_drives(arm, np.random.default_rng(1)), dt, **flaws)
    controller = make_controller("pd", arm, dt)
    three_moves(controller, plant, seconds=1.5 if dt > 0.001 else 1.0, moves=2)
    times = np.arange(0, 2, 1 / 60)
    goals = [(plant.t + t, sample(arm, "pose", t, READY["ur5"])) for t in times]
    y = swayed(arm, "pose", driven(controller, plant, goals, 2.0).q)
    lag, error = lag_and_error(np.interp(np.arange(1990) / 1000, dt * np.arange(len(y)), y))
    assert lag < 40 and error < (4e-3 if dt == 0.001 else 0.02)


def there_and_back(arm, start, shift, turn=(0, 0, 0), pause=False):
    def goal(t):
        share = np.interp(t, [0, 1.2, 1.8, 3], [0, 1, 1, 0])
        return PoseGoal(moved(arm.pose(start), share * np.array(shift), share * np.array(turn)))

    times = [t for t in np.arange(0, 3.1, 0.02) if not (pause and 1.21 < t < 1.8)]
    return planned(arm, start, [(t, goal(t)) for t in times], 4.0)


@pytest.mark.parametrize("pause", [False, True])
@pytest.mark.parametrize(("name", "elbow"), [("ur5", 2), ("panda", 3)])
def test_it_slides_along_the_workspaces_edge_on_its_branch_and_comes_back(name, elbow, pause):
    arm, start = arm_named(name), READY[name]
    with pytest.warns(ArmControlWarning, match="out of reach by") as warned:
        path = there_and_back(arm, start, [0.38 if name == "ur5" else 0.5, 0, 0], pause=pause)
    assert len(warned) == 1
    assert_within_bounds(path, arm.limits)
    ways = arm.pose(path.q) - arm.pose(start)
    assert ways[:, 0, 3].max() > 0.3 and np.abs(ways[:, 1:3, 3]).max() < 0.07
    assert np.abs(ways[1700, :3, :3]).max() < 0.15
    assert path.q[1700, elbow] * start[elbow] > 0
    np.testing.assert_allclose(path.q[-1], start, atol=1e-3)


def test_it_slides_along_a_joint_limit_and_comes_back():
    arm = arm_named("panda")
    with pytest.warns(ArmControlWarning, match="out of reach by"):
        path = there_and_back(arm, START, [-0.5, 0, 0])
    assert_within_bounds(path, arm.limits)
    assert (path.q - arm.limits.lower).min() < 0.02
    np.testing.assert_allclose(path.q[-1], START, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The goal is out of reach")
@pytest.mark.parametrize("miss", [0.0, 0.02, 0.1])
def test_it_passes_a_wrists_singularity_and_comes_back_as_it_went(miss):
    arm, start = arm_named("ur5"), np.array([0, -1.2, 1.5, -1.0, -0.4, 0])
    axes = arm.jacobian(start * [1, 1, 1, 1, 0, 1])[3:].T
    turn = 0.8 * axes[4] + 2 * miss * np.cross(axes[4], axes[3])
    path = there_and_back(arm, start, [0, 0, 0], turn)
    assert_within_bounds(path, arm.limits)
    assert np.abs(path.q[:, 4]).min() < 0.15
    assert np.abs(arm.pose(path.q) - arm.pose(start))[:, :3, 3].max() < 0.05
    np.testing.assert_allclose(path.q[-1], start, atol=1e-3)


@pytest.mark.parametrize("rate", [20, 250])
def test_a_stream_that_no_arm_could_follow_breaks_no_bound(rate):
    arm, rng = arm_named("panda"), np.random.default_rng(rate)
    pace, size = rng.uniform(1, 6, 7), rng.uniform(2, 6, 7)
    times = np.arange(0, 3, 1 / rate)
    rows = np.clip(START + size / pace * np.sin(np.outer(times, pace)), *arm.limits[:2])
    path = planned(arm, START, zip(times, map(JointGoal, rows)), 3.0)
    assert_within_bounds(path, arm.limits)
    assert (np.abs(arm.inverse_dynamics(*path)) < arm.limits.effort).all()


def test_a_slow_source_that_is_sent_again_and_again_counts_at_its_own_rate():
    arm = arm_named("panda")
    goals = [(k / 1000, sample(arm, "joints", k // 20 / 50)) for k in range(1500)]
    lag, error = lag_and_error(swayed(arm, "joints", planned(arm, START, goals, 1.5).q))
    assert lag < 30 and error < 1e-3


def test_one_goal_that_is_sent_again_and_again_is_one_move():
    arm, goal = arm_named("panda"), JointGoal(START + 0.5)
    again = planned(arm, START, [(t, goal) for t in np.arange(0, 1, 0.05)], 0.7)
    np.testing.assert_array_equal(again, planned(arm, START, [(0, goal)], 0.7))


def test_two_goals_in_a_row_are_two_moves_and_a_far_goal_ends_a_stream():
    arm = arm_named("panda")
    stream = [(t, sample(arm, "joints", t)) for t in np.arange(0, 0.3, 0.02)]
    for earlier, target in (([(0.2, JointGoal(START + 0.2))], START + 0.3), (stream, START - 0.7)):
        path = planned(arm, START, [*earlier, (0.3, JointGoal(target))], 1.2)
        move = plan_motion(arm, arm.limits, *(part[300] for part in path), JointGoal(target))
        np.testing.assert_allclose(path.q[300:], move.sample(np.arange(900) / 1000).q, atol=1e-6)


@pytest.mark.parametrize("from_the_arm", [False, True])
@pytest.mark.parametrize("velocities", [None, [0.5 * FIRST]], ids=["alone", "with velocities"])
@pytest.mark.parametrize(
    ("period", "ahead"), [(0.01, 0.01), (0.034, 0.034), (0.01, 0.05), (0.1, 0.1)]
)
def test_a_servos_points_move_the_arm_at_the_speed_asked(period, ahead, velocities, from_the_arm):
    def point(t):
        def make(now):
            base = now.q + now.qd / 1000 if from_the_arm else START + 0.5 * FIRST * t
            return TrajectoryGoal([ahead], [base + 0.5 * FIRST * ahead], velocities)

        return make

    arm = arm_named("panda")
    path = planned(arm, START, [(t, point(t)) for t in np.arange(0, 1.5, period)], 2.1)
    assert_within_bounds(path, arm.limits)
    np.testing.assert_allclose(path.qd[900:1450, 0], 0.5, rtol=0.03)
    assert path.qd[:1500, 0].min() >= 0 and not path.qd[-1].any()


@pytest.mark.parametrize("clone", [copy.copy, lambda item: pickle.loads(pickle.dumps(item))])
def test_a_copy_that_is_made_in_mid_stream_carries_on_alike(clone):
    arm = arm_named("panda")
    goals = [(t, sample(arm, "pose", t)) for t in np.arange(0, 0.4, 0.02)]
    pair = make_controller("pd", arm), Plant(arm, 0.001, PlantParams(initial_position=START))
    driven(*pair, goals[:10], 0.2)
    twin = driven(*map(clone, pair), goals[10:], 0.6)
    np.testing.assert_array_equal(twin.u, driven(*pair, goals[10:], 0.6).u)


@pytest.mark.parametrize("ahead", [0.5, 5.0])
def test_one_point_that_is_stamped_far_ahead_does_not_derail_a_servos_stream(ahead):
    def point(k):
        start = k / 50 + ahead * (k == 15)
        return TrajectoryGoal([0.02], [START + 0.006 * (k + 1) * FIRST], [0.3 * FIRST], start=start)

    path = planned(arm_named("panda"), START, [(k / 50, point(k)) for k in range(50)], 1.0)
    np.testing.assert_allclose(path.q[200:, 0] - START[0], 3e-4 * np.arange(200, 1000), atol=0.01)


@pytest.mark.parametrize("rate", [30, 200])
def test_a_stream_that_begins_beyond_poses_too_heavy_to_hold_leads_around_them(rate):
    arm = Arm.from_urdf("two_link", "tip")
    limits = arm.limits._replace(effort=abs(arm.gravity_torque([0, 0])) * [0.95, 2])
    goals = [(t, JointGoal([1.2 + 0.01 * t, 0.0])) for t in np.arange(0, 6, 1 / rate)]
    path = planned(arm, np.array([-1.2, 0.0]), goals, 6.0, limits)
    assert (abs(arm.gravity_torque(path.q)) <= limits.effort).all()
    np.testing.assert_allclose(path.q[-1], [1.26, 0.0], atol=2e-3)


def test_a_stream_that_takes_over_from_a_move_keeps_the_speed_limit_under_an_effort_rate_limit():
    arm, wrist = arm_named("panda"), np.eye(7)[6]
    generator, state, speeds = ReferenceGenerator(arm, arm.limits), Reference.at_rest(START), []
    generator.set_limits(arm.limits, Rates(effort=arm.limits.effort))
    generator.set_goal(JointGoal(START - 2.5 * wrist))
    for k in range(300):
        if k >= 40 and k % 5 == 0:
            generator.set_goal(JointGoal(START - (2.5 + 1e-4 * k) * wrist))
        state = generator.update(0.002 * k, *state)
        speeds.append(abs(state.qd[6]) / arm.limits.velocity[6])
    assert 0.85 < max(speeds) < 0.92
