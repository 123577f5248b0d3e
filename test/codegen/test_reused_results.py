"""The memory of a result is used again once it is let go of. Nobody must be able to tell."""

import sys
import weakref
from typing import NamedTuple

import numpy as np
import pytest

from arm_control.codegen import Kernel


class Result(NamedTuple):
    doubled: np.ndarray
    total: float


@pytest.fixture
def kernel():
    kernel = Kernel(lambda x: (Result(2 * x, sum(x)), x + 1, -x, x * x), {"x": 4})
    return kernel.prepare().prepare(batch=True)


def go_on(kernel, rows=()):
    """Make more calls than results are kept, and check each."""
    for k in range(10):
        (doubled, total), raised, _, _ = kernel(np.full((*rows, 4), float(k)))
        assert doubled.shape == raised.shape == (*rows, 4) and doubled.dtype == float
        assert doubled.flags.writeable and np.shape(total) == rows
        assert (doubled == 2 * k).all() and np.all(total == 4 * k) and (raised == k + 1).all()
        assert isinstance(total, float) == (rows == ())


@pytest.mark.parametrize(
    "part",
    [
        lambda result: result,
        lambda result: result[0],
        lambda result: result[0].total,
        lambda result: result[1],
        lambda result: result[0].doubled[1:3],
        lambda result: np.asarray(memoryview(result[1])),
    ],
)
def test_whatever_part_is_held_stays_as_it_was(kernel, part):
    held = part(kernel(np.full(4, 0.25)))
    before = repr(held)
    go_on(kernel)
    assert repr(held) == before


def test_a_weak_reference_never_shows_another_result(kernel):
    seen = weakref.ref(kernel(np.full(4, 0.25))[1])
    go_on(kernel)
    assert seen() is None or (seen() == 1.25).all()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "change",
    [
        lambda array: array.flags.owndata and array.resize(2, refcheck=False),
        lambda array: array.setflags(write=False),
        lambda array: setattr(array, "shape", (2, 2)),
        lambda array: setattr(array, "dtype", np.int64),
        lambda array: setattr(array, "dtype", array.dtype.newbyteorder()),
    ],
)
def test_an_array_that_was_changed_in_place_does_not_come_back(kernel, change):
    change(kernel(np.ones(4))[1])
    go_on(kernel)


def test_single_calls_and_batches_of_any_height_may_take_turns(kernel):
    for rows in [(), (4,), (1,), (0,), (5,), (), (5000,), ()]:
        go_on(kernel, rows)


def test_a_small_result_is_its_callers_alone():
    array = Kernel(lambda x: (x + 1, -x), {"x": 4})(np.ones(4))[0]
    references = sys.getrefcount(array)
    assert references == 2


def test_nothing_leaks(kernel):
    result = kernel(np.ones(4))
    go_on(kernel)
    assert sys.getrefcount(result) == 2
