"""An arm as Pinocchio sees it, and a plant made of that. Nothing here uses arm_control.

Pinocchio is a pip-only extra: without it, making a `Reference` skips the test.
"""

from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest


class Reference:
    """The arm from `base` to `tip` of a URDF file (a Path) or text, with `Arm`'s method names.

    Pinocchio treats a mimic as a joint of its own. With all joints at θ = S q + θ₀, the arm's
    Jacobian is J S, its mass matrix Sᵀ M S and its efforts Sᵀ τ.
    """

    def __init__(self, urdf, tip, base=None, gravity=(0, 0, -9.81)):
        self._pin = pin = pytest.importorskip("pinocchio")
        text = urdf.read_text(encoding="utf-8") if isinstance(urdf, Path) else urdf
        joints = {j.get("name"): j for j in ElementTree.fromstring(text).findall("joint")}
        whole = pin.buildModelFromXML(text)
        self.joint_names = _coordinates(joints, tip, base)
        self.dof = len(self.joint_names)

        drives = {name: _drive(joints, name) for name in list(whole.names)[1:]}
        rest, locked = np.zeros(whole.nv), []
        for name, (master, multiplier, offset) in drives.items():
            if master not in self.joint_names:
                index = whole.getJointId(name)
                position = np.clip(0.0, *_travel(joints[master]))
                rest[whole.idx_vs[index]] = multiplier * position + offset
                locked.append(index)
        at_rest = pin.integrate(whole, pin.neutral(whole), rest)
        self.model = model = pin.buildReducedModel(whole, locked, at_rest) if locked else whole
        model.gravity.linear = np.array(gravity, dtype=float)
        self.data = model.createData()
        self._neutral = pin.neutral(model)

        self._spread, self._offset = np.zeros((model.nv, self.dof)), np.zeros(model.nv)
        self.damping = np.zeros(self.dof)
        for row, name in enumerate(list(model.names)[1:]):
            master, multiplier, self._offset[row] = drives[name]
            column = self.joint_names.index(master)
            self._spread[row, column] = multiplier
            self.damping[column] += multiplier**2 * _number(joints[name], "dynamics", "damping")
            model.armature[row] = _number(joints[name], "dynamics", "armature")
        own = [joints[name] for name in self.joint_names]
        lower, upper = np.array([_travel(joint) for joint in own]).T
        effort, velocity = (
            np.array([_number(joint, "limit", name) or np.inf for joint in own])
            for name in ("effort", "velocity")
        )
        self.limits = SimpleNamespace(lower=lower, upper=upper, effort=effort, velocity=velocity)

        self._tip = model.getFrameId(tip, pin.FrameType.BODY)
        self._base_from_root = np.eye(4)
        if base:
            self._base_from_root = np.linalg.inv(self.pose(np.zeros(self.dof), base))

    def _configuration(self, q):
        # Integrating from zero gives a continuous joint the cosine and sine that it wants.
        return self._pin.integrate(self.model, self._neutral, self._spread @ q + self._offset)

    def pose(self, q, link=None):
        """Return the 4x4 pose of the tip, or of `link`, in the base frame."""
        pin = self._pin
        frame = self.model.getFrameId(link, pin.FrameType.BODY) if link else self._tip
        pin.forwardKinematics(self.model, self.data, self._configuration(q))
        placement = pin.updateFramePlacement(self.model, self.data, frame)
        return self._base_from_root @ placement.homogeneous

    def jacobian(self, q):
        in_root = self._pin.computeFrameJacobian(
            self.model, self.data, self._configuration(q), self._tip, self._pin.LOCAL_WORLD_ALIGNED
        ).reshape(6, -1)
        return np.kron(np.eye(2), self._base_from_root[:3, :3]) @ in_root @ self._spread

    def mass_matrix(self, q):
        full = np.atleast_2d(self._pin.crba(self.model, self.data, self._configuration(q)))
        return self._spread.T @ full @ self._spread

    def gravity_torque(self, q):
        return self.inverse_dynamics(q, np.zeros(self.dof), np.zeros(self.dof))

    def inverse_dynamics(self, q, qd, qdd):
        spread = self._spread
        return spread.T @ self._pin.rnea(
            self.model, self.data, self._configuration(q), spread @ qd, spread @ qdd
        )

    def forward_dynamics(self, q, qd, u):
        spread = self._spread
        if self.model.nv > self.dof:  # The articulated-body algorithm knows no mimics.
            bias = self.inverse_dynamics(q, qd, np.zeros(self.dof))
            return np.linalg.solve(self.mass_matrix(q), u - bias)
        return spread.T @ self._pin.aba(
            self.model, self.data, self._configuration(q), spread @ qd, spread @ u
        )


