"""Arms whose files have no masses, too little inertia, or efforts that cannot hold them."""

import copy
import itertools
import pickle
import struct

import numpy as np
import pytest
from support.reference import Reference, assert_close
from support.robots import TIPS, WITH_MASS, random_positions, robot_path
from support.urdf_text import inertial, joint, limb, link, robot

from arm_control import Arm, ArmControlError, ArmControlWarning

no_other_warning = pytest.mark.filterwarnings("error::arm_control.errors.ArmControlWarning")

STRONG = '<limit lower="-2" upper="2" effort="500" velocity="3"/>'
POINT = '<inertia ixx="0" ixy="0" ixz="0" iyy="0" iyz="0" izz="0"/>'
BOX = '<box size="0.1 0.2 0.4"/>'
CORNERS = np.array(list(itertools.product((-50, 50), (-100, 100), (-200, 200))))
TRIANGLES = CORNERS[np.array([[0, 1, 2], [3, 4, 5], [5, 6, 7]])]  # far from a closed surface
MESHES = {
    "binary.STL": b"solid".ljust(80)
    + struct.pack("<I", 3)
    + b"".join(struct.pack("<12fH", 0, 0, 0, *corners.flat, 0) for corners in TRIANGLES),
    "text.stl": "".join(f"  vertex {x} {y} {z}\r\n" for x, y, z in CORNERS).encode(),
    "part.obj": "".join(f"v {x} {y} {z}\nvn 900 0 0\n" for x, y, z in CORNERS).encode(),
}


@pytest.fixture(autouse=True)
def numpy_backend(monkeypatch):
    monkeypatch.setenv("ARM_CONTROL_BACKEND", "numpy")


@pytest.fixture
def load(tmp_path):
    def load(*parts, **options):
        (tmp_path / "arm.urdf").write_text(robot(*parts))
        return Arm.from_urdf(tmp_path / "arm.urdf", **options)

    return load


def stack(*insides, axes="yyyy", limit=STRONG):
    """Return links l0, l1, ... with these contents, each 0.4 m above the one before."""
    parents = ["base", *(f"l{k}" for k in range(len(insides)))]
    place = '<origin xyz="0 0 0.4"/><axis xyz="0 {:d} {:d}"/>'
    return [
        link(f"l{k}", inside)
        + joint(f"j{k}", parent, f"l{k}", "revolute", place.format(a == "y", a == "z"), limit)
        for k, (inside, parent, a) in enumerate(zip(insides, parents, axes))
    ]


def shape(geometry, tag="collision"):
    origin = '<origin xyz="0 0 0.2" rpy="0.3 0 0"/>'
    return f"<{tag}>{origin}<geometry>{geometry}</geometry></{tag}>"


def masses(arm):
    return {name: k.inertial.mass for name, k in arm.chain.robot.links.items() if k.inertial}


@pytest.mark.parametrize("armature", [None, 0.1])
def test_the_refusal_offers_total_mass(load, armature):
    with pytest.raises(ArmControlError, match="no mass: 'l0', 'l1'.*total_mass=.*--total-mass"):
        load(*stack("", ""), armature=armature).gravity_torque([0, 0])


def test_the_mass_fills_the_shapes_as_pinocchio_would(load):
    pin = pytest.importorskip("pinocchio")
    shapes = (
        shape(BOX) + shape('<sphere radius="1"/>', "visual"),
        shape('<cylinder radius="0.05" length="0.4"/>', "visual"),
        shape('<sphere radius="0.1"/>') + inertial(),
    )
    with pytest.warns(ArmControlWarning, match="a guess: 9 kg .* shapes.* the file's 1 kg"):
        arm = load(*stack(*shapes), total_mass=9)
    assert sum(masses(arm).values()) == pytest.approx(9)
    density = masses(arm)["l0"] / 0.008
    solids = (
        pin.Inertia.FromBox(density * 0.008, 0.1, 0.2, 0.4),
        pin.Inertia.FromCylinder(density * np.pi * 0.05**2 * 0.4, 0.05, 0.4),
        pin.Inertia.FromSphere(density * 4 / 3 * np.pi * 0.1**3, 0.1),
    )
    reference = Reference(robot(*stack("", "", "")), "l2")
    place = pin.SE3(pin.rpy.rpyToMatrix(0.3, 0, 0), np.array([0, 0, 0.2]))
    for k, solid in enumerate(solids, start=1):
        reference.model.inertias[k] = place.act(solid)
    state = np.random.default_rng(0).normal(size=(3, 3))
    for each in arm, copy.deepcopy(arm), pickle.loads(pickle.dumps(arm)):
        assert_close(each.inverse_dynamics(*state), reference.inverse_dynamics(*state))
        assert each.chain.guessed_mass == 9


