"""The simulated plants, by name."""

from __future__ import annotations

from arm_control.errors import ArmControlError, suggest
from arm_control.simulation.plant import Plant

SIMULATED_PLANTS = ("simulator", "mujoco")


def plant_class(name: str) -> type[Plant]:
    """Return a plant's class. MuJoCo is optional, so it is imported only when asked for."""
    if name == "simulator":
        return Plant
    if name == "mujoco":
        from arm_control.simulation.mujoco_plant import MujocoPlant

        return MujocoPlant
    raise ArmControlError(
        f"There is no simulated plant {name!r}. {suggest(name, SIMULATED_PLANTS)}"
    )
