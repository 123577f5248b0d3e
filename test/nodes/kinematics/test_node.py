"""The kinematics node, in its own process, against worked examples and Pinocchio."""

import math
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Vector3, Wrench
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from support import urdf_text as urdf
from support.reference import Reference, assert_close
from support.ros import Graph

from arm_control.nodes.common.conversions import to_pose
from arm_control_interfaces.srv import GetDynamics, GetJacobian, SolveIk

# An arm a-b-c-d in which c mimics a, and a side branch e-f.
BRANCHED = urdf.robot(
    urdf.limb("base", "a", inside='<axis xyz="0 0.6 0.8"/>'),
    urdf.limb("a", "b", "prismatic"),
    urdf.limb("b", "c", inside=urdf.mimic("a_joint", -0.5, 0.2)),
    urdf.limb("c", "d", "continuous", '<axis xyz="0 1 0"/>'),
    urdf.serial("a", "e", "f"),
)
NAMES = ["a_joint", "b_joint", "d_joint"]
Q, QD, QDD = np.random.default_rng(0).uniform(-1, 1, (3, 3))
MASSLESS = urdf.robot(urdf.link("hand", ""), urdf.joint("wrist", "base", "hand"))


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """One node in each of three namespaces."""
    folder = tmp_path_factory.mktemp("robots")
    (folder / "branched.urdf").write_text(BRANCHED)
    (folder / "massless.urdf").write_text(MASSLESS)
    with Graph() as graph:
        for namespace, parameters in {
            "planar": {"robot": "two_link"},
            "branched": {"robot": str(folder / "branched.urdf"), "tip": "d"},
            "massless": {"robot": str(folder / "massless.urdf")},
        }.items():
            command = [sys.executable, "-m", "arm_control.nodes.kinematics", "--ros-args"]
            for name, value in parameters.items():
                command += ["-p", f"{name}:='{value}'"]
            graph.run(namespace, [*command, "-r", f"__ns:=/{namespace}"])
        yield graph


def ask(graph, arm="branched", service=GetJacobian, **fields):
    name = {GetJacobian: "get_jacobian", GetDynamics: "get_dynamics", SolveIk: "solve_ik"}[service]
    fields = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in fields.items()}
    return graph.call(service, f"{arm}/{name}", **fields)


def jacobian_of(response):
    assert response.success, response.message
    return np.reshape(response.jacobian, (len(response.axes), len(response.joint_names)))


def xyz(message):
    return [message.x, message.y, message.z]


def pose_of(response):
    turn, pose = response.pose.orientation, np.eye(4)
    pose[:3, :3] = Rotation.from_quat([*xyz(turn), turn.w]).as_matrix()
    pose[:3, 3] = xyz(response.pose.position)
    return pose


def test_the_textbook_example(graph):
    response = ask(
        graph,
        "planar",
        base_link="plane",
        position=[math.pi / 4, 3 * math.pi / 8],
        velocity=[math.pi / 10] * 2,
        wrench=Wrench(force=Vector3(x=1.0, y=1.0)),
        axes=["x", "y"],
    )
    assert jacobian_of(response).shape == (2, 2)
    twist = xyz(response.twist.linear) + xyz(response.twist.angular)
    assert twist == pytest.approx([-0.8026, -0.0183, 0, 0, 0, math.pi / 5], abs=1e-4)
    assert list(response.effort) == pytest.approx([-1.3066, -1.3066], abs=1e-4)
    assert response.rank == 2
    assert response.manipulability == pytest.approx(math.sin(3 * math.pi / 8))


def test_a_stretched_arm_loses_rank(graph):
    response = ask(graph, "planar", base_link="planar/plane", position=[0.3, 0.0], axes=["x", "y"])
    assert (response.success, response.rank) == (True, 1)
    assert response.manipulability == pytest.approx(0, abs=1e-12)


