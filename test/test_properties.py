"""Laws that the dynamics of any arm obey, on seeded random chains."""

import numpy as np
import pytest
from support.random_chains import TIP, random_chain
from support.reference import assert_close
from support.robots import random_positions

from arm_control.codegen.compiler import find_compiler
from arm_control.description import build_chain, parse_urdf
from arm_control.model import Arm

SEEDS = range(100, 108)
ROWS = 19  # more than the lanes, and not a multiple of them


@pytest.fixture(autouse=True)
def on_numpy(monkeypatch):
    """Compiling is slow, so the laws are tested on NumPy, and compiled code against NumPy."""
    monkeypatch.setenv("ARM_CONTROL_BACKEND", "numpy")


def random_case(seed, dof=None):
    """Return an arm under gravity in any direction, and rows of q, q̇ and q̈."""
    rng = np.random.default_rng(seed)
    arm = Arm(build_chain(parse_urdf(random_chain(seed, dof)), TIP), rng.normal(0, 6, 3))
    qd, qdd = rng.normal(size=(2, ROWS, arm.dof)) * arm.joint_scale
    return arm, random_positions(arm.limits, rng, ROWS), qd, qdd


@pytest.fixture(scope="module", params=SEEDS)
def case(request):
    return random_case(request.param)


def energies(arm, q, qd):
    """Return the kinetic energy, and the potential energy of the links as the file gives them."""
    links = arm.chain.robot.links
    potential = -sum(
        part.mass * arm.gravity @ (pose[:3, :3] @ part.com + pose[:3, 3])
        for name, pose in arm.link_poses(q).items()
        if (part := links[name].inertial)
    )
    return qd @ arm.mass_matrix(q) @ qd / 2, potential


def test_the_mass_matrix_is_symmetric_and_positive_definite(case):
    arm, q, *_ = case
    mass = arm.mass_matrix(q)
    assert_close(mass, mass.transpose(0, 2, 1), 1e-14)
    assert (np.linalg.eigvalsh(mass) > 0).all()


def test_forward_dynamics_undo_inverse_dynamics(case):
    arm, q, qd, qdd = case
    assert_close(arm.forward_dynamics(q, qd, arm.inverse_dynamics(q, qd, qdd)), qdd)


@pytest.mark.parametrize("share_of_gravity", [0, 0.5], ids=["free", "driven"])
def test_energy_changes_only_by_the_work_of_the_motors(case, share_of_gravity):
    arm, (start, *_), (qd, *_), _ = case
    q, u = start, share_of_gravity * arm.gravity_torque(start)
    kinetic, potential = energies(arm, q, qd)
    for _ in range(50):
        q, qd = arm.rk4_step(q, qd, u, 1e-3)
    new_kinetic, new_potential = energies(arm, q, qd)
    gained = new_kinetic - kinetic
    assert abs(gained) > 1e-3 * kinetic
    assert gained == pytest.approx(potential - new_potential + u @ (q - start), rel=1e-6)


@pytest.mark.parametrize(("seed", "dof"), [(100, 2), (101, 4)])
def test_compiled_code_equals_numpy(seed, dof, monkeypatch):
    def results():
        arm, q, qd, qdd = random_case(seed, dof)
        u = arm.inverse_dynamics(q, qd, qdd)
        return u, arm.forward_dynamics(q, qd, u / 2), arm.forward_dynamics(q[0], qd[0], u[1])

    expected = results()
    monkeypatch.setenv("ARM_CONTROL_BACKEND", "c")
    if find_compiler() is None:
        pytest.skip("needs a C compiler")
    for compiled, interpreted in zip(results(), expected, strict=True):
        assert_close(compiled, interpreted, 1e-11)
