import copy
import re

import numpy as np
import pytest
from support.geared import NOISE_AND_DELAY, geared_plant, random_drives, three_moves
from support.loops import arm_named
from support.motions import (
    READY,
    assert_within_bounds,
    driven,
    each_ms,
    moved,
    off_the_line,
    planned,
)
from support.reference import Reference as Pinocchio
from support.robots import TIPS, random_positions, robot_path

from arm_control import ArmControlError, ArmControlWarning, JointGoal, LineGoal, make_controller
from arm_control.motion import plan_motion
from arm_control.simulation import Plant, PlantParams


def line_from(arm, start, end):
    return plan_motion(arm, arm.limits, start, 0 * start, 0 * start, LineGoal(end))


def holding(name="panda", law="pd", **params):
    arm = arm_named(name)
    controller = make_controller(law, arm, **params)
    plant = Plant(arm, 0.001, PlantParams(initial_position=READY[name]))
    driven(controller, plant, [], 0.002)
    return arm, controller, plant


@pytest.mark.filterwarnings("ignore:The tip cannot follow")
@pytest.mark.parametrize("name", ["panda", "ur5"])
def test_a_line_is_straight_by_pinocchio_or_else_refused(name):
    arm, model, rng = (
        arm_named(name),
        Pinocchio(robot_path(name), TIPS[name]),
        np.random.default_rng(0),
    )
    followed = 0
    for start in random_positions(arm.limits, rng, 40):
        end = moved(arm.pose(start), rng.normal(0, 0.12, 3), rng.normal(0, 0.3, 3))
        try:
            spline = line_from(arm, start, end)
        except ArmControlError:
            continue
        if not spline.duration:
            continue
        path, followed = each_ms(spline), followed + 1
        assert_within_bounds(path, arm.limits)
        distance, angle = off_the_line(np.array([model.pose(q) for q in path.q[::10]]), end)
        assert distance < 5e-4 and angle < 5e-3
        np.testing.assert_allclose(model.pose(spline.destination), end, atol=1e-4)
    assert followed >= 12


@pytest.mark.parametrize("law", ["pd", "osc", "lqr", "ilqr", "spsa", "fdsa"])
def test_every_controller_keeps_the_tip_within_a_millimetre(law):
    arm, controller, plant = holding(law=law)
    end = moved(arm.pose(plant.q), [0.15, 0.2, -0.15], [0.3, 0, 0.6])
    poses = arm.pose(driven(controller, plant, [(0, LineGoal(end))], 1.6).q)
    distance, angle = off_the_line(poses, end)
    assert distance < 1e-3 and angle < 3e-3
    np.testing.assert_allclose(poses[-1], end, atol=1e-4)


def test_a_geared_noisy_arm_that_has_learned_its_drives_stays_near_the_line():
    pytest.importorskip("mujoco")
    arm = arm_named("ur5")
    drives = random_drives(arm, np.random.default_rng(0))
    flaws = {"initial_position": READY["ur5"], "mass_scale": 1.1, **NOISE_AND_DELAY}
    controller, plant = make_controller("osc", arm), geared_plant(arm, drives, **flaws)
    three_moves(controller, plant, seconds=1.0, moves=4)
    end = moved(arm.pose(plant.q), [0.1, 0.2, -0.15], [0, 0, 0.5])
    poses = arm.pose(driven(controller, plant, [(0, LineGoal(end))], 1.6).q)
    assert off_the_line(poses, end)[0] < 2e-3


@pytest.mark.parametrize(
    ("shift", "turn", "rows", "most"),
    [([0, 0.1, 0], [0, 0, 0.1], slice(3), 0.2), ([0, 0, 0], [0, 0, 0.3], slice(3, 6), 0.6)],
)
def test_the_tip_goes_and_turns_as_quickly_as_its_parameters_say(shift, turn, rows, most):
    arm, controller, plant = holding(law="osc", linear_speed_limit=0.2, angular_speed_limit=0.6)
    run = driven(controller, plant, [(0, LineGoal(moved(arm.pose(plant.q), shift, turn)))], 0.7)
    twists = np.einsum("kij,kj->ki", arm.jacobian(run.q), run.qd)
    assert np.linalg.norm(twists[:, rows], axis=1).max() == pytest.approx(most, rel=0.02)
    assert controller.arrival_time < 0.65


