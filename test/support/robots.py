"""The robots that tests run on: the shipped ones, and real ones.

A real one is NAME.urdf in the folder $ARM_CONTROL_TEST_ROBOTS. The `test` extra brings four.
"""

import importlib.metadata
import os
from pathlib import Path

import numpy as np
import pytest

from arm_control.description import share_directory

SHIPPED = ("two_link", "three_link", "seven_link")
REAL_TIPS = {
    "ur5": "tool0",
    "panda": "panda_hand_tcp",
    "iiwa14": "iiwa_link_ee",
    "gen3_2f85": "gen3_end_effector_link",
    "baxter": "left_gripper",
    "double_pendulum": "link2",
    "fanuc": "tool0",
}
# Expanded from their makers' xacro. Only the quicker tests take these.
MAKERS_TIPS = {
    "ur5e": "tool0",
    "fr3": "fr3_hand_tcp",
    "px100": "px100/ee_gripper_link",
    "wxai": "ee_gripper_link",
    "ar4_mk3": "ee_link",
    "open_manipulator_x": "end_effector_link",
    "kr10_r900_2": "tool0",
    "gen3_lite": "tool_frame",
    "openarm": "openarm_hand_tcp",
}
# Their files in the package example-robot-data.
PACKAGED = {
    "ur5": "ur_description/urdf/ur5_robot.urdf",
    "panda": "panda_description/urdf/panda.urdf",
    "baxter": "baxter_description/urdf/baxter.urdf",
    "double_pendulum": "double_pendulum_description/urdf/double_pendulum.urdf",
}
TIPS = dict.fromkeys(SHIPPED, "tip") | REAL_TIPS
WITH_MASS = tuple(name for name in TIPS if name != "fanuc")

# For tests of the real robots that are exported with zero limits.
ignore_zero_limits = pytest.mark.filterwarnings("ignore:.*zero or missing limits")


def robot_path(name):
    """Return the file of a robot named above, or skip the test if it is not on this machine."""
    if name in SHIPPED:
        return share_directory() / "urdf" / f"{name}.urdf"
    folder = os.environ.get("ARM_CONTROL_TEST_ROBOTS")
    if folder and (path := Path(folder, f"{name}.urdf")).is_file():
        return path
    if name not in PACKAGED:
        pytest.skip(f"{name}.urdf is not in $ARM_CONTROL_TEST_ROBOTS")
    try:
        package = importlib.metadata.distribution("example-robot-data")
    except importlib.metadata.PackageNotFoundError:
        pytest.skip(f"{name} needs the package example-robot-data")
    return Path(package.locate_file("cmeel.prefix/share/example-robot-data/robots"), PACKAGED[name])


def random_positions(limits, rng, count=None):
    """Return one pose, or `count` of them, uniform within `limits` (±π where there are none)."""
    lower = np.where(np.isfinite(limits.lower), limits.lower, -np.pi)
    upper = np.where(np.isfinite(limits.upper), limits.upper, np.pi)
    return rng.uniform(lower, upper, None if count is None else (count, len(lower)))
