import numpy as np
import pytest
from support.loops import arm_named, close_loop, tip_distance
from support.reference import Reference, ReferencePlant
from support.robots import robot_path

from arm_control import ArmControlError, JointGoal, PointGoal, PoseGoal, make_controller
from arm_control.controllers import Reference as Target
from arm_control.controllers import State
from arm_control.simulation import Plant, PlantParams


@pytest.fixture
def arm():
    return arm_named("seven_link")


@pytest.fixture
def model():
    return Reference(robot_path("seven_link"), "tip")


def test_the_law_is_khatibs(arm, model):
    controller = make_controller(
        "osc", arm, axes=["x", "z"], singularity_damping=1e-4, disturbance_estimate=False
    )
    held, (error, qd) = arm.home, np.random.default_rng(0).normal(size=(2, 7)) * [[0.01], [0.1]]
    controller.step(0.0, held, 0 * qd)
    q, rows = held + error, [0, 2]
    jacobian, mass = model.jacobian(q)[rows], model.mass_matrix(q)
    drift = (model.jacobian(q + 1e-6 * qd) - model.jacobian(q - 1e-6 * qd))[rows] @ qd / 2e-6
    inertia = np.linalg.inv(jacobian @ np.linalg.solve(mass, jacobian.T))
    null = np.eye(7) - jacobian.T @ inertia @ jacobian @ np.linalg.inv(mass)
    wanted = 400 * (model.pose(held) - model.pose(q))[rows, 3] - 40 * jacobian @ qd
    expected = jacobian.T @ inertia @ (wanted - drift) + model.inverse_dynamics(q, qd, 0 * q)
    expected += null @ mass @ (-100 * error - 20 * qd)
    np.testing.assert_allclose(controller.step(0.001, q, qd), expected, atol=1e-4)


def test_axes_that_are_not_chosen_are_left_free(arm, model):
    controller, target = make_controller("osc", arm, axes=["z", "x"]), model.pose(arm.home)
    target[:3, 3] += [-0.1, 50.0, -0.1]
    controller.set_goal(PoseGoal(target))
    run = ReferencePlant(model, arm.home).run(controller, 2.0)
    np.testing.assert_allclose(model.pose(run.q[-1])[[0, 2], 3], target[[0, 2], 3], atol=1e-5)


def test_by_default_a_planar_arm_has_its_own_three_axes():
    assert arm_named("three_link").axes == ("x", "z", "ry")
    with pytest.raises(ArmControlError, match="axes cannot be 'w'"):
        make_controller("osc", arm_named("three_link"), axes=["w"])


def test_a_disturbed_posture_comes_back_without_moving_the_tip(arm, model):
    controller = make_controller("osc", arm, axes=["x", "y", "z"], disturbance_estimate=False)
    plant = ReferencePlant(model, arm.home)
    plant.reference.damping[:], plant._implicit_damping[:] = 0, 0
    plant.qd = np.linalg.svd(model.jacobian(arm.home)[:3])[2][3:].sum(axis=0)
    controller.step(-0.001, arm.home, 0 * plant.qd)
    run = plant.run(controller, 1.5)
    assert np.abs(run.q - arm.home).max() > 0.01
    assert tip_distance(arm, run.q, model.pose(arm.home)[:3, 3]).max() < 1e-4
    np.testing.assert_allclose(run.q[-1], arm.home, atol=1e-4)


def test_the_null_space_pushes_away_from_a_joint_limit():
    arm, model = arm_named("three_link"), Reference(robot_path("three_link"), "tip")
    limit = arm.home + [9, 9, 0.25]

    def overrun(limit_kp):
        controller = make_controller(
            "osc", arm, axes=["x"], posture_kp=0, posture_kv=1, limit_kp=limit_kp, upper_limit=limit
        )
        plant = ReferencePlant(model, arm.home)
        controller.step(-0.2, plant.q, plant.qd)
        plant.t, plant.qd = -0.15, np.array([0, 0, 1.5])
        controller.set_params(disturbance_estimate=False)
        return (plant.run(controller, 1.0).q - limit).max()

    assert overrun(0) > 0.1
    assert overrun(400) < 0


def test_the_tip_exerts_the_wrench_it_is_given(arm):
    wrench = np.array([0, 2.0, -5.0, 0, 0, 0.3])
    plant, controller = Plant(arm), make_controller("osc", arm, wrench=wrench)
    plant.wrench = -wrench
    run = close_loop(controller, plant, 0.5)
    np.testing.assert_allclose(run.q[-1], arm.home, atol=1e-9)


@pytest.mark.parametrize("bend", [0.0, 1e-6, 1e-3, 0.05])
def test_effort_is_bounded_at_and_near_a_singularity_with_no_limit_to_hide_it(bend):
    arm, model = arm_named("two_link"), Reference(robot_path("two_link"), "tip")
    controller = make_controller("osc", arm, effort_limit=1e9)
    q, none = np.array([0.0, bend]), np.zeros(2)
    u = controller.torque(State(0.0, q, none, none, none), Target.at_rest(q + [0.05, -0.1]))
    assert np.abs(u).max() < 100
    controller.set_goal(PointGoal([1.5, 0, 0.2]))
    run = ReferencePlant(model, q).run(controller, 2.5)
    assert np.abs(run.u).max() < 60
    assert tip_distance(arm, run.q[-1], [1.5, 0, 0.2]) < 1e-4
    controller.set_goal(JointGoal([0, 0]))
    plant = Plant(arm, params=PlantParams(initial_position=run.q[-1]))
    np.testing.assert_allclose(close_loop(controller, plant, 2.5).q[-1], 0, atol=1e-4)


def test_the_limit_push_never_drives_the_posture_away(arm):
    """Just inside a margin, the null-space acceleration must point back out of it."""
    controller, none = make_controller("osc", arm, posture_kp=0, posture_kv=0), np.zeros(7)
    controller.set_params(singularity_damping=1e-4)
    for q in np.random.default_rng(0).uniform(*arm.limits.span(), (30, 7)):
        for joint in range(7):
            slide = np.linalg.svd(arm.jacobian(q))[2][-1]
            moved = q + 1e-6 * slide * np.sign(slide[joint])
            upper = np.where(np.arange(7) == joint, q + 0.01, 9.0)
            controller.set_params(lower_limit=-9, upper_limit=upper, effort_limit=1e9)
            controller.reset()
            controller.set_params(disturbance_estimate=False)
            controller.step(0.0, q, none)
            qdd = arm.forward_dynamics(moved, none, controller.step(0.001, moved, none))
            assert qdd[joint] < 1e-8
