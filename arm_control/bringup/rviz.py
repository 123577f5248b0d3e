"""Whether RViz can open, and on which configuration: the user's, or ours fitted to the arm."""

from __future__ import annotations

import contextlib
import hashlib
import math
import os
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import yaml

from arm_control.description import resolve_url, share_directory
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.files.encodings import encoding_of
from arm_control.files.output import user_path, write_atomically
from arm_control.model import Arm
from arm_control.model.workspace import plane_of_travel

MAX_CONFIG_BYTES = 4 * 2**20

_HEADER = "# arm_control fits this file to the robot at each start, until you change it. {}\n"
_OBLIQUE = 0.5  # rad between the camera's line of sight and the normal of an upright plane


def has_display() -> bool:
    """Tell whether a window can open, and warn if not. Without a display, rviz2 aborts."""
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return True
    warnings.warn("DISPLAY is not set, so RViz does not open.", ArmControlWarning, 2)
    return False


def checked_config(name: str | Path) -> Path:
    """Return the path of a user's configuration. Given a wrong one, RViz shows an empty scene.

    Raises:
        ArmControlError: If the file `name` is missing, unreadable, too large, or of another kind.
    """
    path = resolve_url(str(name)).absolute()
    if not os.path.isfile(path):  # noqa: PTH113
        raise ArmControlError(
            f"There is no RViz configuration {path}. To make one, start without it, and choose "
            "File, Save Config As in RViz."
        )
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise ArmControlError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > MAX_CONFIG_BYTES:
        raise ArmControlError(
            f"{path}: an RViz configuration may have {MAX_CONFIG_BYTES // 2**20} MiB at most."
        )
    if "Visualization Manager" not in data.decode(encoding_of(data), errors="replace"):
        raise ArmControlError(f"{path} is not an RViz configuration: no 'Visualization Manager'.")
    return path


def fitted_config(arm: Arm, frame_prefix: str) -> str:
    """Return config/arm.rviz with the arm's frames, and the grid and camera at its scale."""
    config = yaml.safe_load((share_directory() / "config/arm.rviz").read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    displays = {display["Name"]: display for display in manager["Displays"]}
    # The root, because it is upright where the base need not be.
    manager["Global Options"]["Fixed Frame"] = frame_prefix + arm.chain.robot.root
    displays["Robot"]["TF Prefix"] = frame_prefix.removesuffix("/")  # RViz adds the slash.
    if frame_prefix and not frame_prefix.endswith("/"):
        message = (
            f"RViz draws a robot only if its frame_prefix ends in '/', unlike {frame_prefix!r}."
        )
        warnings.warn(message, ArmControlWarning, 2)
    displays["Grid"]["Cell Size"] = float(f"{arm.reach / 10:.0e}")

    root_from_base = arm.chain.root_from_base
    tip = (root_from_base @ arm.link_poses(arm.home)[arm.tip])[:3, 3]
    middle = (root_from_base[:3, 3] + tip) / 2
    view = manager["Views"]["Current"]
    view["Distance"] = 3 * float(arm.reach)
    view["Focal Point"] = dict(zip("XYZ", middle.tolist()))
    if plane := plane_of_travel(arm):  # Seen on edge, it could not be clicked.
        normal = root_from_base[:3, :3] @ plane.axes[2]
        yaw = view["Yaw"] - _OBLIQUE
        if abs(normal[2]) < 0.99:
            x, y, _ = normal * np.copysign(1, normal[:2] @ [math.cos(yaw), math.sin(yaw)])
            view["Yaw"] = round((math.atan2(y, x) + _OBLIQUE) % (2 * math.pi), 2)
    return yaml.safe_dump(config, allow_unicode=True, sort_keys=False)


def lasting_path(arm: Arm, frame_prefix: str) -> Path:
    """Return where the configuration of this robot, in these frames, is kept."""
    robot = arm.chain.robot
    words = (re.sub(r"\W+", "_", each)[:25] for each in (robot.name, frame_prefix + robot.root))
    name = ".".join(words)
    if name != f"{robot.name}.{frame_prefix.replace('/', '_')}{robot.root}":
        name += "." + _digest(f"{robot.name} {frame_prefix}{robot.root}")[:6]
    folder = user_path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").absolute()
    return folder / "arm_control" / f"{name}.rviz"


def keep_config(path: Path, fitted: str) -> bool:
    """Write the text `fitted` to `path`, but never over one that the user has saved or edited.

    Returns:
        Whether there is a configuration at `path`. If not, it warns.
    """
    try:
        with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
            text = file.read(MAX_CONFIG_BYTES).decode(errors="replace")
            if text.strip() and text != _signed(text.partition("\n")[2]):
                return True
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, _signed(fitted))
    except (OSError, ArmControlError) as error:
        message = f"RViz's Save will not last, so use Save Config As. {error}"
        warnings.warn(message, ArmControlWarning, 2)
        return False
    return True


def _signed(config: str) -> str:
    return _HEADER.format(_digest(config)) + config


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
