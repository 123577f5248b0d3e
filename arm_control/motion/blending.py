"""Blend into a trajectory from wherever the arm is."""

from __future__ import annotations

import numpy as np

from arm_control.motion.goals import TrajectoryGoal
from arm_control.motion.spline import Reference, Spline
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.timing.profile import jerk_limited

_SHORTEST_LEAD_IN = 0.05  # s
_SPEED_BLEND_TIME = 0.1  # s; the longer it takes, the further the reference strays
_SAME_INSTANT = 1e-6  # s


def blend_into(
    time_scaling: TimeScaling, goal: TrajectoryGoal, start: float, t: float, now: Reference
) -> Spline:
    """Return the trajectory that starts at time `start`, led into from the state `now` at t.

    The present state is one more point, if there is time to reach the first. Otherwise, as for
    a trajectory that is under way, the difference between the two fades out.
    """
    times = start + goal.times
    fields = [f for f in (goal.positions, goal.velocities, goal.accelerations) if f is not None]
    lead = times[0] - t
    if lead > _SAME_INSTANT:
        speed = np.abs(goal.positions[0] - now.q) / lead
        in_time = lead >= _SHORTEST_LEAD_IN and (speed <= time_scaling.limits.velocity).all()
        first = now if in_time else _run_up(goal, lead)
        fields = [np.vstack([state, field]) for state, field in zip(first, fields)]
        path = Spline.through(np.append(t, times), *fields)
        if in_time:
            return path
    else:
        path = Spline.through(times, *fields)

    on_path = path.at(t)
    if t >= path.end:
        return time_scaling.move(t, now, on_path.q)
    error = Reference._make(ours - its for ours, its in zip(now, on_path))
    none = Reference.at_rest(0 * error.q)
    path = path.plus(jerk_limited(t, Reference.at_rest(error.q), none.q, time_scaling.bounds))
    if goal.velocities is None:  # A line's speed jumps at every point, the first one too.
        return path
    rates = error._replace(q=none.q)
    return path.plus(Spline.between([t, t + _SPEED_BLEND_TIME], [rates, none]))


def _run_up(goal: TrajectoryGoal, lead: float) -> Reference:
    """Return the state that would coast into the first point in `lead` seconds."""
    speed = 0 * goal.positions[0] if goal.velocities is None else goal.velocities[0]
    return Reference(goal.positions[0] - lead * speed, speed, 0 * speed)
