"""The system's C compiler, aimed at this CPU."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import warnings
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np

from arm_control.codegen import cache
from arm_control.errors import ArmControlError, ArmControlWarning

_HERE = Path(__file__).parent
_LONGEST_COMPILE_S = 600
_LIBRARY = ["-shared", "-fPIC", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast", "-w"]
# On straight-line code the rest of -O2 takes long and gains little.
_STRAIGHT_LINE = ["-O1", "-fexpensive-optimizations"]
_LOOPED = ["-O1", "-fexpensive-optimizations", "-ftree-vectorize"]
_NARROWED = {8: [], 4: ["-mno-avx512f"], 2: ["-mno-avx"]}


class CompileError(Exception):
    """The compiler is missing or failed."""


@functools.cache
def _processor() -> str:
    """Describe the CPU closely enough that code built for another one has another key."""
    fields = ("model name", "flags", "Features", "CPU implementer", "CPU part", "isa")
    try:
        with Path("/proc/cpuinfo").open() as file:
            lines = {line for line in file if line.partition(":")[0].strip() in fields}
    except OSError:
        lines = set()
    return "".join(sorted(lines))


def widest_lanes() -> int:
    """Return how many doubles this CPU's vectors hold: AVX-512, AVX2, or else SSE2 or NEON."""
    features = _processor().split()
    return 8 if "avx512f" in features else 4 if "avx2" in features else 2


def source_file(name: str) -> str:
    """Return the text of a file, by its path from the folder of this module."""
    return (_HERE / name).read_text(encoding="utf-8")


class Compiler:
    """Builds and loads shared libraries, through the cache."""

    def __init__(self, command: str, lanes: int) -> None:
        self.lanes = lanes
        try:
            self._command = shlex.split(command)
        except ValueError as error:
            raise CompileError(f"CC is not a command: {error}") from error
        program = shutil.which(self._command[0]) if self._command else None
        if program is None or os.name != "posix":
            raise CompileError(f"there is no C compiler {command!r}")
        self._flags = list(_LIBRARY)
        if platform.machine() == "x86_64" and _processor():
            self._flags += ["-march=native", f"-mprefer-vector-width={64 * lanes}"]
            self._flags += _NARROWED[lanes]
        if sys.platform == "darwin":
            self._flags += ["-undefined", "dynamic_lookup"]
        status = Path(program).stat()
        self._identity = repr(
            (self._command, status.st_size, status.st_mtime, platform.machine(), _processor())
        )
        self._addresses: dict[str, int] = {}
        self.boundary = self._build_boundary()

    def _key(self, source: str, flags: list[str]) -> str:
        text = repr((self._identity, self._flags, flags)) + source
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _compile(self, source: str, flags: list[str], output: Path) -> None:
        command = [*self._command, *self._flags, *flags, "-pipe", "-x", "c", "-"]
        command += ["-o", str(output), "-lm"]
        try:
            done = subprocess.run(
                command, input=source.encode(), capture_output=True, timeout=_LONGEST_COMPILE_S
            )
        except subprocess.TimeoutExpired as error:
            raise CompileError(f"{self._command[0]} did not finish") from error
        if done.returncode:
            lines = done.stderr.decode(errors="replace").splitlines() or ["no message"]
            cause = next((line for line in lines if "error" in line), lines[-1])
            raise CompileError(f"{self._command[0]} failed: {cause[:300]}")

    def _build_boundary(self) -> ModuleType:
        source = source_file("c/boundary.c")
        folders = (sysconfig.get_path("include"), sysconfig.get_path("platinclude"))
        flags = ["-O2", "-ftree-vectorize", *(f"-I{path}" for path in (*folders, np.get_include()))]
        key = self._key(source, [sys.version, np.__version__, sys.abiflags])

        def import_from(path: Path) -> ModuleType:
            spec = importlib.util.spec_from_file_location("boundary", path)
            assert spec is not None
            return importlib.util.module_from_spec(spec)

        try:
            return cache.load(key, functools.partial(self._compile, source, flags), import_from)
        except (OSError, ImportError) as error:
            raise CompileError(str(error)) from error

    def load(
        self, identity: str, write: Callable[[], str], name: str, looped: bool
    ) -> tuple[str, int]:
        """Return the symbol and address of the function `name` in the source that `write` gives.

        `identity` must determine that source, which is written only if it is not in the cache.
        A symbol is made from its hash and is loaded for all to see, so the dynamic linker joins
        a kernel to those it calls, and each is compiled only once.
        """
        flags = _LOOPED if looped else _STRAIGHT_LINE
        key = self._key(identity, flags)
        symbol = f"arm_control_{key}"
        if symbol not in self._addresses:

            def build(output: Path) -> None:
                self._compile(write(), [*flags, f"-D{name}={symbol}"], output)

            try:
                library = cache.load(
                    key, build, lambda path: ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)
                )
                self._addresses[symbol] = ctypes.cast(library[symbol], ctypes.c_void_p).value or 0
            except (OSError, AttributeError) as error:
                raise CompileError(str(error)) from error
        return symbol, self._addresses[symbol]


@functools.cache
def _compiler_for(command: str, lanes: int) -> Compiler | None:
    try:
        return Compiler(command, lanes)
    except CompileError as error:
        warn_of_fallback(error)
        return None


def find_compiler() -> Compiler | None:
    """Return the compiler that the environment asks for, or None if kernels run on NumPy."""
    backend = os.environ.get("ARM_CONTROL_BACKEND") or "c"
    if backend not in ("c", "numpy"):
        raise ArmControlError(f"ARM_CONTROL_BACKEND must be c or numpy, not {backend!r}.")
    widths = [str(width) for width in _NARROWED if width <= widest_lanes()]
    lanes = os.environ.get("ARM_CONTROL_LANES") or widths[0]
    if lanes not in widths:
        raise ArmControlError(
            f"ARM_CONTROL_LANES is {lanes!r}, but this CPU runs {' or '.join(widths)} lanes."
        )
    return _compiler_for(os.environ.get("CC") or "cc", int(lanes)) if backend == "c" else None


_warned: list[CompileError] = []


def warn_of_fallback(error: CompileError) -> None:
    """Say, once, that kernels will run on NumPy."""
    if not _warned:
        _warned.append(error)
        warnings.warn(
            f"Running on NumPy, which is too slow for 1 kHz, because {error}. "
            "Install a C compiler and Python's headers (build-essential, python3-dev).",
            ArmControlWarning,
            stacklevel=2,
        )
