"""The same arm for us and for each peer. A peer is imported when it is first needed."""

import functools
import importlib.metadata
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from arm_control.arrays import Array
from arm_control.errors import ArmControlError
from arm_control.model import Arm

REAL_TIPS = {"ur5": "tool0", "panda": "panda_hand_tcp"}
# Their files in the package example-robot-data.
_PACKAGED = {
    "ur5": "ur_description/urdf/ur5_robot.urdf",
    "panda": "panda_description/urdf/panda.urdf",
}


class Subject:
    """One arm, as each library models it."""

    def __init__(self, name: str, arm: Arm) -> None:
        self.name, self.arm = name, arm

    def states(self, count: int) -> tuple[Array, Array, Array]:
        """Return `count` seeded rows of q within the limits, of q̇, and of efforts."""
        rng, shape = np.random.default_rng(0), (count, self.arm.dof)
        q = rng.uniform(*self.arm.limits.span(), shape)
        return q, rng.normal(size=shape), rng.normal(size=shape)

    @functools.cached_property
    def pinocchio(self) -> Any:
        """The arm as a `pinocchio.Model`."""
        import pinocchio

        return pinocchio.buildModelFromXML(self._rigid_bodies())

    @functools.cached_property
    def mujoco(self) -> Any:
        """The arm as an `MjModel`, with contacts and other constraints off."""
        import mujoco

        model = mujoco.MjModel.from_xml_string(self._rigid_bodies())
        flags = mujoco.mjtDisableBit
        for flag in (flags.mjDSBL_CONSTRAINT, flags.mjDSBL_CONTACT, flags.mjDSBL_EULERDAMP):
            model.opt.disableflags |= int(flag)
        return model

    def _rigid_bodies(self) -> str:
        """Return the URDF with no shapes, no damping and its fingers fixed: no extra work."""
        robot = ElementTree.fromstring(self.arm.chain.robot.xml)
        for element in robot:
            for child in list(element):
                if child.tag in ("visual", "collision", "dynamics", "mimic"):
                    element.remove(child)
            if element.tag == "joint" and element.get("name") not in self.arm.joint_names:
                element.set("type", "fixed")
        return ElementTree.tostring(robot, encoding="unicode")


def real_robot(name: str, folder: Path | None) -> Path:
    """Return the URDF of `ur5` or `panda`: the one in `folder`, or else example-robot-data's."""
    if folder:
        return folder / f"{name}.urdf"
    try:
        package = importlib.metadata.distribution("example-robot-data")
    except importlib.metadata.PackageNotFoundError:
        raise ArmControlError(
            "example-robot-data is not installed. `./run bench` installs it. "
            f"Or give --robots a folder with {name}.urdf."
        ) from None
    robots = package.locate_file("cmeel.prefix/share/example-robot-data/robots")
    return Path(str(robots), _PACKAGED[name])


def load_robots(folder: Path | None) -> list[Subject]:
    """Return `three_link`, the UR5 and the Panda."""
    subjects = [Subject("three_link", Arm.from_urdf("three_link"))]
    for name, tip in REAL_TIPS.items():
        subjects.append(Subject(name, Arm.from_urdf(real_robot(name, folder), tip)))
    return subjects
