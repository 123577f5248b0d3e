"""What a URDF's links and joints mean, and which ones are refused."""

import math
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.reference import Reference, assert_close
from support.urdf_text import INERTIA, inertial, joint, limb, link, mimic, robot

from arm_control.description import Box, Cylinder, Mesh, Sphere, build_chain, parse_urdf
from arm_control.errors import ArmControlError, ArmControlWarning

pytestmark = pytest.mark.filterwarnings("error")


def one_joint(inside="", kind="revolute", **options):
    """Return a robot whose joint `elbow` is on line 4."""
    return robot(link("arm"), joint("elbow", "base", "arm", kind, inside, **options))


def one_link(inside):
    """Return a robot whose link `arm` is on line 3."""
    return robot(link("arm", inside), joint("elbow", "base", "arm"))


def visual(shape, rest=""):
    return f"<visual><geometry>{shape}</geometry>{rest}</visual>"


def test_a_bare_joint_has_urdfdoms_defaults():
    elbow = parse_urdf(one_joint(kind="continuous", limit="")).joints["elbow"]
    assert elbow.origin.tolist() == np.eye(4).tolist()
    assert elbow.axis.tolist() == [1, 0, 0]
    assert (-elbow.lower, elbow.upper, elbow.effort, elbow.velocity) == (math.inf,) * 4
    assert (elbow.damping, elbow.friction, elbow.mimic, elbow.start) == (0, 0, None, None)


def test_a_full_joint_is_read():
    inside = '<axis xyz="0 -3 4"/><dynamics damping="0.5" friction="0.2"/><start position="1.5"/>'
    elbow = parse_urdf(one_joint(inside)).joints["elbow"]
    assert elbow.axis.tolist() == [0, -0.6, 0.8]
    assert (elbow.lower, elbow.upper, elbow.effort, elbow.velocity) == (-2, 2, 10, 3)
    assert (elbow.damping, elbow.friction, elbow.start, elbow.line) == (0.5, 0.2, 1.5, 4)


def test_a_continuous_joint_ignores_position_limits():
    elbow = parse_urdf(one_joint(kind="continuous")).joints["elbow"]
    assert (elbow.lower, elbow.upper, elbow.effort) == (-math.inf, math.inf, 10)


@pytest.mark.parametrize(
    "limit", ['lower="0" upper="0" effort="0" velocity="0"', 'effort="-1" velocity="-1"', ""]
)
def test_zero_limits_are_not_set(limit):
    with pytest.warns(ArmControlWarning, match="arm.urdf:4: joint 'elbow' has zero or missing"):
        elbow = parse_urdf(one_joint(limit=f"<limit {limit}/>"), "arm.urdf").joints["elbow"]
    assert (-elbow.lower, elbow.upper, elbow.effort, elbow.velocity) == (math.inf,) * 4


def test_a_repeated_flaw_gets_one_warning():
    limit = '<limit lower="-1" upper="1" effort="0" velocity="1"/>'
    with pytest.warns(ArmControlWarning, match="'a_joint'.*same goes for joint 'b_joint'") as given:
        parse_urdf(robot(limb("base", "a", limit=limit), limb("a", "b", limit=limit)))
    assert len(given) == 1


def test_quaternion_origins_match_scipy_even_at_gimbal_lock():
    pitches = [side * (np.pi / 2 - gap) for side in (-1, 1) for gap in (0, 1e-8)]
    quaternions = [Rotation.from_euler("xyz", [0.3, pitch, -1]).as_quat() for pitch in pitches]
    for quaternion in [*quaternions, *np.random.default_rng(0).normal(size=(20, 4))]:
        origin = f'<origin quat_xyzw="{" ".join(map(str, quaternion))}"/>'
        rotation = parse_urdf(one_joint(origin)).joints["elbow"].origin[:3, :3]
        assert_close(rotation, Rotation.from_quat(quaternion).as_matrix(), 1e-13)


