"""Each node's parameters: the shipped `config/` files, overlaid with the user's file."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from arm_control.description import share_directory
from arm_control.errors import ArmControlError, suggest
from arm_control.files.output import user_path
from arm_control.parameters import Spec, for_each_joint, param
from arm_control.settings.parameter_file import Entry, Section, read_parameter_file

# For each node, the names of its parameters; with their declarations, ranges are checked too.
Known: TypeAlias = "Mapping[str, Collection[str] | Mapping[str, Spec | None]]"
_Specs: TypeAlias = "dict[str, Spec | None]"

_WILDCARDS = ("*", "**")
# As joint_trajectory_controller names a joint's tolerances. The joint's name may hold dots.
_OF_A_JOINT = re.compile(r"(constraints)\.(.+)\.(goal|trajectory)")


@dataclass(frozen=True)
class Settings:
    """Sections of parameter files. As in ROS, a later section overrides an earlier one."""

    sections: tuple[Section, ...]
    known: Mapping[str, _Specs]

    def for_node(self, name: str, namespace: str = "") -> dict[str, Any]:
        """Return the values for one node, each of a type that a ROS parameter can hold."""
        entries, specs = self._entries(name, namespace), self.known.get(name, {})
        values = {key: _clean(entry, specs[_declared_as(key)]) for key, entry in entries.items()}
        # An empty list means "not set", and ROS cannot tell its type.
        return {key: value for key, value in values.items() if value != []}

    def overridden(self, values: Mapping[str, Any]) -> Settings:
        """Return these settings with `values` for every node, whatever the files say."""
        entries = tuple(Entry(key, value, None, "an argument") for key, value in values.items())
        return replace(self, sections=(*self.sections, Section("/**", entries, "the arguments")))

    def check_joint_names(self, joint_names: Sequence[str], namespace: str = "") -> None:
        """Refuse, by file and line, a parameter of a joint that the arm does not have."""
        for name in self.known:
            for key, entry in self._entries(name, namespace).items():
                if (match := _OF_A_JOINT.fullmatch(key)) and match[2] not in joint_names:
                    raise ArmControlError(
                        f"{entry.where}: the arm has no joint {match[2]!r}. "
                        f"{suggest(match[2], joint_names)}"
                    )

    def check_lengths(self, dof: int, namespace: str = "") -> None:
        """Refuse, by file and line, a per-joint list that does not fit an arm of `dof` joints."""
        for name, specs in self.known.items():
            for key, entry in self._entries(name, namespace).items():
                spec = specs[_declared_as(key)]
                if spec and spec.per_joint and (value := spec.check(key, entry.value)):
                    for_each_joint(f"{entry.where}: {key}", value, dof)

    def _entries(self, name: str, namespace: str) -> dict[str, Entry]:
        path = [*_tokens(namespace), name]
        return {
            entry.key: entry
            for section in self.sections
            if _matches(_pattern_tokens(section.pattern), path)
            for entry in section.entries
            if _declared_as(entry.key) in self.known.get(name, {})
        }


def load_settings(params_file: str | Path | None = None, known: Known | None = None) -> Settings:
    """Read the shipped configuration and `params_file`, and refuse unknown nodes and keys.

    Whatever the shipped files set is known, so a file can be checked without importing ROS.
    `known` adds to that.
    """
    shipped = [
        section
        for path in sorted((share_directory() / "config").glob("*.yaml"))
        for section in read_parameter_file(path)
    ]
    specs = _specs_by_node(shipped, known or {})
    own = read_parameter_file(user_path(params_file)) if params_file else []
    for section in own:
        _check(section, specs)
    return Settings((*shipped, *own), specs)


def _specs_by_node(shipped: list[Section], known: Known) -> dict[str, _Specs]:
    shared: _Specs = {"use_sim_time": _spec_like(False)}  # rclpy declares it on every node.
    nodes: dict[str, _Specs] = {}
    for section in shipped:
        name = _pattern_tokens(section.pattern)[-1]
        specs = shared if name in _WILDCARDS else nodes.setdefault(name, {})
        specs.update({entry.key: _spec_like(entry.value) for entry in section.entries})
    nodes = {name: shared | nodes.get(name, {}) for name in (*nodes, *known)}
    for name, keys in known.items():
        nodes[name] = dict.fromkeys(keys) | nodes[name]
        nodes[name].update(keys if isinstance(keys, Mapping) else {})
    return nodes


def _spec_like(default: Any) -> Spec:
    """Return a declaration that takes any value of the same type."""
    field = param(tuple(default) if isinstance(default, list) else default, "", "")
    spec: Spec = field.metadata["spec"]
    return spec


def _check(section: Section, known: Mapping[str, _Specs]) -> None:
    name = _pattern_tokens(section.pattern)[-1]
    if name in _WILDCARDS:
        nodes, owner = list(known), "no node has a parameter"
    elif name in known:
        nodes, owner = [name], f"{name} has no parameter"
    else:
        raise ArmControlError(f"{section.where}: there is no node {name!r}. {suggest(name, known)}")
    for entry in section.entries:
        declared = _declared_as(entry.key)
        takers = [node for node in nodes if declared in known[node]]
        if not takers:
            others = [node for node in known if declared in known[node]]
            keys = sorted({key for node in nodes for key in known[node]})
            hint = f"It belongs to {', '.join(others)}." if others else _hint(entry.key, keys)
            raise ArmControlError(f"{entry.where}: {owner} {entry.key!r}. {hint}")
        for node in takers:
            _clean(entry, known[node][declared])


def _declared_as(key: str) -> str:
    """Return the name under which a key is known: with `*` in place of a joint's name."""
    return match.expand(r"\1.*.\3") if (match := _OF_A_JOINT.fullmatch(key)) else key


def _hint(key: str, keys: Collection[str]) -> str:
    """Say what may have been meant by `Kp`, or by `kp: {elbow: 50}`."""
    name, dot, _ = key.partition(".")
    if dot and name in keys:
        return f"{name} takes a value or a list, with no names under it."
    return suggest(key.lower(), keys)


def _clean(entry: Entry, spec: Spec | None) -> Any:
    """Return the entry's value in its parameter's own type, where that is known."""
    if spec is None:
        return entry.value
    # A link may be called 7, or "on".
    as_typed = isinstance(spec.default, str) and entry.text is not None
    try:
        value = spec.check(entry.key, entry.text if as_typed else entry.value)
    except ArmControlError as error:
        raise ArmControlError(f"{entry.where}: {error}") from None
    return list(value) if isinstance(value, tuple) else value


def _tokens(name: str) -> list[str]:
    return [token for token in name.split("/") if token]


def _pattern_tokens(pattern: str) -> list[str]:
    """A bare name holds in any namespace; ROS would drop its values there without a word."""
    return _tokens(pattern if "/" in pattern else f"**/{pattern}") or [pattern]


def _matches(pattern: Sequence[str], path: Sequence[str]) -> bool:
    """Match a node's full name, where `*` stands for one token and `**` for any number."""
    matched = {0}  # How many tokens of the path the pattern so far can stand for.
    for token in pattern:
        if token == "**" and matched:
            matched = set(range(min(matched), len(path) + 1))
        else:
            matched = {n + 1 for n in matched if n < len(path) and token in ("*", path[n])}
    return len(path) in matched
