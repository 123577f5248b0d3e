"""The results as a Markdown table, under a note of what they were measured on."""

import contextlib
import platform
import re
from importlib import metadata
from pathlib import Path

from arm_control.codegen.compiler import find_compiler
from benchmarks.harness import Result

_COLUMNS = {"work": 22, "robot": 10, "peer": 24, "ours": 8, "theirs": 8, "ratio": 22}
_OLD_PINOCCHIO = (
    "\nPinocchio 4.1 is quicker per Python call than this 4.0: quote ratios against 4.1."
)


def machine() -> str:
    compiler = find_compiler()
    route = f"{compiler.lanes} SIMD lanes" if compiler else "no compiler"
    versions = [f"Python {platform.python_version()}"]
    for package in ("numpy", "pin", "mujoco", "ssik"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    caveat = _OLD_PINOCCHIO if any(name.startswith("pin 4.0.") for name in versions) else ""
    return f"{_processor()}, one thread, {route}; {', '.join(versions)}.{caveat}"


def heading(repeats: int) -> str:
    return (
        f"{machine()}\nMedians of {repeats} interleaved turns, in CPU time. "
        "The ratio is their time over ours, "
        "with its quartiles.\n\n"
        f"{_line(*_COLUMNS)}\n{_line(*('-' * width for width in _COLUMNS.values()))}"
    )


def row(work: str, robot: str, result: Result) -> str:
    low, middle, high = result.ratios
    times = map(duration, (result.our_time, result.peer_time))
    return _line(work, robot, result.peer, *times, f"{middle:.1f} ({low:.1f} to {high:.1f})")


def _line(*cells: str) -> str:
    return f"| {' | '.join(map(str.ljust, cells, _COLUMNS.values()))} |"


def duration(seconds: float) -> str:
    for unit, size in (("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def _processor() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.machine()
