"""Running a controller's `torque`: compiled if it can be, and else as plain Python.

A law reads `self.params`, `self.limits` and `self.arm`, and must find there the live values, or
their symbols. So it runs on a stand-in: an object of the controller's class that has those three
of its own, and shares every other attribute. The controller itself never holds a symbol.

A stand-in cannot serve a law that has slots, or that reaches the controller by another way than
`self`, such as a stored method or a closure. That law runs as plain Python on the controller
itself, which holds the live values for as long as the call lasts.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector, as_floats
from arm_control.codegen import Kernel, record
from arm_control.controllers.pipeline.gains import Gains, LiveValues
from arm_control.controllers.pipeline.tracing import compiled_if_possible, leads_to
from arm_control.errors import ArmControlError
from arm_control.motion import Reference

if TYPE_CHECKING:
    from arm_control.controllers.base import Controller

_MOST_SEARCHED = 1000  # objects, since that search falls in a tick


class State(NamedTuple):
    """What a control law is told of the arm on one tick.

    Attributes:
        t: The time, in s.
        q: The measured positions, (n,) in rad or m. A continuous joint's whole turns are counted.
        qd: The measured speeds, (n,) in rad/s or m/s.
        low: The least effort that the law can have now, (n,) in N m or N.
        high: The greatest. Both leave room for all that is added to the law.
    """

    t: float
    q: Vector
    qd: Vector
    low: Vector
    high: Vector


class Law:
    """The control law of one controller, for one shape of gains.

    Attributes:
        controller: Whose law it is.
        effort: Takes a `State` and a `Reference`, and returns the law's effort.
        is_compiled: Whether a trace has captured `torque`.
    """

    def __init__(self, controller: Controller, gains: Gains) -> None:
        self.controller, self._gains = controller, gains
        self._stand_in = _stand_in(controller, vars(controller))
        self.effort: Callable[[State, Reference], Vector] = self._in_python
        self.is_compiled = self._is_inside = False
        self._needs_controller: bool | None = None
        self.refresh()

    def refresh(self) -> None:
        """Show a law in plain Python the gains as they are now."""
        values = self._gains.values  # They change in place, and a law may keep those it has seen.
        params, limits = copy.deepcopy((values.params, values.limits))
        self._show(self._stand_in, values._replace(params=params, limits=limits))

    def step_outside(self) -> None:
        """Give the controller its own values back, if the law is running on it."""
        if self._is_inside:
            self._is_inside, controller = False, self.controller
            controller.params, controller.limits = self._gains.params, self._gains.limits
            controller.arm = self._stand_in.arm.rigid

    def compile(self) -> None:
        """Compile `torque`, or else all that it may ask of the arm."""
        controller, n = self.controller, self.controller.arm.dof
        kernels = controller.arm.kernels
        for kernel in (kernels.inverse_dynamics, kernels.gravity_torque, kernels.loaded_dynamics):
            kernel.prepare()  # for the other stages
        if controller.traced:
            shapes = {"state": record(State, n, t=()), "reference": record(Reference, n)}
            stand_in = _stand_in(controller, dict(vars(controller)))
            make = functools.partial(self._kernel, _torque, stand_in, shapes)
            kernel = compiled_if_possible(make, stand_in, original=controller)
            if kernel.trace:
                self.effort = functools.partial(kernel.prepare().call, self._gains.values)
                self.is_compiled = True
                return
        for kernel in (kernels.pose, kernels.jacobian, kernels.mass_matrix):
            kernel.prepare()
        kernels.forward_dynamics.prepare()

    def compile_method(
        self, method: Any, shapes: Mapping[str, Any], batch: bool
    ) -> Callable[..., Any]:
        """Return a bound method of the controller as a kernel that follows the gains."""
        stand_in = _stand_in(self.controller, vars(self.controller))
        kernel = self._kernel(method.__func__, stand_in, shapes)
        return functools.partial(kernel.prepare(batch).call, self._gains.values)

    def _kernel(
        self, function: Callable[..., Any], stand_in: Controller, shapes: Mapping[str, Any]
    ) -> Kernel:
        def with_values(values: LiveValues, *arguments: Any) -> Any:
            self._show(stand_in, values)
            return function(stand_in, *arguments)

        return Kernel(with_values, {"gains": self._gains.shapes, **shapes})

    def _show(self, stand_in: Controller, values: LiveValues) -> None:
        stand_in.params, stand_in.limits, stand_in.arm = self._gains.as_seen_by_law(values)

    def _in_python(self, state: State, reference: Reference) -> Vector:
        if self._needs_controller is None:  # Only now has a subclass's `__init__` surely ended.
            self._needs_controller = _stand_in_cannot_serve(self.controller)
        if self._needs_controller:
            u = self._on_controller(state, reference)
        else:
            u = self._stand_in.torque(state, reference)
        if type(u) is np.ndarray and u.shape == state.q.shape and u.dtype == float:
            return u
        return as_floats("torque", _checked(u, self._stand_in))

    def _on_controller(self, state: State, reference: Reference) -> Vector:
        controller, live = self.controller, self._stand_in
        controller.params, controller.limits, controller.arm = live.params, live.limits, live.arm
        self._is_inside = True
        try:
            return controller.torque(state, reference)
        finally:
            self.step_outside()


def _torque(controller: Controller, state: State, reference: Reference) -> Vector:
    return np.asarray(_checked(controller.torque(state, reference), controller))


def _checked(u: Vector, controller: Controller) -> Vector:
    if np.shape(u) != (controller.arm.dof,):
        raise ArmControlError(
            f"{type(controller).__name__}.torque must return {controller.arm.dof} efforts, "
            f"not shape {np.shape(u)}."
        )
    return u


def _stand_in_cannot_serve(controller: Controller) -> bool:
    slotted = [kind for kind in type(controller).__mro__ if vars(kind).get("__slots__")]
    has_own_slots = len(slotted) > 1  # One is the base class.
    return has_own_slots or leads_to(vars(controller), controller, _MOST_SEARCHED)


def _stand_in(controller: Controller, attributes: dict[str, Any]) -> Controller:
    kind = type(controller)
    if hasattr(kind, "__del__"):  # What that closes is the controller's.
        kind = type(kind.__name__, (kind,), {"__del__": lambda _: None})
    stand_in = object.__new__(kind)
    stand_in.__dict__ = attributes
    return stand_in
