"""Expanding xacro, with the xacro library.

The library has no hooks, so a few of its functions are replaced while it runs. That lets it
read files as the URDF reader does, find packages without ROS, and keep each element's line.
"""

from __future__ import annotations

import contextlib
import re
import shlex
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast
from xml.dom import minidom

from arm_control.description.locations import find_package
from arm_control.description.source_tree import moved_file
from arm_control.description.xml.document import (
    MAX_BYTES,
    Element,
    decode,
    parse_xml,
    read_file,
    to_text,
)
from arm_control.description.xml.repair import MAX_ELEMENTS
from arm_control.errors import ArmControlError, ArmControlWarning, suggest

# Of text that is read or evaluated, which counts again each time that a macro passes it on.
MAX_CHARACTERS = 4 * MAX_BYTES
# Of attributes that are read or expanded. Each costs xacro's DOM up to 2 kB.
MAX_ATTRIBUTES_IN_ALL = 300_000

# An attribute that carries "file number, line" through the expansion.
_PLACE = "arm_control_place"
_ARGUMENT = re.compile(r"""(?:<xacro:arg\s[^<>]*?name\s*=\s*|\$\(arg\s+|arg\()["']?([\w./-]+)""")
_LOCK = threading.Lock()  # xacro keeps its state in module globals.


def expand(path: Path, text: str, arguments: Mapping[str, str]) -> Element:
    """Return the plain URDF for the xacro file `path`, whose decoded text is `text`."""
    try:
        import xacro
        import xacro.substitution_args
    except ImportError:
        raise ArmControlError(
            f"{path} is a xacro file, and xacro is not installed. "
            "Run `pip install xacro`, or `apt install ros-$ROS_DISTRO-xacro`."
        ) from None
    expansion = _Expansion(xacro, path, text)
    with _LOCK:
        root = expansion.run(dict(arguments))
    known = {name for text in expansion.texts.values() for name in _ARGUMENT.findall(text)}
    for name in arguments:
        if name not in known:
            hint = suggest(name, sorted(known)) if known else "It takes none."
            warnings.warn(
                f"{path} has no xacro argument {name!r}. {hint}", ArmControlWarning, stacklevel=2
            )
    return root


