"""What the base class promises, whatever the law."""

import numpy as np
import pytest
from support.loops import arm_named, close_loop
from support.reaching import FOLLOWERS

from arm_control import ArmControlError, JointGoal, PointGoal, TrajectoryGoal, make_controller
from arm_control.controllers import controller_names
from arm_control.simulation import Plant


@pytest.fixture
def arm():
    return arm_named("three_link")


@pytest.fixture(params=FOLLOWERS)
def controller(request, arm):
    return make_controller(request.param, arm)


@pytest.mark.parametrize("name", controller_names())
def test_with_no_goal_it_holds_where_it_starts(arm, name):
    run = close_loop(make_controller(name, arm), Plant(arm), 0.3)
    np.testing.assert_allclose(run.q[-1], arm.home, atol=1e-6)


def test_the_same_seed_gives_the_same_efforts_and_reset_starts_again(arm, controller):
    runs = []
    for _ in range(2):
        controller.reset()
        controller.set_goal(JointGoal(arm.home + 0.3))
        runs.append(close_loop(controller, Plant(arm), 0.2).u)
    np.testing.assert_array_equal(*runs)


def test_it_tracks_a_trajectory_without_lag(arm, controller):
    times = np.linspace(0.1, 2, 20)
    phase = np.outer(np.pi * times, np.ones(3))
    path = arm.home + 0.2 * (1 - np.cos(phase))
    controller.set_goal(TrajectoryGoal(times, path, 0.2 * np.pi * np.sin(phase)))
    run = close_loop(controller, Plant(arm), 2.0)
    expected = arm.home + 0.2 * (1 - np.cos(np.pi * run.t))[:, None]
    assert np.abs(run.q - expected).max() < 2e-3


def test_dropping_the_goal_brakes_smoothly(arm, controller):
    plant = Plant(arm)
    controller.set_goal(JointGoal(arm.home + 1))
    moving = close_loop(controller, plant, 0.2)
    controller.set_goal(None)
    braking = close_loop(controller, plant, 1.5)
    assert np.abs(moving.qd[-1]).max() > 0.5
    assert np.abs(braking.u[0] - moving.u[-1]).max() < 0.02 * arm.limits.effort.max()
    assert np.abs(plant.qd).max() < 1e-3
    assert (plant.q < arm.home + 0.95).all()


def test_it_takes_over_in_mid_motion_without_a_jolt(arm, controller):
    plant, old, goal = Plant(arm), make_controller("pd", arm), JointGoal(arm.home + 1)
    plant.wrench = np.array([0, 0, -3.0, 0, 0, 0])
    old.set_goal(goal)
    before = close_loop(old, plant, 0.4)
    for row in zip(before.t[-20:], before.q[-20:], before.qd[-20:], before.u[-20:]):
        controller.observe(*row)
    controller.set_goal(goal)
    after = close_loop(controller, plant, 2.5)
    steps = np.abs(np.diff([before.u[-1], *after.u], axis=0)).max(axis=1)
    assert steps[0] < 1e-9
    assert steps.max() < 2 * np.abs(np.diff(before.u, axis=0)).max()
    np.testing.assert_allclose(plant.q, goal.q, atol=1e-4)


def test_nothing_compiles_in_the_loop_or_on_a_gain_change(monkeypatch):
    for name in controller_names():
        arm = arm_named.__wrapped__("three_link")
        plant, controller = Plant(arm_named("three_link")), make_controller(name, arm)
        goal = PointGoal(arm_named("three_link").pose(plant.q + 1)[:3, 3])
        with monkeypatch.context() as patch:
            patch.setattr("arm_control.codegen.compiler.Compiler.load", None)
            patch.setattr("arm_control.codegen.kernel.trace", None)
            controller.observe(-0.001, plant.q, plant.qd, np.zeros(3))
            controller.set_goal(goal)
            close_loop(controller, plant, 0.1)
            controller.set_params(effort_limit=30, disturbance_estimate=False, send_gravity=False)
            assert np.abs(close_loop(controller, plant, 0.1).u).max() <= 30


def test_the_effort_rate_is_limited(arm, controller):
    controller.set_params(effort_rate_limit=100)
    plant = Plant(arm)
    plant.wrench = np.array([0, 0, -3.0, 0, 0, 0])
    changes = np.abs(np.diff(close_loop(controller, plant, 0.3).u, axis=0))
    assert changes.max() == pytest.approx(0.1)