def test_links_and_joints_come_parents_first_whatever_their_order():
    read = parse_urdf(robot(limb("z", "a"), limb("base", "z")))
    assert (read.root, list(read.links)) == ("base", ["base", "z", "a"])
    assert list(read.joints) == ["z_joint", "a_joint"]


def test_a_mimic_of_a_mimic_follows_the_first_master():
    read = parse_urdf(
        robot(
            limb("base", "a", inside=mimic("b_joint", 2, 0.5)),
            limb("a", "b", inside=mimic("c_joint", -3, 0.25)),
            limb("b", "c"),
        )
    )
    for version in (read, parse_urdf(read.xml)):
        follows = version.joints["a_joint"].mimic
        assert (follows.joint, follows.multiplier, follows.offset) == ("c_joint", -6, 1)


def test_visuals_have_shapes_places_and_colours():
    visuals = (
        visual('<box size="1 2 3"/>', '<origin xyz="0 0 1"/><material name="red"/>')
        + visual('<sphere radius="2"/>', '<material><color rgba="0 1 0 1"/></material>')
        + visual('<cylinder radius="1" length="4"/>', '<material name="Gazebo/Grey"/>')
        + visual('<mesh filename="package://a/b.stl"/>')
    )
    red = '<material name="red"><color rgba="1 0 0 1"/></material></robot>'
    read = parse_urdf(one_link(visuals).replace("</robot>", red)).links["arm"].visuals
    assert [(each.geometry, each.rgba) for each in read] == [
        (Box((1, 2, 3)), (1, 0, 0, 1)),
        (Sphere(2), (0, 1, 0, 1)),
        (Cylinder(1, 4), None),
        (Mesh("package://a/b.stl", (1, 1, 1)), None),
    ]
    assert read[0].origin[2, 3] == 1


DOUBTFUL = {
    "3: link 'arm' has an inertia that no real body has": one_link(
        inertial(inertia=INERTIA.replace("0.04", "0.4"))
    ),
    "3: link 'arm' has no <mass>": one_link(f"<inertial>{INERTIA}</inertial>"),
    "That collision is left out": one_link('<collision><origin quat_xyzw="0 0"/></collision>'),
    "6: what follows </robot> is ignored": one_joint() + "\n</robot>",
    "3: link 'arm' has no <inertia>": one_link(inertial(inertia="")),
    "3: link 'arm' has no ixy": one_link(inertial(inertia=INERTIA.replace('ixy="0"', ""))),
    "no box, cylinder, sphere or mesh. That visual is left out": one_link(visual("<cone/>")),
    "has a colour that is not": one_link(
        visual('<sphere radius="1"/>', '<material name="a"><color rgba="255 0 0 1"/></material>')
    ),
    "defines material 'a' twice": robot(limb("base", "arm"), '<material name="a"/>' * 2),
    "has 'intertial', which is ignored. Did you mean 'inertial'?": one_link("<intertial/>"),
    "4: joint 'elbow' has a <start> with no position": one_joint("<start>homing</start>"),
    "4: joint '' has a blank name": one_joint().replace('"elbow"', '""'),
    "4: joint 'elbow' has 'orgin'": one_joint('<orgin xyz="1 0 0"/>'),
    "4: joint 'elbow' has more than one <origin>": one_joint("<origin/><origin/>"),
}


@pytest.mark.parametrize("message", DOUBTFUL)
def test_a_usable_flaw_gets_a_warning(message):
    with pytest.warns(ArmControlWarning, match=re.escape(message)):
        assert "arm" in parse_urdf(DOUBTFUL[message]).links


def test_urdfdom_reads_the_published_text_as_it_was_read_here(capfd):
    inside = '<origin xyz="1 2 3" quat_xyzw="1 2 3 4"/><axis xyz="0 3 4"/><dynamics/>'
    lenient = one_joint(inside, limit='<limit lower=" -1 " upper="inf"/>')
    for text in [lenient, *DOUBTFUL.values()]:
        with pytest.warns(ArmControlWarning):
            read = parse_urdf(text.replace('name="test"', 'version="1.1"'))
        (elbow,) = read.joints.values()
        assert_close(Reference(read.xml, "arm").pose([0.7]), elbow.transform(0.7))
    assert "Could not parse" not in capfd.readouterr().err


