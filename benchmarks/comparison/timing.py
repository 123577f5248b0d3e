"""Processor time, taken in turns, so that the machine's load falls on every side alike."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from arm_control.arrays import Vector

_TURNS = 15


def median_times(jobs: Sequence[Callable[[], object]], calls: int = 1) -> Vector:
    """Return the seconds that one call of each job takes."""

    def turn(job: Callable[[], object]) -> float:
        start = time.thread_time()
        for _ in range(calls):
            job()
        return (time.thread_time() - start) / calls

    return np.median([[turn(job) for job in jobs] for _ in range(_TURNS)], axis=0)
