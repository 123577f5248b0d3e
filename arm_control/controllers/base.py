"""The base class: it plans, compensates and limits, so that a control law is only its equation."""

from __future__ import annotations

import copy
import math
import numbers
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, Vector, as_floats, checked
from arm_control.codegen import Kernel
from arm_control.controllers.gains import UNLIMITED, Gains
from arm_control.controllers.pipeline.clock import longest_gap
from arm_control.controllers.pipeline.compensation import CLOSING_RATE, Compensation, Settings
from arm_control.controllers.pipeline.contact import ContactGuard
from arm_control.controllers.pipeline.drives import DriveLearner, Drives
from arm_control.controllers.pipeline.geared_arm import GearedArm
from arm_control.controllers.pipeline.slew import Slew
from arm_control.controllers.pipeline.weighing import weight_per_radian
from arm_control.controllers.prediction_models import Model
from arm_control.controllers.tracing import compiled_if_possible
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.model import Arm, LimitParams, Limits
from arm_control.motion import Goal, Reference
from arm_control.motion.reference_generator import ReferenceGenerator
from arm_control.motion.time_scaling import ACCELERATION, SPEED_IF_UNSET
from arm_control.motion.turns import Unwrapper
from arm_control.parameters import PerJoint, for_each_joint, param

_QUICKEST_CLOSING = 50.0  # 1/s
_HOLDING_RATE = 20.0  # rad/s, of the spring that stands in for a law that has failed


class State(NamedTuple):
    """The measured state, and the least and greatest effort that the law can have now."""

    t: float
    q: Vector
    qd: Vector
    low: Vector
    high: Vector


@dataclass(frozen=True)
class ControllerParams(LimitParams):
    """The parameters of every controller."""

    acceleration_limit: PerJoint = param(
        ACCELERATION,
        "rad/s²",
        "Largest planned acceleration.",
        low=1e-3,
        high=1e4,
        per_joint=True,
        rate_power=1,
    )
    effort_rate_limit: PerJoint = param(
        0.0, "N m/s", "Quickest change of effort. Zero: no limit.", low=0, per_joint=True
    )
    disturbance_estimate: bool = param(
        True, "", "Cancel what the model misses. Off: the textbook law.", shapes_kernel=False
    )
    disturbance_bandwidth: float = param(
        40.0,
        "rad/s",
        "How quickly the estimate follows.",
        low=0.1,
        high=500,
        tune=(5, 150),
        tune_if={"disturbance_estimate": True},
        rate_power=1,
    )
    send_gravity: bool = param(
        True, "", "Off: leave gravity out, for drives that add it.", shapes_kernel=False
    )
    learn_drives: bool = param(
        True, "", "Learn armature, damping and friction while moving.", shapes_kernel=False
    )
    force_limit: float = param(
        0.0, "N", "Force with which the tip may press on something. Zero: not set.", low=0, high=1e6
    )
    shortest_turn: bool = param(
        True, "", "A continuous joint goes to its goal the short way round.", shapes_kernel=False
    )


