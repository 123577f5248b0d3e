"""What every controller adds to its law, and the limits on the sum.

    u = clip(law + d̂ + F sign q̇* + D (q̇* + λ (q* − q)) + breakaway + handover)

The disturbance estimate d̂ is a low-pass filter on the effort that the model cannot explain. The
drives' friction F and damping D are fed forward along the reference. On a light wrist D outweighs
inertia, and a law scaled by inertia would creep, so the same term also closes the error at the
rate λ.

An arm that is held back, or is too weak, falls behind its reference. The law is then shown a
reference on a leash, so that it does not saturate every joint or snap back when it is let go.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, clip, largest, less, maximum, minimum, sqrt, where
from arm_control.codegen.copying import Recompiled
from arm_control.controllers.pipeline import stall
from arm_control.controllers.pipeline.drives import Drives, strength
from arm_control.controllers.pipeline.observer import (
    Filtered,
    Last,
    allow_for_delay,
    free_inertia,
    lasting,
    sense,
    smooth,
)
from arm_control.controllers.pipeline.stall import Joints, Stall
from arm_control.controllers.prediction_models import Model
from arm_control.errors import ArmControlError
from arm_control.model import Arm

CLOSING_RATE = 10.0  # 1/s; the most that λ is
_LEASH = 0.15  # rad
_CATCHING_UP = 0.4  # of a speed limit, by which a joint may outrun its reference
_DRIVEN_BACK = 0.6  # rad/s
_HANDOVER_TIME = 0.05  # s, in which a step from another controller's effort fades
_SLIDING = 0.05  # rad/s, above which friction is fed forward in full


class Settings(NamedTuple):
    """For each joint, what the parameters make of the compensation."""

    effort: Vector
    effort_rate: Vector
    speed: Vector  # in radians' worth
    closing_rate: Vector  # 1/s, at which the law closes an error; zero if it does not
    pulls: Any  # 1 if that is the error from the reference, and not from a place of its own
    weight_per_radian: Vector  # how quickly a wrong model's error can change
    estimates: Any  # 1 if d̂ is applied


class Output(NamedTuple):
    """What this tick adds to the law, and the bounds on the sum."""

    handover: Vector
    load: Vector  # the sum of all that is added
    low: Vector
    high: Vector


class Compensation(Recompiled):
    """Runs before and after the law on each tick.

    `failing` says that the arm gets no nearer to its reference, and `contact` is the effort that
    it spends on its surroundings: the disturbance, less what it has been found to carry.
    """

    def __init__(self, arm: Arm, model: Model, dt: float) -> None:
        self._arm, self._model, self._dt, self._strength = arm, model, dt, strength(arm)
        self._settings = np.zeros((len(Settings._fields), arm.dof))
        self.set_contact(None)
        self._compile()
        self.reset()

    def _compile(self) -> None:
        n = self._arm.dof
        last, filtered, stalled, output, settings, drives = (
            (len(record._fields), n) for record in (Last, Filtered, Stall, Output, Settings, Drives)
        )
        shapes: dict[str, Any] = {"t": (), "q": n, "qd": n}
        self._read = Kernel(lambda *state: state, shapes, finite_only=True).prepare().call
        shapes = {"q": n, "qd": n, "last": last, "filtered": filtered, "elapsed": (), "share": ()}
        self._sense = Kernel(self._filter, shapes).prepare().call
        shapes = {"q": n, "qd": n, "q*": n, "qd*": n, "last": last, "filtered": filtered}
        shapes |= {"stall": stalled, "output": output, "carried": n, "learned": drives}
        shapes |= {
            "settings": settings,
            "elapsed": (),
            "yielding": (),
            "touching": (),
            "pressing": n,
        }
        self._before = Kernel(self._prepare_tick, shapes).prepare().call
        shapes = {"law": n, "last": last, "output": output}
        self._after = Kernel(_finish_tick, shapes).prepare().call

    def configure(self, settings: Settings) -> None:
        """Use these settings from the next tick."""
        self._settings = np.array(np.broadcast_arrays(*settings), dtype=float)

    def reset(self) -> None:
        """Forget the last tick and the estimate."""
        self._last, self._filtered, self._stall, self._output = (
            np.zeros((len(record._fields), self._arm.dof))
            for record in (Last, Filtered, Stall, Output)
        )
        self._carried, self.contact = np.zeros((2, self._arm.dof))
        self.failing = self.error = self._shaking = 0.0

    def set_contact(self, effort: Vector | None) -> None:
        """Say that the arm touches nothing, or give an effort to add while it yields to it."""
        self.is_touching = float(effort is not None)
        self._pressing = np.zeros(self._arm.dof) if effort is None else effort

    def drop_contact(self) -> None:
        """Set the estimate back to the weight that the arm carries."""
        Filtered(*self._filtered).set_aside[:] = self.contact
        Stall(*self._stall).held[:] = self._carried

    def drop_estimate(self) -> None:
        """Set the estimate to zero."""
        self._filtered[1:], self._stall[:], self._carried[:], self.contact[:] = 0, 0, 0, 0

    def take_as_load(self) -> None:
        """Count what the arm now exerts as a weight that it carries, and not as a contact."""
        self._carried = self._carried + self.contact
        self.contact = 0 * self.contact

    def read(self, t: Any, q: Any, qd: Any) -> tuple[float, Vector, Vector]:
        """Return checked copies of one state."""
        state: tuple[float, Vector, Vector] = self._read(t, q, qd)
        if state[1].ndim > 1:
            raise ArmControlError("A controller takes one time and one state, not a batch.")
        return state

    def sense(self, q: Vector, qd: Vector, elapsed: float, share: float) -> Array:
        """Move the filters by `share` of their way. Return a sample for the learning of drives."""
        self._filtered, samples, self._shaking = self._sense(
            q, qd, self._last, self._filtered, elapsed, share
        )
        return samples

    def before(
        self,
        q: Vector,
        qd: Vector,
        reference: Any,
        learned: Array,
        elapsed: float,
        yielding: float = 0.0,
    ) -> tuple[Vector, Vector, Vector]:
        """Return the law's effort bounds, and its q*.

        If `yielding` is not zero, the estimate cancels only that share of the contact.
        """
        (
            self._last,
            self._filtered,
            self._stall,
            self._output,
            self._carried,
            self.contact,
            self.failing,
            self.error,
            low,
            high,
            q_ref,
        ) = self._before(
            *(q, qd, reference[0], reference[1]),
            *(self._last, self._filtered, self._stall, self._output, self._carried),
            *(learned, self._settings, elapsed, yielding, self.is_touching, self._pressing),
        )
        return low, high, q_ref

    @property
    def shaking(self) -> Vector | None:
        """Which joints shake as an unstable loop makes them, if any does."""
        return Filtered(*self._filtered).shaking > 0.5 if self._shaking > 0.5 else None

    @property
    def speed(self) -> float:
        """The quickest joint's speed, with its noise filtered out, in radians' worth."""
        return float(np.abs(Filtered(*self._filtered).qd / self._arm.joint_scale).max())

    @property
    def mean_q(self) -> Vector:
        """The positions, with their noise filtered out."""
        return self._filtered[0]

    @property
    def last_and_load(self) -> tuple[Vector, Vector]:
        """The last tick's effort, and what is added to this tick's law."""
        return Last(*self._last).u, Output(*self._output).load

    def after(self, law: Vector) -> Vector | None:
        """Return the effort to apply, or None if it is not finite."""
        u, last, total = self._after(law, self._last, self._output)
        if not math.isfinite(total):
            return None
        self._last = last
        return u

    def note(self, u: Vector) -> None:
        """Take `u` as the effort of this tick, in place of the law's."""
        Last(*self._last).u[:] = u
        Stall(*self._stall).still_for[:] = 0.0  # What another controller needs is no wind-up.

    def hand_over(self, law: Vector) -> None:
        """Make up the difference between `law` and the last effort, and let that fade."""
        output = Output(*self._output)
        step = np.nan_to_num(Last(*self._last).u - law - output.load, posinf=0.0, neginf=0.0)
        output.handover[:] += step
        output.load[:] += step

    def acceleration(self, learned: Array) -> Vector:
        """Return the acceleration that the last effort gave, with damping taken implicitly."""
        last, drives = Last(*self._last), self._drives(learned)
        net = last.u - drives.friction * last.sliding - last.estimate - drives.damping * last.qd
        added = drives.armature + drives.damping * _HANDOVER_TIME
        return self._arm.kernels.loaded_dynamics(last.q, last.qd, net, added)

    def _drives(self, learned: Array) -> Drives:
        """Return what the rigid-body model leaves out."""
        armature, damping, friction = np.asarray(learned)
        return Drives(armature, self._arm.damping + damping, self._arm.friction + friction)

    # The rest is traced.

    def _filter(
        self, q: Vector, qd: Vector, rows: Array, old: Array, elapsed: Any, share: Any
    ) -> tuple[Array, Array, Any]:
        last, filtered = Last(*np.asarray(rows)), Filtered(*np.asarray(old))
        elapsed = maximum(elapsed, 1e-9)
        sensed, sample = sense(self._arm, self._model, q, qd, last, filtered.q, elapsed)
        sensed = sensed[0], allow_for_delay(sensed[1], last, self._dt), sensed[2]
        filtered = smooth(self._arm, filtered, q, qd, last, sensed, elapsed, share)
        return np.array(filtered), np.array(sample).T, largest(filtered.shaking)

    def _prepare_tick(
        self, q: Vector, qd: Vector, q_ref: Vector, qd_ref: Vector, *rest: Any
    ) -> Any:
        *records, carried, learned, rows, elapsed, yielding, touching, pressing = rest
        last, filtered, stalled, output = (
            record(*np.asarray(values))
            for record, values in zip((Last, Filtered, Stall, Output), records)
        )
        settings, drives = Settings(*np.asarray(rows)), self._drives(learned)
        unit, repeated, elapsed = (
            self._arm.joint_scale,
            less(elapsed, 1e-12),
            maximum(elapsed, 1e-9),
        )
        effort, rate = settings.effort, settings.closing_rate

        error = (q_ref - q) / unit
        leash = _leash(settings, where(less(error, 0.0), filtered.qd, -filtered.qd) / unit) * unit
        q_ref = clip(q_ref, q - leash, q + leash)
        speed = (qd_ref + rate * (q_ref - q)) / unit
        own_speed, own_error = self._own_aim(last, output, drives, qd, rate, elapsed)
        speed = where(settings.pulls, speed, own_speed)
        error = where(settings.pulls + 1 - less(0.0, rate), error, own_error)
        tries = less(0.0, rate) * where(yielding, 0.0, 1.0)
        sliding = qd_ref / sqrt(qd_ref * qd_ref + (_SLIDING * unit) ** 2)
        joints = Joints(
            filtered.q / unit,
            qd / unit,
            filtered.qd / unit,
            error * tries,
            speed * tries,
            rate,
            settings.speed,
            settings.effort_rate,
            *free_inertia(self._arm, q, drives.armature),
            drives.friction,
            sliding,
            self._strength,
            less(effort * (1 - 1e-9), abs(last.u)),
        )

        disturbance = clip(filtered.disturbance(drives), -effort, effort)
        travel = largest(minimum(abs(qd_ref), abs(filtered.qd)) / unit) * minimum(elapsed, 0.1)
        carried = stall.weigh(
            carried, disturbance, joints, settings.weight_per_radian * travel * (1 - touching)
        )
        contact = disturbance - carried

        thrown = stall.is_thrown(joints, contact)
        filtered = filtered._replace(set_aside=where(thrown, contact, filtered.set_aside))
        wanted = disturbance - filtered.set_aside
        stalled = stall.watch(stalled, joints, wanted, minimum(elapsed, 0.1), thrown)
        stalled, breakaway = stall.break_away(stalled, joints, disturbance, last, filtered, elapsed)
        room = stall.room_to_wind_up(joints, filtered.jitter)
        estimate = stall.bounded(wanted, stalled, room) * settings.estimates
        estimate = where(
            yielding, carried + yielding * (wanted - carried) + pressing * (1 - thrown), estimate
        )
        stalled = stalled._replace(held=where(yielding, estimate, stalled.held))

        # An arm that eases off a contact slides backwards, and friction holds part of the force.
        sliding = where(yielding, -contact / (abs(contact) + drives.friction / 2 + 1e-100), sliding)
        drag = drives.damping * (
            qd_ref + minimum(rate, CLOSING_RATE) * settings.pulls * (q_ref - q)
        )
        handover = lasting(output.handover * maximum(1 - elapsed / _HANDOVER_TIME, 0.0))
        load = estimate + drives.friction * sliding + drag + breakaway + handover
        step = settings.effort_rate * elapsed
        low, high = (clip(last.u + sign * step, -effort, effort) for sign in (-1, 1))
        # A state with the stamp of the last one does not say when the arm was there.
        state = (where(repeated, old, new) for old, new in ((last.q, q), (last.qd, qd)))
        last = Last._make((*state, last.u, last.u, sliding, breakaway, estimate))
        records = [last, filtered, stalled, Output(handover, load, low, high)]
        failing = stall.failing(
            stalled, joints, contact, room, filtered.unexplained - filtered.earlier
        )
        found = carried, contact, failing, largest(abs(error))
        return *map(np.array, records), *found, low - load, high - load, q_ref

    def _own_aim(
        self, last: Last, output: Output, drives: Drives, qd: Vector, rate: Vector, elapsed: Any
    ) -> tuple[Vector, Vector]:
        """For a law with a place of its own, tell a speed and an error from what it last asked.

        That is a rough guess, so only a joint that stands still is taken to be off.
        """
        unit, law = self._arm.joint_scale, last.u - output.load
        asked = self._arm.kernels.loaded_dynamics(last.q, last.qd, law, drives.armature)
        speed = (last.qd + where(less(elapsed, 1e6), asked, 0.0) / (4 * rate + 1e-9)) / unit
        return speed, speed / (rate + 1e-9) * less(abs(qd), _SLIDING * unit)


def _leash(settings: Settings, retreat: Vector) -> Vector:
    """Short enough to return within the speed limit, but whole for a joint that is driven back."""
    short = _CATCHING_UP * settings.speed / settings.closing_rate
    leash = minimum(short + _LEASH * maximum(retreat, 0.0) / _DRIVEN_BACK, _LEASH)
    return np.asarray(where(settings.closing_rate * settings.pulls, leash, np.inf))


def _finish_tick(law: Vector, last: Array, rows: Array) -> tuple[Vector, Array, Any]:
    output = Output(*np.asarray(rows))
    wanted = law + output.load
    u = clip(wanted, output.low, output.high)
    return u, np.array(Last(*np.asarray(last))._replace(u=u)), sum(wanted)
