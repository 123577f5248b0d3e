"""The arm, plant and controllers that a parameter file describes, built without ROS."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers import Controller, controller_class, controller_names, make_controller
from arm_control.errors import ArmControlError
from arm_control.experiments.settings import Known, Settings, load_settings
from arm_control.experiments.tasks import Task, make_task
from arm_control.model import Arm, LimitParams, Limits
from arm_control.parameters import Parameters, for_each_joint, param
from arm_control.simulation import Plant, PlantParams
from arm_control.simulation.engines import SIMULATED_PLANTS, plant_class

P = TypeVar("P", bound=Parameters)

_ARM_KEYS = ("robot", "tip", "base", "gravity")


def library_parameters() -> Known:
    """Return the declarations that the nodes take from the library, by node."""
    names = tuple(controller_names())
    choices = {
        "controller": param(names[0], "", "", choices=names).metadata["spec"],
        "controllers": param(names, "", "", choices=names).metadata["spec"],
    }
    loop = {
        "plant": param(SIMULATED_PLANTS[0], "", "", choices=SIMULATED_PLANTS).metadata["spec"],
        "rate": param(1000.0, "Hz", "", low=1.0).metadata["spec"],
        "seed": param(0, "", "", low=0).metadata["spec"],
    }
    return {
        "simulator": PlantParams.specs() | loop,
        "watchdog": {**controller_class("pd").Params.specs(), "command_joints": None},
        "supervisor": LimitParams.specs() | choices,
        "kinematics": {},
        **{f"{name}_controller": controller_class(name).Params.specs() for name in names},
    }


@dataclass(frozen=True, eq=False)
class Scenario:
    """What the nodes would run with the same settings. `controller` is the one to start with."""

    settings: Settings
    namespace: str
    arm: Arm
    controller: str
    dt: float
    seed: int
    plant: str = SIMULATED_PLANTS[0]

    @classmethod
    def load(
        cls, params_file: str | Path | None = None, namespace: str = "", **overrides: Any
    ) -> Scenario:
        """Read a parameter file, and lay `robot tip base controller plant seed` over it."""
        settings = load_settings(params_file, library_parameters())
        values = settings.for_node("simulator", namespace)
        for node in settings.known:
            theirs = settings.for_node(node, namespace)
            for key in _ARM_KEYS:
                if theirs[key] != values[key]:
                    raise ArmControlError(
                        f"{params_file}: simulator and {node} differ in {key}. Every node must "
                        "see the same arm, so set it under /**."
                    )
        values["controller"] = settings.for_node("supervisor", namespace)["controller"]
        values |= overrides
        controller_class(values["controller"])  # Refuse a wrong name before anything compiles.
        if values["seed"] < 0:
            raise ArmControlError(f"seed must be 0 or more, not {values['seed']}.")
        arm = Arm.from_urdf(
            values["robot"], values["tip"] or None, values["base"] or None, values["gravity"]
        )
        settings.check_lengths(arm.dof, namespace)
        dt = 1.0 / values["rate"]
        controller, seed, plant = values["controller"], values["seed"], values["plant"]
        return cls(settings, namespace, arm, controller, dt, seed, plant)

    def values_of(self, node: str) -> dict[str, Any]:
        """Return what the parameter files give to a node."""
        return self.settings.for_node(node, self.namespace)

    @property
    def plant_params(self) -> PlantParams:
        """The simulator's own parameters."""
        return _from_declared(PlantParams, self.values_of("simulator"))

    @property
    def start(self) -> Vector:
        """The pose that the plant starts in."""
        arm, params = self.arm, self.plant_params
        limits = params.limits_of(arm.limits)
        home = np.clip(arm.home, limits.lower, limits.upper)
        return for_each_joint("initial_position", params.initial_position, arm.dof, home)

    def make_plant(self) -> Plant:
        """Build the plant."""
        return plant_class(self.plant)(self.arm, self.dt, self.plant_params, self.seed)

    def make_controller(self, name: str) -> Controller:
        """Build a controller with the parameters of its node."""
        params = _from_declared(controller_class(name).Params, self.values_of(f"{name}_controller"))
        return make_controller(name, self.arm, self.dt, self.seed, **asdict(params))

    def make_task(self, name: str, *controllers: str, start: Vector | None = None) -> Task:
        """Lay out a task within the limits of the plant, the supervisor and these controllers."""
        nodes = ["simulator", "supervisor", *(f"{each}_controller" for each in controllers)]
        owners = [_from_declared(LimitParams, self.values_of(node)) for node in nodes]
        lower, *uppers = np.stack([owner.limits_of(self.arm.limits) for owner in owners], axis=1)
        limits = Limits(lower.max(axis=0), *(upper.min(axis=0) for upper in uppers))
        start = self.start if start is None else np.clip(start, limits.lower, limits.upper)
        return make_task(name, self.arm, start, self.seed, limits=limits)


def _from_declared(schema: type[P], values: Mapping[str, Any]) -> P:
    return schema.from_values({name: values[name] for name in schema.specs() if name in values})
