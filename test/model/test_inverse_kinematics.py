"""Solutions are judged by Pinocchio's forward kinematics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import polar
from scipy.spatial.transform import Rotation
from support.random_chains import TIP, write_random_chain
from support.reference import Reference
from support.robots import TIPS, ignore_zero_limits, random_positions, robot_path

from arm_control.errors import ArmControlError
from arm_control.model import Arm, LimitParams
from arm_control.model.inverse_kinematics import as_target, checked_pose
from arm_control.stepwise import finish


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


@pytest.fixture(scope="module")
def seven():
    return Arm.from_urdf("seven_link")


def random_poses(arm, count):
    return arm.pose(random_positions(arm.limits, np.random.default_rng(2), count))


@pytest.mark.parametrize("name", ["ur5", "panda"])
def test_it_reaches_poses_at_the_limits_and_at_singularities(name):
    path, rng = robot_path(name), np.random.default_rng(0)
    arm, reference = Arm.from_urdf(path, TIPS[name]), Reference(path, TIPS[name])
    lower, upper = arm.limits.lower, arm.limits.upper
    q, chance = random_positions(arm.limits, rng, 500), rng.random((500, arm.dof))
    at_limits = np.where(chance < 0.2, lower, np.where(chance > 0.8, upper, q))
    squared_up = np.where(chance < 0.6, np.rint(q / (np.pi / 2)) * np.pi / 2, q).clip(lower, upper)
    poses = np.array([reference.pose(row) for row in (*at_limits, *squared_up)])
    found = arm.inverse_kinematics(poses, random_positions(arm.limits, rng, len(poses)))
    assert found.reached.all()
    assert ((lower <= found.q) & (found.q <= upper)).all()
    assert_allclose([reference.pose(row) for row in found.q], poses, atol=1e-3)


@pytest.mark.parametrize("points", [False, True])
def test_each_row_of_a_batch_gets_the_answer_it_would_alone(seven, points):
    targets = random_poses(seven, 1030)
    targets[::50, :3, 3] *= 9
    targets[::3] = targets[::3].round(3)
    targets = targets[:, :3, 3] if points else targets
    starts = random_positions(seven.limits, np.random.default_rng(3), len(targets))
    batch = seven.inverse_kinematics(targets, starts, seed=4)
    alone = [seven.inverse_kinematics(*pair, seed=4) for pair in zip(targets, starts)]
    assert 0 < batch.reached.sum() < len(targets)
    for field, expected in zip(batch, zip(*alone), strict=True):
        assert_array_equal(field, expected)
    assert [type(field) for field in alone[0]] == [np.ndarray, bool, float, float]


def test_another_seed_restarts_from_elsewhere(seven):
    poses = random_poses(seven, 20)
    first, *others = (seven.inverse_kinematics(poses, seed=s).q for s in (0, np.int64(1), 10**30))
    assert all(np.abs(q - first).max() > 0.1 for q in others)


@pytest.mark.parametrize("shape", [(0, 3), (0, 4, 4)])
def test_an_empty_batch_has_no_answers(planar, shape):
    found = planar.inverse_kinematics(np.zeros(shape))
    assert [field.shape for field in found] == [(0, 2), (0,), (0,), (0,)]


@pytest.mark.parametrize(
    ("target", "start", "message"),
    [
        (np.broadcast_to(np.eye(4), (100_001, 4, 4)), None, "past the limit of 100000"),
        ([[1, 1, 0]] * 100_001, None, "past the limit of 100000"),
        ([np.eye(4), np.diag([1, 1, -1, 1])], None, r"target\[1\] is not a rigid"),
        ([[1, 1, 0], [1, np.nan, 0]], None, r"target\[1, 1\] is nan"),
        (np.eye(4)[:3], None, r"or \(batch, 4, 4\), not \(3, 4\)"),
        ([[1, 1, 0]] * 3, np.zeros((2, 2)), r"start must have shape \(3, 2\)"),
        ([1, 1, 0], np.zeros((2, 2)), r"start must have shape \(2,\)"),
    ],
)
def test_a_bad_batch_is_refused(planar, target, start, message):
    with pytest.raises(ArmControlError, match=message):
        planar.inverse_kinematics(target, start)


@pytest.mark.parametrize(("name", "value"), [("LANES", "2"), ("BACKEND", "numpy")])
def test_the_answer_does_not_depend_on_the_width_of_the_vectors(seven, name, value, monkeypatch):
    poses = random_poses(seven, 3 if value == "numpy" else 100)
    expected = seven.inverse_kinematics(poses).q
    monkeypatch.setenv(f"ARM_CONTROL_{name}", value)
    assert_allclose(Arm.from_urdf("seven_link").inverse_kinematics(poses).q, expected, atol=1e-6)


def test_a_spare_joint_is_used_to_keep_clear_of_the_limits(seven):
    start = np.array(seven.home)
    start[2] = seven.limits.upper[2] - 0.01
    assert seven.inverse_kinematics(seven.pose(start)[:3, 3], start).q[2] <= start[2] - 0.039


def test_no_joint_ends_a_needless_whole_turn_from_the_start():
    arm = Arm.from_urdf(robot_path("ur5"), TIPS["ur5"])
    q = arm.inverse_kinematics(random_poses(arm, 200), np.zeros(6)).q
    assert np.abs(q).max() <= np.pi + 1e-9


def test_a_start_too_many_turns_away_gives_no_false_solution(planar):
    free = planar.limits._replace(lower=np.full(2, -np.inf), upper=np.full(2, np.inf))
    found = planar.inverse_kinematics([1, 1, 0], [1e300, -1e300], limits=free)
    assert found.reached
    assert_allclose(planar.pose(found.q)[:2, 3], [1, 1], atol=1e-6)


def test_a_miss_gets_the_position_right_before_the_orientation(planar):
    pose = planar.pose([0.3, 1.0])
    pose[:3, :3] = planar.pose([0.3, 1.4])[:3, :3]
    found = planar.inverse_kinematics(pose)
    assert not found.reached
    assert found.position_error < 1e-5
    assert found.orientation_error == pytest.approx(0.4, abs=1e-4)


@pytest.mark.parametrize(("penalty", "elbow"), [(0.5, 1), (9.0, -1)])
def test_a_search_weighs_a_penalty_against_travel(planar, penalty, elbow):
    target, start = as_target([np.sqrt(2), 0, 0], None), np.array([-0.7, 1.5])
    search = planar.kernels.inverse_kinematics.search(
        *target, start, planar.limits, penalty=lambda q: penalty * (q[1] > 0)
    )
    assert_allclose(finish(search).q, [-elbow * np.pi / 4, elbow * np.pi / 2], atol=1e-8)


@pytest.mark.parametrize("digits", [2, 7, 17])
def test_a_pose_is_copied_and_its_rotation_made_exact(digits):
    given = np.eye(4)
    given[:3, :3] = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix().round(digits)
    pose = checked_pose("pose", given)
    assert not np.shares_memory(pose, given)
    assert_allclose(pose[:3, :3], polar(given[:3, :3])[0], rtol=0, atol=1e-14)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200, -1.0])
def test_no_entry_of_a_pose_goes_unchecked(value):
    for row, column in np.ndindex(4, 4):
        pose = np.eye(4)
        pose[row, column] = value
        if not (row < 3 and column == 3 and np.isfinite(value)):
            with pytest.raises(ArmControlError, match=r"finite|not a rigid"):
                checked_pose("pose", pose)
