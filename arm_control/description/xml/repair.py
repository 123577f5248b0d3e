"""Turning the XML that people write into XML that a strict parser reads.

urdfdom's parsers, TinyXML on Humble and TinyXML-2 since, forgive much that the standard forbids,
and real files rely on it. The repair keeps every line in its place.
"""

from __future__ import annotations

import functools
import itertools
import re
import warnings
from xml.parsers import expat

from arm_control.errors import ArmControlError, ArmControlWarning

MAX_ELEMENTS = 100_000
MAX_ATTRIBUTES = 1000

# Both kinds let a small file expand without bound. They are left in, for the parser to stop at.
UNSUPPORTED = re.compile("<!(?:ENTITY|ATTLIST)")

_MOST_WARNINGS = 20
_UNPRINTABLE = re.compile("[\x01-\x08\x0e-\x1f\ufffe\uffff]")
_NUMBERED = re.compile(r"&#(?:([0-9]{1,8})|x([0-9a-fA-F]{1,8}));")
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]{1,8}|#x[0-9a-fA-F]{1,8});)")
_ODD_SPACE = re.compile(r"[^\S\n]")
# A letter, a digit, one of _ : . - or anything past ASCII.
_IN_NAME = r"[^\s\0-,/;-@\[-^`{-\x7f]"
_ATTRIBUTE = re.compile(
    rf"""(\s*)({_IN_NAME}+)(\s*=\s*)(?:("[^"]*"|'[^']*')|([^\s"'<>/]+)(?![^\s/>]))"""
)
# An unclosed section runs to the end, which keeps the scan linear.
_REPAIRABLE = re.compile(
    r"<!\[CDATA\[.*?(?:]]>|\Z)"
    r"|(?P<ignored><!--.*?(?:-->|(?P<unclosed>\Z))|<\?xml\s[^<>]*>|<\?.*?\?>"
    # A doctype stops at its [, and the comments and declarations in it are taken one by one.
    r"""|<!(?:DOCTYPE|NOTATION)\s(?:[^"'<>[]*(?:"[^"]*"|'[^']*')){0,2}[^"'<>[]*[\[>]"""
    # Another declaration, or a mistyped comment such as <!- this ->.
    r"|(?P<declaration><![^>]*>?))|<\?.*"
    rf"|<(?P<lead>\s*)(?P<end>/?)(?P<name>{_IN_NAME}+)(?!{_IN_NAME})"
    rf"(?P<attributes>(?:{_ATTRIBUTE.pattern}){{0,{MAX_ATTRIBUTES}}})"
    r"(?P<padding>\s*)(?=(?P<empty>/?)>)"
    r"|(?P<text>(?:&|]]>)[^<]*)",
    re.DOTALL,
)


def repair(text: str, source: str) -> str:
    """Return `text` in standard form, without comments and declarations."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\0\x1a \n")
    text = _UNPRINTABLE.sub("\ufffd", text.replace("\f", " ").replace("\v", " "))
    text = _NUMBERED.sub(_printable_reference, text)
    parts, done, tags = [], 0, 0
    problems: dict[str, int] = {}  # Where each problem first occurs.
    for match in _REPAIRABLE.finditer(text):
        parts += [
            text[done : match.start()],
            _tag(match, problems) if match["name"] else _other(match, source, problems),
        ]
        done, tags = match.end(), tags + bool(match["name"])
        if tags > 2 * MAX_ELEMENTS:  # The parser stops short of here.
            break
    for problem, position in itertools.islice(problems.items(), _MOST_WARNINGS):
        line = text.count("\n", 0, position) + 1
        warnings.warn(f"{source}:{line}: {problem}", ArmControlWarning, stacklevel=2)
    return "".join(parts) + text[done:]


def _printable_reference(match: re.Match[str]) -> str:
    """Return a reference such as &#233; as it is, unless XML forbids its character."""
    code = int(match[1]) if match[1] else int(match[2], 16)
    allowed = code in (9, 10, 13) or 32 <= code < 0xD800 or 0xE000 <= code < 0xFFFE
    return match[0] if allowed or 0x10000 <= code < 0x110000 else "&#xfffd;"


def _tag(match: re.Match[str], problems: dict[str, int]) -> str:
    """Return a tag up to its closing > or />."""

    def spelt(name: str) -> str:
        if name.isascii() or _is_name(name):
            return name
        problem = f"{name[:40]!r} has a character that XML forbids in a name, so it is ignored."
        problems.setdefault(problem, match.start())
        return name.encode("ascii", "backslashreplace").decode().replace("\\", "_")

    name = spelt(match["name"])
    if match["end"] and not match["empty"]:
        return f"</{name}" + "\n" * match[0].count("\n")
    # Text copied from a web page has no-break spaces, and an attribute may follow with no space.
    rest = match["lead"]
    for gap, key, equals, quoted, bare in _ATTRIBUTE.findall(match["attributes"]):
        rest += _ODD_SPACE.sub(" ", f"{gap or ' '}{spelt(key)}{equals}") + (quoted or f'"{bare}"')
    rest += _ODD_SPACE.sub(" ", match["padding"])
    return f"<{name}" + _BARE_AMPERSAND.sub("&amp;", rest).replace("<", "&lt;")


def _other(match: re.Match[str], source: str, problems: dict[str, int]) -> str:
    """Return text and CDATA in standard form, and only the line ends of anything else."""
    if match["text"]:
        return _BARE_AMPERSAND.sub("&amp;", match[0]).replace("]]>", "]]&gt;")
    if match["unclosed"] is not None:
        line = match.string.count("\n", 0, match.start()) + 1
        raise ArmControlError(f"{source}:{line}: this comment never ends. Close it with -->.")
    if not match["ignored"] or (match["declaration"] and UNSUPPORTED.search(match[0])):
        return match[0]
    if match["declaration"] and ("<" in match[0][1:] or match[0].endswith("/>")):
        problem = f"{match[0][:60]!r} is ignored up to its first >, and that takes in a tag."
        problems.setdefault(f"{problem} Write a comment as <!-- this -->.", match.start())
    return "\n" * match[0].count("\n")


@functools.lru_cache(maxsize=1024)
def _is_name(name: str) -> bool:
    """Return whether XML allows the name, which it does not with a ° or a zero-width space."""
    try:
        expat.ParserCreate().Parse(f"<{name}/>".encode(errors="surrogatepass"), True)
    except expat.ExpatError:
        return False
    return True
