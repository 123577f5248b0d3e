"""Compiled libraries on disk: private to the user, written whole, and checked before use.

A start from the cache still traces the Python, and finds the code by the trace's hash. The key
includes the CPU's model and features. The size of a batch and the length of a loop, such as a
horizon, do not change what is compiled.

A file is written under another name and then renamed, and a corrupt one is compiled again.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

try:
    import fcntl
except ImportError:  # Windows, where nothing is compiled
    fcntl = None  # type: ignore[assignment]

T = TypeVar("T")

_DIGEST_BYTES = 32
_LONGEST_WAIT_S = 120.0
_POLL_S = 0.01


def directory() -> Path | None:
    """Return the cache folder, or None if there is none that only this user can write to."""
    try:
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("ARM_CONTROL_CACHE") or Path(home, "arm_control")).absolute()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder if _is_private(folder) else None
    except (OSError, RuntimeError):
        return None


def load(key: str, build: Callable[[Path], None], open_library: Callable[[Path], T]) -> T:
    """Open the library `key`, first calling `build(path)` unless a sound copy is cached.

    Where the cache cannot be written, the library is opened from a temporary folder.
    """
    folder = directory()
    cached = folder / f"{key}.so" if folder else None
    with _locked(cached):
        if cached and _is_sound(cached):
            with contextlib.suppress(OSError, ImportError):  # such as a disk mounted noexec
                return open_library(cached)
        with tempfile.TemporaryDirectory(prefix="arm_control-") as scratch:
            built = Path(scratch, f"{key}.so")
            build(built)
            if cached:
                with contextlib.suppress(OSError, ImportError):
                    _store(built.read_bytes(), cached)
                    return open_library(cached)
            return open_library(built)


def _is_private(path: Path) -> bool:
    status = path.stat()
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


def _is_sound(path: Path) -> bool:
    """Check the digest at the file's end: opening a truncated library would kill the process."""
    try:
        content = path.read_bytes()
        library, digest = content[:-_DIGEST_BYTES], content[-_DIGEST_BYTES:]
        return _is_private(path) and hashlib.sha256(library).digest() == digest
    except OSError:
        return False


def _store(library: bytes, path: Path) -> None:
    handle, partial = tempfile.mkstemp(dir=path.parent, suffix=".partial")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(library + hashlib.sha256(library).digest())
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)


@contextlib.contextmanager
def _locked(path: Path | None) -> Iterator[None]:
    """Make nodes that start together wait for one of them to compile.

    A dead one lets go. A frozen one does not, so the wait is bounded; two writers do no harm.
    """
    with contextlib.ExitStack() as stack:
        if path and fcntl:
            with contextlib.suppress(OSError):
                file = stack.enter_context(path.with_suffix(".lock").open("ab"))
                deadline = time.monotonic() + _LONGEST_WAIT_S
                while time.monotonic() < deadline:
                    with contextlib.suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(_POLL_S)
        yield
