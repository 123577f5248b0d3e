"""The surface to click on: it covers what the tip reaches, and a click on it can be reached."""

import numpy as np
import pytest

from arm_control import Arm
from arm_control.description import share_directory
from arm_control.model.workspace import plane_of_travel, workspace_surface

TWO_LINK = (share_directory() / "urdf/two_link.urdf").read_text()
ELBOW = '<origin xyz="1 0 0"/>\n    <axis'


def changed(tmp_path, old, new):
    assert old in TWO_LINK
    (tmp_path / "robot.urdf").write_text(TWO_LINK.replace(old, new))
    return Arm.from_urdf(tmp_path / "robot.urdf")


def within(arm, lower, upper):
    return arm.limits._replace(lower=np.array(lower), upper=np.array(upper))


def areas(triangles):
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2


def assert_clicks_can_be_reached(arm, limits):
    """Click each triangle alike, as the small ones are at the edge, and miss as RViz does."""
    rng, plane = np.random.default_rng(0), plane_of_travel(arm)
    for triangle in rng.permutation(workspace_surface(arm, limits))[:60]:
        click = rng.dirichlet([1, 1, 1]) @ triangle + rng.uniform(-1, 1, 3) * 0.002 * arm.reach
        target = plane.snap(click) if plane else click
        assert np.linalg.norm(target - click) < 0.025 * arm.reach
        assert arm.inverse_kinematics(target, arm.home, limits=limits).reached


@pytest.mark.parametrize(
    ("lower", "upper", "area"),
    [
        ([-6, -6], [6, 6], 4 * np.pi),  # a disc
        ([-6, -2], [6, 2], np.pi * (2 - 2 * np.cos(2))),  # a ring
        ([-1, 0.3], [1.5, 2.5], 2.5 * (np.cos(0.3) - np.cos(2.5))),  # the integral of sin q2
    ],
)
def test_it_has_the_area_that_two_links_sweep(lower, upper, area):
    arm = Arm.from_urdf("two_link")
    limits = within(arm, lower, upper)
    assert 0.94 * area < areas(workspace_surface(arm, limits)).sum() < area
    assert_clicks_can_be_reached(arm, limits)


@pytest.mark.parametrize(
    ("robot", "tip"), [("three_link", None), ("seven_link", None), ("two_link", "link2")]
)
def test_a_click_on_it_can_be_reached(robot, tip):
    arm = Arm.from_urdf(robot, tip)  # Up to link2, the arm is a pendulum.
    assert areas(workspace_surface(arm, arm.limits)).sum() > 0.2 * arm.reach**2
    assert_clicks_can_be_reached(arm, arm.limits)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('rpy="1.5707963267948966 0 0"', 'xyz="1 2 3" rpy="0.4 0.9 -2"'),
        (ELBOW, ELBOW.replace("/>", ' rpy="3.14 0 0"/>')),
    ],
    ids=["tilted", "pi rounded"],
)
def test_so_it_can_in_any_plane(tmp_path, old, new):
    arm = changed(tmp_path, old, new)
    assert_clicks_can_be_reached(arm, arm.limits)


def test_a_point_that_is_really_out_of_reach_stays_so():
    plane = plane_of_travel(Arm.from_urdf("two_link"))
    np.testing.assert_array_equal(plane.snap(np.array([1.0, 0.03, 1.0])), [1.0, 0.03, 1.0])
    np.testing.assert_allclose(plane.snap(np.array([2.001, 0.01, 0])), [2.001, 0, 0], atol=1e-12)
    assert plane_of_travel(Arm.from_urdf("seven_link")) is None
