"""Typed reading of an element's attributes, with messages that say where and what."""

from __future__ import annotations

import difflib
import math
import re
import reprlib
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from arm_control.arrays import Array
from arm_control.description.transforms import (
    rigid,
    rotation_from_rpy,
    rpy_from_quaternion,
    snapped,
)
from arm_control.description.xml.document import Element
from arm_control.errors import ArmControlError, ArmControlWarning

# Far beyond any robot, and small enough that products of such numbers stay finite.
MAX_MAGNITUDE = 1e12

_NUMBER = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf(inity)?)", re.I)
_MOST_SUBJECTS_LISTED = 8
_MOST_NAMES_SPELL_CHECKED = 20  # The search for a near name is slow.


def as_number(text: str) -> float | None:
    """Return the one number that `text` spells, which may be infinite, or else None."""
    return float(text) if _NUMBER.fullmatch(text.strip()) else None


class PendingWarnings:
    """The warnings about one file. A CAD export repeats its flaws, so each is given once."""

    def __init__(self) -> None:
        self._fields: dict[str, list[Fields]] = defaultdict(list)

    def add(self, fields: Fields, problem: str) -> None:
        """Note that the element has `problem`."""
        self._fields[problem].append(fields)

    def issue(self) -> None:
        """Issue one warning for each problem, naming all who have it."""
        for problem, (first, *others) in self._fields.items():
            message = f"{first.label} {problem}"
            if others:
                listed = ", ".join(other.subject for other in others[:_MOST_SUBJECTS_LISTED])
                more = ", ..." if len(others) > _MOST_SUBJECTS_LISTED else "."
                message += f" The same goes for {listed}{more}"
            warnings.warn(message, ArmControlWarning, stacklevel=2)


