"""Fit the shipped RViz configuration to an arm."""

from __future__ import annotations

import yaml

from arm_control.description import share_directory
from arm_control.model import Arm


def fitted_config(arm: Arm, namespace: str) -> str:
    """Return config/arm.rviz with the arm's frames, and the grid and camera at its scale."""
    config = yaml.safe_load((share_directory() / "config/arm.rviz").read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    displays = {display["Name"]: display for display in manager["Displays"]}
    # The root, because it is upright where the base need not be.
    manager["Global Options"]["Fixed Frame"] = f"{namespace}/{arm.chain.robot.root}".lstrip("/")
    displays["Robot"]["TF Prefix"] = namespace  # RViz adds the slash.
    displays["Grid"]["Cell Size"] = float(f"{arm.reach / 10:.0e}")

    root_from_base = arm.chain.root_from_base
    tip = (root_from_base @ arm.link_poses(arm.home)[arm.tip])[:3, 3]
    middle = (root_from_base[:3, 3] + tip) / 2
    view = manager["Views"]["Current"]
    view["Distance"] = 3 * float(arm.reach)
    view["Focal Point"] = dict(zip("XYZ", middle.tolist()))
    return yaml.safe_dump(config, allow_unicode=True, sort_keys=False)
