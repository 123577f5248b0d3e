"""Solutions are judged by Pinocchio's forward kinematics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from support.random_chains import TIP, write_random_chain
from support.reference import Reference
from support.robots import TIPS, ignore_zero_limits, random_positions, robot_path

from arm_control.errors import ArmControlError
from arm_control.model import Arm, LimitParams


@pytest.fixture(scope="module")
def planar():
    return Arm.from_urdf("two_link", base="plane")


def assert_reaches_random_targets(arm, reference, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        start, q = random_positions(arm.limits, rng, 2)
        pose = reference.pose(q)
        for target in (pose, pose[:3, 3]):
            solution = arm.inverse_kinematics(target, start)
            found = reference.pose(solution.q)
            assert solution.reached
            assert ((arm.limits.lower <= solution.q) & (solution.q <= arm.limits.upper)).all()
            assert np.linalg.norm(found[:3, 3] - pose[:3, 3]) < 1e-4
            if target is pose:
                assert Rotation.from_matrix(found[:3, :3].T @ pose[:3, :3]).magnitude() < 1e-3


@ignore_zero_limits
@pytest.mark.parametrize("name", ["three_link", "seven_link", "ur5", "panda", "fanuc"])
def test_it_reaches_poses_and_points_anywhere_within_the_limits(name):
    path = robot_path(name)
    assert_reaches_random_targets(Arm.from_urdf(path, TIPS[name]), Reference(path, TIPS[name]), 40)


def test_it_copes_with_sliding_and_mimic_joints_on_numpy(tmp_path, monkeypatch):
    monkeypatch.setenv("ARM_CONTROL_BACKEND", "numpy")
    path = write_random_chain(tmp_path, seed=6, dof=4)
    assert_reaches_random_targets(Arm.from_urdf(path, TIP), Reference(path, TIP), 3)


@pytest.mark.parametrize("elbow", [1, -1])
def test_it_keeps_the_elbow_on_the_side_where_it_starts(planar, elbow):
    solution = planar.inverse_kinematics([np.sqrt(2), 0, 0], [-0.5 * elbow, 1.2 * elbow])
    assert_allclose(solution.q, [-elbow * np.pi / 4, elbow * np.pi / 2], atol=1e-8)


def test_it_restarts_when_a_limit_bars_the_nearest_solution(planar):
    limits = LimitParams(lower_limit=(-0.3, -3)).limits_of(planar.limits)
    solution = planar.inverse_kinematics([np.sqrt(2), 0, 0], [-0.2, 1.2], limits=limits)
    assert_allclose(solution.q, [np.pi / 4, -np.pi / 2], atol=1e-8)


def test_out_of_reach_it_gives_the_nearest_point_and_says_so(planar):
    solution = planar.inverse_kinematics([3, 4, 0])
    assert not solution.reached
    assert solution.position_error == pytest.approx(3, abs=1e-6)
    assert_allclose(planar.pose(solution.q)[:3, 3], [1.2, 1.6, 0], atol=1e-3)


def test_only_the_chosen_axes_count(planar):
    assert not planar.inverse_kinematics([1, 1, 5]).reached
    solution = planar.inverse_kinematics([1, 1, 5], axes=["x", "y"])
    assert solution.reached
    assert_allclose(planar.pose(solution.q)[:2, 3], [1, 1], atol=1e-8)


def test_the_same_seed_gives_the_same_solution():
    arm = Arm.from_urdf("seven_link")
    target = arm.pose(random_positions(arm.limits, np.random.default_rng(1)))
    assert_array_equal(*(arm.inverse_kinematics(target, seed=5).q for _ in range(2)))


@pytest.mark.parametrize(
    ("target", "message"),
    [([1, 1], "must have shape"), ([1, np.inf, 0], "finite"), (2 * np.eye(4), "not a rigid")],
)
def test_a_bad_target_is_refused(planar, target, message):
    with pytest.raises(ArmControlError, match=message):
        planar.inverse_kinematics(target)
