"""LQR on `three_link`, linearised from samples: error, failures and time."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from arm_control import Arm
from arm_control.arrays import Array
from arm_control.codegen import Kernel
from arm_control.controllers.linearisation import Sampler, transition
from arm_control.controllers.lqr import LqrParams
from arm_control.numerics import estimate_derivative
from arm_control.numerics.sampling import METHODS, STEP, draw_perturbations, random_signs
from benchmarks.comparison.timing import median_times

NOISE = 1e-5  # rad/s², on each sampled acceleration
_PAIRS = {"fdsa": (9, 18, 27), "spsa": (9, 18, 27), "spsa_classic": (9, 10, 12, 15, 20, 27)}
_DT = 0.001


class Outcome(NamedTuple):
    """Median errors and shares of failures. Each pair is without noise, and with it."""

    method: str
    evaluations: int
    lost_rank: float
    error: Array
    unstable: Array


def accuracy(arm: Arm, trials: int) -> Iterator[Outcome]:
    """Yield an outcome for each method and number of samples, over the same random states."""
    rng, shape = np.random.default_rng(0), (trials, arm.dof)
    q, qd = rng.uniform(*arm.limits.span(), shape), rng.normal(size=shape)
    points = np.hstack([q, qd, arm.gravity_torque(q)])
    for method, counts in _PAIRS.items():
        for pairs in counts:
            lost, errors, unstable = zip(*(_trial(arm, x, method, pairs, rng) for x in points))
            yield Outcome(
                method, 2 * pairs, np.mean(lost), np.median(errors, 0), np.mean(unstable, 0)
            )


def times(arm: Arm) -> dict[str, Array]:
    """Return each method's seconds as `lqr` compiles it, and through `estimate_derivative`."""
    n, x = arm.dof, np.concatenate([arm.home, np.ones(2 * arm.dof)])

    def acceleration(point: Array) -> Array:
        return arm.forward_dynamics(*point.reshape(3, n))

    compiled, plain = [], []
    for method in METHODS:
        sampler = Sampler(lambda q, qd, u, _: arm.forward_dynamics(q, qd, u), n, None, method, 0)
        shapes = {"q": n, "qd": n, "u": n, "drives": None, "draw": sampler.shape}
        kernel = Kernel(sampler.derivative, shapes).prepare()
        compiled.append(functools.partial(kernel.call, *x.reshape(3, n), None, sampler.draw()))
        rng = np.random.default_rng(0)
        plain.append(functools.partial(estimate_derivative, acceleration, x, method, seed=rng))
    return dict(zip(METHODS, np.transpose([median_times(compiled, 2000), median_times(plain, 20)])))


def _trial(
    arm: Arm, x: Array, method: str, pairs: int, rng: np.random.Generator
) -> tuple[bool, list[float], list[bool]]:
    if method == "spsa_classic":  # with no redraw, to show what the redraw prevents
        directions = random_signs(rng, pairs, len(x))
        inverse = np.linalg.pinv(directions, 1e-10)
    else:
        directions, inverse = draw_perturbations(method, len(x), rng, pairs)
    exact = np.hstack(arm.dynamics_derivatives(*np.split(x, 3)))
    shifted = x + STEP * np.vstack([directions, -directions])
    clean = arm.forward_dynamics(*np.hsplit(shifted, 3))
    errors, unstable = [], []
    for samples in (clean, clean + rng.normal(0, NOISE, clean.shape)):
        estimate = (inverse @ (samples[:pairs] - samples[pairs:])).T / (2 * STEP)
        errors.append(np.linalg.norm(estimate - exact) / np.linalg.norm(exact))
        unstable.append(not _stabilises(estimate, exact, arm.mass_matrix(x[: arm.dof])))
    return np.linalg.matrix_rank(directions) < len(x), errors, unstable


def _stabilises(estimate: Array, exact: Array, inertia: Array) -> bool:
    """Say whether the gain that `lqr` finds from the estimate holds the true linear plant."""
    n, params = len(inertia), LqrParams()

    def system(derivative: Array) -> tuple[Array, Array]:
        both = transition(derivative, _DT, drift=0.5)
        return both[:, : 2 * n], both[:, 2 * n :] @ inertia

    (a, b), (true_a, true_b) = system(estimate), system(exact)
    weights = np.diag(np.repeat([params.position_weight, params.velocity_weight], n))
    try:
        p = solve_discrete_are(a, b, weights, np.eye(n))
    except (np.linalg.LinAlgError, ValueError):
        return False
    gain = np.linalg.solve(np.eye(n) + b.T @ p @ b, b.T @ p @ a)
    return np.abs(np.linalg.eigvals(true_a - true_b @ gain)).max() < 1
