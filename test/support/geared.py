"""Arms whose drives the URDF omits, played by MuJoCo, and three moves to judge a controller by."""

import functools
import warnings
from typing import NamedTuple

import numpy as np

from arm_control import Arm, JointGoal
from arm_control.controllers import Drives
from arm_control.simulation import PlantParams
from arm_control.simulation.engines import plant_class
from support.robots import MAKERS_TIPS, TIPS, robot_path

NOISE_AND_DELAY = {"position_noise": 1e-4, "velocity_noise": 5e-3, "delay": 0.002}


@functools.cache
def geared_arm(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Arm.from_urdf(robot_path(name), (TIPS | MAKERS_TIPS)[name])


def random_drives(arm, rng):
    """Draw drives that suit each joint's motor, from a hobby servo's to a UR10's shoulder."""
    weight = 9.81 * sum(body.mass for body in arm.chain.bodies) * arm.reach
    motor = np.minimum(arm.limits.effort, weight)
    armature = motor * 10 ** rng.uniform(-3, -1.8, arm.dof)
    damping, friction = motor * rng.uniform([[0.0], [0.005]], [[0.04], [0.06]], (2, arm.dof))
    return Drives(np.clip(armature, 0.01, 2.0), np.minimum(damping, 10), np.minimum(friction, 9))


def geared_plant(arm, drives, dt=0.001, engine="mujoco", **flaws):
    return plant_class(engine)(arm, dt, PlantParams(**drives._asdict(), **flaws))


class Verdict(NamedTuple):
    miss: float  # degrees from the goal at the end of the last move
    hunting: float  # degrees, over its last second
    stray: float  # rad from the reference, at worst in any move

    @property
    def passes(self):
        return self.miss < 0.25 and self.hunting < 0.2 and self.stray < 0.3


def three_moves(controller, plant, step=0.4, seconds=3.0, moves=3):
    """Go out by `step`, back, and out again."""
    lower, upper = controller.arm.planning_limits[:2]
    start, stray = plant.q, 0.0
    away = np.clip(start + step, lower + 0.05, upper - 0.05)
    for goal in ([away, start] * moves)[:moves]:
        controller.set_goal(JointGoal(goal))
        path, planned = [], []
        for _ in range(round(seconds / plant.dt)):
            u = controller.step(plant.t, *plant.measure())
            path.append(plant.q)
            planned.append(controller.reference(plant.t).q)
            plant.step(u)
        stray = max(stray, np.abs(np.subtract(path, planned)).max())
    last_second = path[-round(1 / plant.dt) :]
    miss, hunting = np.abs(plant.q - goal).max(), np.ptp(last_second, axis=0).max()
    return Verdict(*np.degrees([miss, hunting]), stray)
