"""Watching and commanding a simulated arm through its public topics."""

import numpy as np
from builtin_interfaces.msg import Duration
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from arm_control import Arm
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_nanoseconds, to_point
from arm_control.nodes.common.polled_subscription import PolledSubscription, WaitSet
from arm_control_interfaces.msg import Goal
from arm_control_interfaces.srv import SwitchController

STEP_NS = 1_000_000


def stamp_of(message):
    return to_nanoseconds(message.header.stamp)


def trajectory(names, *points, **fields):
    """Return a trajectory through `points`, each whole seconds and positions."""
    points = [
        JointTrajectoryPoint(time_from_start=Duration(sec=sec), positions=list(positions))
        for sec, positions in points
    ]
    return JointTrajectory(joint_names=names, points=points, **fields)


class Tape:
    """Every message of a 1 kHz topic, read in bulk so that the test keeps up."""

    def __init__(self, graph, topic, lossy=False):
        # Over a lossy link, a reliable reader would be held up by each message that is lost.
        reliability = ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE
        profile = QoSProfile(depth=20000, reliability=reliability)
        self._subscription = PolledSubscription(graph.node, JointState, topic, profile)
        self._wait_set = WaitSet(graph.node)
        self._messages = []

    def wait(self, timeout):
        self._wait_set.wait(timeout, self._subscription)

    def all(self):
        self._messages += self._subscription.take()
        return self._messages

    def clear(self):
        del self.all()[:-1]


class ArmProbe:
    """Waits are counted in simulated time, so a loaded machine makes them no shorter."""

    def __init__(self, graph, robot="three_link", lossy=False):
        self.graph = graph
        self.arm = Arm.from_urdf(robot)
        self.states = Tape(graph, "joint_states")
        self.efforts = Tape(graph, "joint_efforts", lossy)
        self.goals = graph.record(Goal, "goal", qos.LATCHED)
        self._active = graph.record(String, "active_controller", qos.LATCHED)
        self._reports = graph.record(DiagnosticArray, "/diagnostics")

    def state(self):
        return self.graph.wait_for(self.states.all, "joint_states")[-1]

    def q(self):
        return np.array(self.state().position)

    def tip(self):
        return self.arm.pose(self.q())[:3, 3]

    def tip_at(self, offset):
        """Return a point that is surely in reach: the tip with the joints moved from home."""
        return self.arm.pose(self.arm.home + offset)[:3, 3]

    def run_for(self, seconds):
        """Return the states of the next `seconds`."""
        self.state()
        first = len(self.states.all())
        last = first + round(seconds * 1e9 / STEP_NS)
        self.graph.wait_for(lambda: len(self.states.all()) >= last, f"{seconds} s of states")
        return self.states.all()[first:last]

    def wait_until_moving(self, speed=0.1):
        self.graph.wait_for(lambda: np.abs(self.state().velocity).max() > speed, "the arm to move")

    def wait_until_still(self):
        self.graph.wait_for(lambda: np.abs(self.state().velocity).max() < 1e-3, "the arm to stop")

    def wait_until_at(self, point):
        def arrived():
            state = self.state()
            error = np.linalg.norm(self.arm.pose(state.position)[:3, 3] - point)
            return error < 1e-3 and np.abs(state.velocity).max() < 1e-3

        self.graph.wait_for(arrived, f"the tip to rest at {point}")

    def wait_until_active(self, name):
        self.graph.wait_for(lambda: self._active and self._active[-1].data == name, f"{name}")
        self.efforts.clear()
        self.graph.wait_for(lambda: len(self.efforts.all()) > 1, "efforts")
        self.graph.wait_for(lambda: self.efforts.all()[-1].header.frame_id == name, f"{name}")

    def send(self, topic, message):
        """Publish a goal, and return it as the supervisor accepted it."""
        count = len(self.goals)

        def accepted():
            return [goal for goal in self.goals[count:] if goal.kind != Goal.HOLD]

        self.graph.publish(topic, message)
        return self.graph.wait_for(accepted, "the goal to be accepted")[0]

    def send_point(self, point, frame=""):
        message = PointStamped(header=Header(frame_id=frame), point=to_point(point))
        return self.send("target_point", message)

    def switch(self, name):
        return self.graph.call(SwitchController, "switch_controller", name=name)

    def switch_once_started(self, name):
        self.graph.wait_for(lambda: self.switch(name).success, f"a switch to {name}")
        self.wait_until_active(name)  # The probe may be the last to discover it.

    def pause(self, paused):
        assert self.graph.call(SetBool, "simulator/pause", data=paused).success

    def reset(self):
        """Reset the simulator, and return the first state of the new run."""
        old = self.state().header.frame_id
        self.states.clear()
        assert self.graph.call(Trigger, "simulator/reset").success
        self.graph.wait_for(lambda: self.state().header.frame_id != old, "the new run")
        return next(state for state in self.states.all() if state.header.frame_id != old)

    def report(self, node, condition=lambda report: True):
        """Return the node's next diagnostics that meet `condition`, as a dictionary."""
        self._reports.clear()

        def find():
            for status in (array.status[0] for array in self._reports):
                report = {each.key: each.value for each in status.values}
                report.update(level=status.level, message=status.message)
                if status.name.endswith(f"/{node}") and condition(report):
                    return report
            return None

        return self.graph.wait_for(find, f"diagnostics of {node}")


def start_with_a_fallback(graph):
    """Start a simulated arm under pd, with lqr to fall back on, and return a probe of it."""
    graph.start("lqr_controller")
    graph.start("pd_controller")
    graph.start("supervisor", controllers=["pd", "lqr"])
    graph.start("simulator", priority=0)
    return ArmProbe(graph)


def start_on_running_robot(graph, controllers, **values):
    """Start the nodes that the plant `none` needs, with `values` for each."""
    for name in controllers:
        graph.start(f"{name}_controller", remap=["joint_efforts:=controller_efforts"], **values)
    graph.start("supervisor", controller=controllers[0], controllers=controllers, **values)
    watchdog = graph.start("watchdog", priority=0, **values).args
    graph.run("backup_watchdog", [*watchdog, "-r", "__node:=backup_watchdog", "-p", "backup:=true"])
