"""Seeded random arms, as URDF text: awkward in form, but such as could be built and driven."""

from dataclasses import dataclass

import numpy as np

from support.urdf_text import inertial, joint, link, mimic, robot

TIP = "tip"
_GRAVITY = 9.81


def random_chain(seed, dof=None, *, reach=None, mimics=True, branches=True):
    """Return the URDF of an arm from link `base` to link `tip`.

    By default it has 2 to 7 coordinates and a length between 0.25 m (a desktop servo arm of
    under a kilogram) and 3 m (an industrial one of some hundreds). Its motors can hold it in
    any pose with room to spare.
    """
    rng = np.random.default_rng(seed)
    dof = dof or int(rng.integers(2, 8))
    reach = reach or float(np.exp(rng.uniform(np.log(0.25), np.log(3.0))))
    builder = _Builder(rng, length=reach / dof, mass=20 * reach**2.5 / dof)
    parent, masters = "base", []
    for index in range(dof):
        builder.taper = 0.15 ** (index / max(dof - 1, 1))
        if rng.random() < 0.25:
            parent = builder.add(parent, "fixed", size=0.3)
        kind = rng.choice(["revolute", "continuous", "prismatic"], p=[0.65, 0.2, 0.15])
        parent = builder.add(parent, str(kind))
        masters.append(builder.parts[-1])
        if mimics and rng.random() < 0.15:
            parent = builder.add(parent, "revolute", size=0.5, master=masters[-1])
        if branches and rng.random() < 0.3:
            follows = mimics and rng.random() < 0.5
            master = masters[rng.integers(len(masters))] if follows else None
            kind = str(rng.choice(["revolute", "prismatic"]))
            twig = builder.add(parent, kind, size=0.3, master=master, around_zero=False)
            if rng.random() < 0.5:
                master = builder.parts[-1] if mimics else None
                builder.add(twig, "revolute", size=0.2, master=master)
    builder.add(parent, "fixed", size=0.2, name=TIP)
    return builder.text()


def write_random_chain(folder, seed, dof=None, **options):
    """Write `random_chain` into `folder`, and return the file's path."""
    path = folder / f"random_{seed}.urdf"
    path.write_text(random_chain(seed, dof, **options))
    return path


@dataclass
class _Part:
    """A link, with the joint that carries it."""

    name: str
    parent: "_Part | None"
    kind: str
    mass: float
    extent: float  # No part of it is further than this from its parent's frame.
    travel: tuple[float, float]
    master: "_Part | None"
    multiplier: float
    link_text: str
    joint_text: str


class _Builder:
    def __init__(self, rng, length, mass):
        self.rng, self.length, self.mass = rng, length, mass
        self.taper = 1.0
        self.parts = []

    def add(self, parent, kind, size=1.0, master=None, around_zero=True, name=None):
        """Add a link on a joint, and return the link's name."""
        rng = self.rng
        name = name or f"link{len(self.parts) + 1}"
        offset = self.length * rng.uniform(0.6, 1.4) * max(size, 0.5)
        mass = self.mass * self.taper * size * rng.uniform(0.5, 1.5)
        unit = 0.15 * self.length if kind == "prismatic" else 1.0
        travel = (-unit * rng.uniform(1.5, 3.0), unit * rng.uniform(1.5, 3.0))
        if not around_zero and rng.random() < 0.5:
            travel = (0.2 * unit, travel[1])
        text = f'<origin xyz="{_words(offset * self._direction())}" rpy="{self._angles()}"/>'
        text += f'<axis xyz="{_words(self._direction())}"/>'
        multiplier = 1.0
        if master:
            # Small enough that the mimic stays inside its own limits.
            multiplier = rng.choice([-1, 1]) * rng.uniform(0.2, 0.6) * unit
            multiplier /= np.abs(master.travel).max()
            text += mimic(f"{master.name}_joint", float(multiplier), rng.uniform(-0.3, 0.3) * unit)
            travel = (-3 * unit, 3 * unit)
        extent = offset + (np.abs(travel).max() if kind == "prismatic" else 0)
        above = next((part for part in self.parts if part.name == parent), None)
        body = link(name, self._inertial(mass, offset))
        self.parts.append(
            _Part(name, above, kind, mass, extent, travel, master, multiplier, body, text)
        )
        return name

    def _direction(self):
        """Return a unit vector: as often along an axis, as in most real files, as not."""
        if self.rng.random() < 0.5:
            return np.eye(3)[self.rng.integers(3)] * self.rng.choice([-1, 1])
        vector = self.rng.normal(size=3)
        return vector / np.linalg.norm(vector)

    def _angles(self):
        if self.rng.random() < 0.5:
            return _words(self.rng.integers(-2, 3, 3) * np.pi / 2)
        return _words(self.rng.uniform(-np.pi, np.pi, 3))

    def _inertial(self, mass, length):
        """Return the inertial of a solid box, turned any way."""
        squares = (length * self.rng.uniform([0.2, 0.2, 0.6], [0.5, 0.5, 1.0])) ** 2
        xx, yy, zz = (mass * (squares.sum() - squares) / 12).tolist()
        com = 0.4 * length * self._direction()
        return inertial(
            mass,
            f'<inertia ixx="{xx}" ixy="0" ixz="0" iyy="{yy}" iyz="0" izz="{zz}"/>',
            f'<origin xyz="{_words(com)}" rpy="{self._angles()}"/>',
        )

    def _worst_loads(self):
        """Return a bound on the effort of gravity at each joint, its mimics' included."""
        loads = dict.fromkeys((part.name for part in self.parts), 0.0)
        for part in self.parts:
            carrier, lever = part, 0.4 * part.extent
            while carrier:
                arm = 1.0 if carrier.kind == "prismatic" else lever
                loads[carrier.name] += part.mass * _GRAVITY * arm
                carrier, lever = carrier.parent, lever + carrier.extent
        for part in reversed(self.parts):
            if part.master:
                loads[part.master.name] += abs(part.multiplier) * loads[part.name]
        return loads

    def text(self):
        """Return the URDF, with its links and joints in no order."""
        rng, loads, lines = self.rng, self._worst_loads(), []
        for part in self.parts:
            effort = loads[part.name] * rng.uniform(1.5, 4.0)
            velocity = rng.uniform(1.5, 4.0) * (self.length / 2 if part.kind == "prismatic" else 1)
            lower, upper = part.travel
            ends = "" if part.kind == "continuous" else f'lower="{lower}" upper="{upper}" '
            limit = f'<limit {ends}effort="{effort}" velocity="{velocity}"/>'
            if rng.random() < 0.6:
                limit += f'<dynamics damping="{rng.uniform(0, 0.05) * effort / velocity}"/>'
            parent = part.parent.name if part.parent else "base"
            name = f"{part.name}_joint"
            lines += [
                part.link_text,
                joint(name, parent, part.name, part.kind, part.joint_text, limit),
            ]
        return robot(*rng.permutation(lines))


def _words(values):
    return " ".join(str(float(value)) for value in values)
