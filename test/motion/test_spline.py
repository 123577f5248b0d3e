import numpy as np
import pytest
from scipy.interpolate import BPoly

from arm_control.motion.spline import Reference, Spline

TIMES = np.array([0.5, 0.8, 1.9, 2.0])
FIELDS = np.random.default_rng(0).normal(size=(3, 4, 2))
BETWEEN = np.linspace(0.5, 1.99, 41)


@pytest.mark.parametrize("given", [1, 2, 3], ids=["linear", "cubic", "quintic"])
def test_a_spline_is_scipys_hermite_interpolant(given):
    spline = Spline.through(TIMES, *FIELDS[:given])
    expected = BPoly.from_derivatives(TIMES, FIELDS[:given].transpose(1, 0, 2))
    for order, values in enumerate(spline.sample(BETWEEN)):
        np.testing.assert_allclose(values, expected(BETWEEN, order), atol=1e-8)
    np.testing.assert_allclose(spline.at(1.3), [expected(1.3, k) for k in range(3)], atol=1e-9)


def test_the_last_point_is_held_even_if_it_has_a_velocity():
    spline = Spline.through(TIMES, *FIELDS)
    np.testing.assert_array_equal(spline.at(1e9), Reference.at_rest(FIELDS[0, -1]))


def test_a_sum_of_splines_is_the_sum_of_their_values():
    one = Spline.through(TIMES, *FIELDS[:2])
    other = Spline.through(np.array([0.6, 1.2]), *FIELDS[:, :2])
    times = np.linspace(0.6, 2.5, 37)
    expected = np.add(one.sample(times), other.sample(times))
    np.testing.assert_allclose(one.plus(other).sample(times), expected, atol=1e-8)
