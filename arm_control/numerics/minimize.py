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
    """Minimise `fun(x, *args)`, which may be noisy, with two samples for each gradient.

    `bounds` and `callback` are as in SciPy, and `fun` is never called outside the bounds. The
    options are maxiter, maxfev, tol, seed, noise, blocking and disp; and first_step, a, c and
    stability, which set Spall's gains by hand. None is needed.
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
    """Minimise as `minimize_spsa` does, but with two samples for each coordinate of a gradient."""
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
