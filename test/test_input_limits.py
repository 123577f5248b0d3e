"""Input past a stated limit is refused, by a process that has little memory and time."""

import importlib.util
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.urdf_text import link, robot, serial

from arm_control.description import build_chain, load_robot, parse_urdf
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.motion.goals import JointGoal, TrajectoryGoal
from arm_control.settings.overlay import load_settings
from arm_control.settings.parameter_file import read_parameter_file
from arm_control.tasks.waypoint_file import read_waypoints

MEMORY_BYTES = 2**30
CPU_SECONDS = 30  # for all cases together; unlike wall time, it does not grow with the load


def saved(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def entities():
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    return f'<!DOCTYPE robot [<!ENTITY e0 "a">{levels}]>' + robot("&e12;")


def properties():
    values = ["a" * 1000, *(f"${{p{n}}}" * 10 for n in range(12))]
    lines = [f'<xacro:property name="p{n}" value="{value}"/>' for n, value in enumerate(values)]
    return saved("arm.xacro", robot(*lines, link("${p12}")))


def aliases():
    lines = (f"k{n + 1}: &k{n + 1} {{a: *k{n}, b: *k{n}, c: *k{n}, d: *k{n}}}" for n in range(14))
    return saved("a.yaml", f"a: {{ros__parameters: {{k0: &k0 1, {', '.join(lines)}}}}}")


def digits(name, form):
    """A pattern that can split a run of digits in many ways takes minutes to turn this down."""
    return saved(name, form % ("1" * 100_000 + "x"))


def attributes():
    return robot("<a " + " ".join(f'a{n}=""' for n in range(50_000)) + "/>")


def distinct_attributes(form):
    tags = (" ".join(form % (900 * tag + n) for n in range(900)) for tag in range(750))
    return saved("arm.xacro", robot(*(f"<a {attributes}/>" for attributes in tags)))


def endless(*shape):
    return np.broadcast_to(0.0, shape)


CASES = {
    "larger than the limit of 8 MiB": lambda: load_robot("/dev/zero"),
    "nested deeper than the limit of 100": lambda: parse_urdf(robot("<a>" * 10**6)),
    "elements than the limit of 100000": lambda: parse_urdf(robot("<a/>" * 10**6)),
    "attributes than the limit of 1000": lambda: parse_urdf(attributes()),
    "entity and attribute declarations": lambda: parse_urdf(entities()),
    "expands to more text than the limit of 32 MiB": lambda: load_robot(properties()),
    "expands to more attributes": lambda: load_robot(distinct_attributes("p%x:a=1")),
    "expands to more attributes than the limit of 300000": lambda: load_robot(
        distinct_attributes("é%x=1")
    ),
    "it has no element": lambda: parse_urdf("a" + "<!DOCTYPE a [<!DOCTYPE '>" * 50_000),
    "limit of 2000 links": lambda: parse_urdf(robot(*(link(n, "") for n in range(2000)))),
    "limit is 100": lambda: build_chain(parse_urdf(robot(serial("base", *range(101))))),
    "256 KiB at most": lambda: read_parameter_file(Path("/dev/zero")),
    "more than 16 levels deep": lambda: read_parameter_file(saved("a.yaml", "{a: " * 50_000)),
    "over 100000 values": lambda: read_parameter_file(aliases()),
    "rate must be a finite number": lambda: load_settings(
        digits("a.yaml", "simulator: {ros__parameters: {rate: %s}}")
    ),
    "Write a plain number": lambda: read_waypoints(digits("a.csv", "x,z\n1,%s"), []),
    "waypoint file may have 8 MiB": lambda: read_waypoints(saved("a.csv", "1" * 2**24), []),
    "needs 1 to 20000": lambda: TrajectoryGoal(np.arange(10**6), endless(10**6, 100)),
    "times holds 10000000000 numbers": lambda: TrajectoryGoal(range(10**10), []),
    "q holds 10000000000 numbers": lambda: JointGoal(endless(10**10)),
    "positions holds 1000000000 numbers": lambda: TrajectoryGoal([1], [[0.0] * 1000] * 10**6),
    "rows is past the limit": lambda: Arm.from_urdf("two_link").pose(endless(10**8, 2)),
}


def refusal(case):
    try:
        case()
    except (ArmControlError, MemoryError) as error:
        return repr(error)
    return "accepted"


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    run = subprocess.run(
        [sys.executable, __file__],
        cwd=tmp_path_factory.mktemp("limits"),
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize("message", CASES)
def test_input_past_a_limit_is_refused(refusals, message):
    if "expands" in message and not importlib.util.find_spec("xacro"):
        pytest.skip("needs xacro")
    assert message in refusals[message]


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    print(json.dumps({message: refusal(case) for message, case in CASES.items()}))
