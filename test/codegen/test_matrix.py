"""Linear algebra, unrolled at small sizes and looped at large ones, against NumPy."""

import numpy as np
import pytest
from support.reference import assert_close

from arm_control.codegen import (
    Kernel,
    dense,
    diagonal,
    hstack,
    less,
    maximum,
    solve,
    solve_positive,
    where,
)


def algebra(a, b, v):
    positive = a @ a.T + diagonal(v * v + 1)
    return (
        *(a @ b, b.T @ a, a @ v, v @ b, np.ones((2, len(a))) @ a),
        *(1 - a / 2, -a * v + a.T, a - v[0], maximum(b, 0.1), where(less(a, 0), a.T, 1.0)),
        *(a[1:, ::2], a[::-1], a[-1], a[:, 1], a[1, 0], hstack([a, b])),
        *(solve(a, b), solve(a, v), solve_positive(positive, b), solve_positive(positive, v)),
    )


@pytest.mark.parametrize(("size", "columns"), [(3, 2), (4, 17), (13, 3), (21, 70)])
def test_matrix_arithmetic_matches_numpy(size, columns):
    rng = np.random.default_rng(size)
    a, b, v = (rng.normal(size=(2, *shape)) for shape in [(size, size), (size, columns), (size,)])
    a[:, 0, 0] = 0.0  # needs a pivot
    kernel = Kernel(algebra, {"a": (size, size), "b": (size, columns), "v": size})
    assert kernel.trace is not None
    expected = algebra(a[1], b[1], v[1])
    for single, batch, wanted in zip(kernel(a[1], b[1], v[1]), kernel(a, b, v), expected):
        assert_close(single, wanted, 1e-11)
        assert_close(batch[1], wanted, 1e-11)


def test_a_looped_trace_does_not_grow_with_the_matrix():
    def steps(size):
        kernel = Kernel(lambda a: solve(dense(a, above=3), a @ a.T), {"a": (size, size)})
        return len(kernel.trace.nodes)

    assert steps(20) == steps(200) < 10


def test_a_singular_matrix_gives_no_finite_solution():
    kernel = Kernel(solve, {"a": (2, 2), "b": 2})
    assert not np.isfinite(kernel([[1, 2], [2, 4]], [1, 1])).any()
