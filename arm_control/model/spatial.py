"""The mass matrix, its inverse and the derivatives of inverse dynamics, in spatial vectors.

With all bodies in the base's frame, each entry is a dot product of two 6-vectors, of which each
body has a few. So the trace grows with the number of joints and the rest is matrix products. The
derivatives follow Singh, Russell and Wensing (2022). A spatial vector is (angular, linear).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import dense, where
from arm_control.description import Chain
from arm_control.model.geometry import ZERO, Inertia, cross, skew, symmetric
from arm_control.model.kinematics import body_frames, path_to


def mass_matrix(chain: Chain, inertias: list[Inertia], q: Vector) -> Any:
    """Return M, whose entry for a joint i and one j that carries it is Sᵢᵀ Iᵢ Sⱼ."""
    axes, own = _axes_and_inertias(chain, inertias, q)
    momenta = [inertia @ axis for inertia, axis in zip(_subtree_sums(chain, own), axes)]
    inward = _dots(momenta, axes)
    return _with_armature(chain, _assemble(chain, inward, inward.T))


def articulated_bodies(
    chain: Chain, inertias: list[Inertia], q: Vector, effort: Vector, added: Any = 0.0
) -> Vector:
    """Solve (M + diag(added)) q̈ = effort in linear time, for a chain with no mimics.

    This is Featherstone's method. Inwards, each body hands its parent the inertia and the force
    that are felt through a joint that is free to give. Outwards, each joint then gives.
    """
    axes, felt = _axes_and_inertias(chain, inertias, q)
    added = np.broadcast_to(added, len(q)) + chain.armature
    forces = [np.zeros(6)] * len(axes)
    responses = {}
    for index, body in reversed(list(enumerate(chain.bodies))):
        momentum = felt[index] @ axes[index]
        mobility = 1.0 / (axes[index] @ momentum + added[body.coordinate])
        alone = (effort[body.coordinate] - axes[index] @ forces[index]) * mobility
        recoil = momentum * mobility
        responses[index] = alone, recoil
        if body.parent >= 0:
            handed = felt[index] - np.outer(momentum, recoil)
            felt[body.parent] = symmetric(felt[body.parent] + handed)
            forces[body.parent] = forces[body.parent] + forces[index] + momentum * alone

    qdd: list[Any] = [0.0] * len(q)
    acceleration = {-1: np.zeros(6)}
    for index, body in enumerate(chain.bodies):
        alone, recoil = responses[index]
        qdd[body.coordinate] = alone - recoil @ acceleration[body.parent]
        acceleration[index] = acceleration[body.parent] + axes[index] * qdd[body.coordinate]
    return np.array(qdd)


def effort_derivatives(
    chain: Chain, inertias: list[Inertia], gravity: Vector, q: Vector, qd: Vector, qdd: Vector
) -> tuple[Any, Any, Any]:
    """Return the derivatives of u by q, q̇ and q̈, the last being M."""
    axes, own = _axes_and_inertias(chain, inertias, q)
    velocity, acceleration = {-1: np.zeros(6)}, {-1: np.concatenate([ZERO, -gravity])}
    axis_rates, axis_changes, forces, coriolis = [], [], [], []
    for index, (body, axis, inertia) in enumerate(zip(chain.bodies, axes, own)):
        v, a = velocity[body.parent], acceleration[body.parent]
        axis_rates.append(_cross(v) @ axis)
        axis_changes.append(_cross(a) @ axis + _cross(v) @ axis_rates[-1])
        rate, change = (body.multiplier * x[body.coordinate] for x in (qd, qdd))
        v = velocity[index] = v + axis * rate
        a = acceleration[index] = a + axis * change + axis_rates[-1] * rate
        momentum = inertia @ v
        forces.append(inertia @ a - _cross(v).T @ momentum)
        # How the body's force varies with its angular velocity. Its linear one has no effect.
        turning = (inertia @ _cross(v))[:3, :3]
        angular = -(turning + turning.T) - skew(momentum[:3])
        coriolis.append(np.vstack([angular, -2 * skew(momentum[3:])]))

    momenta, swirls, by_position, by_velocity = [], [], [], []
    beyond = (_subtree_sums(chain, each) for each in (own, coriolis, forces))
    for axis, rate, change, inertia, b, force in zip(axes, axis_rates, axis_changes, *beyond):
        momenta.append(inertia @ axis)
        swirls.append(axis @ b)
        by_position.append(b @ rate[:3] + inertia @ change - _cross(axis).T @ force)
        by_velocity.append(b @ axis[:3] + 2 * (inertia @ rate))

    def turning_part(vectors: list[Vector]) -> list[Vector]:
        return [vector[:3] for vector in vectors]

    mass = _dots(momenta, axes)
    inward_q = _dots(swirls, turning_part(axis_rates)) + _dots(momenta, axis_changes)
    inward_qd = _dots(swirls, turning_part(axes)) + 2 * _dots(momenta, axis_rates)
    return (
        _assemble(chain, inward_q, _dots(axes, by_position)),
        _assemble(chain, inward_qd, _dots(axes, by_velocity)),
        _with_armature(chain, _assemble(chain, mass, mass.T)),
    )


def _with_armature(chain: Chain, mass: Any) -> Any:
    return mass + np.diag(chain.armature) if chain.armature.any() else mass


def _cross(v: Vector) -> Array:
    """Return the matrix of the spatial cross product with a velocity."""
    return np.block([[skew(v[:3]), np.zeros((3, 3))], [skew(v[3:]), skew(v[:3])]])


def _axes_and_inertias(
    chain: Chain, inertias: list[Inertia], q: Vector
) -> tuple[list[Vector], list[Array]]:
    """Return each joint's motion S, and each body's 6x6 inertia I."""
    frames = body_frames(chain, q)
    axes, matrices = [], []
    for index, body in enumerate(chain.bodies):
        rotation, origin = frames[index]
        z = rotation[:, 2]
        axes.append(np.concatenate([ZERO, z] if body.prismatic else [z, cross(origin, z)]))
        mass, moment, tensor = inertias[index].rotated(rotation).shifted(origin)
        matrices.append(np.block([[tensor, skew(moment)], [-skew(moment), np.eye(3) * mass]]))
    return axes, matrices


def _subtree_sums(chain: Chain, values: list[Array]) -> list[Array]:
    """Add to each body's value those of all the bodies that it carries."""
    sums = list(values)
    for index, body in reversed(list(enumerate(chain.bodies))):
        if body.parent >= 0:
            sums[body.parent] = sums[body.parent] + sums[index]
    return sums


def _dots(left: list[Vector], right: list[Vector]) -> Any:
    return dense(np.array(left)) @ dense(np.array(right).T)


def _assemble(chain: Chain, inward: Any, outward: Any) -> Any:
    """Take entry (i, j) from `inward` if j carries i, or from `outward` if i carries j.

    Then add each mimic's rows and columns to its master's.
    """
    count = len(chain.bodies)
    carried_by = np.zeros((count, count))
    coupling = np.zeros((count, len(chain.joints)))
    for index, body in enumerate(chain.bodies):
        carried_by[index, path_to(chain, index)] = 1.0
        coupling[index, body.coordinate] = body.multiplier
    if not np.array_equal(carried_by, np.tri(count)):  # joints on separate branches do not interact
        outward = outward * carried_by.T
    matrix = where(carried_by, inward, outward)
    return matrix if np.array_equal(coupling, np.eye(count)) else coupling.T @ matrix @ coupling
