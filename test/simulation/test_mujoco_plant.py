import numpy as np
import pytest

pytest.importorskip("mujoco")

from support.loops import arm_named, close_loop
from support.random_chains import write_random_chain
from support.reference import Reference
from support.robots import TIPS, robot_path

from arm_control import Arm, JointGoal, make_controller
from arm_control.simulation import PlantParams
from arm_control.simulation.mujoco_plant import MujocoPlant


@pytest.mark.parametrize("name", ["three_link", "ur5", "panda", "gen3_2f85", "mimics"])
def test_a_step_accelerates_as_pinocchio_says(name, tmp_path):
    path = write_random_chain(tmp_path, 0) if name == "mimics" else robot_path(name)
    arm = Arm.from_urdf(path, "tip") if name == "mimics" else arm_named(name)
    reference, dt = Reference(path, TIPS.get(name, "tip")), 1e-5
    plant = MujocoPlant(arm, dt, PlantParams(mass_scale=1.0))
    u = 0.1 * arm.limits.effort
    plant.step(u)
    expected = reference.forward_dynamics(arm.home, 0 * u, u)
    np.testing.assert_allclose(plant.qd / dt, expected, atol=0.01 * np.abs(expected).max())


def test_it_holds_is_driven_and_starts_again():
    arm = arm_named("three_link")
    plant = MujocoPlant(arm, params=PlantParams(mass_scale=1.2, friction=0.5, delay=0.002))
    for _ in range(100):
        plant.step(None)
    np.testing.assert_allclose(plant.q, arm.home, atol=1e-6)
    controller = make_controller("lqr", arm)
    controller.set_goal(JointGoal(arm.home + 0.4))
    np.testing.assert_allclose(close_loop(controller, plant, 2).q[-1], arm.home + 0.4, atol=1e-3)
    plant.reset()
    plant.step(None)
    np.testing.assert_allclose(plant.q, arm.home, atol=1e-6)


def test_a_joint_rests_on_its_stop():
    arm = arm_named("three_link")
    plant = MujocoPlant(arm, params=PlantParams(lower_limit=arm.home - 0.1, upper_limit=3))
    for _ in range(1000):
        plant.step(-0.2 * arm.limits.effort)
    np.testing.assert_allclose(plant.q, arm.home - 0.1, atol=1e-3)
