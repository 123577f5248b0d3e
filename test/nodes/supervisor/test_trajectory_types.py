"""The control_msgs that the tests use, be it our stand-in, is the one that MoveIt speaks."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

action = pytest.importorskip("control_msgs.action")

# As rosidl generates them from ros-controls/control_msgs 5.8.0, of Jazzy. The action's hash covers
# every type inside it; the others tell which one differs.
HASHES = {
    "action/FollowJointTrajectory": (
        "738ebcb7a2d7cfa42f9f1001cc99ce3a4383d1cfe508015d9be8485e4b1c66f6"
    ),
    "action/FollowJointTrajectory_Goal": (
        "8a9060704b269608f5a340934cc26e66869dd14bdac29e2e7fd9ec8b9882d205"
    ),
    "action/FollowJointTrajectory_Result": (
        "8002e99ed2c14c6faa522f2a93c26d744c5982f254f9e98ff9c6f19789bdb220"
    ),
    "action/FollowJointTrajectory_Feedback": (
        "3fd0aaecf71725121ae1ff7f01098a5e0da581e672be18a6b2c286cb43d96b49"
    ),
    "msg/JointComponentTolerance": (
        "739ea7566931944d33830fa10f1bf5e7a7fbdc3172bce7a7eaac642bd6e3ffa4"
    ),
    "msg/JointTolerance": "c254f9cece0f3b733017b6990fd46d1326e25242d6b8844398c97d9a88e7d648",
}


@pytest.mark.skipif(os.environ.get("ROS_DISTRO", "jazzy") != "jazzy", reason="They are Jazzy's.")
def test_the_type_hashes_are_those_of_the_real_package():
    name = "share/control_msgs/action/FollowJointTrajectory.json"
    file = next(up / name for up in Path(action.__file__).parents if (up / name).exists())
    built = {
        each["type_name"]: each["hash_string"]
        for each in json.loads(file.read_text())["type_hashes"]
    }
    for kind, digest in HASHES.items():
        assert built[f"control_msgs/{kind}"] == f"RIHS01_{digest}", kind


def test_so_are_the_result_codes_which_no_hash_covers():
    names = ["SUCCESSFUL", "INVALID_GOAL", "INVALID_JOINTS", "OLD_HEADER_TIMESTAMP"]
    names += ["PATH_TOLERANCE_VIOLATED", "GOAL_TOLERANCE_VIOLATED"]
    result = action.FollowJointTrajectory.Result
    assert [getattr(result, name) for name in names] == [0, -1, -2, -3, -4, -5]


def test_another_control_msgs_is_never_hidden_by_the_stand_in(tmp_path):
    (tmp_path / "control_msgs").mkdir()
    (tmp_path / "control_msgs/__init__.py").touch()
    program = """
import os
from support.control_msgs_stand_in import provide_control_msgs
before = dict(os.environ)
provide_control_msgs()
import control_msgs
assert os.environ == before and "libcontrol_msgs" not in open("/proc/self/maps").read()
print(control_msgs.__file__)
"""
    path = os.pathsep.join(map(str, [tmp_path, Path(__file__).parents[2]]))
    found = subprocess.check_output(
        [sys.executable, "-c", program], env={**os.environ, "PYTHONPATH": path}, text=True
    )
    assert Path(found.strip()) == tmp_path / "control_msgs/__init__.py"
