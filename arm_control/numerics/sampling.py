"""Derivatives from samples.

With perturbations as the rows of ΔX, and F = (f(x + Δ) − f(x − Δ)) / 2, the derivative is the
least-squares solution of ΔX f_xᵀ = F.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, as_floats, checked, require_finite
from arm_control.errors import ArmControlError, suggest
from arm_control.numerics.orthogonal import gram_schmidt, independent_rows

METHODS = ("fdsa", "spsa", "spsa_classic")
STEP = 1e-4
_MOST_DRAWS = 1000


class Perturbations(NamedTuple):
    """ΔX for a step of one, a row for each pair of samples, and its left inverse.

    The inverse is stored by columns, so that kernels read its transpose without a copy.
    """

    directions: Array
    inverse: Array


def random_generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    """Return the generator for a user's seed. None draws afresh each time."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ArmControlError(
            f"seed must be a whole number, 0 or more, or a NumPy Generator, not {seed!r}."
        ) from None


def random_signs(rng: np.random.Generator, *shape: int) -> Array:
    """Return +1 and −1 at random."""
    return 2.0 * rng.integers(2, size=shape) - 1.0


def draw_perturbations(
    method: str, size: int, rng: np.random.Generator, pairs: int | None = None
) -> Perturbations:
    """Return perturbations of full rank for `size` coordinates."""
    if method not in METHODS:
        raise ArmControlError(f"There is no method {method!r}. {suggest(method, METHODS)}")
    if pairs is not None and not (isinstance(pairs, numbers.Integral) and pairs >= size):
        raise ArmControlError(
            f"{size} coordinates need a whole number of pairs, at least {size}, not {pairs!r}: "
            "fewer cannot have full rank."
        )
    if method == "spsa_classic":
        for _ in range(_MOST_DRAWS):
            directions = random_signs(rng, pairs or max(20, size + 10), size)
            if len(independent_rows(directions)) == size:
                return Perturbations(directions, np.linalg.pinv(directions.T).T)
        raise ArmControlError("No draw had full rank. Take more pairs.")
    if pairs is not None and pairs % size:
        raise ArmControlError(f"{method} takes pairs in whole sets of {size}, not {pairs}.")
    sets = (pairs or size) // size
    if method == "fdsa":
        directions = np.tile(np.eye(size), (sets, 1))
    else:
        directions = np.vstack([_orthogonal_signs(rng, size) for _ in range(sets)])
    # Orthogonal rows of equal length: the transpose inverts them.
    inverse = directions.T / (sets * directions[0] @ directions[0])
    return Perturbations(directions, np.asfortranarray(inverse))


def _orthogonal_signs(rng: np.random.Generator, size: int) -> Array:
    """Pass ±1 draws through Gram-Schmidt, and keep each as long as it was drawn."""
    basis = np.empty((0, size))
    while len(basis) < size:
        draws = random_signs(rng, size - len(basis), size)
        basis = gram_schmidt(np.vstack([basis, draws]), normalize=True, tolerance=1e-8)
    return basis * np.sqrt(size)


def estimate_derivative(
    function: Callable[[Array], ArrayLike],
    x: ArrayLike,
    method: str = "fdsa",
    *,
    step: float = STEP,
    pairs: int | None = None,
    seed: int | np.random.Generator | None = 0,
) -> Array:
    """Estimate a gradient or a Jacobian from pairs of calls, at x ± `step` Δ.

    Args:
        function: Takes an array of shape (n,). It returns a number, or an array of one fixed shape.
        x: Where to differentiate, shape (n,).
        method: How each Δ is chosen. `fdsa` moves one coordinate at a time. `spsa_classic` moves
            all by a random ±1, and draws again if the set lacks full rank. `spsa` makes such draws
            orthogonal, so that n of them are enough.
        step: The size of the perturbation, above 0, in the units of x.
        pairs: How many pairs of calls to make. More of them average noise away. `fdsa` and `spsa`
            take n, which is their default, or a multiple. `spsa_classic` takes any number from n
            up, by default max(20, n + 10).
        seed: Of the draws: a whole number, a NumPy `Generator`, or None for fresh ones.

    Returns:
        The derivative, with the function's shape and then an axis of n. That is (n,) for a number,
        and (m, n) for m outputs.

    Raises:
        ArmControlError: An argument is invalid, `step` is lost in rounding beside x, or the
            function's result is not finite or changes its shape.

    Example:
        >>> estimate_derivative(lambda x: [x[0] * x[1], x[0] + x[1] ** 2], [2, 3], "spsa").round(6)
        array([[3., 2.],
               [1., 6.]])
    """
    if not callable(function):
        raise ArmControlError(f"function must be a function of x, not {function!r}.")
    centre = checked("x", x, (None,))
    if not centre.size or not checked("step", step, ()) > 0:
        raise ArmControlError("x must have a coordinate, and step must be positive.")
    for k in np.flatnonzero(step < 100 * np.spacing(np.abs(centre))):
        raise ArmControlError(
            f"A step of {step:g} is lost in rounding beside x[{k}] = {centre[k]:g}. "
            "Take a longer one, or rescale x."
        )
    directions, inverse = draw_perturbations(method, len(centre), random_generator(seed), pairs)
    # Each result is copied at once, in case the function reuses its array.
    results = [
        as_floats("f(x)", function(centre + sign * step * direction)).copy()
        for direction in directions
        for sign in (1, -1)
    ]
    if len(shapes := {result.shape for result in results}) > 1:
        raise ArmControlError(f"f(x) must keep one shape, but it had {sorted(shapes)}.")
    values = np.array(results)
    require_finite("the sample", values)
    slopes = (values[::2] - values[1::2]) / (2 * step)
    return np.tensordot(slopes, inverse, axes=(0, 1))


def derivative_from_samples(
    inputs: ArrayLike, outputs: ArrayLike, *, offset: bool = False
) -> Array:
    """Fit a derivative, by least squares, to samples that you could not choose.

    Args:
        inputs: Changes in x, one sample in each row, shape (k, n). k is at least n.
        outputs: The changes in f(x), shape (k,) or (k, m).
        offset: Whether to fit a constant term too. The rows may then be plain values in place of
            changes, and one more sample is needed.

    Returns:
        The gradient, shape (n,), or the Jacobian, shape (m, n).

    Raises:
        ArmControlError: An argument has the wrong shape or is not finite, or the samples lack full
            rank.

    Example:
        >>> derivative_from_samples([[0, 0], [1, 1], [1, 2]], [5, 10, 13], offset=True).round(6)
        array([2., 3.])
    """
    x = checked("inputs", inputs, (None, None))
    y = as_floats("outputs", outputs)
    y = checked("outputs", y, (len(x), *y.shape[1:2]))
    # A coordinate's unit must not decide the rank.
    scale = np.abs(x).max(axis=0, initial=0.0)
    scale[scale == 0] = 1.0
    x /= scale
    noise = 0.0
    if offset and len(x):
        x, y = x - x.mean(axis=0), y - y.mean(axis=0)
        noise = 1e-14 * np.sqrt(len(x))  # all that rounding leaves of a constant column
    spread = np.linalg.svd(x, compute_uv=False) if x.size else np.zeros(1)
    rank = int((spread > max(1e-10 * spread[0], noise)).sum())
    if rank < max(x.shape[1], 1):
        raise ArmControlError(
            f"The {len(x)} samples have rank {rank}, but there are {x.shape[1]} coordinates. "
            "Record more, in which each coordinate varies apart from the others."
        )
    return np.linalg.lstsq(x, y, rcond=None)[0].T / scale
