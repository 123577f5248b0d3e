"""From bytes to XML elements that know their place in the file.

urdfdom's XML parser forgives much that the standard forbids, and real files rely on it. The
text is mended, with its lines kept in place, before a strict parser reads it.
"""

from __future__ import annotations

import codecs
import contextlib
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from arm_control.errors import ArmControlError, ArmControlWarning

MAX_BYTES = 8 * 2**20
MAX_ELEMENTS = 100_000
MAX_NESTING = 100
MAX_ATTRIBUTES = 1000

# A byte-order mark, or failing that the zero bytes around an opening ASCII character.
_WIDE_ENCODINGS = (
    (rb"\xff\xfe\0\0|[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\xfe\xff|\0\0\0[^\0]", "utf-32-be"),
    (rb"\xff\xfe|[^\0]\0", "utf-16-le"),
    (rb"\xfe\xff|\0[^\0]", "utf-16-be"),
)
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")
_ATTRIBUTE = re.compile(r"""(\s*)([\w:.-]+\s*=\s*(?:"[^"]*"|'[^']*'))""")
_ODD_SPACE = re.compile(r"[^\S\n]")
_PREFIXED = re.compile(r"[^:]+:[^\W\d][^:]*")
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]{1,8}|#x[0-9a-fA-F]{1,8});)")
# An unclosed section runs to the end, which keeps the scan linear.
_MENDABLE = re.compile(
    r"<!\[CDATA\[.*?(?:]]>|\Z)"
    r"|(?P<ignored><!--.*?(?:-->|(?P<unclosed>\Z))|<\?.*?(?:\?>|\Z)"
    # A mistyped comment, such as <!- this ->.
    r"|<!(?!DOCTYPE|ELEMENT|ATTLIST|ENTITY|NOTATION)[^>]*>?)"
    rf"|(?P<tag><[\w:.-]+)(?=\s)(?P<attributes>(?:{_ATTRIBUTE.pattern}){{1,{MAX_ATTRIBUTES}}})"
    r"(?P<padding>\s*)(?=/?>)|(?P<text>&[^<]*)",
    re.DOTALL,
)


class Element(ElementTree.Element):
    """An XML element, with the file and line on which it opens."""

    source: str
    line: int


def read_file(path: Path) -> bytes:
    """Return the file's bytes, stopping just past the size that `decode` accepts."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ArmControlError(f"{path} cannot be read: {error.strerror}.") from error


def decode(data: str | bytes, source: str) -> str:
    """Return `data` as text for `parse_xml`, without comments and declarations."""
    if len(data) > MAX_BYTES:
        raise ArmControlError(
            f"{source} is larger than the limit of {MAX_BYTES // 2**20} MiB. "
            "Is it a robot description?"
        )
    text, guessed = (data, False) if isinstance(data, str) else _decode_bytes(data, source)
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\0\x1a \n")
    text = text.replace("\f", " ").replace("\v", " ")

    def mend(match: re.Match[str]) -> str:
        if match["text"]:
            return _BARE_AMPERSAND.sub("&amp;", match[0])
        if match["tag"]:
            # A value may hold < or &, and the next attribute may follow with no space.
            # Text copied from a web page has no-break spaces there.
            attributes = [*_ATTRIBUTE.findall(match["attributes"]), (match["padding"], "")]
            spaced = "".join((_ODD_SPACE.sub(" ", gap) or " ") + rest for gap, rest in attributes)
            return match["tag"] + _BARE_AMPERSAND.sub("&amp;", spaced).replace("<", "&lt;")
        if match["unclosed"] is not None:
            line = text.count("\n", 0, match.start()) + 1
            raise ArmControlError(f"{source}:{line}: this comment never ends. Close it with -->.")
        return "\n" * match[0].count("\n") if match["ignored"] else match[0]

    mended = _MENDABLE.sub(mend, text)
    if guessed and not mended.isascii():
        warnings.warn(
            f"{source} is not UTF-8, and declares no encoding that fits; it was read as Latin-1. "
            "If names look wrong, save it as UTF-8.",
            ArmControlWarning,
            stacklevel=2,
        )
    return mended


def _decode_bytes(data: bytes, source: str) -> tuple[str, bool]:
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
    """Return the root element of decoded `text`. A prefix is just part of a name."""
    parser = expat.ParserCreate("utf-8")
    builder = ElementTree.TreeBuilder(element_factory=Element)
    opened: list[Element] = []
    elements: list[Element] = []

    def refuse(problem: str) -> None:
        raise ArmControlError(f"{source}:{parser.CurrentLineNumber}: {problem}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = builder.start(tag, attributes)
        assert isinstance(element, Element)
        element.source, element.line = source, parser.CurrentLineNumber
        opened.append(element)
        elements.append(element)
        if len(opened) > MAX_NESTING:
            refuse(f"elements are nested deeper than the limit of {MAX_NESTING}.")
        if len(attributes) > MAX_ATTRIBUTES:
            refuse(f"<{tag}> has more attributes than the limit of {MAX_ATTRIBUTES}.")
        if len(elements) > MAX_ELEMENTS:
            refuse(f"there are more XML elements than the limit of {MAX_ELEMENTS}.")

    def end(tag: str) -> None:
        builder.end(tag)
        opened.pop()

    def declare(*_: object) -> None:
        refuse("XML entity and attribute declarations are not supported. Use xacro properties.")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    # Both kinds of declaration let a small file expand without bound.
    parser.EntityDeclHandler = parser.AttlistDeclHandler = declare
    if not text.strip():
        raise ArmControlError(f"{source} is empty; a <robot> element was expected.")
    try:
        parser.Parse(text.encode(errors="surrogatepass"), True)
    except expat.ExpatError as error:
        if elements and not opened and elements[0].tag == "robot":
            warnings.warn(
                f"{source}:{error.lineno}: what follows </robot> is ignored.",
                ArmControlWarning,
                stacklevel=2,
            )
            return elements[0]
        problem = expat.ErrorString(error.code)
        if opened and problem in ("mismatched tag", "no element found"):
            problem = f"<{opened[-1].tag}> of line {opened[-1].line} is not closed"
        excerpt = text.split("\n")[error.lineno - 1].strip()[:80]
        raise ArmControlError(
            f"{source}:{error.lineno}: this is not valid XML: {problem}. Check {excerpt!r}."
        ) from None
    return elements[0]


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
