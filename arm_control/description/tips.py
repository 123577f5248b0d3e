"""Choosing the tip of an arm when the user names none."""

from __future__ import annotations

import logging
import re
from collections import defaultdict

from arm_control.description.robot import Joint, Robot
from arm_control.errors import ArmControlError

_LOGGER = logging.getLogger("arm_control")

_FINGER = re.compile("finger|knuckle|jaw|claw|thumb", re.IGNORECASE)
# How tool frames' names end, best first. The vague ones only settle a tie between leaves.
_TOOL_NAMES = ("tcp", "tool0|tool", "end_?effector|eef|ee", "tip")
_VAGUE_TOOL_NAMES = ("gripper", "hand|palm", "flange")
_MOST_CANDIDATES_LISTED = 12


def evident_tip(robot: Robot, anchor: str) -> str:
    """Return the tool frame of the one arm that grows from link `anchor`, or list the choices."""
    tree = _RigidTree(robot, anchor)
    candidates = sorted(name for end in tree.arm_ends() for name in tree.tool_frames(end))
    if not tree.branches[anchor]:
        raise ArmControlError(f"{robot.source}: no joint moves beyond link {anchor!r}.")
    if len(candidates) > 1:
        listed = ", ".join(candidates[:_MOST_CANDIDATES_LISTED])
        more = ", ..." if len(candidates) > _MOST_CANDIDATES_LISTED else "."
        raise ArmControlError(
            f"{robot.source}: robot {robot.name!r} has no one evident tip. "
            f"Set tip to one of: {listed}{more}"
        )
    _LOGGER.info("Using %r as the tip of %r; set tip to choose another.", candidates[0], robot.name)
    return candidates[0]


class _RigidTree:
    """The robot beyond `anchor`, as parts: sets of links fixed together, named for the first."""

    def __init__(self, robot: Robot, anchor: str) -> None:
        self._anchor = anchor
        self._links = {anchor: [anchor]}
        self._inner_links: set[str] = set()
        self.branches: dict[str, list[Joint]] = defaultdict(list)
        # Counts of driven joints: from the anchor to a part, and at most from its joint onwards.
        self._depth = {anchor: 0}
        self._length: dict[str, int] = {}
        part_of = {anchor: anchor}
        for joint in robot.joints.values():
            if (part := part_of.get(joint.parent)) is None:
                continue
            if joint.kind == "fixed":
                part_of[joint.child] = part
                self._links[part].append(joint.child)
                self._inner_links.add(joint.parent)
            else:
                part_of[joint.child] = joint.child
                self._links[joint.child] = [joint.child]
                self._depth[joint.child] = self._depth[part] + (joint.mimic is None)
                self.branches[part].append(joint)
        for joint in reversed(robot.joints.values()):
            beyond = (self._length[branch.child] for branch in self.branches[joint.child])
            self._length[joint.child] = (joint.mimic is None) + max(beyond, default=0)

    def arm_ends(self) -> list[str]:
        """Return the last part of each arm, before any fingers."""
        ends, pending = [], [self._anchor]
        while pending:
            part = pending.pop()
            if onward := self._onward(part):
                pending += [joint.child for joint in onward]
            else:
                ends.append(part)
        return ends

    def _onward(self, part: str) -> list[Joint]:
        """Return the joints by which an arm goes on from `part`."""
        branches = self.branches[part]
        longest = max((self._length[joint.child] for joint in branches), default=0)
        if self._depth[part] > 0:
            names = {joint.name for joint in branches}
            coupled = any(joint.mimic and joint.mimic.joint in names for joint in branches)
            driven = sum(self._length[joint.child] > 0 for joint in branches)
            # A hand has fingers that move as one, or several shorter than the arm behind them.
            if (coupled and longest == 1) or (driven > 1 and longest < self._depth[part]):
                return []
            if not _FINGER.search(part):
                branches = [joint for joint in branches if not _FINGER.search(joint.child)]
        # A head, a wheel or a linkage is much shorter than the arm beside it.
        return [joint for joint in branches if 2 * self._length[joint.child] >= longest]

    def tool_frames(self, part: str) -> list[str]:
        """Return the links of `part` that are likeliest to be its tool frame."""
        links = self._links[part]
        leaves = [link for link in links if link not in self._inner_links]
        for ending in _TOOL_NAMES + (_VAGUE_TOOL_NAMES if len(leaves) > 1 else ()):
            pattern = re.compile(f"(^|[^a-z])({ending})(_link|_frame)?$", re.IGNORECASE)
            if named := [link for link in links if pattern.search(link)]:
                return named
        return leaves
