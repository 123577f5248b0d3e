"""An arm to control, with the flaws of a real one on request."""

from __future__ import annotations

import collections
import copy
import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Vector, checked
from arm_control.codegen import Kernel, clip
from arm_control.errors import ArmControlError
from arm_control.model import Arm, LimitParams
from arm_control.numerics.sampling import random_generator
from arm_control.parameters import PerJoint, for_each_joint, param
from arm_control.simulation.compiled import Compiled
from arm_control.simulation.mechanics import Mechanics

_BRAKE_RATE = 30.0  # 1/s

P = TypeVar("P", bound="Plant")


@dataclass(frozen=True)
class PlantParams(LimitParams):
    """Where the simulated arm starts, and how it differs from its URDF.

    Pass the parameters by name. Each is checked, and kept as a read-only attribute.
    """

    initial_position: PerJoint = param(
        (), "rad", "Start pose. Not set: one away from limits and singularities.", per_joint=True
    )
    mass_scale: PerJoint = param(
        1.0, "", "Factor on the mass that each joint carries.", low=0.01, high=100, per_joint=True
    )
    friction: PerJoint = param(
        0.0, "N m", "Coulomb friction, on top of the URDF's.", low=0, per_joint=True
    )
    position_noise: float = param(0.0, "rad", "Deviation of measured positions.", low=0, high=1)
    velocity_noise: float = param(0.0, "rad/s", "Deviation of measured speeds.", low=0, high=10)
    delay: float = param(0.0, "s", "Time from a command to its effect.", low=0, high=1)
    armature: PerJoint = param(
        0.0, "kg m²", "Rotor inertia, on top of the URDF's.", low=0, high=1e6, per_joint=True
    )
    damping: PerJoint = param(
        0.0, "N m s/rad", "Viscous friction, on top of the URDF's.", low=0, high=1e6, per_joint=True
    )


class _Efforts(NamedTuple):
    motors: Vector
    total: Vector  # with the push on the tip


class _Motors(Compiled):
    """`drive(u, q, wrench)` gives the `_Efforts` on the joints of `arm`."""

    def __init__(self, arm: Arm, limit: Vector) -> None:
        super().__init__(arm, limit)
        self.arm = arm

        def efforts(u: Vector, q: Vector, wrench: Vector) -> _Efforts:
            effort = clip(u, -limit, limit)
            return _Efforts(effort, effort + wrench @ arm.jacobian(q))

        shapes = {"u": arm.dof, "q": arm.dof, "wrench": 6}
        self.drive = Kernel(efforts, shapes, finite_only=True).prepare().call
        arm.kernels.inverse_dynamics.prepare()  # for the brake
        arm.kernels.jacobian.prepare()


