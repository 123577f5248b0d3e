"""The shipped parameter files for makers' arms, against their makers' URDFs."""

import pytest

pytest.importorskip("rclpy")

from support.robots import robot_path

from arm_control.bringup.running_robot import check_settings
from arm_control.description import share_directory
from arm_control.experiments.scenario import Scenario
from arm_control.settings.overlay import load_settings


@pytest.mark.parametrize(
    ("name", "urdf", "rate", "topic", "send_gravity"),
    [
        ("universal_robots", "ur5e.urdf", 500, "joint_states", False),
        ("franka_fr3", "fr3.urdf", 1000, "franka/joint_states", False),
        ("kinova_gen3", "gen3_2f85.urdf", 1000, "joint_states", True),
    ],
)
def test_each_fits_its_arm_and_reaches_every_node(tmp_path, name, urdf, rate, topic, send_gravity):
    robot = tmp_path / urdf  # The driver's own description has no prefix.
    robot.write_text(robot_path(robot.stem).read_text().replace('"gen3_', '"'))
    file = share_directory() / f"config/robots/{name}.yaml"
    scenario = Scenario.load(file, robot=str(robot))
    check_settings(scenario, ["pd", "osc"])
    assert scenario.dt == 1 / rate
    assert scenario.values_of("watchdog")["command_joints"] == scenario.arm.joint_names
    for node in ("watchdog", "pd_controller", "osc_controller"):
        values = scenario.values_of(node)
        assert (values["state_topic"], values["send_gravity"]) == (topic, send_gravity)
        assert values["force_limit"] > 0


def test_they_are_not_among_the_defaults():
    assert load_settings().for_node("watchdog")["command_topic"] == "joint_efforts"
