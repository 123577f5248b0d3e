"""Blend into a trajectory from wherever the arm is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.motion.spline import TERMS, Reference, Spline
from arm_control.motion.timing.bounds import Bounds
from arm_control.motion.timing.profile import jerk_limited, least_duration
from arm_control.motion.trajectories.curve import NEAR, Curve
from arm_control.motion.trajectories.pieces import pieces_between

_SHORTEST_LEAD_IN = 0.05  # s
_SPEED_BLEND_TIME = 0.1  # s; the longer it takes, the further the reference strays
_GENTLE_FADE = 0.25  # s; chunks disagree a little, and chasing each at the bounds would shake
_GENTLE_SHARE = 0.6  # of that time, which the quickest fade may take if the gentle one is to fit
_SAME_INSTANT = 1e-6  # s


class Blend(NamedTuple):
    """What a chunk needs to know of the trajectory that it replaces."""

    fade: Spline  # of its difference from the reference before it
    end: float  # of its points


def blend_into(
    curve: Curve, t: float, old: Spline, last: Blend | None, bounds: Bounds, top_speed: Vector
) -> tuple[Spline, Blend]:
    """Return a curve that has not ended by t, led into from the reference `old`.

    The present state is one more point, if there is time to reach the first. Otherwise the
    difference between the two fades out. The result may pass a limit. `last` is how `old` came
    about, if the curve is a chunk that replaces it.
    """
    path, first, begins = curve.spline, curve.first, curve.spline.knots[0]
    lead, now, before = begins - t, old.at(t), []
    if lead > _SAME_INSTANT:
        is_stream = curve.is_estimated or (
            curve.flows and (last is not None or _is_abrupt(now, first, lead, bounds))
        )
        in_time = lead >= (NEAR if is_stream else _SHORTEST_LEAD_IN)
        if in_time and (np.abs(first.q - now.q) <= lead * top_speed).all():
            tables = [np.array(pair) for pair in zip(now, first)][: curve.tables]
            lead_in = Spline.through(np.array([t, begins]), *tables)
            no_fade = Spline.through(np.array([t]), 0 * now.q[None])
            return Spline.joined([lead_in, path]), Blend(no_fade, path.end)
        if is_stream and lead < NEAR and last and begins < min(last.end, path.end):
            # The last chunk knows the way to this one's first point better than any guess.
            before, t, now = [old.cut(t, begins)], begins, old.at(begins)
        else:
            bend = np.clip(first.qdd, -bounds.acceleration, bounds.acceleration)
            bend *= is_stream and lead < NEAR
            run_up = Reference(first.q, first.qd * (curve.tables > 1), bend)
            path = Spline.joined([_leading_to(run_up, t, begins), path])

    error = Reference._make(ours - its for ours, its in zip(now, path.at(t)))
    if curve.flows:
        # The points' own accelerations may be noise. The fade's goes on, or chunks that come
        # quickly would never let it get going.
        carried = last.fade.at(t).qdd if last else 0 * error.q
        fade = _bounded_fade(t, error._replace(qdd=carried), bounds)
    else:
        fade = _close_fade(t, error, curve.tables > 1, bounds)
    motion = path.plus(fade)
    return Spline.joined([*before, motion]) if before else motion, Blend(fade, path.end)


def _is_abrupt(start: Reference, end: Reference, duration: float, bounds: Bounds) -> bool:
    """Say whether the cubic between two states would take over twice the bound on acceleration."""
    early, late = ((end.q - start.q) / duration - state.qd for state in (start, end))
    peak = np.abs([4 * early + 2 * late, 2 * early + 4 * late]).max(axis=0) / duration
    return bool((peak > 2 * bounds.acceleration).any())


def _bounded_fade(t: float, error: Reference, bounds: Bounds) -> Spline:
    none = Reference.at_rest(0 * error.q)
    if least_duration(error, none.q, bounds) <= _GENTLE_SHARE * _GENTLE_FADE:
        return _quintic_fade(t, error, _GENTLE_FADE)
    return jerk_limited(t, error, none.q, bounds)


def _close_fade(t: float, error: Reference, has_rates: bool, bounds: Bounds) -> Spline:
    """Take up the rates quickly, whatever that takes, so as to stray little from the points."""
    none = Reference.at_rest(0 * error.q)
    fade = jerk_limited(t, Reference.at_rest(error.q), none.q, bounds)
    if not has_rates:  # A line's speed jumps at every point, the first one too.
        return fade
    return fade.plus(_quintic_fade(t, error._replace(q=none.q), _SPEED_BLEND_TIME))


def _quintic_fade(t: float, error: Reference, duration: float) -> Spline:
    tables, coefficients = np.zeros((3, 2, len(error.q))), np.zeros((2, TERMS, len(error.q)))
    tables[:, 0] = error
    coefficients[:1] = pieces_between(np.array([duration]), list(tables))
    return Spline(np.array([t, t + duration]), coefficients)


def _leading_to(state: Reference, start: float, end: float) -> Spline:
    """Return the parabola from time `start` that is in this state at `end`."""
    (q, qd, qdd), lead = state, end - start
    coefficients = np.zeros((2, TERMS, len(q)))
    coefficients[0, :3] = q - lead * (qd - lead / 2 * qdd), qd - lead * qdd, qdd / 2
    coefficients[1, 0] = q
    return Spline(np.array([start, end]), coefficients)
