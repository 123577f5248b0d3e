"""The `kinematics` node: `get_jacobian`, `get_dynamics` and `solve_ik`."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from arm_control.arrays import Array, Vector, checked, require_finite
from arm_control.errors import ArmControlError, suggest
from arm_control.model import AXES, axis_rows, rank_and_manipulability
from arm_control.model.link_pair import LinkPair
from arm_control.nodes.common.base import accepted_prefix, load_arm, run_node, state_topic
from arm_control.nodes.common.conversions import (
    frame_pose,
    from_pose,
    from_wrench,
    joint_order,
    to_pose,
    to_twist,
)
from arm_control.nodes.common.joint_states import StateSampler
from arm_control.nodes.common.polled_subscription import WaitSet
from arm_control.supervision.states.state import State
from arm_control_interfaces.srv import GetDynamics, GetJacobian, SolveIk

# A client can find the service before this node has found the plant.
_FIRST_STATE_WAIT_S = 1.0


class KinematicsNode(Node):
    """Answers questions about the arm. It reads `joint_states` only when it is asked."""

    def __init__(self) -> None:
        super().__init__("kinematics")
        self._arm = load_arm(self)
        self._sampler = StateSampler(self, self._arm.joint_names)
        self._wait_set = WaitSet(self)
        self._serve(GetJacobian, "get_jacobian", self._jacobian)
        self._serve(GetDynamics, "get_dynamics", self._dynamics)
        self._serve(SolveIk, "solve_ik", self._inverse_kinematics)

    def _serve(self, service: Any, name: str, answer: Callable[[Any], dict[str, Any]]) -> None:
        def respond(request: Any, _: Any) -> Any:
            try:
                with np.errstate(all="ignore"):  # Results are checked for overflow instead.
                    return service.Response(**{"success": True, **answer(request)})
            except ArmControlError as error:
                return service.Response(success=False, message=str(error))

        self.create_service(service, name, respond)

    def _jacobian(self, request: GetJacobian.Request) -> dict[str, Any]:
        arm = self._arm
        base = self._link(request.base_link) or arm.base
        pair = LinkPair(arm.chain.robot, base, self._link(request.tip_link) or arm.tip)
        names = self._columns(request, pair)
        axes = list(request.axes or AXES)
        rows = axis_rows(axes)
        wrench = from_wrench("wrench", request.wrench)

        positions, qd = self._state(request, names)
        pose, jacobian = pair.pose_and_jacobian(positions, names)
        require_finite("the pose", pose)
        entries = _flat("the Jacobian", jacobian[rows])
        rank, manipulability = rank_and_manipulability(jacobian[rows])
        return {
            "joint_names": names,
            "axes": axes,
            "jacobian": entries,
            "pose": to_pose(pose),
            "twist": to_twist(checked("the twist", jacobian @ qd, (6,))),
            "effort": _flat("the effort", jacobian.T @ wrench),
            "rank": int(rank),
            "manipulability": float(manipulability),
        }

    def _dynamics(self, request: GetDynamics.Request) -> dict[str, Any]:
        arm = self._arm
        names = list(request.joint_names or arm.joint_names)
        to_own = joint_order(names, arm.joint_names)
        to_asked = np.argsort(to_own)

        positions, velocity = self._state(request, names)
        q, qd = np.array([positions[name] for name in arm.joint_names]), velocity[to_own]
        qdd = _per_joint("acceleration", request.acceleration, names)[to_own]
        gravity = arm.gravity_torque(q)
        coriolis = arm.inverse_dynamics(q, qd, np.zeros(arm.dof)) - gravity
        return {
            "joint_names": names,
            "mass_matrix": _flat("the mass matrix", arm.mass_matrix(q)[np.ix_(to_asked, to_asked)]),
            "gravity_torque": _flat("the gravity torque", gravity[to_asked]),
            "coriolis_torque": _flat("the Coriolis torque", coriolis[to_asked]),
            "effort": _flat("the effort", arm.inverse_dynamics(q, qd, qdd)[to_asked]),
        }

    def _inverse_kinematics(self, request: SolveIk.Request) -> dict[str, Any]:
        arm = self._arm
        names = list(request.joint_names or arm.joint_names)
        to_own = joint_order(names, arm.joint_names)
        if request.start:
            start = _per_joint("start", request.start, names)[to_own]
        else:
            start = self._latest_state("start").q
        frame = frame_pose(
            request.target.header.frame_id, accepted_prefix(self), arm.link_poses(start)
        )
        target = frame @ from_pose("target.pose", request.target.pose)
        solution = arm.inverse_kinematics(target, start, axes=list(request.axes or arm.axes))
        return {
            "success": bool(solution.reached),
            "message": "" if solution.reached else "The target is out of reach.",
            "joint_names": names,
            "position": _flat("the solution", solution.q[np.argsort(to_own)]),
            "position_error": solution.position_error,
            "orientation_error": solution.orientation_error,
        }

    def _link(self, name: str) -> str:
        """Take a link's TF frame for the link too."""
        link = name.lstrip("/").removeprefix(accepted_prefix(self))
        links = self._arm.chain.robot.links
        return link if link in links and name not in links else name

    def _columns(self, request: GetJacobian.Request, pair: LinkPair) -> list[str]:
        """Return the joints that the request's and the response's arrays stand for."""
        own = self._arm.joint_names
        if not request.joint_names:
            options = [own, pair.joint_names]
            if not set(pair.joint_names) <= set(own):
                options.reverse()
            count = len(request.position or request.velocity)
            return next((names for names in options if names and len(names) == count), options[0])
        names = list(request.joint_names)
        joints = self._arm.chain.robot.joints.values()
        known = [joint.name for joint in joints if joint.movable and joint.mimic is None]
        for name in names:
            if name not in known:
                raise ArmControlError(
                    f"The robot has no independent joint {name[:200]!r}. {suggest(name, known)}"
                )
        # Those of the arm's joints that move this tip must be named; any other stays locked.
        joint_order(names, [j for j in known if j in names or (j in own and j in pair.joint_names)])
        return names

    def _state(self, request: Any, names: list[str]) -> tuple[dict[str, float], Vector]:
        """Return the position of every joint of the robot, and the velocities of `names`."""
        arm = self._arm
        qd = _per_joint("velocity", request.velocity, names)
        if request.position:
            given = dict(zip(names, _per_joint("position", request.position, names).tolist()))
            return arm.chain.joint_positions(arm.home) | given, qd
        state = self._latest_state("position")
        if not request.velocity:
            measured = dict(zip(arm.joint_names, state.qd))
            qd = np.array([measured.get(name, 0.0) for name in names])
        return arm.chain.joint_positions(state.q), qd

    def _latest_state(self, field: str) -> State:
        deadline = time.monotonic() + _FIRST_STATE_WAIT_S
        while (state := self._sampler.latest()) is None:
            if time.monotonic() >= deadline:
                raise ArmControlError(
                    f"{field} is empty, and no state of the arm has come on "
                    f"{state_topic(self)}. Give a {field}, or start the plant."
                )
            self._wait_set.wait(deadline - time.monotonic(), self._sampler.subscription)
        return state


def _per_joint(field: str, values: Sequence[float], names: list[str]) -> Vector:
    """Return one of a request's arrays. An empty one is all zeros."""
    if not values:
        return np.zeros(len(names))
    if len(values) != len(names):
        raise ArmControlError(
            f"{field} has {len(values)} values, but there are {len(names)} joints: "
            f"{', '.join(names)}."
        )
    return checked(field, values, (len(names),))


def _flat(name: str, result: Array) -> list[float]:
    require_finite(name, result)
    return list(result.ravel().tolist())


def main() -> int:
    """Run the kinematics node."""
    return run_node(KinematicsNode)
