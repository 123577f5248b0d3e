"""Poses pass to and from messages as SciPy would pass them."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Pose, Quaternion
from scipy.spatial.transform import Rotation

from arm_control.nodes.common.conversions import from_pose, to_quaternion

# The cube's rotations hold every half turn about an axis, and a pitch of ±90°.
ROTATIONS = [
    *Rotation.create_group("O"),
    *Rotation.from_quat(np.random.default_rng(0).normal(size=(50, 4))),
]


def test_a_rotation_becomes_its_quaternion():
    for rotation in ROTATIONS:
        turn = to_quaternion(rotation.as_matrix())
        ours, theirs = np.array([turn.x, turn.y, turn.z, turn.w]), rotation.as_quat()
        np.testing.assert_allclose(ours * np.sign(ours @ theirs), theirs, atol=1e-14)


@pytest.mark.parametrize("length", [1.0, -0.01, 1e300])
def test_a_quaternion_of_any_length_becomes_its_rotation(length):
    for rotation in ROTATIONS:
        turn = Quaternion(**dict(zip("xyzw", (length * rotation.as_quat()).tolist())))
        pose = from_pose("pose", Pose(orientation=turn))
        np.testing.assert_allclose(pose[:3, :3], rotation.as_matrix(), atol=1e-14)
