"""Collatz's sequences take very different numbers of steps, so lanes stop at different times."""

from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from arm_control.codegen import Kernel, derivative, less, record, where
from arm_control.codegen.compiler import widest_lanes

STEPS_TO_ONE = {2: 1, 3: 7, 4: 2, 5: 5, 6: 8, 7: 16, 8: 3, 9: 19, 10: 6, 27: 111, 11: 14}


class Walk(NamedTuple):
    value: Any
    steps: Any


def collatz(at_most):
    def step(walk, goal):
        is_odd = walk.value - 2 * np.rint(walk.value / 2)
        value = where(is_odd, 3 * walk.value + 1, walk.value / 2)
        return Walk(value, walk.steps + 1), less(value, goal + 0.5)

    body = Kernel(step, {"walk": record(Walk, ()), "goal": ()})
    return Kernel(lambda x: body.repeat(Walk(x, 0.0), 1.0, at_most=at_most), {"x": ()})


@pytest.mark.parametrize("lanes", [width for width in (2, 4, 8) if width <= widest_lanes()])
def test_each_row_stops_by_itself(lanes, monkeypatch, backend):
    monkeypatch.setenv("ARM_CONTROL_LANES", str(lanes))
    kernel = collatz(at_most=200)
    walks = kernel(list(STEPS_TO_ONE))
    assert_array_equal(walks.steps, list(STEPS_TO_ONE.values()))
    assert_array_equal(walks.value, 1)
    assert kernel(27.0) == (1, 111)
    assert backend == "numpy" or kernel.native.fits_lanes


def test_it_runs_at_most_so_many_times():
    assert_array_equal(collatz(at_most=3)([2, 3, 8]), [[1, 16, 1], [1, 3, 3]])


def test_a_derivative_through_it_falls_back_on_differences():
    halve = Kernel(lambda x: (x / 2, less(x[0], 2.0)), {"x": 1})
    slope = Kernel(lambda x: derivative(lambda y: halve.repeat(y, at_most=9), x), {"x": 1})
    assert_allclose(slope([5.0]), [[1 / 8]])


@pytest.mark.parametrize("function", [lambda x: x, lambda x: (x, x), lambda x: (x[:1], 0.0)])
def test_the_kernel_must_return_its_first_argument_and_a_number(function):
    with pytest.raises(ValueError, match="must return its first argument"):
        Kernel(function, {"x": 2}).repeat(np.ones(2), at_most=3)


@pytest.mark.parametrize(("x", "at_most"), [(np.ones((3, 2)), 3), (np.ones(2), 0)])
def test_a_batch_or_no_run_at_all_is_refused(x, at_most):
    with pytest.raises(ValueError, match="at least once, and on no batch"):
        Kernel(lambda x: (x, 0.0), {"x": 2}).repeat(x, at_most=at_most)
