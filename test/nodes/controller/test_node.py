"""Controller nodes in lockstep, where every state's answer can be accounted for."""

import itertools

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from support.ros import Graph
from support.ros_arm import STEP_NS, ArmProbe, stamp_of, trajectory

from arm_control.nodes.common.conversions import to_pose, to_stamp
from arm_control_interfaces.msg import Handover

LAWS = ["pd", "lqr", "spsa"]


@pytest.fixture(scope="module")
def running():
    with Graph() as graph:
        graph.start("simulator", lockstep=True, publish_clock=True, position_noise=1e-7, seed=3)
        graph.start("supervisor", use_sim_time=True)
        for name in LAWS:
            graph.start(f"{name}_controller", use_sim_time=True)
        probe = ArmProbe(graph)
        for name in reversed(LAWS):
            probe.switch_once_started(name)
        yield probe


@pytest.fixture
def probe(running):
    running.pause(False)
    assert running.switch("pd").success
    running.reset()
    running.run_for(0.02)
    running.efforts.clear()
    return running


def change_state(probe, name, transition):
    service = f"{name}_controller/change_state"
    return probe.graph.call(ChangeState, service, transition=Transition(id=transition)).success


def answers(probe):
    """Return the one answer to each state so far, checking that there is exactly one."""
    by_stamp = {}
    for message in probe.efforts.all():
        first = by_stamp.setdefault(stamp_of(message), message)
        assert first.effort == message.effort, "two controllers answered one state"
    stamps = sorted(by_stamp)
    assert set(np.diff(stamps)) == {STEP_NS}
    return [by_stamp[stamp] for stamp in stamps]


def commanders(messages):
    return [name for name, _ in itertools.groupby(each.header.frame_id for each in messages)]


@pytest.mark.parametrize("name", LAWS)
def test_each_controller_follows_joint_point_and_pose_goals(probe, name):
    arm = probe.arm
    assert probe.switch(name).success

    q = arm.home + [0.05, -0.1, 0.08]
    probe.send("joint_trajectory", trajectory(arm.joint_names[::-1], (0, q[::-1])))
    probe.wait_until_at(arm.pose(q)[:3, 3])
    np.testing.assert_allclose(probe.q(), q, atol=2e-3)

    probe.send_point(probe.tip_at(0.05))
    probe.wait_until_at(probe.tip_at(0.05))

    pose = arm.pose(arm.home + [0.0, 0.05, -0.1])
    probe.send("target_pose", PoseStamped(pose=to_pose(pose)))
    probe.wait_until_at(pose[:3, 3])
    np.testing.assert_allclose(arm.pose(probe.q()), pose, atol=2e-3)


@pytest.mark.parametrize("linearisation", ["fdsa", "spsa_classic", "spsa", "exact"])
def test_lqr_reaches_with_each_linearisation(probe, linearisation):
    assert probe.graph.set_parameter("lqr_controller", "linearisation", linearisation).successful
    assert probe.switch("lqr").success
    probe.send_point(probe.tip_at(0.05))
    probe.wait_until_at(probe.tip_at(0.05))


def test_classic_spsa_reaches(probe):
    graph, target = probe.graph, probe.tip_at(0.1)
    default = graph.get_parameter("spsa_controller", "preset")
    assert graph.set_parameter("spsa_controller", "preset", "classic").successful
    assert probe.switch("spsa").success
    assert np.linalg.norm(probe.tip() - target) > 0.2
    probe.send_point(target)
    graph.wait_for(lambda: np.linalg.norm(probe.tip() - target) < 0.02, "the tip to come near")
    assert probe.switch("pd").success
    assert graph.set_parameter("spsa_controller", "preset", default).successful


