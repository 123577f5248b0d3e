"""Control laws, one in each file, behind one base class."""

from arm_control.controllers.base import Controller, ControllerParams, LawTraits, State
from arm_control.controllers.pipeline.drives import Drives
from arm_control.controllers.registry import controller_class, controller_names, make_controller
from arm_control.motion import Reference
from arm_control.parameters import param

__all__ = [
    "Controller",
    "ControllerParams",
    "Drives",
    "LawTraits",
    "Reference",
    "State",
    "controller_class",
    "controller_names",
    "make_controller",
    "param",
]
