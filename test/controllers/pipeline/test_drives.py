"""Geared drives that the URDF omits are learned, with MuJoCo as the plant."""

import numpy as np
import pytest
from support.geared import NOISE_AND_DELAY, geared_arm, geared_plant, random_drives, three_moves
from support.loops import arm_named, close_loop, tip_distance
from support.reaching import FOLLOWERS
from support.urdf_text import light_arm

from arm_control import Arm, ArmControlError, JointGoal, make_controller
from arm_control.controllers import Controller, Drives
from arm_control.simulation import Plant, PlantParams

pytestmark = pytest.mark.filterwarnings("error::arm_control.ArmControlWarning")

DRIVES = Drives(np.full(7, 0.1), np.full(7, 0.5), np.array([2, 2, 2, 2, 0.5, 0.5, 0.5]))


@pytest.fixture
def arm():
    return arm_named("seven_link")


def wander(controller, plant, moves, between=lambda: None):
    rng = np.random.default_rng(0)
    for _ in range(moves):
        controller.set_goal(JointGoal(controller.arm.home + rng.uniform(-0.5, 0.5, len(plant.q))))
        between()
        close_loop(controller, plant, 1.0)


@pytest.mark.parametrize("name", FOLLOWERS)
def test_random_drives_settle_from_the_first_move(arm, name):
    pytest.importorskip("mujoco")
    drives = random_drives(arm, np.random.default_rng(FOLLOWERS.index(name)))
    plant = geared_plant(arm, drives, **NOISE_AND_DELAY)
    assert three_moves(make_controller(name, arm), plant, seconds=2.0).passes


@pytest.mark.parametrize("robot", ["fr3", "ur5e", "px100"])
def test_real_arms_with_geared_drives_settle(robot):
    pytest.importorskip("mujoco")
    arm = geared_arm(robot)
    plant = geared_plant(arm, random_drives(arm, np.random.default_rng(0)))
    assert three_moves(make_controller("pd", arm), plant).passes


def test_a_users_law_sees_the_learned_armature(arm):
    class Spring(Controller):
        def torque(self, state, reference):
            qdd = reference.qdd + 400 * (reference.q - state.q) + 40 * (reference.qd - state.qd)
            return self.arm.mass_matrix(state.q) @ qdd + self.arm.gravity_torque(state.q)

    controller = Spring(arm)
    assert three_moves(controller, geared_plant(arm, DRIVES, engine="simulator"), seconds=2).passes
    assert controller.arm is arm


def test_the_drives_are_found_and_stay_bounded_under_pushes_and_a_payload(arm):
    controller = make_controller("pd", arm)
    plant = geared_plant(arm, DRIVES, engine="simulator", **NOISE_AND_DELAY)
    wander(controller, plant, 8)
    found = np.array(controller.drives) - [arm.armature, arm.damping, arm.friction]
    np.testing.assert_allclose(found[:, 4:], np.array(DRIVES)[:, 4:], rtol=0.15)
    np.testing.assert_allclose(found[2], DRIVES.friction, rtol=0.3)

    rng = np.random.default_rng(1)

    def push():
        plant.wrench = np.append(rng.normal([0, 0, -10], 8), np.zeros(3))

    wander(controller, plant, 8, push)
    assert (np.array(controller.drives) < 2 * np.array(DRIVES) + [[0], [1], [1]]).all()


@pytest.mark.parametrize(
    "flaws", [{}, NOISE_AND_DELAY | {"mass_scale": 0.8}], ids=["ideal", "flawed"]
)
def test_an_arm_without_gears_gets_next_to_no_armature(arm, flaws):
    controller = make_controller("pd", arm)
    wander(controller, Plant(arm, params=PlantParams(**flaws)), 4)
    own = 1 / np.linalg.inv(arm.mass_matrix(arm.home)).diagonal()
    assert (controller.drives.armature < (0.3 if flaws else 1e-3) * own).all()


def test_a_successor_carries_on_from_what_was_learned(arm):
    first, plant = make_controller("pd", arm), geared_plant(arm, DRIVES, engine="simulator")
    wander(first, plant, 3)
    strays = []
    for inherits in (True, False):
        plant.reset()
        second = make_controller("lqr", arm)
        if inherits:
            second.drives = first.drives
            np.testing.assert_allclose(second.drives, first.drives)
        strays.append(three_moves(second, plant, seconds=1.0, moves=1).stray)
    assert strays[0] < strays[1] / 3


def test_drives_are_learned_by_watching_too(arm):
    first, second = make_controller("pd", arm), make_controller("pd", arm)
    first.set_goal(JointGoal(arm.home + 0.5))
    run = close_loop(first, geared_plant(arm, DRIVES, engine="simulator"), 1.0)
    for row in zip(run.t, run.q, run.qd, run.u):
        second.observe(*row)
    assert second.drives.armature[-1] == pytest.approx(0.1, rel=0.1)


def test_far_too_much_armature_is_forgotten_once_the_arm_shakes(arm):
    controller, plant = make_controller("pd", arm), Plant(arm, params=PlantParams(delay=0.002))
    own = 1 / np.linalg.inv(arm.mass_matrix(arm.home)).diagonal()
    controller.drives = Drives(12 * own * np.eye(7)[-1], arm.damping, arm.friction)
    assert three_moves(controller, plant, seconds=2.0, moves=1).hunting < 0.2
    assert controller.drives.armature[-1] < own[-1]


