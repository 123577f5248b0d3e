"""Kinematics and dynamics agree with Pinocchio to 1e-9: singly, in batches and on NumPy."""

import os
from unittest import mock

import numpy as np
import pytest
from support.random_chains import TIP, random_chain
from support.reference import Reference, assert_close
from support.robots import TIPS, WITH_MASS, ignore_zero_limits, random_positions, robot_path

from arm_control.description import build_chain, parse_urdf
from arm_control.model import Arm

pytestmark = ignore_zero_limits

KINEMATICS = {"pose": 1, "jacobian": 1}  # each method, and how many arguments it takes
METHODS = KINEMATICS | {
    "mass_matrix": 1,
    "gravity_torque": 1,
    "inverse_dynamics": 3,
    "forward_dynamics": 3,
}


def assert_agrees(arm, reference, methods=METHODS):
    assert arm.joint_names == reference.joint_names
    rng = np.random.default_rng(0)
    rows = 11  # more than the lanes, and not a multiple of them
    states = random_positions(arm.limits, rng, rows), *rng.normal(size=(2, rows, arm.dof))
    for name, count in methods.items():
        method, args = getattr(arm, name), states[:count]
        for from_batch, *state in zip(method(*args), *args, strict=True):
            expected = getattr(reference, name)(*state)
            assert_close(method(*state), expected)
            assert_close(from_batch, expected)


def assert_random_chain_agrees(seed, dof=None, gravity=(0, 0, -9.81)):
    text = random_chain(seed, dof)
    arm = Arm(build_chain(parse_urdf(text), TIP), gravity)
    assert_agrees(arm, Reference(text, TIP, gravity=gravity))


@pytest.fixture(params=["c", "numpy"])
def backend(request, monkeypatch):
    monkeypatch.setenv("ARM_CONTROL_BACKEND", request.param)


@pytest.mark.parametrize("name", TIPS)
def test_shipped_and_real_arms(name, backend):
    path = robot_path(name)
    methods = METHODS if name in WITH_MASS else KINEMATICS
    assert_agrees(Arm.from_urdf(path, TIPS[name]), Reference(path, TIPS[name]), methods)


@pytest.mark.parametrize(("backend", "examples"), [("c", 3), ("numpy", 20)])
def test_random_chains_under_any_gravity(backend, examples):
    hypothesis = pytest.importorskip("hypothesis")
    strategies = hypothesis.strategies
    gravity = strategies.tuples(*[strategies.integers(-10, 10)] * 3)

    @hypothesis.settings(max_examples=examples)
    @hypothesis.given(strategies.integers(0, 2**32), gravity)
    def check(seed, gravity):
        assert_random_chain_agrees(seed, gravity=gravity)

    with mock.patch.dict(os.environ, ARM_CONTROL_BACKEND=backend):
        check()


def test_a_chain_too_long_to_unroll(backend):
    assert_random_chain_agrees(seed=3, dof=13)


@pytest.mark.parametrize(("backend", "dof"), [("c", 13), ("numpy", 30)], indirect=["backend"])
def test_a_long_chain_without_mimics_is_solved_in_linear_time(backend, dof):
    text = random_chain(3, dof, mimics=False)
    arm, reference = Arm(build_chain(parse_urdf(text), TIP)), Reference(text, TIP)
    rng = np.random.default_rng(0)
    q, (qd, qdd) = random_positions(arm.limits, rng), rng.normal(size=(2, dof))
    added = reference.mass_matrix(q).diagonal() / 2
    u = reference.inverse_dynamics(q, qd, qdd)
    assert_close(arm.forward_dynamics([q, q], qd, u)[1], qdd, 1e-7)
    assert_close(arm.kernels.loaded_dynamics(q, qd, u + added * qdd, added), qdd)
    trace = arm.kernels.forward_dynamics.trace
    assert trace.is_plain
    assert len(trace.nodes) < 500 * dof


def test_a_base_part_way_up_the_arm(monkeypatch):
    monkeypatch.setenv("ARM_CONTROL_BACKEND", "numpy")
    path = robot_path("seven_link")
    base = Arm.from_urdf(path).chain.joints[3].child
    assert_agrees(Arm.from_urdf(path, base=base), Reference(path, "tip", base))


def test_every_link_has_its_pose():
    text = random_chain(seed=3, dof=6)
    arm, reference = Arm(build_chain(parse_urdf(text), TIP)), Reference(text, TIP)
    q = random_positions(arm.limits, np.random.default_rng(0))
    poses = arm.link_poses(q)
    assert poses.keys() == arm.chain.robot.links.keys()
    for link, pose in poses.items():
        assert_close(pose, reference.pose(q, link))
