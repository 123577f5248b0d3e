"""Whether a description's masses give dynamics, and whether its motors could hold them."""

from __future__ import annotations

import warnings

import numpy as np

from arm_control.arrays import Vector
from arm_control.description import Chain
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.model import dynamics, kinematics, spatial
from arm_control.model.limits import Limits

# Of the moving mass times the reach squared: about what a real flange has.
_LITTLE_ARMATURE = 1e-5
_POSES_TO_JUDGE_EFFORT = 32
# An honest rating may fall somewhat short at full stretch.
_PLACEHOLDER_OVERLOAD = 1.25


def require_mass(chain: Chain) -> None:
    """Refuse an arm with a motion that moves no mass."""
    # Armature alone would give an arm that has lost its masses dynamics, with no gravity.
    has_mass = any(body.mass or body.inertia.any() for body in chain.bodies)
    free = _free_joints(chain) if has_mass else np.ones(len(chain.joints), dtype=bool)
    if free.any():
        links = ", ".join(map(repr, chain.massless_links))
        advice = (
            f"These links have no mass: {links}. Give them an <inertial>"
            if links
            else "Give the links beyond an inertia about that axis"
        )
        where = chain.joints[int(free.argmax())]
        raise ArmControlError(
            f"{where.source}:{where.line}: the mass matrix is singular, so there are no "
            f"dynamics: {_names(chain, free)} can move without moving any inertia. {advice}, or "
            "have all inertials guessed from the arm's weight in kg: total_mass= in "
            "Arm.from_urdf, --total-mass, or the parameter total_mass."
        )


def with_needed_armature(chain: Chain) -> Chain:
    """Give a little armature to joints that turn only point masses on their axes, or a bare flange.

    Other massless links are left to be refused: what they lack is weight.
    """
    if all(body.mass > 0 and np.linalg.eigvalsh(body.inertia)[0] > 0 for body in chain.bodies):
        return chain
    # A joint with nothing but point masses beyond it is free wherever they line up with it.
    rigid = np.zeros(len(chain.joints), dtype=bool)
    weighed = rigid.copy()
    for index, body in enumerate(chain.bodies):
        weighed[body.coordinate] |= body.mass > 0
        if body.inertia.any():
            rigid[[chain.bodies[k].coordinate for k in kinematics.path_to(chain, index)]] = True
    if len(weighed) > 2 and weighed[:-1].all():
        weighed[-1] = True
    if not weighed.any() or not (free := _free_joints(chain)).any() or (free & ~weighed).any():
        return chain
    slides = np.array([joint.kind == "prismatic" for joint in chain.joints])
    needy = free | (~rigid & ~slides & (chain.armature == 0))
    mass = sum(body.mass for body in chain.bodies)
    little = _LITTLE_ARMATURE * mass * np.where(slides, 1.0, kinematics.reach(chain) ** 2)
    repaired = chain.with_armature(chain.armature + needy * little)
    if _free_joints(repaired).any():
        return chain
    first = int(free.argmax())
    warnings.warn(
        f"{chain.joints[first].label} moves no inertia, as the links beyond it are massless or "
        f"point masses. An armature of {little[first]:.2g} is assumed for {_names(chain, needy)}. "
        'Give those links an <inertia>, or the joint <dynamics armature=""/>.',
        ArmControlWarning,
        stacklevel=4,
    )
    return repaired


def warn_of_weak_efforts(chain: Chain, limits: Limits, gravity: Vector) -> None:
    """Warn of effort limits far below what holds the arm under `gravity`, in the base's frame."""
    allowed = _PLACEHOLDER_OVERLOAD * limits.effort
    if (_load_bounds(chain) * np.linalg.norm(gravity) <= allowed).all():
        return
    inertias, rest = dynamics.regrouped_inertias(chain), np.zeros(len(chain.joints))
    # Plain Python, as this is too little work to be worth a compiler.
    poses = np.random.default_rng(0).uniform(*limits.span(), (_POSES_TO_JUDGE_EFFORT, len(rest)))
    loads = [dynamics.newton_euler(chain, inertias, gravity, q, rest, rest) for q in poses]
    peaks = np.abs(loads).max(axis=0)
    if (weak := peaks > allowed).any():
        worst = int((peaks / allowed).argmax())
        joint = chain.joints[worst]
        unit = "N" if joint.kind == "prismatic" else "N m"
        doubted = "the masses" if chain.guessed_mass is None else "total_mass"
        warnings.warn(
            f"{joint.label} has an effort limit of {joint.effort:g} {unit}, but gravity alone "
            f"takes {peaks[worst]:.3g} {unit} in some poses. The limits of {_names(chain, weak)} "
            f"look like placeholders, and under them the arm may sag. Check them and "
            f"{doubted}; the parameter effort_limit overrides the file's.",
            ArmControlWarning,
            stacklevel=3,
        )


def _load_bounds(chain: Chain) -> Vector:
    """Return more effort than a unit of gravity can take at each joint, whatever the pose."""
    bounds = np.zeros(len(chain.joints))
    for index, body in enumerate(chain.bodies):
        lever = float(np.linalg.norm(body.com))
        for inner in reversed(kinematics.path_to(chain, index)):
            carrier = chain.bodies[inner]
            arm = 1.0 if carrier.prismatic else lever
            bounds[carrier.coordinate] += abs(carrier.multiplier) * body.mass * arm
            lever += float(np.linalg.norm(carrier.origin[:3, 3]))
            if carrier.prismatic:
                lever += min(max(abs(carrier.joint.lower), abs(carrier.joint.upper)), 10.0)
    return bounds


def _free_joints(chain: Chain) -> Vector:
    """Return which joints can move without moving inertia, at a pose with nothing in line."""
    q = np.random.default_rng(0).uniform(0.3, 1.3, len(chain.joints))
    mass = spatial.mass_matrix(chain, dynamics.regrouped_inertias(chain), q)
    own = mass.diagonal()
    free: Vector = own <= 1e-14 * own.max()
    if not free.all():
        rest = np.flatnonzero(~free)
        scaled = mass[np.ix_(rest, rest)] / np.sqrt(np.outer(own[rest], own[rest]))
        values, vectors = np.linalg.eigh(scaled)
        free[rest] = (np.abs(vectors[:, values < 1e-12]) > 0.01).any(axis=1)
    return free


def _names(chain: Chain, chosen: Vector) -> str:
    return ", ".join(repr(joint.name) for joint, named in zip(chain.joints, chosen) if named)
