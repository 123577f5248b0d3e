"""The simulator alone, with the test as its controller."""

import math
import signal
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import WrenchStamped
from rosgraph_msgs.msg import Clock
from scipy.linalg import expm
from sensor_msgs.msg import JointState
from support import urdf_text as urdf
from support.ros import Graph
from support.ros_arm import STEP_NS, ArmProbe, stamp_of

from arm_control.nodes.common.conversions import to_nanoseconds


def answer(probe, effort, names=None):
    """Answer the present state until the simulator moves on, and return the next."""
    state = probe.state()
    message = JointState(header=state.header, name=names or state.name, effort=list(effort))

    def stepped():
        probe.graph.publish("joint_efforts", message)
        return stamp_of(probe.state()) != stamp_of(state)

    probe.graph.wait_for(stepped, "a step")
    return probe.state()


def apply(probe, effort):
    """Send an effort until it acts: a best-effort subscriber misses those before discovery."""

    def acts():
        probe.graph.publish("joint_efforts", JointState(name=probe.arm.joint_names, effort=effort))
        return any(list(state.effort) == effort for state in probe.states.all())

    probe.graph.wait_for(acts, "the effort to act")


@pytest.fixture(scope="module")
def real_time():
    with Graph() as graph:
        graph.start("simulator", priority=0)
        yield ArmProbe(graph)


@pytest.fixture(scope="module")
def lockstep():
    with Graph() as graph:
        graph.start(
            "simulator", lockstep=True, publish_clock=True, initial_position=[0.3, 0.4, 0.5]
        )
        yield ArmProbe(graph)


def test_with_no_controller_the_arm_is_held(real_time):
    states = real_time.run_for(0.5)
    np.testing.assert_allclose(states[-1].position, real_time.arm.home, atol=1e-6)
    assert np.median(np.diff([stamp_of(state) for state in states])) == STEP_NS
    # A report that was on its way may be up to a quarter of a second old.
    report = real_time.report("simulator", lambda report: int(report["steps"]) >= 500)
    assert report["level"] == DiagnosticStatus.WARN


def test_an_effort_outlives_its_controller_by_under_50_ms(real_time):
    apply(real_time, [0.0] * 3)
    real_time.reset()
    effort = JointState(name=real_time.arm.joint_names, effort=[1.25, 0.0, 0.0])
    real_time.graph.publish("joint_efforts", effort)

    def applied():
        return sum(state.effort[0] == 1.25 for state in real_time.states.all())

    real_time.graph.wait_for(applied, "the effort to act")
    real_time.run_for(0.1)
    assert 30 <= applied() <= 50
    real_time.wait_until_still()
    report = real_time.report("simulator")
    assert 0 < int(report["late"]) < int(report["steps"])


@pytest.mark.parametrize("force, cause", [(1e9, "under a push of [1e+09, "), (1e308, "finite")])
def test_a_push_that_wrecks_the_simulation_is_dropped(real_time, force, cause):
    run, logged = real_time.reset().header.frame_id, len(real_time.graph.log("simulator"))
    push = WrenchStamped()
    push.wrench.force.x = push.wrench.force.z = force
    real_time.graph.publish("external_wrench", push)
    real_time.graph.wait_for(lambda: real_time.state().header.frame_id != run, "a new run")
    log = real_time.graph.log("simulator")[logged:]
    assert "Dropped the external_wrench" in log
    assert cause in log
    np.testing.assert_allclose(real_time.run_for(0.1)[-1].position, real_time.arm.home, atol=1e-6)


def test_stamps_follow_the_wall_clock_through_a_reset_and_a_pause(real_time):
    before = stamp_of(real_time.state())
    assert stamp_of(real_time.reset()) > before
    real_time.pause(True)
    real_time.graph.wait_for(lambda: len({stamp_of(s) for s in real_time.states.all()[-10:]}) == 1)
    paused_at, resumed = stamp_of(real_time.state()), time.time_ns()
    real_time.pause(False)
    real_time.graph.wait_for(lambda: stamp_of(real_time.state()) > paused_at + STEP_NS)
    assert resumed <= stamp_of(real_time.state()) <= time.time_ns() + 2 * STEP_NS


@pytest.mark.parametrize(
    "bad", [{"effort": [math.nan, 0.0, 0.0]}, {"effort": [0.0]}, {"name": ["x", "y", "z"]}]
)
def test_lockstep_repeats_its_state_until_it_is_properly_answered(lockstep, bad):
    state = lockstep.reset()
    fields = {"header": state.header, "name": state.name, "effort": [0.0] * 3, **bad}
    lockstep.graph.publish("joint_efforts", JointState(**fields))
    assert all(repeat == state for repeat in lockstep.run_for(0.005))
    assert (stamp_of(state), list(state.position)) == (0, [0.3, 0.4, 0.5])
    assert stamp_of(answer(lockstep, [0.0] * 3)) == STEP_NS