@dataclass(frozen=True)
class Fields:
    """An element that belongs to `subject`, such as "joint 'elbow'".

    What is read is written back in its plainest form, so that the published description
    means to every URDF parser what it meant here.
    """

    element: Element
    subject: str
    pending: PendingWarnings

    @property
    def label(self) -> str:
        """The opening of a message about this element."""
        return f"{self.element.source}:{self.element.line}: {self.subject}"

    def error(self, problem: str) -> ArmControlError:
        """Return the refusal of this element."""
        return ArmControlError(f"{self.label} {problem}")

    def warn(self, problem: str) -> None:
        """Note a flaw that does not stop the reading."""
        self.pending.add(self, problem)

    def children(self, tag: str | None = None) -> list[Fields]:
        """Return the child elements called `tag`, or all of them."""
        found = [child for child in self.element if tag in (None, child.tag)]
        return [replace(self, element=cast(Element, child)) for child in found]

    def child(self, tag: str) -> Fields | None:
        """Return the first child element called `tag`, which is the one that urdfdom reads."""
        found = self.children(tag)
        if len(found) > 1:
            found[1].warn(f"has more than one <{tag}>; only the first counts.")
        return found[0] if found else None

    def required_child(self, tag: str) -> Fields:
        """Return the first child element called `tag`, which must be there."""
        child = self.child(tag)
        if child is None:
            raise self.error(f"has no <{tag}> in its <{self.element.tag}>. Add one.")
        return child

    def check_spelling(self, *known: str, strict: bool = False) -> None:
        """Point out stray text, and a child or attribute that is nearly one of `known`.

        Other names are taken for a vendor's; if `strict`, only those with a prefix are.
        """
        tag = self.element.tag
        for text in (self.element.text, *(child.tail for child in self.element)):
            if text and any(map(str.isalnum, text)):
                self.warn(f"has the text {text.strip()[:40]!r} in its <{tag}>, which is ignored.")
                break
        names = dict.fromkeys([*self.element.attrib, *(child.tag for child in self.element)])
        absent = [name for name in known if name not in names]
        unknown = [name for name in names if name not in known and ":" not in name]
        for name in unknown[:_MOST_NAMES_SPELL_CHECKED]:
            if meant := difflib.get_close_matches(name[:40].lower(), absent, 1, 0.8):
                self.warn(f"has {name!r}, which is ignored. Did you mean {meant[0]!r}?")
            elif strict and name != "xmlns":
                self.warn(f"has {name!r}, which is ignored. <{tag}> takes {', '.join(known)}.")

    def text(self, attribute: str, *, may_be_empty: bool = False) -> str:
        """Return an attribute that must be there."""
        value = self.element.get(attribute)
        if value is None or not (value or may_be_empty):
            raise self.error(f'has no {attribute} in its <{self.element.tag}>. Add {attribute}="".')
        return value

    def number(
        self, attribute: str, default: float | None = None, *, bounded: bool = True
    ) -> float:
        """Return an attribute as a number. With no default, it must be there."""
        return self.numbers(attribute, 1, None if default is None else [default], bounded)[0]

    def number_if_sound(self, attribute: str) -> float | None:
        """Return an optional attribute. Most parsers skip it, so a flaw only gets a warning."""
        text = self.element.get(attribute)
        if text is None:
            return None
        if (value := as_number(text)) is None:
            self.warn(
                f"has {attribute}={reprlib.repr(text)} in its <{self.element.tag}>, which is not "
                "a number and is ignored."
            )
        return value

    def numbers(
        self,
        attribute: str,
        count: int,
        default: Sequence[float] | None = None,
        bounded: bool = True,
    ) -> tuple[float, ...]:
        """Return an attribute as `count` numbers. With no default, it must be there."""
        if attribute not in self.element.attrib and default is not None:
            return tuple(default)
        text = self.element.get(attribute)
        text = self.text(attribute) if text is None else text
        words = text.split(maxsplit=count)
        found = f"has {attribute}={reprlib.repr(text)} in its <{self.element.tag}>"
        if "," in text:
            raise self.error(
                f"{found}. Write a decimal point, not a decimal comma, and spaces between numbers."
            )
        if "${" in text or "$(" in text:
            raise self.error(f"{found}, which is xacro. Load it from a file named *.xacro.")
        if len(words) != count or not all(_NUMBER.fullmatch(word) for word in words):
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise self.error(f"{found}, which must be {wanted}.")
        values = tuple(float(word) for word in words)
        if bounded and max(map(abs, values)) > MAX_MAGNITUDE:
            raise self.error(f"{found}, which must be finite and within ±{MAX_MAGNITUDE:g}.")
        # urdfdom has no word for infinity.
        self.write(attribute, *(math.copysign(min(abs(value), 1e300), value) for value in values))
        return values

    def write(self, attribute: str, *values: float) -> None:
        """Set an attribute of the published description."""
        self.element.set(attribute, " ".join(repr(float(v)).removesuffix(".0") for v in values))

    def origin(self) -> Array:
        """Return the 4x4 transform that the child <origin> gives."""
        origin = self.child("origin")
        if origin is None:
            return rigid()
        origin.check_spelling("xyz", "rpy", "quat_xyzw", strict=True)
        if "quat_xyzw" in origin.element.attrib:
            if "rpy" in origin.element.attrib:
                raise origin.error("has both rpy and quat_xyzw in its <origin>. Keep one.")
            quaternion = origin.numbers("quat_xyzw", 4)
            if not any(quaternion):
                raise origin.error('has a zero quat_xyzw. No rotation is written "0 0 0 1".')
            # Older versions of urdfdom would ignore the quaternion without a word.
            origin.write("rpy", *rpy_from_quaternion(*quaternion))
            del origin.element.attrib["quat_xyzw"]
        rotation = rotation_from_rpy(*origin.numbers("rpy", 3, (0, 0, 0)))
        return snapped(rigid(rotation, np.array(origin.numbers("xyz", 3, (0, 0, 0)))))
