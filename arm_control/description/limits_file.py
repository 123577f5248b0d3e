"""Reading a joint_limits.yaml, as MoveIt, ros2_control, Universal Robots and Franka write it.

The keys are `min_position` and `max_position`, which are soft limits; `soft_lower_limit` and
`soft_upper_limit`; and `max_velocity`, `max_effort`, `max_acceleration`, `max_deceleration` and
`max_jerk`. A limit counts unless its `has_..._limits` is false. Zeros are ignored, with a warning.
MoveIt's scaling factors are not limits, and are not read.

`joint_limits` may be under a node's `ros__parameters`. Franka's form, with `limit:` under each
joint, is read too. A name may lack the prefix that the URDF gives it. A joint that the robot lacks
gets a warning, and a file with none of the arm's joints is refused.

A continuous joint that is given positions is still unwrapped, but its goals are taken as written,
not the short way round.
"""

from __future__ import annotations

import difflib
import math
import os
import re
import reprlib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import yaml

from arm_control.description.chain import Chain
from arm_control.description.locations import resolve_url
from arm_control.description.robot import Joint
from arm_control.description.stated_limits import narrowed, tightened
from arm_control.description.xml.document import decode_bytes, read_file
from arm_control.description.xml.fields import as_number
from arm_control.errors import ArmControlError, ArmControlWarning

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16
MAX_VALUES = 100_000  # Counted after aliases, with which a small file can expand without bound.

_MAXIMA = ("velocity", "effort", "acceleration", "deceleration", "jerk")
_RANGES = {
    "position": ("min_position", "max_position"),
    "soft": ("soft_lower_limit", "soft_upper_limit"),
}
_KEYS = (
    *(f"has_{kind}_limits" for kind in (*_MAXIMA, *_RANGES)),
    *(f"max_{kind}" for kind in _MAXIMA),
    *(key for keys in _RANGES.values() for key in keys),
)
_FRANKA_KEYS = {
    "lower": "min_position",
    "upper": "max_position",
    "velocity": "max_velocity",
    "effort": "max_effort",
}
# The tags that xacro's load_yaml knows.
_UNITS = {
    "!radians": 1.0,
    "!degrees": math.pi / 180,
    "!meters": 1.0,
    "!millimeters": 0.001,
    "!inches": 0.0254,
    "!foot": 0.3048,
}
_OF_PI = re.compile(r"([-+]?)(?:([0-9.]+) *\* *)?pi(?: */ *([0-9.]+))?")
_MOST_NAMES_LISTED = 8
_MOST_WARNINGS = 20

_Entries = dict[str, yaml.Node]


def with_joint_limits(chain: Chain, file: str | os.PathLike[str]) -> Chain:
    """Return the chain with the file's limits, wherever they are tighter than its own.

    Positions become soft limits, since a file cannot move the robot's stops.
    """
    name = os.fsdecode(file) if isinstance(file, str | os.PathLike) else "\0"
    if "\0" in name:
        raise ArmControlError(f"joint_limits must be a file's path, not {reprlib.repr(file)}.")
    reader = _Reader(resolve_url(name))
    joints, read, strangers = dict(chain.robot.joints), set(), []
    for key, node in reader.joints():
        if found := _joint_called(key, chain):
            joints[found] = reader.applied(joints[found], node)
            read.add(found)
        else:
            strangers.append(key)
    listed = ", ".join(repr(name[:80]) for name in strangers[:_MOST_NAMES_LISTED])
    if not read & {joint.name for joint in chain.joints}:
        raise ArmControlError(
            f"{reader.path} has limits for none of the arm's joints, such as "
            f"{chain.joints[0].name!r}. "
            + (f"It names {listed}." if listed else "List them by name under 'joint_limits:'.")
        )
    if strangers:
        reader.pending_warnings.append(
            f"{reader.path} names joints that the robot lacks: {listed}."
        )
    for message in reader.pending_warnings[:_MOST_WARNINGS]:
        warnings.warn(message, ArmControlWarning, stacklevel=3)
    return chain.with_robot(replace(chain.robot, joints=joints))


def _joint_called(name: str, chain: Chain) -> str | None:
    """Return the joint of that name, or the arm's one that has it after a prefix."""
    if name in chain.robot.joints:
        return name
    found = [j.name for j in chain.joints if j.name.endswith((f"_{name}", f"/{name}"))]
    return found[0] if len(found) == 1 else None