def test_a_trajectory_goes_on_through_a_switch_and_is_held_through_another(probe):
    arm = probe.arm
    goal = probe.send(
        "joint_trajectory", trajectory(arm.joint_names, (0, arm.home), (1, arm.home + 0.1))
    )
    probe.wait_until_moving(0.05)
    assert probe.switch("lqr").success
    probe.wait_until_at(probe.tip_at(0.1))
    late = next(s for s in probe.states.all() if stamp_of(s) == stamp_of(goal) + 900 * STEP_NS)
    np.testing.assert_allclose(late.position, arm.home + 0.09, atol=3e-3)
    assert probe.switch("spsa").success
    positions = np.array([state.position for state in probe.run_for(0.2)])
    assert np.abs(positions - arm.home - 0.1).max() < 1e-3


def test_switches_in_mid_motion_leave_no_gap_no_overlap_and_no_jolt(probe):
    order = ["pd", "lqr", "spsa", "pd", "spsa", "lqr", "pd"]
    for count, name in enumerate(order[1:]):
        target = probe.tip_at(0.6 * (-1) ** count)
        probe.send_point(target)
        probe.run_for(0.15)
        assert probe.switch(name).success
    probe.wait_until_at(target)

    messages = answers(probe)
    assert commanders(messages) == order
    steps = np.abs(np.diff([each.effort for each in messages], axis=0)) / probe.arm.limits.effort
    velocity = {stamp_of(state): state.velocity for state in probe.states.all()}
    for index, (old, new) in enumerate(itertools.pairwise(messages)):
        if old.header.frame_id != new.header.frame_id:
            assert np.abs(velocity[stamp_of(new)]).max() > 1e-3
            assert steps[index : index + 10].max() < 0.02


def test_a_controller_switched_back_in_does_not_return_to_its_old_goal(probe):
    probe.send_point(probe.tip_at(0.1))
    assert probe.switch("lqr_controller").success
    probe.send_point(probe.tip_at(-0.1))
    probe.wait_until_at(probe.tip_at(-0.1))
    assert probe.switch("pd").success
    tips = probe.arm.pose([state.position for state in probe.run_for(0.4)])[:, :3, 3]
    assert np.abs(tips - probe.tip_at(-0.1)).max() < 1e-3


def test_many_switches_in_a_row_all_pass_the_arm_on(probe):
    order = ["pd", *(LAWS[(1 + count) % 3] for count in range(20))]
    for name in order[1:]:
        assert probe.switch(name).success
    probe.run_for(0.01)
    assert commanders(answers(probe)) == order


def test_only_the_controller_in_charge_listens_to_the_states(probe):
    def listeners(topic):
        found = probe.graph.node.get_subscriptions_info_by_topic(topic)
        return {each.node_name for each in found}

    probe.graph.wait_for(
        lambda: listeners("/joint_states") == {"pd_controller", "supervisor", "probe"}
    )
    probe.graph.wait_for(lambda: listeners("/clock") == {"supervisor"})


def test_a_controller_activated_by_hand_does_not_fight_the_one_in_charge(probe):
    assert change_state(probe, "lqr", Transition.TRANSITION_ACTIVATE)
    probe.run_for(0.4)
    assert commanders(answers(probe)) == ["pd"]


def test_a_claim_from_before_its_own_does_not_unseat_a_controller(probe):
    stale = Handover(kind=Handover.CLAIM, controller="lqr", stamp=to_stamp(10**18))
    heard = probe.graph.record(Handover, "handover")

    def disputed():
        probe.graph.publish("handover", stale)
        return [each.kind for each in heard if each.controller == "pd"]

    assert set(probe.graph.wait_for(disputed, "pd to repeat its claim")) == {Handover.CLAIM}
    probe.run_for(0.05)
    assert commanders(answers(probe)) == ["pd"]


def test_an_invalid_transition_is_refused_and_survived(probe):
    assert not change_state(probe, "spsa", Transition.TRANSITION_DEACTIVATE)
    assert change_state(probe, "spsa", Transition.TRANSITION_CLEANUP)
    assert probe.switch("spsa").success


