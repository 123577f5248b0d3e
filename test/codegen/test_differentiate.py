"""Derivatives of a trace, against closed forms and differences."""

import numpy as np
from numpy.testing import assert_allclose

from arm_control import codegen
from arm_control.codegen import Kernel, derivative

X = np.array([0.7, -1.3, 0.4])


def every_operation(x):
    a, b, c = x
    return np.array(
        [
            *(a * b - 3 * c + 1, a * a, a / b, np.sin(a) * np.cos(b), np.sqrt(a + c), np.exp(b)),
            *(np.log(a), np.tanh(c), a**c, 2**b, codegen.arctan2(a, b), abs(b), abs(c), 5.0, b),
            *(codegen.minimum(a, c), codegen.maximum(a, 2 * c), codegen.clip(b, -1, 1)),
            codegen.where(codegen.less(a, b), a * a, b * c),
            *codegen.solve_positive(np.outer(x, x) + np.eye(3), x),
        ]
    )


def test_each_operation_agrees_with_differences():
    kernel = Kernel(lambda x: derivative(every_operation, x), {"x": 3})
    assert kernel.trace is not None
    assert_allclose(kernel(X), derivative(every_operation, X), atol=1e-7)


def test_a_hessian_is_exact():
    def hessian(x):
        return derivative(lambda y: derivative(lambda z: z[0] ** 3 * np.sin(z[1]), y), x)

    a, b, _ = X
    mixed = 3 * a**2 * np.cos(b)
    expected = [[6 * a * np.sin(b), mixed, 0], [mixed, -(a**3) * np.sin(b), 0], [0, 0, 0]]
    assert_allclose(Kernel(hessian, {"x": 3})(X), expected, rtol=1e-14)
    assert_allclose(hessian(X), expected, atol=1e-6)


def test_other_uses_of_the_point_are_held_fixed():
    kernel = Kernel(lambda x: derivative(lambda y: y @ x, x), {"x": 3})
    assert_allclose(kernel(X), X, rtol=1e-14)


def test_the_point_may_mix_symbols_and_constants():
    kernel = Kernel(lambda x: derivative(lambda y: y @ y, np.array([2 * x[0], 3.0])), {"x": 3})
    assert_allclose(kernel(X), [4 * X[0], 6], rtol=1e-14)


def test_it_reaches_through_called_kernels_and_large_matrices():
    weights = np.random.default_rng(0).normal(size=(14, 3))
    inner = Kernel(lambda x: codegen.dense(weights * x) @ x, {"x": 3})
    kernel = Kernel(lambda x: derivative(inner, x), {"x": 3})
    assert_allclose(kernel(X), 2 * weights * X, rtol=1e-14)


def test_it_reaches_through_a_batch():
    inner = Kernel(lambda x, k: (x @ x * k, x), {"x": 3, "k": ()})
    kernel = Kernel(lambda x: derivative(lambda y: inner(y, np.arange(3.0))[0], x), {"x": 3})
    assert_allclose(kernel(X), 2 * np.outer(np.arange(3), X), rtol=1e-14)


def test_a_norm_is_flat_at_zero():
    kernel = Kernel(lambda x: derivative(lambda y: codegen.sqrt(y @ y), x), {"x": 2})
    assert_allclose(kernel([[0, 0], [3, 4]]), [[0, 0], [0.6, 0.8]])
