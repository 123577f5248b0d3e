"""`arm-control inspect`: what was read from a robot, and its maths at a pose."""

from __future__ import annotations

import argparse
import logging
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from arm_control.arrays import Vector, checked
from arm_control.cli.options import SCENARIO_FLAGS, add_shared_arguments, given, print_json
from arm_control.cli.status import console, table
from arm_control.errors import ArmControlError
from arm_control.experiments.scenario import Scenario
from arm_control.model import AXES, Arm, Limits, axis_rows, rank_and_manipulability
from arm_control.tasks.catalogue import check_task_name

_logger = logging.getLogger("arm_control")

_JOINT_COLUMNS = ("q", "lower", "upper", "velocity", "effort", "damping", "friction")
# Most files state none of these, so they get a table of their own, when one does.
_FURTHER_COLUMNS = (
    "armature",
    "rotor_inertia",
    "soft_lower",
    "soft_upper",
    "acceleration",
    "deceleration",
    "jerk",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_shared_arguments(parser, task=None)
    parser.add_argument(
        "--q",
        nargs="+",
        metavar="Q",
        help="joint positions from base to tip, in rad or m (default: the start pose)",
    )


def run(args: argparse.Namespace) -> int:
    """Print the report."""

    if args.task:
        check_task_name(args.task)
    scenario = Scenario.load(args.params, **given(args, *SCENARIO_FLAGS))
    arm = scenario.arm
    q = scenario.start if args.q is None else _positions(args.q, arm)
    report = _report(arm, scenario.plant_params.limits_of(arm.limits), q)
    for joint in report["joints"]:
        if not joint["lower"] <= joint["q"] <= joint["upper"]:
            _logger.warning(
                f"{joint['name']} is at {joint['q']:g}, outside its limits of "
                f"{joint['lower']:g} to {joint['upper']:g}."
            )
    if args.json:
        print_json(report)
    else:
        _print_report(report)
    return 0


def _positions(words: list[str], arm: Arm) -> Vector:
    """Take `0.1 0.2`, and also `0.1,0.2` and `[0.1, 0.2]`, as other programs print them."""
    text = " ".join(words).strip("[]() ")
    if re.search(r"\d,\d", text) and re.search(r"[\d.]\s+[-+.\d]", text):
        raise ArmControlError(
            f"--q {text} is ambiguous. Write decimal points, and either spaces or commas "
            "between the numbers."
        )
    numbers = text.replace(",", " ").split()
    if len(numbers) != arm.dof:
        raise ArmControlError(
            f"--q has {len(numbers)} values, but the arm has {arm.dof} joints: "
            f"{', '.join(arm.joint_names)}."
        )
    try:
        q = checked("--q", [float(number) for number in numbers], (arm.dof,))
    except ValueError:
        raise ArmControlError(f"--q takes numbers, not {' '.join(words)!r}.") from None
    if abs(q).max() > 1e6:
        raise ArmControlError(f"--q holds {abs(q).max():g}; the limit is 1e6.")
    return q


def _report(arm: Arm, limits: Limits, q: Vector) -> dict[str, Any]:

    robot = arm.chain.robot
    drives = arm.damping, arm.friction, arm.armature, arm.rotor_inertia
    columns = zip(q, *limits, *drives, *arm.planning_limits)
    moving = {body.joint.name for body in arm.chain.bodies}
    positions = arm.chain.joint_positions(q)
    jacobian = arm.jacobian(q)
    rank, manipulability = rank_and_manipulability(jacobian[axis_rows(arm.axes)])
    mass_matrix = gravity_torque = None
    try:
        mass_matrix, gravity_torque = arm.mass_matrix(q), arm.gravity_torque(q)
    except ArmControlError as error:  # The kinematics of a robot without inertias are still good.
        _logger.warning(str(error))
    return {
        "robot": robot.name,
        "source": robot.source,
        "base": arm.base,
        "tip": arm.tip,
        "joint_names": arm.joint_names,
        "joints": [
            {
                "name": joint.name,
                "type": joint.kind,
                "continuous": continuous,
                **dict(zip(_JOINT_COLUMNS + _FURTHER_COLUMNS, values, strict=True)),
            }
            for joint, continuous, values in zip(arm.chain.joints, arm.continuous.tolist(), columns)
        ],
        "locked_joints": {name: at for name, at in positions.items() if name not in moving},
        "mimic_joints": {
            b.joint.name: b.joint.mimic.joint for b in arm.chain.bodies if b.joint.mimic
        },
        "moving_mass_kg": sum(body.mass for body in arm.chain.bodies),
        "guessed_total_mass_kg": arm.chain.guessed_mass,
        "reach_m": arm.reach,
        "axes": arm.axes,
        "q": q,
        "pose": arm.pose(q),
        "jacobian": jacobian,
        "rank": rank,
        "manipulability": manipulability,
        "mass_matrix": mass_matrix,
        "gravity_torque": gravity_torque,
    }


def _print_report(report: dict[str, Any]) -> None:

    out = console()

    def say(text: str) -> None:
        out.print(text, soft_wrap=True)

    def tabulate(labels: Sequence[str], columns: Sequence[str]) -> None:
        rows = (
            [*(joint[label] for label in labels), *(_short(joint[column]) for column in columns)]
            for joint in report["joints"]
        )
        out.print(table(["joint", *labels[1:], *columns], rows, labels=len(labels)))

    guess = report["guessed_total_mass_kg"]
    say(
        "{robot}, from {source}\n"
        "{base} to {tip}: reach {reach_m:.4g} m, moving mass {moving_mass_kg:.4g} kg".format(
            **report
        )
        + (f", guessed from a total of {guess:g} kg\n" if guess else "\n")
    )
    tabulate(["name", "type"], _JOINT_COLUMNS)
    stated = [c for c in _FURTHER_COLUMNS if any(_states(joint, c) for joint in report["joints"])]
    if stated:
        say("")
        tabulate(["name"], stated)
    else:
        say("No armature, rotor inertia, soft limits, or limits on acceleration or jerk.")
    for name, master in report["mimic_joints"].items():
        say(f"{name} mimics {master}")
    if locked := report["locked_joints"]:
        say("Locked: " + ", ".join(f"{name} at {at:.4g}" for name, at in locked.items()))

    say(f"\nPose of {report['tip']} in {report['base']}\n{_matrix(report['pose'])}")
    say(f"\nJacobian\n{_matrix(report['jacobian'], AXES)}")
    say(
        f"Controllable axes: {', '.join(report['axes'])}. On them, at q: "
        f"rank {report['rank']}, manipulability {report['manipulability']:.4g}."
    )
    if report["mass_matrix"] is not None:
        say(f"\nMass matrix\n{_matrix(report['mass_matrix'])}")
        say(f"\nGravity torque\n{_matrix([report['gravity_torque']])}")


def _states(joint: dict[str, Any], column: str) -> bool:
    if column.startswith("soft_"):
        hard = joint[column.removeprefix("soft_")]
        return bool(joint[column] > hard if column == "soft_lower" else joint[column] < hard)
    return bool(0 < joint[column] < math.inf)


def _short(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "none"


def _matrix(rows: Iterable[Iterable[float]], labels: Sequence[str] = ()) -> str:
    """Align the rows, with enough decimals for four digits of the largest entry."""
    numbers = [list(row) for row in rows]
    largest = max(abs(value) for row in numbers for value in row)
    decimals = max(4, 3 - math.floor(math.log10(largest))) if 1e-9 < largest < 1 else 4
    # Adding zero turns -0.0 into 0.0.
    cells = [[f"{round(value, decimals) + 0.0:.{decimals}f}" for value in row] for row in numbers]
    width = 2 + max(len(cell) for row in cells for cell in row)
    return "\n".join(
        f"{label:>4}" + "".join(cell.rjust(width) for cell in row)
        for label, row in zip(labels or [""] * len(cells), cells)
    )
