"""The simulated arm."""

from arm_control.simulation.plant import Plant, PlantParams

__all__ = ["Plant", "PlantParams"]
