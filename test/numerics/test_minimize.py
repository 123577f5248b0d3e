import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, OptimizeResult, lsq_linear, minimize, rosen

from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.numerics import minimize_fdsa, minimize_spsa

BEST, START = np.array([1.0, -2.0, 3.0]), np.zeros(3)
ROOT = np.array([[2.0, 1.0, 0.0], [0.0, 1.5, -1.0], [0.5, 0.0, 1.0]])
UNITS = np.array([1e-6, 1.0, 1e6])
BOXED = lsq_linear(ROOT, ROOT @ BEST, (-1.5, 1.5), method="bvls").x

both = pytest.mark.parametrize("method", [minimize_spsa, minimize_fdsa], ids=["spsa", "fdsa"])


def bowl(x):
    return np.sum((ROOT @ (x - BEST)) ** 2)


def noisy(function, deviation):
    rng = np.random.default_rng(1)
    return lambda x: function(x) + rng.normal(0, deviation)


def recorded(function, samples):
    return lambda x: samples.append(x) or function(x)


@both
@pytest.mark.parametrize(
    ("function", "units"),
    [
        (bowl, 1),
        (lambda x: 1e-12 * bowl(x), 1),
        (lambda x: 1e12 * bowl(x), 1),
        (lambda x: bowl(x) + 1e6, 1),
        (lambda x: bowl(x / UNITS), UNITS),
        (lambda x: np.cosh(3 * (x - BEST)).sum(), 1),
    ],
    ids=["plain", "tiny", "huge", "offset", "units", "cosh"],
)
def test_it_finds_a_minimum_at_any_scale_with_no_tuning(method, function, units):
    result = method(function, START)
    assert result.success
    assert_allclose(result.x / units, BEST, atol=1e-4)
    assert result.fun == function(result.x)


@both
def test_it_follows_rosenbrocks_valley(method):
    assert_allclose(method(rosen, [-1.2, 1]).x, [1, 1], atol=1e-2)


@both
@pytest.mark.parametrize("units", [1, UNITS], ids=["plain", "units"])
def test_it_ends_well_inside_the_noise(method, units):
    result = method(noisy(lambda x: bowl(x / units), 0.1), START)
    assert result.success
    assert bowl(result.x / units) < 0.03
    assert 0.04 < result.noise < 0.2


@both
@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-5), (0.05, 0.1)])
def test_a_bounded_optimum_matches_scipy_with_no_sample_outside(method, noise, tolerance):
    samples = []
    function = recorded(noisy(bowl, noise), samples)
    result = minimize(function, [9, 0, -1.5], method=method, bounds=Bounds(-1.5, 1.5))
    assert_allclose(result.x, BOXED, atol=tolerance)
    assert np.abs(samples).max() <= 1.5
    assert result.nfev == len(samples)


@both
def test_bounds_may_be_open_or_fix_a_coordinate(method):
    bounds = [(None, 0.5), (1, 1), (0, None)]
    result = minimize(bowl, START, method=method, bounds=bounds)
    assert_allclose(result.x, minimize(bowl, START, bounds=bounds, tol=1e-13).x, atol=1e-5)


@both
def test_a_plane_ends_in_a_corner_or_is_reported_as_unbounded(method):
    assert list(method(lambda x: BEST @ x, START, bounds=[(-1, 2)] * 3).x) == [-1, 2, -1]
    assert "no minimum" in method(lambda x: x[0], [1.0]).message


@both
def test_a_gain_that_throws_x_away_is_no_success(method):
    assert method(lambda x: x @ x, [1, 2], a=1e3, blocking=False).status == 4


@both
def test_it_keeps_to_where_the_function_is_finite_and_says_so(method):
    result = method(lambda x: x[0] if x[0] >= 0 else np.nan, [1.0])
    assert 0 <= result.x[0] < 1e-3
    assert (result.success, result.status) == (False, 3)


