"""Which joints make the arm, and which link is its tip. test/model checks the resulting maths."""

import logging

import numpy as np
import pytest
from support.reference import assert_close
from support.robots import MAKERS_TIPS, TIPS, ignore_zero_limits, robot_path
from support.urdf_text import joint, limb, link, mimic, robot, serial

from arm_control.description import build_chain, load_robot, parse_urdf
from arm_control.errors import ArmControlError

ARM = serial("base", "a", "b", "c")


def chain_of(*parts, tip=None, base=None):
    return build_chain(parse_urdf(robot(*parts), "arm.urdf"), tip, base)


def fixed(parent, *children):
    return [limb(parent, child, "fixed") for child in children]


def names(chain):
    return [joint.name for joint in chain.joints]


@ignore_zero_limits
@pytest.mark.parametrize("name", [name for name in TIPS if name != "baxter"])
def test_the_evident_tip_is_picked_and_announced(name, caplog):
    with caplog.at_level(logging.INFO, "arm_control"):
        assert build_chain(load_robot(robot_path(name))).tip == TIPS[name]
    assert f"Using {TIPS[name]!r} as the tip" in caplog.text


@pytest.mark.filterwarnings("ignore::arm_control.errors.ArmControlWarning")
@pytest.mark.parametrize(("name", "tip"), MAKERS_TIPS.items())
def test_the_evident_tip_of_a_makers_file(name, tip):
    assert build_chain(load_robot(robot_path(name))).tip == tip


def test_two_arms_list_their_tips_unless_the_base_tells_them_apart():
    baxter = load_robot(robot_path("baxter"))
    with pytest.raises(ArmControlError, match=r"one of: left_gripper, right_gripper\.$"):
        build_chain(baxter)
    assert build_chain(baxter, base="right_arm_mount").tip == "right_gripper"


@pytest.mark.parametrize(
    ("parts", "tip"),
    [
        ([limb("c", "probe", "fixed"), limb("a", "camera", "fixed")], "probe"),
        ([limb("c", "camera", "fixed"), limb("c", "flange", "fixed")], "flange"),
        ([limb("c", "tool0", "fixed"), limb("tool0", "camera", "fixed")], "tool0"),
        ([limb("c", "d"), limb("c", "e", inside=mimic("d_joint"))], "c"),
        ([serial("c", "d1", "d2"), serial("c", "e1", "e2")], "c"),
        ([limb("c", "moving_jaw")], "c"),
        ([limb("base", "head")], "c"),
        ([limb("b", "piston", inside=mimic("b_joint"))], "c"),
        ([limb("c", "level", inside=mimic("b_joint"))], "level"),
        (fixed("c", "d", "c_sc"), "d"),
        (fixed("c", "c_collision"), "c"),
        ([*fixed("c", "d"), link("twin"), joint("j", "c", "twin", "fixed")], "d"),
        ([*fixed("c", "static_finger"), limb("c", "moving_finger")], "c"),
        ([*fixed("c", "jaw"), *fixed("jaw", "jaw_tip"), limb("c", "moving_jaw")], "c"),
        ([*fixed("c", "left_finger", "right_finger", "camera")], "c"),
        ([*fixed("c", "fingers"), *fixed("fingers", "tcp"), limb("c", "jaw")], "tcp"),
        (fixed("c", "finger"), "finger"),
        ([link("d"), joint("gripper_joint", "c", "d")], "c"),
        ([link("d"), joint("jointGripper", "c", "d")], "c"),
        ([link("left_gripper"), joint("j7", "c", "left_gripper", "prismatic")], "c"),
        ([link("d"), joint("gripper_roll", "c", "d")], "d"),
        ([link("gripper"), joint("j4", "c", "gripper")], "gripper"),
        ([link("d"), joint("gripper", "c", "d"), *fixed("d", "tool0")], "tool0"),
        ([link("d"), joint("gripper", "c", "d"), limb("d", "finger")], "d"),
        ([*fixed("c", "gripper"), *fixed("gripper", "ee_gripper", "bar")], "ee_gripper"),
        ([link("d"), joint("c_to_jaw", "c", "d")], "c"),
        ([link("d"), joint("c_to_gripper", "c", "d")], "d"),
        ([link("gripper_moving"), joint("j4", "c", "gripper_moving")], "c"),
        ([*fixed("c", "end_effector_link"), limb("c", "rh_r1")], "end_effector_link"),
        ([*fixed("c", "tool0"), limb("c", "spindle"), *fixed("spindle", "tcp")], "tcp"),
        (fixed("c", "d", "collision_c"), "d"),
        (fixed("c", "d", "c_sphere_1", "c_sphere_2"), "d"),
        (fixed("c", "sphere"), "sphere"),
        (fixed("c", "d", "fiducial"), "d"),
        ([*fixed("c", "d", "d435_link"), *fixed("d435_link", "d435_optical_frame")], "d"),
        (fixed("c", "nozzle", "ar_tag_link", "marker"), "nozzle"),
        ([*fixed("c", "ft_sensor"), *fixed("ft_sensor", "probe"), *fixed("c", "imu")], "probe"),
    ],
)
def test_the_evident_tip_is_past_the_arm_and_short_of_the_fingers(parts, tip):
    assert chain_of(ARM, *parts).tip == tip


