"""The description that the launch file and the commands share. It needs no ROS."""

from xml.etree import ElementTree

import pytest
import yaml

from arm_control.controllers import controller_names
from arm_control.description import share_directory
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.nodes.graph import describe_graph


@pytest.fixture(autouse=True)
def install(tmp_path, monkeypatch):
    """Start from a prefix with no other package, and return a function that adds one."""
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))

    def install(package):
        (tmp_path / "lib" / package).mkdir(parents=True)
        (tmp_path / "lib" / package / package).touch(0o755)

    return install


def nodes(*args, **options):
    return {node.name: node for node in describe_graph(*args, **options).nodes}


def test_by_default_every_controller_runs():
    controllers = {f"{name}_controller" for name in controller_names()}
    assert set(nodes()) == {"simulator", "supervisor", "kinematics", "visualizer"} | controllers


def test_nodes_agree_on_the_arm_and_the_rate(tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text(
        "/**: {ros__parameters: {robot: seven_link, effort_limit: 50}}\n"
        "simulator: {ros__parameters: {rate: 500}}\n"
        "supervisor: {ros__parameters: {controllers: [pd]}}\n"
    )
    found = nodes(file, robot="two_link", controller="lqr", task="circle")
    assert {node.parameters["robot"] for node in found.values()} == {
        str(share_directory() / "urdf/two_link.urdf")
    }
    assert found["supervisor"].parameters["controllers"] == ["lqr", "pd"]
    assert found["lqr_controller"].parameters["rate"] == 500
    for name in ("simulator", "supervisor", "pd_controller", "task_player"):
        assert found[name].parameters["effort_limit"] == 50


def test_robot_state_publisher_takes_over_tf_where_it_is_installed(install):
    assert nodes()["visualizer"].parameters["publish_tf"] is True
    install("robot_state_publisher")
    found = nodes(namespace="/left")
    theirs = found["robot_state_publisher"].parameters
    assert found["visualizer"].parameters["publish_tf"] is False
    assert theirs["frame_prefix"] == "left/"
    assert ElementTree.fromstring(theirs["robot_description"]).get("name") == "three_link"


def test_rviz_opens_on_the_robot_with_a_tool_that_sends_goals(install):
    with pytest.warns(ArmControlWarning, match="rviz2 is not installed"):
        assert "rviz2" not in nodes(rviz=True)
    install("rviz2")
    text = nodes(rviz=True, namespace="left")["rviz2"].files["--display-config"]
    config = yaml.safe_load(text)
    manager, window = config["Visualization Manager"], config["Window Geometry"]
    displays = {each["Class"].split("/")[1]: each for each in manager["Displays"]}
    tools = {each["Class"].split("/")[1]: each for each in manager["Tools"]}
    assert manager["Global Options"]["Fixed Frame"] == "left/base_link"
    assert displays["RobotModel"]["TF Prefix"] == "left"
    assert displays["MarkerArray"]["Topic"]["Value"] == "markers"
    assert tools["PublishPoint"]["Topic"]["Value"] == "target_point"
    assert manager["Views"]["Current"]["Distance"] > 3.9  # The arm's reach.
    assert window["Hide Left Dock"] is window["Hide Right Dock"] is False  # RViz has no default.


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"plant": "simulatr"}, "Did you mean 'simulator'"),
        ({"task": "circel"}, "Did you mean 'circle'"),
        ({"controller": "lqq"}, "Did you mean 'lqr'"),
        ({"namespace": "left arm"}, "not a ROS namespace"),
        ({"robot": "missing.urdf"}, "missing.urdf"),
    ],
)
def test_mistakes_are_refused_before_anything_starts(options, cause):
    with pytest.raises(ArmControlError, match=cause):
        describe_graph(**options)
