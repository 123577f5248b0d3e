"""The setuptools backend, which also asks for the ROS wheels where it can build with them.

Elsewhere pip gets the library alone. A static list in pyproject.toml could not tell the two apart.
"""

import os
import shutil

from setuptools.build_meta import build_sdist, build_wheel, get_requires_for_build_sdist

from build_support import ros_wheels

__all__ = [
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]


def get_requires_for_build_wheel(config_settings: object = None) -> list[str]:
    has_compiler = "CXX" in os.environ or shutil.which("c++")
    return ros_wheels.TO_BUILD if has_compiler and ros_wheels.available() else []
