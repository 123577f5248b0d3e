"""Build ROS interface packages with CMake, as a step of this package's own build.

colcon does not look for a package inside another, so it would never build interfaces/.
"""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent.parent
# Where CMake puts the generated Python packages, inside the staging prefix.
_PYTHON = "python"


def ros_prefixes() -> list[Path]:
    """Return the prefixes of the ROS that we build against: none if there is no ROS."""
    adapter = importlib.util.find_spec("rosidl_adapter")
    if adapter is None or adapter.origin is None:
        return []
    # The wheels set no AMENT_PREFIX_PATH, so their prefix is found from a module of theirs.
    sourced = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    candidates = dict.fromkeys([*map(Path, sourced), *Path(adapter.origin).parents])
    return [prefix for prefix in candidates if (prefix / "share/ament_index").is_dir()]


class DistributionWithInterfaces(Distribution):
    """Makes setuptools run build_ext, and tag the wheel for its platform, if there is a ROS."""

    def has_ext_modules(self) -> bool:
        return bool(ros_prefixes())


class BuildInterfaces(build_ext):
    """Build each interface package, and hand what it installs to setuptools."""

    def run(self) -> None:
        prefixes = ros_prefixes()
        packages = {"arm_control_interfaces": ROOT / "interfaces"}
        # Only the real tf2_msgs has TF2Error. Ours, from an earlier build, must not count.
        if not any((prefix / "share/tf2_msgs/msg/TF2Error.msg").exists() for prefix in prefixes):
            packages["tf2_msgs"] = ROOT / "build_support/tf2_msgs"
        for name, source in packages.items() if prefixes else ():
            self._install(build_package(source, Path(self.build_temp, name).resolve(), prefixes))

    def _install(self, staged: Path) -> None:
        # `colcon build --symlink-install` builds in place, in a folder that is on PYTHONPATH.
        modules = Path.cwd() if self.inplace else self.build_lib
        shutil.copytree(staged / _PYTHON, modules, dirs_exist_ok=True)
        for folder in ("include", "lib", "share"):
            for file in sorted((staged / folder).rglob("*")):
                if file.is_file():
                    destination = str(file.parent.relative_to(staged))
                    self.distribution.data_files.append((destination, [os.path.relpath(file)]))


def build_package(source: Path, work: Path, prefixes: list[Path]) -> Path:
    """Build one package under `work`, unless it is unchanged. Return the prefix it is staged in."""
    staged, stamp = work / "staged", work / "fingerprint"
    fingerprint = _fingerprint(source, prefixes)
    if stamp.exists() and stamp.read_text() == fingerprint:
        return staged
    shutil.rmtree(work, ignore_errors=True)
    search_path = os.pathsep.join(map(str, prefixes))
    environment = {**os.environ, "AMENT_PREFIX_PATH": search_path, "CMAKE_PREFIX_PATH": search_path}
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": staged,
        "CMAKE_PROJECT_INCLUDE": ROOT / "build_support/missing_includes.cmake",
        "PYTHON_EXECUTABLE": sys.executable,
        "PYTHON_INSTALL_DIR": _PYTHON,
        "Python3_EXECUTABLE": sys.executable,
    }
    configure = ["-S", source, "-B", work / "cmake", "-Wno-dev", "--no-warn-unused-cli"]
    configure += [f"-D{name}={value}" for name, value in options.items()]
    configure += ["-GNinja"] if shutil.which("ninja") else []
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", str(os.cpu_count() or 1))
    build = ["--build", work / "cmake", "--target", "install", "--parallel", jobs]
    for arguments in (configure, build):
        subprocess.run(["cmake", *arguments], env=environment, check=True)
    _remove_stand_alone_files(staged)
    stamp.write_text(fingerprint)
    return staged


def _fingerprint(source: Path, prefixes: list[Path]) -> str:
    """Digest the sources, this recipe, and the place and version of the generators."""
    generators = [prefix / "share/rosidl_generator_py/package.xml" for prefix in prefixes]
    digest = hashlib.sha256(sys.executable.encode())
    for file in [Path(__file__).resolve(), *generators, *sorted(source.rglob("*"))]:
        if file.is_file():
            digest.update(bytes(file) + file.read_bytes())
    return digest.hexdigest()


def _remove_stand_alone_files(staged: Path) -> None:
    """Drop what describes the staged package as an install of its own, at the staging prefix."""
    for pattern in ("share/*/environment", f"{_PYTHON}/*.egg-info", f"{_PYTHON}/**/__pycache__"):
        for folder in list(staged.glob(pattern)):
            shutil.rmtree(folder)
    for pattern in ("share/*/local_setup.*", "share/*/package.dsv"):
        for file in list(staged.glob(pattern)):
            file.unlink()