@both
def test_scipy_passes_args_tol_and_limits(method):
    def run(**keywords):
        return minimize(lambda x, k: k * bowl(x), START, (2,), method, **keywords)

    assert isinstance(run(tol=0.1), OptimizeResult)
    assert run(tol=0.1).nit < run(tol=1e-6).nit
    short = run(options={"maxiter": 3})
    assert (short.nit, short.success, short.status) == (3, False, 1)
    for blocking in (True, False):
        short = run(options={"maxfev": 70, "blocking": blocking})
        assert (short.status, short.fun) == (2, 2 * bowl(short.x))
        assert 69 <= short.nfev <= 70


@both
def test_both_forms_of_callback_see_each_iteration_and_can_stop(method):
    points = []
    result = minimize(bowl, START, method=method, callback=points.append, options={"maxiter": 9})
    assert len(points) == 9
    assert np.array_equal(points[-1], result.x)

    def stop(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    result = minimize(bowl, START, method=method, callback=stop)
    assert (result.status, result.success) == (99, False)
    assert 1e-6 < result.fun < 1


def test_the_seed_decides_the_path():
    first, again, other = (minimize_spsa(bowl, START, seed=s, maxiter=5).x for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@both
def test_given_gains_follow_spalls_sequences(method):
    x = 1.0
    for k in range(5):
        x -= 0.1 / (2 + k + 1) ** 0.602 * (3 * x**2 + (0.5 / (k + 1) ** 0.101) ** 2)
    result = method(lambda x: x**3, 1.0, a=0.1, c=0.5, stability=2, maxiter=5, blocking=False)
    assert_allclose(result.x, [x])


@pytest.mark.parametrize(("method", "samples"), [(minimize_spsa, 2), (minimize_fdsa, 60)])
def test_the_samples_in_an_iteration(method, samples):
    few, more = (method(np.sum, np.ones(30), a=1, blocking=False, maxiter=k).nfev for k in (1, 2))
    assert more - few == samples


@both
def test_calibration_makes_the_first_step_the_size_wanted(method):
    assert_allclose(method(lambda x: 1e5 * x[0], [0], first_step=0.25, maxiter=1).x, [-0.25])


@both
@pytest.mark.parametrize(("noise", "end"), [(0.0, 1), (1.4, 1), (1.6, -2)])
def test_blocking_rejects_a_rise_of_over_two_deviations(method, noise, end):
    # The step would raise the cost from 1 to 4.
    assert_allclose(method(lambda x: x @ x, [1], first_step=3, noise=noise, maxiter=1).x, [end])


def test_what_is_ignored_is_warned_of():
    with pytest.warns(ArmControlWarning, match="Did you mean 'maxiter'"):
        minimize_fdsa(bowl, START, max_iter=1)
    with pytest.warns(ArmControlWarning, match="jac is ignored"):
        minimize(bowl, START, method=minimize_fdsa, jac=lambda x: x)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constraints": {"type": "eq", "fun": sum}}, "no constraints"),
        ({"bounds": [(0, 1)] * 2}, "each of the 3"),
        ({"bounds": (0, 1)}, "a pair"),
        ({"bounds": [(1, 0)] * 3}, r"No x\[0\] lies"),
        ({"x0": [np.nan]}, "must be finite"),
        ({"x0": []}, "must have a coordinate"),
        ({"fun": 3}, "must be a function"),
        ({"fun": lambda x: x}, "one number"),
        ({"fun": lambda x: np.inf}, "not finite"),
        ({"fun": lambda x: 1, "first_step": 1}, "slope at x0 is 0"),
        ({"callback": 3}, "callback must be"),
        ({"maxiter": 1.5}, "whole number"),
        ({"noise": -1}, "0 or more"),
        ({"c": 0}, "above 0"),
        ({"a": 1, "first_step": 1}, "only one"),
        ({"seed": "a"}, "seed must be"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(ArmControlError, match=message):
        minimize_spsa(**{"fun": bowl, "x0": START, **changes})


def test_importing_the_library_leaves_scipys_optimisers_unloaded():
    code = "import sys, arm_control.numerics; sys.exit('scipy.optimize' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
