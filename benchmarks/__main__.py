"""Time arm_control against its peers, on one thread, and print each ratio."""

import os

# Thread pools read these when they are imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import sys
from pathlib import Path

from arm_control.errors import ArmControlError, suggest
from benchmarks import control, dynamics, inverse_kinematics, kinematics, moves, report
from benchmarks.harness import Disagreement, measure
from benchmarks.robots import load_robots

# Each takes a `Subject`, and returns the `Race` to run on it, or None if no peer knows that arm.
BENCHMARKS = {
    "forward_dynamics": dynamics.single_call,
    "pose": kinematics.pose,
    "jacobian": kinematics.jacobian,
    "mass_matrix": dynamics.mass_matrix,
    "gravity": dynamics.gravity,
    "forward_dynamics_batch": dynamics.batch,
    "derivatives": dynamics.derivatives,
    "rk4_step": dynamics.rk4_step,
    "ik": inverse_kinematics.one_at_a_time,
    "ik_batch": inverse_kinematics.batch,
    "ilqr_solve": control.ilqr_solve,
    "spsa_step": control.spsa_step,
    "lqr_step": control.lqr_step,
}


MOVES = "moves"  # It compares the durations of motions, so it has a table of its own.
NAMES = [*BENCHMARKS, MOVES]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument(
        "--robots",
        type=Path,
        metavar="DIR",
        help="a folder with ur5.urdf and panda.urdf; by default those of example-robot-data",
    )
    parser.add_argument("--repeats", type=int, default=31, help="timings of each side (default 31)")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in NAMES:
            parser.error(f"There is no benchmark {name!r}. {suggest(name, NAMES)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1.")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    try:
        subjects = load_robots(arguments.robots)
        names = arguments.names or NAMES
        if races := [name for name in names if name != MOVES]:
            print(report.heading(arguments.repeats))
        for name in races:
            for subject in subjects:
                race = BENCHMARKS[name](subject)
                for result in measure(race, arguments.repeats) if race else []:
                    print(report.row(name, subject.name, result), flush=True)
        if MOVES in names:
            moves.print_tables(subjects, arguments.repeats)
    except ModuleNotFoundError as error:
        print(f"{error.name} is not installed. `./run bench` installs the peers.", file=sys.stderr)
        return 2
    except ArmControlError as error:
        print(error, file=sys.stderr)
        return 2
    except Disagreement as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