def test_joints_and_axes_come_in_the_order_asked_for(graph):
    reference, order = Reference(BRANCHED, "d"), [2, 0, 1]
    names = [NAMES[i] for i in order]
    response = ask(graph, joint_names=names, position=Q[order], axes=["rz", "x"])
    assert (response.joint_names, response.axes) == (names, ["rz", "x"])
    assert_close(jacobian_of(response), reference.jacobian(Q)[[5, 0]][:, order])
    assert_close(pose_of(response), reference.pose(Q))


def test_other_tips(graph):
    expected = Reference(BRANCHED, "b").jacobian(Q[:2])
    assert_close(jacobian_of(ask(graph, tip_link="b", position=Q[:2])), expected)
    padded = np.pad(expected, [(0, 0), (0, 1)])
    assert_close(jacobian_of(ask(graph, tip_link="b", position=Q)), padded)

    side = ask(graph, tip_link="f", position=Q)
    assert side.joint_names == ["a_joint", "e_joint", "f_joint"]
    assert_close(jacobian_of(side), Reference(BRANCHED, "f").jacobian(Q))


@pytest.mark.parametrize(("base", "tip"), [("b", "d"), ("f", "d"), ("d", "base"), ("c", "c")])
def test_any_link_can_be_the_base(graph, base, tip):
    reference = Reference(BRANCHED, "d")

    def pose(q):
        return np.linalg.inv(reference.pose(q, base)) @ reference.pose(q, tip)

    def column(step):
        after, before = pose(Q + step), pose(Q - step)
        turn = Rotation.from_matrix(after[:3, :3] @ before[:3, :3].T).as_rotvec()
        return np.concatenate([(after - before)[:3, 3], turn]) / 2e-6

    response = ask(graph, base_link=base, tip_link=tip, joint_names=NAMES, position=Q)
    assert_close(pose_of(response), pose(Q))
    expected = np.column_stack([column(step) for step in 1e-6 * np.eye(3)])
    np.testing.assert_allclose(jacobian_of(response), expected, atol=1e-8)


def test_dynamics_match_pinocchio(graph):
    reference, order = Reference(BRANCHED, "d"), [1, 2, 0]
    response = ask(
        graph,
        service=GetDynamics,
        joint_names=[NAMES[i] for i in order],
        position=Q[order],
        velocity=QD[order],
        acceleration=QDD[order],
    )
    gravity = reference.gravity_torque(Q)
    mass = reference.mass_matrix(Q)[np.ix_(order, order)]
    assert_close(np.reshape(response.mass_matrix, (3, 3)), mass)
    assert_close(response.gravity_torque, gravity[order])
    assert_close(
        response.coriolis_torque, (reference.inverse_dynamics(Q, QD, 0 * Q) - gravity)[order]
    )
    assert_close(response.effort, reference.inverse_dynamics(Q, QD, QDD)[order])


