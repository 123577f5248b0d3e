"""Read a ROS 2 parameter file, and keep the line of every value.

ROS's own parser needs ROS, names no lines, and refuses `[0, 0.5]` for mixing types.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from arm_control.errors import ArmControlError
from arm_control.files.encodings import encoding_of

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16
MAX_VALUES = 100_000  # Counted after aliases, with which a small file can expand without bound.

_MARKER = "ros__parameters"
_LAYOUT = f"A parameter file holds a node's name (or /**), under it {_MARKER}, then the values."
_MERGE = "tag:yaml.org,2002:merge"
_NULL = "tag:yaml.org,2002:null"
_BOOL = "tag:yaml.org,2002:bool"
_NOT_DECODED = "\N{REPLACEMENT CHARACTER}"
# Text copied from a web page has no-break spaces where YAML needs plain ones.
_SPACING = re.compile(r"(^|[:,])[ \xa0]+", re.MULTILINE)
_WHOLE_NUMBER = re.compile(r"[-+]?[0-9]{1,18}")
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Entry:
    """One parameter. `text` is a scalar as it was typed, for parameters that hold text."""

    key: str
    value: Any
    text: str | None
    where: str


@dataclass(frozen=True)
class Section:
    """The parameters of the nodes that `pattern` names, such as `/**/simulator`."""

    pattern: str
    entries: tuple[Entry, ...]
    where: str


def read_parameter_file(path: Path) -> list[Section]:
    """Return the file's sections in order, or refuse it by file, line and cause."""
    text = _read_text(path)
    reader = _Reader(path)
    try:
        documents = list(yaml.compose_all(text, Loader=yaml.SafeLoader))
    except yaml.MarkedYAMLError as error:
        raise ArmControlError(_describe(path, text, error)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ArmControlError(
            f"{path}:{line}: YAML does not allow the character {text[error.position]!r}."
        ) from None
    except RecursionError:
        raise ArmControlError(f"{path}: nested more than {MAX_DEPTH} levels deep.") from None
    return [
        section
        for document in documents
        if document.tag != _NULL
        for section in reader.sections(document, (), reader.where(document))
    ]


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ArmControlError(f"Cannot read the parameter file {path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise ArmControlError(f"{path}: a parameter file may have {MAX_BYTES // 1024} KiB at most.")
    # A legacy code page does no harm in a comment. In a name or value it is refused later.
    text = data.decode(encoding_of(data), errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _SPACING.sub(lambda match: match[0].replace("\xa0", " "), text)


def _describe(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    message = f"{path}:{line + 1}: not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line != line:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    if "\t" in "".join(text.split("\n")[line : line + 1]):
        return f"{message}. Use spaces, not tabs."
    return f"{message}."


class _Reader:
    """Walks one file's YAML nodes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._values = 0

    def where(self, node: yaml.Node) -> str:
        return f"{self._path}:{node.start_mark.line + 1}"

    def sections(self, node: yaml.Node, names: tuple[str, ...], where: str) -> Iterator[Section]:
        if not isinstance(node, yaml.MappingNode):
            what = f"{names[-1]!r} is not under {_MARKER}" if names else "there are no sections"
            raise ArmControlError(f"{where}: {what}. {_LAYOUT}")
        for name, (at, child) in self._items(node, len(names)).items():
            if name == _MARKER and names:
                pattern = re.sub("/+", "/", "/".join(names))
                yield Section(pattern, tuple(self._entries(child, ())), where)
            elif name == _MARKER:
                raise ArmControlError(f"{at}: {_MARKER} is not under a node's name. {_LAYOUT}")
            elif re.fullmatch("ros_*param.*", name, re.IGNORECASE):
                raise ArmControlError(f"{at}: found {name!r}. Did you mean {_MARKER!r}?")
            else:
                yield from self.sections(child, (*names, name), at)

    def _entries(self, node: yaml.Node, prefix: tuple[str, ...]) -> Iterator[Entry]:
        if node.tag == _NULL:  # Every value is commented out.
            return
        if not isinstance(node, yaml.MappingNode):
            raise ArmControlError(
                f"{self.where(node)}: {_MARKER} must hold lines of the form 'name: value', "
                "with a space after the colon."
            )
        for name, (at, child) in self._items(node, len(prefix)).items():
            key = ".".join((*prefix, name))
            if isinstance(child, yaml.MappingNode):
                yield from self._entries(child, (*prefix, name))
            elif isinstance(child, yaml.SequenceNode):
                items = [self._scalar(key, item) for item in child.value]
                yield Entry(key, [float(x) if type(x) is int else x for x in items], None, at)
            else:
                yield Entry(key, self._scalar(key, child), child.value, at)

    def _items(self, node: yaml.MappingNode, depth: int) -> dict[str, tuple[str, yaml.Node]]:
        """Return each key's place and value, with `<<` merged in."""
        if depth > MAX_DEPTH:
            raise ArmControlError(f"{self.where(node)}: nested more than {MAX_DEPTH} levels deep.")
        merged: dict[str, tuple[str, yaml.Node]] = {}
        own: dict[str, tuple[str, yaml.Node]] = {}
        for key, value in node.value:
            name, at = self._text("a name", key), self.where(key)
            if key.tag == _MERGE:
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    self._count(source)
                    if not isinstance(source, yaml.MappingNode):
                        raise ArmControlError(f"{at}: << must refer to names with values.")
                    merged = {**self._items(source, depth + 1), **merged}
            elif name in own:
                raise ArmControlError(f"{at}: {name!r} is given twice; also at {own[name][0]}.")
            else:
                own[name] = (at, value)
        return {**merged, **own}

    def _scalar(self, key: str, node: yaml.Node) -> bool | int | float | str:
        text = self._text(f"an item of {key}", node)
        if node.tag == _NULL:
            raise ArmControlError(f"{self.where(node)}: {key} has no value.")
        if node.tag == _BOOL:
            return text.lower() in ("true", "yes", "on")
        if isinstance(node, yaml.ScalarNode) and node.style is None:
            if _WHOLE_NUMBER.fullmatch(text):
                return int(text)
            if _NUMBER.fullmatch(text):
                return float(text)
        return text

    def _text(self, what: str, node: yaml.Node) -> str:
        self._count(node)
        if not isinstance(node, yaml.ScalarNode):
            raise ArmControlError(f"{self.where(node)}: {what} must be a single value.")
        if _NOT_DECODED in node.value:
            raise ArmControlError(f"{self.where(node)}: this is not UTF-8. Save the file as UTF-8.")
        return str(node.value)

    def _count(self, node: yaml.Node) -> None:
        self._values += 1
        if self._values > MAX_VALUES:
            raise ArmControlError(f"{self.where(node)}: the file has over {MAX_VALUES} values.")
