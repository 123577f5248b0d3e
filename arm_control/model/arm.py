"""A robot arm's kinematics and rigid-body dynamics."""

from __future__ import annotations

import functools
import numbers
import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, Vector, checked
from arm_control.description import Chain, build_chain, load_robot
from arm_control.description.limits_file import with_joint_limits
from arm_control.description.mass_guess import with_total_mass
from arm_control.errors import ArmControlError
from arm_control.model import kinematics
from arm_control.model.axes import axis_rows, controllable_axes
from arm_control.model.dynamics import DynamicsDerivatives, JointState
from arm_control.model.floor import Floor
from arm_control.model.home import choose_home
from arm_control.model.inverse_kinematics import IkSolution, as_target
from arm_control.model.kernels import ModelKernels
from arm_control.model.kinematics import TipMotion
from arm_control.model.limits import Limits, PlanningLimits, checked_limits
from arm_control.model.soundness import warn_of_weak_efforts, with_needed_armature
from arm_control.stepwise import finish

_GRAVITY = (0.0, 0.0, -9.81)
_POSES_TO_JUDGE_AXES = 8


class Arm:
    """The chain from a base link to a tip link. Units are SI, and frames are the base's.

    Kinematics and dynamics take one state or (batch, n) arrays of them, and return fresh arrays.
    Each is compiled for this arm when it is first called.
    """

    def __init__(self, chain: Chain, gravity: ArrayLike = _GRAVITY) -> None:
        if not isinstance(chain, Chain):
            raise ArmControlError(f"Arm() takes a Chain, not {chain!r}. See Arm.from_urdf.")
        self.chain = chain = with_needed_armature(chain)
        self.base, self.tip = chain.base, chain.tip
        self.joint_names = [joint.name for joint in chain.joints]
        self.dof = len(chain.joints)
        self.gravity = _fixed(checked("gravity", gravity, (3,)))
        self.limits = Limits(
            *(_fixed([getattr(joint, name) for joint in chain.joints]) for name in Limits._fields)
        )
        self.planning_limits = PlanningLimits(
            _fixed([max(joint.lower, joint.soft_lower) for joint in chain.joints]),
            _fixed([min(joint.upper, joint.soft_upper) for joint in chain.joints]),
            _fixed([joint.acceleration for joint in chain.joints]),
            _fixed([joint.deceleration for joint in chain.joints]),
            _fixed([joint.jerk for joint in chain.joints]),
        )
        self.continuous = _fixed(kinematics.continuous(chain), bool)
        # A mimic's drive loads its master.
        coordinates = [body.coordinate for body in chain.bodies]
        damping = [body.multiplier**2 * body.joint.damping for body in chain.bodies]
        friction = [abs(body.multiplier) * body.joint.friction for body in chain.bodies]
        rotors = [body.multiplier**2 * body.joint.rotor_inertia for body in chain.bodies]
        self.armature = _fixed(chain.armature)
        self.rotor_inertia = _fixed(np.bincount(coordinates, rotors))
        self.damping = _fixed(np.bincount(coordinates, damping))
        self.friction = _fixed(np.bincount(coordinates, friction))
        self.reach = kinematics.reach(chain)
        # The travel of each joint that counts as much as a radian does.
        self.joint_scale = _fixed(
            [self.reach if j.kind == "prismatic" else 1 for j in chain.joints]
        )
        self.kernels = ModelKernels(
            chain, chain.root_from_base[:3, :3].T @ self.gravity, self.reach, self.joint_scale
        )

    @classmethod
    def from_urdf(
        cls,
        robot: str | os.PathLike[str],
        tip: str | None = None,
        base: str | None = None,
        gravity: ArrayLike = _GRAVITY,
        *,
        xacro_args: Mapping[str, str] | None = None,
        armature: ArrayLike | None = None,
        total_mass: float | None = None,
        joint_limits: str | os.PathLike[str] | None = None,
    ) -> Arm:
        """Read a shipped arm's name, a URDF or xacro path, or a package:// URL.

        `gravity` is in the frame of the URDF's root link. `armature`, in kg m², is one number
        or one for each joint, and takes the place of the URDF's. `total_mass`, in kg, is spread
        over the links in place of their inertials. `joint_limits` names a joint_limits.yaml,
        whose limits count where they are tighter than the URDF's.
        """
        chain = build_chain(load_robot(robot, xacro_args), tip, base)
        if joint_limits is not None and joint_limits != "":  # which is how ROS spells none
            chain = with_joint_limits(chain, joint_limits)
        if total_mass is not None:
            chain = with_total_mass(chain, total_mass)
        arm = cls(chain if armature is None else chain.with_armature(armature), gravity)
        warn_of_weak_efforts(arm.chain, arm.limits, chain.root_from_base[:3, :3].T @ arm.gravity)
        return arm

    def __repr__(self) -> str:
        return f"<Arm of {self.dof} joints from {self.base!r} to {self.tip!r}>"

    def __reduce__(self) -> tuple[type[Arm], tuple[Chain, Vector]]:
        return type(self), (self.chain, self.gravity)

    def pose(self, q: ArrayLike) -> Array:
        """Return the tip's 4x4 pose."""
        return self.kernels.pose.call(q)

    def jacobian(self, q: ArrayLike) -> Array:
        """Return the 6 x n Jacobian at the tip's origin. Its rows are x, y, z, rx, ry, rz."""
        return self.kernels.jacobian.call(q)

    def tip_motion(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike) -> TipMotion:
        """Compute the tip's pose, twist and acceleration in one pass.

        With `qdd` zero, the acceleration is the drift J̇ q̇ that task-space control needs.

        Args:
            q: Joint positions, shape (n,) or (batch, n), in rad or m.
            qd: Joint velocities, shape (n,) or (batch, n), in rad/s or m/s.
            qdd: Joint accelerations, shape (n,) or (batch, n), in rad/s² or m/s².

        Returns:
            The named tuple (pose, twist, acceleration), of shapes (4, 4), (6,) and (6,), each
            after the batch axis if there is one. Its rows are those of `jacobian`.

        Raises:
            ArmControlError: An argument has the wrong shape, or is not finite.
        """
        return self.kernels.tip_motion.call(q, qd, qdd)

    def mass_matrix(self, q: ArrayLike) -> Array:
        """Return M(q), with the armature on its diagonal."""
        return self.kernels.mass_matrix.call(q)

    def gravity_torque(self, q: ArrayLike) -> Array:
        """Return g(q), the effort that holds the arm still."""
        return self.kernels.gravity_torque.call(q)

    def inverse_dynamics(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike) -> Array:
        """Return u = M q̈ + C + g. Damping and friction are not included."""
        return self.kernels.inverse_dynamics.call(q, qd, qdd)

    def forward_dynamics(self, q: ArrayLike, qd: ArrayLike, u: ArrayLike) -> Array:
        """Return q̈ = M⁻¹ (u − C − g). Damping and friction are not included."""
        return self.kernels.forward_dynamics.call(q, qd, u)

    def dynamics_derivatives(
        self, q: ArrayLike, qd: ArrayLike, u: ArrayLike
    ) -> DynamicsDerivatives:
        """Return the n x n derivatives of `forward_dynamics` by q, by q̇ and by u."""
        return self.kernels.derivatives.call(q, qd, u)

    def rk4_step(self, q: ArrayLike, qd: ArrayLike, u: ArrayLike, dt: float) -> JointState:
        """Return q and q̇ after `dt` of `forward_dynamics`, by one Runge-Kutta step."""
        return self.kernels.step.call(q, qd, u, dt)

    def link_poses(self, q: ArrayLike) -> dict[str, Array]:
        """Return the 4x4 pose of every link of the robot. This one is plain NumPy, unbatched."""
        frames = kinematics.body_frames(self.chain, checked("q", q, (self.dof,)))
        return {link: kinematics.link_pose(self.chain, frames, link) for link in self.chain.frames}

    def inverse_kinematics(
        self,
        target: ArrayLike,
        start: ArrayLike | None = None,
        *,
        axes: Sequence[str] | None = None,
        limits: Limits | None = None,
        seed: int = 0,
    ) -> IkSolution:
        """Put the tip at a point or a 4x4 pose, within the limits and near `start`.

        Only `axes` count, if any are given. Out of reach, the nearest solution is returned,
        with `reached` false.
        """
        if not (isinstance(seed, numbers.Integral) and seed >= 0):
            raise ArmControlError(f"seed must be a whole number, 0 or more, not {seed!r}.")
        limits = self.limits if limits is None else checked_limits(limits, self.dof)
        rows = [] if axes is None else axis_rows(axes)
        pose, mask = as_target(target, rows or None)
        q = self.home if start is None else checked("start", start, (self.dof,))
        return finish(self.kernels.inverse_kinematics.search(pose, mask, q, limits, seed))

    @functools.cached_property
    def axes(self) -> tuple[str, ...]:
        """The axes that the arm can control independently, found over several poses."""
        poses = np.random.default_rng(0).uniform(
            *self.limits.span(), (_POSES_TO_JUDGE_AXES, self.dof)
        )
        return controllable_axes(map(self._unitless_jacobian, poses))

    @functools.cached_property
    def home(self) -> Vector:
        """The start pose: the URDF's, else a dexterous one, off the floor, that can be held."""

        def penalty(q: Vector) -> float:
            height = -self.gravity @ (self.chain.root_from_base @ self.pose(q))[:3, 3] / self.reach
            try:
                load = np.abs(self.gravity_torque(q) / self.limits.effort).max()
            except ArmControlError:  # a URDF without masses still needs a pose
                load = 0.0
            return float(20 * max(0.0, load - 0.6) - 0.3 * min(height, 4.0))

        def jacobian(q: Vector) -> Array:
            # With all six rows, a short arm at full stretch would not look singular.
            return self._unitless_jacobian(q)[axis_rows(self.axes)]

        given = [joint.start for joint in self.chain.joints]
        soft = self.planning_limits
        limits = self.limits._replace(lower=soft.lower, upper=soft.upper)
        floor = Floor(self.chain, limits, self.gravity)
        home = choose_home(self.limits, given, jacobian, penalty, floor.shortfall)
        if ((home < soft.lower) | (home > soft.upper)).any():
            home = choose_home(limits, given, jacobian, penalty, floor.shortfall)
        return _fixed(home)

    def _unitless_jacobian(self, q: Vector) -> Array:
        return self.jacobian(q) * self.joint_scale / np.repeat([self.reach, 1.0], 3)[:, None]


def _fixed(values: ArrayLike, dtype: type = float) -> Vector:
    """Return a read-only array: compiled code would not see a change to it."""
    array: Vector = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array
