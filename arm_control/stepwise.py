"""Work that is spread over ticks, and that can be copied half done."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Generator
from typing import Any, TypeVar

T = TypeVar("T")
# Work that pauses now and then, so that a control loop can spread it over its ticks.
Stepwise = Generator[None, None, T]


def finish(work: Stepwise[T]) -> T:
    """Do stepwise work in one go."""
    while True:
        try:
            next(work)
        except StopIteration as done:
            return done.value


class Job:
    """Runs the generator `work(*args)` a step at a time.

    Python cannot copy a generator, so a copy does the same steps again before its next one. All
    that `work` reads must therefore stay as it is, but for what `advance` is told of.
    """

    def __init__(self, work: Callable[..., Stepwise[None]], *args: Any) -> None:
        self._work, self._args = work, args
        self._steps: Stepwise[None] | None = None
        self._history: list[Any] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": None}

    def advance(self, set_input: Callable[[Any], None] | None = None, value: Any = None) -> bool:
        """Take one step, after `set_input(value)`. Return whether the work is done."""
        if self._steps is None:
            self._steps = self._work(*self._args)
            if self._history:
                with warnings.catch_warnings():  # They have been given once.
                    warnings.simplefilter("ignore")
                    for earlier in self._history:
                        self._step(set_input, earlier)
        self._history.append(value)
        return self._step(set_input, value)

    def finish(self) -> None:
        """Take all the steps that are left."""
        while not self.advance():
            pass

    def _step(self, set_input: Callable[[Any], None] | None, value: Any) -> bool:
        assert self._steps is not None
        if set_input:
            set_input(value)
        return next(self._steps, True) is not None
