"""Run the three moves of test_drives.py in bulk, and print the manual's table of them."""

import argparse
import collections
import warnings

import numpy as np
import pytest
from support.geared import (
    NOISE_AND_DELAY,
    geared_arm,
    geared_plant,
    random_drives,
    three_moves,
)
from support.reaching import FOLLOWERS
from support.robots import MAKERS_TIPS

from arm_control import make_controller

ROBOTS = ("three_link", "seven_link", "ur5", "panda", "iiwa14", "gen3_2f85", *MAKERS_TIPS)


def trial(controller, seed):
    """Odd seeds add noise, delay and wrong masses, and move each joint by a different amount."""
    arm, rng = controller.arm, np.random.default_rng(seed)
    flaws = NOISE_AND_DELAY | {"mass_scale": rng.uniform(0.85, 1.15)} if seed % 2 else {}
    plant = geared_plant(arm, random_drives(arm, rng), **flaws)
    controller.reset()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        verdict = three_moves(controller, plant, rng.uniform(-1, 1, arm.dof) if flaws else 0.4)
    return verdict, [str(each.message) for each in said]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2, help="runs for each arm and controller")
    parser.add_argument("--controllers", nargs="+", default=FOLLOWERS)
    arguments = parser.parse_args()
    results = collections.defaultdict(list)
    for k, robot in enumerate(ROBOTS):
        try:
            arm = geared_arm(robot)
        except pytest.skip.Exception as reason:
            print(reason)
            continue
        for name in arguments.controllers:
            controller = make_controller(name, arm)
            first = 1000 * k + 100 * FOLLOWERS.index(name)
            for seed in range(first, first + arguments.count):
                verdict, said = trial(controller, seed)
                results[name].append((verdict.passes and not said, *verdict))
                if not results[name][-1][0]:
                    print(f"{robot}, {name}, seed {seed}: {verdict} {said}", flush=True)

    print(
        "\n| controller | pass | worst miss | worst hunting | worst stray |\n|---|---|---|---|---|"
    )
    for name, rows in results.items():
        passes, miss, hunting, stray = np.array(rows).T
        cells = f"{miss.max():.2f}° | {hunting.max():.2f}° | {stray.max():.2f} rad"
        print(f"| `{name}` | {passes.sum():.0f} of {len(rows)} | {cells} |")


if __name__ == "__main__":
    main()
