"""Seeded reaches, judged from outside: Pinocchio gives the targets, the plant and the errors."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from arm_control import JointGoal, PointGoal, PoseGoal
from arm_control.simulation import Plant, PlantParams
from support.loops import close_loop
from support.reference import ReferencePlant
from support.robots import random_positions

FOLLOWERS = ("pd", "osc", "lqr", "ilqr", "spsa", "fdsa")
KINDS = ("point", "pose", "joint")


@dataclass
class Reach:
    start: np.ndarray
    end: np.ndarray
    kind: str
    near: bool

    def goal(self, reference):
        pose = reference.pose(self.end)
        goals = {"point": PointGoal(pose[:3, 3]), "pose": PoseGoal(pose)}
        return goals.get(self.kind) or JointGoal(self.end)

    def errors(self, reference, q):
        """Return the tip's distance from the target in m, and its turn from it in degrees."""
        actual, target = reference.pose(q), reference.pose(self.end)
        turn = Rotation.from_matrix(target[:3, :3].T @ actual[:3, :3]).magnitude()
        distance = np.linalg.norm(actual[:3, 3] - target[:3, 3])
        return distance, np.degrees(turn) * (self.kind != "point")


def reaches(reference, count, seed=0, weight=1.0):
    """Yield near and far reaches of each kind in turn, between poses that the motors can hold."""
    rng, limits = np.random.default_rng(seed), reference.limits

    def holdable(draw):
        while (weight * np.abs(reference.gravity_torque(q := draw())) > limits.effort).any():
            pass
        return q

    def anywhere():
        return random_positions(limits, rng)

    for k in range(seed, seed + count):
        start, near = holdable(anywhere), k % 2 == 0

        def nearby(start=start):
            moved = start + rng.uniform(-0.5, 0.5, len(start))
            return np.clip(moved, limits.lower, limits.upper)

        yield Reach(start, holdable(nearby if near else anywhere), KINDS[k % 3], near)


def faults(controller, reference, reach):
    """Run one reach, and return a phrase for each thing that went wrong."""
    plant, limits = ReferencePlant(reference, reach.start), reference.limits
    controller.reset()
    controller.set_goal(reach.goal(reference))
    runs = [plant.run(controller, 0.5)]
    runs.append(plant.run(controller, _deadline(controller, reach) - plant.t))
    distance, turn = reach.errors(reference, plant.q)
    runs.append(after := plant.run(controller, 0.2))
    q, u = np.vstack([run.q for run in runs]), np.vstack([run.u for run in runs])
    checks = {
        "missed by {:.2g} m": (distance, 1e-3),
        "missed by {:.2g} degrees": (turn, 0.5),
        "passed a limit by {:.2g}": (np.maximum(limits.lower - q, q - limits.upper).max(), 1e-3),
        "passed an effort limit by {:.2g}": ((np.abs(u) - limits.effort).max(), 0.0),
        "still moves at {:.2g} rad/s": (np.abs(after.qd).max(), 5e-3),
        "still shakes at {:.2g} rad/s²": (np.abs(np.diff(after.qd, axis=0)).max() / plant.dt, 0.1),
    }
    return [text.format(value) for text, (value, most) in checks.items() if not value <= most]


def flawed_plant(arm, start, mass_scale):
    """Return our simulator with wrong masses, friction, noisy sensors and 2 ms of delay."""
    poses = random_positions(arm.limits, np.random.default_rng(0), 50)
    # As in a geared joint: 5% of its greatest load, or of a brisk motion's if that is more.
    load = np.abs(arm.inverse_dynamics(poses, 0 * poses, 0 * poses)).max(axis=0)
    brisk = 10 * arm.joint_scale * np.max([arm.mass_matrix(q).diagonal() for q in poses], axis=0)
    friction = 0.05 * np.minimum(np.maximum(load, brisk), arm.limits.effort)
    flaws = {"position_noise": 1e-4, "velocity_noise": 5e-3, "delay": 0.002, "friction": friction}
    return Plant(arm, params=PlantParams(initial_position=start, mass_scale=mass_scale, **flaws))


def miss_on(plant, controller, reference, reach):
    """Return the tip's greatest distance from the target in the 0.2 s after the deadline."""
    controller.reset()
    controller.set_goal(reach.goal(reference))
    close_loop(controller, plant, 0.5)
    close_loop(controller, plant, _deadline(controller, reach) - plant.t)
    return max(reach.errors(reference, q)[0] for q in close_loop(controller, plant, 0.2).q[::10])


def _deadline(controller, reach):
    return 3.0 if reach.near else min(controller.arrival_time + 1.0, 60.0)
