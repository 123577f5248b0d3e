"""What a client's message asks of the arm: in the base frame, and for all of its joints."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from arm_control.arrays import Array, Vector
from arm_control.errors import suggest
from arm_control.model import Arm
from arm_control.motion import Goal, LineGoal, PointGoal, PoseGoal, TwistGoal
from arm_control.nodes.common.base import accepted_prefix
from arm_control.nodes.common.conversions import frame_pose, from_pose, from_twist, from_xyz
from arm_control.nodes.common.goal_messages import Request, from_trajectory
from arm_control.supervision.goals.named_joints import MAX_NAMES, HeldPositions, NamedJoints
from arm_control.supervision.handover.learned_drives import LearnedDrives
from arm_control.supervision.states.state import State


class RequestReader:
    """Turns the messages of the goal topics into goals.

    Args:
        node: Logs each joint that is ignored, once.
        arm: The arm that they are for.
        held: Says where the joints stay that a trajectory does not name.
        learned: Tells how the controller in charge counts the turns of continuous joints.
    """

    def __init__(
        self, node: Node, arm: Arm, held: HeldPositions, learned: Callable[[], LearnedDrives | None]
    ) -> None:
        self._arm, self._held, self._learned = arm, held, learned
        self._prefix, self._logger = accepted_prefix(node), node.get_logger()
        self._links = _LinkPoses(arm)
        self._ignored: set[str] = set()

    def read(self, topic: str, message: Request, state: State) -> tuple[Goal, NamedJoints | None]:
        """Return the goal that a message of `topic` means at `state`, and the joints that it names.

        Raises:
            ArmControlError: If it is malformed.
        """
        if topic == "joint_trajectory":
            return self._read_trajectory(message, state)
        self._links.q = state.q
        frame = frame_pose(message.header.frame_id, self._prefix, self._links)
        if topic == "target_point":
            return PointGoal(frame[:3] @ np.append(from_xyz("point", message.point), 1.0)), None
        if topic == "target_twist":
            twist = TwistGoal(from_twist("twist", message.twist)).twist
            return TwistGoal((twist.reshape(2, 3) @ frame[:3, :3].T).ravel()), None
        pose = frame @ from_pose("pose", message.pose)
        return LineGoal(pose) if topic == "target_line" else PoseGoal(pose), None

    def _read_trajectory(self, message: JointTrajectory, state: State) -> tuple[Goal, NamedJoints]:
        own, held = self._arm.joint_names, state.q
        # With no points, that is the fault to tell of: other controllers take it to mean stop.
        named = NamedJoints(message.joint_names if message.points else own, own)
        if len(named.joints) < len(own):
            learned = self._learned() if self._arm.continuous.any() else None
            held = self._held.positions(state.q, learned.q if learned else None)
        goal = from_trajectory(message, named, held, state.stamp)
        new = [name for name in named.ignored if name not in self._ignored]
        if new and len(self._ignored) < MAX_NAMES:
            self._ignored.update(new)
            self._logger.warning(
                f"Ignoring {reprlib.repr(new)} in trajectories: the arm has no such joint. "
                + suggest(new[0], own)
            )
        return goal, named


class _LinkPoses(Mapping[str, Array]):
    """`Arm.link_poses` at `q`, but quick enough for a stream in the base's or the tip's body."""

    def __init__(self, arm: Arm) -> None:
        self._arm = arm
        self.q: Vector = arm.home
        self._at_home = arm.link_poses(arm.home)
        self._tip_from_base = np.linalg.inv(self._at_home[arm.tip])

    def __getitem__(self, link: str) -> Array:
        arm = self._arm
        body, tip_body = arm.chain.frames[link][0], arm.chain.frames[arm.tip][0]
        if body < 0:
            return self._at_home[link]
        if body == tip_body:
            return arm.pose(self.q) @ self._tip_from_base @ self._at_home[link]
        return arm.link_poses(self.q)[link]

    def __contains__(self, link: object) -> bool:
        return link in self._at_home

    def __iter__(self) -> Iterator[str]:
        return iter(self._at_home)

    def __len__(self) -> int:
        return len(self._at_home)
