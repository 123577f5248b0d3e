"""Every controller on every arm, with its defaults, against Pinocchio as the plant.

test/reach_study.py runs the same reaches by the thousand.
"""

import numpy as np
import pytest
from support.loops import arm_named
from support.random_chains import write_random_chain
from support.reaching import FOLLOWERS, faults, flawed_plant, miss_on, reaches
from support.reference import Reference
from support.robots import TIPS, WITH_MASS, ignore_zero_limits, robot_path

from arm_control import Arm, make_controller

pytestmark = ignore_zero_limits


@pytest.fixture(scope="module", params=[*WITH_MASS, 0, 1])
def robot(request, tmp_path_factory):
    name = request.param
    if name in TIPS:
        return arm_named(name), Reference(robot_path(name), TIPS[name])
    path = write_random_chain(tmp_path_factory.mktemp("chain"), name)
    return Arm.from_urdf(path, "tip"), Reference(path, "tip")


@pytest.mark.parametrize("name", FOLLOWERS)
def test_it_reaches_within_limits_and_stays_quiet(robot, name):
    arm, reference = robot
    controller = make_controller(name, arm)
    for reach in reaches(reference, 2, seed=FOLLOWERS.index(name)):
        assert faults(controller, reference, reach) == []


@pytest.mark.parametrize("mass_scale", [0.8, 1.2])
@pytest.mark.parametrize("robot_name", ["three_link", "seven_link"])
@pytest.mark.parametrize("name", FOLLOWERS)
def test_it_ends_within_5_mm_on_a_flawed_plant(robot_name, name, mass_scale):
    arm, reference = arm_named(robot_name), Reference(robot_path(robot_name), "tip")
    (reach,) = reaches(reference, 1, seed=FOLLOWERS.index(name), weight=1.25)
    plant = flawed_plant(arm, reach.start, mass_scale)
    assert miss_on(plant, make_controller(name, arm), reference, reach) < 5e-3
    assert np.abs(plant.qd).max() < 0.1
