"""The names that a user chooses: the namespace, the state topic and the prefix of TF frames."""

from __future__ import annotations

import re
import reprlib

from arm_control.errors import ArmControlError

NODE_SUFFIX = "_controller"  # After a controller's name, in that of its node.
DEFAULT_STATE_TOPIC = "joint_states"
AUTOMATIC_PREFIX = "auto"
MAX_NAME_LENGTH = 200  # ROS takes 247 characters, with the namespace.
# In the environment of nodes whose launcher has read the robot, and shown its warnings.
ROBOT_WAS_CHECKED = "_ARM_CONTROL_ROBOT_WAS_CHECKED"

_NO_PREFIX = "none"  # A launch argument cannot be empty.
_PATH = r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*"
_OTHER_JOINT_STATE_TOPICS = ("joint_efforts", "controller_efforts", "display_joint_states")


def checked_namespace(namespace: str) -> str:
    """Return a namespace without a slash at either end.

    Raises:
        ArmControlError: If ROS would not take it.
    """
    if not re.fullmatch(f"({_PATH})?", namespace.strip("/"), re.ASCII):
        raise ArmControlError(
            f"{namespace!r} is not a ROS namespace. Use letters, digits and underscores, "
            "starting with a letter, as in 'left' or 'cell_1/left'."
        )
    return namespace.strip("/")


def checked_state_topic(topic: str, namespace: str) -> str:
    """Return `topic`, if it can carry the states of the nodes in `namespace`.

    Raises:
        ArmControlError: If it is no topic's name, or the nodes write that topic themselves.
    """
    if len(topic) > MAX_NAME_LENGTH or not re.fullmatch(f"/?{_PATH}", topic, re.ASCII):
        raise ArmControlError(
            f"state_topic {reprlib.repr(topic)} is not a topic's name. Use up to "
            f"{MAX_NAME_LENGTH} letters, digits, underscores and slashes, as in "
            "'franka/joint_states'. A slash in front leaves the namespace out."
        )
    if topic.removeprefix(f"/{namespace_prefix(namespace)}") in _OTHER_JOINT_STATE_TOPICS:
        raise ArmControlError(f"state_topic cannot be {topic!r}, which the nodes write themselves.")
    return topic


def namespace_prefix(namespace: str) -> str:
    """Return "left/" for the namespace /left, and "" for none."""
    return f"{namespace.strip('/')}/".lstrip("/")


def chosen_frame_prefix(choice: str, namespace: str) -> str:
    """Return what the parameter `frame_prefix` puts before a link's name in TF.

    Args:
        choice: The parameter's value: a prefix, "none", or "auto" for that of `namespace`.
        namespace: The nodes' own.

    Raises:
        ArmControlError: If no frame's name can begin with `choice`.
    """
    if choice == AUTOMATIC_PREFIX:
        return namespace_prefix(namespace)
    if len(choice) > MAX_NAME_LENGTH or not choice.isprintable() or " " in choice:
        raise ArmControlError(
            f"frame_prefix {reprlib.repr(choice)} cannot begin a frame's name. Use up to "
            f"{MAX_NAME_LENGTH} characters and no spaces, as in 'left/', or 'none'."
        )
    return "" if choice == _NO_PREFIX else choice.lstrip("/")  # TF drops a slash in front.