@pytest.mark.parametrize("then", [0.0, 5.0], ids=["time jumps back", "states stopped"])
def test_after_a_break_it_starts_gently_from_the_new_state(arm, controller, then):
    controller.set_goal(JointGoal(arm.home + 1))
    close_loop(controller, Plant(arm), 0.4)
    q = arm.home - 0.5
    np.testing.assert_allclose(controller.step(then, q, 0 * q), arm.gravity_torque(q), atol=0.5)
    destination = controller.reference(controller.arrival_time).q
    np.testing.assert_allclose(destination, arm.home + 1 if then else q)


@pytest.mark.filterwarnings("ignore::arm_control.ArmControlWarning")
def test_any_finite_state_gets_a_finite_effort_within_limits(arm, controller):
    rng = np.random.default_rng(0)
    for k, size in enumerate(10.0 ** rng.choice([0, 1, 3, 8, 150, 300], 60)):
        u = controller.step(k * 0.001, *size * rng.normal(size=(2, 3)))
        assert (np.abs(u) <= arm.limits.effort).all()


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ((0, [0, 0], [0, 0, 0]), "q must have shape"),
        ((0, [0, 0, 0], [0, np.nan, 0]), r"qd\[1\] is nan"),
        ((np.inf, [0, 0, 0], [0, 0, 0]), "t is inf"),
        ((0, np.zeros((2, 3)), np.zeros((2, 3))), "not a batch"),
    ],
)
def test_a_bad_state_is_refused(arm, state, message):
    with pytest.raises(ArmControlError, match=message):
        make_controller("pd", arm).step(*state)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("spas", {}, "Did you mean 'spsa'"),
        ("pd", {"kpp": 1}, "Did you mean 'kp'"),
        ("pd", {"kp": [1, 2]}, "3 joints"),
        ("pd", {"dt": 0}, "dt must be"),
        ("pd", {"seed": -1}, "seed must be"),
        ("lqr", {"linearisation": "fsda"}, "Did you mean 'fdsa'"),
    ],
)
def test_a_bad_option_is_refused(arm, name, options, message):
    with pytest.raises(ArmControlError, match=message):
        make_controller(name, arm, **options)


def test_a_refused_change_or_goal_leaves_all_as_it_was(arm):
    controller = make_controller("pd", arm, kp=300)
    controller.set_goal(JointGoal(arm.home + 0.1))
    with pytest.raises(ArmControlError, match="3 joints"):
        controller.set_params(kp=100, kv=[1, 2])
    with pytest.raises(ArmControlError, match="A goal is a"):
        controller.set_goal([0, 0, 0])
    assert controller.params.kp == 300
    np.testing.assert_allclose(
        close_loop(controller, Plant(arm), 1).q[-1], arm.home + 0.1, atol=1e-4
    )


@pytest.mark.filterwarnings("ignore:The goal is out of reach")
@pytest.mark.parametrize("drift", [0.0, 1e-7], ids=["the same", "ever new"])
@pytest.mark.parametrize("reachable", [True, False])
def test_a_goal_that_comes_on_every_tick_is_reached(arm, drift, reachable):
    plant, controller = Plant(arm), make_controller("pd", arm)
    point = np.array([-1.5, 0, 2.0]) * (1 if reachable else 4)
    for tick in range(5000):
        controller.set_goal(PointGoal(point + [tick * drift, 0, 0]))
        plant.step(controller.step(plant.t, plant.q, plant.qd))
    expected = point if reachable else point / 10 * 3.9
    np.testing.assert_allclose(arm.pose(plant.q)[:3, 3], expected, atol=2e-3)


def test_a_limit_that_is_tightened_in_mid_motion_is_kept(arm):
    plant, controller = Plant(arm), make_controller("pd", arm)
    controller.set_goal(JointGoal(arm.home + 1))
    close_loop(controller, plant, 0.1)
    controller.set_params(upper_limit=arm.home + 0.5)
    assert (close_loop(controller, plant, 1.5).q < arm.home + 0.505).all()
    np.testing.assert_allclose(plant.q, arm.home + 0.5, atol=1e-4)
