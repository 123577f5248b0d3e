"""The latched topic `drives`, by which what one controller has learned reaches the others."""

from __future__ import annotations

import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import QoSProfile

from arm_control.arrays import Vector
from arm_control.controllers import Drives
from arm_control.errors import ArmControlError
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_nanoseconds, to_stamp
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.supervision.handover.learned_drives import LearnedDrives

_TOPIC = "drives"
_POSITION = "unwrapped_position"
# Each controller that has been in charge has latched one, and they come in any order.
_QUEUE = QoSProfile(depth=16, durability=qos.LATCHED.durability)


class DrivesPublisher:
    """Publishes `drives`, with a status for each joint as on /diagnostics."""

    def __init__(self, node: Node, joint_names: list[str]) -> None:
        self._publisher = StreamPublisher(node, DiagnosticArray, _TOPIC, qos.LATCHED)
        prefix = f"{node.get_namespace().rstrip('/')}/{_TOPIC}/"
        # Made once: a control loop sends it.
        self._pairs = [
            [KeyValue(key=key) for key in (_POSITION, *Drives._fields)] for _ in joint_names
        ]
        self._message = DiagnosticArray(
            status=[DiagnosticStatus(name=prefix + name, hardware_id=name) for name in joint_names]
        )

    def publish(self, learned: LearnedDrives) -> None:
        """Latch `learned`."""
        message = self._message
        message.header.stamp, message.header.frame_id = to_stamp(learned.stamp), learned.run
        table = np.array([learned.q, *(learned.drives or ())]).T.tolist()
        for status, pairs, row in zip(message.status, self._pairs, table):
            for pair, value in zip(pairs, row):
                pair.value = f"{value:.6g}"
            status.message, status.values = learned.source, pairs[: len(row)]
        self._publisher.publish(message)


class DrivesReader:
    """Reads `drives` only when asked. A malformed message is logged and ignored.

    Attributes:
        statuses: Those of the newest message, one for each joint.
    """

    def __init__(self, node: Node, joint_names: list[str]) -> None:
        self.statuses: list[DiagnosticStatus] = []
        self._subscription = PolledSubscription(node, DiagnosticArray, _TOPIC, _QUEUE)
        self._names = joint_names
        self._logger = node.get_logger()
        self._learned: LearnedDrives | None = None

    def latest(self) -> LearnedDrives | None:
        """Return the newest that has come: the same object until a newer one does."""
        by_time = {sent: message for message, sent in self._subscription.take_timed()}
        if by_time:
            message = by_time[max(by_time)]
            try:
                self._learned = self._parse(message)
                self.statuses = list(message.status)
            except ArmControlError as error:
                self._logger.warning(
                    f"Ignoring a message on {_TOPIC}: {error}", throttle_duration_sec=5.0
                )
        return self._learned

    def _parse(self, message: DiagnosticArray) -> LearnedDrives:
        if [status.hardware_id for status in message.status] != self._names:
            raise ArmControlError(f"it is not about the joints {', '.join(self._names)}.")
        joints = [{pair.key: pair.value for pair in each.values} for each in message.status]

        def column(key: str, low: float = 0.0) -> Vector:
            try:
                values = np.array([float(joint[key]) for joint in joints])
            except (KeyError, ValueError):
                raise ArmControlError(f"a joint has no number for {key}.") from None
            if not (np.isfinite(values) & (values >= low)).all():
                raise ArmControlError(f"{key} is {values.tolist()}.")
            return values

        drives = Drives(*map(column, Drives._fields)) if len(joints[0]) > 1 else None
        header, source = message.header, message.status[0].message
        stamp = to_nanoseconds(header.stamp)
        return LearnedDrives(header.frame_id, stamp, column(_POSITION, -math.inf), drives, source)