def test_the_drives_are_parameters():
    with Graph() as graph:
        graph.start("simulator", lockstep=True, armature=[1.0, 2.0, 3.0], damping=50.0)
        probe = ArmProbe(graph)
        arm, push = probe.arm, np.array([9.0, -6.0, 3.0])
        state = answer(probe, arm.gravity_torque(arm.home) + push)
    # One step of (M + A) q̈ + D q̇ = push.
    rates = -np.linalg.inv(arm.mass_matrix(arm.home) + np.diag([1, 2, 3])) * 50
    expected = (np.eye(3) - expm(rates * 1e-3)) @ push / 50
    np.testing.assert_allclose(state.velocity, expected, rtol=1e-4)


def test_efforts_are_matched_by_name_and_limited(lockstep):
    lockstep.reset()
    state = answer(lockstep, [3.0, 2.0, 1e9, 7.0], [*lockstep.arm.joint_names[::-1], "gripper"])
    assert list(state.effort) == [lockstep.arm.limits.effort[0], 2.0, 3.0]


def test_clock_follows_the_steps_and_restarts_with_them(lockstep):
    ticks = lockstep.graph.record(Clock, "/clock")
    answer(lockstep, [0.0] * 3)
    stamp = stamp_of(lockstep.state())
    lockstep.graph.wait_for(lambda: ticks and to_nanoseconds(ticks[-1].clock) == stamp > 0)
    lockstep.reset()
    lockstep.graph.wait_for(lambda: to_nanoseconds(ticks[-1].clock) == 0)


def test_a_wrench_acts_along_its_frame_until_a_reset(lockstep):
    arm, q = lockstep.arm, np.array(lockstep.reset().position)
    push = WrenchStamped()
    push.header.frame_id, push.wrench.force.y = "plane", 50.0  # Which is up.
    expected = np.linalg.solve(arm.mass_matrix(q), arm.jacobian(q)[2] * 50.0)

    def acceleration():
        before = lockstep.state()
        after = answer(lockstep, arm.gravity_torque(before.position))
        return (np.array(after.velocity) - before.velocity) / 1e-3

    lockstep.graph.publish("external_wrench", push)
    lockstep.graph.wait_for(lambda: np.allclose(acceleration(), expected, rtol=0.02, atol=0.05))
    for frame, force, reason in [("", np.nan, "force[1] is nan"), ("map", 0.0, "no frame 'map'")]:
        push.header.frame_id, push.wrench.force.y = frame, force
        lockstep.graph.publish("external_wrench", push)
        lockstep.graph.wait_for(lambda reason=reason: reason in lockstep.graph.log("simulator"))
    assert np.linalg.norm(acceleration() - expected) < 0.5 * np.linalg.norm(expected)
    lockstep.reset()
    np.testing.assert_allclose(acceleration(), 0.0, atol=1e-3)


def test_a_light_wrist_obeys_its_damping_its_friction_and_its_stop(tmp_path):
    tiny = '<inertia ixx="1e-7" ixy="0" ixz="0" iyy="1e-7" iyz="0" izz="1e-7"/>'
    dynamics = '<dynamics damping="0.5" friction="1"/>'
    path = tmp_path / "wrist.urdf"
    path.write_text(
        urdf.robot(
            urdf.link("hand", urdf.inertial(0.01, tiny, origin="")),
            urdf.joint("wrist", "base", "hand", inside=dynamics),
        )
    )
    with Graph() as graph:
        graph.start(
            "simulator", robot=str(path), initial_position=1.5, command_timeout=3600, priority=0
        )
        probe = ArmProbe(graph, path)

        def push(effort, seconds):
            probe.states.clear()
            apply(probe, [effort])
            probe.run_for(seconds)
            return [state for state in probe.states.all() if state.effort[0] == effort]

        assert push(0.9, 0.1)[-1].position[0] == pytest.approx(1.5, abs=1e-4)
        states = push(2.0, 0.4)
        assert states[100].velocity[0] == pytest.approx((2.0 - 1.0) / 0.5, rel=1e-3)
        assert max(state.position[0] for state in states) == pytest.approx(2.0, abs=1e-6)
        assert states[-1].velocity[0] == pytest.approx(0.0, abs=1e-6)


def test_ctrl_c_ends_it_quietly(real_time):
    real_time.state()
    assert real_time.graph.stop("simulator", signal.SIGINT) == 0
    assert "Traceback" not in real_time.graph.log("simulator")


def test_a_bad_parameter_is_named_and_ends_it_with_status_2():
    with Graph() as graph:
        process = graph.start("simulator", rate=-5)
        graph.wait_for(lambda: process.poll() is not None)
        assert process.returncode == 2
        assert "rate must be between" in graph.log("simulator")
        assert "Traceback" not in graph.log("simulator")
