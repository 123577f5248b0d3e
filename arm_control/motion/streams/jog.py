"""Jogging: the tip moves at a twist for as long as that is renewed."""

from __future__ import annotations

import math

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.model import Arm
from arm_control.model.geometry import rotations_about
from arm_control.motion.differential_ik import (
    Task,
    lacks_turns,
    take_steps,
    task_weights,
    turns_kernel,
)
from arm_control.motion.spline import Reference, Spline
from arm_control.motion.streams.estimator import SampleClock
from arm_control.motion.streams.recognition import LONGEST_GAP
from arm_control.motion.streams.stream import Tracking
from arm_control.motion.streams.tracker import Target, track
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.timing.bounds import Bounds

_PERIOD = 0.01  # s between plans
_FIRST_PATIENCE, _LEAST_PATIENCE = 0.2, 0.06  # s
_SHARE_OF_BOUNDS = 0.5  # The tracker needs the rest, to keep up.
_BANDWIDTH = 50.0  # rad/s
_LEAD = 0.1  # s
_NO_SPEED = 1e-12  # A filtered stick decays toward zero until the square of its speed is zero.
_FULL_PULL = 0.1  # reaches per s
_STEPS = 6  # of inverse kinematics
# Reaches and rad that are made up for. Past these the tip has been pushed aside, and slides on.
_FURTHEST_OFF, _MOST_TILT = 0.01, 0.2


class Jog(Tracking):
    """Leads a target through joint space, for the reference to track.

    The target heads for where the twist would take the tip in a moment. All its joints speed up
    and slow down together, so that the tip keeps its direction.
    """

    def __init__(
        self, arm: Arm, time_scaling: TimeScaling, t: float, now: Reference, rows: list[int] | None
    ) -> None:
        super().__init__(arm, time_scaling)
        bounds = time_scaling.bounds
        self._task = Task(task_weights(arm, rows), bounds.lower, bounds.upper, now.q, softness=1.0)
        self._clock: SampleClock | None = None
        self._twist = np.zeros(6)
        self.restart(t, now)

    def restart(self, t: float, now: Reference) -> None:
        """Go on from this state."""
        self._time, self._q, self._qd = t - _PERIOD, now.q - _PERIOD * now.qd, now.qd
        self._pose = self._arm.pose(self._q)  # where the tip should be, had it never strayed

    def renew(self, t: float, twist: Vector) -> None:
        """Take in the twist that has come at time t."""
        if self._clock is None:
            self._clock = SampleClock(t)
        elif t > self._clock.last:
            self._clock.tick(t)
        self._twist = twist * ((self._task.weights > 0) & (np.abs(twist) > _NO_SPEED))

    def is_over(self, t: float) -> bool:
        """Say whether the twist has gone unrenewed for two periods, and their jitter."""
        assert self._clock is not None
        clock = self._clock
        patience = max(clock.patience + clock.period, _LEAST_PATIENCE)
        return t > clock.last + min(patience if clock.jitter else _FIRST_PATIENCE, LONGEST_GAP)

    def update(self, t: float, now: Reference) -> Spline | None:
        """Return the motion from `now` on, if it is time for another plan."""
        if (elapsed := t - self._time) < _PERIOD * (1 - 1e-6):
            return None
        agility = self.agility(t, now.q)
        self._time, self._q = t, self._q + elapsed * self._qd
        twist = self._feasible(self._twist)
        self._advance_pose(twist)
        change = self._wanted_speeds(twist, agility.bounds) - self._qd
        share = np.abs([change / agility.bounds.acceleration, agility.load @ change]).max()
        self._qd = self._qd + change / max(1.0, share / (_SHARE_OF_BOUNDS * _PERIOD))
        target = Target(Reference(self._q, self._qd, 0 * change), 0.0, LONGEST_GAP, now.q)
        return track(t, now, target, agility, _BANDWIDTH)

    def _feasible(self, motion: Vector) -> Vector:
        """Return a twist or a small step, less the turn that the arm has no joint for."""
        if not lacks_turns(self._arm):
            return motion
        turn = turns_kernel(self._arm)(self._q, self._task.weights) @ motion[3:]
        return np.concatenate([motion[:3], turn])

    def _advance_pose(self, twist: Vector) -> None:
        """Move the pose along the twist as far as the target has gone, and keep it near that."""
        arm, weights = self._arm, self._task.weights
        pose, weighted = arm.pose(self._q), weights * twist
        if not weighted.any():
            self._pose = pose
            return
        error = self._feasible(_between(pose, self._pose) * (weights > 0))
        across = error - twist * ((weights * error) @ weighted / (weighted @ weighted))
        for part, most in ((across[:3], _FURTHEST_OFF * arm.reach), (across[3:], _MOST_TILT)):
            part *= min(1.0, most / (math.hypot(*part) + 1e-12))
        self._pose = _moved(pose, across)

    def _wanted_speeds(self, twist: Vector, bounds: Bounds) -> Vector:
        # A twist that no arm could follow looks no further ahead than one that it can.
        size = math.hypot(*(self._task.weights * twist))
        lead = min(_LEAD, 0.05 / (size + 1e-12))
        target = _moved(self._pose, lead * twist)[None].repeat(_STEPS, axis=0)
        # The pull toward the posture fades with the twist, so that a released stick moves nothing.
        posture = self._q + min(1.0, size / _FULL_PULL) * (self._task.posture - self._q)
        steps = take_steps(self._arm, self._q, target, self._task._replace(posture=posture))
        speeds = (steps.q[-1] - self._q) / lead
        room = np.maximum(np.where(speeds > 0, bounds.upper - self._q, self._q - bounds.lower), 0.0)
        top = np.minimum(bounds.speed, np.sqrt(_SHARE_OF_BOUNDS * bounds.acceleration * room))
        return speeds / max(1.0, (np.abs(speeds) / (top + 1e-9)).max())


def _between(pose: Array, other: Array) -> Vector:
    """Return the small shift and turn from one pose to another."""
    turn = other[:3, :3] @ pose[:3, :3].T
    sines = [turn[2, 1] - turn[1, 2], turn[0, 2] - turn[2, 0], turn[1, 0] - turn[0, 1]]
    return np.concatenate([other[:3, 3] - pose[:3, 3], np.divide(sines, 2)])


def _moved(pose: Array, step: Vector) -> Array:
    moved = pose.copy()
    moved[:3, 3] += step[:3]
    moved[:3, :3] = rotations_about(step[3:], np.ones(1))[0] @ pose[:3, :3]
    return moved
