"""Limits and rotors that are stated outside <limit>, in the URDF or in a joint_limits.yaml."""

import copy
import pickle
from math import inf, pi

import pytest
from support.robots import robot_path
from support.urdf_text import limb, mimic, robot

from arm_control import Arm, ArmControlError, ArmControlWarning
from arm_control.description import build_chain, parse_urdf

pytestmark = pytest.mark.filterwarnings("error::arm_control.errors.ArmControlWarning")

UNSTATED = {"lower": -2, "upper": 2, "velocity": 3, "effort": 50}
UNSTATED |= dict.fromkeys(("acceleration", "deceleration", "jerk"), inf)


def text_of(inside="", rates="", after="", kind="revolute"):
    limit = f'<limit lower="-2" upper="2" effort="50" velocity="3" {rates}/>'
    return robot(limb("base", "left_arm", kind, inside, limit), after)


def arm_of(**parts):
    return Arm(build_chain(parse_urdf(text_of(**parts))))


def stated(arm):
    """Return the first joint's limits that differ from its <limit>'s."""
    assert (arm.limits.lower[0], arm.limits.upper[0]) == (-2, 2)
    limits = arm.limits._asdict() | arm.planning_limits._asdict()
    return {name: values[0] for name, values in limits.items() if values[0] != UNSTATED[name]}


def safety(attributes):
    return {"inside": f'<safety_controller k_velocity="10" {attributes}/>'}


def command(least, most, name="effort", more=""):
    ends = f'<param name="min"> {least} </param><param name="max">{most}</param>'
    interface = f'<command_interface name="{name}">{ends}{more}</command_interface>'
    return {
        "after": f'<ros2_control><joint name="left_arm_joint">{interface}</joint></ros2_control>'
    }


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        (safety('soft_lower_limit="-1" soft_upper_limit="0"'), {"lower": -1, "upper": 0}),
        (safety('soft_lower_limit="-9" soft_upper_limit="1.5"'), {"upper": 1.5}),
        (safety('soft_upper_limit="1.5"'), {"upper": 1.5}),
        (safety('soft_lower_limit="0" soft_upper_limit="0"'), {}),
        (safety(""), {}),
        ({"rates": 'acceleration="4" jerk="9"'}, {"acceleration": 4, "deceleration": 4, "jerk": 9}),
        ({"rates": 'acceleration="4" deceleration="6"'}, {"acceleration": 4, "deceleration": 6}),
        ({"rates": 'acceleration="0" deceleration="-1" jerk="inf"'}, {}),
        (command(-20, 30), {"effort": 20}),
        (command(-90, 90), {}),
        (command(-0.5, 0.5), {"effort": 0.5}),
        (command(-1, 1, "position"), {}),
        (command(-5, 5, more='<limits enable="false"/>'), {}),
    ],
)
def test_the_tightest_limit_in_a_urdf_counts(parts, expected):
    assert stated(arm_of(**parts)) == expected


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (safety('soft_lower_limit="1" soft_upper_limit="-1"'), "no room"),
        (safety('soft_lower_limit="3" soft_upper_limit="4"'), "no room"),
        (safety('soft_lower_limit="-1,5"'), "not a number"),
        ({"rates": 'jerk="high"'}, "not a number"),
        ({"rates": 'acceleraton="4"'}, "Did you mean 'acceleration'"),
        (command(-1, 1), "placeholder"),
        (command(0, 0), "both signs"),
        (command("{-max}", "{max}"), "not a number"),
        ({"inside": '<dynamics armature="-1"/>'}, "armature that is negative"),
        ({"inside": '<dynamics motor_inertia="1" gear_ratio="1e200"/>'}, "too large"),
    ],
)
def test_a_flawed_one_is_ignored_with_a_warning(parts, message):
    with pytest.warns(ArmControlWarning) as caught:
        arm = arm_of(**parts)
    assert all(message in str(warning.message) for warning in caught)
    assert (stated(arm), arm.armature[0], arm.rotor_inertia[0]) == ({}, 0, 0)


def test_a_continuous_joint_has_no_soft_limits():
    arm = arm_of(kind="continuous", **safety('soft_lower_limit="-3.14" soft_upper_limit="3.14"'))
    assert (arm.continuous[0], arm.planning_limits.upper[0]) == (True, inf)


def test_home_is_inside_the_soft_limits():
    assert 1 < arm_of(**safety('soft_lower_limit="1" soft_upper_limit="1.2"')).home[0] < 1.2


def test_makers_rotors_are_reflected_and_stay_out_of_the_mass_matrix():
    franka = '<dynamics damping="0" motor_inertia="2e-5" gear_ratio="100"/>'
    drake = (
        '<transmission><joint name="left_arm_joint"/><actuator><drake:gear_ratio value="50"/>'
        '<drake:rotor_inertia value="1e-4"/></actuator></transmission>'
    )
    follower = limb("base", "b", inside=franka + mimic("left_arm_joint", 2))
    for parts, expected in ({"inside": franka}, 0.2), ({"after": drake}, 0.25):
        arm = arm_of(**parts)
        assert arm.rotor_inertia == pytest.approx([expected])
        assert arm.mass_matrix([0]) == arm_of().mass_matrix([0])
    assert arm_of(after=follower).rotor_inertia == pytest.approx([0.8])


