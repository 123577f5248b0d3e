"""The visualizer, in its own process: its frames against Pinocchio, and its markers."""

import itertools

import numpy as np
import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String
from support import urdf_text as urdf
from support.reference import Reference, assert_close
from support.ros import Graph
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from arm_control.model import Arm
from arm_control.model.workspace import workspace_outline
from arm_control.nodes.common import qos
from arm_control_interfaces.msg import Goal

STRIPE = (
    '<visual><geometry><sphere radius="1"/></geometry><material><color rgba="{}"/></material>'
    "</visual>"
)
ROBOT = urdf.robot(
    urdf.limb("base", "mount", "fixed"),
    urdf.serial("mount", "a", "b", "c"),
    urdf.limb("c", "tool", "fixed"),
    urdf.limb("b", "twin", inside=urdf.mimic("a_joint", 2)),
    urdf.link("stripes", "".join(STRIPE.format(rgba) for rgba in ("1 0 0 1", "0 1 0 1"))),
    urdf.joint("stripes_joint", "a", "stripes", "fixed"),
    urdf.limb("c", "finger", "prismatic", limit=urdf.LIMIT.replace('"-2"', '"0.1"')),
)
NAMES = ["a_joint", "b_joint", "c_joint"]
Q = np.array([0.3, -0.7, 1.1])


class Display:
    """Plays the plant and the supervisor, and keeps what RViz would."""

    def __init__(self, graph):
        self.graph, self.markers = graph, {}
        self._seconds = itertools.count(100)
        graph.node.create_subscription(MarkerArray, "markers", self._on_markers, 10)

    def _on_markers(self, array):
        for marker in array.markers:
            self.markers.pop(marker.ns, None)
            if marker.action == Marker.ADD:
                self.markers[marker.ns] = marker

    def next_stamp(self):
        return Time(sec=next(self._seconds))

    def hold(self, q, until, run="run:1"):
        """Publish the state `q` until a condition holds."""

        def publish_and_check():
            header = Header(stamp=self.next_stamp(), frame_id=run)
            state = JointState(header=header, name=NAMES, position=list(q))
            self.graph.publish("joint_states", state)
            return until()

        return self.graph.wait_for(publish_and_check)

    def move(self, q, run="run:1"):
        """Return once the ellipsoid has followed the tip to `q`."""
        tip = Reference(ROBOT, "tool").pose(q)[:3, 3]

        def arrived():
            marker = self.markers.get("manipulability")
            return marker and np.allclose(xyz(marker.pose.position), tip)

        self.hold(q, arrived, run)
        return tip


@pytest.fixture(scope="module")
def robot_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("robot") / "robot.urdf"
    path.write_text(ROBOT)
    return str(path)


@pytest.fixture(scope="module")
def display(robot_file):
    with Graph("left") as graph:
        graph.start("visualizer", robot=robot_file, tip="tool")
        yield Display(graph)


def xyz(message):
    return np.array([message.x, message.y, message.z])


def rotation(quaternion):
    return Rotation.from_quat([*xyz(quaternion), quaternion.w]).as_matrix()


def test_tf_places_every_link_under_the_namespace(display):
    graph = display.graph
    display.move(Q)
    moving = graph.record(TFMessage, "/tf")
    fixed = graph.record(TFMessage, "/tf_static", qos.LATCHED)
    description = graph.record(String, "robot_description", qos.LATCHED)
    display.hold(Q, lambda: len(moving) > 2 and fixed and description)

    assert Reference(description[0].data, "tool").joint_names == NAMES
    stamps = [message.transforms[0].header.stamp.sec for message in moving]
    assert stamps[0] >= 100 and stamps == sorted(set(stamps))
    above = {each.child_frame_id: each for each in fixed[0].transforms + moving[-1].transforms}

    def pose(frame):
        if frame == "left/base":
            return np.eye(4)
        step, transform = np.eye(4), above[frame].transform
        step[:3, :3], step[:3, 3] = rotation(transform.rotation), xyz(transform.translation)
        return pose(above[frame].header.frame_id) @ step

    for link in ("mount", "a", "b", "c", "tool", "twin", "finger"):
        assert_close(pose(f"left/{link}"), Reference(ROBOT, "tool").pose(Q, link))
    assert 'name="stripes_visual_2"' in description[0].data
    assert_close(pose("left/stripes_visual_2"), pose("left/stripes"))


def test_a_listener_that_starts_during_a_pause_gets_the_frames(display):
    graph, stamp = display.graph, display.next_stamp()
    paused = JointState(header=Header(stamp=stamp, frame_id="run:1"), name=NAMES, position=list(Q))
    for _ in range(2):  # The second starts once the first has been served.
        heard = graph.record(TFMessage, "/tf")
        graph.wait_for(
            lambda heard=heard: (
                graph.publish("joint_states", paused)
                or (heard and heard[-1].transforms[0].header.stamp == stamp)
            )
        )


