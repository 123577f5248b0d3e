"""What every controller adds to its law, and the limits on the sum.

    u = clip(law + d̂ + F sign q̇* + D (q̇* + λ (q* − q)) + breakaway + handover)

The disturbance estimate d̂ is a low-pass filter on the effort that the model cannot explain. The
drives' friction F and damping D are fed forward along the reference. On a light wrist D outweighs
inertia, and a law scaled by inertia would creep, so the same term also closes the error at the
rate λ.

An arm that is held back, or is too weak, falls behind its reference. The following error that the
law is shown is limited, so that it does not saturate every joint or snap back when it is let go.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, clip, largest, less, maximum, minimum, record, sqrt, where
from arm_control.codegen.copying import Recompiled
from arm_control.controllers.pipeline import anti_windup, stiction
from arm_control.controllers.pipeline.clock import Measurement
from arm_control.controllers.pipeline.drives import Drives, strength
from arm_control.controllers.pipeline.law import State
from arm_control.controllers.pipeline.observer import (
    DisturbanceObserver,
    Filtered,
    LastTick,
    lasting,
)
from arm_control.controllers.pipeline.stiction import Inertia, Joints, Stall
from arm_control.model import Arm
from arm_control.motion import Reference

CLOSING_RATE = 10.0  # 1/s; the most that λ is
HANDOVER_TIME = 0.05  # s, in which a step from another controller's effort fades
_FOLLOWING_ERROR_LIMIT = 0.15  # rad
_CATCHING_UP = 0.4  # of a speed limit, by which a joint may outrun its reference
_DRIVEN_BACK = 0.6  # rad/s
_SLIDING = 0.05  # rad/s, above which friction is fed forward in full


class Settings(NamedTuple):
    """What the parameters make of the compensation."""

    effort: Vector
    effort_rate: Vector
    speed: Vector  # in radians' worth
    closing_rate: Vector  # 1/s, at which the law closes an error; zero if it does not
    weight_per_radian: Vector  # how quickly a wrong model's error can change
    holds_reference: Any  # 1 if that error is from the reference, and not from a place of its own
    estimates: Any  # 1 if d̂ is applied


class Touch(NamedTuple):
    """How the arm treats something that it has met."""

    is_touching: Any  # 1 or 0
    pressing: Vector  # an effort to add while it yields


class Aim(NamedTuple):
    """How a law would have each joint move, in radians' worth."""

    error: Vector
    speed: Vector


class Additions(NamedTuple):
    """What this tick adds to the law, and the bounds on the sum."""

    handover: Vector
    total: Vector
    low: Vector
    high: Vector


class Memory(NamedTuple):
    """What one tick leaves for the next."""

    stall: Stall
    added: Additions
    payload: Vector  # the part of the disturbance that is a weight which the arm carries
    contact: Vector  # the rest: the effort that it spends on its surroundings
    error: float  # the greatest following error, in radians' worth
    failing: float  # 1 if the arm gets no nearer to its reference


