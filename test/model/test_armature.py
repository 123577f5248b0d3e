"""Armature counts in all the dynamics as Pinocchio's `model.armature` does."""

import copy
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from support.random_chains import TIP, random_chain
from support.reference import Reference, assert_close
from support.robots import random_positions
from support.urdf_text import limb, mimic, robot

from arm_control import Arm, ArmControlError
from arm_control.description import build_chain, parse_urdf


def arm_of(text, tip=None):
    return Arm(build_chain(parse_urdf(text), tip))


def geared(text):
    """Give every joint, mimics too, an armature."""
    rng, root = np.random.default_rng(0), ElementTree.fromstring(text)
    for joint in root.findall("joint"):
        if (dynamics := joint.find("dynamics")) is None:
            dynamics = ElementTree.SubElement(joint, "dynamics", damping="0")
        dynamics.set("armature", str(rng.uniform(0.01, 2)))
    return ElementTree.tostring(root, encoding="unicode")


@pytest.mark.parametrize(
    ("backend", "dof", "mimics"),
    [("c", 3, True), ("numpy", 6, True), ("numpy", 13, True), ("numpy", 13, False)],
)
def test_the_dynamics_agree_with_pinocchio(backend, dof, mimics, monkeypatch):
    monkeypatch.setenv("ARM_CONTROL_BACKEND", backend)
    text = geared(random_chain(3, dof, mimics=mimics))
    arm, reference = arm_of(text, TIP), Reference(text, TIP)
    assert reference.model.armature.min() >= 0.01
    rng = np.random.default_rng(0)
    q, (qd, u) = random_positions(arm.limits, rng), rng.normal(size=(2, arm.dof))
    assert_close(arm.mass_matrix(q), reference.mass_matrix(q))
    assert_close(arm.inverse_dynamics(q, qd, u), reference.inverse_dynamics(q, qd, u))
    assert_close(arm.forward_dynamics(q, qd, u), reference.forward_dynamics(q, qd, u))
    state = np.array([q, qd, u])
    for row, derivative in zip(np.eye(3), arm.dynamics_derivatives(*state)):
        steps = [1e-4 * np.outer(row, column) for column in np.eye(arm.dof)]
        ahead = [reference.forward_dynamics(*state + step) for step in steps]
        behind = [reference.forward_dynamics(*state - step) for step in steps]
        assert_close(derivative, (np.array(ahead) - behind).T / 2e-4, 1e-6)


def test_the_argument_takes_the_place_of_the_urdfs(tmp_path):
    drive = '<dynamics armature="0.5"/>'
    path = tmp_path / "arm.urdf"
    path.write_text(
        robot(
            limb("base", "a", inside=drive),
            limb("a", "b", inside=drive + mimic("a_joint", -2)),
            limb("b", "c"),
        )
    )
    assert Arm.from_urdf(path).armature.tolist() == [2.5, 0]
    assert Arm.from_urdf(path, armature=0.1).armature.tolist() == [0.1, 0.1]
    bare, given = (Arm.from_urdf(path, armature=values) for values in (0, [0.3, 0.2]))
    assert_close(given.mass_matrix([1, 2]) - bare.mass_matrix([1, 2]), np.diag([0.3, 0.2]))


@pytest.mark.parametrize("armature", [-1, [1, 2, 3], [], np.nan, np.inf, "heavy", [[1, 2]], True])
def test_a_bad_armature_is_refused(armature):
    with pytest.raises(ArmControlError, match="armature"):
        Arm.from_urdf("two_link", armature=armature)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda arm: pickle.loads(pickle.dumps(arm))])
def test_a_copy_keeps_it(clone):
    arm = Arm.from_urdf("two_link", gravity=(0, 0, -1.6), armature=[0.3, 0.2])
    state = [0.1, 0.2], [0.3, 0.4], [0.5, 0.6]
    expected = arm.forward_dynamics(*state)
    assert np.array_equal(clone(arm).forward_dynamics(*state), expected)
    assert clone(arm).armature.tolist() == [0.3, 0.2]


@pytest.mark.parametrize(
    ("follower", "multiplier", "expected"),
    [("revolute", -2, True), ("revolute", 0.5, False), ("prismatic", 1, False)],
)
def test_a_joint_is_continuous_if_a_whole_turn_changes_nothing(follower, multiplier, expected):
    text = robot(
        limb("base", "a", "continuous"),
        limb("a", "b", follower, mimic("a_joint", multiplier)),
        limb("b", "c"),
    )
    arm = arm_of(text)
    assert arm.continuous.tolist() == [expected, False]
    assert np.allclose(arm.pose([1, 1]), arm.pose([1 + 2 * np.pi, 1])) == expected
