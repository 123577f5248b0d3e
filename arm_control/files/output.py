"""Write a result so that its file is either complete or untouched."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from arm_control.errors import ArmControlError


def check_writable(path: str | Path) -> Path:
    """Return the file that `path` leads to, or refuse it. Call this before a long run."""
    try:
        # Links are followed, so that they stay links.
        target = Path(os.path.realpath(user_path(path)))
        if target.is_dir() or str(path).endswith(os.sep):
            cause = "it is a folder. Name a file"
        elif target.exists() and not target.is_file():
            cause = "it is not a regular file"
        elif not target.parent.is_dir():
            cause = f"there is no folder {target.parent}"
        elif not all(os.access(each, os.W_OK) for each in (target, target.parent) if each.exists()):
            cause = "permission denied"
        else:
            return target
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
    raise ArmControlError(f"Cannot write {path}: {cause}.")


def check_distinct(outputs: Iterable[str | Path], inputs: Iterable[str | Path | None]) -> None:
    """Refuse to write over one of a command's own inputs, or twice to one file."""
    taken = {Path(os.path.realpath(user_path(path))) for path in inputs if path}
    for path in outputs:
        if (target := check_writable(path)) in taken:
            raise ArmControlError(f"Cannot write {path}: this command already uses that file.")
        taken.add(target)


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace the file at `path` in one step. Text is written as UTF-8."""
    target = check_writable(path)
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ArmControlError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def user_path(path: str | Path) -> Path:
    """Expand `~`. Unlike pathlib, leave that of an unknown user as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
