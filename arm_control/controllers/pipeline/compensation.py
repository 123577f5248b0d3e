"""What every controller adds to its law, and the limits on the sum.

    u = clip(law + d̂ + friction(q̇*) + D (q̇* + λ (q* − q)) + handover)

The disturbance estimate d̂ is a low-pass filter on the effort that the model cannot explain. The
URDF's damping D is fed forward along the reference. On a light wrist D outweighs inertia, and a
law scaled by inertia would creep, so the same term also closes the error at the rate λ.

An arm that is held back, or is too weak, falls behind its reference. The law is then shown a
reference on a leash, so that it does not saturate every joint or snap back when it is let go.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, clip, less, maximum, sqrt, where
from arm_control.errors import ArmControlError
from arm_control.model import Arm

_CLOSING_RATE = 10.0  # 1/s; λ
_LEASH = 0.15  # rad
_HANDOVER_TIME = 0.05  # s, in which a step from another controller's effort fades
_SLIDING = 0.05  # rad/s, above which friction is fed forward in full

# The rows of what is remembered from one tick to the next.
_Q, _QD, _U, _FRICTION, _ESTIMATE, _HANDOVER, _LOAD, _LOW, _HIGH = _ROWS = range(9)


class Compensation:
    """Runs before and after the law on each tick.

    `unexplained(q, qd, qdd, u)` is the part of u that a motion does not account for.
    """

    def __init__(self, arm: Arm, unexplained: Callable[..., Vector]) -> None:
        self._arm, self._unexplained = arm, unexplained
        n = arm.dof
        memory = (len(_ROWS), n)
        shapes: dict[str, Any] = {"t": (), "q": n, "qd": n}
        self._read = Kernel(lambda *state: state, shapes, finite_only=True).prepare().call
        shapes = {"q": n, "qd": n, "q*": n, "qd*": n, "memory": memory, "elapsed": ()}
        shapes |= {"share": (), "settings": (4, n)}
        self._before = Kernel(self._prepare_tick, shapes).prepare().call
        self._after = Kernel(_finish_tick, {"law": n, "memory": memory}).prepare().call
        self._settings = np.zeros((4, n))
        self.reset()

    def configure(self, effort: Vector, effort_rate: Vector, pulls: bool) -> None:
        """Set the limits on effort and on its rate, and whether λ and the leash apply."""
        stiffness = _CLOSING_RATE * self._arm.damping * pulls
        leash = self._arm.joint_scale * (_LEASH if pulls else np.inf)
        self._settings = np.array([effort, effort_rate, stiffness, leash])

    def reset(self) -> None:
        """Forget the last tick and the estimate."""
        self._memory = np.zeros((len(_ROWS), self._arm.dof))

    def drop_estimate(self) -> None:
        """Set the disturbance estimate to zero."""
        self._memory[_ESTIMATE] = 0.0

    def read(self, t: Any, q: Any, qd: Any) -> tuple[float, Vector, Vector]:
        """Return checked copies of one state."""
        state: tuple[float, Vector, Vector] = self._read(t, q, qd)
        if state[1].ndim > 1:
            raise ArmControlError("A controller takes one time and one state, not a batch.")
        return state

    def before(
        self, q: Vector, qd: Vector, reference: Any, elapsed: float, share: float
    ) -> tuple[Vector, Vector, Vector]:
        """Move the estimate by `share` of its error. Return the law's effort bounds, and its q*."""
        self._memory, low, high, q_ref = self._before(
            q, qd, reference[0], reference[1], self._memory, elapsed, share, self._settings
        )
        return low, high, q_ref

    @property
    def last_and_load(self) -> tuple[Vector, Vector]:
        """The last tick's effort, and what is added to this tick's law."""
        return self._memory[_U], self._memory[_LOAD]

    def after(self, law: Vector) -> Vector | None:
        """Return the effort to apply, or None if it is not finite."""
        u, memory, total = self._after(law, self._memory)
        if not math.isfinite(total):
            return None
        self._memory = memory
        return u

    def note(self, u: Vector) -> None:
        """Take `u` as the effort of this tick, in place of the law's."""
        self._memory[_U] = u

    def hand_over(self, law: Vector) -> None:
        """Make up the difference between `law` and the last effort, and let that fade."""
        memory = self._memory
        step = np.nan_to_num(memory[_U] - law - memory[_LOAD], posinf=0.0, neginf=0.0)
        memory[_HANDOVER] += step
        memory[_LOAD] += step

    def acceleration(self) -> Vector:
        """Return the acceleration that the last effort gave, with damping taken implicitly."""
        q, qd, u, friction, estimate = self._memory[:_HANDOVER]
        net = u - friction - estimate - self._arm.damping * qd
        return self._arm._kernels.loaded_dynamics(q, qd, net, self._arm.damping * _HANDOVER_TIME)

    def _prepare_tick(
        self, q: Vector, qd: Vector, q_ref: Vector, qd_ref: Vector, *rest: Any
    ) -> Any:
        memory, elapsed, share, (effort, effort_rate, stiffness, leash) = rest
        last_q, last_qd, u, friction, estimate, handover = memory[:_LOAD]
        arm, elapsed = self._arm, maximum(elapsed, 1e-9)

        net = u - friction - estimate - arm.damping * (last_qd + qd) / 2
        motion = (last_q + q) / 2, (last_qd + qd) / 2, (qd - last_qd) / elapsed
        surprise = self._unexplained(*motion, net)
        surprise = where(less(abs(surprise), np.inf), surprise, 0.0)  # NaN would stay for ever.
        estimate = clip(estimate + share * surprise, -effort, effort)

        friction = arm.friction * qd_ref / sqrt(qd_ref * qd_ref + (_SLIDING * arm.joint_scale) ** 2)
        handover = handover * maximum(1 - elapsed / _HANDOVER_TIME, 0.0)
        handover = (handover + 1e-200) - 1e-200  # A number that fades for ever turns slow.
        q_ref = clip(q_ref, q - leash, q + leash)
        load = estimate + friction + arm.damping * qd_ref + stiffness * (q_ref - q) + handover
        low, high = (clip(u + sign * effort_rate * elapsed, -effort, effort) for sign in (-1, 1))
        memory = np.array([q, qd, u, friction, estimate, handover, load, low, high])
        return memory, low - load, high - load, q_ref


def _finish_tick(law: Vector, memory: Any) -> tuple[Vector, Array, Any]:
    rows = list(memory)
    wanted = law + rows[_LOAD]
    rows[_U] = clip(wanted, rows[_LOW], rows[_HIGH])
    return rows[_U], np.array(rows), sum(wanted)