@pytest.mark.parametrize(
    "parts",
    [
        [limb("base", "left"), limb("base", "right")],
        [limb("base", "a"), limb("a", "left"), limb("a", "right")],
        [ARM, limb("c", "left", "fixed"), limb("c", "right", "fixed")],
    ],
)
def test_equal_candidates_are_listed(parts):
    with pytest.raises(ArmControlError, match=r"one of: left, right\.$"):
        chain_of(*parts)


def test_other_joints_are_locked_within_their_limits_and_mimics_follow():
    raised = '<limit lower="0.5" upper="1" effort="1" velocity="1"/>'
    chain = chain_of(
        serial("base", "a", "b"),
        limb("a", "locked", limit=raised),
        limb("a", "follower", inside=mimic("locked_joint", 2, 0.25)),
        limb("base", "piston", "prismatic", mimic("a_joint", -2)),
        tip="a",
    )
    assert chain.joint_positions([0.3]) == {
        "a_joint": 0.3,
        "b_joint": 0,
        "locked_joint": 0.5,
        "follower_joint": 1.25,
        "piston_joint": -0.6,
    }
    assert [(b.joint.name, b.parent, b.coordinate, b.mass) for b in chain.bodies] == [
        ("a_joint", -1, 0, 4),
        ("piston_joint", -1, 0, 1),
    ]
    assert set(chain.frames) == set(chain.robot.links)


def test_a_master_off_the_chain_becomes_the_coordinate():
    parts = limb("base", "motor"), limb("base", "a", inside=mimic("motor_joint")), limb("a", "b")
    assert names(chain_of(*parts, tip="b")) == ["motor_joint", "b_joint"]


def test_the_base_may_hang_beside_the_chain():
    chain = chain_of(ARM, limb("a", "mount", "fixed"), tip="c", base="mount")
    assert names(chain) == ["b_joint", "c_joint"]
    assert chain.frames["mount"][0] == -1
    assert_close(chain.frames["mount"][1], np.eye(4))


def test_a_floating_joint_is_harmless_off_the_chain():
    parts = limb("base", "body", "floating"), serial("body", "a"), limb("a", "puck", "planar")
    assert names(chain_of(*parts, tip="a", base="body")) == ["a_joint"]


def test_right_angles_written_to_eleven_places_give_exact_zeros():
    inside = '<origin rpy="1.57079632679 0 -3.14159265359"/><axis xyz="0 -1 0"/>'
    chain = chain_of(link("a"), joint("j", "base", "a", inside=inside))
    assert set(chain.bodies[0].origin.flat) | set(chain.frames["a"][1].flat) == {-1, 0, 1}


def test_only_bodies_with_no_mass_at_all_are_massless():
    bare = [link("a", ""), joint("j", "base", "a"), link("b", ""), joint("k", "a", "b")]
    assert chain_of(*bare, limb("b", "tool", "fixed")).massless_links == ("a",)


def test_a_long_robot_needs_no_recursion_and_the_arm_has_a_limit():
    snake = parse_urdf(robot(serial("base", *(f"s{i}" for i in range(1, 1201)))))
    assert len(build_chain(snake, tip="s1200", base="s1100").bodies) == 100
    with pytest.raises(ArmControlError, match="1200 joints move .* the limit is 100"):
        build_chain(snake)


@pytest.mark.parametrize(
    ("parts", "ends", "message"),
    [
        ([ARM], {"tip": "bas"}, "tip 'bas' is not a link.*Did you mean 'base'"),
        ([ARM], {"base": 3}, "base 3 is not a link"),
        ([ARM], {"tip": "c_joint"}, "That is a joint; its child link is 'c'"),
        ([ARM], {"tip": "a", "base": "c"}, "tip 'a' is not beyond base 'c'"),
        ([ARM, limb("a", "side")], {"tip": "c", "base": "side"}, "not beyond base 'side'"),
        ([ARM], {"tip": "b", "base": "b"}, "no joint moves between"),
        ([limb("base", "a", "fixed")], {}, "no joint moves beyond link 'base'"),
        ([limb("base", "a", "floating"), limb("a", "b")], {}, ":3: joint 'a_joint' is floating"),
        ([limb("base", "a", "planar")], {}, "arm.urdf:3: joint 'a_joint' is planar"),
        ([ARM, limb("c", "d", inside=mimic("a_joint"))], {"base": "b"}, "moves base 'b'"),
    ],
)
def test_an_impossible_chain_is_refused(parts, ends, message):
    with pytest.raises(ArmControlError, match=message):
        chain_of(*parts, **ends)
