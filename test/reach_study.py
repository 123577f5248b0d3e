"""Run the reaches of test_reaching.py in bulk, and print the manual's table of them."""

import argparse
import collections
import tempfile
import warnings
from pathlib import Path

import pytest
from support.random_chains import write_random_chain
from support.reaching import FOLLOWERS, faults, flawed_plant, miss_on, reaches
from support.reference import Reference
from support.robots import TIPS, WITH_MASS, robot_path

from arm_control import Arm, make_controller


def robots(chains, folder):
    for name in WITH_MASS:
        try:
            yield name, robot_path(name), TIPS[name]
        except pytest.skip.Exception as reason:
            print(reason)
    for seed in range(100, 100 + chains):
        yield "random chains", write_random_chain(folder, seed), "tip"


def trials(arm, reference, name, count, seed):
    """Yield each trial's kind, and what went wrong in it."""
    controller = make_controller(name, arm)
    for reach in reaches(reference, count, seed):
        yield "exact", faults(controller, reference, reach)
    for k, reach in enumerate(reaches(reference, count // 3, seed + 1, weight=1.25)):
        plant = flawed_plant(arm, reach.start, (0.8, 1.2)[k // 2 % 2])
        miss = miss_on(plant, controller, reference, reach)
        yield "flawed", [] if miss < 5e-3 else [f"missed by {miss:.2g} m"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=24, help="reaches for each arm")
    parser.add_argument("--chains", type=int, default=10, help="random arms")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    results = collections.defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed, (robot, path, tip) in enumerate(robots(arguments.chains, Path(folder))):
            arm, reference = Arm.from_urdf(path, tip), Reference(path, tip)
            for name in FOLLOWERS:
                for kind, found in trials(arm, reference, name, arguments.count, 1000 * seed):
                    results[robot, name, kind].append(not found)
                    if found:
                        print(f"{path.stem}, {name}, {kind}: {'; '.join(found)}", flush=True)

    def cell(robot, name):
        counts = (results[robot, name, kind] for kind in ("exact", "flawed"))
        return ", ".join(f"{sum(passed)}/{len(passed)}" for passed in counts)

    print(f"\n| arm | {' | '.join(FOLLOWERS)} |\n|{'---|' * (len(FOLLOWERS) + 1)}")
    for robot in dict.fromkeys(key[0] for key in results):
        print(f"| {robot} | {' | '.join(cell(robot, name) for name in FOLLOWERS)} |")


if __name__ == "__main__":
    main()
