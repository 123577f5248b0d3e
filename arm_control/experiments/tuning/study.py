"""The search, and its record in Optuna's storage, which later runs and other machines share."""

from __future__ import annotations

import contextlib
import json
import math
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import optuna
from optuna.storages import journal
from optuna.trial import TrialState

from arm_control.errors import ArmControlError
from arm_control.experiments.output import check_writable
from arm_control.experiments.tuning.problem import Problem
from arm_control.experiments.tuning.workers import Workers

FORMAT = 1  # Raise it when the cost or the record changes: old trials would not be comparable.

_RECORD = "arm_control"
_JOURNAL_START = b'{"op_code"'
_OPENING_ATTEMPTS = 3  # Two runs that create a database's tables at once get in each other's way.
_ELSEWHERE = "Start another with --study NAME."


class Study:
    """Opens the study called `name`, or creates it. `storage` is a file or a database's URL."""

    def __init__(self, problem: Problem, storage: str, name: str) -> None:
        self._problem, self.name = problem, name
        self.place = _without_password(storage)
        record = json.loads(json.dumps({"format": FORMAT, "problem": problem.identity()}))
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with self._storage_errors():
            self._study = optuna.create_study(
                storage=_open(storage), study_name=name, direction="minimize", load_if_exists=True
            )
            # In this order, because another run may be writing its record, and then its trials.
            if not self._study.get_trials(deepcopy=False) and not self._study.user_attrs:
                self._study.set_user_attr(_RECORD, record)
            self._check(self._study.user_attrs.get(_RECORD), record)

    def finished(self) -> list[tuple[float, dict[str, float]]]:
        """Return the cost and the point of each finished trial, whoever ran it."""
        with self._storage_errors():
            trials = self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        return [(trial.values[0], trial.params) for trial in trials]

    def search(self, trials: int, workers: int, on_progress: Callable[[list[float]], None]) -> int:
        """Go on until the study has `trials` finished trials. Return how many were run here.

        `on_progress` gets the costs so far.
        """
        running: set[int] = set()
        ran = 0
        try:
            with Workers(self._problem, workers) as pool:
                while True:
                    costs = [cost for cost, _ in self.finished()]
                    on_progress(costs)
                    if len(running) < min(workers, trials - len(costs)):
                        number, point = self._ask(running)
                        pool.submit(number, self._problem.space.values_at(point))
                    elif running:
                        number, cost = pool.collect()
                        with self._storage_errors():
                            self._study.tell(number, cost)
                        running.remove(number)
                        ran += 1
                    else:
                        return ran
        finally:
            for number in running:  # Or the sampler would keep clear of them for ever.
                with contextlib.suppress(Exception):  # It must not hide what went wrong first.
                    self._study.tell(number, state=TrialState.FAIL, skip_if_finished=True)

    def _ask(self, running: set[int]) -> tuple[int, dict[str, float]]:
        space = self._problem.space
        with self._storage_errors():
            if not self._study.get_trials(deepcopy=False):
                self._study.enqueue_trial(space.first_point, skip_if_exists=True)
            trial = self._study.ask()
            running.add(trial.number)
            # Seeded by the trial, so that neither a resumed run nor another machine repeats one.
            seed = np.random.SeedSequence([self._problem.scenario.seed, trial.number])
            self._study.sampler = optuna.samplers.TPESampler(
                seed=int(seed.generate_state(1)[0]), multivariate=True, constant_liar=True
            )
            ranges = space.ranges.items()
            point = {name: trial.suggest_float(name, *span, log=True) for name, span in ranges}
        return trial.number, point

    def _check(self, stored: Any, record: dict[str, Any]) -> None:
        study = f"The study {self.name!r} in {self.place}"
        if not isinstance(stored, dict):
            raise ArmControlError(f"{study} was not made by arm-control. {_ELSEWHERE}")
        if stored.get("format") != FORMAT:
            raise ArmControlError(
                f"{study} has format {stored.get('format')}, but this version of arm-control "
                f"reads format {FORMAT}. {_ELSEWHERE}"
            )
        for part, ours in record["problem"].items():
            theirs = stored["problem"].get(part)
            if _same(ours, theirs):
                continue
            if isinstance(ours, dict) and isinstance(theirs, dict):
                key = next(k for k in ours | theirs if not _same(ours.get(k), theirs.get(k)))
                part += f" ({key}: {theirs.get(key)}, not {ours.get(key)})"
            elif isinstance(ours, str):
                part += f" ({theirs}, not {ours})"
            raise ArmControlError(f"{study} was made for another {part}. {_ELSEWHERE}")

    @contextlib.contextmanager
    def _storage_errors(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
                yield
        except ArmControlError:
            raise
        except Exception as error:  # Each database driver has exceptions of its own.
            cause = error.__cause__ or error
            reason = _without_password(str(cause).partition("\n")[0]) or type(cause).__name__
            raise ArmControlError(f"Cannot use the storage {self.place}: {reason}") from error


def _open(storage: str) -> optuna.storages.BaseStorage:
    if storage.startswith(("redis://", "rediss://")):
        return journal.JournalStorage(journal.JournalRedisBackend(storage))
    if "://" in storage:
        for _ in range(_OPENING_ATTEMPTS - 1):
            with contextlib.suppress(Exception):
                return optuna.storages.RDBStorage(storage)
        return optuna.storages.RDBStorage(storage)
    path = check_writable(storage)
    if path.exists():
        with path.open("rb") as file:
            if not _JOURNAL_START.startswith(file.read(len(_JOURNAL_START))):
                raise ArmControlError(
                    f"{storage} is not an Optuna journal, so it is left alone. "
                    "An SQLite database is given as sqlite:///FILE."
                )
    lock = journal.JournalFileOpenLock(str(path))  # The default lock needs symbolic links.
    return journal.JournalStorage(journal.JournalFileBackend(str(path), lock))


def _without_password(text: str) -> str:
    return re.sub(r"(://[^:/@]*:).*(?=@)|(password=)[^&\s]*", r"\1\2***", text)


def _same(a: Any, b: Any) -> bool:
    """Compare two pieces of JSON, allowing for the rounding of another machine."""
    if isinstance(a, dict) and isinstance(b, dict):
        return all(_same(a.get(key), b.get(key)) for key in a | b)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-9)
    return bool(a == b)
