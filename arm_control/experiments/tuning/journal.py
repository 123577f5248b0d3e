"""A journal file that a kill cannot spoil.

Optuna appends a line of JSON for each change, under a lock file. A run that is killed can leave
that lock behind, and half a line, to which Optuna would join the next.

A half line is dropped with a warning, which costs at most the trials that were running. Damage
anywhere else is refused with its line, and the file is left as it is.
"""

from __future__ import annotations

import contextlib
import json
import os
import time
import warnings
from pathlib import Path

from optuna.storages.journal import JournalFileBackend, JournalStorage

from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.files.output import check_writable, write_atomically

MAX_BYTES = 256 * 1024 * 1024  # about 100,000 trials

_LINE_START = b'{"op_code"'
_ABANDONED_S = 5.0  # A lock is held for one write, so one that stays this long has no owner.
_POLL_S = 0.005


def open_journal(storage: str) -> JournalStorage:
    """Open or create the journal, and repair what a kill has left of it."""
    path = check_writable(storage)
    with path.open("a+b") as file:
        size = file.tell()
        file.seek(0)
        if not _LINE_START.startswith(file.read(len(_LINE_START))):
            raise ArmControlError(
                f"{storage} is not an Optuna journal, so it is left alone. "
                "An SQLite database is given as sqlite:///FILE."
            )
    if size > MAX_BYTES:
        raise ArmControlError(
            f"{storage} is past the limit of {MAX_BYTES >> 20} MiB. Name another --storage."
        )
    lock = _Lock(path)
    lock.take()
    try:
        _repair(path)
    finally:
        lock.release()
    return JournalStorage(JournalFileBackend(str(path), lock))  # type: ignore[arg-type]


class _Lock:
    """The lock file that Optuna's own tools respect. Optuna calls `acquire` before each write."""

    def __init__(self, journal: Path) -> None:
        self._journal, self._file = journal, Path(f"{journal}.lock")

    def acquire(self) -> bool:
        self.take()
        try:
            with self._journal.open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - 1))
                last = file.read(1)
            if last not in b"\n":  # Another run that shares the journal has been killed.
                _repair(self._journal)
        except BaseException:
            self.release()
            raise
        return True

    def take(self) -> None:
        # The lock is timed from here, because another machine's clock may have stamped it.
        seen, since = None, 0.0
        while True:
            with contextlib.suppress(FileExistsError):
                return self._file.touch(exist_ok=False)
            with contextlib.suppress(FileNotFoundError):
                status = self._file.lstat()
                if (owner := (status.st_ino, status.st_mtime_ns)) != seen:
                    seen, since = owner, time.monotonic()
                elif time.monotonic() - since > _ABANDONED_S:
                    self._file.unlink()
            time.sleep(_POLL_S)

    def release(self) -> None:
        self._file.unlink(missing_ok=True)


def _repair(path: Path) -> None:
    """Drop the halves of lines. Any other damage is refused: later lines would change meaning."""
    old = path.read_bytes()
    lines = old.rstrip(b"\n").split(b"\n")
    kept = []
    for number, line in enumerate(lines, 1):
        if _is_whole(line):
            kept.append(line)
            continue
        if not line.strip():
            continue
        # A tool that does not repair the journal writes its next line straight after the half.
        head, *joined = line.split(_LINE_START)
        whole = list(filter(_is_whole, (_LINE_START + piece for piece in joined)))
        head = head.rstrip(b"\0")  # After a power cut, what did not reach the disk reads as zeros.
        if number < len(lines) and not (whole and _LINE_START.startswith(head)):
            raise ArmControlError(
                f"{path}:{number}: this line is damaged, so the journal is left alone. To resume "
                "from the trials before it, copy the earlier lines to another --storage."
            )
        kept += whole
        warnings.warn(
            f"{path}:{number}: repaired a line that was only half written. The rest is kept.",
            ArmControlWarning,
            stacklevel=2,
        )
    new = b"".join(line + b"\n" for line in kept)
    # In place if it can be: that needs no room on the disk, and other runs may be reading.
    if new.startswith(old):
        with path.open("ab") as file:
            file.write(new[len(old) :])
    elif old.startswith(new):
        os.truncate(path, len(new))
    else:
        write_atomically(path, new)


def _is_whole(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line.decode()), dict)
    except (ValueError, RecursionError):
        return False
