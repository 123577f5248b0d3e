"""Learning each joint's armature A, damping D and friction F while it moves.

The effort y that the rigid body does not explain is fitted by a Kalman filter:

    y = A q̈ + D q̇ + F sign q̇ + c + s₁ (M q̈ + C) + s₂ g + τ u̇

The last four terms stand for a load, wrong masses and a delay. They are not used, but without them
those would pass for a drive. Too much armature makes a law unstable and too little does not, so a
value is used only as far as it stands out from its own uncertainty.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector, checked
from arm_control.codegen import Kernel, clip, less, minimum, where
from arm_control.codegen.copying import Recompiled
from arm_control.errors import ArmControlError
from arm_control.model import Arm

_BANDWIDTH = 60.0  # rad/s, of each of the two filters that both sides of the fit pass through
_CORRELATION_TIME = 0.05  # s, after which a filtered sample is news
_SIGNIFICANT = 2.0  # standard deviations
_MISFIT = 0.05  # the share of an effort that no fit explains
_DRIFT = 0.05  # the share by which a drive may change in a second of motion
_GRAVITY = 9.81  # m/s²
# For A, D and F of a turning joint, as shares of its strength:
_LIKELY = np.array([0.03, 0.1, 0.1])
_GREATEST = np.array([0.2, 0.5, 0.5])


class Drives(NamedTuple):
    """Each joint's armature in kg m², damping in N m s/rad and Coulomb friction in N m."""

    armature: Vector
    damping: Vector
    friction: Vector


class Sample(NamedTuple):
    """One tick of a joint, or of each: the terms of the fit, and then what is fitted."""

    qdd: Any
    qd: Any
    direction: Any
    moving: Any  # 1 or 0. At rest, friction is whatever holds the joint, and tells nothing.
    inertial: Any
    weight: Any
    effort_rate: Any
    unexplained: Any


_TERMS = len(Sample._fields) - 1
_UPPER = np.triu_indices(_TERMS)
_OFFSET = Sample._fields.index("moving")


def strength(arm: Arm) -> Vector:
    """Return each joint's effort limit, or less where that is far beyond what the arm weighs."""
    weight = _GRAVITY * sum(body.mass for body in arm.chain.bodies)
    return np.minimum(arm.limits.effort, 2 * weight * arm.reach / arm.joint_scale)


class DriveLearner(Recompiled):
    """Holds `learned`: rows of A, D and F, each beyond what the URDF states."""

    def __init__(self, arm: Arm, dt: float) -> None:
        self._stated = np.array([arm.armature, arm.damping, arm.friction])
        units = strength(arm) / [arm.joint_scale, arm.joint_scale, np.ones(arm.dof)]
        self._likely = _LIKELY[:, None] * units
        self._bounds = (
            np.array([-self._stated, _GREATEST[:, None] * units]).transpose(2, 0, 1).copy()
        )
        self._seed = np.zeros_like(self._stated)
        self._seed[0] = np.maximum(arm.rotor_inertia - arm.armature, 0.0)
        self._dt = dt
        self._compile()
        self.forget()

    def _compile(self) -> None:
        self._fit = _fit_kernel().call

    def forget(self, joints: Vector | None = None) -> None:
        """Go back to the URDF's values, for all joints or for those marked.

        A maker's figure is a first guess, and is not used until the motion bears it out.
        """
        fresh = self._believing(self._seed, np.maximum(self._likely, self._seed))
        if joints is None:
            self._belief, self.learned = fresh, np.zeros_like(self._stated)
        else:
            self._belief = [
                np.where(joints, new.T, old.T).T.copy() for new, old in zip(fresh, self._belief)
            ]
            self.learned = self.learned * ~joints
        self.trust()

    def trust(self) -> None:
        """Mark what has been learned so far as sound: the arm is doing as it is told."""
        self._trusted = self._belief, self.learned

    def roll_back(self) -> None:
        """Forget what has been learned since `trust`: something else has moved the arm."""
        self._belief, self.learned = self._trusted

    def unknown_effort(self) -> Vector:
        """Return how much of a disturbance may be friction, which at rest can act either way."""
        friction = (_UPPER[0] == _OFFSET - 1) & (_UPPER[1] == _OFFSET - 1)
        deviation = np.sqrt(np.abs(self._belief[1][:, friction].ravel()))
        return _SIGNIFICANT * deviation + 2 * self.drives(learning=True).friction

    def adopt(self, drives: Drives) -> None:
        """Carry on from what has been learned elsewhere."""
        if not (isinstance(drives, tuple) and len(drives) == len(Drives._fields)):
            raise ArmControlError("drives must be Drives(armature, damping, friction).")
        shape = self._stated.shape[1:]
        values = np.array([checked(*named, shape) for named in zip(Drives._fields, drives)])
        for row, joint in np.argwhere(values < 0):
            raise ArmControlError(f"{Drives._fields[row]}[{joint}] must be 0 or more.")
        learned = np.minimum(values - self._stated, self._bounds[:, 1].T)
        unknown = np.maximum(self._likely, self._seed)
        self._belief = self._believing(
            np.where(learned, learned, self._seed), np.where(learned, _MISFIT * learned, unknown)
        )
        self.learned = learned
        self.trust()

    def drives(self, learning: bool) -> Drives:
        """Return the URDF's values, with what has been learned if that is in use."""
        return Drives(*(self._stated + self.learned * learning))

    def update(self, samples: Array, elapsed: float) -> None:
        """Take in one tick: a `Sample` in a row for each joint."""
        *self._belief, learned = self._fit(*self._belief, samples, self._bounds, elapsed)
        self.learned = learned.T.copy()

    def _believing(self, values: Array, deviations: Array) -> list[Array]:
        dof = values.shape[1]
        mean, spread = np.zeros((2, dof, _TERMS))
        mean[:, :_OFFSET], spread[:, :_OFFSET] = values.T, deviations.T
        spread[:, _OFFSET] = self._likely[-1]
        spread[:, _OFFSET + 1 :] = 0.3, 0.3, max(0.003, 2 * self._dt)
        covariance = (spread[:, :, None] ** 2 * np.eye(_TERMS))[:, _UPPER[0], _UPPER[1]].copy()
        return [mean, covariance, np.zeros((dof, 2, _TERMS + 1)), np.zeros(dof)]