def test_the_ellipsoid_has_the_shape_of_the_jacobian(display):
    display.move(Q)
    marker = display.markers["manipulability"]
    axes = rotation(marker.pose.orientation) * xyz(marker.scale)
    linear = Reference(ROBOT, "tool").jacobian(Q)[:3]
    np.testing.assert_allclose(axes @ axes.T, 0.3**2 * linear @ linear.T, atol=1e-5)
    assert marker.header.frame_id == "left/base"


def test_the_trail_follows_the_tip_and_a_reset_clears_it_and_the_goal(display):
    graph = display.graph
    tips = [display.move(Q + step) for step in (0.0, 0.2, 0.4)]
    assert_close([xyz(point) for point in display.markers["trail"].points[-3:]], tips)
    graph.publish("goal", Goal(kind=Goal.POINT, run="run:1"), qos.LATCHED)
    graph.wait_for(lambda: "goal" in display.markers)

    display.move(Q, run="run:2")
    graph.wait_for(lambda: not {"trail", "goal"} & set(display.markers))


def test_each_kind_of_goal_is_drawn(display):
    display.move(Q + 0.1)
    graph, pose = display.graph, Pose(position=Point(x=0.1, y=0.2, z=0.3))

    def show(kind, drawn, **fields):
        graph.publish("goal", Goal(kind=kind, run="run:1", pose=pose, **fields), qos.LATCHED)
        graph.wait_for(lambda: {ns for ns in display.markers if ns.startswith("goal")} == drawn)

    show(Goal.POSE, {"goal", "goal_axes"})
    assert display.markers["goal"].pose == pose
    path = {"joint_names": NAMES[::-1], "times": [0.0, 1.0], "positions": [0.0] * 3 + [*Q[::-1]]}
    show(Goal.TRAJECTORY, {"goal", "goal_path"}, **path)
    end = display.markers["goal_path"].points[-1]
    assert_close(xyz(end), Reference(ROBOT, "tool").pose(Q)[:3, 3])
    show(Goal.TRAJECTORY, set(), **{**path, "positions": [0.0] * 4})
    show(Goal.POINT, {"goal"})
    show(Goal.HOLD, set())


def test_the_active_controller_is_named(display):
    for name in ("pd", "lqr"):
        display.graph.publish("active_controller", String(data=name), qos.LATCHED)
        display.graph.wait_for(
            lambda name=name: display.markers.get("controller", Marker()).text == name
        )


def test_a_display_that_was_reset_gets_the_workspace_again(display):
    display.markers.clear()
    surface = display.graph.wait_for(lambda: display.markers.get("workspace"))
    assert surface.type == Marker.TRIANGLE_LIST
    assert len(surface.points) >= 30 and len(surface.points) % 3 == 0
    corners = np.reshape([xyz(point) for point in surface.points], (-1, 3, 3))
    upward = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2]
    assert upward[upward > 0].sum() == pytest.approx(-upward[upward < 0].sum())  # Both sides.
    assert upward.max() > 0
    assert len(surface.colors) == len(surface.points)  # Else RViz shades it black from behind.


def test_the_workspace_of_a_planar_arm_is_its_disc():
    outline = workspace_outline(Arm.from_urdf("two_link"))
    np.testing.assert_allclose(outline[:, 1], 0, atol=1e-9)
    shoulder = Arm.from_urdf("two_link").link_poses([0, 0])["plane"][:3, 3]
    np.testing.assert_allclose(np.linalg.norm(outline - shoulder, axis=1), 2, rtol=0.01)


def test_the_workspace_of_a_spatial_arm_is_level_and_holds_the_tip():
    arm = Arm.from_urdf("seven_link")
    outline, tip = workspace_outline(arm), arm.pose(arm.home)[:3, 3]
    np.testing.assert_allclose(outline[:, 2], tip[2])
    assert Delaunay(outline[:, :2]).find_simplex(tip[:2]) >= 0


def test_robot_state_publisher_gets_every_joint_at_the_display_rate(robot_file):
    with Graph() as graph:
        graph.start("visualizer", robot=robot_file, tip="tool", publish_tf=False, display_rate=10)
        states = graph.record(JointState, "display_joint_states")
        Display(graph).hold(Q, lambda: len(states) > 3)
        expected = {**dict(zip(NAMES, Q)), "twin_joint": 2 * Q[0], "finger_joint": 0.1}
        assert dict(zip(states[-1].name, states[-1].position)) == pytest.approx(expected)
        # Stamps count the states that were published, so a gap shows that some were skipped.
        assert states[-1].header.stamp.sec - states[0].header.stamp.sec >= len(states)
        assert graph.node.count_publishers("/tf") == 0
        assert graph.node.count_publishers("robot_description") == 0
