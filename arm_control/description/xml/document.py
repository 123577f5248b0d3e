"""From bytes to XML elements that know their place in the file."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import re
import warnings
from pathlib import Path
from typing import cast
from xml.etree import ElementTree
from xml.parsers import expat

from arm_control.description.xml.repair import MAX_ATTRIBUTES, MAX_ELEMENTS, UNSUPPORTED, repair
from arm_control.errors import ArmControlError, ArmControlWarning

MAX_BYTES = 8 * 2**20
MAX_NESTING = 100

# A byte-order mark, or failing that the zero bytes around an opening ASCII character.
_WIDE_ENCODINGS = (
    (rb"\xff\xfe\0\0|[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\xfe\xff|\0\0\0[^\0]", "utf-32-be"),
    (rb"\xff\xfe|[^\0]\0", "utf-16-le"),
    (rb"\xfe\xff|\0[^\0]", "utf-16-be"),
)
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")
_PREFIXED = re.compile(r"[^:]+:[^\W\d][^:]*")


class Element(ElementTree.Element):
    """An XML element, with the file and line on which it opens."""

    source: str
    line: int


def read_file(path: Path, most: int = MAX_BYTES) -> bytes:
    """Return the file's bytes, stopping just past the `most` that the caller accepts."""
    try:
        with path.open("rb") as file:
            return file.read(most + 1)
    except OSError as error:
        raise ArmControlError(f"{path} cannot be read: {error.strerror}.") from error


def decode(data: str | bytes, source: str) -> str:
    """Return `data` as text for `parse_xml`, without comments and declarations."""
    if len(data) > MAX_BYTES:
        raise ArmControlError(
            f"{source} is larger than the limit of {MAX_BYTES // 2**20} MiB. "
            "Is it a robot description?"
        )
    text, guessed = (data, False) if isinstance(data, str) else decode_bytes(data, source)
    repaired = repair(text, source)
    if guessed and not repaired.isascii():
        warnings.warn(
            f"{source} is not UTF-8, and declares no encoding that fits; it was read as Latin-1. "
            "If names look wrong, save it as UTF-8.",
            ArmControlWarning,
            stacklevel=2,
        )
    return repaired


def decode_bytes(data: bytes, source: str) -> tuple[str, bool]:
    """Return the text, and whether its encoding was a guess."""
    for opening, encoding in _WIDE_ENCODINGS:
        if re.match(opening, data):
            try:
                return data.decode(encoding), False
            except UnicodeError:
                raise ArmControlError(
                    f"{source} opens like {encoding} text, but is not. Save it as UTF-8."
                ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    # Editors convert to UTF-8 and leave the declaration, and valid UTF-8 is no accident.
    encodings = ["utf-8"]
    if declared := _DECLARED_ENCODING.search(data[:4096]):
        encodings.append(declared[1].decode())
    for encoding in encodings:
        with contextlib.suppress(ValueError, LookupError):
            if b"<robot>".decode(encoding) == "<robot>":
                return data.decode(encoding), False
    try:
        return data.decode("cp1252"), True
    except UnicodeError:
        return data.decode("latin-1"), True


def parse_xml(text: str, source: str) -> Element:
    """Return the <robot> of decoded `text`, or failing that its first element.

    As in urdfdom, whatever stands around it is ignored, such as the warnings of a tool whose
    output was saved. A prefix is just part of a name.
    """
    if not text.strip():
        raise ArmControlError(f"{source} is empty; a <robot> element was expected.")
    outermost, strays = _parse(text, source)
    if not outermost:
        raise _invalid(text, source, strays[0] if strays else 1, "it has no element")
    root = next((element for element in outermost if element.tag == "robot"), outermost[0])
    strays += [element.line for element in outermost if element is not root]
    if strays:
        where = f"precedes <{root.tag}>" if min(strays) < root.line else f"follows </{root.tag}>"
        message = f"{source}:{min(strays)}: what {where} is ignored."
        warnings.warn(message, ArmControlWarning, stacklevel=2)
    return root


def _parse(text: str, source: str) -> tuple[list[Element], list[int]]:
    """Return the outermost elements, and the lines of anything else outside them."""
    parser = expat.ParserCreate("utf-8")
    # XML allows just one outermost element, so the text is read as the content of one.
    parser.Parse(b"<file>", False)
    builder = ElementTree.TreeBuilder(element_factory=Element)
    file = builder.start("file", {})
    opened: list[Element] = []
    strays: list[int] = []
    count = itertools.count(1)

    def refuse(problem: str) -> None:
        raise ArmControlError(f"{source}:{parser.CurrentLineNumber}: {problem}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = builder.start(tag, attributes)
        assert isinstance(element, Element)
        element.source, element.line = source, parser.CurrentLineNumber
        opened.append(element)
        if len(opened) > MAX_NESTING:
            refuse(f"elements are nested deeper than the limit of {MAX_NESTING}.")
        if len(attributes) > MAX_ATTRIBUTES:
            refuse(f"<{tag}> has more attributes than the limit of {MAX_ATTRIBUTES}.")
        if next(count) > MAX_ELEMENTS:
            refuse(f"there are more XML elements than the limit of {MAX_ELEMENTS}.")

    def end(tag: str) -> None:
        if opened:
            builder.end(opened.pop().tag)

    def characters(data: str) -> None:
        if opened:
            builder.data(data)
        elif not strays and data.strip().strip("]> \t"):  # A doctype may leave these behind.
            strays.append(parser.CurrentLineNumber)

    def robot_is_read() -> bool:
        return any(each.tag == "robot" and each not in opened for each in file)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    try:
        parser.Parse(text.encode(errors="surrogatepass") + b"</file>", True)
    except ArmControlError:
        if not robot_is_read():
            raise
    except expat.ExpatError as error:
        if not robot_is_read():
            problem = expat.ErrorString(error.code)
            if opened and problem in ("mismatched tag", "no element found"):
                problem = f"<{opened[-1].tag}> of line {opened[-1].line} is not closed"
            raise _invalid(text, source, error.lineno, problem) from None
        strays.append(error.lineno)
    return cast("list[Element]", list(file)), strays


def _invalid(text: str, source: str, line: int, problem: str) -> ArmControlError:
    excerpt = text.split("\n")[line - 1].strip()
    if UNSUPPORTED.search(excerpt):
        problem = "XML entity and attribute declarations are not supported. Use xacro properties."
    else:
        problem = f"this is not valid XML: {problem}. Check {excerpt[:80]!r}."
    return ArmControlError(f"{source}:{line}: {problem}")


def _standard(name: str) -> str:
    """Return `name` without the colons that a parser with namespaces would refuse."""
    return name if ":" not in name or _PREFIXED.fullmatch(name) else name.replace(":", "_")


def to_text(root: Element) -> str:
    """Return standard XML for `root`, binding any vendor prefix that the file left unbound."""
    for element in root.iter():
        element.tag = _standard(element.tag)
        element.attrib = {
            _standard(name): value
            for name, value in element.attrib.items()
            if value or not name.startswith("xmlns:")
        }
    names = {name for element in root.iter() for name in (element.tag, *element.attrib)}
    prefixes = {name.partition(":")[0] for name in names if ":" in name} - {"xml", "xmlns"}
    for prefix in sorted(prefixes):
        root.attrib.setdefault(f"xmlns:{prefix}", f"urn:{prefix}")
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
