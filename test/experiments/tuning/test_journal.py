"""A journal outlives a kill at any byte. Optuna's own reader judges the result."""

import os
import threading
from pathlib import Path

import pytest

pytest.importorskip("optuna")

import optuna

from arm_control import ArmControlError
from arm_control.errors import ArmControlWarning
from arm_control.experiments.tuning import journal
from arm_control.experiments.tuning.journal import open_journal

pytestmark = pytest.mark.filterwarnings("ignore:.*half written")

STORED = (Path(__file__).parents[1] / "stored" / "studies.journal").read_bytes()
LINES = STORED.splitlines(keepends=True)
NOTE = '{"op_code":2,"worker_id":"w","study_id":0,"user_attr":{"note":"90° → 🦾"}}\n'.encode()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal"


def read(path):
    storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(path)))
    return optuna.load_study(study_name="sample-pd-reach", storage=storage)


@pytest.mark.parametrize(("before", "last"), [(b"", LINES[0]), (b"".join(LINES[:9]), NOTE)])
def test_a_line_torn_at_any_byte_costs_only_itself(path, before, last):
    for length in range(len(last) + 1):
        path.write_bytes(before + last[:length])
        open_journal(str(path))
        assert path.read_bytes() == before + (last if length >= len(last) - 1 else b"")
        assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("tail", [b'{"op_code":6,"wor\n', b"\0" * 4096, b'{"op_\0\0\0'])
def test_other_ends_of_a_half_written_file_are_dropped_with_a_warning(path, tail):
    path.write_bytes(STORED + tail)
    with pytest.warns(ArmControlWarning, match=f"journal:{len(LINES) + 1}: "):
        open_journal(str(path))
    assert path.read_bytes() == STORED


@pytest.mark.parametrize("length", [1, 5, 40, len(NOTE) - 5, len(NOTE) - 1])
def test_a_line_that_optuna_has_joined_to_the_torn_one_is_kept(path, length):
    path.write_bytes(b"".join([*LINES[:5], NOTE[:length], *LINES[5:]]))
    open_journal(str(path))
    assert path.read_bytes().replace(NOTE, b"") == STORED
    assert ("note" in read(path).user_attrs) == (length == len(NOTE) - 1)


def test_a_run_goes_on_when_another_on_its_journal_is_killed(path, monkeypatch):
    monkeypatch.setattr(journal, "_ABANDONED_S", 0.05)
    path.write_bytes(STORED)
    study = optuna.load_study(study_name="sample-pd-reach", storage=open_journal(str(path)))
    trial = study.ask()
    path.write_bytes(path.read_bytes() + NOTE[:-6])
    Path(f"{path}.lock").touch()
    study.tell(trial, 7.0)
    assert [each.value for each in read(path).trials][3:] == [7.0]
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("leave", [Path.touch, lambda lock: lock.symlink_to("elsewhere")])
def test_a_lock_that_was_left_behind_is_taken_over(path, monkeypatch, leave):
    monkeypatch.setattr(journal, "_ABANDONED_S", 0.05)
    path.write_bytes(STORED + NOTE[:30])
    leave(Path(f"{path}.lock"))
    open_journal(str(path))
    assert path.read_bytes() == STORED and list(path.parent.iterdir()) == [path]


def test_a_line_that_another_run_is_still_writing_is_waited_for(path, monkeypatch):
    lock, waiting = Path(f"{path}.lock"), threading.Event()
    monkeypatch.setattr(journal, "_ABANDONED_S", 3600)
    monkeypatch.setattr(journal.time, "sleep", lambda _: waiting.set())
    path.write_bytes(STORED + NOTE[:30])
    lock.touch()
    opening = threading.Thread(target=open_journal, args=[str(path)], daemon=True)
    opening.start()
    assert waiting.wait(60)
    with path.open("ab") as file:
        file.write(NOTE[30:])
    lock.unlink()
    opening.join(60)
    assert path.read_bytes() == STORED + NOTE


def test_damage_in_the_middle_is_refused_by_line_and_left_alone(path):
    damaged = b"".join([*LINES[:6], LINES[6][:50] + b"\n", *LINES[7:]])
    path.write_bytes(damaged)
    with pytest.raises(ArmControlError, match="journal:7: this line is damaged"):
        open_journal(str(path))
    assert path.read_bytes() == damaged and list(path.parent.iterdir()) == [path]


def test_a_journal_past_the_limit_is_refused(path):
    path.write_bytes(STORED)
    os.truncate(path, journal.MAX_BYTES + 1)
    with pytest.raises(ArmControlError, match="256 MiB"):
        open_journal(str(path))
