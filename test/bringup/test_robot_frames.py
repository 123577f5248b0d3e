"""The names under which a running robot publishes its frames are heard, and not assumed."""

import pytest
import yaml

pytest.importorskip("rclpy")

from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Header
from support.ros import Graph
from tf2_msgs.msg import TFMessage

from arm_control.bringup.graph import describe_graph
from arm_control.bringup.robot_frames import FrameListener
from arm_control.description import load_robot
from arm_control.errors import ArmControlWarning
from arm_control.nodes.common import qos


@pytest.fixture
def graph():
    with Graph("cell/left") as graph:
        yield graph


def latch(graph, topic, *prefixes):
    transforms = [
        TransformStamped(header=Header(frame_id=f"{each}link2"), child_frame_id=f"{each}tip")
        for each in prefixes
    ]
    transforms.append(TransformStamped(header=Header(frame_id="cell"), child_frame_id="a_tip"))
    graph.node.create_publisher(TFMessage, topic, qos.LATCHED).publish(
        TFMessage(transforms=transforms)
    )


@pytest.mark.parametrize(
    ("published", "chosen", "prefix"),
    [
        ([""], None, ""),
        (["r1/"], None, "r1/"),
        (["", "cell/left/", "cell/right/"], None, "cell/left/"),
        (["", "left/", "right/"], None, "left/"),
        (["", "right/"], None, ""),
        (["", "right/"], "right/", "right/"),
    ],
)
def test_the_prefix_is_the_one_that_tf_has(graph, published, chosen, prefix):
    listener = FrameListener(graph.node)
    latch(graph, "/tf_static", *published)
    assert listener.frames_of(load_robot("two_link"), chosen) == (prefix, False)


def test_without_tf_the_namespace_is_not_assumed(graph):
    assert FrameListener(graph.node).frames_of(load_robot("two_link")) == ("", False)


def test_between_two_strangers_the_user_is_asked_to_choose(graph):
    listener = FrameListener(graph.node)
    latch(graph, "/tf_static", "r1/", "r2/")
    with pytest.warns(ArmControlWarning, match="'r1/' and 'r2/'. Choose one with frame_prefix"):
        listener.frames_of(load_robot("two_link"))


def test_the_nodes_and_rviz_follow_a_robot_with_tf_topics_of_its_own(graph, monkeypatch):
    monkeypatch.setattr("arm_control.bringup.graph.installed_program", lambda name: name)
    monkeypatch.setenv("ROS_DOMAIN_ID", graph.env["ROS_DOMAIN_ID"])
    latch(graph, "tf_static", "r1/")
    *ours, rviz = describe_graph(
        plant="none", robot="two_link", namespace="cell/left", rviz=True
    ).nodes
    assert {node.parameters["frame_prefix"] for node in ours} == {"r1/"}
    assert rviz.remappings == {"/tf": "tf", "/tf_static": "tf_static"}
    config = yaml.safe_load(rviz.files["--display-config"])["Visualization Manager"]
    assert config["Global Options"]["Fixed Frame"] == "r1/base_link"
