"""A pose streamed to the whole launch graph: how far the tip lags, and what that costs."""

import math
import time
from typing import NamedTuple

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from arm_control import PoseGoal
from arm_control.bringup.client import Client
from arm_control.bringup.graph import Graph
from arm_control.cli.main import RunFailedError
from arm_control.model import Arm
from arm_control.nodes.common.polled_subscription import PolledSubscription
from benchmarks.loop_graph import cpu_seconds, running

_SWING, _FREQUENCY = 0.1, math.pi  # m along y, and rad/s
_RUN_IN_S, _SECONDS = 2.0, 6.0
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_LOOK_S = 0.02  # the longest time between two looks at the arm
_LAGS = np.arange(300) / 1000  # s


class Following(NamedTuple):
    """How one stream was followed. `error` is the worst that the lag does not explain, in m."""

    lag: float
    error: float
    late: float
    supervisor_cpu: float


def follow(graph: Graph, rates: list[int]) -> dict[str, Following]:
    """Stream at each rate to the first controller, and then at 60 Hz through a switch."""
    arm, results = graph.scenario.arm, {}
    with running(graph, []) as rig:
        for rate, successor in [*((rate, "") for rate in rates), (60, "lqr")]:
            name = f"{rate} Hz" + f", with a switch to {successor}" * bool(successor)
            results[name] = _swing(rig.client, arm, rig.pids["supervisor"], rate, successor)
    return results


def _swing(client: Client, arm: Arm, supervisor: int, rate: int, successor: str) -> Following:
    states = PolledSubscription(client.node, JointState, "joint_states", _NEWEST)
    home = arm.pose(arm.home)
    client.spin(0.3)
    goal, counters, cpu = PoseGoal(home), client.counters, cpu_seconds(supervisor)
    began, due, heard = time.time(), 0.0, []
    while (t := time.time() - began) < _RUN_IN_S + _SECONDS:
        if t >= due:
            goal.pose[1, 3] = home[1, 3] + _SWING * math.sin(_FREQUENCY * t)
            client.remote.send(goal)
            due = (math.floor(t * rate) + 1) / rate
        heard += states.take_timed()
        if successor and t > _RUN_IN_S + 1:
            switch, successor = client.switch(successor), ""
            switch.add_done_callback(lambda done: _require(done.result()))
        time.sleep(min(max(began + due - time.time(), 0.0), _LOOK_S))
    cpu = (cpu_seconds(supervisor) - cpu) / t
    states.close()
    deadline = time.monotonic() + 0.2
    while time.monotonic() < deadline:  # for the simulator's reports
        client.spin(0.05)
    times = np.array([sent / 1e9 - began for _, sent in heard])
    sideways = arm.pose(np.array([state.position for state, _ in heard]))[:, 1, 3] - home[1, 3]
    counts = (times > _RUN_IN_S) & (times < _RUN_IN_S + _SECONDS)
    errors = np.abs(sideways - _SWING * np.sin(_FREQUENCY * (times - _LAGS[:, None])))[:, counts]
    best = errors.mean(axis=1).argmin()
    return Following(_LAGS[best], errors[best].max(), client.counters.since(counters)[1], cpu)


def _require(answer) -> None:
    if not answer.success:
        raise RunFailedError(answer.message)
