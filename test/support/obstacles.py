"""What holds an arm back: brakes, another controller, and a table."""

import warnings
from types import SimpleNamespace

import numpy as np

from arm_control import ArmControlWarning


def unobeyed(controller, duration, q, speed=0.0, noise=(0.0, 0.0), start=0.0):
    """Feed states that no effort changes: q, moving at `speed`. Return the time of each warning."""
    rng, times = np.random.default_rng(0), []
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", ArmControlWarning)
        for t in controller.dt * np.arange(round(duration / controller.dt)):
            error = np.array(noise)[:, None] * rng.standard_normal((2, len(q)))
            u = controller.step(start + t, q + speed * t + error[0], speed + error[1])
            times += [t] * (len(said) - len(times))
    return SimpleNamespace(warned_at=times, u=u)


def released(controller, plant, start, duration=1.5):
    """Let `plant` obey from the time `start` on. Return its greatest speed and travel."""
    first, speed, travel = plant.q, 0.0, 0.0
    for _ in range(round(duration / plant.dt)):
        plant.step(controller.step(start + plant.t, *plant.measure()))
        speed, travel = max(speed, abs(plant.qd).max()), max(travel, abs(plant.q - first).max())
    return SimpleNamespace(speed=speed, travel=travel)


def against_table(controller, plant, height, duration, stiffness=1e4):
    """Run with a slippery table under the tip. Return its force at each step."""
    arm, forces = controller.arm, []
    for _ in range(round(duration / plant.dt)):
        depth, sinking = height - arm.pose(plant.q)[2, 3], -arm.jacobian(plant.q)[2] @ plant.qd
        forces.append(max(0.0, stiffness * (depth + 0.002 * sinking)) * (depth > 0))
        plant.wrench = np.array([0, 0, forces[-1], 0, 0, 0])
        plant.step(controller.step(plant.t, *plant.measure()))
    plant.wrench = np.zeros(6)
    return np.array(forces)
