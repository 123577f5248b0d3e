"""Compare SPSA with FDSA: print the tables of the manual's page on them, and draw its pictures."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from arm_control import PointGoal
from benchmarks.comparison import classic, direct, linearisation
from benchmarks.comparison.arms import JOINTS, arm_with

_PARTS = ("linearisation", "direct", "classic")
_COSTS = ("plant calls", "compiled tick", "black-box tick")


def compare_linearisations(trials: int) -> list[linearisation.Outcome]:
    arm = arm_with(3)
    outcomes = list(linearisation.accuracy(arm, trials))
    noisy = ("error, noisy", "unstable, noisy")
    _header("method", "evaluations", "lost rank", "error", "unstable", *noisy)
    for method, evaluations, lost, error, unstable in outcomes:
        clean = f"{lost:.1%}", f"{error[0]:.0e}", f"{unstable[0]:.1%}"
        _row(f"`{method}`", evaluations, *clean, f"{error[1]:.1%}", f"{unstable[1]:.1%}")
    _header("method", "compiled, as in `lqr`", "`estimate_derivative`")
    times = linearisation.times(arm)
    for method, seconds in times.items():
        ratios = seconds / times["fdsa"]
        _row(f"`{method}`", *(f"{_duration(s)} ({r:.2f})" for s, r in zip(seconds, ratios)))
    return outcomes


def compare_searches(sizes: Iterable[int]) -> dict[int, dict[str, dict[int, float]]]:
    _header("joints", "error under", "iterations", *_COSTS)
    errors = {}
    for joints in sizes:
        arm = arm_with(joints)
        errors[joints], states = direct.sweep(arm)
        hold = PointGoal(arm.pose(arm.home)[:3, 3])
        for accuracy in direct.ACCURACIES:
            fewest = {
                name: min((k for k, error in curve.items() if error <= accuracy), default=None)
                for name, curve in errors[joints].items()
            }
            cells = ["not reached"] * len(_COSTS)
            if all(fewest.values()):
                settings = [(name, {"iterations": k}) for name, k in fewest.items()]
                cells = _cost_cells(*direct.costs(arm, settings, states, hold))
            _row(joints, f"{100 * accuracy:g}%", " : ".join(map(str, fewest.values())), *cells)
    return errors


def compare_classics() -> None:
    arm = arm_with(3)
    _header("`classic_step`", *classic.STEPS)
    best = []
    for name in direct.NAMES:
        fewest = classic.fewest_iterations(name, arm)
        _row(f"`{name}`", *(k or "none" for k in fewest.values()))
        step, k = min(((step, k) for step, k in fewest.items() if k), key=lambda pair: pair[1])
        best.append((name, {"preset": "classic", "classic_step": step, "iterations": k}))
    goal = classic.goal(arm, 0)
    states = classic.reach(direct.build(best[0][0], arm, **best[0][1]), goal)
    _header("iterations", *_COSTS)
    for settings in (best, [(name, {**params, "iterations": 10}) for name, params in best]):
        iterations = " : ".join(str(params["iterations"]) for _, params in settings)
        _row(iterations, *_cost_cells(*direct.costs(arm, settings, states, goal)))


def _cost_cells(spsa: direct.Cost, fdsa: direct.Cost) -> list[str]:
    forms = ("{:.0f}".format, _duration, _duration)
    return [f"{form(s)} : {form(f)} ({f / s:.2f})" for form, s, f in zip(forms, spsa, fdsa)]


def _duration(seconds: float) -> str:
    return f"{seconds * 1e6:.3g} µs" if seconds < 999.5e-6 else f"{seconds * 1e3:.3g} ms"


def _header(*titles: object) -> None:
    print()
    _row(*titles)
    print("|---" * len(titles) + "|")


def _row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.comparison", description=__doc__)
    parser.add_argument("--only", choices=_PARTS, help="run one part")
    parser.add_argument("--trials", type=int, default=400, help="linearisations (default 400)")
    parser.add_argument("--joints", type=int, nargs="+", default=JOINTS, help="sizes of arm")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(__file__).parents[2] / "docs" / "explanation",
        help="the pictures' folder",
    )
    arguments = parser.parse_args()
    if min(arguments.trials, *arguments.joints) < 1:
        parser.error("--trials and --joints must be at least 1.")
    if not arguments.out.is_dir():
        parser.error(f"There is no folder {arguments.out}.")
    try:
        from benchmarks.comparison import figures
    except ModuleNotFoundError as error:
        print(f"{error.name} is not installed. The `bench` extra has it.", file=sys.stderr)
        return 2
    parts = [arguments.only] if arguments.only else _PARTS
    print("Pairs are spsa : fdsa, with fdsa's cost over spsa's in brackets.")
    if "linearisation" in parts:
        outcomes = compare_linearisations(arguments.trials)
        figures.draw_linearisation(outcomes, arguments.out / "comparison_linearisation.png")
    if "direct" in parts:
        errors = compare_searches(arguments.joints)
        figures.draw_direct(errors, arguments.out / "comparison_direct.png")
    if "classic" in parts:
        compare_classics()
    return 0


if __name__ == "__main__":
    sys.exit(main())
