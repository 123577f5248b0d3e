"""Install arm_control, with colcon or with pip."""

import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

# Not every tool that runs this file puts its folder on the path.
sys.path.insert(0, str(Path(__file__).resolve().parent))

from build_support import ros_wheels
from build_support.interfaces import ROOT, BuildInterfaces, DistributionWithInterfaces

NODES = ["simulator", "supervisor", "kinematics", "visualizer", "controller", "task_player"]
NODES += ["watchdog"]
CONTROLLERS = ["pd", "osc", "lqr", "ilqr", "spsa", "fdsa", "gravity_compensation"]
# viewer/server.py reaches below Viser's public API. trimesh reads DAE files with pycollada.
VIEWER = ["pycollada", "trimesh>=4.6", "viser>=1.1,<1.2"]
# Real arms. Crocoddyl 3.2.1 cannot be installed beside a later release.
ROBOTS = "example-robot-data==5.0.0"
MOTION_PEERS = ["ruckig", "toppra"]

manifest = ElementTree.parse(ROOT / "package.xml")


def shared(folder: str) -> tuple[str, list[str]]:
    """Return the data_files entry that installs a folder's files under share/arm_control."""
    files = sorted(f"{folder}/{file.name}" for file in (ROOT / folder).glob("*.*"))
    return f"share/arm_control/{folder}", files


setup(
    name="arm_control",
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    maintainer=manifest.findtext("maintainer"),
    maintainer_email=manifest.find("maintainer").get("email"),
    license=manifest.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(str(ROOT), include=["arm_control", "arm_control.*"]),
    package_data={"arm_control.codegen": ["c/*.c", "c/*.h"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/arm_control"]),
        ("share/arm_control", ["package.xml"]),
        shared("config"),
        shared("config/robots"),
        shared("launch"),
        shared("urdf"),
    ],
    install_requires=["matplotlib", "numpy>=1.21", "PyYAML", "rich", "scipy", "xacro"],
    extras_require={
        "ros": [f"{wheel}; {ros_wheels.MARKER}" for wheel in ros_wheels.TO_RUN],
        "mujoco": ["mujoco"],
        "tune": ["optuna>=4"],
        "viewer": VIEWER,
        "docs": ["furo", "myst-parser>=2", "sphinx>=7.2"],
        # colcon runs pytest only if it finds it in this extra.
        "test": [
            *VIEWER,
            ROBOTS,
            "hypothesis",
            "import-linter",
            "mujoco",
            "mypy",
            "optuna>=4",
            "pin==4.0.0",
            "playwright",
            "pytest",
            "pytest-xdist",
            *MOTION_PEERS,
            "ruff",
            "ssik",
            "types-PyYAML",
        ],
        # Crocoddyl 3.2.1 crashes with pin 4.1.
        "bench": [ROBOTS, *MOTION_PEERS, "crocoddyl==3.2.1", "mujoco", "pin==4.0.0", "ssik"],
    },
    entry_points={
        "console_scripts": [
            "arm-control = arm_control.cli.main:main",
            "viewer = arm_control.viewer.__main__:main",
            *(f"{name} = arm_control.nodes.{name}.node:main" for name in NODES),
            *(
                f"{name}_controller = arm_control.nodes.controller.node:main"
                for name in CONTROLLERS
            ),
        ],
    },
    distclass=DistributionWithInterfaces,
    cmdclass={"build_ext": BuildInterfaces},
    zip_safe=False,
)
