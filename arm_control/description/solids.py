"""The volume, centre and inertia of shapes, each as an `Inertial` of density 1."""

from __future__ import annotations

import math
import re
import struct
from pathlib import Path

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.description.locations import resolve_url
from arm_control.description.robot import Box, Cylinder, Inertial, Mesh, Sphere, Visual
from arm_control.description.transforms import rigid, rotation_with_z_along
from arm_control.description.xml.document import read_file
from arm_control.errors import ArmControlError

MAX_MESH_BYTES = 16 * 2**20
MAX_MESH_BYTES_IN_ALL = 64 * 2**20

# A hull of this many points has a round body's volume within a few percent.
_MOST_POINTS = 20_000
_VERTEX = re.compile(rb"^[ \t]*(?:vertex|v)[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)", re.MULTILINE)
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


class Solids:
    """Measures a robot's shapes. `near` is the folder of its file."""

    def __init__(self, near: Path | None) -> None:
        self._near = near
        self._bytes_left = MAX_MESH_BYTES_IN_ALL

    def of(self, shape: Visual) -> Inertial | None:
        """Return the solid in its link's frame, or None if it is flat or cannot be read."""
        solid: Inertial | None = None
        match shape.geometry:
            case Box(size):
                squares, volume = np.square(size), abs(math.prod(size))
                solid = _centred(volume, (squares.sum() - squares) / 12)
            case Cylinder(radius, length):
                solid = _cylinder(radius, abs(length))
            case Sphere(radius):
                solid = _centred(4 / 3 * math.pi * abs(radius) ** 3, np.full(3, 0.4 * radius**2))
            case Mesh(filename, scale):
                solid = _hull(self._points(filename) * scale)
        return solid.transformed(shape.origin) if solid and solid.mass > 0 else None

    def _points(self, filename: str) -> Array:
        """Return the vertices of an STL or OBJ file. Another file has none."""
        try:
            path = resolve_url(filename, self._near)
            if path.suffix.lower() in (".stl", ".obj") and path.is_file():
                size = path.stat().st_size
                if size <= min(MAX_MESH_BYTES, self._bytes_left):
                    self._bytes_left -= size
                    return _vertices(read_file(path, size))
        except (ArmControlError, OSError, ValueError):
            pass
        return np.zeros((0, 3))


def rod(start: Vector, end: Vector, radius: float) -> Inertial:
    """Return a cylinder between two different points."""
    length = float(np.linalg.norm(end - start))
    pose = rigid(rotation_with_z_along((end - start) / length), (start + end) / 2)
    return _cylinder(radius, length).transformed(pose)


def _cylinder(radius: float, length: float) -> Inertial:
    across = (3 * radius**2 + length**2) / 12
    return _centred(math.pi * radius**2 * length, np.array([across, across, radius**2 / 2]))


def _centred(volume: float, moments_per_volume: Vector) -> Inertial:
    return Inertial(volume, np.zeros(3), volume * np.diag(moments_per_volume))


def _vertices(data: bytes) -> Array:
    # A binary STL may open with "solid" as a text one does, so its size has to tell.
    count = struct.unpack_from("<I", data, 80)[0] if len(data) >= 84 else 0
    if count and 84 + count * _STL_TRIANGLE.itemsize <= len(data):
        corners = np.frombuffer(data, _STL_TRIANGLE, count, 84)["corners"]
        return corners.reshape(-1, 3).astype(float)
    return np.array([list(map(float, row)) for row in _VERTEX.findall(data)]).reshape(-1, 3)


def _hull(points: Array) -> Inertial | None:
    """Fill the convex hull, since makers' meshes are often shells, or have holes."""
    from scipy.spatial import ConvexHull  # It is slow to import, and seldom needed.

    if len(points) < 4 or not (np.abs(points) < 1e12).all():
        return None
    if len(points) > _MOST_POINTS:
        points = points[np.random.default_rng(0).integers(len(points), size=_MOST_POINTS)]
    try:
        faces = ConvexHull(points).simplices
    except RuntimeError:  # It is flat.
        return None
    # Each face makes a tetrahedron with a point inside.
    inside = points.mean(axis=0)
    corners = points[faces] - inside
    volumes, sums = np.abs(np.linalg.det(corners)) / 6, corners.sum(axis=1)
    volume = float(volumes.sum())
    centre = volumes @ sums / (4 * volume)
    products = np.einsum("fki,fkj->fij", corners, corners) + sums[:, :, None] * sums[:, None, :]
    spread = np.tensordot(volumes, products, 1) / 20 - volume * np.outer(centre, centre)
    return Inertial(volume, inside + centre, np.trace(spread) * np.eye(3) - spread)