class ReferencePlant:
    """Pinocchio's dynamics plus the URDF's damping. It has no joint stops and clips no effort.

    Damping is implicit, so a light wrist is stable at any step.
    """

    def __init__(self, reference, q, dt=0.001):
        self.reference, self.dt = reference, dt
        self.t, self.q, self.qd = 0.0, np.array(q, dtype=float), np.zeros(reference.dof)
        self._implicit_damping = dt * np.diag(reference.damping)

    def step(self, u):
        """Apply the efforts `u` for one step: drift half of it, kick, and drift again."""
        arm, dt = self.reference, self.dt
        middle = self.q + dt / 2 * self.qd
        net = u - arm.inverse_dynamics(middle, self.qd, np.zeros(arm.dof)) - arm.damping * self.qd
        qdd = np.linalg.solve(arm.mass_matrix(middle) + self._implicit_damping, net)
        self.qd = self.qd + dt * qdd
        self.q = middle + dt / 2 * self.qd
        self.t += dt

    def run(self, controller, duration):
        """Close the loop for `duration` seconds; return arrays t, q, qd and u, a row per step."""
        rows = []
        for _ in range(round(duration / self.dt)):
            u = np.array(controller.step(self.t, self.q, self.qd))
            rows.append((self.t, self.q, self.qd, u))
            self.step(u)
        t, q, qd, u = map(np.array, zip(*rows))
        return SimpleNamespace(t=t, q=q, qd=qd, u=u)


def assert_close(actual, expected, tolerance=1e-9):
    """Assert equal shapes, and errors within `tolerance` of the largest expected entry."""
    assert np.shape(actual) == np.shape(expected)
    # The floor is for quantities that are zero but for rounding.
    scale = max(np.abs(expected).max(), 1e-5)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * scale)


def _number(joint, tag, attribute, default=0.0):
    element = joint.find(tag)
    return default if element is None else float(element.get(attribute, default))


def _travel(joint):
    lower, upper = _number(joint, "limit", "lower"), _number(joint, "limit", "upper")
    unlimited = joint.get("type") == "continuous" or lower == upper == 0
    return (-np.inf, np.inf) if unlimited else (lower, upper)


def _drive(joints, name):
    """Return the joint that `name` follows in the end, and the multiplier and offset."""
    joint = joints[name]
    if joint.find("mimic") is None:
        return name, 1.0, 0.0
    master, multiplier, offset = _drive(joints, joint.find("mimic").get("joint"))
    factor = _number(joint, "mimic", "multiplier", 1.0)
    return master, factor * multiplier, factor * offset + _number(joint, "mimic", "offset")


def _coordinates(joints, tip, base):
    above = {joint.find("child").get("link"): name for name, joint in joints.items()}

    def moving_joints_to(link):
        if link not in above:
            return []
        joint = joints[above[link]]
        own = [] if joint.get("type") == "fixed" else [above[link]]
        return moving_joints_to(joint.find("parent").get("link")) + own

    path = moving_joints_to(tip)[len(moving_joints_to(base)) :]
    masters = [_drive(joints, name)[0] for name in path]
    return list(dict.fromkeys(m for name, m in zip(path, masters) if m == name or m not in path))