@pytest.mark.filterwarnings("ignore:.*a guess")
@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_counts_as_its_hull(load, tmp_path, name):
    (tmp_path / name).write_bytes(MESHES[name])
    mesh = shape(f'<mesh filename="{name}" scale="0.001 0.001 0.001"/>')
    meshed, boxed = (load(*stack(each, shape(BOX)), total_mass=5) for each in (mesh, shape(BOX)))
    assert_close(meshed.mass_matrix([1, 1]), boxed.mass_matrix([1, 1]))


@pytest.mark.parametrize(
    "data", [None, b"", b"v 1 2 x", b"v 0 0 0\n" * 9, b"v nan 0 1\n" * 9, MESHES["text.stl"]]
)
def test_a_mesh_that_is_missing_broken_or_in_millimetres_counts_as_none(load, tmp_path, data):
    if data is not None:
        (tmp_path / "part.stl").write_bytes(data)
    with pytest.warns(ArmControlWarning, match="over the links' lengths"):
        arms = [
            load(*stack(each, ""), total_mass=5)
            for each in (shape('<mesh filename="part.stl"/>'), "")
        ]
    assert masses(arms[0]) == masses(arms[1])
    assert masses(arms[0])["l0"] > 5 * masses(arms[0])["l1"] > 0


@pytest.mark.filterwarnings("ignore:.*a guess")
def test_a_table_under_the_arm_does_not_take_its_mass(load):
    table = link("table", shape('<box size="2 1 1"/>')) + joint("leg", "base", "table", "fixed")
    arm = load(table, link("a", shape(BOX)), joint("j", "table", "a", limit=STRONG), total_mass=3)
    assert masses(arm) == pytest.approx({"table": 1, "a": 2})


@pytest.mark.filterwarnings("ignore:.*a guess")
@pytest.mark.parametrize(("name", "weight"), [("ur5e", 21), ("iiwa14", 30), ("panda", 18)])
def test_the_guess_is_near_a_real_arms_gravity(name, weight):
    real, guess = (Arm.from_urdf(robot_path(name), total_mass=mass) for mass in (None, weight))
    poses = random_positions(real.limits, np.random.default_rng(0), 20)
    error = guess.gravity_torque(poses) - real.gravity_torque(poses)
    assert np.linalg.norm(error) < 0.3 * np.linalg.norm(real.gravity_torque(poses))


@pytest.mark.parametrize("mass", [0, -1, np.nan, np.inf, "5", [5], True])
def test_a_bad_total_mass_is_refused(mass):
    with pytest.raises(ArmControlError, match="total_mass must be"):
        Arm.from_urdf("two_link", total_mass=mass)


@no_other_warning
@pytest.mark.parametrize("flange", [inertial(1e-6, POINT, ""), inertial(2, POINT, ""), ""])
def test_a_flange_without_inertia_gets_a_little_armature(load, flange):
    parts = stack(inertial(), inertial(), flange, axes="yyz")
    with pytest.warns(ArmControlWarning, match="joint 'j2' moves no inertia"):
        arm = load(*parts)
    assert arm.armature[:2].tolist() == [0, 0]
    assert 1e-6 < arm.armature[2] < 1e-3
    assert np.linalg.eigvalsh(arm.mass_matrix([0, 0, 0]))[0] > 1e-6
    assert copy.deepcopy(arm).armature.tolist() == arm.armature.tolist()
    assert load(*parts, armature=0.1).armature.tolist() == [0.1] * 3


def test_a_wrist_of_point_masses_has_dynamics_when_they_line_up(load):
    point = inertial(1, POINT, "")
    with pytest.warns(ArmControlWarning, match="assumed for 'j1', 'j2', 'j3'"):
        arm = load(*stack(inertial(), point, point, point, axes="yzyz"))
    assert np.linalg.eigvalsh(arm.mass_matrix([0, 0, 0, 0]))[0] > 1e-6


@no_other_warning
def test_efforts_far_below_gravity_look_like_placeholders(load):
    heavy = inertial(10, origin='<origin xyz="0 0 0.5"/>')  # 49 N m when level
    with pytest.warns(ArmControlWarning, match="limit of 25 N m.* takes 4[89].* N m.*placeholders"):
        load(*stack(heavy, limit=STRONG.replace("500", "25")))
    load(*stack(heavy, limit=STRONG.replace("500", "45")))
    load(*stack(heavy, limit=STRONG.replace("500", "25")), gravity=(0, 0, -1.6))
    load(limb("base", "a", inside='<axis xyz="0 0 1"/>', limit=STRONG.replace("500", "2")))


@no_other_warning
@pytest.mark.parametrize("name", [name for name in WITH_MASS if name != "double_pendulum"])
def test_sound_arms_get_no_warning(name):
    assert not Arm.from_urdf(robot_path(name), TIPS[name]).armature.any()
