"""Armature and damping, in both plants."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.loops import arm_named
from support.random_chains import write_random_chain
from support.reference import Reference
from support.urdf_text import inertial, joint, link, robot

from arm_control import Arm, ArmControlError
from arm_control.simulation import PlantParams
from arm_control.simulation.engines import SIMULATED_PLANTS, plant_class

DISC = 0.5  # kg m²


@pytest.fixture(params=SIMULATED_PLANTS)
def make(request):
    if request.param == "mujoco":
        pytest.importorskip("mujoco")
    kind = plant_class(request.param)
    return lambda arm, dt=0.001, **params: kind(arm, dt, PlantParams(**params))


def run(plant, u, steps):
    rows = []
    for _ in range(steps):
        plant.step(u)
        rows.append(plant.q)
    return np.array(rows)


def discs(tmp_path, *details):
    """Return an arm of discs, each on the last, that turn about the vertical."""
    tensor = f'<inertia ixx="{DISC}" iyy="{DISC}" izz="{DISC}" ixy="0" ixz="0" iyz="0"/>'
    limit, parts = '<limit lower="-9" upper="9" effort="20" velocity="9"/>', []
    for k, each in enumerate(details):
        parent, each = f"disc{k - 1}" if k else "base", f'<axis xyz="0 0 1"/>{each}'
        parts += [link(f"disc{k}", inertial(1, tensor, ""))]
        parts += [joint(f"j{k}", parent, f"disc{k}", "revolute", each, limit)]
    (path := tmp_path / "discs.urdf").write_text(robot(*parts))
    return Arm.from_urdf(path, f"disc{len(details) - 1}")


def speed_after(t, effort, inertia, damping):
    return effort / damping * (1 - np.exp(-damping * t / inertia))


def test_the_drive_adds_to_the_urdfs_and_mass_scale_leaves_it_alone(make, tmp_path):
    arm = discs(tmp_path, '<dynamics armature="0.3" damping="1" friction="0.2"/>')
    plant = make(arm, mass_scale=2, armature=0.7, damping=3, friction=0.3)
    run(plant, [4.5], 400)
    expected = speed_after(0.4, 4.5 - 0.5, 2 * DISC + 0.3 + 0.7, 1 + 3)
    assert plant.qd[0] == pytest.approx(expected, rel=2e-3)
    assert (arm.armature[0], arm.damping[0]) == (0.3, 1)


@pytest.mark.parametrize(("scale", "extra"), [(1, 0), (2, 0), (2, 0.7)])
def test_a_mimics_drive_counts_with_the_square_of_its_ratio(make, tmp_path, scale, extra):
    mimic = '<dynamics armature="0.2" damping="0.5"/><mimic joint="j0" multiplier="-3"/>'
    arm = discs(tmp_path, '<dynamics armature="0.3" damping="1"/>', mimic)
    plant = make(arm, mass_scale=scale, armature=extra, damping=extra)
    run(plant, [4.0], 400)
    inertia = scale * DISC * (1 + (1 - 3) ** 2) + 0.3 + 9 * 0.2 + extra
    expected = speed_after(0.4, 4.0, inertia, 1 + 9 * 0.5 + extra)
    assert plant.qd[0] == pytest.approx(expected, rel=2e-3)


def test_a_chain_with_mimics_follows_scipys_integration_of_pinocchio(make, tmp_path):
    path = write_random_chain(tmp_path, 0)
    reference, rng = Reference(path, "tip"), np.random.default_rng(0)
    n = len(reference.joint_names)
    own, extra, damping = rng.uniform(0.1, 2, (3, n))
    arm = Arm.from_urdf(path, "tip", armature=own)
    assert not arm.friction.any()
    u = 0.1 * arm.limits.effort

    def rates(_, x):
        q, qd = x[:n], x[n:]
        spare = u - (reference.damping + damping) * qd - reference.inverse_dynamics(q, qd, 0 * q)
        return [*qd, *np.linalg.solve(reference.mass_matrix(q) + np.diag(own + extra), spare)]

    expected = solve_ivp(rates, (0, 0.1), [*arm.home, *np.zeros(n)], rtol=1e-9).y[n:, -1]
    plant = make(arm, 1e-4, armature=extra, damping=damping)
    run(plant, u, 1000)
    np.testing.assert_allclose(plant.qd, expected, atol=2e-3 * np.abs(expected).max())


def test_the_plants_agree_on_a_geared_arm_that_sticks_and_slides():
    pytest.importorskip("mujoco")
    arm = arm_named("seven_link")
    params = PlantParams(mass_scale=1.2, armature=0.2, damping=0.5, friction=1.0)
    swing = np.sin(np.outer(np.arange(1000), 0.006 + 0.001 * np.arange(arm.dof)))

    def path_of(plant):
        return np.array(
            [run(plant, 1.2 * arm.gravity_torque(plant.q) + 3 * u, 1)[0] for u in swing]
        )

    ours, theirs = (path_of(plant_class(name)(arm, params=params)) for name in SIMULATED_PLANTS)
    assert np.ptp(ours, axis=0).min() > 0.02
    np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_heavy_damping_on_a_light_joint_is_stable(make, tmp_path):
    plant = make(discs(tmp_path, ""), mass_scale=0.01, damping=100)
    run(plant, [10.0], 100)
    assert plant.qd[0] == pytest.approx(0.1)


def test_the_brake_stops_a_heavy_rotor_without_swinging_back(make, tmp_path):
    plant = make(discs(tmp_path, ""), armature=3.5)
    run(plant, [20.0], 600)
    q, speed = plant.q[0], plant.qd[0]
    path = run(plant, None, 1500)[:, 0]
    assert path[-1] == pytest.approx(q + speed**2 / (2 * 20 / 4), abs=0.01)
    assert path.max() - path[-1] < 1e-6 and abs(plant.qd[0]) < 1e-6


def test_the_brake_holds_a_geared_arm_under_load(make):
    arm = arm_named("seven_link")
    plant = make(arm, armature=2.0, damping=2.0, friction=0.5, mass_scale=1.2)
    plant.wrench = np.array([0, 5.0, -10, 0, 0, 0])
    assert np.abs(run(plant, None, 300) - arm.home).max() < 1e-5
    run(plant, np.zeros(arm.dof), 200)
    assert np.abs(plant.qd).max() > 0.5
    assert np.ptp(run(plant, None, 1500)[-500:], axis=0).max() < 1e-5


@pytest.mark.parametrize("name", ["armature", "damping"])
@pytest.mark.parametrize("value", [-0.1, np.nan, 1e7, (1, 2), ()])
def test_a_bad_drive_is_refused_by_name(make, name, value):
    with pytest.raises(ArmControlError, match=f"^{name}"):
        make(arm_named("three_link"), **{name: value})


def test_the_older_parameters_keep_their_places():
    params = PlantParams((), (), (), (), (), 2.0, 0.1, 0.2, 0.3, 0.4)
    assert (params.friction, params.delay, params.armature, params.damping) == (0.1, 0.4, 0, 0)
