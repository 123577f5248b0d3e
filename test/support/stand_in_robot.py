"""A robot as ros2_control presents one: it keeps its last command for ever.

The topics and their QoS are those of robot_state_publisher, joint_state_broadcaster and
forward_command_controller.
"""

import threading
import time

import numpy as np
from rclpy.qos import qos_profile_system_default
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_stamp
from arm_control.nodes.common.polled_subscription import PolledSubscription, WaitSet

COMMANDS = "forward_effort_controller/commands"
_REPEAT_S = 0.004
_ANSWER_S = 0.1


class StandInRobot:
    """Use as a context manager. Its brakes are on until the first command.

    With `order`, it takes a Float64MultiArray of those joints; else a JointState on joint_efforts.
    Time passes by one step for each command, so that a loaded machine cannot drop the arm.
    """

    def __init__(self, node, arm, plant, order=None, adds_gravity=False):
        self.plant = plant
        self.command = None
        self.sender = ""
        self.reports = True  # Whether it publishes its state.
        self.hung = False  # Whether it sends one state over and over.
        self.stamp = time.time_ns()
        self._arm, self._order, self._adds_gravity = arm, order, adds_gravity
        kind, topic = (Float64MultiArray, COMMANDS) if order else (JointState, "joint_efforts")
        self._commands = PolledSubscription(node, kind, topic, qos_profile_system_default)
        self._wait_set = WaitSet(node)
        self._states = node.create_publisher(JointState, "joint_states", qos_profile_system_default)
        description = node.create_publisher(String, "robot_description", qos.LATCHED)
        description.publish(String(data=arm.chain.robot.xml))
        self._running = True
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()

    def drift(self, seconds):
        """Stop listening, run on under the last command, and return how far a joint goes."""
        self.__exit__()
        self._read_commands()
        start = self.plant.q.copy()
        for _ in range(round(seconds / self.plant.dt)):
            self._step()
        return np.abs(self.plant.q - start).max()

    def _run(self):
        while self._running:
            if self.reports:
                self._publish()
            time.sleep(_REPEAT_S / 2)
            self._wait_set.wait(_REPEAT_S, self._commands)
            if self.hung:
                self._read_commands()
            elif self._read_commands():
                self._step()
            else:
                self.stamp += 1000  # Its clock runs, so that it does not seem to have hung.

    def _read_commands(self):
        messages = self._commands.take()
        for message in messages:
            if self._order:
                names, efforts, sender = self._order, message.data, message.layout.dim[0].label
            else:
                names, efforts, sender = message.name, message.effort, message.header.frame_id
            by_name = dict(zip(names, efforts, strict=True))
            self.command = np.array([by_name[name] for name in self._arm.joint_names])
            self.sender = sender
        return bool(messages)

    def _step(self):
        gravity = self._arm.gravity_torque(self.plant.q) * self._adds_gravity
        self.plant.step(None if self.command is None else self.command + gravity)
        self.stamp += round(self.plant.dt * 1e9)

    def _measure(self):
        return self.plant.measure()

    def _publish(self):
        # The broadcaster has every joint of the robot, in an order of its own.
        q, qd = self._measure()
        message = JointState(
            name=["finger", *self._arm.joint_names[::-1]],
            position=[0.0, *q[::-1].tolist()],
            velocity=[0.0, *qd[::-1].tolist()],
            effort=[float("nan")] * (len(q) + 1),
        )
        message.header.stamp, message.header.frame_id = to_stamp(self.stamp), "base_link"
        self._states.publish(message)


class StandInSimulator(StandInRobot):
    """A simulator such as Gazebo: it publishes /clock, runs slowly, and can be paused.

    Before each step it waits a while for a command, and then for `lag` seconds.
    Until it `obeys`, a controller of its own moves the arm at `own_speed`.
    """

    def __init__(self, node, arm, plant, wraps=False):
        super().__init__(node, arm, plant)
        self.stamp = 10**9
        self.lag = 0.0
        self.paused = False
        self.obeys = True
        self.own_speed = np.zeros(arm.dof)
        self.trace = []  # For each step: the sender of the command, q and q̇.
        self._wraps = wraps
        self._clock = node.create_publisher(Clock, "/clock", 1)

    def _run(self):
        while self._running:
            if self.paused:
                time.sleep(_REPEAT_S)
                continue
            self._clock.publish(Clock(clock=to_stamp(self.stamp)))
            if self.reports:
                self._publish()
            # Longer than a loaded machine needs for an answer, which would else count as missing.
            self._wait_set.wait(_ANSWER_S if self.reports else _REPEAT_S, self._commands)
            time.sleep(self.lag)
            self._read_commands()
            if self.obeys:
                self._step()
            else:
                self.plant.q = self.plant.q + self.own_speed * self.plant.dt
                self.plant.qd = self.own_speed.copy()
                self.stamp += round(self.plant.dt * 1e9)
            self.trace.append((self.sender, self.plant.q.copy(), self.plant.qd.copy()))

    def _measure(self):
        q, qd = self.plant.q, self.plant.qd
        wrapped = (q + np.pi) % (2 * np.pi) - np.pi
        return np.where(self._arm.continuous & self._wraps, wrapped, q), qd
