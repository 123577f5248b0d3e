"""The one exception and the one warning that this package raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

_MOST_CHOICES_LISTED = 12


class ArmControlError(Exception):
    """A refusal of a file, an argument, a parameter or a goal.

    The message says where, what, and what to do.
    """


class ArmControlWarning(UserWarning):
    """Something was usable, but probably not what its author meant.

    It is issued through Python's `warnings`, so `warnings.simplefilter("error", ArmControlWarning)`
    makes it an exception.
    """


def suggest(name: object, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or else lists them."""
    known = list(choices)
    nearest = difflib.get_close_matches(str(name)[:200], known, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    more = ", ..." if len(known) > _MOST_CHOICES_LISTED else "."
    return f"Choose from: {', '.join(known[:_MOST_CHOICES_LISTED])}{more}"