@functools.cache
def _fit_kernel() -> Kernel:
    shapes = {"mean": _TERMS, "covariance": len(_UPPER[0]), "filters": (2, _TERMS + 1)}
    shapes |= {"noise": (), "sample": _TERMS + 1, "bounds": (2, _OFFSET), "elapsed": ()}
    return Kernel(_fit, shapes).prepare(batch=True)


def _fit(
    mean: Vector,
    upper: Vector,
    filters: Array,
    noise: Any,
    sample: Vector,
    bounds: Array,
    elapsed: Any,
) -> tuple[Any, ...]:
    """Take one step of one joint's filter. `upper` is its covariance's upper triangle."""
    share = minimum(_BANDWIDTH * elapsed, 0.3)
    once = filters[0] + share * (sample - filters[0])
    twice = filters[1] + share * (once - filters[1])
    terms, seen = twice[:-1], Sample(*twice)
    covariance = np.empty((_TERMS, _TERMS), dtype=object)
    covariance[_UPPER] = covariance.T[_UPPER] = upper

    active = less(0.05, seen.moving)
    surprise = seen.unexplained - terms @ mean
    moved = elapsed * seen.moving
    drift = np.zeros(_TERMS, dtype=object)
    drift[:_OFFSET] = (_DRIFT * mean[:_OFFSET]) ** 2 * moved
    load = mean[_OFFSET] ** 2 + (0.1 * seen.weight) ** 2
    drift[_OFFSET] = load * moved * (0.1 + seen.qd**2) + 10.0 * moved * surprise**2
    drift[_OFFSET + 1 : _OFFSET + 3] = 0.01 * moved
    covariance = covariance + np.diag(drift)

    # Noise in q̈ is on both sides of the fit, and would pass for a lighter link and a heavier rotor.
    rough = share * (Sample(*sample).inertial - Sample(*once).inertial)
    noise = noise + minimum(moved * 5.0, 1.0) * (surprise**2 + rough**2 - noise)
    misfit = _MISFIT**2 * (seen.unexplained**2 + seen.inertial**2) + noise + rough**2 + 1e-14
    response = covariance @ terms
    gain = active / (terms @ response + misfit * (_CORRELATION_TIME / elapsed))
    mean = mean + response * (gain * surprise)
    covariance = covariance - np.outer(response, response) * gain

    drives = mean[:_OFFSET]
    doubt = _SIGNIFICANT**2 * covariance.diagonal()[:_OFFSET]
    learned = clip(where(less(doubt, drives**2), drives - doubt / drives, 0.0), *bounds)
    filters = (np.array([once, twice]) + 1e-100) - 1e-100  # One that fades for ever turns slow.
    return mean, covariance[_UPPER], filters, noise, learned