def test_the_iiwas_rotors():
    assert Arm.from_urdf(robot_path("iiwa14")).rotor_inertia[0] == pytest.approx(1.321e-4 * 160**2)


@pytest.fixture
def load(tmp_path):
    def load(yaml, encoding="utf-8", **parts):
        (tmp_path / "arm.urdf").write_text(text_of(**parts))
        (tmp_path / "limits.yaml").write_text(yaml, encoding=encoding)
        return Arm.from_urdf(tmp_path / "arm.urdf", joint_limits=tmp_path / "limits.yaml")

    return load


def limits(*lines):
    return "\n    ".join(["joint_limits:\n  left_arm_joint:", *lines])


@pytest.mark.parametrize(
    ("yaml", "expected"),
    [
        (limits("has_velocity_limits: true", "max_velocity: 1e0"), {"velocity": 1}),
        (limits("has_velocity_limits: true", "max_velocity: 9", "max_effort: 30"), {"effort": 30}),
        (limits("has_acceleration_limits: false", "max_acceleration: 0"), {}),
        (limits("has_jerk_limits: true"), {}),
        (
            limits("max_acceleration: 2", "max_deceleration: -5"),
            {"acceleration": 2, "deceleration": 5},
        ),
        (
            limits("min_position: !degrees -360", "max_position: !degrees  90.0"),
            {"upper": pi / 2},
        ),
        (limits("min_position: !radians -pi/2", "max_jerk: .inf"), {"lower": -pi / 2}),
        (limits("has_soft_limits: true", "soft_upper_limit: 1", "max_position: 1.5"), {"upper": 1}),
        ("/**: {ros__parameters: {joint_limits: {left_arm_joint: {max_jerk: 7}}}}", {"jerk": 7}),
        ("all: &a {max_jerk: 7}\n" + limits("<<: *a"), {"jerk": 7}),
        ("joint_limits: {arm_joint: {max_jerk: 7}}", {"jerk": 7}),
        ("arm_joint: {limit: {lower: -1, effort: 30}}", {"lower": -1, "effort": 30}),
    ],
)
def test_a_limits_file_only_tightens(load, yaml, expected):
    assert stated(load(yaml)) == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_tightest_of_all_sources_counts_and_a_copy_keeps_it(load, encoding):
    yaml = limits("max_acceleration: 5 # 286°/s²", "max_jerk: 6", "max_effort: 40")
    arm = load(yaml, encoding, rates='acceleration="4" jerk="9"', **command(-30, 30))
    for each in arm, copy.deepcopy(arm), pickle.loads(pickle.dumps(arm)):
        assert stated(each) == {"acceleration": 4, "deceleration": 4, "jerk": 6, "effort": 30}


@pytest.mark.parametrize(
    ("yaml", "message"),
    [
        (limits("max_velocty: 1"), ":3: 'max_velocty' is ignored. Did you mean 'max_velocity'"),
        (limits("has_velocity_limits: true", "max_velocity: 0"), ":4: max_velocity is 0"),
        (limits("min_position: 0", "max_position: 0"), "are 0"),
        (limits() + "\n  elbow: {max_jerk: 1}", "the robot lacks: 'elbow'"),
    ],
)
def test_what_has_no_effect_gets_a_warning(load, yaml, message):
    with pytest.warns(ArmControlWarning, match=message):
        assert stated(load(yaml)) == {}


BOMB = "k0: &k0 {}\n" + "".join(
    f"k{n + 1}: &k{n + 1} {{<<: [{f'*k{n}, ' * 9}]}}\n" for n in range(9)
)


@pytest.mark.parametrize(
    ("yaml", "message"),
    [
        ("", "none of the arm's joints"),
        ("joint_limits: {knee: {max_jerk: 1}}", "such as 'left_arm_joint'. It names 'knee'"),
        (limits("max_velocity: 1,5"), ":3: max_velocity must be a number.*decimal point"),
        (limits("max_velocity: .nan"), "must be a number"),
        (limits("max_velocity: [1]"), "must be a number"),
        (limits("max_velocity: -1"), "must be positive"),
        (limits("max_velocity: !rpm 10"), "unknown unit"),
        (limits("max_velocity: !degrees print(1)"), "must be a number"),
        (limits("max_jerk: 1", "has_jerk_limits: maybe"), "true or false"),
        (limits("max_jerk: 1", "max_jerk: 2"), ":4: 'max_jerk' is given twice"),
        (limits("min_position: 3"), "no room"),
        (limits("max_jerk:1"), "expected lines"),
        ("joint_limits:\n\tleft_arm_joint:", "not tabs"),
        ("a: &a {b: *a}", "deeper than the limit"),
        ("[" * 5000, "deeper than the limit"),
        ("#" * 300_000, "limit of 256 KiB"),
        (BOMB, "more values than the limit"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_limits_file_is_refused(load, yaml, message):
    with pytest.raises(ArmControlError, match=message):
        load(yaml)


@pytest.mark.parametrize(("file", "message"), [("absent.yaml", "cannot be read"), (3, "a file's")])
def test_a_limits_file_must_be_there(file, message):
    with pytest.raises(ArmControlError, match=message):
        Arm.from_urdf("two_link", joint_limits=file)
