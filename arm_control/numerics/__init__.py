"""Numerical methods for any Python callable. None of them needs an arm."""

from arm_control.numerics.minimize import minimize_fdsa, minimize_spsa
from arm_control.numerics.orthogonal import basis_weights, gram_schmidt, independent_rows
from arm_control.numerics.sampling import derivative_from_samples, estimate_derivative

__all__ = [
    "basis_weights",
    "derivative_from_samples",
    "estimate_derivative",
    "gram_schmidt",
    "independent_rows",
    "minimize_fdsa",
    "minimize_spsa",
]
