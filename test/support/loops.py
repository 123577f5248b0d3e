"""Arms that are loaded once, and closed loops around our own plant."""

import functools
from types import SimpleNamespace

import numpy as np

from arm_control import Arm
from support.robots import TIPS, robot_path


@functools.cache
def arm_named(name):
    return Arm.from_urdf(robot_path(name), TIPS[name])


def close_loop(controller, plant, duration):
    """Return arrays t, q, qd and u, with a row for each step."""
    rows = []
    for _ in range(round(duration / plant.dt)):
        u = controller.step(plant.t, *plant.measure())
        rows.append((plant.t, plant.q, plant.qd, u))
        plant.step(u)
    t, q, qd, u = map(np.array, zip(*rows))
    return SimpleNamespace(t=t, q=q, qd=qd, u=u)


def tip_distance(arm, q, point):
    return np.linalg.norm(arm.pose(q)[..., :3, 3] - point, axis=-1)
