"""What an arm can be asked to do. A goal checks and copies what it is given."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, Vector, checked
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.model.inverse_kinematics import checked_pose
from arm_control.motion.trajectories.checks import ROUNDING as ROUNDING
from arm_control.motion.trajectories.checks import require_followable, require_within

MAX_POINTS = 20_000
MAX_WAYPOINTS = 2_000
_SHORTEST_INTERVAL = 1e-6  # s
# By how much the values of a repeated point may differ, as they would within that interval.
_ALIKE = {"positions": 1e-5, "velocities": 1e-4, "accelerations": 1e-2}
_LARGEST = 1e6  # of a time, a position or a rate; beyond it, a quintic loses its digits


class JointGoal:
    """Come to rest at some joint positions.

    A continuous joint goes the short way round, unless its goal is beyond ±2π or the controller's
    `shortest_turn` is off. A joint whose goal is between a soft and a hard limit stops at the soft
    limit, with an `ArmControlWarning`.

    Args:
        q: Joint positions, shape (n,), in rad or m. A copy is kept as `q`.

    Raises:
        ArmControlError: `q` is not a vector of finite numbers, or one is beyond ±1e6.
    """

    def __init__(self, q: ArrayLike) -> None:
        self.q = _moderate("q", q, (None,))

    def __repr__(self) -> str:
        return f"JointGoal({self.q.tolist()})"

    def check(self, arm: Arm, limits: Limits) -> None:
        """Refuse a goal that does not fit an arm. `Controller.set_goal` calls this.

        Args:
            arm: The arm that is to move.
            limits: The limits in force, such as `arm.limits`.

        Raises:
            ArmControlError: The goal does not have a position for each joint, or one is outside its
                limits by over 0.001 rad or m.
        """
        require_within(self.q[None], arm, limits)


class PointGoal:
    """Bring the tip to a point, in any orientation.

    The move is planned in joint space, so the tip does not go in a straight line. If the point is
    out of reach, the arm goes as near as it can, with an `ArmControlWarning`.

    Args:
        point: x, y and z in the base's frame, shape (3,), in m. A copy is kept as `point`.

    Raises:
        ArmControlError: `point` is not three finite numbers.
    """

    def __init__(self, point: ArrayLike) -> None:
        self.point = checked("point", point, (3,))

    def __repr__(self) -> str:
        return f"PointGoal({self.point.tolist()})"

    def check(self, arm: Arm, limits: Limits) -> None:
        """Accept any point: one that is out of reach is approached.

        Args:
            arm: The arm that is to move.
            limits: The limits in force, such as `arm.limits`.
        """


class PoseGoal:
    """Bring the tip to a position and an orientation.

    The move is planned in joint space, so the tip does not go in a straight line. If the pose is
    out of reach, the arm goes as near as it can, with an `ArmControlWarning`. Position then comes
    ahead of orientation.

    Args:
        pose: The tip's frame in the base's, shape (4, 4), in m. A copy is kept as `pose`, with its
            rotation made exact if it was typed with few digits.

    Raises:
        ArmControlError: `pose` has the wrong shape, is not finite, or is not a rigid transform.
    """

    def __init__(self, pose: ArrayLike) -> None:
        self.pose = checked_pose("pose", pose)

    def __repr__(self) -> str:
        return f"PoseGoal({self.pose.tolist()})"

    def check(self, arm: Arm, limits: Limits) -> None:
        """Accept any pose: one that is out of reach is approached.

        Args:
            arm: The arm that is to move.
            limits: The limits in force, such as `arm.limits`.
        """


class LineGoal:
    """Bring the tip to a pose in a straight line, turning evenly about one axis as it goes.

    A moving arm stops first. The controller's `linear_speed_limit` and `angular_speed_limit` bound
    the tip's speed. An arm with too few joints keeps to the line, and turns the tip as nearly as it
    can.

    `Controller.set_goal` refuses a line that leaves the workspace, meets a joint's limit or would
    need a jump in the joints, and says where. Before the first step it can check only the line's
    end. That step then drops such a line with an `ArmControlWarning`, and the arm holds.

    Args:
        pose: The tip's frame in the base's, shape (4, 4), in m. A copy is kept as `pose`, with its
            rotation made exact if it was typed with few digits.

    Raises:
        ArmControlError: `pose` has the wrong shape, holds a number that is not finite or is beyond
            ±1e6, or is not a rigid transform.
    """

    def __init__(self, pose: ArrayLike) -> None:
        self.pose = checked_pose("pose", _moderate("pose", pose, (4, 4)))

    def __repr__(self) -> str:
        return f"LineGoal({self.pose.tolist()})"

    def check(self, arm: Arm, limits: Limits) -> None:
        """Accept any pose: whether the line can be followed depends on where it starts.

        Args:
            arm: The arm that is to move.
            limits: The limits in force, such as `arm.limits`.
        """


class TwistGoal:
    """Jog the tip at a velocity, for as long as such goals keep coming.

    Send one at least 10 times a second. The arm brakes once two are missed, and at the latest
    0.25 s after the last. It goes slower than asked where a joint would pass its speed limit, and
    slides along the edge of its workspace. An arm with too few joints turns as nearly as it can.

    Args:
        twist: The velocity of the tip's origin in m/s, and then its angular velocity in rad/s, both
            along the base's axes, shape (6,). A copy is kept as `twist`.

    Raises:
        ArmControlError: `twist` is not six finite numbers, or one is beyond ±1e6.
    """

    def __init__(self, twist: ArrayLike) -> None:
        self.twist = _moderate("twist", twist, (6,))

    def __repr__(self) -> str:
        return f"TwistGoal({self.twist.tolist()})"

    def check(self, arm: Arm, limits: Limits) -> None:
        """Accept any twist: one that is too quick is slowed.

        Args:
            arm: The arm that is to move.
            limits: The limits in force, such as `arm.limits`.
        """


class TrajectoryGoal:
    """Pass through joint positions, at given times or as quickly as may be, and hold the last.

    With `times`, the path between points is linear, cubic with `velocities`, and quintic with
    `accelerations` too. It is followed as given, whatever its accelerations, after a blend from
    where the arm is, and is held back where it would pass a limit on position or speed. If the
    points themselves pass a speed limit, by 1% to 10%, all of it is slowed down by that much.
    A point that repeats the time and the values of the one before is dropped.

    Three or more positions alone, all within 0.15 s of the next, are samples of a smooth motion.
    They are joined by a curve, which brakes for the last point. A trajectory that replaces one
    under way is a chunk: it is joined with no step in velocity, and also brakes if it ends at
    speed. Its positions alone count as samples up to 0.3 s apart, and their jitter is smoothed.

    Without, the points are waypoints. The arm brakes, and then goes straight from each to the next
    in joint space, as quickly as its limits allow. It does not stop at a corner, but cuts it by up
    to the controller's `corner_tolerance`.

    A joint waits at its soft limit while the path is past it, with an `ArmControlWarning`. A copy
    of each argument is kept as the attribute of the same name. Of waypoints, all but `positions`
    are None.

    Args:
        times: When to be at each of k points, shape (k,), in s after `start`. The first is 0 or
            more, and each is at least 1 µs after the one before. k is from 1 to 20,000. For 1 to
            2,000 waypoints it is None, or several zeros, as a planner leaves them.
        positions: Shape (k, n), in rad or m.
        velocities: Shape (k, n), in rad/s or m/s. Waypoints have none, or zeros like their times.
        accelerations: Shape (k, n), in rad/s² or m/s². They need `velocities`.
        start: The time on the controller's clock from which `times` count, in s. By default it is
            that of the step that takes the goal up. Waypoints ignore it.

    Raises:
        ArmControlError: An array has the wrong shape, or holds a number that is not finite or is
            beyond ±1e6; `times` are not as above; `accelerations` come without `velocities`; or
            waypoints come with either.

    Example:
        >>> TrajectoryGoal([1.0, 2.5], [[0.0, 0.5], [0.5, 1.0]])
        <TrajectoryGoal of 2 points over 2.5 s>
        >>> TrajectoryGoal(None, [[0.0, 0.5], [0.5, 1.0], [1.0, 0.0]])
        <TrajectoryGoal of 3 waypoints>
    """

    def __init__(
        self,
        times: ArrayLike | None,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        start: float | None = None,
    ) -> None:
        self.times: Any = None
        self.velocities: Any = None
        self.accelerations: Any = None
        self.start = None if start is None else float(checked("start", start, ()))
        stamps = None if times is None else _times(times)
        if velocities is None and accelerations is not None:
            raise ArmControlError("A trajectory with accelerations needs velocities too.")
        rows = None if stamps is None else len(stamps)
        self.positions = _moderate("positions", positions, (rows, None))
        rates = {
            name: _moderate(name, given, self.positions.shape)
            for name, given in (("velocities", velocities), ("accelerations", accelerations))
            if given is not None
        }
        if stamps is not None and (len(stamps) == 1 or stamps.any()):
            kept = _without_repeats(stamps, {"positions": self.positions} | rates)
            self.times, self.positions = kept["times"], kept["positions"]
            self.velocities, self.accelerations = kept.get("velocities"), kept.get("accelerations")
            return
        self.start = None
        if rates and (stamps is None or any(table.any() for table in rates.values())):
            raise ArmControlError(
                "The trajectory has velocities but no times. Give each point its time, or leave "
                "the velocities out to have the points timed."
            )
        if not 0 < len(self.positions) <= MAX_WAYPOINTS:
            raise ArmControlError(
                f"The trajectory has {len(self.positions)} points without times; it needs 1 to "
                f"{MAX_WAYPOINTS}."
            )

    def __repr__(self) -> str:
        if self.times is None:
            return f"<TrajectoryGoal of {len(self.positions)} waypoints>"
        return f"<TrajectoryGoal of {len(self.times)} points over {self.times[-1]:g} s>"

    @property
    def tables(self) -> list[Array]:
        """The positions, and then the velocities and the accelerations, if there are any."""
        given = self.positions, self.velocities, self.accelerations
        return [table for table in given if table is not None]

    def check(self, arm: Arm, limits: Limits) -> None:
        """Refuse a trajectory that does not fit an arm. `Controller.set_goal` calls this.

        Args:
            arm: The arm that is to move.
            limits: The limits in force, such as `arm.limits`.

        Raises:
            ArmControlError: A point does not have a position for each joint, or is outside the
                limits by over 0.001 rad or m, though a joint may start 0.05 rad outside and come
                back in. Or a speed, at a point or on average between two, is over a tenth above its
                limit. Or the curve between two points passes a position limit by 0.01 rad, or a
                speed limit by a tenth (by 0.05 s / T, for points that are T < 0.5 s apart).
        """
        if self.times is None:
            require_within(self.positions, arm, limits)
        else:
            require_followable(self.times, self.tables, arm, limits)


Goal: TypeAlias = JointGoal | PointGoal | PoseGoal | LineGoal | TwistGoal | TrajectoryGoal


def _moderate(name: str, value: object, shape: tuple[int | None, ...]) -> Array:
    array = checked(name, value, shape)
    if array.size and np.abs(array).max() > _LARGEST:
        raise ArmControlError(f"{name} holds {np.abs(array).max():g}; the limit is {_LARGEST:g}.")
    return array


def _times(value: object) -> Vector:
    times = _moderate("times", value, (None,))
    if not 0 < len(times) <= MAX_POINTS:
        raise ArmControlError(
            f"The trajectory has {len(times)} points; it needs 1 to {MAX_POINTS}."
        )
    if times[0] < 0:
        raise ArmControlError(f"The trajectory's first time is negative: {times[0]:g} s.")
    return times


def _without_repeats(times: Vector, tables: dict[str, Array]) -> dict[str, Array]:
    """Return the times and the tables, less each point that only repeats the one before."""
    steps = times[1:] - times[:-1]
    close = np.flatnonzero(steps < _SHORTEST_INTERVAL)
    if not close.size:
        return tables | {"times": times}

    def refusal(k: Any, cause: str) -> ArmControlError:
        return ArmControlError(
            f"The trajectory's times must increase, but point {k + 1} is at {times[k + 1]:g} s "
            f"and point {k} at {times[k]:g} s{cause}."
        )

    for k in np.flatnonzero(steps <= -_SHORTEST_INTERVAL):
        raise refusal(k, "")
    kept = np.append(True, steps >= _SHORTEST_INTERVAL)
    original = np.maximum.accumulate(np.arange(len(times)) * kept)[close]
    for name, table in tables.items():
        for k in close[(np.abs(table[close + 1] - table[original]) > _ALIKE[name]).any(axis=1)]:
            raise refusal(k, f", with other {name}")
    # Many small steps back could add up to one past the last point that is kept.
    for k in close[np.abs(times[close + 1] - times[original]) >= _SHORTEST_INTERVAL]:
        raise refusal(k, "")
    return {name: table[kept] for name, table in (tables | {"times": times}).items()}
