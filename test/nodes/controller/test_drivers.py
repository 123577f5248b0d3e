"""A controller node alone, with the test as a driver whose states are awkward, late or missing."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from sensor_msgs.msg import JointState
from support.ros import Graph
from support.ros_arm import STEP_NS, Tape, stamp_of

from arm_control import Arm, JointGoal
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_stamp
from arm_control.nodes.common.goal_messages import to_goal_message
from arm_control.simulation import Plant
from arm_control.supervision.states.state import NANOSECONDS
from arm_control_interfaces.msg import ControllerStatus

RATE = 200
PERIOD_NS = NANOSECONDS // RATE


def whole(names, q, qd):
    return [JointState(name=names, position=q, velocity=qd)]


def shuffled_with_a_stranger(names, q, qd):
    return whole(["finger", *names[::-1]], [math.nan, *q[::-1]], [0.0, *qd[::-1]])


def one_joint_at_a_time(names, q, qd):
    return [whole([name], [x], [v])[0] for name, x, v in zip(names, q, qd)]


def with_two_fingers(names, q, qd):
    return one_joint_at_a_time([*names, "left", "right"], [*q, 0.0, 0.0], [*qd, 0.0, 0.0])


def without_velocities(names, q, qd):
    return whole(names, q, [])


def with_nan(names, q, qd):
    return whole(names, [math.nan, *q[1:]], qd) + whole(names, q, [math.nan, *qd[1:]])


class Driver:
    """Steps a plant once for each answer. It names no run, as a real driver would not."""

    def __init__(self, graph):
        self.graph, self.arm = graph, Arm.from_urdf("three_link")
        self.plant = Plant(self.arm, 1 / RATE)
        self.efforts = Tape(graph, "joint_efforts")
        self.statuses = graph.record(ControllerStatus, "controller_status")
        self.stamp, self.goal_id, self.form = 1000 * NANOSECONDS, 0, whole

    def publish(self):
        for message in self.form(self.arm.joint_names, *(x.tolist() for x in self.plant.measure())):
            message.header.stamp = to_stamp(self.stamp)
            self.graph.publish("joint_states", message)

    def answered(self):
        """Send the state, again if need be, and tell whether its answer has come."""
        self.publish()
        self.efforts.wait(0.02)
        self.efforts.clear()
        return self.efforts.all() and stamp_of(self.efforts.all()[-1]) == self.stamp

    def run(self, seconds):
        """Return the efforts of the next `seconds`, as shares of their limits."""
        efforts = []
        for _ in range(round(seconds * RATE)):
            self.stamp += PERIOD_NS
            self.graph.wait_for(self.answered, "an answer")
            efforts.append(self.efforts.all()[-1].effort)
            self.plant.step(efforts[-1])
        shares = np.array(efforts) / self.arm.limits.effort
        assert (np.abs(shares) <= 1).all()
        return shares

    def head_for(self, q):
        self.goal_id += 1
        goal = to_goal_message(JointGoal(q), self.arm, self.stamp)
        goal.id = self.goal_id
        self.graph.publish("goal", goal, qos.LATCHED)

        def taken_up():
            self.run(1 / RATE)
            return self.statuses and self.goal_id in (
                self.statuses[-1].goal_id,
                self.statuses[-1].dropped_goal_id,
            )

        self.graph.wait_for(taken_up, "the goal to be taken up")

    def start_again(self):
        self.plant.reset()
        self.stamp -= 10 * NANOSECONDS


@pytest.fixture(scope="module")
def running():
    with Graph() as graph:
        graph.start("pd_controller", rate=RATE)
        driver = Driver(graph)
        client = graph.node.create_client(ChangeState, "pd_controller/change_state")
        request = ChangeState.Request(transition=Transition(id=Transition.TRANSITION_ACTIVATE))
        graph.wait_for(client.service_is_ready)
        # DDS can lose a request that is sent before the server has discovered the client.
        again = graph.node.create_timer(2.0, lambda: client.call_async(request))
        client.call_async(request)
        driver.run(1 / RATE)
        again.cancel()
        yield driver


@pytest.fixture
def driver(running):
    running.form = whole
    running.start_again()
    running.run(0.02)
    return running


@pytest.mark.parametrize(
    "form",
    [shuffled_with_a_stranger, one_joint_at_a_time, with_two_fingers, without_velocities, with_nan],
)
def test_it_reaches_its_goal_on_awkward_states(driver, form):
    driver.form, goal = form, driver.arm.home + [0.05, -0.1, 0.15]
    driver.head_for(goal)
    driver.run(1.0)
    np.testing.assert_allclose(driver.plant.q, goal, atol=2e-3)


def test_a_plant_that_stood_still_while_its_stamps_went_on_gets_no_jolt(driver):
    driver.head_for(driver.arm.home + 0.9)
    before = driver.run(0.1)[-1]
    at_rest = driver.arm.gravity_torque(driver.plant.q) / driver.arm.limits.effort
    assert np.abs(before - at_rest).max() > 0.1
    driver.stamp += NANOSECONDS
    assert np.abs(driver.run(1 / RATE) - before).max() < 0.02


def test_a_plant_that_braked_meanwhile_does_not_get_the_old_effort_again(driver):
    driver.head_for(driver.arm.home + 0.9)
    driver.run(0.15)
    for _ in range(RATE // 2):
        driver.plant.step(None)
        driver.stamp += PERIOD_NS
    holding = driver.plant.effort / driver.arm.limits.effort
    assert np.abs(driver.run(1 / RATE) - holding).max() < 0.02


@pytest.mark.parametrize("form", [whole, without_velocities])
@pytest.mark.parametrize("jump_s", [-0.5, -0.09, 0.09, 0.5, 100])
def test_a_clock_that_is_set_under_a_moving_arm_gives_no_spike(driver, form, jump_s):
    assert_no_spike(driver, form, jump_s, ticks=57)


@pytest.mark.xfail(strict=True, reason="With no speed known, the new plan starts far too hard.")
def test_a_clock_that_is_set_far_ahead_gives_no_spike_at_any_tick(driver):
    assert_no_spike(driver, without_velocities, 100, ticks=58)


def assert_no_spike(driver, form, jump_s, ticks):
    driver.form = form
    driver.head_for(driver.arm.home + 0.9)
    while driver.plant.q[0] < driver.arm.home[0] + 0.05:  # However soon the status came.
        driver.run(1 / RATE)
    before = driver.run(ticks / RATE)
    assert np.abs(driver.plant.qd).min() > 1
    driver.stamp += round(jump_s * NANOSECONDS)
    if jump_s == -0.09:  # The first such state passes for one that was overtaken.
        driver.publish()
        driver.plant.step(driver.plant.effort)
    after = driver.run(0.3)
    assert np.abs(np.diff(after, axis=0)).max() < 0.1
    assert jump_s == -0.5 or np.abs(after[0] - before[-1]).max() < 0.1


def test_the_goal_outlasts_a_clock_that_is_set_forward(driver):
    driver.head_for(driver.arm.home + 0.3)
    driver.stamp += 3 * NANOSECONDS
    driver.run(1.2)
    np.testing.assert_allclose(driver.plant.q, driver.arm.home + 0.3, atol=2e-3)


def test_when_time_jumps_back_the_goal_is_dropped(driver):
    driver.head_for(driver.arm.home + 0.9)
    driver.run(0.15)
    driver.start_again()
    efforts = driver.run(0.3)
    np.testing.assert_allclose(driver.plant.q, driver.arm.home, atol=1e-4)
    assert np.ptp(efforts, axis=0).max() < 0.01


def test_when_states_stop_the_goal_is_dropped_without_a_supervisor(driver):
    driver.head_for(driver.arm.home + 0.9)
    driver.graph.wait_for(lambda: driver.statuses[-1].dropped_goal_id == driver.goal_id)
    assert "joint_states have stopped" in driver.statuses[-1].warning
    stopped_at = driver.plant.q
    driver.stamp += 1000 * STEP_NS
    driver.run(0.6)
    assert np.abs(driver.plant.q - stopped_at).max() < 0.3
    assert np.abs(driver.plant.qd).max() < 0.01


def test_a_goal_that_the_controller_refuses_leaves_the_arm_held(driver):
    driver.head_for(driver.arm.home + 0.9)
    driver.head_for(driver.arm.home + 50.0)
    assert "Refused the goal" in driver.statuses[-1].warning
    driver.run(0.6)
    assert np.abs(driver.plant.q - driver.arm.home).max() < 0.5
    assert np.abs(driver.plant.qd).max() < 0.01


def test_the_effort_rate_limit_is_a_live_parameter(driver):
    assert driver.graph.set_parameter("pd_controller", "effort_rate_limit", 20).successful
    driver.plant.wrench = np.array([0, 0, -1.0, 0, 0, 0])
    steps = np.diff(driver.run(0.2) * driver.arm.limits.effort, axis=0)
    assert np.abs(steps).max() == pytest.approx(20 / RATE)