@pytest.mark.parametrize(
    ("name", "shift", "turn", "cause"),
    [
        (
            "ur5",
            [1, 0, 0],
            [0, 0, 0],
            r"past 3\d% of its way, at \(0\.7\d+, .* leaves the workspace",
        ),
        (
            "ur5",
            [1e5, 0, 0],
            [0, 0, 0],
            r"past 0% of its way, at \(0\.7\d+, .* leaves the workspace",
        ),
        ("panda", [-0.6, 0, 0], [0, 0, 0], r"joint 'panda_joint[24]' reaches its limit"),
        ("ur5", [0, 0, 0], [1.99, 0.02, 0], r"singularity .* would have to jump"),
    ],
)
def test_a_line_that_cannot_be_followed_is_refused_saying_where(name, shift, turn, cause):
    arm, controller, plant = holding(name)
    old = JointGoal(plant.q)
    controller.set_goal(old)
    with pytest.raises(ArmControlError, match=cause):
        controller.set_goal(LineGoal(moved(arm.pose(plant.q), shift, turn)))
    assert controller.active_goal is old


def test_before_the_first_step_only_the_end_can_be_refused_and_that_step_drops_the_rest():
    arm, start = arm_named("ur5"), READY["ur5"]
    controller, here = make_controller("pd", arm), arm.pose(start)
    with pytest.raises(ArmControlError, match=re.escape("to its end, at (1.487")):
        controller.set_goal(LineGoal(moved(here, [1, 0, 0])))
    through_the_base = LineGoal(moved(here, [-2 * here[0, 3], -2 * here[1, 3], 0]))
    plant = Plant(arm, 0.001, PlantParams(initial_position=start))
    with pytest.warns(ArmControlWarning, match="cannot follow the line past .* The arm holds"):
        run = driven(controller, plant, [(0, through_the_base)], 0.2)
    assert controller.active_goal is None
    np.testing.assert_allclose(run.q[-1], start, atol=1e-6)


def test_a_moving_arm_stops_first_and_a_repeated_line_is_not_begun_again():
    arm, start = arm_named("panda"), READY["panda"]
    line = LineGoal(moved(arm.pose(start), [0.1, -0.1, 0]))
    goals = [(0, JointGoal(start + 0.3)), *((t, line) for t in np.arange(0.1, 2, 0.1))]
    path = planned(arm, start, goals, 2.0)
    assert_within_bounds(path, arm.limits)
    stopped = 150 + np.abs(path.qd[150:400]).max(axis=1).argmin()
    assert off_the_line(arm.pose(path.q[stopped:]), line.pose)[0] < 5e-4
    np.testing.assert_allclose(arm.pose(path.q[-1]), line.pose, atol=1e-5)


@pytest.mark.parametrize("name", ["two_link", "three_link"])
def test_a_planar_arm_follows_a_line_in_its_plane_and_no_other(name):
    arm = arm_named(name)
    end = moved(arm.pose(arm.home), [-0.2, 0, -0.1])
    poses = arm.pose(each_ms(line_from(arm, arm.home, end)).q)
    distance, angle = off_the_line(poses, end)
    assert distance < 5e-4 and (angle < 1e-3 or name == "two_link")
    np.testing.assert_allclose(poses[-1, :3, 3], end[:3, 3], atol=1e-5)
    with pytest.raises(ArmControlError, match="workspace"):
        line_from(arm, arm.home, moved(end, [0, 0.1, 0]))


def test_half_a_turn_is_even_too():
    arm, start = arm_named("ur5"), READY["ur5"]
    end = moved(arm.pose(start), turn=np.pi * arm.pose(start)[:3, 2])
    np.testing.assert_allclose(
        np.abs(line_from(arm, start, end).destination - start), [0] * 5 + [np.pi], atol=1e-4
    )


@pytest.mark.parametrize("steps", [0, 2, 4])
def test_a_copy_that_is_made_while_a_line_is_planned_carries_on_alike(steps):
    arm, controller, plant = holding()
    controller.set_goal(LineGoal(moved(arm.pose(plant.q), [0.1, 0, 0])))
    for _ in range(steps):
        plant.step(controller.step(plant.t, *plant.measure()))
    twins = copy.copy(controller), copy.copy(plant)
    np.testing.assert_array_equal(driven(*twins, [], 0.1).u, driven(controller, plant, [], 0.1).u)
