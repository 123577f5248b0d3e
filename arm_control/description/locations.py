"""Where files are: our own data, ROS packages and URLs. None of it needs ROS.

A package is known by the name in its package.xml, whatever its folder is called. It is sought in:

1. AMENT_PREFIX_PATH;
2. ROS_PACKAGE_PATH;
3. the folders above and beside the file that names it, or the working directory;
4. the rest of that file's workspace or repository. Two copies there are refused: put one on
   ROS_PACKAGE_PATH.

Installing a package may rearrange its folders. So an include or a YAML file that is missing from a
package is replaced, with a warning, by the one whose path ends most like it. Two equal matches are
refused, and an optional include is not sought. A package:// URL is followed only to a file that
ends in its whole path.
"""

# os.path gives an answer where pathlib raises: on a forbidden folder, or an overlong name.
# ruff: noqa: PTH110, PTH111, PTH112, PTH113

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from arm_control.description.source_tree import moved_file, package_name, packages_called
from arm_control.errors import ArmControlError

_PACKAGE_NAME = re.compile(r"\w[\w.-]{0,200}")


def share_directory() -> Path:
    """Find the package's data, in a checkout or an install.

    Returns:
        The folder that holds urdf/, config/ and launch/.

    Raises:
        ArmControlError: The data files are not installed.
    """
    package = Path(__file__).absolute().parents[1]
    # An install's prefix is some way above site-packages; `--symlink-install` points back.
    candidates = [package.resolve().parent, *(up / "share/arm_control" for up in package.parents)]
    candidates += [prefix / "share/arm_control" for prefix in _install_prefixes()]
    for folder in candidates:
        if os.path.isfile(folder / "urdf/three_link.urdf"):
            return folder
    raise ArmControlError(
        f"The data files of arm_control are not installed with {package}. "
        "Reinstall it, without pip's --editable."
    )


def find_package(name: str, near: Path | None = None) -> Path:
    """Return the share folder of a ROS package: an installed one, or else a source folder.

    Sources are sought in ROS_PACKAGE_PATH, and in and beside the folders above `near`
    (by default, the working directory), and then all through its workspace or repository.
    """
    if name == "arm_control":
        return share_directory()
    if _PACKAGE_NAME.fullmatch(name):
        for prefix in _install_prefixes():
            if os.path.isfile(prefix / "share" / name / "package.xml"):
                return prefix / "share" / name
        listed, above = _path_list("ROS_PACKAGE_PATH"), list(_folders_up_from(near or Path.cwd()))
        folders = [*listed, *above]
        for folder in folders:
            for candidate in (folder, folder / name, folder / "src" / name):
                if package_name(candidate) == name:
                    return candidate
        # Descriptions are often copied without their package.xml.
        for folder in folders:
            for candidate in (folder, folder / name):
                if candidate.name == name and os.path.isdir(candidate):
                    # A repository may be named after one of the packages in it.
                    return next(iter(packages_called(name, [candidate], [])), candidate)
        if found := packages_called(name, listed, above):
            if len(found) > 1:
                raise ArmControlError(
                    f"Package {name!r} is in both {found[0]} and {found[1]}. Put the one to use "
                    "in ROS_PACKAGE_PATH."
                )
            return found[0]
    raise ArmControlError(
        f"Package {name!r} was not found. Source the workspace that holds it, or add its "
        "folder to ROS_PACKAGE_PATH."
    )


def resolve_url(url: str, near: Path | None = None) -> Path:
    """Find the file that a URL or a path means.

    Args:
        url: A package:// URL, a file:// URL or a plain path.
        near: The folder of the file that names it, by default the working directory.

    Returns:
        The path, which need not exist.

    Raises:
        ArmControlError: The URL has another scheme, or its package is missing or is found twice.
    """
    scheme, separator, rest = url.partition("://")
    if not separator:
        return (near or Path()) / os.path.expanduser(url)
    if scheme == "package":
        package, _, rest = rest.partition("/")
        folder, rest = find_package(package, near), rest.lstrip("/")
    elif scheme == "file":
        folder, rest = near or Path(), re.sub("^localhost/", "/", rest)
    else:
        raise ArmControlError(f"{url} is not a path, or a package:// or file:// URL. Download it.")
    # URLs in ROS are seldom percent-encoded, so the literal reading goes first.
    path = folder / (rest if os.path.exists(folder / rest) else unquote(rest))
    return (moved_file(path, whole=True) if scheme == "package" else None) or path


def _path_list(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _install_prefixes() -> list[Path]:
    return [*_path_list("AMENT_PREFIX_PATH"), Path(sys.prefix)]


def _folders_up_from(folder: Path) -> Iterator[Path]:
    yield folder.resolve()
    yield from folder.resolve().parents
