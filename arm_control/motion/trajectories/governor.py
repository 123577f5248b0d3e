"""Keep a motion within its limits, with no step in velocity.

Wherever the motion would leave them, a quadratic B-spline takes its place until it has caught up.
That follows the motion as closely as it may. Its control points are within the position limits, and
their differences within the speed limits, so the whole of it is.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, Loop, clip, maximum, minimum, record, sqrt
from arm_control.errors import ArmControlError
from arm_control.motion.spline import TERMS, Spline
from arm_control.motion.trajectories.curve import POINTS_AT_ONCE
from arm_control.motion.trajectories.pieces import Envelope, leaving
from arm_control.stepwise import Stepwise

_STEP = 0.004  # s
FORESIGHT = 1.5 * _STEP  # by which it answers a step in velocity early
_TIMES = _STEP * np.arange(129)
_MIDDLES = _STEP * (np.arange(200) + 0.5)  # of those steps, and of some beyond
_MOST_ROUNDS = 1200  # of those times
_ROOM_TO_SPARE = 1.2
_GAIN = 40.0  # 1/s, at which it catches up
_LONGEST_WARNING = 0.3  # s before a limit at which it takes over, so as to have room to brake
_SLACK = 1e-5, 1.001  # rad, and times a speed: what is not worth governing
_CAUGHT_UP = 2e-6, 1e-3  # rad and rad/s


class _State(NamedTuple):
    q: Vector
    qd: Vector


class _Wanted(NamedTuple):
    """The control points of the motion itself, for this step and the next."""

    here: Vector
    next: Vector


class _Braking(NamedTuple):
    usual: Vector
    at_a_limit: Vector


def keep_within(
    motion: Spline, allowed: Envelope, braking: Vector, follow: Callable[[Spline], None]
) -> Stepwise[None]:
    """Follow a motion that starts within an envelope, changed only where it would leave it.

    Args:
        motion: From its first knot on. It must come to rest within the envelope.
        allowed: One that starts too quickly is slowed down to this.
        braking: The acceleration with which to catch up, and to stop at a limit.
        follow: Is handed the motion whenever more of it is ready, well before that is due.

    Raises:
        ArmControlError: It would have to be changed for over ten minutes.
    """
    watched = Envelope(
        allowed.lower - _SLACK[0], allowed.upper + _SLACK[0], allowed.speed * _SLACK[1]
    )
    knots, done, piece, rounds = motion.knot_array, motion.knots[0], 0, 0
    parts: list[Spline] = []
    follow(motion)
    while piece < len(knots) - 1:
        last = min(piece + POINTS_AT_ONCE, len(knots) - 1)
        spans = knots[piece + 1 : last + 1] - knots[piece:last]
        bad = piece + leaving(motion.coefficients[piece:last], spans, watched)
        for k in bad[knots[bad + 1] > done].tolist():
            if knots[k + 1] <= done:
                continue
            time = max(done, knots[k] - _LONGEST_WARNING)
            if time > done:
                parts.append(motion.cut(done, time))
            state, rejoined = _State(*motion.at(time)[:2]), False
            while not rejoined:
                if rounds:
                    yield
                if (rounds := rounds + 1) > _MOST_ROUNDS:
                    raise ArmControlError(
                        "The trajectory would have to be held back at a limit for over "
                        f"{_MOST_ROUNDS * _TIMES[-1] / 60:.0f} minutes. Plan it further from them."
                    )
                part, state, rejoined = _govern(motion, time, state, knots[k + 1], allowed, braking)
                parts.append(part)
                time = done = part.end
                if rounds & (rounds - 1) == 0:  # Joining them every time would take ever longer.
                    follow(
                        Spline.joined([*parts, motion.cut(done, done + 1.0)] if rejoined else parts)
                    )
        if (piece := last) < len(knots) - 1:
            yield
    if parts:
        follow(Spline.joined([*parts, motion.cut(done)]))


def _govern(
    motion: Spline, t: float, state: _State, until: float, allowed: Envelope, braking: Vector
) -> tuple[Spline, _State, bool]:
    """Return one round, its last state, and whether it ends on the motion, at `until` or later."""
    times = t + _TIMES
    q, _, qdd = motion.sample(t + _MIDDLES)
    controls = (q - qdd * (_STEP**2 / 8))[: len(times)]
    # A motion that brakes harder than that by itself is not to be held back for it.
    rates = _Braking(braking, np.maximum(braking, _ROOM_TO_SPARE * np.abs(qdd).max(axis=0)))
    loop = governor_loop(len(braking))
    state, pieces = loop(state, _Wanted(controls[:-1], controls[1:]), allowed, rates)
    coefficients = np.zeros((len(times), TERMS, len(braking)))
    coefficients[:-1, :3], coefficients[-1, :2] = pieces, state
    q, qd, _ = motion.sample(times)
    apart = np.maximum(
        np.abs(coefficients[:, 0] - q) / _CAUGHT_UP[0],
        np.abs(coefficients[:, 1] - qd) / _CAUGHT_UP[1],
    )
    met = np.flatnonzero((apart.max(axis=1) < 1) & (times >= max(until, times[1])))
    count = met[0] + 1 if met.size else len(times)
    coefficients[count - 1, 1:] = 0.0
    return Spline(times[:count], coefficients[:count]), state, bool(met.size)


@functools.cache
def governor_loop(dof: int) -> Loop:
    """Return the steps as a compiled loop."""
    shapes = {"state": record(_State, dof), "wanted": record(_Wanted, dof)}
    return Loop(
        Kernel(
            _step, shapes | {"allowed": record(Envelope, dof), "braking": record(_Braking, dof)}
        ),
        carried=1,
    )


def _step(
    state: _State, wanted: _Wanted, allowed: Envelope, braking: _Braking
) -> tuple[_State, Array]:
    """Return the state after one step, and that step's coefficients."""
    (q, qd), h = state, _STEP
    control = q + h / 2 * qd
    error = wanted.here - control
    closing = 2 * _GAIN * error / (1 + sqrt(1 + 2 * _GAIN**2 * abs(error) / braking.usual))

    def fastest(speed: Vector, room: Vector) -> Vector:
        """Return the next speed toward a limit from which the joint can still stop there."""
        left = maximum(room - h / 2 * speed, 0.0)
        needed = maximum(speed, 0.0) ** 2 / maximum(2 * room, 1e-9)
        hard = maximum(braking.at_a_limit, needed) * (h / 2)
        stopping = minimum(sqrt(hard**2 + 4 * hard * left / h) - hard, left / h)
        return minimum(stopping, maximum(allowed.speed, speed - h * braking.usual))

    free = (wanted.next - wanted.here) / h + closing
    after = clip(free, -fastest(-qd, q - allowed.lower), fastest(qd, allowed.upper - q))
    return _State(control + h / 2 * after, after), np.array([q, qd, (after - qd) / (2 * h)])
