"""A kernel returns what its function returns on floats."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arm_control import codegen
from arm_control.codegen import Kernel
from arm_control.codegen.compiler import widest_lanes
from arm_control.codegen.pieces import LONGEST_WHOLE
from arm_control.errors import ArmControlError


def every_operation(x, y, k):
    a, b, c = x
    scalars = [
        *(a + b, a - 2 * b, 3 - a, -a * b * 2, a / b, 2 / c, a / 4, a - a, a * 0, 1e-40 * a * 1e40),
        *(a**2, b**-3, abs(a) ** 0.3, 2**a, a**0, abs(-3 * c), np.exp(a), np.log(b * b)),
        *(np.tanh(c), codegen.largest(x), x @ y, k, 7.0),
        *(1.0 * (a < b), 1.0 * (a >= c), 1.0 * (a > 0.1), 1.0 * (b <= 0)),
    ]
    vectors = [
        codegen.sin(x * k) + codegen.cos(y),
        codegen.sqrt(x * x + 1) * codegen.arctan2(x, y),
        codegen.where(codegen.less(x, y), x, -1.0),
        codegen.clip(x, -0.5, [0.1, 0.2, 0.3]),
    ]
    return np.array(scalars), np.array(vectors), a * k, x, np.ones(2)


def draw(*rows):
    rng = np.random.default_rng(0)
    return rng.normal(size=(*rows, 3)), rng.normal(size=(*rows, 3)), rng.normal(size=rows)


def assert_same(actual, expected):
    assert len(actual) == len(expected)
    for got, wanted in zip(actual, expected):
        assert np.shape(got) == np.shape(wanted)
        assert_allclose(got, wanted, rtol=1e-12, atol=1e-14)


def row_by_row(function, *args):
    return [np.array(part) for part in zip(*map(function, *args))]


@pytest.fixture
def kernel():
    return Kernel(every_operation, {"x": 3, "y": 3, "k": ()}, finite_only=True)


def test_one_sample_matches_plain_python(kernel, backend):
    x, y, k = draw()
    assert_same(kernel(x, y, float(k)), every_operation(x, y, float(k)))
    assert type(kernel(x, y, k)[2]) is float
    assert kernel.trace is not None
    assert (kernel.native is not None) == (backend == "c")


@pytest.fixture(params=[n for n in (2, 4, 8) if n <= widest_lanes()])
def lanes(request, monkeypatch):
    """Run at each vector width that this CPU has."""
    monkeypatch.setenv("ARM_CONTROL_LANES", str(request.param))


def test_batches_need_not_fill_the_lanes(kernel, lanes):
    for rows in (1, 3, 8, 13, 1030):
        assert_same(kernel(*draw(rows)), row_by_row(every_operation, *draw(rows)))
    assert kernel(*draw(0))[1].shape == (0, 4, 3)


def test_rows_share_an_argument_that_is_not_stacked(kernel):
    x, y, _ = draw(11)
    assert_same(kernel(x, y[0], 2), row_by_row(every_operation, x, [y[0]] * 11, [2.0] * 11))


def test_lists_integers_and_strided_views_are_converted(kernel):
    x, y = np.array([1.0, 3.0, 5.0]), np.array([2.0, -1.0, 4.0])
    expected = every_operation(x, y, 2.0)
    for form in ([1, 3, 5], x.astype(int), np.arange(1.0, 6.0)[::2], x.astype(">f8")):
        assert_same(kernel(form, y, 2), expected)


def test_results_are_fresh_arrays(kernel):
    x, y, k = draw()
    first, second = kernel(x, y, k), kernel(x, y, k)
    assert not np.shares_memory(first[3], x)
    assert not np.shares_memory(first[4], second[4])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.ones(2), r"x must have shape \(3,\) or \(batch, 3\), not \(2,\)"),
        (np.ones((4, 4, 3)), "x must have shape"),
        (np.ones((5, 3)), "x has 5, y has 4"),
        (np.array([1.0, np.nan, 1.0]), r"x\[1\] is nan"),
        (np.full((4, 3), np.inf), r"x\[0, 0\] is inf"),
        ("abc", "x must be an array of real numbers"),
    ],
)
def test_a_bad_argument_is_refused_by_name(kernel, x, message):
    kernel.prepare().prepare(batch=True)
    with pytest.raises(ArmControlError, match=message):
        kernel(x, np.ones((4, 3)), 1.0)


def test_a_batch_past_the_limit_is_refused_before_it_is_copied(kernel):
    with pytest.raises(ArmControlError, match="past the limit"):
        kernel(np.broadcast_to(1.0, (10**10, 3)), np.ones(3), 1.0)


def test_sine_and_cosine_hold_up_to_a_million_radians(lanes):
    kernel = Kernel(lambda x: (codegen.sin(x), codegen.cos(x)), {"x": ()})
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-1e6, 1e6, 2000), np.arange(-50, 50) * np.pi / 2])
    assert_allclose(kernel(x), [np.sin(x), np.cos(x)], rtol=0, atol=1e-15)
    assert_allclose(row_by_row(kernel, x), [np.sin(x), np.cos(x)], rtol=0, atol=1e-15)


def test_angles_in_lanes_are_those_of_the_c_library(lanes):
    angle = Kernel(codegen.arctan2, {"y": (), "x": ()})
    odd = [0.0, 5e-324, 1e-300, 1.0, 1.7e308, np.inf, np.nan]
    values = np.concatenate([odd, np.random.default_rng(0).lognormal(size=100)])
    y, x = (grid.ravel() for grid in np.meshgrid([*values, *-values], [*values, *-values]))
    assert_allclose(angle(y, x), np.arctan2(y, x), rtol=2e-15, atol=1e-320)


def test_rounding_is_numpys(lanes):
    x = np.array([0.5, 1.5, -2.5, 0.49999999999999994, 2**51 + 0.5, -(2**52) - 1, 1e300, np.inf])
    assert Kernel(np.rint, {"x": ()})(x).tolist() == np.rint(x).tolist()


def test_impossible_arithmetic_gives_nan_and_infinity():
    kernel = Kernel(lambda x: (1 / x[0], codegen.sqrt(x[1])), {"x": 2})
    assert_allclose(kernel([0.0, -1.0]), [np.inf, np.nan])


def test_nan_survives_a_clip():
    kernel = Kernel(lambda x: codegen.clip(x, -1.0, 1.0), {"x": ()})
    assert np.isnan(kernel(np.nan))
    assert np.isnan(kernel([np.nan] * 3)).all()


def test_constants_fold_and_repeats_merge():
    kernel = Kernel(lambda x: (-x[0]) * (2 * x[1]) + 3 * x[1] * x[0] + 0 * np.sin(x[2]), {"x": 3})
    arithmetic = [node.op for node in kernel.trace.nodes if node.size is None and node.op != "load"]
    assert arithmetic == ["multiply"]


def test_kernels_that_differ_in_any_one_thing_do_not_share_their_code():
    double, square = Kernel(lambda x: 2 * x, {"x": 2}), Kernel(lambda x: x * x, {"x": 2})
    x = np.array([3.0, 5.0])
    for function in (
        lambda x: x[0] * 0.1,
        lambda x: x[0] * np.nextafter(0.1, 1),
        lambda x: x[1] * 0.1,
        lambda x: (double(x), square(x)),
        lambda x: (square(x), double(x)),
    ):
        assert np.array_equal(Kernel(function, {"x": 2})(x), function(x))


def test_a_function_long_enough_to_be_cut_in_pieces():
    def long(x):
        first, values = np.sin(x[0]), list(x)
        for k in range(LONGEST_WHOLE // 2):  # some values live briefly, some through many pieces
            values.append(0.5 * (values[-1] * values[k // 2]) + values[k % 3] * 0.3)
        return np.array([first * values[-1], np.cos(x[0]), *values[::50]])

    kernel, rows = Kernel(long, {"x": 3}), np.random.default_rng(0).uniform(-1, 1, (3, 3))
    assert len(kernel.trace.nodes) > LONGEST_WHOLE
    assert_allclose(kernel(rows[0]), long(rows[0]), rtol=1e-12)
    assert_allclose(kernel(rows), [long(row) for row in rows], rtol=1e-12)


def test_a_kernel_calls_kernels_singly_and_in_batches():
    inner = Kernel(lambda x, k: (codegen.sin(x) * k, x @ x), {"x": 3, "k": ()})

    def twice(x, y, k):
        return inner(inner(x, k)[0] + y, 2.0)

    def fanned_out(x, y, k):
        waves, squares = inner(x + np.outer(np.arange(20.0), y), k)
        few, _ = inner(np.array([x, y]), np.array([k, 1.0]))
        return squares @ waves, few, inner(x, k)[1]

    for function in (twice, fanned_out):
        outer = Kernel(function, {"x": 3, "y": 3, "k": ()})
        assert outer.trace is not None
        assert_same(outer(*draw()), function(*draw()))
        assert_same(outer(*draw(5)), row_by_row(function, *draw(5)))


def test_a_function_that_branches_runs_as_python_and_so_do_its_callers():
    inner = Kernel(lambda x: x if x[0] > 0 else -x, {"x": 2})
    outer = Kernel(lambda x: 2 * inner(x), {"x": 2})
    assert_allclose(outer([[1, 2], [-1, 2]]), [[2, 4], [2, -4]])
    assert outer.trace is None
    assert outer(np.empty((0, 2))).shape == (0, 2)
