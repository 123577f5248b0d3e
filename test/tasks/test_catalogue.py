"""Tasks fit any arm: their goals are reachable, and within its limits."""

import numpy as np
import pytest
from support.robots import TIPS, robot_path

from arm_control import Arm, ArmControlError, JointGoal, make_controller
from arm_control.errors import ArmControlWarning
from arm_control.experiments.metrics import measure
from arm_control.experiments.run import run_task
from arm_control.simulation import Plant, PlantParams
from arm_control.tasks.catalogue import make_task, wrench_of


@pytest.fixture(scope="module", params=["two_link", "three_link", "seven_link", "panda"])
def arm(request):
    return Arm.from_urdf(robot_path(request.param), TIPS[request.param])


def targets(task):
    return np.array([leg.target for leg in task.legs])


def test_reach_is_a_ring_of_eight_around_the_start(arm):
    ring = targets(make_task("reach", arm, arm.home))
    centre = arm.pose(arm.home)[:3, 3]
    radii = np.linalg.norm(ring - centre, axis=1)
    assert len(ring) == 8
    assert ring.mean(axis=0) == pytest.approx(centre, abs=1e-4)
    assert radii == pytest.approx(radii[0], rel=1e-2)
    assert radii[0] > 0.02 * arm.reach
    assert all(arm.inverse_kinematics(point).reached for point in ring)


def test_the_seed_turns_the_layout(arm):
    first, again, other = (targets(make_task("reach", arm, arm.home, seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_circle_is_one_closed_lap_within_the_limits(arm):
    limits = arm.limits._replace(velocity=np.full(arm.dof, 0.1))
    (leg,) = make_task("circle", arm, arm.home, limits=limits).legs
    path = arm.pose(leg.goal.positions)[:, :3, 3]
    radii = np.linalg.norm(path - path[:-1].mean(axis=0), axis=1)
    assert radii == pytest.approx(radii[0], rel=1e-2)
    assert path[-1] == pytest.approx(arm.pose(arm.home)[:3, 3], abs=1e-4)
    speeds = np.diff(leg.goal.positions, axis=0) / np.diff(leg.goal.times)[:, None]
    assert np.abs(speeds).max() <= 0.1
    assert leg.duration > leg.goal.times[-1]


def test_an_arm_that_cannot_cover_a_plane_moves_its_joints_instead():
    pendulum = Arm.from_urdf("three_link", base="link2")
    assert pendulum.dof == 1
    legs = make_task("reach", pendulum, [0.5]).legs
    assert all(isinstance(leg.goal, JointGoal) for leg in legs)
    assert np.ptp([leg.goal.q for leg in legs]) > 0.1
    with pytest.warns(ArmControlWarning, match="cannot draw a circle"):
        make_task("circle", pendulum, [0.5])


def test_a_start_outside_the_limits_is_refused():
    with pytest.raises(ArmControlError, match="joint3"):
        make_task("hold", Arm.from_urdf("three_link"), [0, 0, 9])


def test_figure_eight_has_two_opposite_lobes_that_meet_at_the_tip(arm):
    (leg,) = make_task("figure_eight", arm, arm.home).legs
    path = arm.pose(leg.goal.positions)[:, :3, 3] - arm.pose(arm.home)[:3, 3]
    middle = len(path) // 2
    assert path[[0, middle, -1]] == pytest.approx(0, abs=1e-4)
    areas = np.cross(path[:-1], path[1:]) / 2
    assert areas[:middle].sum(axis=0) == pytest.approx(-areas[middle:].sum(axis=0), abs=1e-5)
    assert np.linalg.norm(areas[:middle].sum(axis=0)) > (0.02 * arm.reach) ** 2


def test_pushes_are_at_a_right_angle_and_can_be_withstood(arm):
    first, rest, second, end = (
        wrench_of(leg.goal) for leg in make_task("push", arm, arm.home).legs
    )
    assert first @ second == pytest.approx(0, abs=1e-6)
    assert not rest.any() and not end.any()
    for wrench in (first, second):
        needed = arm.gravity_torque(arm.home) - wrench @ arm.jacobian(arm.home)
        assert wrench.any()
        assert np.all(np.abs(needed) < arm.limits.effort)


def tip_path(arm, name):
    plant, controller = Plant(arm, 0.004, PlantParams()), make_controller("pd", arm, 0.004)
    recording = run_task(arm, controller, plant, make_task(name, arm, arm.home), 0.004)
    assert measure(recording).final_error_m < 1e-4
    return recording


def test_lines_go_straight_round_a_square(arm):
    recording = tip_path(arm, "lines")
    corners = targets(recording.task)
    sides = corners - np.roll(corners, 1, axis=0)
    assert np.linalg.norm(sides, axis=1) == pytest.approx([0.1 * arm.reach] * 4, rel=1e-3)
    for rows, corner, side in zip(recording.legs, corners, sides):
        across = np.cross(recording.tip[rows] - corner, side / np.linalg.norm(side))
        assert np.linalg.norm(across, axis=1).max() < 1e-3


@pytest.mark.parametrize("name", ["stream", "jog"])
def test_a_stream_and_a_jog_draw_the_circle(arm, name):
    circle = arm.pose(make_task("circle", arm, arm.home).legs[0].goal.positions)[:, :3, 3]
    apart = np.linalg.norm(tip_path(arm, name).tip[:, None] - circle, axis=2)
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 0.01 * arm.reach
