"""Whole states of the arm, from whatever comes on `joint_states`."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from arm_control.arrays import Vector
from arm_control.nodes import qos
from arm_control.nodes.conversions import NANOSECONDS, to_nanoseconds
from arm_control.nodes.inbox import Inbox

# A plant may name its run in `header.frame_id`, after this. A new name announces a reset
# without turning the stamps back, which would stall every TF listener.
RUN_PREFIX = "run:"
# A stamp that goes back by less is a message that was overtaken; by more, a jump in time.
_OVERTAKEN_NS = NANOSECONDS // 10
_COMPLAINT_PERIOD_S = 5.0
# A slow consumer decodes the whole queue each time, so there is a bound on it.
_MOST_PARTS = 16


class State(NamedTuple):
    """The arm at one instant, in the order of its joints."""

    stamp: int  # ns
    q: Vector
    qd: Vector
    run: str  # The plant's name for its run, if it gives one.
    restarts: int  # Rises when the run changes or time jumps back.


class StateAssembler:
    """Matches joints by name, joins split messages, and estimates missing velocities."""

    def __init__(self, joint_names: Sequence[str]) -> None:
        self.state: State | None = None
        self.problem = ""  # What was wrong with the last message that had to be dropped.
        self._names = list(joint_names)
        self._slots = {name: slot for slot, name in enumerate(joint_names)}
        self._parts: dict[int, tuple[float, float]] = {}
        self._parts_stamp = 0

    def add(self, message: JointState) -> State | None:
        """Return the state that `message` completes, if it does."""
        names, position, velocity = message.name, message.position, message.velocity
        if len(velocity) != len(names):
            velocity = [math.nan] * len(names)
        if len(position) != len(names):
            self.problem = f"it has {len(names)} names but {len(position)} positions"
            return None
        if names != self._names:
            if self._slots.keys().isdisjoint(names):
                return None  # Another device's, perhaps on another clock.
            stamp = to_nanoseconds(message.header.stamp) or time.time_ns()
            if not self._parts or abs(stamp - self._parts_stamp) > _OVERTAKEN_NS:
                self._forget_parts(stamp)
            for name, *part in zip(names, position, velocity, strict=True):
                if name in self._slots:
                    self._parts[self._slots[name]] = (part[0], part[1])
            if len(self._parts) < len(self._names):
                return None
            position, velocity = zip(*map(self._parts.pop, range(len(self._names))), strict=True)
        if not math.isfinite(sum(position)):
            self.problem = f"its positions are {list(position)}"
            return None
        return self._complete(message, np.array(position), velocity)

    def _forget_parts(self, stamp: int) -> None:
        """Begin a new state, which the parts of an old one must not complete."""
        if self._parts and self.state is None:
            missing = [name for name, slot in self._slots.items() if slot not in self._parts]
            self.problem = f"nothing has come for {', '.join(missing)}"
        self._parts, self._parts_stamp = {}, stamp

    def _complete(self, message: JointState, q: Vector, velocity: Sequence[float]) -> State | None:
        frame = message.header.frame_id
        run = frame if frame.startswith(RUN_PREFIX) else ""
        stamp = to_nanoseconds(message.header.stamp)
        if not stamp and not run:
            stamp = time.time_ns()
        last = self.state
        restarts = last.restarts if last else 0
        if last and (run != last.run or stamp < last.stamp - _OVERTAKEN_NS):
            last, restarts = None, restarts + 1
        if last and stamp < last.stamp:
            return None
        if last and stamp == last.stamp and (q != last.q).any():
            # It would pass for a repeat, and get the same effort however far the arm went.
            self.problem = "its positions have changed but its stamp has not"
            return None
        qd = np.array(velocity)
        if not math.isfinite(sum(velocity)):
            qd = np.where(np.isfinite(qd), qd, _estimate_velocity(last, stamp, q))
        self.state = State(stamp, q, qd, run, restarts)
        return self.state


def _estimate_velocity(last: State | None, stamp: int, q: Vector) -> Vector:
    if last is None:
        return np.zeros_like(q)
    if stamp == last.stamp:
        return last.qd
    return (q - last.q) * (NANOSECONDS / (stamp - last.stamp))


class StateSampler:
    """Reads `joint_states` only when asked, so a slow consumer does not pay for 1 kHz."""

    def __init__(self, node: Node, joint_names: Sequence[str]) -> None:
        # Room for a state that comes one joint at a time, and for a gripper's.
        depth = min(max(qos.STREAM_IN.depth, len(joint_names) + 1), _MOST_PARTS)
        profile = QoSProfile(depth=depth, reliability=qos.STREAM_IN.reliability)
        self.inbox = Inbox(node, JointState, "joint_states", profile)
        self._assembler = StateAssembler(joint_names)
        self._logger = node.get_logger()

    def take(self) -> State | None:
        """Return the newest state that came since the last call, or None if none did."""
        newest = None
        for message in self.inbox.take():
            newest = self._assembler.add(message) or newest
        if self._assembler.problem:
            self._logger.warning(
                f"Ignoring a message on joint_states: {self._assembler.problem}.",
                throttle_duration_sec=_COMPLAINT_PERIOD_S,
            )
            self._assembler.problem = ""
        return newest

    def latest(self) -> State | None:
        """Return the newest state, however old, or None before the first."""
        self.take()
        return self._assembler.state
