"""Choosing the tip of an arm when the user names none.

The search follows the longest run of joints. It stops short of fingers, and of a last joint that is
named for a gripper, such as `gripper_joint` (but not `gripper_roll`). It also stops at a `tcp`,
`tool0` or `end_effector` frame if only one joint, and no tool frame, lies beyond. Among the links
fixed to the arm's end, it takes the first of these:

1. A name that ends in `tcp`, then `tool0` or `tool`, then `end_effector`, `eef` or `ee`, then
   `tip`.
2. An outermost link with such a word in its name, as `ee_gripper_link`.
3. Where the links branch, a name that ends in `gripper`, then `hand` or `palm`, then `flange`.
4. The outermost link.

It passes over a gripper's fixed finger and a collision twin such as `link7_sc`. Where the links
branch, it passes over cameras, markers and sensors too. If a choice remains, the error lists it.
"""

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
# The rest are matched against whole words of a name.
_TOOL = re.compile(r"\b(tcp|tool|effector|endeffector|eef|ee|grasp|grasping)\b")
_GRIP = re.compile(r"\b(grip|gripper|finger|jaw|claw|thumb)s?\b")
# A joint that aims a gripper, or is named for the links that it joins, does not close it.
_WRIST = re.compile(r"\b(wrist|roll|pitch|yaw|pan|tilt|rot[a-z]*|twist|swivel|base|mount|to)\b")
_JAW = re.compile(r"\bto (\w+ )*(finger|jaw|claw|thumb)s?\b")
_MOVING = re.compile(r"\b(moving|mover|movable)\b")
_SURE_TOOL_NAMES = "tcp|tool0|end_?effector"
# A second link for a link's collision shape, look or mass. Franka's end in _sc.
_TWIN = re.compile(
    r"\b(sc|coll?|collision|visual|inertial?|com|cog|capsule|geom|mesh)( link)?$|\bcollision\b"
)
_FITTING = re.compile(
    r"\b(cam|camera|optical|depth|colou?r|infra|rgb|realsense|marker|tag|aruco|apriltag|sensor|"
    r"imu|ft|cable|led|light|button|screw|fiducial|mocap|sphere|lidar)\b"
)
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
        self._fixed_to: dict[str, list[str]] = defaultdict(list)
        self._mounts = {joint.child: joint for joint in robot.joints.values()}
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
                self._fixed_to[joint.parent].append(joint.child)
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
            if not _GRIP.search(_words(self._mounts[part].name)):
                branches = [joint for joint in branches if not self._closes_a_gripper(joint)]
            if _ending_in(_SURE_TOOL_NAMES, self._links[part][1:]):
                branches = [joint for joint in branches if not self._is_last_and_bare(joint)]
        # A head, a wheel or a linkage is much shorter than the arm beside it.
        return [joint for joint in branches if 2 * self._length[joint.child] >= longest]

    def _closes_a_gripper(self, joint: Joint) -> bool:
        """Judge by the joint's name, or that of a link that slides, if no more arm lies beyond."""
        if not self._is_last_and_bare(joint):
            return False
        own, child = _words(joint.name), _words(joint.child)
        if joint.kind == "prismatic":
            return bool(_GRIP.search(f"{own} {child}"))
        return bool(
            (_GRIP.search(own) and not _WRIST.search(own))
            or _JAW.search(own)
            or (_GRIP.search(child) and _MOVING.search(child))
        )

    def _is_last_and_bare(self, joint: Joint) -> bool:
        """Tell whether neither a driven joint nor a tool frame lies beyond `joint`."""
        tools = (_TOOL.search(_words(link)) for link in self._links[joint.child])
        return self._length[joint.child] <= 1 and not any(tools)

    def tool_frames(self, part: str) -> list[str]:
        """Return the links of `part` that are likeliest to be its tool frame."""
        links = self._links[part]
        leaves = [link for link in links if not self._fixed_to[link]]
        # A lone fixed finger is a tool to poke with. Beside another, it is half of a gripper.
        fingers = [link for link in leaves if _FINGER.search(link)]
        is_hand = not _FINGER.search(part) and len(fingers) + len(self.branches[part]) > 1
        aside = {link for link in links if is_hand and _FINGER.search(link)}
        for ending in _TOOL_NAMES:
            if named := _ending_in(ending, [link for link in links if link not in aside]):
                return self._likeliest(named)

        has_choice = len(leaves) > 1
        aside |= {link for link in links if _TWIN.search(_words(link))}
        aside |= {link for link in links if has_choice and _FITTING.search(_words(link))}
        for link in reversed(links):  # What carries something else is part of the way to it.
            carried = self._fixed_to[link]
            if has_choice and carried and all("optical" in _words(each) for each in carried):
                aside.add(link)  # a camera, whatever it is called
            if link == part or not aside.issuperset(self._fixed_to[link]):
                aside.discard(link)
        links = [link for link in links if link not in aside]
        leaves = [link for link in links if aside.issuperset(self._fixed_to[link])]
        if named := [link for link in leaves if _TOOL.search(_words(link))]:
            return self._likeliest(named)
        for ending in _VAGUE_TOOL_NAMES if has_choice else ():
            if named := _ending_in(ending, links):
                return self._likeliest(named)
        return self._likeliest(leaves)

    def _likeliest(self, links: list[str]) -> list[str]:
        """Settle a tie against a sensor's frame, and against one that marks no new place."""
        links = [link for link in links if not _FITTING.search(_words(link))] or links
        placed = (link for link in links if link in self._mounts)
        return [link for link in placed if self._mounts[link].origin[:3, 3].any()] or links


def _ending_in(ending: str, links: list[str]) -> list[str]:
    pattern = re.compile(f"(^|[^a-z])({ending})(_link|_frame)?$", re.IGNORECASE)
    return [link for link in links if pattern.search(link)]


def _words(name: str) -> str:
    """Return "joint gripper" for jointGripper, JOINT_GRIPPER or joint_gripper_1."""
    return " ".join(re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)).lower()
