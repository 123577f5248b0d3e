"""Ordinary Python in a user's subclass works, however the base class runs its law."""

import functools
import weakref
from dataclasses import dataclass

import numpy as np
import pytest
from support.loops import arm_named

from arm_control.controllers import Controller, ControllerParams, param
from arm_control.parameters import PerJoint


@dataclass(frozen=True)
class PushParams(ControllerParams):
    push: PerJoint = param(2.0, "N m", "The effort.", low=0, per_joint=True)


class Push(Controller):
    Params = PushParams

    def __init__(self):
        super().__init__(arm_named("two_link"), disturbance_estimate=False)

    def effort(self):
        return np.diag(self.params.push) @ np.ones(2)  # It needs an array.

    def torque(self, state, reference):
        return self.effort()


class KeepsWhatItSaw(Push):
    seen = None

    def torque(self, state, reference):
        if self.seen is None or (self.seen != self.params.push).any():
            self.seen, self.cached = self.params.push, self.effort()
        return self.cached


class Slotted(Push):
    __slots__ = ("ticks",)

    def restart(self):
        self.ticks = 0

    def torque(self, state, reference):
        self.ticks += 1
        return self.effort()


class StoresAMethod(Push):
    def restart(self):
        self.phase = self.effort

    def torque(self, state, reference):
        return self.phase()


class HasNamesOfItsOwn(Push):
    def restart(self):
        self._measure = self._configure = self._compile_for = self._prepared = None


def efforts(controller):
    """Step once, change the parameter from outside, and step twice more."""
    arm = controller.arm
    first = controller.step(0.0, arm.home, [0, 0])
    controller.set_params(push=5.0)
    later = [controller.step(t, arm.home, [0, 0]) for t in (0.001, 0.002)]
    assert controller.arm is arm and type(controller.params.push) is float
    return [u[0] for u in (first, *later)]


@pytest.mark.parametrize("law", [KeepsWhatItSaw, Slotted, StoresAMethod, HasNamesOfItsOwn])
def test_a_law_follows_its_parameters(law):
    assert efforts(law()) == pytest.approx([2, 5, 5])


def calling(function):
    return lambda: function()


@pytest.mark.parametrize(
    "route",
    [
        lambda self: lambda: self.effort(),
        lambda self: calling(lambda: self.params.push * np.ones(2)),
        lambda self: (lambda weak: lambda: weak().params.push * np.ones(2))(weakref.ref(self)),
        lambda self: functools.partial(Push.effort, weakref.proxy(self)),
        lambda self: functools.lru_cache(maxsize=0)(self.effort),
    ],
    ids=["closure", "nested closure", "weak reference", "proxy", "wrapped method"],
)
def test_a_law_may_reach_its_parameters_by_any_route(route):
    class Indirect(Push):
        def __init__(self):
            self.route = route(self)
            super().__init__()

        def torque(self, state, reference):
            return self.route()

    assert efforts(Indirect()) == pytest.approx([2, 5, 5])


@pytest.mark.parametrize("base", [Push, Slotted])
def test_a_law_tunes_itself_on_each_tick_and_not_while_it_is_traced(base):
    class Tunes(base):
        def torque(self, state, reference):
            u = super().torque(state, reference)
            self.set_params(push=1.0)
            return u

    assert efforts(Tunes()) == pytest.approx([2, 5, 1])


def test_an_override_of_set_params_runs_once_when_the_law_calls_it():
    class Doubles(Push):
        def set_params(self, push):
            super().set_params(push=2 * push)

        def torque(self, state, reference):
            self.set_params(push=1.5)
            return self.effort()

    controller = Doubles()
    controller.step(0.0, controller.arm.home, [0, 0])
    assert controller.params.push == 3.0