def test_empty_fields_mean_the_latest_state(graph):
    reference = Reference(BRANCHED, "d")
    for q in (0.5 * Q, Q):
        state = JointState(
            name=["other", *NAMES[::-1]], position=[9.0, *q[::-1]], velocity=[9.0, *QD[::-1]]
        )

        def answered_at_this_state(state=state, q=q):
            graph.publish("branched/joint_states", state)
            response = ask(graph)
            return response.success and np.allclose(pose_of(response), reference.pose(q))

        graph.wait_for(answered_at_this_state, "an answer at the published state")
    response = ask(graph)
    assert (response.joint_names, response.axes) == (NAMES, ["x", "y", "z", "rx", "ry", "rz"])
    twist = xyz(response.twist.linear) + xyz(response.twist.angular)
    assert_close(twist, reference.jacobian(Q) @ QD)
    assert_close(ask(graph, service=GetDynamics).effort, reference.inverse_dynamics(Q, QD, 0 * Q))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"tip_link": "basse"}, "tip_link 'basse' is not a link of the robot. Did you mean 'base'"),
        ({"base_link": "nowhere"}, "base_link 'nowhere'"),
        ({"joint_names": ["a_joint", "b_joint", "d_jiont"]}, "Did you mean 'd_joint'"),
        ({"joint_names": ["a_joint", "b_joint", "b_joint"]}, "named twice"),
        ({"joint_names": NAMES[:2], "position": Q[:2]}, "lacks d_joint"),
        ({"position": [0.0] * 4}, "position has 4 values, but there are 3 joints"),
        ({"position": [0.0, math.nan, 0.0]}, "position[1] is nan"),
        ({"velocity": [0.0]}, "velocity has 1 values"),
        ({"axes": ["x", "yaw"]}, "no axis 'yaw'"),
        ({"axes": ["x", "x"]}, "twice"),
        ({"wrench": Wrench(torque=Vector3(z=math.nan))}, "wrench.torque[2] is nan"),
        ({"service": GetDynamics, "position": [0.0]}, "position has 1 values"),
        ({"service": GetDynamics, "position": [0.0, 0.0, math.inf]}, "position[2] is inf"),
        ({"service": GetDynamics, "acceleration": [math.nan] * 3}, "acceleration[0] is nan"),
        ({"service": GetDynamics, "acceleration": [1.0]}, "acceleration has 1 values"),
        ({"service": GetDynamics, "velocity": [1e200] * 3}, "must be finite"),
        ({"service": GetDynamics, "joint_names": ["e_joint"]}, "no joint 'e_joint'"),
        ({"arm": "planar", "position": []}, "no state of the arm has come"),
    ],
)
def test_a_bad_request_gets_a_message(graph, fields, cause):
    response = ask(graph, **{"position": Q, **fields})
    assert not response.success
    assert cause in response.message


def test_a_robot_without_inertias_has_a_jacobian_but_no_dynamics(graph):
    assert jacobian_of(ask(graph, "massless", position=[0.3])).T.tolist() == [[0, 0, 0, 1, 0, 0]]
    response = ask(graph, "massless", GetDynamics, position=[0.3])
    assert not response.success
    assert "hand" in response.message


def test_solve_ik_finds_the_joints_of_a_pose_in_any_frame(graph):
    reference = Reference(BRANCHED, "d")
    start = Q + 0.2
    pose = np.linalg.inv(reference.pose(start, "b")) @ reference.pose(Q)
    target = PoseStamped(header=Header(frame_id="branched/b"), pose=to_pose(pose))
    response = ask(
        graph, service=SolveIk, target=target, joint_names=NAMES[::-1], start=start[::-1]
    )
    assert response.success, response.message
    np.testing.assert_allclose(response.position, Q[::-1], atol=1e-4)


def test_solve_ik_says_how_far_out_of_reach_a_target_is(graph):
    target = PoseStamped(header=Header(frame_id="plane"))
    target.pose.position.x = 2.5
    response = ask(graph, "planar", SolveIk, target=target, start=[0.3, 0.4], axes=["x", "z"])
    assert (response.success, response.message) == (False, "The target is out of reach.")
    assert response.position_error == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"start": [0.3]}, "start has 1 values"),
        ({"start": [0.3, math.nan]}, "start[1] is nan"),
        ({"joint_names": ["joint1", "elbow"]}, "no joint 'elbow'"),
        ({"axes": ["yaw"]}, "no axis 'yaw'"),
        ({"target": PoseStamped(header=Header(frame_id="planar/tpi"))}, "mean 'planar/tip'"),
        ({"target": PoseStamped(pose=Pose(position=Point(y=math.nan)))}, "position[1] is nan"),
        ({"target": PoseStamped(pose=Pose(orientation=Quaternion(w=0.0)))}, "zero quaternion"),
        ({"target": PoseStamped(pose=Pose(orientation=Quaternion(x=math.nan)))}, "[0] is nan"),
    ],
)
def test_solve_ik_refuses_a_bad_request(graph, fields, cause):
    response = ask(graph, "planar", SolveIk, **{"start": [0.3, 0.4], **fields})
    assert (response.success, list(response.position)) == (False, [])
    assert cause in response.message
