"""M(q) q̈ + C(q, q̇) + g(q) = u, by the recursive algorithms, each body in its own frame."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.description import Chain
from arm_control.model.geometry import ZERO, Inertia, Placement, Z, cross, skew


class JointState(NamedTuple):
    """Where the joints are, and how fast they move.

    Attributes:
        q: Positions, shape (n,), in rad or m.
        qd: Velocities, shape (n,), in rad/s or m/s.
    """

    q: Vector
    qd: Vector


class DynamicsDerivatives(NamedTuple):
    """The derivatives of q̈. Entry (i, j) is that of joint i's acceleration by joint j's quantity.

    Attributes:
        by_q: ∂q̈/∂q, shape (n, n), in 1/s² for revolute joints.
        by_qd: ∂q̈/∂q̇, shape (n, n), in 1/s for revolute joints.
        by_u: ∂q̈/∂u, which is M⁻¹, shape (n, n), in 1/(kg m²) for revolute joints.
    """

    by_q: Array
    by_qd: Array
    by_u: Array


def regrouped_inertias(chain: Chain) -> list[Inertia]:
    """Return inertias that move exactly as the bodies' own do, but with more zeros.

    Mass on a joint's axis does not notice the joint turn, so it may as well be the parent's.
    That rids each turning body of its mass, one moment and one inertia, and the trace of a
    quarter of its work.
    """
    inertias = [Inertia(b.mass, ZERO, b.inertia).shifted(b.com) for b in chain.bodies]
    for index, body in reversed(list(enumerate(chain.bodies))):
        if not body.prismatic:
            mass, moment, tensor = inertias[index]
            axial = Inertia(mass, Z * moment[2], np.diag([tensor[1, 1], tensor[1, 1], 0.0]))
            inertias[index] = inertias[index].plus(axial, times=-1.0)
            if body.parent >= 0:
                moved = axial.rotated(body.origin[:3, :3]).shifted(body.origin[:3, 3])
                inertias[body.parent] = inertias[body.parent].plus(moved)
    return inertias


def newton_euler(
    chain: Chain, inertias: list[Inertia], gravity: Vector, q: Vector, qd: Vector, qdd: Vector
) -> Vector:
    """Return u: accelerations travel outwards, and the wrenches that cause them travel back."""
    placements = [Placement(body, q) for body in chain.bodies]
    # A base that accelerates upwards stands in for gravity. `field` gives the acceleration of a
    # body's point, less that of its origin, from the point's place: ω̇ × r + ω × (ω × r).
    motions = {-1: (ZERO, ZERO, -gravity, np.zeros((3, 3)))}
    wrenches = []
    for index, (body, placement) in enumerate(zip(chain.bodies, placements)):
        w, dw, a, field = motions[body.parent]
        w, dw, a = map(placement.to_child, (w, dw, a + field @ placement.offset))
        rate, change = (Z * (body.multiplier * x[body.coordinate]) for x in (qd, qdd))
        if body.prismatic:
            a = a + change + 2 * cross(w, rate)
        else:
            w, dw = w + rate, dw + change + cross(w, rate)
        field = skew(dw) + skew(w) @ skew(w)
        motions[index] = w, dw, a, field
        mass, moment, tensor = inertias[index]
        torque = tensor @ dw + cross(w, tensor @ w) + cross(moment, a)
        wrenches.append((torque, a * mass + field @ moment))

    u: list[Any] = [a * x if a else 0.0 for a, x in zip(chain.armature.tolist(), qdd)]
    for index, body in reversed(list(enumerate(chain.bodies))):
        u[body.coordinate] += body.multiplier * wrenches[index][body.prismatic][2]
        if body.parent >= 0:
            torque, force = placements[index].wrench_to_parent(*wrenches[index])
            own_torque, own_force = wrenches[body.parent]
            wrenches[body.parent] = own_torque + torque, own_force + force
    return np.array(u)


def composite_rigid_bodies(chain: Chain, inertias: list[Inertia], q: Vector) -> Array:
    """Return M. A column is the wrench that accelerates all beyond one joint as one body."""
    placements = [Placement(body, q) for body in chain.bodies]
    composites = list(inertias)
    matrix: list[list[Any]] = np.diag(chain.armature).tolist()
    for index, body in reversed(list(enumerate(chain.bodies))):
        mass, moment, tensor = composites[index]
        if body.prismatic:
            wrench = cross(moment, Z), Z * mass
        else:
            wrench = tensor[:, 2], cross(Z, moment)
        inner = index
        while inner >= 0:
            carrier = chain.bodies[inner]
            entry = body.multiplier * carrier.multiplier * wrench[carrier.prismatic][2]
            matrix[body.coordinate][carrier.coordinate] += entry
            if inner != index:
                matrix[carrier.coordinate][body.coordinate] += entry
            wrench = placements[inner].wrench_to_parent(*wrench)
            inner = carrier.parent
        if body.parent >= 0:
            carried = placements[index].inertia_to_parent(composites[index])
            composites[body.parent] = composites[body.parent].plus(carried)
    return np.array(matrix)


def runge_kutta(
    acceleration: Callable[[Vector, Vector], Vector], q: Vector, qd: Vector, dt: Any
) -> JointState:
    """Return q and q̇ after one classic fourth-order step."""
    a1 = acceleration(q, qd)
    v2 = qd + a1 * (dt / 2)
    a2 = acceleration(q + qd * (dt / 2), v2)
    v3 = qd + a2 * (dt / 2)
    a3 = acceleration(q + v2 * (dt / 2), v3)
    v4 = qd + a3 * dt
    a4 = acceleration(q + v3 * dt, v4)
    return JointState(
        q + (qd + 2 * (v2 + v3) + v4) * (dt / 6), qd + (a1 + 2 * (a2 + a3) + a4) * (dt / 6)
    )
