"""The start pose keeps the links off the floor."""

import numpy as np
import pytest
from support.reference import Reference
from support.robots import robot_path
from support.urdf_text import joint, link, robot

from arm_control import Arm
from arm_control.description import build_chain, parse_urdf

NO_GRAVITY = (0, 0, 0)  # which leaves the floor as the only reason to rise


@pytest.fixture(autouse=True)
def numpy_backend(monkeypatch):
    monkeypatch.setenv("ARM_CONTROL_BACKEND", "numpy")


def level_arm(mount=0.0, shoulder=0.05, lift="", travel=3):
    """Return an arm that lies level when each joint is in the middle of its range."""
    limit = f'<limit lower="{-travel}" upper="{travel}" effort="900" velocity="1"/>'
    pitch = '<axis xyz="0 1 0"/>'
    return robot(
        *map(link, ("foot", "turret", "upper", "fore", "tool")),
        joint("mount", "base", "foot", "fixed", f'<origin xyz="0 0 {mount}"/>'),
        joint("pan", "foot", "turret", inside=f'<origin xyz="0 0 {shoulder}"/><axis xyz="0 0 1"/>'),
        joint("lift", "turret", "upper", inside=pitch + lift, limit=limit),
        joint("elbow", "upper", "fore", inside=f'<origin xyz="0.5 0 0"/>{pitch}', limit=limit),
        joint("end", "fore", "tool", "fixed", '<origin xyz="0.5 0 0"/>'),
    )


def home_of(text, gravity=(0, 0, -9.81)):
    return Arm(build_chain(parse_urdf(text)), gravity).home


@pytest.mark.parametrize("mount", [0, 0.8])
def test_the_elbow_is_raised_from_the_floor_or_the_table(mount):
    text = level_arm(mount)
    reference, home = Reference(text, "tool"), home_of(text, NO_GRAVITY)
    assert min(reference.pose(home, name)[2, 3] for name in ("fore", "tool")) > mount + 0.2
    assert np.linalg.svd(reference.jacobian(home)[:3], compute_uv=False)[-1] > 0.1


def test_an_arm_that_is_clear_or_has_no_floor_is_left_level():
    assert home_of(level_arm(shoulder=0.5))[1] == 0
    assert home_of(level_arm(shoulder=-0.05), NO_GRAVITY)[1] == 0
    assert home_of(level_arm(), gravity=(0, -0.01, 0))[1] == 0


def test_the_urdfs_start_and_the_limits_outrank_the_floor():
    assert home_of(level_arm(lift='<start position="0.3"/>'))[1] == 0.3
    assert np.abs(home_of(level_arm(travel=0.01))[1:]).max() < 0.01


@pytest.mark.parametrize(
    ("name", "eighths"), [("ur5e", [0, -1, 1, -1, 2, 0]), ("ur5", [0, -1, 1, -2, 2, 0])]
)
def test_universal_robots_start_with_the_elbow_up(name, eighths):
    arm = Arm.from_urdf(robot_path(name))
    assert arm.home == pytest.approx(np.pi / 4 * np.array(eighths))
    assert arm.link_poses(arm.home)["forearm_link"][2, 3] > 0.35
