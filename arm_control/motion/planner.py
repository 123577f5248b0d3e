"""From one goal to a spline, a little on each tick."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlWarning
from arm_control.model import Arm
from arm_control.model.inverse_kinematics import as_target
from arm_control.motion.goals import TrajectoryGoal
from arm_control.motion.line import Line, TipSpeeds, follow_line, time_line
from arm_control.motion.soft_limits import stopped_at_soft_limits, within_soft_limits
from arm_control.motion.spline import Reference, Spline
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.trajectories.blending import Blend
from arm_control.motion.trajectories.follower import Overlap, follow
from arm_control.motion.turns import shifted_to, short_way
from arm_control.motion.waypoints import CORNER_TOLERANCE, through_waypoints
from arm_control.stepwise import Stepwise

# Finds a way from rest at one pose to another, where the motors cannot simply lift the arm. Its
# third argument is the armature beyond the URDF's.
SwingPlanner: TypeAlias = Callable[[Vector, Vector, Vector], Stepwise["TrajectoryGoal | None"]]

_HEAVY = 0.8  # share of an effort limit; a path on which gravity takes more is avoided
_WAYPOINTS_TRIED = 60


class Planner:
    """Each plan replaces `spline`. Until then the old one is followed, so `now` moves on.

    Attributes:
        t: The present time.
        spline: The reference that is being followed.
        blend: How it was led into the last timed trajectory.
        is_searching: Whether it is looking for the joint positions of a target.
        detour_until: When the way round poses that the motors cannot hold is behind it. Infinite
            while it looks for one.
        shortest_turn: Whether a continuous joint goes the short way round.
        task_rows: The axes of a tip goal that count, as rows of the Jacobian. None is all.
        tip_speeds: The limits along a line.
        corner_tolerance: By how much a path may miss a waypoint, in rad.
        swing_planner: What to try if gravity is too much for every path, or None.
    """

    spline: Spline

    def __init__(self, arm: Arm, time_scaling: TimeScaling, seed: int) -> None:
        self._arm, self._time_scaling, self._seed = arm, time_scaling, seed
        self.t, self.is_searching, self.detour_until = 0.0, False, -math.inf
        self.blend: Blend | None = None
        self.shortest_turn = True
        self.task_rows: list[int] | None = None
        self.tip_speeds, self.corner_tolerance = TipSpeeds(), CORNER_TOLERANCE
        self.swing_planner: SwingPlanner | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"swing_planner": None}  # Its owner sets it again.

    def inputs(self) -> tuple[Any, ...]:
        """Return all that a plan reads, and that may change between two of its steps."""
        scaling = self._time_scaling
        ours = self.shortest_turn, self.task_rows, self.tip_speeds, self.corner_tolerance
        return self.t, ours, (scaling.limits, scaling.bounds, scaling.armature)

    def set_inputs(self, inputs: tuple[Any, ...]) -> None:
        """Go back to what `inputs` returned."""
        scaling = self._time_scaling
        self.t, ours, (scaling.limits, scaling.bounds, scaling.armature) = inputs
        self.shortest_turn, self.task_rows, self.tip_speeds, self.corner_tolerance = ours

    def now(self) -> Reference:
        """Return the reference's present state."""
        return self.spline.at(self.t)

    def stop(self) -> Vector:
        """Brake, and return where that ends."""
        self.spline = self._time_scaling.stop(self.t, self.now())
        return self.spline.destination

    def joint_target(self, q: Vector, near: Vector) -> Vector:
        """Return where a goal of q leads from `near`: the short way round, and within limits."""
        target = short_way(near, q, self._endless() & self.shortest_turn)
        return within_soft_limits(target, self._arm, self._time_scaling.limits)

    def on_arms_turn(self, goal: TrajectoryGoal, start: float) -> TrajectoryGoal:
        """Return a trajectory that starts at `start` as it is to be followed from here."""
        q, elapsed = self.now().q, self.t - start
        goal = shifted_to(q, goal, elapsed, self._endless(), self.shortest_turn)
        return stopped_at_soft_limits(goal, self._arm, self._time_scaling.limits, q)

    def follow_trajectory(
        self, goal: TrajectoryGoal, start: float, overlap: Overlap | None
    ) -> Stepwise[None]:
        """Blend into a timed trajectory. With an `overlap`, it is a chunk."""
        goal = self.on_arms_turn(goal, start)
        return follow(self._arm, self._time_scaling, self, goal, start, overlap)

    def pass_waypoints(self, goal: TrajectoryGoal) -> Stepwise[None]:
        """Brake, and go past the points of a trajectory that has no times."""
        start = self.stop()
        points = np.vstack([start, self.on_arms_turn(goal, self.t).positions])
        unit, tolerance = self._arm.joint_scale, self.corner_tolerance
        self._then((yield from through_waypoints(self._time_scaling, points, unit, tolerance)))

    def line_after_braking(self, pose: Array) -> tuple[Spline, Line]:
        """Return how the arm would stop now, and the line from there. This changes nothing.

        Raises:
            ArmControlError: The tip cannot follow that line.
        """
        braking, limits = self._time_scaling.stop(self.t, self.now()), self._time_scaling.limits
        return braking, follow_line(self._arm, braking.destination, pose, limits, self.task_rows)

    def follow_line(self, braking: Spline, line: Line) -> Stepwise[None]:
        """Brake, and then follow the line."""
        self.spline = braking
        yield
        self._then((yield from time_line(self._arm, self._time_scaling, line, self.tip_speeds)))

    def reach(self, target: Array) -> Stepwise[None]:
        """Bring the tip to a point or a pose, with the joints that are nearest and lightest."""
        start, load = self.now().q, self._time_scaling.gravity_load

        def penalty(q: Vector) -> float:
            heavy_path = load(start, q) > _HEAVY
            return (
                2.0 + 20.0 * max(0.0, load(q) - _HEAVY) + 20.0 * (load(q) > 1) if heavy_path else 0
            )

        pose, mask = as_target(target, self.task_rows)
        self.is_searching = True
        found = yield from self._arm.kernels.inverse_kinematics.search(
            pose, mask, start, self._time_scaling.limits, self._seed, penalty
        )
        if not found.reached:
            warn_out_of_reach(found.position_error, found.orientation_error)
        yield
        yield from self.go_to(found.q)

    def go_to(self, target: Vector) -> Stepwise[None]:
        """Come to rest at joint positions, by a way on which the motors can bear the arm."""
        via, scaling = None, self._time_scaling
        if scaling.gravity_load(self.now().q, target) > _HEAVY:
            self.detour_until = math.inf
            via, load = yield from self._lightest_way(self.now().q, target)
            if load > 1 and self.swing_planner:
                self.is_searching = False
                if (yield from self._swing(self.swing_planner, target)):
                    self.detour_until = self.spline.end
                    return
            if load > 1:
                warnings.warn(
                    f"Gravity takes {load:.2g} times an effort limit on the way to the goal, "
                    "so the arm may not get there.",
                    ArmControlWarning,
                    stacklevel=2,
                )
        self.spline = scaling.move(self.t, self.now(), target if via is None else via)
        self.detour_until = -math.inf if via is None else self.spline.end
        if via is not None:
            yield
            self._then(scaling.move(0.0, Reference.at_rest(via), target))

    def _then(self, motion: Spline) -> None:
        """Follow a motion that starts at time zero, once the present one has come to rest."""
        if self.spline.end <= self.t:
            self.spline = motion.delayed(self.t)
        else:
            self.spline = self.spline.then(motion)

    def _swing(self, planner: SwingPlanner, target: Vector) -> Stepwise[bool]:
        scaling, rest = self._time_scaling, self.stop()
        if scaling.gravity_load(target) > 1:  # The arm could not stay there.
            return False
        if swing := (yield from planner(rest, target, scaling.armature)):
            start = max(self.t, self.spline.end)
            yield from follow(self._arm, scaling, self, swing, start, None, is_swing=True)
        return swing is not None

    def _lightest_way(self, start: Vector, end: Vector) -> Stepwise[tuple[Vector | None, float]]:
        """Return a stop that leads around the poses that the motors cannot hold, and the load."""
        load, limits = self._time_scaling.gravity_load, self._time_scaling.limits
        enough = max(_HEAVY, load(start), load(end))
        best, least = None, load(start, end)
        rng = np.random.default_rng(self._seed)
        for tried in range(_WAYPOINTS_TRIED):
            if least <= enough or enough > 1:
                break
            spread = 2.0 * (tried + 1) / _WAYPOINTS_TRIED * self._arm.joint_scale
            via = np.clip(rng.normal((start + end) / 2, spread), limits.lower, limits.upper)
            if (found := load(start, via, end)) <= 1 and found < least:
                best, least = via, found
            yield
        return best, least

    def _endless(self) -> Vector:
        limits = self._time_scaling.limits
        return self._arm.continuous & np.isinf(limits.lower) & np.isinf(limits.upper)


def warn_out_of_reach(distance: float, angle: float) -> None:
    """Say by how many m and rad the tip will miss its goal."""
    warnings.warn(
        f"The goal is out of reach by {distance:.2g} m and {angle:.2g} rad. "
        "The arm goes to the nearest pose.",
        ArmControlWarning,
        stacklevel=3,
    )
