"""Whole states of the arm, from whatever comes on `joint_states`."""

from __future__ import annotations

import collections
import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from arm_control.arrays import Vector
from arm_control.motion.turns import whole_turns
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import state_topic
from arm_control.nodes.common.conversions import NANOSECONDS, to_nanoseconds
from arm_control.nodes.common.polled_subscription import PolledSubscription

# A plant may name its run in `header.frame_id`, after this. A new name announces a reset
# without turning the stamps back, which would stall every TF listener.
RUN_PREFIX = "run:"
# A stamp that goes back by more begins a new run. By less, a clock was set or a message is late.
_OVERTAKEN_NS = NANOSECONDS // 10
_COMPLAINT_PERIOD_S = 5.0
# Room for a state that comes one joint at a time. A slow consumer decodes all of it each time.
_QUEUE = QoSProfile(depth=16, reliability=qos.STREAM_IN.reliability)
# The least time that a velocity is estimated over. Messages can leave in a burst, and without a
# stamp the time of sending has to stand in for the time of measuring.
_SPAN_NS, _UNSTAMPED_SPAN_NS = 500_000, 10_000_000
# Coarse or noisy positions are differenced over longer, so that the noise in the velocity is about
# `_QUIET`. The price is a lag of half that span.
_QUIET = 0.03  # rad/s
LONGEST_SPAN_NS, _ROUGHNESS_MEMORY_NS = 9_500_000, 2 * NANOSECONDS
_ROUGHEST = 1e-3  # rad; so that one jump is soon forgotten


class State(NamedTuple):
    """The arm at one instant, in the order of its joints."""

    stamp: int  # ns
    q: Vector
    qd: Vector
    run: str  # The plant's name for its run, if it gives one.
    restarts: int  # Rises when the run changes or time jumps back.
    estimated: bool = False  # Whether any of `qd` is from differences of positions.


class _Sample(NamedTuple):
    stamp: int
    q: Vector
    stamps: int | Sequence[int]  # Of each joint, where they came in several messages.