class _Reader:
    """Walks the file's YAML nodes, which know their lines. No tag constructs anything."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.pending_warnings: list[str] = []
        self._values = 0

    def joints(self) -> Iterator[tuple[str, yaml.Node]]:
        """Yield each joint's name and its limits."""
        for document in self._documents():
            yield from self._joints_in(document, 0)

    def applied(self, joint: Joint, node: yaml.Node) -> Joint:
        """Return the joint with the limits in `node`."""
        entries = self._entries(node)
        if "limit" in entries:
            own = self._entries(entries["limit"])
            entries = {_FRANKA_KEYS.get(key, key): value for key, value in own.items()}
        self._check_spelling(entries)
        maxima = {}
        for kind in _MAXIMA:
            if (key := f"max_{kind}") in entries and self._is_on(entries, kind):
                value = self._number(key, entries[key])
                if value < 0 and kind != "deceleration":  # Pilz's planner wants that negative.
                    raise self._error(entries[key], f"{key} is {value:g}; it must be positive.")
                if value:
                    maxima[kind] = abs(value)
                else:
                    self._warn(entries[key], f"{key} is 0, which counts as not set.")
        joint = tightened(joint, **maxima)
        for kind, keys in _RANGES.items():
            if entries.keys() & keys and self._is_on(entries, kind):
                lower, upper = (
                    self._number(key, entries[key]) if key in entries else unset
                    for key, unset in zip(keys, (-math.inf, math.inf))
                )
                if lower == upper == 0:
                    self._warn(node, f"{' and '.join(keys)} are 0, which counts as not set.")
                elif soft := narrowed(joint, lower, upper):
                    joint = soft
                else:
                    raise self._error(
                        node,
                        f"{lower:g} to {upper:g} leaves joint {joint.name!r} no room within its "
                        "other limits.",
                    )
        return joint

    def _documents(self) -> list[yaml.Node]:
        data = read_file(self.path, MAX_BYTES)
        if len(data) > MAX_BYTES:
            raise ArmControlError(f"{self.path} is past the limit of {MAX_BYTES // 1024} KiB.")
        # Text copied from a web page has no-break spaces where YAML needs plain ones.
        text = decode_bytes(data, str(self.path))[0].replace("\xa0", " ").rstrip("\0\x1a")
        try:
            return list(yaml.compose_all(text, Loader=yaml.SafeLoader))
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            hint = " Use spaces, not tabs." if "\\t" in str(error.problem) else ""
            problem = f"{self.path}:{line}: not valid YAML: {error.problem}.{hint}"
        except yaml.YAMLError:
            problem = f"{self.path} has a character that YAML does not allow. Is it text?"
        except RecursionError:
            problem = f"{self.path} is nested deeper than the limit of {MAX_DEPTH}."
        raise ArmControlError(problem)

    def _joints_in(self, node: yaml.Node, depth: int) -> Iterator[tuple[str, yaml.Node]]:
        """Find `joint_limits`, which a ROS parameter file has under a node's name."""
        if not isinstance(node, yaml.MappingNode):
            return
        entries = self._entries(node, depth)
        for key, value in entries.items():
            if key.rpartition(".")[2] == "joint_limits":
                yield from self._entries(value).items()
            elif depth == 0 and "joint_limits" not in entries and self._holds_limits(value):
                yield key, value
            else:
                yield from self._joints_in(value, depth + 1)

    def _holds_limits(self, node: yaml.Node) -> bool:
        is_mapping = isinstance(node, yaml.MappingNode)
        return is_mapping and not self._entries(node).keys().isdisjoint({"limit", *_KEYS})

    def _entries(self, node: yaml.Node, depth: int = 0) -> _Entries:
        """Return a mapping's values by name, with `<<` merged in."""
        if depth > MAX_DEPTH:
            raise self._error(node, f"this is nested deeper than the limit of {MAX_DEPTH}.")
        self._values += 1 + len(node.value) * isinstance(node, yaml.MappingNode)
        if self._values > MAX_VALUES:
            raise self._error(node, f"there are more values than the limit of {MAX_VALUES}.")
        if node.tag.endswith(":null"):  # Every line is commented out.
            return {}
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node, "expected lines such as 'max_velocity: 1.5' under a joint.")
        merged: _Entries = {}
        own: _Entries = {}
        for key, value in node.value:
            if key.tag.endswith(":merge"):
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    merged = self._entries(source, depth + 1) | merged
            elif not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a name must be plain text.")
            elif key.value in own:
                raise self._error(key, f"{key.value[:80]!r} is given twice. Keep one.")
            else:
                own[key.value] = value
        return merged | own

    def _check_spelling(self, entries: _Entries) -> None:
        for key in [key for key in entries if key not in _KEYS][:_MOST_NAMES_LISTED]:
            absent = [known for known in _KEYS if known not in entries]
            if meant := difflib.get_close_matches(key[:40].lower(), absent, 1, 0.8):
                self._warn(entries[key], f"{key[:40]!r} is ignored. Did you mean {meant[0]!r}?")

    def _is_on(self, entries: _Entries, kind: str) -> bool:
        """A limit with no switch counts: to ignore it would be the less safe guess."""
        if (node := entries.get(key := f"has_{kind}_limits")) is None:
            return True
        word = _text(node).lower()
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise self._error(node, f"{key} must be true or false, not {reprlib.repr(word)}.")
        return word in ("true", "yes", "on", "1")

    def _number(self, key: str, node: yaml.Node) -> float:
        if node.tag not in _UNITS and not node.tag.startswith("tag:yaml.org"):
            raise self._error(node, f"{key} has an unknown unit. Use {', '.join(_UNITS)}.")
        text = _text(node)
        value = as_number(text.lower().replace(".inf", "inf"))
        if of_pi := _OF_PI.fullmatch(text):
            times, over = (as_number(part or "1") for part in of_pi.groups()[1:])
            value = float(f"{of_pi[1]}1") * times * math.pi / over if times and over else None
        if value is None:
            hint = " Write a decimal point." if "," in text else ""
            raise self._error(node, f"{key} must be a number, not {reprlib.repr(text)}.{hint}")
        return value * _UNITS.get(node.tag, 1.0)

    def _warn(self, node: yaml.Node, problem: str) -> None:
        self.pending_warnings.append(str(self._error(node, problem)))

    def _error(self, node: yaml.Node, problem: str) -> ArmControlError:
        return ArmControlError(f"{self.path}:{node.start_mark.line + 1}: {problem}")


def _text(node: yaml.Node) -> str:
    return str(node.value).strip() if isinstance(node, yaml.ScalarNode) else "[...]"
