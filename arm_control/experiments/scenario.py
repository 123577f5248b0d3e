"""The arm, plant and controllers that a parameter file describes, built without ROS."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers import Controller, controller_class, controller_names, make_controller
from arm_control.controllers.params import ControllerParams
from arm_control.errors import ArmControlError
from arm_control.model import Arm, LimitParams, Limits
from arm_control.parameters import Parameters, for_each_joint, param
from arm_control.settings.overlay import Known, Settings, load_settings
from arm_control.simulation import Plant, PlantParams
from arm_control.simulation.engines import SIMULATED_PLANTS, plant_class
from arm_control.tasks.catalogue import Task, make_task
from arm_control.tasks.pace import Pace

P = TypeVar("P", bound=Parameters)

# What every node must see alike.
_ARM_KEYS = ("robot", "tip", "base", "gravity", "total_mass", "joint_limits")
_NAME_KEYS = ("state_topic", "frame_prefix")
# The overrides that `values_of` shows. `arm` and the other fields hold the rest.
_LAID_OVER_FILES = ("total_mass", "joint_limits", *_NAME_KEYS, "use_sim_time")
_CONSTRAINTS = ("goal_time", "stopped_velocity_tolerance", "*.goal", "*.trajectory")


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
    tolerance = param(0.0, "", "", low=0).metadata["spec"]
    constraints = {f"constraints.{name}": tolerance for name in _CONSTRAINTS}
    return {
        "simulator": PlantParams.specs() | loop,
        "watchdog": {**controller_class("pd").Params.specs(), "command_joints": None},
        "supervisor": LimitParams.specs() | choices | constraints,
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
        """Read a parameter file, and lay `overrides` over it.

        They are those of config/arm.yaml, `controller`, `plant`, `seed` and `use_sim_time`.
        """
        settings = load_settings(params_file, library_parameters())
        values = settings.for_node("simulator", namespace)
        for node in settings.known:
            theirs = settings.for_node(node, namespace)
            for key in (*_ARM_KEYS, *_NAME_KEYS):
                if theirs[key] != values[key]:
                    raise ArmControlError(
                        f"{params_file}: simulator and {node} differ in {key}. Every node must "
                        "see the same arm, so set it under /**."
                    )
        laid = {key: overrides.pop(key) for key in _LAID_OVER_FILES if key in overrides}
        if isinstance(laid.get("joint_limits"), Path):
            laid["joint_limits"] = str(laid["joint_limits"])
        settings = settings.overridden(laid) if laid else settings
        values = settings.for_node("simulator", namespace)
        values["controller"] = settings.for_node("supervisor", namespace)["controller"]
        values |= overrides
        controller_class(values["controller"])  # Refuse a wrong name before anything compiles.
        if values["seed"] < 0:
            raise ArmControlError(f"seed must be 0 or more, not {values['seed']}.")
        arm = Arm.from_urdf(
            values["robot"],
            values["tip"] or None,
            values["base"] or None,
            values["gravity"],
            total_mass=values["total_mass"] or None,
            joint_limits=values["joint_limits"] or None,
        )
        settings.check_joint_names(arm.joint_names, namespace)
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
        specs, values = controller_class(name).Params.specs(), self.values_of(f"{name}_controller")
        # Only what the files set, as the other defaults depend on the period.
        given = {key: value for key, value in values.items() if key in specs}
        return make_controller(name, self.arm, self.dt, self.seed, **given)

    def task_limits(self, *controllers: str) -> Limits:
        """Return the tightest of the limits of the plant, the supervisor and these controllers."""
        nodes = ["simulator", "supervisor", *(f"{each}_controller" for each in controllers)]
        owners = [_from_declared(LimitParams, self.values_of(node)) for node in nodes]
        lower, *uppers = np.stack([owner.limits_of(self.arm.limits) for owner in owners], axis=1)
        return Limits(lower.max(axis=0), *(upper.min(axis=0) for upper in uppers))

    def make_task(self, name: str, *controllers: str, start: Vector | None = None) -> Task:
        """Lay out a task within `task_limits`, with the time that these controllers need."""
        limits = self.task_limits(*controllers)
        start = self.start if start is None else np.clip(start, limits.lower, limits.upper)
        return make_task(
            name, self.arm, start, self.seed, limits=limits, pace=self._pace(controllers)
        )

    def _pace(self, controllers: tuple[str, ...]) -> Pace:
        """Return what leaves time for the slowest of these controllers, and for the defaults."""
        names = Pace._fields[1:]
        defaults = Pace()._asdict() | ControllerParams.defaults_at(self.dt)
        given = [
            defaults,
            *(defaults | self.values_of(f"{each}_controller") for each in controllers),
        ]
        params = [ControllerParams.from_values({key: each[key] for key in names}) for each in given]
        accelerations = [
            for_each_joint(names[0], each.acceleration_limit, self.arm.dof) for each in params
        ]
        slowest = {name: min(getattr(each, name) for each in params) for name in names[1:]}
        slowest["rise_time"] = max(each.rise_time for each in params)
        return Pace(self.dt, np.min(accelerations, axis=0), **slowest)


def _from_declared(schema: type[P], values: Mapping[str, Any]) -> P:
    return schema.from_values({name: values[name] for name in schema.specs() if name in values})
