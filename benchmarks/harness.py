"""Check that the contenders agree, then time them in turns."""

import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

_TURN_S = 0.01  # long against the clock's resolution, short against changes in the machine's load


class Disagreement(Exception):
    """Two contenders gave different answers, so their times cannot be compared."""


@dataclass(frozen=True)
class Contender:
    """`function(*args)` is timed. `answer` turns what it returns into an array, and is not."""

    name: str
    function: Callable[..., Any]
    args: tuple[Any, ...]
    answer: Callable[[Any], Any] = np.array
    tolerance: float = 1e-9  # relative to the largest entry


class Race(NamedTuple):
    """One problem. A peer is a list of its routes to the answer, of which the fastest counts."""

    ours: Contender
    peers: list[list[Contender]]
    problems: int = 1  # that each call solves. The times are then the mean for one.


class Result(NamedTuple):
    """Median seconds per call, and the quartiles of the peer's time over ours, turn by turn."""

    peer: str
    our_time: float
    peer_time: float
    ratios: tuple[float, float, float]


def measure(race: Race, repeats: int) -> list[Result]:
    """Return a result for each peer."""
    routes = [route for peer in race.peers for route in peer]
    _require_agreement(race.ours, routes)
    turns = [_turn(contender) for contender in (race.ours, *routes)]
    ours, *others = np.array([[turn() for turn in turns] for _ in range(repeats)]).T / race.problems
    times = {route.name: column for route, column in zip(routes, others)}
    results = []
    for peer in race.peers:
        best = min((route.name for route in peer), key=lambda name: np.median(times[name]))
        ratios = tuple(np.percentile(times[best] / ours, [25, 50, 75]))
        results.append(Result(best, np.median(ours), np.median(times[best]), ratios))
    return results


def _require_agreement(ours: Contender, routes: list[Contender]) -> None:
    expected = ours.answer(ours.function(*ours.args))
    for route in routes:
        found = route.answer(route.function(*route.args))
        same_shape = found.shape == expected.shape
        error = np.abs(found - expected).max() / np.abs(expected).max() if same_shape else np.inf
        if not error <= route.tolerance:
            raise Disagreement(
                f"{route.name} differs from {ours.name} by {error:.1e}, past {route.tolerance:g}."
            )


def _turn(contender: Contender) -> Callable[[], float]:
    """Return a function that gives the CPU seconds per call, over one turn."""
    # A statement with local names: a wrapping lambda would cost a good part of the quickest calls.
    names = "".join(f"arg{k}, " for k in range(len(contender.args)))
    timer = timeit.Timer(
        f"function({names})",
        setup=f"function, {names} = parts",
        timer=time.process_time,  # so that waiting for a core does not count
        globals={"parts": (contender.function, *contender.args)},
    )
    calls = 1
    while timer.timeit(calls) < _TURN_S:
        calls *= 2
    return lambda: timer.timeit(calls) / calls
