import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hilbert

from arm_control.errors import ArmControlError
from arm_control.numerics import basis_weights, gram_schmidt, independent_rows


def test_the_worked_example_of_two_vectors():
    assert_allclose(gram_schmidt([[1, 0.4], [-0.1, 1]]), [[1, 0.4], [-0.3586, 0.8966]], atol=5e-5)


def test_the_worked_example_of_weights():
    weights = basis_weights([0.45, -0.8], [[0.7071, 0.7071], [-0.7071, 0.7071]])
    assert_allclose(weights, [-0.2475, -0.8839], atol=5e-5)


def test_it_matches_a_qr_factorisation_and_leaves_its_input_alone():
    vectors = np.random.default_rng(0).normal(size=(5, 8))
    basis = gram_schmidt(vectors)
    q, r = np.linalg.qr(vectors.T)
    assert_allclose(basis, (q * r.diagonal()).T, atol=1e-13)
    assert_allclose(basis_weights(vectors[3], basis) @ basis, vectors[3], atol=1e-13)


def test_nearly_dependent_rows_still_come_out_orthogonal():
    basis = gram_schmidt(hilbert(9), normalize=True, tolerance=1e-14)
    assert_allclose(basis @ basis.T, np.eye(9), atol=1e-14)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_dependent_rows_are_dropped_at_any_scale(scale):
    rows = np.array([[0, 0, 0], [1, 2, 3], [2, 4, 6], [0, 1, 0], [1, 3, 3], [0, 0, 1], [5, 1, 2]])
    assert independent_rows(scale * rows) == [1, 3, 5]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gram_schmidt([1, 2]), "must have shape"),
        (lambda: gram_schmidt([[1, np.nan]]), "must be finite"),
        (lambda: gram_schmidt([[1]], tolerance=-1), "tolerance"),
        (lambda: basis_weights([1, 1], [[1, 0], [1, 1]]), "not orthogonal"),
        (lambda: basis_weights([1, 1], [[1, 0], [0, 0]]), "Row 1 of the basis is zero"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ArmControlError, match=message):
        call()
