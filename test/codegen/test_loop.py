import numpy as np
import pytest
from numpy.testing import assert_allclose

from arm_control.codegen import Kernel, Loop, less

ROWS = np.arange(10.0).reshape(5, 2)


def summing(**options):
    def body(total, row, limit):
        total = total + row
        results = total, 2 * total, total[0]
        return (*results, less(limit, total[0])) if options.get("stops") else results

    return Loop(Kernel(body, {"total": 2, "row": 2, "limit": ()}), carried=1, **options)


def test_it_carries_some_results_and_stacks_the_rest():
    start = np.ones(2)
    total, doubled, first = summing()(start, ROWS, 0.0)
    sums = 1 + ROWS.cumsum(axis=0)
    assert_allclose(total, sums[-1])
    assert_allclose(doubled, 2 * sums)
    assert_allclose(first, sums[:, 0])
    assert_allclose(start, 1)


def test_backwards_it_keeps_each_result_in_its_row():
    _, doubled, _ = summing(backwards=True)([0, 0], ROWS.tolist(), 0)
    assert_allclose(doubled, 2 * ROWS[::-1].cumsum(axis=0)[::-1])


@pytest.mark.parametrize(
    ("backwards", "limit", "rounds", "first"),
    [
        (False, 5, 3, [0, 2, 6, 0, 0]),
        (True, 9, 2, [0, 0, 0, 14, 8]),
        (False, 99, 5, [0, 2, 6, 12, 20]),
    ],
)
def test_it_stops_early_and_counts_its_rounds(backwards, limit, rounds, first):
    results = summing(stops=True, backwards=backwards)(np.zeros(2), ROWS, limit)
    assert results[0][0] == max(first)
    assert_allclose(results[2], first)
    assert results[3] == rounds


def test_carried_numbers_may_swap_places():
    fibonacci = Loop(Kernel(lambda a, b, _: (b, a + b), dict.fromkeys("abn", ())), carried=2)
    assert fibonacci(0.0, 1.0, np.zeros(10)) == (55, 89)


@pytest.mark.parametrize("rows", [ROWS[0], ROWS[:0]])
def test_it_needs_rows(rows):
    with pytest.raises(ValueError, match="needs rows"):
        summing()(np.zeros(2), rows, 0.0)


def test_a_body_must_return_what_it_carries():
    with pytest.raises(ValueError, match="do not fit"):
        Loop(Kernel(lambda x, _: (x[:1],), {"x": 2, "row": ()}), carried=1)


def test_a_kernel_that_calls_a_loop_runs_as_python():
    loop = summing()
    kernel = Kernel(lambda start: loop(start, ROWS, 0.0)[0], {"start": 2})
    assert_allclose(kernel([1, 1]), 1 + ROWS.sum(axis=0))
