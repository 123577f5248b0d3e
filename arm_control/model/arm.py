"""A robot arm's kinematics and rigid-body dynamics."""

from __future__ import annotations

import functools
import numbers
import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, Vector, as_floats, checked
from arm_control.description import Chain, build_chain, load_robot
from arm_control.description.limits_file import with_joint_limits
from arm_control.description.mass_guess import with_total_mass
from arm_control.errors import ArmControlError
from arm_control.model import kinematics
from arm_control.model.axes import axis_rows, controllable_axes
from arm_control.model.dynamics import DynamicsDerivatives, JointState
from arm_control.model.floor import Floor
from arm_control.model.home import choose_home
from arm_control.model.inverse_kinematics import IkSolution, as_targets
from arm_control.model.kernels import ModelKernels
from arm_control.model.kinematics import TipMotion
from arm_control.model.limits import Limits, PlanningLimits, checked_limits
from arm_control.model.soundness import warn_of_weak_efforts, with_needed_armature
from arm_control.stepwise import finish

_GRAVITY = (0.0, 0.0, -9.81)
_POSES_TO_JUDGE_AXES = 8


class Arm:
    """The chain of joints from a base link to a tip link, with its kinematics and dynamics.

    Make one with `Arm.from_urdf`. Units are SI: where a revolute joint has rad and N m, a prismatic
    one has m and N. Poses, twists and Jacobians are in the base's frame. n is `dof`.

    The dynamics are those of the rigid bodies and the armature, with no damping, friction or
    limits: M(q) q̈ + C(q, q̇) + g(q) = u.

    Where an argument may be a batch, its rows share the arguments that are not batches, and each
    result gains the batch as its first axis. Results are fresh arrays. Such a method is compiled
    for this arm on its first single call and on its first batch, and is cached on disk.

    An arm can be copied and pickled, and the copy needs none of the files. Its arrays are
    read-only.

    Args:
        chain: The joints and bodies, from `arm_control.description.build_chain`.
        gravity: The acceleration of gravity in the frame of the URDF's root link, shape (3,), in
            m/s².

    Attributes:
        base: The name of the base link.
        tip: The name of the tip link.
        joint_names: The joints' names in the order of q, from base to tip. Mimics are left out.
        dof: The number of joints, n.
        gravity: As it was given, shape (3,), in m/s².
        limits: The `Limits`: the hard stops, and the tightest speed and effort limits that any
            source states.
        planning_limits: The `PlanningLimits`: soft position limits, acceleration and jerk.
        continuous: Shape (n,). True for a joint that has no hard stops, and whose whole turn gives
            the same pose.
        armature: The inertia of each joint's motor and gears, as the joint feels it, shape (n,), in
            kg m² or kg. It counts in the mass matrix and all the dynamics.
        rotor_inertia: The maker's figure for the armature, or zero, shape (n,), in kg m² or kg. It
            is only the controllers' first estimate, and does not count in the dynamics.
        damping: The URDF's viscous friction, shape (n,), in N m s/rad or N s/m.
        friction: The URDF's Coulomb friction, shape (n,), in N m or N.
        reach: The arm's length from its first joint when stretched out, in m. It is 1 for an arm
            with no length, such as a gimbal.
        joint_scale: The travel of each joint that counts as much as a radian, shape (n,): 1 rad for
            a revolute joint, and `reach` for a prismatic one.

    Raises:
        ArmControlError: `chain` is not a chain, or `gravity` is not three finite numbers.

    Example:
        >>> import numpy as np
        >>> from arm_control import Arm
        >>> arm = Arm.from_urdf("two_link")
        >>> arm.joint_names, arm.reach
        (['joint1', 'joint2'], 2.0)
        >>> arm.pose(np.zeros((4096, 2))).shape
        (4096, 4, 4)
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
        """Read an arm from a URDF or xacro file.

        Joints off the chain are locked at zero, or at the limit nearest to it, and the mass beyond
        them counts. A mimic joint follows its master. xacro can run code, so name only a file that
        you trust.

        Args:
            robot: A shipped arm (`two_link`, `three_link` or `seven_link`), a path, or a
                `package://` or `file://` URL. xacro arguments may follow it, as in
                `"arm.urdf.xacro prefix:=left_"`.
            tip: The last link. By default it is the evident one, such as `tool0`.
            base: The first link, by default the URDF's root. It must be an ancestor of the tip, or
                fixed to one.
            gravity: The acceleration of gravity, shape (3,), in m/s². It is in the frame of the
                URDF's root link, whatever the base.
            xacro_args: Values for the xacro file's arguments, by name.
            armature: The inertia of the motors and gears, in place of the URDF's: one number, or
                shape (n,), in kg m² or kg.
            total_mass: The arm's mass in kg, from 1e-6 to 1e6, for a URDF that has no masses. It is
                spread over the links in place of their inertials, which is a rough guess.
            joint_limits: The path or URL of a `joint_limits.yaml`. Its limits count where they are
                tighter than the URDF's.

        Returns:
            The arm. One without masses has kinematics, but refuses dynamics.

        Raises:
            ArmControlError: A file is missing or ambiguous, the tip is not evident, no joint moves
                between base and tip, or a value is out of range. For a flaw in a file, the message
                names the line.

        Warns:
            ArmControlWarning: A file has a flaw that leaves it usable, the masses were guessed, or
                an effort limit is far too low to hold the arm.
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
        """Compute the tip's pose: the forward kinematics.

        Args:
            q: Joint positions, shape (n,) or (batch, n), in rad or m.

        Returns:
            The tip's frame in the base's, shape (4, 4) or (batch, 4, 4).
            `pose[:3, :3]` is its rotation, and `pose[:3, 3]` its position in m.

        Raises:
            ArmControlError: An argument has the wrong shape, or is not finite.

        Example:
            >>> arm = Arm.from_urdf("two_link", base="plane")
            >>> arm.pose([0, np.pi / 2])[:2, 3].round(3)
            array([1., 1.])
        """
        return self.kernels.pose.call(q)

    def jacobian(self, q: ArrayLike) -> Array:
        """Compute the geometric Jacobian J(q), at the tip's origin and along the base's axes.

        J q̇ is the tip's twist, and Jᵀ w is the effort with which the tip exerts the wrench w.
        Pinocchio calls this frame `LOCAL_WORLD_ALIGNED`.

        Args:
            q: Joint positions, shape (n,) or (batch, n), in rad or m.

        Returns:
            J, shape (6, n) or (batch, 6, n). Rows x, y and z give the velocity of the tip's origin
            in m/s, and rows rx, ry and rz its angular velocity in rad/s.

        Raises:
            ArmControlError: An argument has the wrong shape, or is not finite.

        Example:
            >>> arm = Arm.from_urdf("two_link", base="plane")
            >>> jacobian = arm.jacobian([np.pi / 4, 3 * np.pi / 8])
            >>> (jacobian[:2] @ [np.pi / 10, np.pi / 10]).round(4)  # the tip's velocity
            array([-0.8026, -0.0183])
            >>> (jacobian[:2].T @ [1, 1]).round(4)  # the torques for a force at the tip
            array([-1.3066, -1.3066])
        """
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
        """Compute the joint-space mass matrix M(q), with the armature on its diagonal.

        Args:
            q: Joint positions, shape (n,) or (batch, n), in rad or m.

        Returns:
            M, symmetric, shape (n, n) or (batch, n, n), in kg m² for revolute joints and kg for
            prismatic ones.

        Raises:
            ArmControlError: An argument has the wrong shape or is not finite, or the arm lacks
                masses.
        """
        return self.kernels.mass_matrix.call(q)

    def gravity_torque(self, q: ArrayLike) -> Array:
        """Compute g(q), the effort that holds the arm still against gravity.

        Args:
            q: Joint positions, shape (n,) or (batch, n), in rad or m.

        Returns:
            Joint efforts, shape (n,) or (batch, n), in N m or N.

        Raises:
            ArmControlError: An argument has the wrong shape or is not finite, or the arm lacks
                masses.
        """
        return self.kernels.gravity_torque.call(q)

    def inverse_dynamics(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike) -> Array:
        """Compute the effort that gives an acceleration: u = M(q) q̈ + C(q, q̇) + g(q).

        Damping and friction are not included.

        Args:
            q: Joint positions, shape (n,) or (batch, n), in rad or m.
            qd: Joint velocities, shape (n,) or (batch, n), in rad/s or m/s.
            qdd: Joint accelerations, shape (n,) or (batch, n), in rad/s² or m/s².

        Returns:
            Joint efforts, shape (n,) or (batch, n), in N m or N.

        Raises:
            ArmControlError: An argument has the wrong shape or is not finite, or the arm lacks
                masses.
        """
        return self.kernels.inverse_dynamics.call(q, qd, qdd)

    def forward_dynamics(self, q: ArrayLike, qd: ArrayLike, u: ArrayLike) -> Array:
        """Compute the acceleration that an effort gives: q̈ = M(q)⁻¹ (u − C(q, q̇) − g(q)).

        Damping, friction and limits are not included. `arm_control.simulation.Plant` has them.

        Args:
            q: Joint positions, shape (n,) or (batch, n), in rad or m.
            qd: Joint velocities, shape (n,) or (batch, n), in rad/s or m/s.
            u: Joint efforts, shape (n,) or (batch, n), in N m or N.

        Returns:
            Joint accelerations, shape (n,) or (batch, n), in rad/s² or m/s².

        Raises:
            ArmControlError: An argument has the wrong shape or is not finite, or the arm lacks
                masses.
        """
        return self.kernels.forward_dynamics.call(q, qd, u)

    def dynamics_derivatives(
        self, q: ArrayLike, qd: ArrayLike, u: ArrayLike
    ) -> DynamicsDerivatives:
        """Compute the exact derivatives of `forward_dynamics` by each of its arguments.

        Args:
            q: Joint positions, shape (n,) or (batch, n), in rad or m.
            qd: Joint velocities, shape (n,) or (batch, n), in rad/s or m/s.
            u: Joint efforts, shape (n,) or (batch, n), in N m or N.

        Returns:
            The `DynamicsDerivatives` (by_q, by_qd, by_u), each of shape (n, n) or (batch, n, n).
            Row i holds the derivatives of joint i's acceleration.

        Raises:
            ArmControlError: An argument has the wrong shape or is not finite, or the arm lacks
                masses.
        """
        return self.kernels.derivatives.call(q, qd, u)

    def rk4_step(self, q: ArrayLike, qd: ArrayLike, u: ArrayLike, dt: float) -> JointState:
        """Integrate `forward_dynamics` by one fourth-order Runge-Kutta step.

        Args:
            q: Joint positions, shape (n,) or (batch, n), in rad or m.
            qd: Joint velocities, shape (n,) or (batch, n), in rad/s or m/s.
            u: Joint efforts, held through the step, shape (n,) or (batch, n), in N m or N.
            dt: The length of the step, one number or shape (batch,), in s.

        Returns:
            The `JointState` (q, qd) after the step, each of shape (n,) or (batch, n).

        Raises:
            ArmControlError: An argument has the wrong shape or is not finite, or the arm lacks
                masses.
        """
        return self.kernels.step.call(q, qd, u, dt)

    def link_poses(self, q: ArrayLike) -> dict[str, Array]:
        """Compute the pose of every link of the robot, on the chain or off it.

        This one runs in plain NumPy, so it is far slower than `pose`, and takes no batch.

        Args:
            q: Joint positions, shape (n,), in rad or m.

        Returns:
            Each link's frame in the base's, shape (4, 4), in m, by the link's name.

        Raises:
            ArmControlError: `q` has the wrong shape, or is not finite.
        """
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
        """Find joint positions that put the tip at a point or a pose, or at each of a batch.

        It descends from `start` by Levenberg-Marquardt, within the position limits. If that fails
        or ends far away, it restarts from random poses, one in each SIMD lane. It prefers the
        solution that is nearest to `start` and clear of the limits. It does not check for
        collisions. Each row of a batch gets the answer that it would get alone.

        Args:
            target: A point, shape (3,), or a pose, shape (4, 4), in the base's frame, in m. Or a
                batch of up to 100,000, shape (batch, 3) or (batch, 4, 4).
            start: Joint positions to stay near, shape (n,), in rad or m. By default, `home`. A
                batch of targets may have one each, shape (batch, n).
            axes: The axes that count, out of x, y, z, rx, ry and rz. By default all do. A point has
                only x, y and z.
            limits: The `Limits` whose positions to keep within. By default these are the hard stops
                in `limits`, not the soft limits.
            seed: Of the restarts: a whole number, 0 or more.

        Returns:
            The `IkSolution`. A target that is out of reach is no error. `reached` is then false,
            and `q` is the nearest miss, with position ahead of orientation.

        Raises:
            ArmControlError: An argument has the wrong shape or is not finite, a pose is not a
                rigid transform, the batch is too long, an axis is unknown, or `limits` or `seed`
                is invalid.

        Example:
            >>> arm = Arm.from_urdf("two_link", base="plane")
            >>> solution = arm.inverse_kinematics([1, 1, 0])
            >>> solution.reached, arm.pose(solution.q)[:2, 3].round(3)
            (True, array([1., 1.]))
            >>> miss = arm.inverse_kinematics([3, 0, 0])
            >>> miss.reached, round(miss.position_error, 3)
            (False, 1.0)
            >>> arm.inverse_kinematics([[1, 1, 0], [3, 0, 0]]).reached
            array([ True, False])
        """
        if not (isinstance(seed, (int, numbers.Integral)) and seed >= 0):
            raise ArmControlError(f"seed must be a whole number, 0 or more, not {seed!r}.")
        limits = self.limits if limits is None else checked_limits(limits, self.dof)
        rows = [] if axes is None else axis_rows(axes)
        poses, mask = as_targets(target, rows or None)
        if start is None:
            q = self.home
        else:
            q = as_floats("start", start)
            q = checked("start", q, (*(poses.shape[:-2] if q.ndim == 2 else ()), self.dof))
        solver = self.kernels.inverse_kinematics
        if poses.ndim == 2:
            return finish(solver.search(poses, mask, q, limits, seed))
        starts = np.broadcast_to(q, (len(poses), self.dof))
        return solver.solve_batch(poses, mask, starts, limits, seed)

    @functools.cached_property
    def axes(self) -> tuple[str, ...]:
        """The names of the tip's axes that the arm can control independently.

        They are a tuple out of x, y, z, rx, ry and rz, judged over several poses. Where there is a
        choice the earlier ones win, so a planar arm of two links has two positions and no angle.
        """
        poses = np.random.default_rng(0).uniform(
            *self.limits.span(), (_POSES_TO_JUDGE_AXES, self.dof)
        )
        return controllable_axes(map(self._unitless_jacobian, poses))

    @functools.cached_property
    def home(self) -> Vector:
        """The default start pose, shape (n,), in rad or m.

        A joint with a `<start>` tag in the URDF is at that position. The others are inside their
        soft limits, away from singularities, clear of the floor, and where the motors can hold the
        arm.
        """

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
