"""The search, and its trials in Optuna's storage, which later runs and other machines share."""

from __future__ import annotations

import contextlib
import math
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.storages import journal
from optuna.trial import FrozenTrial, TrialState

from arm_control.errors import ArmControlError
from arm_control.experiments.tuning import format_1, record
from arm_control.experiments.tuning.journal import open_journal
from arm_control.experiments.tuning.problem import Problem
from arm_control.experiments.tuning.workers import Workers

FORMAT = 2  # Raise it when the record's layout changes. A change to the cost needs nothing.

_RECORD = "arm_control"
_SCORER = "scorer"
_RESCORED = 25  # The sampler takes no more than this many trials as its good examples.
_OPENING_ATTEMPTS = 3  # Two runs that create a database's tables at once get in each other's way.
_ELSEWHERE = "Start another with --study NAME."


class Study:
    """Opens the study called `name`, or creates it. `storage` is a file or a database's URL.

    A cost from other code says little about this code's. So the best of such trials are scored
    again, and the rest count as worse than any.
    """

    def __init__(self, problem: Problem, storage: str, name: str) -> None:
        self._problem, self.name = problem, name
        self.place = _without_password(storage)
        ours = problem.identity()
        self._scorer = record.scorer(problem, ours)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with self._storage_errors():
            self._study = optuna.create_study(
                storage=_open(storage), study_name=name, direction="minimize", load_if_exists=True
            )
            # In this order, because another run may be writing its record, and then its trials.
            if not self._study.get_trials(deepcopy=False) and not self._study.user_attrs:
                self._study.set_user_attr(_RECORD, {"format": FORMAT, "problem": ours})
            stored = self._study.user_attrs.get(_RECORD)
        self._check(stored, ours)

    def finished(self) -> list[tuple[float, dict[str, float]]]:
        """Return the cost and the point of each finished trial, whoever ran it.

        The cost is infinite if only other code has scored the trial.
        """
        nearest = self._problem.space.nearest
        return [(cost, nearest(trial.params)) for trial, cost in self._costs()]

    def to_rescore(self) -> dict[int, dict[str, float]]:
        """Return the points, by trial, that `search` will score again."""
        others = [pair for pair in self._costs() if not self._is_ours(pair[0])]
        best = sorted(others, key=lambda pair: pair[0].values[0])[:_RESCORED]
        nearest = self._problem.space.nearest
        return {trial.number: nearest(trial.params) for trial, cost in best if cost == math.inf}

    def search(self, trials: int, workers: int, on_progress: Callable[[list[float]], None]) -> int:
        """Go on until the study has `trials` finished trials. Return how many were run here.

        `on_progress` gets the costs so far.
        """
        running: set[int] = set()
        rescoring: set[int] = set()
        ran, values_at = 0, self._problem.space.values_at
        try:
            with Workers(self._problem, workers) as pool:
                while True:
                    costs = [cost for _, cost in self._costs()]
                    on_progress(costs)
                    idle = len(running) + len(rescoring) < workers
                    old = [item for item in self.to_rescore().items() if item[0] not in rescoring]
                    if idle and old:
                        number, point = old[0]
                        rescoring.add(number)
                        pool.submit(number, values_at(point))
                    elif idle and len(running) < trials - len(costs):
                        number, point = self._ask(running)
                        pool.submit(number, values_at(point))
                    elif running or rescoring:
                        number, cost = pool.collect()
                        with self._storage_errors():
                            if number in rescoring:  # A finished trial cannot be changed.
                                self._study.set_user_attr(self._rescored_key(number), cost)
                                rescoring.remove(number)
                            else:
                                self._study.tell(number, cost)
                                running.remove(number)
                                ran += 1
                    else:
                        return ran
        finally:
            for number in running:  # Or the sampler would keep clear of them for ever.
                with contextlib.suppress(Exception):  # It must not hide what went wrong first.
                    self._study.tell(number, state=TrialState.FAIL, skip_if_finished=True)

    def _costs(self) -> list[tuple[FrozenTrial, float]]:
        with self._storage_errors():
            trials = self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            again = {} if all(map(self._is_ours, trials)) else self._study.user_attrs
        return [
            (trial, trial.values[0])
            if self._is_ours(trial)
            else (trial, again.get(self._rescored_key(trial.number), math.inf))
            for trial in trials
        ]

    def _is_ours(self, trial: FrozenTrial) -> bool:
        return trial.user_attrs.get(_SCORER) == self._scorer

    def _rescored_key(self, number: int) -> str:
        return f"cost of trial {number} by {self._scorer}"

    def _ask(self, running: set[int]) -> tuple[int, dict[str, float]]:
        space = self._problem.space
        with self._storage_errors():
            if not self._study.get_trials(deepcopy=False):
                self._study.enqueue_trial(space.first_point, skip_if_exists=True)
            trial = self._study.ask()
            running.add(trial.number)
            trial.set_user_attr(_SCORER, self._scorer)
            # Seeded by the trial, so that neither a resumed run nor another machine repeats one.
            seed = np.random.SeedSequence([self._problem.scenario.seed, trial.number])
            sampler: optuna.samplers.BaseSampler = optuna.samplers.TPESampler(
                seed=int(seed.generate_state(1)[0]), multivariate=True, constant_liar=True
            )
            if not all(self._is_ours(each) for each, _ in self._costs()):
                unused = optuna.samplers.RandomSampler(0)
                sampler = optuna.samplers.PartialFixedSampler(self._by_our_costs(sampler), unused)
            self._study.sampler = sampler
            ranges = space.ranges.items()
            point = {name: trial.suggest_float(name, *span, log=True) for name, span in ranges}
        return trial.number, point

    def _by_our_costs(self, sampler: optuna.samplers.BaseSampler) -> dict[str, float]:
        """Return the next point, from a copy of the study that has this code's costs and ranges."""
        space = self._problem.space
        spans: Any = {key: FloatDistribution(*span, log=True) for key, span in space.ranges.items()}
        twin = optuna.create_study(sampler=sampler, direction="minimize")

        def add(point: dict[str, float], **outcome: Any) -> None:
            twin.add_trial(optuna.trial.create_trial(params=point, distributions=spans, **outcome))

        for cost, point in self.finished():
            add(point, value=cost)
        for trial in self._study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            if trial.params:
                add(space.nearest(trial.params), state=TrialState.RUNNING)
        return twin.ask(spans).params

    def _check(self, stored: Any, ours: dict[str, Any]) -> None:
        study = f"The study {self.name!r} in {self.place}"
        if not isinstance(stored, dict):
            raise ArmControlError(f"{study} was not made by arm-control. {_ELSEWHERE}")
        if stored.get("format") not in (1, FORMAT):
            raise ArmControlError(
                f"{study} has format {stored.get('format')}, but this version of arm-control "
                f"reads formats 1 and {FORMAT}. {_ELSEWHERE}"
            )
        try:
            if stored["format"] == 1:
                other = format_1.difference(stored["problem"], self._problem, ours)
            else:
                other = record.difference(stored["problem"], ours)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise ArmControlError(f"{study} has a damaged record. {_ELSEWHERE}") from error
        if other:
            raise ArmControlError(f"{study} was made for another {other}. {_ELSEWHERE}")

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
    return open_journal(storage)


def _without_password(text: str) -> str:
    return re.sub(r"(://[^:/@]*:).*(?=@)|(password=)[^&\s]*", r"\1\2***", text)
