"""The same arm, moved by MuJoCo. The sensors, the delay and the brake are still `Plant`'s."""

from __future__ import annotations

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.description.robot import Inertial, Joint
from arm_control.errors import ArmControlError
from arm_control.parameters import for_each_joint
from arm_control.simulation.plant import Plant

try:
    import mujoco
except ImportError as error:
    raise ArmControlError(
        "The MuJoCo plant needs MuJoCo. Install it with: pip install 'arm_control[mujoco]'"
    ) from error

# As hard as MuJoCo's constraints go. Its defaults suit contacts, and would let a stop give way.
_FIRM = "0.999 0.9999 0.001"


class MujocoPlant(Plant):
    """Each link of the URDF is a MuJoCo body. There are no contacts."""

    def _mutable_attributes(self) -> list[str]:
        # MuJoCo copies and pickles all of its data, the warm start too.
        return [*super()._mutable_attributes(), "_data"]

    def _prepare(self) -> None:
        try:
            self._model = mujoco.MjModel.from_xml_string(self._as_mjcf())
        except ValueError as error:
            raise ArmControlError(f"MuJoCo refuses this robot: {error}") from error
        self._data = mujoco.MjData(self._model)
        bodies = self._arm.chain.bodies
        self._spread = np.zeros((len(bodies), self._arm.dof))
        self._offsets = np.zeros(len(bodies))
        self._own = np.zeros(self._arm.dof, dtype=int)  # MuJoCo's index of each coordinate
        for k, body in enumerate(bodies):
            index = self._model.joint(f"joint{k}").id
            self._spread[index, body.coordinate] = body.multiplier
            self._offsets[index] = body.offset
            if body.joint.name == self._arm.joint_names[body.coordinate]:
                self._own[body.coordinate] = index

    def reset(self) -> None:
        """Go back to the start, at rest."""
        super().reset()
        mujoco.mj_resetData(self._model, self._data)
        self._data.qpos = self._spread @ self.q + self._offsets

    def _advance(self, total: Vector) -> None:
        data = self._data
        data.qfrc_applied[self._own] = total
        began = data.time
        mujoco.mj_step(self._model, data)
        if data.time < began + self.dt / 2 or data.warning.number.any():  # It has reset itself.
            raise self._divergence()
        self.q, self.qd = data.qpos[self._own], data.qvel[self._own]

    def _as_mjcf(self) -> str:
        """Write the robot out under generated names, with the joints off the arm fixed."""
        arm, chain = self._arm, self._arm.chain
        robot, locked = chain.robot, chain.joint_positions(np.zeros(arm.dof))
        factors = for_each_joint("mass_scale", self.params.mass_scale, arm.dof)
        moving = {body.joint.name: k for k, body in enumerate(chain.bodies)}

        root = Element("mujoco")
        SubElement(root, "compiler", angle="radian", balanceinertia="true", fusestatic="true")
        gravity = _words(arm.gravity)
        SubElement(root, "option", timestep=repr(self.dt), gravity=gravity, integrator="implicit")
        elements = {robot.root: SubElement(root, "worldbody")}
        equalities = SubElement(root, "equality")
        for joint in robot.joints.values():
            k = moving.get(joint.name)
            pose = joint.transform(locked.get(joint.name, 0.0) if k is None else 0.0)
            element = elements[joint.child] = SubElement(
                elements[joint.parent],
                "body",
                pos=_words(pose[:3, 3]),
                xyaxes=_words(pose[:3, :2].T),
            )
            carrier = chain.frames[joint.child][0]
            if carrier >= 0:
                factor = factors[chain.bodies[carrier].coordinate]
                _add_inertial(element, robot.links[joint.child].inertial, factor)
            if k is not None:
                self._add_joint(element, equalities, joint, k, moving)
        return tostring(root, encoding="unicode")

    def _add_joint(
        self, element: Element, equalities: Element, joint: Joint, k: int, moving: dict[str, int]
    ) -> None:
        body, firm = self._arm.chain.bodies[k], {"solref": f"{2 * self.dt!r} 1", "solimp": _FIRM}
        kind = "slide" if body.prismatic else "hinge"
        details = {"type": kind, "axis": _words(joint.axis), "armature": _words([body.armature])}
        master = moving[self._arm.joint_names[body.coordinate]]
        if master == k:
            ends = [self.limits.lower[body.coordinate], self.limits.upper[body.coordinate]]
            details |= {
                "range": _words(np.clip(ends, -1e9, 1e9)),
                # A mimic's damping and friction are counted here, at its master.
                "damping": _words([self._damping[body.coordinate]]),
                "frictionloss": _words([self._friction[body.coordinate]]),
            }
            details |= {f"{name}{of}": firm[name] for name in firm for of in ("limit", "friction")}
        else:
            coupling = _words([body.offset, body.multiplier, 0, 0, 0])
            pair = {"joint1": f"joint{k}", "joint2": f"joint{master}", "polycoef": coupling}
            SubElement(equalities, "joint", pair | firm)
        SubElement(element, "joint", details, name=f"joint{k}")


def _add_inertial(element: Element, inertial: Inertial | None, factor: float) -> None:
    # MuJoCo wants some mass and inertia in every body that moves.
    inertial = inertial or Inertial(0.0, np.zeros(3), np.zeros((3, 3)))
    moments, axes = np.linalg.eigh(inertial.inertia)
    SubElement(
        element,
        "inertial",
        pos=_words(inertial.com),
        mass=_words([max(factor * inertial.mass, 1e-9)]),
        diaginertia=_words(np.maximum(factor * moments, 1e-12)),
        xyaxes=_words(axes[:, :2].T),
    )


def _words(values: Array | Iterable[float]) -> str:
    return " ".join(map(repr, np.ravel(np.array(values, dtype=float)).tolist()))
