"""References and closed loops that are sent goals as time goes on."""

import collections
from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation

from arm_control.motion import Reference
from arm_control.motion.reference_generator import ReferenceGenerator

# Poses from which a tool that points down can move some way in every direction.
READY = {
    "panda": np.array([0, -0.785, 0, -2.356, 0, 1.571, 0.785]),
    "ur5": np.array([0, -1.57, 1.57, -1.57, -1.57, 0]),
}


def moved(pose, shift=(0, 0, 0), turn=(0, 0, 0)):
    result = pose.copy()
    result[:3, 3] += shift
    result[:3, :3] = Rotation.from_rotvec(np.array(turn, float)).as_matrix() @ pose[:3, :3]
    return result


def _send_due(receiver, waiting, t, state):
    while waiting and waiting[0][0] <= t + 1e-9:
        goal = waiting.popleft()[1]
        receiver.set_goal(goal(state) if callable(goal) else goal)


def planned(arm, start, goals, duration, limits=None):
    """Return the reference in each ms. `goals` are pairs of a time and a goal, or its maker."""
    generator, waiting = ReferenceGenerator(arm, limits or arm.limits), collections.deque(goals)
    rows = [Reference.at_rest(start)]
    for k in range(round(1000 * duration)):
        _send_due(generator, waiting, k / 1000, rows[-1])
        rows.append(generator.update(k / 1000, *rows[-1]))
    return Reference(*np.swapaxes(rows[1:], 0, 1))


def driven(controller, plant, goals, duration):
    """Return the plant's q and qd, and the efforts, in each step."""
    waiting, rows = collections.deque(goals), []
    for _ in range(round(duration / plant.dt)):
        _send_due(controller, waiting, plant.t, plant)
        u = controller.step(plant.t, *plant.measure())
        rows.append((plant.q, plant.qd, u))
        plant.step(u)
    return SimpleNamespace(**dict(zip(("q", "qd", "u"), np.swapaxes(rows, 0, 1))))


def assert_within_bounds(path, limits, dt=0.001):
    """Those are 90% of each speed, and 10 rad/s² reached in 60 ms. The rates must be true, too."""
    slack = 1 + 1e-3
    assert (path.q >= limits.lower - 1e-6).all() and (path.q <= limits.upper + 1e-6).all()
    assert (np.abs(path.qd) <= 0.9 * limits.velocity * slack).all()
    assert np.abs(path.qdd).max() <= 10 * slack
    assert np.abs(np.diff(path.qdd, axis=0)).max() <= 10 / 0.06 * dt * slack
    for value, rate, most in ((path.q, path.qd, 30 * dt**2), (path.qd, path.qdd, 60 * dt)):
        mean = (rate[1:] + rate[:-1]) / 2
        np.testing.assert_allclose(np.diff(value, axis=0) / dt, mean, atol=most)


def each_ms(spline):
    return spline.sample(np.arange(spline.knots[0], spline.end + 0.002, 0.001))


def off_the_line(poses, end):
    """Return the tip's greatest distance from the line to `end`, and angle from an even turn."""
    way, ways = end[:3, 3] - poses[0, :3, 3], poses[:, :3, 3] - poses[0, :3, 3]
    shares = np.clip(ways @ way / (way @ way), 0, 1)
    first, turns = Rotation.from_matrix(poses[0, :3, :3]), Rotation.from_matrix(poses[:, :3, :3])
    whole = (Rotation.from_matrix(end[:3, :3]) * first.inv()).as_rotvec()
    even = Rotation.from_rotvec(np.outer(shares, whole)) * first
    distance = np.linalg.norm(ways - np.outer(shares, way), axis=1).max()
    return distance, (turns * even.inv()).magnitude().max()
