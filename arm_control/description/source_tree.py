"""Finding packages and their files in sources that were never built or installed."""

# os.path gives an answer where pathlib raises: on a forbidden folder, or an overlong name.
# ruff: noqa: PTH100, PTH110, PTH113

from __future__ import annotations

import contextlib
import itertools
import os
import re
import warnings
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from arm_control.errors import ArmControlError, ArmControlWarning

MAX_FOLDERS = 5000  # in one search

_DEEPEST_PACKAGE = 4
_MANIFEST_BYTES = 2**16
_COMMENT = re.compile(rb"<!--.*?(-->|\Z)", re.DOTALL)
_MANIFEST_NAME = re.compile(rb"<name>\s*([^<\s]+)\s*</name>")
_IGNORE_MARKERS = ("COLCON_IGNORE", "AMENT_IGNORE", "CATKIN_IGNORE")


def package_name(folder: Path) -> str | None:
    """Return the name in the folder's manifest, which a clone's folder need not share."""
    if os.path.isfile(folder / "package.xml"):
        with contextlib.suppress(OSError), (folder / "package.xml").open("rb") as file:
            if match := _MANIFEST_NAME.search(_COMMENT.sub(b"", file.read(_MANIFEST_BYTES))):
                return match[1].decode(errors="replace")
    return None


def packages_called(name: str, listed: list[Path], above: list[Path]) -> list[Path]:
    """Return the nearest packages whose manifest has that name, whatever their folders' names.

    `listed` folders are searched in depth. So are those `above` a file, nearest first, up to the
    top of its workspace. Higher ones hold other people's things, and only their children count.
    """
    sources = [k for k, up in enumerate(above) if up.name == "src"]
    clones = [k + 1 for k, up in enumerate(above) if os.path.exists(up / ".git")]
    packages = [k + 1 for k, up in enumerate(above) if package_name(up)]
    top = (sources or clones or packages or [0])[0]
    searches = [(folder, _DEEPEST_PACKAGE) for folder in listed]
    searches += [(up, _DEEPEST_PACKAGE if k <= top else 1) for k, up in enumerate(above[:-1])]
    left = MAX_FOLDERS
    for start, depth in searches:
        folders = list(itertools.islice(_folders_in(start, depth), left))
        left -= len(folders)
        if found := {folder.resolve() for folder in folders if package_name(folder) == name}:
            return sorted(found)
    return []


def moved_file(path: Path, *, whole: bool = False) -> Path | None:
    """Return the one file of the package that a missing `path` must mean, with a warning.

    A package's install rules may rearrange its folders, and its files name each other as
    installed. The file whose path ends most like `path` is taken; if `whole`, all of it must match.
    """
    if os.path.exists(path):
        return None
    path = Path(os.path.abspath(path))
    package = next((folder for folder in path.parents if package_name(folder)), None)
    if package is None:
        return None
    folders = itertools.islice(_folders_in(package, depth=MAX_FOLDERS), MAX_FOLDERS)
    files = [folder / path.name for folder in folders if os.path.isfile(folder / path.name)]
    files = list({file.resolve(): file for file in files}.values())  # A link is no second file.
    wanted = path.relative_to(package).parts
    for count in range(len(wanted), len(wanted) - 1 if whole else 0, -1):
        found = [file for file in files if file.parts[-count:] == wanted[-count:]]
        if len(found) == 1:
            warnings.warn(
                f"{path} does not exist, so {found[0]} is read in its place. Installing the "
                "package probably moves it there.",
                ArmControlWarning,
                stacklevel=2,
            )
            return found[0]
        if found:
            raise ArmControlError(
                f"{path} does not exist, and several files of its package could be meant, such as "
                f"{found[0]} and {found[1]}. Correct the path, or install and source the package."
            )
    return None


def _folders_in(start: Path, depth: int) -> Iterator[Path]:
    """Yield folders, shallowest first, but none that is hidden, ignored or in another package."""
    pending = deque([(start, 0)])
    while pending:
        folder, level = pending.popleft()
        if level and any(os.path.exists(folder / marker) for marker in _IGNORE_MARKERS):
            continue
        yield folder
        if level < depth and not (level and os.path.isfile(folder / "package.xml")):
            with contextlib.suppress(OSError), os.scandir(folder) as entries:
                names = [e.name for e in entries if not e.name.startswith(".") and e.is_dir()]
                pending += [(folder / name, level + 1) for name in sorted(names)[:MAX_FOLDERS]]