class Compensation(Recompiled):
    """Runs before and after the law on each tick.

    Attributes:
        memory: What the last tick found.
        touch: Set by the force limit.
    """

    def __init__(self, arm: Arm, observer: DisturbanceObserver) -> None:
        self._arm, self._observer, self._strength = arm, observer, strength(arm)
        self._zeros = np.zeros(arm.dof)
        self._no_aim = Aim(self._zeros, self._zeros)
        self.touch = Touch(0.0, self._zeros)
        self._compile()
        self.reset()

    def _compile(self) -> None:
        n = self._arm.dof
        now, added = record(Measurement, n, t=(), elapsed=()), record(Additions, n)
        last = {"now": now, "last": record(LastTick, n), "u": n, "learned": record(Drives, n)}
        settings = record(Settings, n, holds_reference=(), estimates=())
        memory = record(Memory, n, stall=record(Stall, n), added=added, error=(), failing=())
        shapes = last | {"settings": settings, "memory": memory}
        self._guess_aim = Kernel(self._own_aim, shapes).prepare().call
        shapes |= {"reference": record(Reference, n), "filtered": record(Filtered, n)}
        shapes |= {"excluded": n, "inertia": record(Inertia, n), "own_aim": record(Aim, n)}
        shapes |= {"touch": record(Touch, n, is_touching=()), "yielding": ()}
        self._before = Kernel(self._prepare_tick, shapes).prepare().call
        self._after = Kernel(_finish_tick, {"law": n, "added": added}).prepare().call
        self._weigh = Kernel(self._free_inertia, {"q": n, "armature": n}).prepare().call

    def configure(self, settings: Settings) -> None:
        """Use these settings from the next tick."""
        self._settings = settings
        self._has_own_aim = bool(settings.closing_rate.any() and not settings.holds_reference)

    def reset(self) -> None:
        """Forget the last tick."""
        zeros = self._zeros
        self.memory = Memory(record(Stall, zeros), record(Additions, zeros), zeros, zeros, 0.0, 0.0)

    def drop_contact(self) -> None:
        """Set the estimate back to the weight that the arm carries."""
        self._observer.excluded = self.memory.contact
        self._change(stall=self.memory.stall._replace(held=self.memory.payload))

    def drop_estimate(self) -> None:
        """Set the estimate to zero."""
        self._observer.drop_estimate()
        self._change(stall=record(Stall, self._zeros), payload=self._zeros, contact=self._zeros)

    def take_as_payload(self) -> None:
        """Count what the arm now exerts as a weight that it carries, and not as a contact."""
        self._change(payload=self.memory.payload + self.memory.contact, contact=self._zeros)

    def add_fading(self, effort: Vector) -> None:
        """Add an effort to this tick, and let it fade."""
        added = self.memory.added
        self._change(
            added=added._replace(handover=added.handover + effort, total=added.total + effort)
        )

    def before_law(
        self, now: Measurement, reference: Reference, learned: Drives, yielding: float = 0.0
    ) -> tuple[State, Reference]:
        """Work out what to add on this tick. Return the state and reference that the law sees.

        If `yielding` is not zero, the estimate cancels only that share of the contact.
        """
        observer, settings, memory = self._observer, self._settings, self.memory
        last, u, aim = observer.last, observer.last_effort, self._no_aim
        if self._has_own_aim:
            aim = self._guess_aim(now, last, u, learned, settings, memory)
        state, reference, self.memory, observer.last, observer.excluded = self._before(
            now,
            last,
            u,
            learned,
            settings,
            memory,
            reference,
            observer.filtered,
            observer.excluded,
            self._weigh(now.q, learned.armature),
            aim,
            self.touch,
            yielding,
        )
        return state, reference

    def after_law(self, law: Vector) -> Vector | None:
        """Return the effort to apply, or None if it is not finite."""
        u, kept, total = self._after(law, self.memory.added)
        if not math.isfinite(total):
            return None
        self._observer.last_effort = kept
        return u

    def note_effort(self, u: Vector) -> None:
        """Take `u` as the effort of this tick, in place of the law's."""
        self._observer.last_effort = u
        # What another controller needs is no wind-up.
        self._change(stall=self.memory.stall._replace(still_for=self._zeros))

    def _change(self, **fields: Any) -> None:
        self.memory = self.memory._replace(**fields)

    # The rest is traced.

    def _free_inertia(self, q: Vector, armature: Vector) -> Inertia:
        return stiction.free_inertia(self._arm, q, armature)

    def _prepare_tick(
        self,
        now: Measurement,
        last: LastTick,
        u: Vector,
        learned: Drives,
        settings: Settings,
        memory: Memory,
        reference: Reference,
        filtered: Filtered,
        excluded: Vector,
        inertia: Inertia,
        own_aim: Aim,
        touch: Touch,
        yielding: Any,
    ) -> tuple[State, Reference, Memory, LastTick, Vector]:
        arm, unit, rate = self._arm, self._arm.joint_scale, settings.closing_rate
        elapsed, drives = maximum(now.elapsed, 1e-9), with_stated(arm, learned)

        # How each joint should move, and how it does.
        error = (reference.q - now.q) / unit
        retreat = where(less(error, 0.0), filtered.qd, -filtered.qd) / unit
        limit = _following_error_limit(settings, retreat) * unit
        reference = reference._replace(q=clip(reference.q, now.q - limit, now.q + limit))
        speed = (reference.qd + rate * (reference.q - now.q)) / unit
        error = where(settings.holds_reference + 1 - less(0.0, rate), error, own_aim.error)
        tries = less(0.0, rate) * where(yielding, 0.0, 1.0)
        joints = Joints(
            q=filtered.q / unit,
            qd=now.qd / unit,
            mean_qd=filtered.qd / unit,
            error=error * tries,
            wanted=where(settings.holds_reference, speed, own_aim.speed) * tries,
            closing_rate=rate,
            speed_limit=settings.speed,
            effort_rate=settings.effort_rate,
            inertia=inertia.own,
            least_inertia=inertia.least,
            friction=drives.friction,
            sliding=reference.qd / sqrt(reference.qd * reference.qd + (_SLIDING * unit) ** 2),
            strength=self._strength,
            saturated=less(settings.effort * (1 - 1e-9), abs(u)),
            jitter=filtered.jitter,
        )

        # The disturbance is partly a payload, and partly a contact.
        disturbance = clip(filtered.disturbance(drives), -settings.effort, settings.effort)
        moving = largest(minimum(abs(reference.qd), abs(filtered.qd)) / unit)
        drift = settings.weight_per_radian * (moving * minimum(elapsed, 0.1))
        payload = anti_windup.track_payload(
            memory.payload, disturbance, joints, drift * (1 - touch.is_touching)
        )
        contact = disturbance - payload

        # The estimate cancels it, as far as that cannot throw the arm.
        thrown = anti_windup.is_thrown(joints, contact)
        excluded = where(thrown, contact, excluded)
        wanted = disturbance - excluded
        stall = stiction.note_travel(memory.stall, joints, wanted, minimum(elapsed, 0.1), thrown)
        stall, breakaway = stiction.break_away(stall, joints, disturbance, excluded, last, elapsed)
        room = anti_windup.room_to_wind_up(joints)
        estimate = anti_windup.bounded(wanted, stall, room) * settings.estimates
        eased = payload + yielding * (wanted - payload) + touch.pressing * (1 - largest(thrown))
        estimate = where(yielding, eased, estimate)
        stall = stall._replace(held=where(yielding, estimate, stall.held))
        rise = filtered.unexplained - filtered.earlier
        failing = anti_windup.is_failing(stall, joints, contact, room, rise)

        # An arm that eases off a contact slides backwards, and friction holds part of the force.
        backwards = -contact / (abs(contact) + drives.friction / 2 + 1e-100)
        sliding = where(yielding, backwards, joints.sliding)
        closing = minimum(rate, CLOSING_RATE) * settings.holds_reference * (reference.q - now.q)
        drag = drives.damping * (reference.qd + closing)
        handover = lasting(memory.added.handover * maximum(1 - elapsed / HANDOVER_TIME, 0.0))
        total = estimate + drives.friction * sliding + drag + breakaway + handover
        step = settings.effort_rate * elapsed
        low, high = (clip(u + sign * step, -settings.effort, settings.effort) for sign in (-1, 1))
        added = Additions(handover, total, low, high)

        # A state with the stamp of the last one does not say when the arm was there.
        repeated = less(now.elapsed, 1e-12)
        q, qd = where(repeated, last.q, now.q), where(repeated, last.qd, now.qd)
        return (
            State(now.t, now.q, now.qd, low - total, high - total),
            reference,
            Memory(stall, added, payload, contact, largest(abs(error)), failing),
            LastTick(q, qd, u, sliding, breakaway, estimate),
            excluded,
        )

    def _own_aim(
        self,
        now: Measurement,
        last: LastTick,
        u: Vector,
        learned: Drives,
        settings: Settings,
        memory: Memory,
    ) -> Aim:
        """For a law with a place of its own, tell an error and a speed from what it last asked.

        That is a rough guess, so only a joint that stands still is taken to be off.
        """
        unit, rate, law = self._arm.joint_scale, settings.closing_rate, u - memory.added.total
        asked = self._arm.kernels.loaded_dynamics(last.q, last.qd, law, learned.armature)
        speed = (last.qd + where(less(now.elapsed, 1e6), asked, 0.0) / (4 * rate + 1e-9)) / unit
        return Aim(speed / (rate + 1e-9) * less(abs(now.qd), _SLIDING * unit), speed)


def with_stated(arm: Arm, learned: Drives) -> Drives:
    """Return all that the rigid-body model leaves out: it has the URDF's armature, and no more."""
    return Drives(learned.armature, arm.damping + learned.damping, arm.friction + learned.friction)


def _following_error_limit(settings: Settings, retreat: Vector) -> Vector:
    """Short enough to return within the speed limit, but whole for a joint that is driven back."""
    short = _CATCHING_UP * settings.speed / settings.closing_rate
    limit = short + _FOLLOWING_ERROR_LIMIT * maximum(retreat, 0.0) / _DRIVEN_BACK
    limit = minimum(limit, _FOLLOWING_ERROR_LIMIT)
    return np.asarray(where(settings.closing_rate * settings.holds_reference, limit, np.inf))


def _finish_tick(law: Vector, added: Additions) -> tuple[Vector, Vector, Any]:
    """Return the effort twice, as the caller may write to one, and a sum that shows any NaN."""
    wanted = law + added.total
    u = clip(wanted, added.low, added.high)
    return u, u, sum(wanted)
