import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.reference import Reference
from support.robots import robot_path
from support.urdf_text import inertial, joint, link, robot

from arm_control import Arm, ArmControlError
from arm_control.simulation import Plant, PlantParams


def run(plant, u, steps):
    for _ in range(steps):
        plant.step(u)
    return plant


def rotor(tmp_path, inertia=0.5, damping=0.0, friction=0.0, **params):
    """Return a plant of one joint about the vertical, so that gravity plays no part."""
    tensor = f'<inertia ixx="{inertia}" iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/>'
    details = f'<axis xyz="0 0 1"/><dynamics damping="{damping}" friction="{friction}"/>'
    limit = '<limit lower="-1" upper="1" effort="2" velocity="9"/>'
    text = robot(
        link("disc", inertial(1, tensor, "")),
        joint("j", "base", "disc", "revolute", details, limit),
    )
    (path := tmp_path / "rotor.urdf").write_text(text)
    return Plant(Arm.from_urdf(path, "disc"), 0.001, PlantParams(initial_position=0, **params))


@pytest.fixture(scope="module")
def arm():
    return Arm.from_urdf("three_link", "tip")


def test_the_plant_follows_scipys_integration_of_pinocchio(arm):
    reference, u = Reference(robot_path("three_link"), "tip"), np.array([20.0, 3.0, -1.0])

    def rates(_, x):
        q, qd = x[:3], x[3:]
        return [*qd, *reference.forward_dynamics(q, qd, u - reference.damping * qd)]

    expected = solve_ivp(rates, (0, 0.3), [*arm.home, 0, 0, 0], rtol=1e-11, atol=1e-12).y[:, -1]
    plant = run(Plant(arm), u, 300)
    np.testing.assert_allclose([*plant.q, *plant.qd], expected, atol=1e-8)
    assert plant.t == pytest.approx(0.3)


def test_effort_is_clipped_to_its_limit(tmp_path):
    plant = run(rotor(tmp_path), [50.0], 100)
    assert plant.effort.tolist() == [2.0]
    assert plant.qd[0] == pytest.approx(2 / 0.5 * 0.1)


def test_a_joint_rests_on_its_stop_and_leaves_it_freely(tmp_path):
    plant = run(rotor(tmp_path), [2.0], 1000)
    assert (plant.q[0], plant.qd[0]) == pytest.approx((1.0, 0.0), abs=1e-9)
    assert run(plant, [-1.0], 100).qd[0] == pytest.approx(-0.2)


def test_friction_sticks_and_then_slides(tmp_path):
    plant = run(rotor(tmp_path, friction=0.3), [0.29], 200)
    assert abs(plant.q[0]) < 1e-12
    assert run(plant, [1.3], 100).qd[0] == pytest.approx(1.0 / 0.5 * 0.1)
    assert run(plant, [0.0], 500).qd[0] == pytest.approx(0.0, abs=1e-12)


def test_a_light_wrist_with_heavy_damping_is_stable(tmp_path):
    plant = run(rotor(tmp_path, inertia=1e-5, damping=1.0), [0.5], 200)
    assert plant.qd[0] == pytest.approx(0.5)


def test_mass_scale_friction_and_delay_are_parameters(tmp_path):
    plant = run(rotor(tmp_path, mass_scale=2, friction=0.5, delay=0.002), [1.5], 102)
    assert plant.qd[0] == pytest.approx((1.5 - 0.5) / (2 * 0.5) * 0.1)


def test_noise_has_its_deviation_and_repeats_with_its_seed(arm):
    plant = Plant(arm, params=PlantParams(position_noise=0.01, velocity_noise=0.1), seed=3)

    def errors():
        plant.reset()
        return [np.subtract(run(plant, None, 1).measure(), (plant.q, plant.qd)) for _ in range(500)]

    first = errors()
    np.testing.assert_allclose(np.std(first, axis=(0, 2)), [0.01, 0.1], rtol=0.1)
    np.testing.assert_array_equal(first, errors())


def test_a_wrench_acts_through_the_jacobian(arm):
    plant, reference = Plant(arm), Reference(robot_path("three_link"), "tip")
    plant.wrench = np.array([3.0, 0, -2, 0, 1, 0])
    balance = reference.gravity_torque(arm.home) - plant.wrench @ reference.jacobian(arm.home)
    np.testing.assert_allclose(run(plant, balance, 100).q, arm.home, atol=1e-9)


def test_with_no_command_the_arm_brakes_and_holds(arm):
    np.testing.assert_allclose(run(Plant(arm), None, 200).q, arm.home, atol=1e-12)
    plant = run(Plant(arm), np.zeros(3), 150)
    falling = plant.q
    run(plant, None, 700)
    assert np.abs(plant.qd).max() < 1e-4
    assert np.abs(plant.q - falling).max() < 0.1


@pytest.mark.parametrize("u", [[0, 0], [0, np.nan, 0], np.zeros((2, 3))])
def test_a_bad_effort_is_refused_and_nothing_moves(arm, u):
    plant = Plant(arm)
    with pytest.raises(ArmControlError, match=r"^u"):
        plant.step(u)
    assert plant.t == 0


def test_a_start_outside_the_limits_is_refused():
    with pytest.raises(ArmControlError, match="initial_position puts joint"):
        Plant(Arm.from_urdf("seven_link", "tip"), params=PlantParams(initial_position=9))


def test_a_bad_seed_is_refused():
    with pytest.raises(ArmControlError, match="seed must be"):
        Plant(Arm.from_urdf("two_link"), seed=-1)


@pytest.mark.parametrize("wrench", [[1.0, 2.0], [np.nan] * 6])
def test_a_bad_wrench_is_named_while_the_brake_holds(wrench):
    plant = Plant(Arm.from_urdf("two_link"))
    plant.wrench = wrench
    with pytest.raises(ArmControlError, match="^wrench"):
        plant.step(None)
