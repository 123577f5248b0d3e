"""Running a controller's `torque`: compiled if it can be, and else as plain Python.

A law reads `self.params`, `self.limits` and `self.arm`, and must find there the live values, or
their symbols. So it runs on a stand-in: an object of the controller's class that has those three
of its own, and shares every other attribute. The controller itself never holds a symbol.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector, as_floats
from arm_control.codegen import Kernel, record
from arm_control.controllers.pipeline.gains import Gains, LiveValues
from arm_control.controllers.pipeline.tracing import compiled_if_possible
from arm_control.errors import ArmControlError
from arm_control.motion import Reference

if TYPE_CHECKING:
    from arm_control.controllers.base import Controller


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
        self.is_compiled = False
        self.refresh()

    def refresh(self) -> None:
        """Show a law in plain Python the gains as they are now."""
        self._show(self._stand_in, self._gains.values)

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
        u = self._stand_in.torque(state, reference)
        if type(u) is np.ndarray and u.shape == state.q.shape and u.dtype == float:
            return u
        return as_floats("torque", _checked(u, self._stand_in))


def _torque(controller: Controller, state: State, reference: Reference) -> Vector:
    return np.asarray(_checked(controller.torque(state, reference), controller))


def _checked(u: Vector, controller: Controller) -> Vector:
    if np.shape(u) != (controller.arm.dof,):
        raise ArmControlError(
            f"{type(controller).__name__}.torque must return {controller.arm.dof} efforts, "
            f"not shape {np.shape(u)}."
        )
    return u


def _stand_in(controller: Controller, attributes: dict[str, Any]) -> Controller:
    kind = type(controller)
    if hasattr(kind, "__del__"):  # What that closes is the controller's.
        kind = type(kind.__name__, (kind,), {"__del__": lambda _: None})
    stand_in = object.__new__(kind)
    stand_in.__dict__ = attributes
    return stand_in