def run_from_reset(probe):
    """Return the positions of the first 300 steps toward a goal that is there from the start."""
    probe.pause(True)
    run = probe.reset().header.frame_id
    probe.run_for(0.005)
    probe.send_point(probe.tip_at(0.3))
    probe.run_for(0.015)
    probe.pause(False)
    probe.graph.wait_for(lambda: stamp_of(probe.state()) > 300 * STEP_NS)
    states = {stamp_of(s): s.position for s in probe.states.all() if s.header.frame_id == run}
    return np.array([states[step * STEP_NS] for step in range(300)])


def test_the_same_seed_gives_the_same_trajectory(probe):
    probe.pause(True)
    assert probe.switch("spsa").success
    first, second = run_from_reset(probe), run_from_reset(probe)
    assert np.abs(first[-1] - first[0]).max() > 1e-3
    np.testing.assert_array_equal(first, second)


def test_a_gain_changes_live(probe):
    old = probe.graph.get_parameter("pd_controller", "kp")
    before = run_from_reset(probe)
    assert probe.graph.set_parameter("pd_controller", "kp", 5).successful
    after = run_from_reset(probe)
    assert np.abs(after - before).max() > 1e-6
    assert probe.graph.set_parameter("pd_controller", "kp", [5, 5, 5]).successful
    np.testing.assert_array_equal(run_from_reset(probe), after)
    assert probe.graph.set_parameter("pd_controller", "kp", old).successful


@pytest.mark.parametrize(
    "name, value, reason",
    [
        ("kp", -1.0, "between"),
        ("kp", "stiff", "finite number"),
        ("kp", [1.0, 2.0], "3 joints"),
        ("kp", "[]", "is empty"),
        ("robot", "two_link", "read-only"),
    ],
)
def test_a_bad_value_is_rejected_and_the_old_one_kept(probe, name, value, reason):
    old = probe.graph.get_parameter("pd_controller", name)
    result = probe.graph.set_parameter("pd_controller", name, value)
    assert not result.successful
    assert reason in result.reason
    assert probe.graph.get_parameter("pd_controller", name) == old
    probe.run_for(0.01)


def test_what_shapes_the_kernel_changes_only_while_inactive(probe):
    assert probe.graph.set_parameter("lqr_controller", "linearisation", "fdsa").successful
    assert probe.switch("lqr").success
    result = probe.graph.set_parameter("lqr_controller", "linearisation", "exact")
    assert not result.successful
    assert "while lqr_controller is active" in result.reason


@pytest.fixture(scope="module")
def latecomers(running):
    for name in ("osc", "ilqr", "fdsa", "gravity_compensation"):
        running.graph.start(f"{name}_controller")


@pytest.mark.usefixtures("latecomers")
@pytest.mark.parametrize("name", ["osc", "ilqr", "fdsa"])
def test_a_controller_that_starts_late_can_be_switched_in(probe, name):
    probe.switch_once_started(name)
    probe.send_point(probe.tip_at(0.05))
    probe.wait_until_at(probe.tip_at(0.05))


@pytest.mark.usefixtures("latecomers")
def test_after_gravity_compensation_the_arm_does_not_return_to_its_old_goal(probe):
    probe.switch_once_started("gravity_compensation")
    assert probe.switch("pd").success
    probe.pause(True)
    probe.send_point(probe.tip_at(0.5))
    assert probe.switch("gravity_compensation").success
    probe.pause(False)
    assert probe.switch("pd").success
    np.testing.assert_allclose(probe.run_for(0.4)[-1].position, probe.arm.home, atol=0.02)


@pytest.mark.usefixtures("latecomers")
def test_gravity_compensation_ignores_the_goal_and_the_next_controller_takes_it_up(probe):
    probe.switch_once_started("gravity_compensation")
    probe.send_point(probe.tip_at(0.05))
    np.testing.assert_allclose(probe.run_for(0.3)[-1].position, probe.arm.home, atol=1e-3)
    assert probe.switch("pd").success
    probe.wait_until_at(probe.tip_at(0.05))
