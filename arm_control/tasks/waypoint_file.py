"""Read waypoints from a CSV file, in any of the ways that spreadsheets save one.

The header is the first row that names tip coordinates or joints, and it shows the delimiter.

It reads commas, semicolons or tabs; decimal points or commas; UTF-8, UTF-16 or a Windows code page;
title lines, blank rows, and a header in any case. Joints with no column hold. A row that repeats
the time and the values of the one before is dropped, and times that are all zero mean none.

It refuses, with the file, the line and the cause, a file with no header, a cell with no number, and
a row of totals. It also refuses `1,250` or `1.250`, which may mean a thousand and more, if the
file's other numbers use the other decimal mark, or if none shows the mark and the unit is mm or ms.
"""

from __future__ import annotations

import csv
import difflib
import io
import itertools
import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.files.encodings import encoding_of
from arm_control.motion.goals import MAX_POINTS

MAX_BYTES = 8 * 1024 * 1024
AXES = ("x", "y", "z")

_Row: TypeAlias = "tuple[int, list[str]]"  # a line's number, and its cells

_DELIMITERS = ",;\t|"
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_ANGLES = {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180}
_TIMES = {"s": 1.0, "sec": 1.0, "ms": 1e-3}
_WITH_UNIT = re.compile(r"(.+?)(?: ?[(\[] ?(.*?) ?[)\]]|(?: in | ?/ ?|[ _])(\w+|°))")
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
# 1,234.5, 1.234,5 and 1 234 can each mean only one number.
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?:([ '’])[0-9]{3}|([.,])[0-9]{3}(?=(?!\2)[.,]))([.,][0-9]+)?"
)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_LONGEST_TITLE = 200
_ALIKE = 1e-6  # s, rad or m between two rows


class Column(NamedTuple):
    """`quantity` is "time", one of `AXES`, or a joint's index. `unit` is empty if none is given."""

    quantity: str | int
    unit: str
    cell: int
    title: str


@dataclass(frozen=True, eq=False)
class Waypoints:
    """A row of `values` for each waypoint and a column for each of `columns`, in SI units."""

    columns: list[Column]
    values: Array
    times: Vector | None
    places: list[str]  # each waypoint's file and line
    header: str  # the same for the header

    @property
    def of_joints(self) -> bool:
        """Whether the columns are joints, and not the tip's coordinates."""
        return isinstance(self.columns[0].quantity, int)


def read_text(path: Path) -> str:
    """Return the file's text, or refuse what is no text file."""
    try:
        if path.exists() and not path.is_file():
            raise ArmControlError(f"{path} is not a regular file. Name a CSV file of waypoints.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ArmControlError(f"Cannot read the waypoint file {path}: {error.strerror}.") from None
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ArmControlError(f"{path} is a workbook. Save its sheet as CSV.")
    if len(data) > MAX_BYTES:
        raise ArmControlError(f"{path}: a waypoint file may have {MAX_BYTES >> 20} MiB at most.")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:  # Numbers are the same in every code page.
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_waypoints(path: Path, joint_names: Sequence[str]) -> Waypoints:
    """Return the file's waypoints, or refuse it by file, line and cause."""
    delimiter, (line, titles), rows = _table(path, joint_names)
    header = f"{path}:{line}"
    columns = _columns(header, titles, joint_names)
    if not 0 < len(rows) <= MAX_POINTS:
        raise ArmControlError(
            f"{header}: {len(rows)} waypoints follow the header; it needs 1 to {MAX_POINTS}."
        )
    width = max(k for k, title in enumerate(titles, 1) if title)
    for line, cells in rows:
        if any(cells[width:]):
            hint = " With decimal commas, separate them by semicolons." * (delimiter == ",")
            raise ArmControlError(f"{path}:{line}: there are more cells than in the header.{hint}")
        if label := next(filter(_SUMMARY.fullmatch, cells), None):
            raise ArmControlError(
                f"{path}:{line}: the row {label!r} looks like a summary. Delete or rename it."
            )
        cells[:] = [*map(_ungrouped, cells), *[""] * (width - len(cells))]
    used = [cells[column.cell] for _, cells in rows for column in columns]
    plain = [
        cell for cell in filter(_NUMBER.fullmatch, used) if not _LIKE_THOUSANDS.fullmatch(cell)
    ]
    marks = {mark for cell in plain for mark in ".," if mark in cell}
    if not marks and delimiter == ",":
        marks = {"."}
    places = [f"{path}:{line}" for line, _ in rows]
    values = np.array(
        [
            [_number(place, cells[column.cell], column, marks) for column in columns]
            for place, (_, cells) in zip(places, rows)
        ]
    )
    if columns[0].quantity != "time":
        return Waypoints(columns, values, None, places, header)
    if len(values) > 1 and not values[:, 0].any():
        return Waypoints(columns[1:], values[:, 1:], None, places, header)
    kept = np.flatnonzero(np.append(True, np.abs(np.diff(values, axis=0)).max(axis=1) > _ALIKE))
    values, places = values[kept], [places[k] for k in kept]
    times = values[:, 0]
    for k in np.flatnonzero(np.diff(times) < 1e-5):
        raise ArmControlError(
            f"{places[k + 1]}: times must increase, but {times[k + 1]:g} s follows {times[k]:g} s."
        )
    return Waypoints(columns[1:], values[:, 1:], times, places, header)


def _table(path: Path, joint_names: Sequence[str]) -> tuple[str, _Row, list[_Row]]:
    """Return the delimiter, the header, and the rows under it that hold anything."""
    lines = read_text(path).split("\n")
    one_joint = None
    for index, line in enumerate(lines[:100]):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            titles = _rows(path, line.lstrip("# "), delimiter, index, strict=False)
            named = [_meaning(title, joint_names) for _, cells in titles for title in cells]
            quantities = [each[0] for each in named if each is not None and each[0] != "time"]
            if len(quantities) >= min(2, len(joint_names)):  # A title may well have one "x".
                return _under(path, lines, delimiter, titles[0])
            if (
                quantities
                and quantities[0] not in AXES
                and (not one_joint or one_joint[1][0] <= index)
            ):
                one_joint = delimiter, titles[0]
    if one_joint:
        return _under(path, lines, *one_joint)
    first = next((number for number, line in enumerate(lines, 1) if line.strip()), 1)
    raise ArmControlError(
        f"{path}:{first}: there is no header to say what the columns are. Name the tip's "
        f"coordinates, as in x,y,z, or the joints: {','.join(joint_names)}."
    )


def _under(
    path: Path, lines: list[str], delimiter: str, header: _Row
) -> tuple[str, _Row, list[_Row]]:
    rest = "\n".join(lines[header[0] :])
    return delimiter, header, _rows(path, rest, delimiter, header[0], strict=True)


def _rows(path: Path, text: str, delimiter: str, above: int, *, strict: bool) -> list[_Row]:
    text = re.sub(r'" +(?=[,;\t|]|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    rows, line = [], above + 1
    try:
        for raw in reader:
            cells = [_tidy(cell) for cell in raw]
            # A spreadsheet's failed formula, such as #REF!, is no comment.
            if any(cells) and not re.match(r"#( |$)", cells[0]):
                rows.append((line, cells))
            line = above + reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ArmControlError(f"{path}:{line}: not valid CSV: {error}.") from None
    return rows


def _tidy(cell: str) -> str:
    """Put plain characters for typographic ones, and drop those that cannot be seen."""
    cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    return " ".join(re.sub("[\u200b-\u200f\u202a-\u202e\ufeff]", "", cell).split())


def _meaning(title: str, joint_names: Sequence[str]) -> tuple[str | int, str] | None:
    """Return the quantity and the unit that a title names, if it names any."""
    split = _WITH_UNIT.fullmatch(title) if len(title) < _LONGEST_TITLE else None
    readings = [(title, "")]
    if split and (split[3] is None or split[3].lower() in LENGTHS | _ANGLES | _TIMES):
        readings.append((split[1], (split[2] or split[3] or "").lower()))
    for name, unit in readings:
        if name in joint_names:
            return joint_names.index(name), unit
        key = _key(name)
        if key in (*AXES, "t", "time"):
            return key if key in AXES else "time", unit
        alike = [index for index, joint in enumerate(joint_names) if _key(joint) == key]
        if len(alike) == 1:
            return alike[0], unit
    return None


def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", _tidy(name)).casefold()


def _columns(place: str, titles: list[str], joint_names: Sequence[str]) -> list[Column]:
    """Return the columns that count, with the time first."""
    found: dict[str | int, Column] = {}
    ignored = []
    for cell, title in enumerate(titles):
        if (meaning := _meaning(title, joint_names)) is None:
            ignored += [title] if title else []
            continue
        quantity, unit = meaning
        units = _TIMES if quantity == "time" else LENGTHS
        units = units | _ANGLES if isinstance(quantity, int) else units
        if unit and unit not in units:
            raise ArmControlError(f"{place}: the unit of {title!r} must be {' or '.join(units)}.")
        if quantity in found:
            raise ArmControlError(f"{place}: {title!r} repeats {found[quantity].title!r}.")
        found[quantity] = Column(quantity, unit, cell, title)
    joints = [quantity for quantity in found if isinstance(quantity, int)]
    if joints and any(axis in found for axis in AXES):
        raise ArmControlError(f"{place}: there are tip coordinates and joints. Keep one kind.")
    if joints and (missing := [name for k, name in enumerate(joint_names) if k not in found]):
        for name, title in itertools.product(missing, ignored):
            if _is_misspelt(title, name):
                raise ArmControlError(
                    f"{place}: there is no column for {name!r}. Correct {title!r} if it is meant, "
                    "or else delete or rename that column."
                )
        warnings.warn(
            f"{place}: these joints have no column, and hold: {', '.join(map(repr, missing))}.",
            ArmControlWarning,
            stacklevel=2,
        )
    if ignored:
        names = ", ".join(map(repr, ignored))
        warnings.warn(f"{place}: ignored the columns {names}.", ArmControlWarning, stacklevel=2)
    return sorted(found.values(), key=lambda column: column.quantity != "time")


def _is_misspelt(title: str, joint: str) -> bool:
    """Joints that differ in a number are other joints."""
    ours, theirs = _key(joint), _key(re.split(r" ?[(\[]", title[:_LONGEST_TITLE])[0])
    same_numbers = re.findall(r"\d+", ours) == re.findall(r"\d+", theirs)
    return same_numbers and difflib.SequenceMatcher(None, ours, theirs).ratio() > 0.82


def _ungrouped(cell: str) -> str:
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped[1] or grouped[2], "") if grouped else cell


def _number(place: str, cell: str, column: Column, marks: set[str]) -> float:
    """`marks` are the decimal marks that the file uses beyond doubt."""
    if not cell:
        raise ArmControlError(f"{place}: {column.title!r} is empty.")
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
    if not math.isfinite(value):
        raise ArmControlError(
            f"{place}: {column.title!r} holds {cell[:40]!r}. Write a plain number, such as -1.5; "
            "a unit goes in the header."
        )
    grouped = _LIKE_THOUSANDS.fullmatch(cell)
    # Where the file gives no sign, only the small units are suspected of thousands.
    if grouped and (marks != {grouped[1]} if marks else column.unit in ("mm", "ms")):
        raise ArmControlError(
            f"{place}: {cell!r} may be {value:g} or {value * 1000:g}. Use one decimal mark "
            "throughout, and no thousands separator; a fourth decimal also settles it."
        )
    return value * (LENGTHS | _ANGLES | _TIMES).get(column.unit, 1.0)
