"""Cut a long C function into short ones.

A compiler's time to allocate registers grows with the square of a function's length. In pieces
it grows with the length, and little is lost: so many values never fitted in registers anyway.
"""

from __future__ import annotations

import re
from collections import defaultdict

LONGEST_WHOLE = 2000  # statements
_PIECE = 400
_VALUE = re.compile(r"\b(v\d+(?:\.sin|\.cos)?)")


def cut(statements: list[str], scratch: int) -> tuple[list[list[str]], int]:
    """Return the pieces, and the size of the scratch `w`, which had `scratch` numbers in use.

    A value `v…` is defined by the first statement that names it. One that a later piece reads
    gets a place in the scratch, which is free again after the last such piece.
    """
    if len(statements) <= LONGEST_WHOLE:
        return [statements], scratch
    # Text and the names of values, in turns.
    split = [_VALUE.split(statement) for statement in statements]
    born: dict[str, int] = {}
    last_piece: dict[str, int] = {}
    for line, parts in enumerate(split):
        for value in parts[1::2]:
            # A sine and a cosine are fields of one value.
            if born.setdefault(value, born.get(value.partition(".")[0], line)) < _start(line):
                last_piece[value] = _start(line)
    kept, expiring = defaultdict(list), defaultdict(list)
    for value, start in last_piece.items():
        kept[born[value]].append(value)
        expiring[start].append(value)

    pieces = []
    places: dict[str, str] = {}
    free: list[str] = []
    for start in range(0, len(split), _PIECE):
        piece = []
        for line, parts in enumerate(split[start : start + _PIECE], start):
            parts[1::2] = [places[value] if born[value] < start else value for value in parts[1::2]]
            piece.append("".join(parts))
            for value in kept.get(line, ()):
                if not free:
                    free.append(f"w[{scratch}]")
                    scratch += 1
                places[value] = free.pop()
                piece.append(f"{places[value]} = {value};")
        free.extend(places[value] for value in expiring[start])
        pieces.append(piece)
    return pieces, scratch


def _start(line: int) -> int:
    """Return the first line of the piece that holds `line`."""
    return line - line % _PIECE