class StateAssembler:
    """Matches joints by name, joins split messages, and estimates missing velocities."""

    def __init__(self, joint_names: Sequence[str]) -> None:
        self.state: State | None = None
        self.problem = ""  # What was wrong with the last message that had to be dropped.
        self._names = list(joint_names)
        self._slots = {name: slot for slot, name in enumerate(joint_names)}
        self._parts: dict[int, tuple[float, float, int]] = {}
        self._parts_stamp = 0
        self._was_whole = False  # Whether a state has come since parts were last thrown away.
        self._behind: _Sample | None = None  # The last message, if it seemed to be overtaken.
        self._past: collections.deque[_Sample] = collections.deque(maxlen=256)
        self._roughness = 0.0

    def add(self, message: JointState, sent: int = 0) -> State | None:
        """Return the state that `message` completes, if it does. `sent` stands in for no stamp."""
        names, position, velocity = message.name, message.position, message.velocity
        if len(velocity) != len(names):
            velocity = [math.nan] * len(names)
        if len(position) != len(names):
            self.problem = f"it has {len(names)} names but {len(position)} positions"
            return None
        frame, stamp = message.header.frame_id, to_nanoseconds(message.header.stamp)
        run, span = frame if frame.startswith(RUN_PREFIX) else "", _SPAN_NS
        if not stamp and not run:
            stamp, span = sent or time.time_ns(), _UNSTAMPED_SPAN_NS
        stamps: Any = stamp
        if names != self._names:
            if not self._join(names, position, velocity, stamp):
                return None
            parts = map(self._parts.pop, range(len(self._names)))
            position, velocity, stamps = zip(*parts, strict=True)
        if not math.isfinite(sum(position)):
            self.problem = f"its positions are {list(position)}"
            return None
        return self._complete(_Sample(stamp, np.array(position), stamps), velocity, run, span)

    def _join(
        self, names: list[str], position: Sequence[float], velocity: Sequence[float], stamp: int
    ) -> bool:
        """Keep what a message says of our joints, and tell whether all of them have now come."""
        if self._slots.keys().isdisjoint(names):
            return False  # Another device's, perhaps on another clock.
        if not self._parts or abs(stamp - self._parts_stamp) > _OVERTAKEN_NS:
            self._forget_parts(stamp)
        for name, q, qd in zip(names, position, velocity, strict=True):
            if name in self._slots:
                self._parts[self._slots[name]] = q, qd, stamp
        return len(self._parts) == len(self._names)

    def _forget_parts(self, stamp: int) -> None:
        """Begin a new state, which the parts of an old one must not complete."""
        if self._parts:
            if not self._was_whole:  # A slow consumer has some left over after each state.
                missing = [name for name, slot in self._slots.items() if slot not in self._parts]
                self.problem = f"nothing has come for {', '.join(missing)}"
            self._was_whole = False
        self._parts, self._parts_stamp = {}, stamp

    def _complete(
        self, sample: _Sample, velocity: Sequence[float], run: str, span: int
    ) -> State | None:
        stamp, q, last = sample.stamp, sample.q, self.state
        behind, self._behind, self._was_whole = self._behind, None, True
        restarts = last.restarts if last else 0
        if last and (run != last.run or stamp < last.stamp - _OVERTAKEN_NS):
            last, restarts = None, restarts + 1
            self._past.clear()
        if last and stamp < last.stamp:
            if behind is None or stamp <= behind.stamp:
                self._behind = sample
                return None
            self._past.clear()  # Time goes on from there, so the clock was set back.
            self._past.append(behind)
        is_repeat = last is not None and stamp == last.stamp
        if last and is_repeat and (q != last.q).any():
            # It would pass for a repeat, and get the same effort however far the arm went.
            self.problem = "its positions have changed but its stamp has not"
            return None
        qd, estimated = np.array(velocity), not math.isfinite(sum(velocity))
        if estimated:
            guess = last.qd if last else np.zeros_like(q)
            if self._past and not is_repeat:
                guess = self._difference(sample, span, guess)
            qd = np.where(np.isfinite(qd), qd, guess)
        if not is_repeat:
            self._past.append(sample)
        self.state = State(stamp, q, qd, run, restarts, estimated)
        return self.state

    def _difference(self, now: _Sample, span: float, otherwise: Vector) -> Vector:
        """Return each joint's mean velocity since the newest sample that is `span` old."""
        if len(self._past) > 1:
            self._note_roughness(now, self._past[-1], self._past[-2])
        span = max(span, min(self._roughness / _QUIET * NANOSECONDS, LONGEST_SPAN_NS))
        old_enough = (each for each in reversed(self._past) if now.stamp - each.stamp >= span)
        then = next(old_enough, self._past[0])
        if now.stamp - self._past[-1].stamp > _OVERTAKEN_NS:
            self._past.clear()  # The next estimate need not span the gap too.
        seconds = np.subtract(now.stamps, then.stamps) / NANOSECONDS
        return np.divide(_travel(then.q, now.q), seconds, out=otherwise.copy(), where=seconds > 0)

    def _note_roughness(self, now: _Sample, last: _Sample, earlier: _Sample) -> None:
        """Remember how far positions have lately been from where a steady speed would put them."""
        step, before = now.stamp - last.stamp, max(last.stamp - earlier.stamp, 1)
        miss = _travel(last.q, now.q) - _travel(earlier.q, last.q) * (step / before)
        fading = math.exp(-step / _ROUGHNESS_MEMORY_NS)
        self._roughness = min(max(self._roughness * fading, float(np.abs(miss).max())), _ROUGHEST)


def _travel(start: Vector, end: Vector) -> Vector:
    """Return `end - start`, but for the whole turn by which a wrapping driver's report jumps."""
    change = end - start
    return change - whole_turns(change)


class StateSampler:
    """Reads `joint_states` only when asked, so a slow consumer does not pay for 1 kHz."""

    def __init__(self, node: Node, joint_names: Sequence[str]) -> None:
        self._topic = state_topic(node)
        self.subscription = PolledSubscription(node, JointState, self._topic, _QUEUE)
        self._assembler = StateAssembler(joint_names)
        self._logger = node.get_logger()

    def take(self) -> State | None:
        """Return the newest state that came since the last call, or None if none did."""
        newest = None
        for message, sent in self.subscription.take_timed():
            newest = self._assembler.add(message, sent) or newest
        if self._assembler.problem:
            self._logger.warning(
                f"Ignoring a message on {self._topic}: {self._assembler.problem}.",
                throttle_duration_sec=_COMPLAINT_PERIOD_S,
            )
            self._assembler.problem = ""
        return newest

    def latest(self) -> State | None:
        """Return the newest state, however old, or None before the first."""
        self.take()
        return self._assembler.state
