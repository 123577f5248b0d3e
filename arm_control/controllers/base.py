"""The base class: it plans, compensates and limits, so that a control law is only its equation."""

from __future__ import annotations

import copy
import numbers
import warnings
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Vector, checked
from arm_control.controllers.geared_arm import GearedArm
from arm_control.controllers.params import ControllerParams
from arm_control.controllers.pipeline.clock import FOREVER, Measurement
from arm_control.controllers.pipeline.drives import Drives
from arm_control.controllers.pipeline.gains import Gains
from arm_control.controllers.pipeline.law import Law, State
from arm_control.controllers.pipeline.stages import Stages
from arm_control.controllers.pipeline.traits import LawTraits
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.model import Arm, Limits
from arm_control.motion import Goal, Reference

__all__ = ["Controller", "ControllerParams", "LawTraits", "State"]

_HOLDING_RATE = 20.0  # rad/s, of the spring that stands in for a law that has failed


class Controller:
    """Turns the arm's state into joint efforts, tick by tick, on the way to a goal.

    Make one with `make_controller`. For a law of your own, subclass this and write `torque`. The
    other hooks are optional: `restart`, `prepare_law`, `law_traits` and `model_evaluations`.

    A controller can be copied or pickled at any moment, and the copy carries on bit for bit alike.
    `copy.copy` shares only the arm. To be pickled, a `cost` or `plant` must be picklable too.

    Args:
        arm: The model of the arm.
        dt: The period of the loop in s, above 0 and at most 1.
        seed: Of all its random draws: a whole number, 0 or more.
        **params: Values for the fields of `Params`.

    Raises:
        ArmControlError: A parameter is unknown, a value is out of range, or the arm has no masses.

    Attributes:
        Params: The class of its parameters: `ControllerParams`, or a subclass.
        traced: Whether to try to compile `torque`. Set it to False on a class whose `torque` reads
            something that other code changes.
        arm: The model of the arm.
        dt: The period of the loop, in s.
        seed: Of its random draws.
        params: The present parameters. `set_params` changes them.
        limits: The `Limits` in force: the URDF's, or the parameters' where those are set.
    """

    # A law runs on a stand-in that has these of its own, and shares the rest: see pipeline/law.py.
    __slots__ = ("arm", "params", "limits", "__dict__", "__weakref__")

    Params: ClassVar[type[Any]] = ControllerParams
    traced: ClassVar[bool] = True

    arm: Any
    dt: float
    seed: int
    params: Any
    limits: Limits
    _stages: Stages

    def __init__(self, arm: Arm, dt: float = 0.001, seed: int = 0, **params: Any) -> None:
        if not isinstance(arm, Arm):
            raise ArmControlError(f"A controller needs an Arm, not {arm!r}. See Arm.from_urdf.")
        if not 0 < checked("dt", dt, ()) <= 1:
            raise ArmControlError(f"dt must be above 0 and at most 1 s, not {dt}.")
        if not (isinstance(seed, numbers.Integral) and seed >= 0):
            raise ArmControlError(f"seed must be a whole number, 0 or more, not {seed!r}.")
        self.arm, self.dt, self.seed = arm, float(dt), int(seed)
        self.params = self.Params.from_values(self.Params.defaults_at(dt) | params)
        self.limits = self.params.limits_of(arm.limits)
        self._stages = Stages(arm, self.dt, self.seed, self.limits, self.law_traits())
        self.__prepared: set[str] = set()  # the attributes that a copy must make anew
        self.__compile_for(self.params)
        self.restart()

    def step(self, t: float, q: ArrayLike, qd: ArrayLike) -> Vector:
        """Answer one state of the arm. Call it on every tick.

        After a gap of over 0.1 s (or five periods, if that is more) it plans afresh from the
        measured state. If time goes back, it drops its goal too.

        Args:
            t: The time of the state, in s.
            q: The measured positions, (n,) in rad or m.
            qd: The measured speeds, (n,) in rad/s or m/s.

        Returns:
            The efforts, (n,) in N m or N. They are finite, and within the limits.

        Raises:
            ArmControlError: The state has the wrong shape, or is not finite.

        Warns:
            ArmControlWarning: The goal is out of reach, the arm is blocked, or the law has failed.
        """
        stages = self._stages
        guard, compensation = stages.guard, stages.compensation

        now = self.__measure(t, q, qd)
        drives = stages.learner.update(stages.observer.update(now), guard.is_free)
        acceleration = stages.handover.acceleration(drives)
        guard.check(now)
        reference = stages.generator.update(now.t, now.q, now.qd, acceleration)
        if guard.share:
            reference = guard.reference(now)
        state, reference = compensation.before_law(now, reference, drives, guard.share)
        law = self._law.effort(state, reference)
        stages.handover.blend(law)
        if stages.rate_limiter:
            law = stages.rate_limiter.temper(law, now, reference)
        u = compensation.after_law(law)

        if u is None:
            u = self._hold(now)
        if self.params.send_gravity:
            return u
        return self._within_limits(u - self.arm.gravity_torque(now.q))

    def plan_ahead(self) -> None:
        """Do the planning of the next step now, so that the step itself answers at once.

        This is optional. In a real-time loop, call it after each effort has been sent.

        Warns:
            ArmControlWarning: The goal is out of reach, or cannot be followed.
        """
        self._stages.generator.plan_ahead()

    def set_goal(self, goal: Goal | None) -> None:
        """Head for a goal from the next step on, from whatever motion the arm then has.

        Goals of one kind that come within 0.25 s of each other, and lie close together, are
        followed as samples of a moving target. When they stop, the arm comes to rest at the last.

        Args:
            goal: A `JointGoal`, `PointGoal`, `PoseGoal`, `LineGoal`, `TwistGoal` or
                `TrajectoryGoal`. None brakes and holds.

        Raises:
            ArmControlError: The goal does not fit the arm or its limits, or is a line that the tip
                cannot follow. The old one then stays.
        """
        self._stages.generator.set_goal(goal)

    def set_params(self, **changes: Any) -> None:
        """Change parameters from the next step on.

        That is quick, unless one of them shapes a kernel: then the law is compiled and restarted.

        Args:
            **changes: New values for fields of `Params`.

        Raises:
            ArmControlError: A name is unknown, or a value is out of range. Nothing then changes.
        """
        if self is not (controller := self._law.controller):  # A law may tune itself.
            if vars(self) is not vars(controller):  # This ends the trace, so it runs as Python.
                raise ArmControlError("A law that is compiled cannot change its parameters.")
            Controller.set_params(controller, **changes)  # An override has had its turn.
            return
        self._law.step_outside()
        old = self._gains.params
        new = Gains(old.replace(**changes), self.arm, self._stages.learner.armature)
        if self._gains.fits(new):
            self._gains.take(new)
            self.__configure()
            self._law.refresh()
            return
        try:
            self.__compile_for(new.params)
        except ArmControlError:
            self.__compile_for(old)
            raise
        finally:
            self.restart()

    def observe(self, t: float, q: ArrayLike, qd: ArrayLike, u: ArrayLike) -> None:
        """Note how another controller answered a state, so that the next step takes over smoothly.

        Args:
            t: The time of the state, in s.
            q: The measured positions, (n,) in rad or m.
            qd: The measured speeds, (n,) in rad/s or m/s.
            u: The other controller's efforts, (n,) in N m or N.

        Raises:
            ArmControlError: An argument has the wrong shape, or is not finite.
        """
        stages, effort = self._stages, checked("u", u, (self.arm.dof,))
        now = self.__measure(t, q, qd)
        seen = stages.observer.update(now, stages.handover.share(now.elapsed))
        drives = stages.learner.update(seen, stages.guard.is_free)
        here = Reference(now.q, now.qd, 0 * now.qd)
        stages.compensation.before_law(now._replace(elapsed=now.elapsed or 1e-9), here, drives)
        if not self.params.send_gravity:
            effort += self.arm.gravity_torque(now.q)
        stages.handover.watch(effort)
        stages.generator.drop_reference()
        stages.guard.reset()

    def reset(self) -> None:
        """Forget the goal, the past and the learned drives. The parameters stay."""
        self._stages.generator.set_goal(None)
        self._stages.learner.reset()
        self._stages.clock.reset()
        self._stages.start_afresh()
        self.restart()

    def reference(self, t: float | Vector) -> Reference:
        """Look up the planned motion.

        Args:
            t: A time in s, on the clock of `step`, or an array of k times.

        Returns:
            The planned q, q̇ and q̈, each (n,), or (k, n) for an array.

        Raises:
            ArmControlError: There has been no step yet.
        """
        return self._stages.generator.at(t)

    @property
    def active_goal(self) -> Goal | None:
        """The goal that is followed. None if there is none, or if it has been dropped."""
        return self._stages.generator.goal

    @property
    def arrival_time(self) -> float:
        """When the reference comes to rest at the goal, in s. Infinite until that is known."""
        return self._stages.generator.arrival_time

    @property
    def drives(self) -> Drives:
        """The armature, damping and friction in use, from the URDF and from what is learned.

        Set it to another controller's, and this one carries on from there. Values that are
        negative, not finite or of the wrong shape raise `ArmControlError`.
        """
        return self._stages.learner.drives

    @drives.setter
    def drives(self, drives: Drives) -> None:
        self._stages.learner.adopt(drives)

    # The hooks of a law, and what it may call.

    def torque(self, state: State, reference: Reference) -> Vector:
        """The control law. Every subclass writes this hook; users call `step`.

        It is compiled if a trace captures it, and else runs as plain Python. Either way, within
        it `self.params` and `self.limits` have their live values, a per-joint parameter is an
        array, and a limit that is not set is 1e12. The dynamics of `self.arm` include the armature
        that has been learned, which is `self.arm.learned_armature`.

        Args:
            state: The measured state, and the efforts that there is room for.
            reference: Where the joints should be, and how they should be moving.

        Returns:
            The efforts for a rigid arm with no damping or friction, (n,) in N m or N. If they are
            not finite, the controller warns, drops its goal and holds.
        """
        raise ArmControlError(f"{type(self).__name__} must define torque(state, reference).")

    def restart(self) -> None:
        """A hook that clears the law's own memory. It is called at the start and after a break."""

    def prepare_law(self) -> None:
        """A hook for slow work that must not fall in a tick, such as `compile_method`.

        It is called at the start, and when a parameter that shapes a kernel changes. A copy of the
        controller does not get the attributes that this sets: it calls this again.
        """

    def law_traits(self) -> LawTraits:
        """A hook that tells the other stages how the law behaves.

        It is called first of all, and after each change of parameters.

        Returns:
            The traits under the present `self.params`.
        """
        return LawTraits()

    @property
    def model_evaluations(self) -> int | None:
        """A hook that says how often the law consulted the model in the last step, or else None.

        One evaluation is a call of the dynamics or of their derivative, or one predicted outcome.
        """
        return None

    def compile_method(
        self, method: Callable[..., Any], /, *, batch: bool = False, **shapes: Any
    ) -> Callable[..., Any]:
        """Compile part of a law whose `torque` as a whole cannot be. Call it in `prepare_law`.

        Args:
            method: A method of this controller, from arrays to arrays or NamedTuples of them. It
                sees `self` as `torque` does, and must neither branch on a value nor have a memory.
            batch: Whether to compile it for arguments with a leading axis of rows.
            **shapes: The shape of each argument in order, as a length, a tuple, or a NamedTuple
                of shapes. A number's is ().

        Returns:
            A function with the method's arguments, which follows the parameters as they change.
        """
        return self._law.compile_method(method, shapes, batch)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in self.__prepared}
        return state | {"arm": self.arm, "params": self.params}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.arm, self.params = state.pop("arm"), state.pop("params")
        vars(self).update(state)
        self.__compile_for(self.params)

    def __copy__(self) -> Controller:
        """A copy that shared its goal and its estimate could not carry on by itself."""
        return copy.deepcopy(self, {id(self.arm): self.arm})

    # Two underscores keep a subclass's own names from hiding these.

    def __compile_for(self, params: Any) -> None:
        before = dict(vars(self))
        self._gains = Gains(params, self.arm, self._stages.learner.armature)
        self._law = Law(self, self._gains)
        self.__configure()
        self.prepare_law()
        self._law.compile()
        self.__prepared |= {name for name, now in vars(self).items() if before.get(name) is not now}

    def __configure(self) -> None:
        self.params, self.limits = self._gains.params, self._gains.limits
        self._stages.configure(self._gains, self.law_traits())

    def __measure(self, t: float, q: ArrayLike, qd: ArrayLike) -> Measurement:
        """Return the checked state. After a break, start afresh."""
        stages = self._stages
        now = stages.clock.read(t, q, qd)
        if now.elapsed == FOREVER:
            if stages.clock.went_back and not stages.generator.goal_is_new:  # It was the old run's.
                stages.generator.set_goal(None)
            stages.start_afresh()
            self.restart()
        return now

    def _hold(self, now: Measurement) -> Vector:
        """Drop the goal, and stand in for a law that has no finite answer."""
        warnings.warn(
            f"{type(self).__name__} found no finite effort, so it drops its goal and holds.",
            ArmControlWarning,
            stacklevel=3,
        )
        stages, (t, q, qd, _) = self._stages, now
        if self.active_goal is not None:
            stages.generator.set_goal(None)
        self.restart()
        target, rate = stages.generator.update(t, q, qd, 0 * q), min(_HOLDING_RATE, 0.2 / self.dt)
        with np.errstate(all="ignore"):
            qdd = target.qdd + rate * (rate * (target.q - q) + 2 * (target.qd - qd))
            arm = GearedArm(self.arm, stages.learner.armature)
            u = stages.compensation.after_law(arm.inverse_dynamics(q, qd, np.nan_to_num(qdd)))
        if u is None:  # The state itself is absurd.
            stages.clock.interrupt()
            return self._within_limits(np.nan_to_num(self.arm.gravity_torque(q)))
        return u

    def _within_limits(self, u: Vector) -> Vector:
        return np.minimum(np.maximum(u, -self.limits.effort), self.limits.effort)