class _Expansion:
    """One run of xacro."""

    def __init__(self, xacro: Any, path: Path, text: str) -> None:
        self.texts = {str(path): text}
        self._xacro = xacro
        self._path = path
        self._eval_text = xacro.eval_text
        self._handle_macro_call = xacro.handle_macro_call
        self._process_include = xacro.process_include
        self._absolute = xacro.abs_filename_spec
        self._is_optional = False
        self._packages: dict[str, Path] = {}
        self._moved: dict[str, str] = {}
        self._elements = self._attributes = self._characters = 0
        self._places: dict[str, tuple[str, int]] = {}
        # xacro's errors have no line, so a failure is placed by the last thing it worked on.
        self._clue = ""

    def run(self, arguments: dict[str, str]) -> Element:
        """Return the expanded tree, whose elements point at the files that they came from."""
        try:
            # xacro.message() prints, and stdout may be carrying a command's result.
            with self._hooks(), contextlib.redirect_stdout(sys.stderr):
                document = self._xacro.process_file(str(self._path), mappings=arguments)
                text = document.documentElement.toxml()
        except ArmControlError:
            raise
        except Exception as error:  # Expressions are Python, so anything may be raised.
            raise ArmControlError(f"{self._place()}: {_cause(error, self.texts)}") from error
        source = f"{self._path} (expanded)"
        root = parse_xml(decode(text, source), source)
        for element in cast("Iterator[Element]", root.iter()):
            if place := self._places.get(element.attrib.pop(_PLACE, "")):
                element.source, element.line = place
        return root

    @contextlib.contextmanager
    def _hooks(self) -> Iterator[None]:
        core, substitution = vars(self._xacro), vars(self._xacro.substitution_args)
        hooks: list[tuple[dict[str, Any], str, Any]] = [
            (core, "parse", self._parse),
            (core, "eval_text", self._evaluate),
            (core, "handle_macro_call", self._visit),
            (core, "process_include", self._include),
            (core, "abs_filename_spec", self._locate),
            (substitution, "_eval_find", self._find),
            (substitution.get("_eval_dict", {}), "find", self._find),
        ]
        originals = [(table, name, table.get(name)) for table, name, _ in hooks]
        try:
            for table, name, hook in hooks:
                table[name] = hook
            yield
        finally:
            for table, name, original in originals:
                table[name] = original

    def _parse(self, _: None, filename: str) -> minidom.Document:
        if filename not in self.texts:
            self._clue = Path(filename).name
            try:
                data = read_file(Path(filename))
            except ArmControlError as error:
                # An optional include is skipped on just this kind of exception.
                self._xacro.filestack.pop()
                raise self._xacro.XacroException(str(error), exc=OSError()) from None
            self.texts[filename] = decode(data, filename)
        self._count_text(self.texts[filename])
        root = parse_xml(self.texts[filename], filename)
        file = list(self.texts).index(filename)
        for element in cast("Iterator[Element]", root.iter()):
            self._count(len(element.attrib))
            if not element.tag.startswith("xacro:"):
                place = element.attrib[_PLACE] = f"{file} {element.line}"
                self._places[place] = filename, element.line
        return minidom.parseString(to_text(root))

    def _evaluate(self, text: str, symbols: object) -> object:
        if "$" in text:
            self._clue = text
        value = self._eval_text(text, symbols)
        if isinstance(value, str):
            self._count_text(value)
        return value

    def _visit(self, node: minidom.Element, *context: object) -> object:
        self._count(len(node.attributes) - node.hasAttribute(_PLACE))
        self._clue = f"<{node.tagName}"
        return self._handle_macro_call(node, *context)

    def _find(self, package: str) -> str:
        if package not in self._packages:
            self._packages[package] = find_package(package, self._path.parent)
        return str(self._packages[package])

    def _include(self, node: minidom.Element, *context: object) -> object:
        self._is_optional = node.getAttribute("optional") not in ("", "false", "False", "0")
        return self._process_include(node, *context)

    def _locate(self, filename: str) -> str:
        """Return the path of an include or a YAML file, which installing would perhaps move."""
        path = str(self._absolute(filename))
        is_optional, self._is_optional = self._is_optional, False
        if is_optional or any(sign in filename for sign in "*?["):
            return path
        if path not in self._moved:
            self._moved[path] = str(moved_file(Path(path)) or path)
        return self._moved[path]

    def _count(self, attributes: int) -> None:
        """Count one element, which has that many attributes."""
        self._elements += 1
        self._attributes += attributes
        if self._attributes > MAX_ATTRIBUTES_IN_ALL:
            raise ArmControlError(
                f"{self._path} expands to more attributes than the limit of "
                f"{MAX_ATTRIBUTES_IN_ALL} in all."
            )
        if self._elements > MAX_ELEMENTS:
            raise ArmControlError(
                f"{self._path} expands to more XML elements than the limit of {MAX_ELEMENTS}."
            )

    def _count_text(self, text: str) -> None:
        """Properties that repeat each other grow as XML entities do."""
        self._characters += len(text)
        if self._characters > MAX_CHARACTERS:
            raise ArmControlError(
                f"{self._path} expands to more text than the limit of "
                f"{MAX_CHARACTERS // 2**20} MiB."
            )

    def _place(self) -> str:
        """Return file:line if the clue is on one line only, or else the file being read."""
        places = [
            f"{file}:{number}"
            for file, text in self.texts.items()
            for number, line in enumerate(text.split("\n"), start=1)
            if self._clue in line
        ]
        return places[0] if len(places) == 1 else str((self._xacro.filestack or [self._path])[-1])


def _cause(error: BaseException, texts: Mapping[str, str]) -> str:
    """Return what went wrong, from under the layers in which xacro wraps it."""
    inner: BaseException | None = error
    while inner is not None:
        if isinstance(inner, ArmControlError):
            return str(inner)
        if isinstance(inner, RecursionError):
            return "a xacro macro or include calls itself without end."
        if type(inner).__name__ == "ArgException":
            return _missing_argument(str(inner), texts)
        inner = getattr(inner, "exc", None)
    return f"xacro failed: {' '.join(str(error).split())}"


def _missing_argument(name: str, texts: Mapping[str, str]) -> str:
    """Say why an argument has no value. Xacro reads from the top, so a default can be too late."""
    for file, text in texts.items():
        root = parse_xml(text, file)
        for tag in cast("Iterator[Element]", root.iter("xacro:arg")):
            if tag.get("name") == name and (default := tag.get("default")) is not None:
                use = re.compile(rf"""arg[\s("']+{re.escape(name)}[\s"')]""")
                in_root = any(map(use.search, root.attrib.values()))
                reader = f"the root tag <{root.tag}> is read" if in_root else "it is used"
                value = "VALUE" if "$" in default else shlex.quote(default)
                return (
                    f"xacro argument {name!r} has no value, because {reader} before its default, "
                    f"at {file}:{tag.line}. Pass it after the file's name, in the same quotes: "
                    f'"{next(iter(texts))} {name}:={value}".'
                )
    return (
        f"xacro argument {name!r} has no value. Give it a default, or put "
        f"{name}:=VALUE after the file's name, in the same quotes."
    )
