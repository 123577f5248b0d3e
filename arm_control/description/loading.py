"""From what a user calls a robot (a name, a path or a URL) to its description."""

# os.path gives an answer where pathlib raises: on a forbidden folder, or an overlong name.
# ruff: noqa: PTH110, PTH112

from __future__ import annotations

import os
import re
import reprlib
import shlex
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from arm_control.description.locations import resolve_url, share_directory
from arm_control.description.robot import Robot
from arm_control.description.urdf import read_robot
from arm_control.description.xml.document import decode, parse_xml, read_file
from arm_control.description.xml.expansion import expand
from arm_control.description.xml.leftovers import drop_leftovers, first_xacro_element
from arm_control.errors import ArmControlError, ArmControlWarning, suggest

SHIPPED_ARMS = ("two_link", "three_link", "seven_link")

_FIRST_ARGUMENT = re.compile(r"\s[\w./-]+:=")


def load_robot(robot: str | os.PathLike[str], xacro_args: Mapping[str, str] | None = None) -> Robot:
    """Read a robot from a URDF or xacro file.

    Args:
        robot: A shipped arm's name, a path, or a package:// or file:// URL. Arguments may follow
            it, as on xacro's command line: "arm.xacro prefix:=left_".
        xacro_args: Values for xacro's arguments, by name. They win over those in `robot`.

    Returns:
        The checked `Robot`.

    Raises:
        ArmControlError: The file is missing, ambiguous or too large, or xacro fails.
    """
    if not isinstance(xacro_args, Mapping | None):
        raise ArmControlError(f"xacro_args must map names to values, not be {xacro_args!r}.")
    robot, arguments = _split_arguments(robot)
    arguments |= {str(name): str(value) for name, value in (xacro_args or {}).items()}
    path = _locate(robot)
    source = path.name if robot in SHIPPED_ARMS else str(path)
    text = decode(read_file(path), source)
    root = parse_xml(text, source)
    if ".xacro" in path.name.lower():
        root = expand(path, text, arguments)
    elif first_xacro_element(root) is not None:
        try:
            root = expand(path, text, arguments)
        except ArmControlError as error:
            if arguments or not drop_leftovers(root, str(error)):
                raise
    elif arguments:
        warnings.warn(
            f"{source} is plain URDF, so the xacro arguments have no effect.",
            ArmControlWarning,
            stacklevel=2,
        )
    return replace(read_robot(root, source), path=path.absolute(), xacro_args=arguments)


def _split_arguments(
    robot: str | os.PathLike[str],
) -> tuple[str | os.PathLike[str], dict[str, str]]:
    """Return the robot's name, which may hold spaces, and the name:=value pairs after it."""
    if not isinstance(robot, str) or os.path.exists(robot) or "<robot" in robot:
        return robot, {}
    if not (first := _FIRST_ARGUMENT.search(robot)):
        return robot, {}
    rest = robot[first.start() :].strip()
    try:
        arguments = dict(word.split(":=", 1) for word in shlex.split(rest))
    except ValueError:
        raise ArmControlError(
            f"The xacro arguments {rest[:200]!r} must each be name:=value, with quotes around "
            "a value that holds spaces."
        ) from None
    return robot[: first.start()].strip(), arguments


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
