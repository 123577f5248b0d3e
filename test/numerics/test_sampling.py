import numpy as np
import pytest
from numpy.testing import assert_allclose

from arm_control.errors import ArmControlError
from arm_control.numerics import derivative_from_samples, estimate_derivative
from arm_control.numerics.sampling import METHODS, draw_perturbations

X = np.array([0.3, -0.8, 1.1])
SLOPES = np.array([[X[1], X[0], 0], [np.cos(X[0]), 0, np.exp(X[2])]])


def function(x):
    return [x[0] * x[1], np.sin(x[0]) + np.exp(x[2])]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_a_jacobian_and_a_gradient(method):
    assert_allclose(estimate_derivative(function, X, method), SLOPES, atol=1e-7)
    assert_allclose(estimate_derivative(lambda x: x @ x, X, method), 2 * X, atol=1e-10)


@pytest.mark.parametrize(
    ("method", "joints", "evaluations"),
    [
        ("fdsa", 2, 12),
        ("fdsa", 3, 18),
        ("spsa", 3, 18),
        ("spsa_classic", 3, 40),
        ("spsa_classic", 7, 62),
    ],
)
def test_evaluations_to_linearise_an_arm(method, joints, evaluations):
    samples = []
    estimate_derivative(lambda x: samples.append(x) or 0.0, np.zeros(3 * joints), method)
    assert len(samples) == evaluations


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 2, 6])
def test_the_fewest_pairs_always_have_full_rank(method, size):
    rng = np.random.default_rng(0)
    for _ in range(30):
        directions, inverse = draw_perturbations(method, size, rng, pairs=size)
        assert_allclose(inverse @ directions, np.eye(size), atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_more_pairs_average_noise_away(method):
    rng = np.random.default_rng(0)

    def error(pairs):
        noisy = estimate_derivative(
            lambda x: x[0] + rng.normal(0, 1e-4, 50), X, method, pairs=pairs
        )
        return np.std(noisy - [1, 0, 0])

    assert error(300) < error(3) / 5


def test_the_seed_decides_the_draw():
    first, again, other = (
        estimate_derivative(function, X, "spsa_classic", seed=s) for s in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_recorded_samples_in_any_units_give_the_derivative():
    units = np.array([1e-9, 1, 1e6])
    inputs = np.random.default_rng(0).normal(size=(8, 3))
    fitted = derivative_from_samples(inputs * units, inputs @ SLOPES.T)
    assert_allclose(fitted * units, SLOPES, atol=1e-12)
    fitted = derivative_from_samples(inputs + 5, inputs @ SLOPES[1] + 2, offset=True)
    assert_allclose(fitted, SLOPES[1], atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: estimate_derivative(function, X, "spssa"), "Did you mean 'spsa'"),
        (lambda: estimate_derivative(function, X, "spsa_classic", pairs=2), "full rank"),
        (lambda: estimate_derivative(function, X, pairs=4), "whole sets of 3"),
        (lambda: estimate_derivative(function, X, step=0), "step must be positive"),
        (lambda: estimate_derivative(np.sum, [1e13]), "lost in rounding"),
        (lambda: estimate_derivative(lambda x: x[x > 0], [0]), "keep one shape"),
        (lambda: estimate_derivative(3, X), "must be a function"),
        (lambda: estimate_derivative(function, X, seed=-1), "seed must be"),
        (lambda: estimate_derivative(lambda x: np.nan, X), "must be finite"),
        (lambda: derivative_from_samples([[1, 2], [2, 4], [3, 6]], [1, 2, 3]), "rank 1"),
        (lambda: derivative_from_samples([[0.1]] * 3, [1, 2, 3], offset=True), "rank 0"),
        (lambda: derivative_from_samples(np.eye(2), [1, 2, 3]), "outputs must have shape"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ArmControlError, match=message):
        call()
