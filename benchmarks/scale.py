"""Start-up time, running time and memory, as the joints, the batch and the horizon grow.

Each row is a new process with an empty cache, then another with the cache that the first left.
"""

import os

# Thread pools read these when they are imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import functools
import multiprocessing
import resource
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from arm_control import Arm, ArmControlError, JointGoal, make_controller
from arm_control.errors import suggest
from benchmarks.comparison.arms import arm_with
from benchmarks.dynamics import BATCH, KNOTS
from benchmarks.report import duration, machine
from benchmarks.robots import Subject

_TICKS = 200
_HORIZON = 30  # iLQR's default

# Compiles its work for an arm, and returns a function that gives the seconds for one call.
Work = Callable[[Arm], Callable[[], float]]


class Cost(NamedTuple):
    """CPU seconds, and the most bytes that the process has held."""

    start: float
    call: float
    memory: int


def _model(arm: Arm) -> Callable[[], float]:
    """Compile the six methods of kinematics and dynamics, and time the dearest."""
    q, qd, u = (rows[0] for rows in Subject("", arm).states(1))
    for method in (arm.pose, arm.jacobian, arm.mass_matrix, arm.gravity_torque):
        method(q)
    arm.inverse_dynamics(q, qd, u)
    arm.forward_dynamics(q, qd, u)
    return lambda: _least_time(lambda: arm.forward_dynamics(q, qd, u), 1000)


def _batch(method: str, rows: int, arm: Arm) -> Callable[[], float]:
    getattr(arm, method)(*Subject("", arm).states(1))
    return lambda: _least_time(
        functools.partial(getattr(arm, method), *Subject("", arm).states(rows)), 3
    )


def _controller(name: str, arm: Arm, **params: Any) -> Callable[[], float]:
    """Time the mean step of a move, on states that stray a little from the reference."""
    controller = make_controller(name, arm, **params)

    def step_time() -> float:
        noise = np.random.default_rng(0).normal(0.0, 1e-4, (_TICKS, 2, arm.dof))
        controller.set_goal(JointGoal((arm.home + np.mean(arm.limits.span(), axis=0)) / 2 + 0.1))
        t = 0.0
        while controller.arrival_time == np.inf:  # planning is not the law's cost
            controller.step(t, arm.home, np.zeros(arm.dof))
            t += controller.dt
        means = []
        for _ in range(3):
            times = t + controller.dt * np.arange(_TICKS)
            states = [controller.reference(at)[:2] for at in times] + noise
            ticks = [(at, *state) for at, state in zip(times.tolist(), states)]
            start = time.process_time()
            for tick in ticks:
                controller.step(*tick)
            means.append((time.process_time() - start) / _TICKS)
            t += controller.dt * _TICKS
        return min(means)

    return step_time


WORKS: dict[str, Work] = {
    "model": _model,
    "batch": functools.partial(_batch, "forward_dynamics", BATCH),
    "batch_x10": functools.partial(_batch, "forward_dynamics", 10 * BATCH),
    "derivatives": functools.partial(_batch, "dynamics_derivatives", KNOTS),
    "derivatives_x10": functools.partial(_batch, "dynamics_derivatives", 10 * KNOTS),
    **{name: functools.partial(_controller, name) for name in ("pd", "osc", "lqr", "spsa", "fdsa")},
    "ilqr": functools.partial(_controller, "ilqr", knots=_HORIZON),
    "ilqr_x10": functools.partial(_controller, "ilqr", knots=10 * _HORIZON),
}


def _least_time(function: Callable[[], Any], calls: int) -> float:
    return min(timeit.repeat(function, timer=time.process_time, number=calls, repeat=7)) / calls


def _cpu_time() -> float:
    """Count the compiler's time too."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _peak(who: int) -> int:
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _compile(work: str, joints: int) -> tuple[float, int]:
    """Return the time to be ready, and the compiler's memory."""
    start = _cpu_time()
    WORKS[work](arm_with(joints))
    return _cpu_time() - start, _peak(resource.RUSAGE_CHILDREN)


def _run(work: str, joints: int) -> Cost:
    start = _cpu_time()
    call_time = WORKS[work](arm_with(joints))
    return Cost(_cpu_time() - start, call_time(), _peak(resource.RUSAGE_SELF))


def _in_new_process(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def print_rows(works: list[str], joints: int) -> None:
    """Measure works that compile the same code, which only the first then has to."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ["ARM_CONTROL_CACHE"] = cache
        cold, compiler_memory = _in_new_process(_compile, works[0], joints)
        for work in works:
            cost = _in_new_process(_run, work, joints)
            times = map(duration, (cost.call, cold, cost.start))
            sizes = (f"{size / 1e6:.0f} MB" for size in (cost.memory, compiler_memory))
            print(f"| {' | '.join([work, str(joints), *times, *sizes])} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(WORKS)}; by default all")
    parser.add_argument("--joints", type=int, nargs="+", default=[2, 7, 20, 70], metavar="N")
    arguments = parser.parse_args()
    families: dict[str, list[str]] = {}
    for name in arguments.names or WORKS:
        if name not in WORKS:
            parser.error(f"There is no benchmark {name!r}. {suggest(name, WORKS)}")
        families.setdefault(name.removesuffix("_x10"), []).append(name)
    try:
        print(f"{machine()}\nTimes are CPU time.\n")
        print("| work | joints | a call | cold start | cached start | memory | compiler's memory |")
        print("|---" * 7 + "|")
        for joints in arguments.joints:
            for works in families.values():
                print_rows(works, joints)
    except ArmControlError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
