"""The description that the launch file and the commands share. It needs no ROS."""

from xml.etree import ElementTree

import pytest
import yaml

from arm_control.bringup.graph import describe_graph
from arm_control.controllers import controller_names
from arm_control.description import share_directory
from arm_control.errors import ArmControlError, ArmControlWarning

pytestmark = pytest.mark.usefixtures("install")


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


def test_every_node_gets_the_mass_the_limits_and_the_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The nodes run in another folder.
    (tmp_path / "limits.yaml").write_text("joint_limits: {joint1: {max_velocity: 0.25}}")
    file = tmp_path / "params.yaml"
    file.write_text("/**: {ros__parameters: {joint_limits: limits.yaml, state_topic: from_file}}")
    arguments = {"namespace": "left", "total_mass": "7", "state_topic": "fr3/states"}
    with pytest.warns(ArmControlWarning, match="guess"):
        graph = describe_graph(file, task="hold", viewer=True, **arguments)
    assert graph.scenario.arm.limits.velocity[0] == 0.25
    links = graph.scenario.arm.chain.robot.links.values()
    assert sum(link.inertial.mass for link in links if link.inertial) == pytest.approx(7)
    shared = {"total_mass": 7.0, "joint_limits": str(tmp_path / "limits.yaml")}
    shared |= {"state_topic": "fr3/states", "frame_prefix": "left/"}
    for node in graph.nodes:
        assert shared.items() <= node.parameters.items(), node.name


@pytest.mark.parametrize("line", ["state_topic: a", "frame_prefix: a/", "total_mass: 2"])
def test_one_node_cannot_have_those_alone(tmp_path, line):
    (tmp_path / "params.yaml").write_text(f"supervisor: {{ros__parameters: {{{line}}}}}")
    with pytest.raises(ArmControlError, match=f"differ in {line.split(':')[0]}"):
        describe_graph(tmp_path / "params.yaml")


def test_with_simulated_time_our_simulator_is_the_clock():
    found = nodes(use_sim_time=True)
    assert found["simulator"].parameters["publish_clock"] is True
    assert found["supervisor"].parameters["use_sim_time"] is True
    assert nodes()["simulator"].parameters["publish_clock"] is False


def test_the_tolerances_of_a_joint_reach_the_supervisor_if_the_arm_has_it(tmp_path):
    file = tmp_path / "params.yaml"
    text = "supervisor:\n  ros__parameters:\n    constraints:\n      joint2: {goal: 1}\n"
    file.write_text(text)
    assert nodes(file)["supervisor"].parameters["constraints.joint2.goal"] == 1.0
    for old, new, cause in (("joint2", "joint.2", "no joint 'joint.2'"), ("1", "-1", "between")):
        file.write_text(text.replace(old, new))
        with pytest.raises(ArmControlError, match=f"params.yaml:4: .*{cause}"):
            nodes(file)


def test_robot_state_publisher_takes_over_tf_where_it_is_installed(install):
    assert nodes()["visualizer"].parameters["publish_tf"] is True
    install("robot_state_publisher")
    found = nodes(namespace="/left")
    theirs = found["robot_state_publisher"].parameters
    assert found["visualizer"].parameters["publish_tf"] is False
    assert theirs["frame_prefix"] == "left/"
    robot = ElementTree.fromstring(theirs["robot_description"])
    assert robot.get("name") == "three_link"
    for link in robot.iter("link"):  # RViz paints a link in one colour.
        assert len({material.get("name") for material in link.iter("material")}) <= 1
    assert found["robot_state_publisher"].proxy_signals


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
        ({"state_topic": "joint states"}, "not a topic's name"),
        ({"state_topic": "a" * 201}, "up to 200"),
        ({"state_topic": "/left/joint_efforts", "namespace": "left"}, "write themselves"),
        ({"frame_prefix": "left arm/"}, "no spaces"),
        ({"total_mass": "heavy"}, "total_mass must be a finite number"),
        ({"joint_limits": "missing.yaml"}, "missing.yaml"),
        ({"robot": "missing.urdf"}, "missing.urdf"),
    ],
)
def test_mistakes_are_refused_before_anything_starts(options, cause):
    with pytest.raises(ArmControlError, match=cause):
        describe_graph(**options)
