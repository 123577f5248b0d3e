"""Trace plain Python, differentiate it, and compile it. Nothing here knows of robots."""

from arm_control.codegen.differentiate import derivative
from arm_control.codegen.kernel import Kernel
from arm_control.codegen.loop import Loop
from arm_control.codegen.matrix import is_traced
from arm_control.codegen.operations import (
    arctan2,
    clip,
    cos,
    dense,
    diagonal,
    hstack,
    largest,
    less,
    maximum,
    minimum,
    sin,
    solve,
    solve_positive,
    sqrt,
    where,
)
from arm_control.codegen.records import record

__all__ = [
    "Kernel",
    "Loop",
    "arctan2",
    "clip",
    "cos",
    "dense",
    "derivative",
    "diagonal",
    "hstack",
    "is_traced",
    "largest",
    "less",
    "maximum",
    "minimum",
    "record",
    "sin",
    "solve",
    "solve_positive",
    "sqrt",
    "where",
]
