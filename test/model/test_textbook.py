"""The worked examples and the sums that the docs derive."""

import dataclasses

import numpy as np
import pytest
from numpy import cos, pi, sin
from numpy.testing import assert_allclose
from support.random_chains import TIP, random_chain
from support.reference import assert_close
from support.robots import SHIPPED, random_positions

from arm_control.description import build_chain, load_robot, parse_urdf
from arm_control.model import Arm, axis_rows, kinematics, rank_and_manipulability

Q = np.array([pi / 4, 3 * pi / 8])


@pytest.fixture(scope="module")
def two_link():
    return Arm.from_urdf("two_link", base="plane")


def test_joint_velocities_give_the_tips(two_link):
    twist = two_link.jacobian(Q) @ [pi / 10, pi / 10]
    assert_allclose(twist, [-0.8026, -0.0183, 0, 0, 0, pi / 5], atol=5e-5)


def test_a_tip_force_gives_joint_torques(two_link):
    assert_allclose(two_link.jacobian(Q)[:2].T @ [1, 1], [-1.3066, -1.3066], atol=5e-5)


def test_manipulability_is_the_sine_of_the_elbow(two_link):
    rows = axis_rows(["x", "y"])
    assert rank_and_manipulability(two_link.jacobian(Q)[rows]) == pytest.approx((2, sin(Q[1])))
    assert rank_and_manipulability(two_link.jacobian([1, 0])[rows]) == pytest.approx((1, 0))


def test_gravity_acts_in_the_plane(two_link):
    elbow = 9.81 * 0.25 * cos(Q.sum())
    assert_close(two_link.gravity_torque(Q), [9.81 * 1.5 * cos(Q[0]) + elbow, elbow])


def test_three_link_has_its_stated_lengths_masses_and_inertias():
    arm = Arm.from_urdf("three_link", base="plane")
    lengths, angles = np.array([2, 1.2, 0.7]), arm.home.cumsum()
    assert_close(arm.pose(arm.home)[:3, 3], [lengths @ cos(angles), lengths @ sin(angles), 0])
    stretched = [3 + 1**2 + 2.6**2 + 3.55**2, 2 + 0.6**2 + 1.55**2, 1 + 0.35**2]
    assert_close(arm.mass_matrix(np.zeros(3)).diagonal(), stretched)


def test_the_start_poses(two_link):
    assert_close(two_link.home, Q)
    assert_close(Arm.from_urdf("three_link").home, [pi / 5.5, pi / 1.7, pi / 6])


@pytest.mark.parametrize("name", SHIPPED)
def test_the_motors_hold_a_shipped_arm_anywhere_with_room_to_spare(name):
    arm = Arm.from_urdf(name)
    poses = random_positions(arm.limits, np.random.default_rng(0), 2000)
    assert (np.abs(arm.gravity_torque(poses)) < 0.7 * arm.limits.effort).all()


@pytest.mark.parametrize("name", [*SHIPPED, 4, 11, 12])
def test_sums_over_the_links_jacobians_agree_with_the_recursive_algorithms(name, monkeypatch):
    """M = Σ Jᵢᵀ Mₓᵢ Jᵢ and g = −Σ Jᵥᵢᵀ mᵢ g, from the links as the URDF gives them."""
    monkeypatch.setenv("ARM_CONTROL_BACKEND", "numpy")
    robot = load_robot(name) if name in SHIPPED else parse_urdf(random_chain(name, dof=4))
    arm = Arm(build_chain(robot, TIP))
    q = random_positions(arm.limits, np.random.default_rng(0))
    mass_matrix, gravity_torque = np.zeros((arm.dof, arm.dof)), np.zeros(arm.dof)
    for link, pose in arm.link_poses(q).items():
        if (inertial := robot.links[link].inertial) is None:
            continue
        rotation = pose[:3, :3]
        at_origin = kinematics.jacobian(dataclasses.replace(arm.chain, tip=link), q)
        angular = at_origin[3:]
        linear = at_origin[:3] + np.cross(angular.T, rotation @ inertial.com).T
        inertia = rotation @ inertial.inertia @ rotation.T
        mass_matrix += inertial.mass * linear.T @ linear + angular.T @ inertia @ angular
        gravity_torque -= inertial.mass * linear.T @ arm.gravity
    assert_close(arm.mass_matrix(q), mass_matrix)
    assert_close(arm.gravity_torque(q), gravity_torque)
