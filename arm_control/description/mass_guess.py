"""Inertials for an arm that has none, guessed from its total mass.

The mass is spread at one density through the moving links and the link that carries the first
joint, which gets a third at most. It replaces those links' inertials, but not in the published
`robot_description`.

An STL or OBJ mesh counts as its convex hull. Other meshes are not read, nor is one over 16 MiB, or
any after the first 64 MiB. A link with no shape is a rod, and rods are thinner towards the tip.
"""

from __future__ import annotations

import numbers
import reprlib
import warnings
from dataclasses import replace

import numpy as np

from arm_control.arrays import Vector
from arm_control.description.chain import Chain, lumped
from arm_control.description.robot import Inertial, Link
from arm_control.description.solids import Solids, rod
from arm_control.description.transforms import inverse
from arm_control.errors import ArmControlError, ArmControlWarning

LEAST_MASS, MOST_MASS = 1e-6, 1e6

_BASE = -1
# The link under the first joint may be a whole table or vehicle.
_LARGEST_SHARE_OF_BASE = 1 / 3
# The radius of a link that has no shape, in lengths of the arm, at its base and at its tip.
_RADII = (0.07, 0.04)


def with_total_mass(chain: Chain, total_mass: float) -> Chain:
    """Spread the mass evenly through the moving links and the one that carries them.

    A body is as large as its collision shapes, or else its visuals, or else a rod of its length.
    """
    is_number = isinstance(total_mass, numbers.Real) and not isinstance(total_mass, bool)
    if not (is_number and LEAST_MASS <= total_mass <= MOST_MASS):
        raise ArmControlError(
            f"total_mass must be from {LEAST_MASS:g} to {MOST_MASS:g} kg, not "
            f"{reprlib.repr(total_mass)}."
        )
    robot, foot = chain.robot, chain.bodies[0].joint.parent
    owner = {link: body for link, (body, _) in chain.frames.items() if body >= 0 or link == foot}
    rods, length = _rods(chain)
    solids = Solids(robot.path.parent if robot.path else None)
    volumes = {name: s for name in owner if (s := _volume(robot.links[name], solids, length))}
    main = {_BASE: foot} | {index: body.joint.child for index, body in enumerate(chain.bodies)}
    # Where the main link's mesh cannot be read, the shape of a fitting says nothing of the body.
    unread = {
        index
        for index, name in main.items()
        if name not in volumes and robot.links[name].collisions + robot.links[name].visuals
    }
    volumes = {name: solid for name, solid in volumes.items() if owner[name] not in unread}
    shaped = {owner[name] for name in volumes}
    # Rods are made as bulky as the shapes of the other bodies are.
    measured = [solid.mass for name, solid in volumes.items() if owner[name] != _BASE]
    bulk = sum(measured) / sum(rods[k].mass for k in shaped - {_BASE}) if measured else 1.0
    for index in sorted(rods.keys() - shaped):
        name = main[index]
        volumes[name] = _times(rods[index], bulk).transformed(inverse(chain.frames[name][1]))

    moving = sum(solid.mass for name, solid in volumes.items() if name != foot)
    if foot in volumes:
        most = moving * _LARGEST_SHARE_OF_BASE / (1 - _LARGEST_SHARE_OF_BASE)
        volumes[foot] = _times(volumes[foot], min(1.0, most / volumes[foot].mass))
    density = float(total_mass) / sum(solid.mass for solid in volumes.values())
    links = dict(robot.links)
    for name in owner:
        guess = _times(volumes[name], density) if name in volumes else None
        links[name] = replace(links[name], inertial=guess)

    basis = "shapes" if shaped >= rods.keys() else "shapes and lengths" if shaped else "lengths"
    stated = sum(body.mass for body in chain.bodies)
    warnings.warn(
        f"{robot.source}: the inertials are a guess: {float(total_mass):g} kg spread over the "
        f"links' {basis}, of which {density * moving:.3g} kg move"
        + (f", in place of the file's {stated:.3g} kg" if stated else "")
        + ". Gravity and inertia may be far from the real arm's.",
        ArmControlWarning,
        stacklevel=3,
    )
    return replace(chain.with_robot(replace(robot, links=links)), guessed_mass=float(total_mass))


def _volume(link: Link, solids: Solids, length: float) -> Inertial | None:
    """Return the link's shapes as one solid, if all of one kind can be measured."""
    for shapes in (link.collisions, link.visuals):
        parts = [solid for shape in shapes if (solid := solids.of(shape))]
        if parts and len(parts) == len(shapes):
            whole = lumped(parts)
            # Far off the arm's size, it is a mesh in other units, or a mere dot to mark a frame.
            size = np.sqrt(np.trace(whole.inertia) / whole.mass)
            if length / 500 < size < 5 * length and np.linalg.norm(whole.com) < 5 * length:
                return whole
    return None


def _rods(chain: Chain) -> tuple[dict[int, Inertial], float]:
    """Return each body as a hub on its joint with rods to the next joints, and the arm's length."""
    ends: dict[int, list[Vector]] = {index: [] for index in range(_BASE, len(chain.bodies))}
    along: dict[int, float] = {}  # how far each body's joint is from the first
    for index, body in enumerate(chain.bodies):
        ends[body.parent].append(body.origin[:3, 3])
        step = float(np.linalg.norm(body.origin[:3, 3]))
        along[index] = 0.0 if body.parent == _BASE else along[body.parent] + step
    last, tip = chain.frames[chain.tip]
    ends[last].append(tip[:3, 3])
    length = along[last] + float(np.linalg.norm(tip[:3, 3]))
    length = length if length > 1e-6 else 1.0  # a gimbal has none

    rods = {}
    for index, points in ends.items():
        radius = length * float(np.interp(along.get(index, 0.0), (0, length), _RADII))
        hub = np.array([0.0, 0.0, radius / 2])
        start = np.zeros(3)
        if index == _BASE:
            start, points = chain.frames[chain.bodies[0].joint.parent][1][:3, 3], points[:1]
        parts = [rod(start, end, radius) for end in points if np.linalg.norm(end - start) > 1e-9]
        rods[index] = lumped([rod(start - hub, start + hub, radius), *parts])
    return rods, length


def _times(solid: Inertial, factor: float) -> Inertial:
    return Inertial(factor * solid.mass, solid.com, factor * solid.inertia)
