"""SPSA and FDSA minimisers, to call directly or as the `method` of `scipy.optimize.minimize`."""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import inspect
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from arm_control.errors import ArmControlError, ArmControlWarning, suggest
from arm_control.numerics.descent import Descent, Options
from arm_control.numerics.objective import Objective, OutOfCalls

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_TOLERANCE = 1e-8
_RUNAWAY = 1e100


class _End(enum.Enum):
    """The status and the message. 99 is SciPy's status for a callback's stop."""

    SETTLED = 0, "x has stopped moving."
    LEVEL = 0, "The cost is level, to within its noise."
    ITERATIONS = 1, "The iterations ran out. Raise maxiter."
    CALLS = 2, "The evaluations ran out. Raise maxfev."
    UNDEFINED = 3, "The function is not finite at or beside x. Give bounds that keep x from there."
    DIVERGED = 4, "x ran away: the function has no minimum, or the steps are too long."
    STOPPED = 99, "The callback raised StopIteration."


def minimize_spsa(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise a function, which may be noisy, by simultaneous perturbation (SPSA).

    Each iteration estimates the gradient ĝ from two samples, at x ± cₖ Δ with each entry of Δ a
    random ±1, and steps against it::

        x ← clip(x − aₖ ĝ),   aₖ = a / (A + k + 1)^0.602,   cₖ = c / (k + 1)^0.101

    It needs no tuning. By default it calibrates itself at the start of each stage of 10 (n + 1)
    iterations, which costs at least 2n calls:

    - Three samples along each coordinate are widened until they bend by ten deviations of the
      noise. Their curvature gives that coordinate its own a and c, so units do not matter.
    - A coordinate that presses on a bound is held there for the stage.
    - A blocked step halves a, and steps that are taken restore it.
    - With no noise, steps gather momentum for as long as the cost falls.

    With `first_step` or `a` it follows Spall's plain rules instead. c is then the noise's
    deviation, and at least 1e-4 of the coordinate's size. All coordinates share a, so scale them
    alike.

    The method is local and of first order. It stops wherever the slope is zero, and at a kink it
    may stop short of the minimum. On a smooth function without noise, BFGS needs far fewer calls.

    It also serves as the `method` of `scipy.optimize.minimize`.

    Args:
        fun: Called as `fun(x, *args)` with x of shape (n,), and never outside the bounds. It
            returns one number. One that is not finite counts as +∞.
        x0: The start, shape (n,). It is clipped to the bounds.
        args: Further arguments for `fun`.
        bounds: A `scipy.optimize.Bounds`, or a pair (low, high) for each coordinate, with None for
            no bound.
        callback: Called after each iteration with x, or with an `OptimizeResult` if its one
            parameter is named `intermediate_result`. It may raise `StopIteration` to end the
            search.
        **options: The keywords below. None of them is needed.

    Keyword Args:
        maxiter: The most iterations, by default max(1000, 200 n). A noisy search uses them all.
        maxfev: The most calls of `fun`, calibration included. By default there is no limit.
        tol: Stop when no coordinate moves by this share of its size in a whole stage. The default
            is 1e-8.
        seed: Of the draws: a whole number, a NumPy `Generator`, or None for fresh ones. The default
            is 0.
        noise: The standard deviation of f(x). By default it is measured from 8 calls at x.
        blocking: Whether to reject a step that raises the cost by over two deviations, which costs
            a call. It is on by default.
        first_step: Choose a so that the steepest coordinate first moves this far, on average over 8
            gradients, in the units of x.
        a: Spall's gain, in place of `first_step`.
        c: The first perturbation, in the units of x. By default it is calibrated.
        stability: Spall's A, by default `maxiter` / 10.
        disp: Whether to print how the search ended. It is off by default.

    Returns:
        SciPy's `OptimizeResult`, with `x` of shape (n,), `fun`, `nit`, `nfev`, `success`,
        `message`, the last deviation used as `noise`, and one of these as `status`.

        - 0 is success. x has stopped moving, or the cost was level over the second half of a noisy
          search.
        - 1 means that `maxiter` ran out, and 2 that `maxfev` did.
        - 3 means that the function is not finite at or beside x.
        - 4 means that x ran away. There is no minimum, or `a` is too large.
        - 99 means that the callback raised `StopIteration`.

    Raises:
        ArmControlError: An argument or an option is invalid, `constraints` are given, `fun` does
            not return one number or is not finite at `x0`, or `first_step` is given where there is
            no slope.

    Warns:
        ArmControlWarning: A derivative, such as `jac`, or an unknown option is ignored.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> def cost(x):  # noisy, and badly scaled
        ...     return (x[0] - 1) ** 2 + (1000 * x[1] - 2) ** 2 + rng.normal(0, 0.01)
        >>> result = minimize_spsa(cost, [0, 0])
        >>> (result.x * [1, 1000]).round(1), result.message
        (array([1., 2.]), 'The cost is level, to within its noise.')
    """
    return _minimize(True, fun, x0, args, bounds, callback, _read_options(options))


def minimize_fdsa(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise a function, which may be noisy, by finite differences (FDSA).

    It works as `minimize_spsa` does, but moves one coordinate at a time, so a gradient takes 2n
    samples. A stage is 10 iterations. It also serves as the `method` of `scipy.optimize.minimize`.

    Args:
        fun: Called as `fun(x, *args)` with x of shape (n,), and never outside the bounds. It
            returns one number. One that is not finite counts as +∞.
        x0: The start, shape (n,). It is clipped to the bounds.
        args: Further arguments for `fun`.
        bounds: A `scipy.optimize.Bounds`, or a pair (low, high) for each coordinate, with None for
            no bound.
        callback: Called after each iteration, as by `minimize_spsa`.
        **options: Those of `minimize_spsa`, except that `maxiter` is 500 by default.

    Returns:
        SciPy's `OptimizeResult`, with the fields and the `status` that `minimize_spsa` gives.

    Raises:
        ArmControlError: An argument or an option is invalid, `constraints` are given, `fun` does
            not return one number or is not finite at `x0`, or `first_step` is given where there is
            no slope.

    Warns:
        ArmControlWarning: A derivative, such as `jac`, or an unknown option is ignored.

    Example:
        >>> from scipy.optimize import minimize, rosen
        >>> bounds = [(None, 0.5), (0, 2)]
        >>> minimize(rosen, [0, 1], method=minimize_fdsa, bounds=bounds).x.round(3)
        array([0.5 , 0.25])
    """
    return _minimize(False, fun, x0, args, bounds, callback, _read_options(options))


def _minimize(
    simultaneous: bool,
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any,
    bounds: Any,
    callback: Callable[..., Any] | None,
    options: Options,
) -> OptimizeResult:
    from scipy.optimize import OptimizeResult  # too slow to import along with the package

    wants_result = _wants_result(callback)
    f = Objective(fun, x0, args, bounds)
    descent = Descent(f, simultaneous, options)
    f.most_calls = (options.maxfev or math.inf) - 1  # One is kept for the result.

    def progress() -> OptimizeResult:
        return OptimizeResult(x=descent.x.copy(), fun=descent.cost, nit=descent.k, nfev=f.calls)

    def is_stopped() -> bool:
        try:
            if callback and wants_result:
                callback(intermediate_result=progress())
            elif callback:
                callback(descent.x.copy())
        except StopIteration:
            return True
        return False

    try:
        end = _run(descent, f, _TOLERANCE if options.tol is None else options.tol, is_stopped)
    except OutOfCalls:
        end = _End.CALLS
    # A noisy cost that passed blocking is biased low, and without blocking the cost is stale.
    if descent.k and (descent.noise or not options.blocking):
        f.most_calls += 1
        descent.cost = f(descent.x)
    status, message = end.value
    if options.disp:
        print(f"{message} f = {descent.cost:g}, after {f.calls} evaluations.")
    return OptimizeResult(
        progress(), success=status == 0, status=status, message=message, noise=descent.noise
    )


def _run(descent: Descent, f: Objective, tol: float, is_stopped: Callable[[], bool]) -> _End:
    costs = []
    while descent.k < descent.iterations:
        start, failures, longest = descent.x, f.failures, np.zeros(len(descent.x))
        descent.calibrate()
        if descent.cost == math.inf:
            return _End.UNDEFINED
        costs.append(descent.cost)
        # One step says little: a random direction may happen to be level.
        for _ in range(descent.stage):
            if descent.k == descent.iterations:
                break
            longest = np.maximum(longest, np.abs(descent.step()))
            if is_stopped():
                return _End.STOPPED
            if np.abs(descent.x).max() > _RUNAWAY:
                return _End.DIVERGED
        else:
            if (np.maximum(longest, np.abs(descent.x - start)) <= tol * f.size(start)).all():
                # Far enough out, the slope is lost in rounding, and that stops x too.
                if costs[-1] > costs[0] and (abs(start - f.start) > f.size(f.start)).any():
                    return _End.DIVERGED
                return _End.SETTLED if f.failures == failures else _End.UNDEFINED
    later = costs[len(costs) // 2 :]
    if descent.noise and len(later) > 1 and abs(later[0] - later[-1]) < 2 * descent.noise:
        return _End.LEVEL
    return _End.ITERATIONS


def _read_options(given: dict[str, Any]) -> Options:
    if given.pop("constraints", None):
        raise ArmControlError(
            "SPSA and FDSA take bounds, but no constraints. Add a penalty to the function."
        )
    known = [field.name for field in dataclasses.fields(Options)]
    # SciPy passes on all of its own keywords, and may gain more, so these are no error.
    for name, value in given.items():
        if name not in known and value is not None:
            unused = name in ("jac", "hess", "hessp")
            hint = "The method takes no derivatives." if unused else suggest(name, known)
            warnings.warn(f"{name} is ignored. {hint}", ArmControlWarning, stacklevel=3)
    return Options(**{name: given[name] for name in known if name in given})


def _wants_result(callback: Callable[..., Any] | None) -> bool:
    """Tell SciPy's two forms of callback apart as it does, by the parameter's name."""
    if callback is None:
        return False
    if not callable(callback):
        raise ArmControlError(f"callback must be a function, not {callback!r}.")
    with contextlib.suppress(ValueError):  # Some built-in functions have no signature.
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    return False
