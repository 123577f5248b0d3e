"""SPSA drives a MuJoCo model, and MuJoCo's step function is its only prediction."""

from collections.abc import Callable
from pathlib import Path

import mujoco
import numpy as np

from arm_control import Arm, PointGoal, make_controller
from arm_control.controllers import Controller

Step = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

DT = 0.001
URDF = Path(__file__).parents[1] / "urdf" / "three_link.urdf"
ARM = Arm.from_urdf(URDF, tip="tip")


def black_box(mass_scale: float) -> Step:
    """Return the step function of an arm that is heavier than its URDF says."""
    model = mujoco.MjModel.from_xml_path(str(URDF))
    model.opt.timestep = DT
    model.body_mass[:] *= mass_scale
    data = mujoco.MjData(model)

    def step(q: np.ndarray, qd: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        data.qpos, data.qvel, data.qfrc_applied = q, qd, u
        mujoco.mj_step(model, data)
        return data.qpos.copy(), data.qvel.copy()

    return step


def drive(controller: Controller, step: Step, goal: PointGoal) -> np.ndarray:
    """Return the joint positions after two seconds."""
    q, qd = ARM.home, np.zeros(ARM.dof)
    controller.set_goal(goal)
    for tick in range(round(2 / DT)):
        q, qd = step(q, qd, controller.step(tick * DT, q, qd))
    return q


if __name__ == "__main__":
    plant = black_box(mass_scale=1.3)
    goal = PointGoal([1.0, 0.0, 2.0])
    end = drive(make_controller("spsa", ARM, DT, plant=plant), plant, goal)
    print(f"Missed by {1000 * np.linalg.norm(ARM.pose(end)[:3, 3] - goal.point):.3f} mm")