@pytest.mark.parametrize("off", ["learn_drives", "disturbance_estimate"])
def test_switched_off_it_uses_the_urdfs_drives(arm, off):
    efforts = []
    for inherits in (True, False):
        controller = make_controller("pd", arm, **{off: False})
        if inherits:
            controller.drives = DRIVES
        controller.set_goal(JointGoal(arm.home + 0.3))
        efforts.append(close_loop(controller, geared_plant(arm, DRIVES, engine="simulator"), 0.4).u)
        np.testing.assert_array_equal(controller.drives, [arm.armature, arm.damping, arm.friction])
    np.testing.assert_array_equal(*efforts)


@pytest.mark.parametrize(
    ("drives", "message"),
    [
        (3, "must be Drives"),
        (Drives([0], [0], [0]), "armature must have shape"),
        (DRIVES._replace(damping=np.full(7, np.nan)), r"damping\[0\] is nan"),
        (DRIVES._replace(friction=-np.ones(7)), r"friction\[0\] must be 0 or more"),
    ],
)
def test_bad_drives_are_refused(arm, drives, message):
    with pytest.raises(ArmControlError, match=message):
        make_controller("pd", arm).drives = drives


@pytest.mark.parametrize("name", FOLLOWERS)
def test_a_light_arm_with_friction_ends_within_1_mm(tmp_path, name):
    (path := tmp_path / "light.urdf").write_text(light_arm(friction=0.12))
    arm = Arm.from_urdf(path)
    controller, plant = make_controller(name, arm), Plant(arm)
    for goal in (arm.home + 0.5, arm.home + 0.48):
        controller.set_goal(JointGoal(goal))
        run = close_loop(controller, plant, 1.5)
        assert tip_distance(arm, run.q[-200:], arm.pose(goal)[:3, 3]).max() < 1e-3


@pytest.mark.parametrize("geared", [False, True])
@pytest.mark.parametrize("name", FOLLOWERS)
def test_100_hz_with_two_steps_of_delay_is_stable(arm, name, geared):
    drives = DRIVES if geared else Drives(0.0, 0.0, 0.0)
    plant = geared_plant(arm, drives, 0.01, "simulator", delay=0.02, mass_scale=0.9)
    verdict = three_moves(make_controller(name, arm, dt=0.01), plant, seconds=5.0)
    assert verdict.miss < 0.25
    assert verdict.hunting < 0.2


@pytest.mark.parametrize("name", FOLLOWERS)
def test_at_100_hz_known_friction_costs_no_accuracy(tmp_path, name):
    (path := tmp_path / "light.urdf").write_text(light_arm(friction=0.12))
    arm = Arm.from_urdf(path)
    assert three_moves(make_controller(name, arm, dt=0.01), Plant(arm, 0.01)).miss < 0.25


def test_at_100_hz_a_delay_does_not_make_quick_moves_ring():
    arm, start = geared_arm("fr3"), np.array([0, -0.4, 0, -2, 0, 1.6, 0.7])
    controller = make_controller("lqr", arm, dt=0.01)
    plant = Plant(arm, 0.01, PlantParams(initial_position=tuple(start), delay=0.02))
    for step in np.linspace(0.4, 0.7, 6):
        controller.reset()
        plant.reset()
        assert three_moves(controller, plant, step).stray < 0.3


def test_only_defaults_scale_with_the_period(arm):
    assert make_controller("pd", arm, dt=0.004).params.kp == 400
    params = make_controller("pd", arm, dt=0.01, kv=40).params
    assert (params.kp, params.kv, params.disturbance_bandwidth) == (44.4, 40, 13.3)


def test_a_cost_of_ones_own_moves_geared_joints_too(arm):
    controller = make_controller("ilqr", arm, cost=lambda q, qd, u, reference: q - reference.q)
    assert three_moves(controller, geared_plant(arm, DRIVES, engine="simulator"), seconds=2).passes


def test_a_coarse_clock_teaches_no_armature(arm):
    controller, plant = make_controller("pd", arm), Plant(arm)
    for k in range(3000):
        if k % 1000 == 0:
            controller.set_goal(JointGoal(arm.home + 0.4 * (k != 1000)))
        plant.step(controller.step(0.005 * (k // 5), plant.q, plant.qd))
    own = 1 / np.linalg.inv(arm.mass_matrix(arm.home)).diagonal()
    assert (controller.drives.armature < 0.3 * own).all()


@pytest.mark.filterwarnings("ignore::arm_control.ArmControlWarning")
def test_one_absurd_speed_is_soon_forgotten(arm):
    controller, plant = make_controller("pd", arm), geared_plant(arm, DRIVES, engine="simulator")
    close_loop(controller, plant, 0.1)
    plant.step(controller.step(plant.t, plant.q, np.full(7, 1e60)))
    assert np.abs(close_loop(controller, plant, 1.0).q - arm.home).max() < 0.05


def test_a_wrist_that_its_lagging_arm_drives_ahead_is_not_taken_for_a_thrown_one():
    arm = geared_arm("gen3_2f85")
    plant = geared_plant(arm, random_drives(arm, np.random.default_rng(5000)))
    assert three_moves(make_controller("pd", arm), plant, seconds=1.0, moves=1).stray < 0.1
