"""Named records as the arguments and results of kernels.

Compiled code knows only a flat list of arrays, its leaves. A `Structure` remembers how those were
grouped into NamedTuples, so that the code on either side of a kernel can use names.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

_LEAF, _ABSENT = -1, -2  # as in c/boundary.c


def record(kind: Any, shape: Any = None, /, **shapes: Any) -> Any:
    """Declare a kernel's argument as a NamedTuple.

    A field may be a record itself. One whose shape is None is left out: the kernel sees None there,
    whatever it is given.

    Args:
        kind: The NamedTuple's class.
        shape: That of each field that `shapes` does not name.
        **shapes: The shapes of single fields, by name.

    Returns:
        A `kind` that holds the shapes, to put in a `Kernel`'s `shapes`.
    """
    return kind(**dict.fromkeys(kind._fields, shape) | shapes)


def is_record(value: Any) -> bool:
    """Say whether `value` is a NamedTuple."""
    return isinstance(value, tuple) and hasattr(value, "_fields")


@dataclass(frozen=True)
class Structure:
    """A leaf, an absent field, or a tuple of the type `kind` with a structure for each field."""

    kind: Any = None
    fields: tuple[Structure, ...] = ()
    is_absent: bool = False

    @classmethod
    def of(cls, value: Any, outermost: bool = False) -> Structure:
        """Return how `value` is grouped. A plain tuple is a group only if it is `outermost`."""
        if is_record(value) or (outermost and isinstance(value, tuple)):
            return cls(type(value), tuple(map(cls.of, value)))
        return cls(is_absent=value is None)

    @property
    def size(self) -> int:
        """How many leaves it has."""
        return sum(field.size for field in self.fields) if self.kind else int(not self.is_absent)

    def leaves(self, value: Any) -> list[Any]:
        """Return the leaves of `value`, in order."""
        if self.kind is None:
            return [] if self.is_absent else [value]
        if not (isinstance(value, tuple) and len(value) == len(self.fields)):
            raise TypeError(f"expected a {self.kind.__name__}, not {type(value).__name__}")
        return [leaf for field, part in zip(self.fields, value) for leaf in field.leaves(part)]

    def build(self, leaves: Iterable[Any]) -> Any:
        """Return the value that has these leaves."""
        leaves = iter(leaves)
        if self.kind is None:
            return None if self.is_absent else next(leaves)
        return tuple.__new__(self.kind, [field.build(leaves) for field in self.fields])

    def names(self, name: str) -> Iterator[str]:
        """Yield a dotted name for each leaf of a record called `name`."""
        if self.kind:
            for field, own in zip(self.fields, self.kind._fields):
                yield from field.names(f"{name}.{own}")
        elif not self.is_absent:
            yield name

    def outline(self) -> Iterator[tuple[int, Any]]:
        """Yield what c/boundary.c needs of each part, depth first: its length, and its type."""
        yield len(self.fields) if self.kind else _ABSENT if self.is_absent else _LEAF, self.kind
        for field in self.fields:
            yield from field.outline()