REFUSED = {
    "4: joint 'elbow' names parent link 'bsae', which does not exist. Did you mean 'base'?": robot(
        link("arm"), joint("elbow", "bsae", "arm")
    ),
    "4: joint 'elbow' has xyz='0 0 0,5' in its <origin>. Write a decimal point": one_joint(
        '<origin xyz="0 0 0,5"/>'
    ),
    "3: link 'arm' has value='1,5' in its <mass>. Write a decimal": one_link(inertial("1,5")),
    "value='nan' in its <mass>, which must be a number": one_link(inertial("nan")),
    "value='1_0' in its <mass>, which must be a number": one_link(inertial("1_0")),
    "value='1e999' in its <mass>, which must be finite": one_link(inertial("1e999")),
    "value='${m}' in its <mass>, which is xacro": one_link(inertial("${m}")),
    "3: link 'arm' has a negative mass": one_link(inertial(-1)),
    "rpy='0 0' in its <origin>, which must be 3 numbers": one_joint('<origin rpy="0 0"/>'),
    "both rpy and quat_xyzw": one_joint('<origin rpy="0 0 0" quat_xyzw="0 0 0 1"/>'),
    "has a zero quat_xyzw": one_joint('<origin quat_xyzw="0 0 0 0"/>'),
    "unknown type 'Revolute'. Did you mean 'revolute'?": one_joint(kind="Revolute"),
    "is revolute but has no <limit>": one_joint(limit=""),
    "limits that allow no position": one_joint(limit='<limit lower="inf" upper="inf"/>'),
    "starts at 3, outside its limits": one_joint('<start position="3"/>'),
    "4: joint 'elbow' is part of a cycle of mimics": one_joint(mimic("elbow")),
    "3: a link has no name": robot("<link/>"),
    "3: link 'base' is a duplicate: the name is taken at arm.urdf:2": robot(link("base")),
    "4: joint 'a_joint' is a duplicate": robot(limb("base", "a"), joint("a_joint", "a", "base")),
    "4: link 'stray' is not connected to 'base'": robot(limb("base", "a"), link("stray")),
    "is part of a cycle: link": robot(limb("base", "a"), joint("back", "a", "base")),
    "3: joint 'a_joint' is part of a cycle": robot(limb("a", "a"), limb("a", "b")),
    "That closes a cycle": robot(limb("base", "a"), limb("a", "b"), joint("loop", "base", "b")),
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_ambiguous_file_is_refused_with_file_line_and_cause(message):
    with pytest.raises(ArmControlError, match=r"^arm\.urdf:\d+: ") as refusal:
        parse_urdf(REFUSED[message], "arm.urdf")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("flaw", "message"),
    [
        ({"inside": '<axis xyz="0 0 0"/>'}, "has a zero axis"),
        ({"inside": "<axis/>"}, "has a zero axis"),
        ({"inside": '<dynamics damping="-1"/>'}, "has negative damping"),
        ({"inside": mimic("a_jiont")}, "mimics joint 'a_jiont', .* Did you mean 'a_joint'"),
        ({"limit": '<limit lower="1" upper="-1" effort="1" velocity="1"/>'}, "has a lower limit"),
    ],
)
def test_a_flaw_that_urdfdom_overlooks_is_refused_only_on_the_arm(flaw, message):
    read = parse_urdf(robot(limb("base", "a"), limb("a", "finger", **flaw)), "arm.urdf")
    message = f"^arm.urdf:4: joint 'finger_joint' {message}"
    with pytest.raises(ArmControlError, match=message):
        build_chain(read, "finger")
    with pytest.warns(ArmControlWarning, match=f"{message}.* stays locked"):
        assert build_chain(read, "a").bodies[0].mass == 2