class Controller:
    """Subclass this with a `torque` method and, if it has parameters, a `Params` dataclass.

    `torque` is compiled if a trace captures it. In it, `self.params` and `self.limits` have their
    live values, a per-joint parameter is an array, and the dynamics of `self.arm` include the
    armature that has been learned. Set `traced = False` if it reads anything else that changes.
    """

    Params: ClassVar[type[Any]] = ControllerParams
    traced: ClassVar[bool] = True

    arm: Arm
    dt: float
    seed: int
    params: Any
    limits: Limits
    _vector: Vector  # the gains, as kernels take them
    _law: Callable[..., Vector]
    _black_box: Model | None = None

    def __init__(self, arm: Arm, dt: float = 0.001, seed: int = 0, **params: Any) -> None:
        if not isinstance(arm, Arm):
            raise ArmControlError(f"A controller needs an Arm, not {arm!r}. See Arm.from_urdf.")
        if not 0 < checked("dt", dt, ()) <= 1:
            raise ArmControlError(f"dt must be above 0 and at most 1 s, not {dt}.")
        if not (isinstance(seed, numbers.Integral) and seed >= 0):
            raise ArmControlError(f"seed must be a whole number, 0 or more, not {seed!r}.")
        self.arm, self.dt, self.seed = arm, float(dt), int(seed)
        gains = Gains(self.Params.from_values(self.Params.defaults_at(dt) | params), arm.limits)
        self._rigid_arm: Arm = arm  # While the law runs, `arm` is a `GearedArm`.
        self._guide: ReferenceGenerator = ReferenceGenerator(arm, gains.limits, self.seed)
        self._compensation: Compensation = Compensation(arm, self._predictor, self.dt)
        self._drive_learner: DriveLearner = DriveLearner(arm, self.dt)
        self._contact_guard: ContactGuard = ContactGuard(
            arm, self._guide, self._compensation, self._drive_learner
        )
        self._unwrapper: Unwrapper | None = Unwrapper(arm) if arm.continuous.any() else None
        self._nothing_learned: Array = np.zeros((len(Drives._fields), arm.dof))
        self._compiled_names: set[str] = set()  # the attributes that a copy must make anew
        self._zeros: Vector = np.zeros(arm.dof)
        self._longest_gap: float = longest_gap(self.dt)
        self._last_time: float = -math.inf
        self._observed: int = 0  # how many of another controller's efforts have been seen
        self._adopt(gains)
        self._compile_law()
        self.restart()

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in self._compiled_names
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._adopt(self._gains)
        self._compile_law()

    def __copy__(self) -> Controller:
        """A copy that shared its goal and its estimate could not carry on by itself."""
        return copy.deepcopy(self, {id(self.arm): self.arm})

    def torque(self, state: State, reference: Reference) -> Vector:
        """Return the effort for a rigid arm with no damping or friction: the control law."""
        raise ArmControlError(f"{type(self).__name__} must define torque(state, reference).")

    def restart(self) -> None:
        """Clear the law's own memory, if it has any. Called at the start and after any break."""

    def set_goal(self, goal: Goal | None) -> None:
        """Head for `goal` from the next step. None means brake and hold."""
        self._guide.set_goal(goal)

    def step(self, t: float, q: ArrayLike, qd: ArrayLike) -> Vector:
        """Return the effort for the state at time t: finite, and within the limits."""
        t, q, qd = self._compensation.read(t, q, qd)
        q, elapsed = self._advance_clock(t, q)
        share = self._bandwidth * elapsed if elapsed < UNLIMITED else 0.0
        learned = self._learn_drives(q, qd, elapsed, share / (1 + share))
        qdd = self._compensation.acceleration(learned) if self._observed else self._zeros
        if share:
            self._contact_guard.check(q, elapsed)
        if not self._tries and elapsed < UNLIMITED:
            self._contact_guard.check_standstill(t, q, elapsed)
        reference = self._follow(t, q, qd, qdd)
        if yielding := self._contact_guard.share:
            reference = self._contact_guard.reference(q, elapsed)
        low, high, q_ref = self._compensation.before(q, qd, reference, learned, elapsed, yielding)
        law = self._law(t, q, qd, low, high, q_ref, reference[1], reference[2], self._vector)
        if self._observed:
            self._observed = 0
            self._compensation.hand_over(law)
        if self._slew:
            law = self._slew.temper(law, q, qd, reference._replace(q=q_ref), elapsed)
        u = self._compensation.after(law)
        if u is None:
            u = self._hold(t, q, qd)
        if self.params.send_gravity:
            return u
        return self._within_limits(u - self.arm.gravity_torque(q))

    def observe(self, t: float, q: ArrayLike, qd: ArrayLike, u: ArrayLike) -> None:
        """Note how another controller answered a state, so as to take over without a jolt."""
        t, q, qd = self._compensation.read(t, q, qd)
        effort = checked("u", u, (self.arm.dof,))
        q, elapsed = self._advance_clock(t, q)
        # There are few of these, so the estimate is their mean.
        learns = self._bandwidth and self._observed and elapsed > 0
        share = max(1 / self._observed, min(1, self._bandwidth * elapsed)) if learns else 0.0
        self._compensation.before(
            q, qd, (q, qd), self._learn_drives(q, qd, elapsed, share), elapsed or 1e-9
        )
        self._compensation.note(
            effort + self.arm.gravity_torque(q) * (not self.params.send_gravity)
        )
        self._guide.drop_reference()
        self._contact_guard.reset()
        self._observed += 1

    def reset(self) -> None:
        """Forget the goal and all that has happened or been learned. The parameters stay."""
        self._guide.set_goal(None)
        self._drive_learner.forget()
        self._learned_armature[:] = 0.0
        if self._unwrapper:
            self._unwrapper.forget()
        self._drop_reference()
        self.restart()

    def set_params(self, **changes: Any) -> None:
        """Change parameters. Only one that shapes a kernel compiles; a refusal changes nothing."""
        old = self._gains
        self._adopt(Gains(old.params.replace(**changes), self.arm.limits))
        if self._gains.shape != old.shape:
            try:
                self._compile_law()
            except ArmControlError:
                self._adopt(old)
                self._compile_law()
                raise
            finally:
                self.restart()

    def reference(self, t: float) -> Reference:
        """Return the planned q, q̇ and q̈ at time t."""
        return self._guide.spline.at(float(t))

    @property
    def active_goal(self) -> Goal | None:
        """The goal that is followed. None if there is none, or if it has been dropped."""
        return self._guide.goal

    @property
    def arrival_time(self) -> float:
        """When the reference comes to rest at the goal. Infinite until it has been planned."""
        return self._guide.arrival_time

    @property
    def drives(self) -> Drives:
        """Each joint's armature, damping and friction: the URDF's, with what has been learned.

        Set it to another controller's, and this one carries on from there.
        """
        return self._drive_learner.drives(self._uses_drives)

    @drives.setter
    def drives(self, drives: Drives) -> None:
        self._drive_learner.adopt(drives)

    @property
    def model_evaluations(self) -> int | None:
        """How often the law consulted the model in the last step, if it says.

        One evaluation is a call of the dynamics or of their derivative, or one predicted outcome.
        """
        return None

    # What the laws of this package override.

    def _prepare(self) -> None:
        """Compile all that the law will call."""
        names = ("q", "qd", "low", "high", "q*", "qd*", "qdd*")
        if self.traced:
            shapes = {"t": (), **dict.fromkeys(names, self.arm.dof)}
            kernel = compiled_if_possible(lambda: self._kernel(self._checked, shapes), self)
            if kernel.trace:
                self._law = kernel.prepare().call
                return
        self._law = self._uncompiled
        self._prepare_model()

    def _prepare_model(self) -> None:
        """Compile what a law in plain Python may ask of the arm."""
        for name in ("pose", "jacobian", "mass_matrix", "forward_dynamics"):
            getattr(self.arm.kernels, name).prepare()

    def _follow(self, t: float, q: Vector, qd: Vector, qdd: Vector) -> Reference:
        """Return the reference for this tick."""
        return self._guide.update(t, q, qd, qdd)

    def _closing_rate(self, params: Any) -> Any:
        """Return the speed at which the law closes each unit of error: its kp / kv."""
        return min(CLOSING_RATE, 0.03 / self.dt)

    def _compensates(self) -> tuple[bool, bool]:
        """Say whether the estimate may move, and whether the arm belongs at the reference."""
        return True, True

    def _kernel(self, function: Callable[..., Any], shapes: dict[str, Any]) -> Kernel:
        """Return `function` as a kernel that takes the vector of gains as one more argument."""

        def with_gains(*args: Any) -> Any:
            outer = self.params, self.limits, self._vector, self.arm
            self._vector = args[-1]
            self.params, self.limits = self._gains.unpack(args[-1])
            self.arm = GearedArm(self._rigid_arm, self._learned_armature)
            try:
                return function(*args[:-1])
            finally:
                self.params, self.limits, self._vector, self.arm = outer

        return Kernel(with_gains, {**shapes, "gains": len(self._gains.vector)})

    @property
    def _learned_armature(self) -> Vector:
        return self._vector[-len(self._zeros) :]

    @property
    def _predictor(self) -> Model:
        return self._black_box or Model(self.arm)

    # The rest is the base class's own.

    def _compile_law(self) -> None:
        for name in ("inverse_dynamics", "gravity_torque", "loaded_dynamics"):
            getattr(self.arm.kernels, name).prepare()
        before = dict(vars(self))
        self._law = self._torque
        self._prepare()
        self._compiled_names |= {
            name for name, now in vars(self).items() if before.get(name) is not now
        }

    def _learn_drives(self, q: Vector, qd: Vector, elapsed: float, share: float) -> Array:
        """Take in how the arm answered the last effort. Return what is known of its drives."""
        samples = self._compensation.sense(q, qd, elapsed, float(share))
        if not self._uses_drives:
            return self._nothing_learned
        if (shaking := self._compensation.shaking) is not None:
            self._drive_learner.forget(shaking)
        elif share and self._contact_guard.teaches:
            self._drive_learner.update(samples, elapsed)
        self._live_armature[:] = self._drive_learner.learned[0]
        return self._drive_learner.learned

    def _torque(self, *args: Any) -> Vector:
        # This way of making a named tuple is twice as quick as its constructor.
        return self.torque(tuple.__new__(State, args[:5]), tuple.__new__(Reference, args[5:8]))

    def _checked(self, *args: Any) -> Vector:
        u = self._torque(*args)
        if np.shape(u) != self._zeros.shape:
            raise ArmControlError(
                f"{type(self).__name__}.torque must return {self.arm.dof} efforts, "
                f"not shape {np.shape(u)}."
            )
        return u

    def _uncompiled(self, *args: Any) -> Vector:
        self.params, self.limits, self.arm = self._live
        try:
            return as_floats("torque", self._checked(*args))
        finally:
            self.params, self.limits, self.arm = (
                self._gains.params,
                self._gains.limits,
                self._rigid_arm,
            )

    def _adopt(self, gains: Gains[Any]) -> None:
        self._gains, self._vector = gains, gains.vector
        self.params, self.limits = gains.params, gains.limits
        live, limits = gains.unpack(gains.vector)
        self._live_armature = self._guide.armature = self._learned_armature
        self._live = live, limits, GearedArm(self._rigid_arm, self._live_armature)
        estimates, pulls = self._compensates()
        on = self.params.disturbance_estimate
        watches, pulls = estimates and (on or self.params.force_limit > 0), pulls and on
        bandwidth = min(float(live.disturbance_bandwidth), 0.2 / self.dt)
        self._bandwidth, self._tries = bandwidth * watches, on and estimates
        self._uses_drives = on and self.params.learn_drives and not self._black_box
        self._live_armature[:] = self._drive_learner.learned[0] * self._uses_drives
        self._contact_guard.configure(self.dt, bandwidth, self.params.force_limit)
        if not watches:
            self._contact_guard.reset()
        if not (on or watches):
            self._compensation.drop_estimate()
        rate = np.where(live.effort_rate_limit > 0, live.effort_rate_limit, UNLIMITED**2)
        unit = self.arm.joint_scale
        speed = np.where(limits.velocity < UNLIMITED, limits.velocity / unit, SPEED_IF_UNSET)
        closing = np.minimum(self._closing_rate(live), _QUICKEST_CLOSING) * self._tries
        drift = weight_per_radian(self.arm, self.params.force_limit)
        self._compensation.configure(
            Settings(limits.effort, rate, speed, closing, pulls, drift, on)
        )
        slew = Slew(self._live[2], self._guide, self._compensation, rate, self.dt, bool(pulls))
        self._slew = slew if np.any(live.effort_rate_limit) else None
        acceleration = for_each_joint("", self.params.acceleration_limit, self.arm.dof)
        self._guide.shortest_turn = self.params.shortest_turn
        self._guide.set_limits(gains.limits, acceleration, rate if self._slew else None)

    def _advance_clock(self, t: float, q: Vector) -> tuple[Vector, float]:
        """Return q unwrapped, and the time since the last state. After a break, start afresh."""
        elapsed = t - self._last_time
        if not 0 <= elapsed <= self._longest_gap:
            if elapsed < 0 and not self._guide.goal_is_new:  # a new run: the goal was the old one's
                self._guide.set_goal(None)
            if self._unwrapper:
                self._unwrapper.after_break(q, new_run=elapsed < 0)
            self._drop_reference()
            self.restart()
            elapsed = UNLIMITED
        self._last_time = t
        return self._unwrapper.unwrap(q) if self._unwrapper else q, elapsed

    def _drop_reference(self) -> None:
        self._last_time, self._observed = -math.inf, 0
        self._guide.drop_reference()
        self._compensation.reset()
        self._contact_guard.reset()

    def _hold(self, t: float, q: Vector, qd: Vector) -> Vector:
        """Drop the goal, and stand in for a law that has no finite answer."""
        warnings.warn(
            f"{type(self).__name__} found no finite effort, so it drops its goal and holds.",
            ArmControlWarning,
            stacklevel=3,
        )
        if self._guide.goal is not None:
            self._guide.set_goal(None)
        self.restart()
        target, rate = self._follow(t, q, qd, self._zeros), min(_HOLDING_RATE, 0.2 / self.dt)
        with np.errstate(all="ignore"):
            qdd = target.qdd + rate * (rate * (target.q - q) + 2 * (target.qd - qd))
            u = self._compensation.after(self._live[2].inverse_dynamics(q, qd, np.nan_to_num(qdd)))
        if u is None:  # The state itself is absurd.
            self._drop_reference()
            return self._within_limits(np.nan_to_num(self.arm.gravity_torque(q)))
        return u

    def _within_limits(self, u: Vector) -> Vector:
        return np.minimum(np.maximum(u, -self.limits.effort), self.limits.effort)