class Plant:
    """A simulated arm: rigid bodies with damping, Coulomb friction, joint stops and effort limits.

    It starts at rest. Nothing collides.

    A plant can be copied and pickled. The copy carries on exactly as the original would, with the
    same noise, delayed commands, brake and `wrench`, and neither affects the other. `copy.copy`
    shares the attributes that you add; `copy.deepcopy` and pickle copy them.

    Args:
        arm: The model to simulate.
        dt: The length of a step in s, above 0 and at most 1.
        params: The `PlantParams`. By default the plant is just as the URDF says, with no noise or
            delay, and starts at `arm.home`.
        seed: Of the sensors' noise: a whole number, 0 or more.

    Attributes:
        t: The time since the start or the last reset, in s.
        q: The true joint positions, shape (n,), in rad or m.
        qd: The true joint velocities, shape (n,), in rad/s or m/s.
        effort: What the motors gave in the last step, shape (n,), in N m or N.
        wrench: A push on the tip's origin, along the base's axes, shape (6,): a force in N, then a
            torque in N m. Set it, and it lasts until you change it or reset.
        limits: The `Limits` in force: the arm's, overridden by `params`. Speed limits are not
            enforced.
        dt: The length of a step, in s.
        params: The `PlantParams`.

    Raises:
        ArmControlError: `dt` or `seed` is invalid, a list in `params` does not have a value for
            each joint, the start is outside the limits, or the arm lacks masses.

    Example:
        >>> from arm_control import Arm
        >>> from arm_control.simulation import Plant, PlantParams
        >>> arm = Arm.from_urdf("two_link")
        >>> plant = Plant(arm, params=PlantParams(initial_position=[0.5, 1.0]))
        >>> for _ in range(100):
        ...     q, qd = plant.measure()
        ...     plant.step(arm.gravity_torque(q))
        >>> plant.t, plant.q.round(3)
        (0.1, array([0.5, 1. ]))
    """

    def __init__(
        self, arm: Arm, dt: float = 0.001, params: PlantParams | None = None, seed: int = 0
    ) -> None:
        if not 0 < checked("dt", dt, ()) <= 1:
            raise ArmControlError(f"dt must be above 0 and at most 1 s, not {dt}.")
        self.params = params = params or PlantParams()
        self.dt, self._seed = float(dt), seed
        self.limits = params.limits_of(arm.limits)
        self._start = _start(arm, params)
        self._motors = _Motors(_true_arm(arm, params), self.limits.effort)
        self._damping = arm.damping + for_each_joint("damping", params.damping, arm.dof)
        self._friction = arm.friction + for_each_joint("friction", params.friction, arm.dof)
        self._noise = np.array([[params.position_noise], [params.velocity_noise]])
        self._is_noisy = bool(self._noise.any())
        self._prepare()
        self.reset()

    def __copy__(self: P) -> P:
        twin: Any = copy.copy(_Shallow(self))
        for name in self._mutable_attributes():
            setattr(twin, name, copy.deepcopy(getattr(self, name)))
        return twin

    def reset(self) -> None:
        """Go back to the start at time zero, at rest, with no push and no delayed command.

        The noise to come is the same as the first time.
        """
        self._steps, self.t = 0, 0.0
        self.q = self._start.copy()
        self.qd, self.effort, self._constraint_effort = np.zeros((3, len(self.q)))
        self.wrench = np.zeros(6)
        self._rng = random_generator(self._seed)
        self._delayed: collections.deque[Vector] = collections.deque()
        self._held: Vector | None = None
        self._skidding = np.zeros(len(self.q), dtype=bool)
        self._sense()

    def measure(self) -> tuple[Vector, Vector]:
        """Read the sensors. The noise is drawn once a step, so two readings in one step agree.

        Returns:
            The positions in rad or m, and the velocities in rad/s or m/s, each a fresh array of
            shape (n,).
        """
        if self._is_noisy:
            return self.q + self._error[0], self.qd + self._error[1]
        return self.q.copy(), self.qd.copy()

    def step(self, u: ArrayLike | None) -> None:
        """Advance by `dt`.

        With a `delay`, a command acts that much later, to the nearest step. The arm brakes and
        holds until the first one arrives.

        Args:
            u: Joint efforts, shape (n,), in N m or N. They are clipped to the effort limits. None
                brakes and holds the arm, within those limits, and drops any delayed commands.

        Raises:
            ArmControlError: `u` or `wrench` has the wrong shape or is not finite, or the simulation
                diverged.
        """
        if u is None:
            self._delayed.clear()
        elif self.params.delay:
            self._delayed.append(checked("u", u, self.q.shape))
            due = len(self._delayed) > round(self.params.delay / self.dt)
            u = self._delayed.popleft() if due else None
        if u is None:
            u = self._brake()
        else:
            self._held = None
        efforts = self._motors.drive(u, self.q, self.wrench)
        if efforts.motors.ndim > 1:
            raise ArmControlError(f"u must have shape {self.q.shape}, not {efforts.motors.shape}.")
        self._advance(efforts.total)
        self.effort = efforts.motors
        self._steps += 1
        self.t = self._steps * self.dt
        self._sense()

    @property
    def _arm(self) -> Arm:
        return self._motors.arm

    def _mutable_attributes(self) -> list[str]:
        """Name what a step, a reset or the user may change in place, which no copy may share."""
        public = ["q", "qd", "effort", "wrench"]
        return [*public, "_constraint_effort", "_rng", "_delayed", "_held", "_skidding"]

    def _prepare(self) -> None:
        self._mechanics = Mechanics(self._arm, self.dt, self.limits, self._friction, self._damping)

    def _advance(self, total: Vector) -> None:
        step = self._mechanics.step(self.q, self.qd, self._constraint_effort, total)
        if not math.isfinite(step.checksum):
            raise self._divergence()
        self.q, self.qd, self._constraint_effort = step.q, step.qd, step.constraint_effort

    def _divergence(self) -> ArmControlError:
        if np.any(self.wrench):
            wrench = ", ".join(f"{value:.3g}" for value in self.wrench)
            return ArmControlError(f"The simulation diverged under a push of [{wrench}].")
        return ArmControlError(
            "The simulation diverged: the efforts are far too large for this arm. "
            "Set effort_limit, or lower the gains."
        )

    def _brake(self) -> Vector:
        """Stop as a critically damped spring would, and stay there."""
        rate = min(_BRAKE_RATE, 0.3 / self.dt)
        if self._held is None:
            self._held, self._skidding = self.q, np.ones(len(self.q), dtype=bool)
        if skids := self._skidding.any():
            ahead = np.clip(self.q + self.qd / rate, self.limits.lower, self.limits.upper)
            self._held = np.where(self._skidding, ahead, self._held)
        qdd = rate * (rate * (self._held - self.q) - 2 * self.qd)
        push = checked("wrench", self.wrench, (6,)) @ self._arm.jacobian(self.q)
        u = self._arm.inverse_dynamics(self.q, self.qd, qdd) - push
        if skids:
            # A heavy rotor takes longer to stop than the spring allows. It is held where it does
            # stop: pulled back with all the motor's effort, it would swing to and fro.
            self._skidding &= np.abs(u) > self.limits.effort
        return u

    def _sense(self) -> None:
        if self._is_noisy:
            self._error = self._noise * self._rng.standard_normal((2, len(self.q)))


class _Shallow:
    """Makes `copy.copy` treat a plant as any object, with a subclass's slots and state hooks."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return self._plant.__reduce_ex__(protocol)


def _start(arm: Arm, params: PlantParams) -> Vector:
    limits = params.limits_of(arm.limits)
    lower, upper = limits.lower, limits.upper
    if params.initial_position == ():
        return np.clip(arm.home, lower, upper)
    q = for_each_joint("initial_position", params.initial_position, arm.dof)
    for k in np.flatnonzero((q < lower) | (q > upper)):
        raise ArmControlError(
            f"initial_position puts joint {arm.joint_names[k]!r} at {q[k]:g}, outside its limits "
            f"of {lower[k]:g} to {upper[k]:g}."
        )
    return q


def _true_arm(arm: Arm, params: PlantParams) -> Arm:
    """Return `arm` with the plant's masses and armature. A heavier load leaves the rotors alone."""
    factors = for_each_joint("mass_scale", params.mass_scale, arm.dof)
    armature = for_each_joint("armature", params.armature, arm.dof)
    if (factors == 1).all() and not armature.any():
        return arm
    bodies = tuple(
        dataclasses.replace(body, mass=body.mass * factor, inertia=body.inertia * factor)
        for body in arm.chain.bodies
        for factor in [float(factors[body.coordinate])]
    )
    chain = dataclasses.replace(arm.chain, bodies=bodies)
    return Arm(chain.with_armature(arm.armature + armature), arm.gravity)
