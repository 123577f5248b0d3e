"""From what a user calls a robot (a name, a path or a URL) to its description."""

# os.path gives an answer where pathlib raises: on a forbidden folder, or an overlong name.
# ruff: noqa: PTH110, PTH112

from __future__ import annotations

import os
import reprlib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from arm_control.description.document import decode, parse_xml, read_file
from arm_control.description.expansion import expand
from arm_control.description.locations import resolve_url, share_directory
from arm_control.description.robot import Robot
from arm_control.description.urdf import first_xacro_element, read_robot
from arm_control.errors import ArmControlError, ArmControlWarning, suggest

SHIPPED_ARMS = ("two_link", "three_link", "seven_link")


def load_robot(robot: str | os.PathLike[str], xacro_args: Mapping[str, str] | None = None) -> Robot:
    """Read a shipped arm by name, or a URDF or xacro file by path, package:// or file:// URL."""
    if not isinstance(xacro_args, Mapping | None):
        raise ArmControlError(f"xacro_args must map names to values, not be {xacro_args!r}.")
    path = _locate(robot)
    source = path.name if robot in SHIPPED_ARMS else str(path)
    text = decode(read_file(path), source)
    root = parse_xml(text, source)
    if ".xacro" in path.name.lower() or first_xacro_element(root) is not None:
        root = expand(path, text, xacro_args or {})
    elif xacro_args:
        warnings.warn(
            f"{source} is plain URDF, so the xacro arguments have no effect.",
            ArmControlWarning,
            stacklevel=2,
        )
    return replace(read_robot(root, source), path=path.absolute())


def _locate(robot: object) -> Path:
    name = os.fsdecode(robot) if isinstance(robot, str | os.PathLike) else ""
    choices = f"a path, a package:// URL, or one of {', '.join(SHIPPED_ARMS)}"
    if not name.strip() or "\0" in name:
        raise ArmControlError(f"The robot must be {choices}, not {reprlib.repr(robot)}.")
    if name.lstrip("\ufeff \t\r\n").startswith("<"):
        raise ArmControlError(
            f"The robot must be {choices}, not XML. Save it to a file, or read it with "
            "arm_control.description.parse_urdf."
        )
    if robot in SHIPPED_ARMS:
        return share_directory() / "urdf" / f"{name}.urdf"
    path = resolve_url(name)
    if os.path.isdir(path):
        raise ArmControlError(f"{path} is a folder. Name the URDF or xacro file in it.")
    if not os.path.exists(path):
        nearby = [file for kind in ("*.urdf", "*.xacro") for file in _files(path.parent, kind)]
        known = [*SHIPPED_ARMS, *nearby] if name == path.name else nearby
        hint = suggest(path.name, known) if known else f"Give {choices}."
        raise ArmControlError(f"Robot file {path} does not exist. {hint}")
    return path


def _files(folder: Path, pattern: str) -> list[str]:
    return sorted(file.name for file in folder.glob(pattern)) if os.path.isdir(folder) else []
