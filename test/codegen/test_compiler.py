"""The cache of compiled code, and what happens without a compiler. Each run is a new process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from arm_control.codegen import Kernel, cache, compiler
from arm_control.errors import ArmControlError

PROGRAM = """
from arm_control.codegen import Kernel
double, square = Kernel(lambda x: 2 * x, {"x": ()}), Kernel(lambda x: x * x, {"x": ()})
print(square(double(3.0)), "compiled" if square.native else "interpreted")
"""


@pytest.fixture
def backend(monkeypatch):
    """These tests choose for themselves."""
    monkeypatch.delenv("ARM_CONTROL_BACKEND", raising=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ARM_CONTROL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def start(via=(), **environment):
    return subprocess.Popen(
        [*via, sys.executable, "-W", "always", "-c", PROGRAM],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_processes_share_one_compilation_and_mend_a_truncated_one(folder, tmp_path):
    counting, log = tmp_path / "counting-cc", tmp_path / "log"
    counting.write_text(f'#!/bin/sh\necho >> "{log}"\nexec cc "$@"\n')
    counting.chmod(0o700)

    def compilations_after(processes):
        for process in [start(CC=str(counting)) for _ in range(processes)]:
            assert process.communicate(timeout=120) == ("36.0 compiled\n", "")
        return log.read_text().count("\n")

    assert compilations_after(2) == 3  # the extension and two kernels
    assert folder.stat().st_mode & 0o077 == 0
    library = min(folder.glob("*.so"), key=lambda path: path.stat().st_size)
    library.write_bytes(library.read_bytes()[:1000])
    assert compilations_after(1) == 4


@pytest.mark.parametrize(
    ("command", "cause"),
    [("no-such-cc", "no C compiler"), ("false", "failed"), ("'cc", "quotation")],
)
def test_without_a_working_compiler_it_warns_once_and_runs_on_numpy(folder, command, cause):
    output, warnings = start(CC=command).communicate(timeout=120)
    assert output == "36.0 interpreted\n"
    assert warnings.count("Running on NumPy") == 1
    assert cause in warnings


def test_a_compiler_that_fails_only_on_a_later_kernel_falls_back_for_that_one(folder, tmp_path):
    flaky = tmp_path / "flaky-cc"
    flaky.write_text(f'#!/bin/sh\n[ $(ls "{folder}"/*.so 2>&- | wc -l) -lt 2 ] && exec cc "$@"\n')
    flaky.chmod(0o700)
    output, warnings = start(CC=str(flaky)).communicate(timeout=120)
    assert len(list(folder.glob("*.so"))) == 2  # the extension and the first kernel
    assert output == "36.0 interpreted\n"
    assert warnings.count("Running on NumPy") == 1


def on_a_small_disk(folder, setup):
    """Return a command that runs another with a disk of its own at `folder`, after `setup`."""
    folder.mkdir()
    script = f'mount -t tmpfs -o size=4k,mode=700 tmpfs "$0"; cd "$0"; {setup}; cd /; exec "$@"'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-ec", script, str(folder)]
    if not shutil.which("unshare") or subprocess.run([*command, "true"]).returncode:
        pytest.skip("A private mount cannot be made here.")
    return command


@pytest.mark.parametrize("setup", ["echo > full", 'mount -o remount,ro,bind "$0"'])
def test_with_the_cache_full_or_read_only_it_still_compiles(folder, setup):
    process = start(on_a_small_disk(folder, setup))
    assert process.communicate(timeout=120) == ("36.0 compiled\n", "")


def test_with_no_room_to_compile_in_it_warns_and_runs_on_numpy(folder):
    process = start(on_a_small_disk(folder, "true"), TMPDIR=str(folder))
    output, warnings = process.communicate(timeout=120)
    assert output == "36.0 interpreted\n"
    assert warnings.count("Running on NumPy") == 1


def test_a_process_that_is_frozen_while_it_compiles_does_not_stop_the_others(folder, monkeypatch):
    monkeypatch.setattr(cache, "_LONGEST_WAIT_S", 0.05)
    with cache._locked(cache.directory() / "key.so"):
        assert cache.load("key", Path.touch, Path.is_file)


def test_a_cache_from_another_cpu_is_never_opened(folder, monkeypatch):
    opened, load = [], cache.load

    def noting(key, build, open_library):
        return load(key, build, lambda path: opened.append(path) or open_library(path))

    def libraries_used_on(processor):
        monkeypatch.setattr(compiler, "_processor", lambda: processor)
        opened.clear()
        compiler.Compiler("cc", lanes=2).load("one", lambda: "void f(void) {}", "f", looped=False)
        return set(opened)

    monkeypatch.setattr(cache, "load", noting)
    here = libraries_used_on("flags: sse2 avx2")
    assert len(here) == 2  # the extension and the function
    assert libraries_used_on("flags: sse2 avx2") == here
    assert libraries_used_on("flags: sse2").isdisjoint(here)


def test_a_cache_that_others_can_write_to_is_not_used(folder):
    folder.mkdir()
    folder.chmod(0o777)
    loaded = cache.load("key", lambda path: path.write_text("built"), lambda path: path.read_text())
    assert loaded == "built"
    assert not list(folder.iterdir())


def test_a_library_that_others_can_write_to_is_replaced_and_not_written_over(folder):
    def load(content):
        return cache.load("key", lambda path: path.write_bytes(content), Path.read_bytes)[:3]

    assert (load(b"old"), load(b"new")) == (b"old", b"old")
    (folder / "key.so").chmod(0o666)
    with (folder / "key.so").open("rb") as in_use:
        assert load(b"new") == b"new"
        assert in_use.read(3) == b"old"
    assert sorted(path.name for path in folder.iterdir()) == ["key.lock", "key.so"]
    assert (folder / "key.so").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("variable", ["ARM_CONTROL_BACKEND", "ARM_CONTROL_LANES"])
def test_a_wrong_setting_is_refused(variable, monkeypatch):
    monkeypatch.setenv(variable, "3")
    with pytest.raises(ArmControlError, match=variable):
        Kernel(lambda x: x, {"x": ()})(1.0)
