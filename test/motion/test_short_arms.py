"""Arms of four and five joints, whose tips can turn only some ways, and other ways at each yaw."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.motions import moved, planned
from support.urdf_text import joint, link, robot

from arm_control import Arm, LineGoal, PoseGoal, TwistGoal

JOINTS = [("0 0 1", 0.0), ("0 1 0", 0.05), ("0 1 0", 0.2), ("0 1 0", 0.2), ("1 0 0", 0.1)]
LIMIT = '<limit lower="-2.8" upper="2.8" effort="100" velocity="3"/>'
START, STEP = np.array([0.0, -1.0, 1.7, -0.4, 0.0]), np.array([0.0, 0.1, -0.1, 0.3, 0.2])


@functools.cache
def desk_arm(dof):
    parts = [link("l0"), joint("mount", "base", "l0", "fixed")]
    for k, (axis, length) in enumerate(JOINTS):
        kind, inside = "revolute", f'<origin xyz="{length} 0 0"/><axis xyz="{axis}"/>'
        parts += (
            link(f"l{k + 1}"),
            joint(f"j{k}", f"l{k}", f"l{k + 1}", kind if k < dof else "fixed", inside, LIMIT),
        )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "desk.urdf")).write_text(robot(*parts))
        return Arm.from_urdf(path, "l5")


def goals(kind, pose_at, twist_at):
    times = np.arange(0, 0.6, 0.02)
    if kind == "line":
        return [(0.001, LineGoal(pose_at(0.6)))]
    if kind == "stream":
        return [(t, PoseGoal(pose_at(t + 0.02))) for t in times]
    return [(t, TwistGoal(twist_at(t))) for t in times] + [(0.6, TwistGoal(np.zeros(6)))]


@pytest.mark.parametrize("kind", ["line", "stream", "twist"])
@pytest.mark.parametrize("dof", [4, 5])
def test_an_arm_that_faces_straight_ahead_tilts_its_tip_as_asked(dof, kind):
    arm, start, speeds = desk_arm(dof), START[:dof], STEP[:dof] / 0.6
    asked = goals(
        kind,
        lambda t: arm.pose(start + t * speeds),
        lambda t: arm.jacobian(start + t * speeds) @ speeds,
    )
    end = planned(arm, start, asked, 1.1).q[-1]
    np.testing.assert_allclose(end, start + STEP[:dof], atol=0.03 if kind == "twist" else 1e-3)


@pytest.mark.parametrize("kind", ["line", "stream", "twist"])
@pytest.mark.filterwarnings("ignore:The goal is out of reach")
def test_a_turn_that_no_joint_can_make_leaves_the_tip_on_its_way(kind):
    arm, start, twist = desk_arm(4), START[:4], np.array([0.0, 0.1, 0.0, 0.0, 0.0, -0.5])

    def pose_at(t):
        return moved(arm.pose(start), t * twist[:3], t * twist[3:])

    end = planned(arm, start, goals(kind, pose_at, lambda _: twist), 1.1).q[-1]
    most = 3e-3 if kind == "twist" else 1e-4
    np.testing.assert_allclose(arm.pose(end)[:3, 3], pose_at(0.6)[:3, 3], atol=most)
    assert end[1:].sum() == pytest.approx(start[1:].sum(), abs=2e-3)


def test_a_pose_that_it_cannot_turn_to_still_gets_its_position_alone_and_in_a_batch():
    arm = desk_arm(4)
    limits = arm.limits._replace(lower=np.full(4, -1.5), upper=np.full(4, 1.5))
    poses = arm.pose(np.random.default_rng(0).uniform(-1.5, 1.5, (60, 4)))
    poses[:, :3, :3] = Rotation.random(60, random_state=0).as_matrix()
    found = arm.inverse_kinematics(poses, limits=limits)
    np.testing.assert_allclose(arm.pose(found.q)[:, :3, 3], poses[:, :3, 3], atol=1e-4)
    alone = [arm.inverse_kinematics(pose, limits=limits).q for pose in poses]
    np.testing.assert_array_equal(alone, found.q)
