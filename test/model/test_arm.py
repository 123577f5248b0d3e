"""What `Arm` offers beside the maths, and what it refuses."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.reference import Reference, assert_close
from support.robots import REAL_TIPS, TIPS, WITH_MASS, ignore_zero_limits, robot_path
from support.urdf_text import joint, limb, link, mimic, robot

from arm_control.description import build_chain, parse_urdf
from arm_control.errors import ArmControlError
from arm_control.model import Arm, LimitParams, axis_rows

pytestmark = ignore_zero_limits


def arm_of(*parts, tip=None):
    return Arm(build_chain(parse_urdf(robot(*parts), "arm.urdf"), tip))


@pytest.fixture(scope="module")
def arm():
    return Arm.from_urdf("three_link")


@pytest.mark.parametrize("name", WITH_MASS)
def test_limits_and_damping_are_the_urdfs(name):
    arm, reference = (
        Arm.from_urdf(robot_path(name), TIPS[name]),
        Reference(robot_path(name), TIPS[name]),
    )
    for field, values in arm.limits._asdict().items():
        assert_array_equal(values, getattr(reference.limits, field))
    assert_close(arm.damping, reference.damping)


def test_a_mimics_damping_and_friction_load_its_master():
    losses = '<dynamics damping="1" friction="1"/>'
    arm = arm_of(
        limb("base", "a", inside=losses),
        limb("a", "b", inside=losses + mimic("a_joint", -2)),
        tip="b",
    )
    assert (arm.damping.tolist(), arm.friction.tolist()) == ([5], [3])


@pytest.mark.parametrize("name", [name for name in TIPS if name != "double_pendulum"])
def test_home_is_inside_the_limits_and_not_singular(name):
    arm = Arm.from_urdf(robot_path(name), TIPS[name])
    assert ((arm.limits.lower < arm.home) & (arm.home < arm.limits.upper)).all()
    assert len(arm.axes) == min(arm.dof, 6)
    assert np.linalg.svd(arm.jacobian(arm.home)[axis_rows(arm.axes)], compute_uv=False)[-1] > 0.05


def test_a_planar_arm_controls_the_axes_of_its_plane(arm):
    assert arm.axes == ("x", "z", "ry")
    assert Arm.from_urdf("two_link", base="plane").axes == ("x", "y")


def test_with_no_tip_it_takes_the_evident_one_or_lists_the_candidates():
    assert Arm.from_urdf(robot_path("panda")).tip == REAL_TIPS["panda"]
    with pytest.raises(ArmControlError, match="one of: left_gripper, right_gripper"):
        Arm.from_urdf(robot_path("baxter"))


def test_without_mass_kinematics_work_and_dynamics_name_the_links():
    arm = arm_of(limb("base", "a"), link("b", ""), joint("wrist", "a", "b"))
    assert arm.jacobian([0, 0]).shape == (6, 2)
    with pytest.raises(ArmControlError, match=r"arm.urdf:5: .* 'wrist' can move .* no mass: 'b'"):
        arm.forward_dynamics([0, 0], [0, 0], [0, 0])


def test_two_joints_on_one_axis_with_nothing_between_are_singular():
    arm = arm_of(link("a", ""), joint("first", "base", "a"), link("b"), joint("second", "a", "b"))
    with pytest.raises(ArmControlError, match="singular.*'first', 'second'"):
        arm.mass_matrix([0, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda arm: arm.pose([0, 0]), r"q must have shape \(3,\) or \(batch, 3\), not \(2,\)"),
        (lambda arm: arm.forward_dynamics(arm.home, arm.home, [0, np.nan, 0]), r"u\[1\] is nan"),
        (lambda arm: arm.jacobian(None), "q must be an array"),
        (lambda arm: Arm(arm.chain, gravity=9.81), "gravity must have shape"),
        (lambda arm: axis_rows(["x", "rzz"]), "Did you mean 'rz'"),
        (lambda arm: axis_rows(["x", "x"]), "given twice"),
        (lambda arm: LimitParams(lower_limit=2, upper_limit=1).limits_of(arm.limits), "above"),
    ],
)
def test_bad_input_is_refused(arm, call, message):
    with pytest.raises(ArmControlError, match=message):
        call(arm)


def test_a_parameter_overrides_one_kind_of_limit(arm):
    limits = LimitParams(effort_limit=0.4).limits_of(arm.limits)
    assert_array_equal(limits.effort, [0.4] * 3)
    assert_array_equal(limits.velocity, arm.limits.velocity)


def test_what_is_compiled_in_cannot_be_changed(arm):
    with pytest.raises(ValueError, match="read-only"):
        arm.gravity[2] = 0


def test_an_arm_can_be_sent_to_another_process(arm):
    expected = arm.gravity_torque(arm.home)
    assert_array_equal(pickle.loads(pickle.dumps(arm)).gravity_torque(arm.home), expected)
