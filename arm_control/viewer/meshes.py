"""The triangles of a mesh file that a URDF names. No other file is opened, not even a texture.

A DAE keeps its own colours, and other meshes take the URDF's. MTL files are not read.
"""

from __future__ import annotations

import io
import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array
from arm_control.description import Mesh, resolve_url
from arm_control.errors import ArmControlError

FORMATS = ("stl", "dae", "obj")
MAX_BYTES = 64 * 2**20


class Part(NamedTuple):
    """Triangles of one colour, if the file gives them one. Lengths are in metres."""

    vertices: Array
    faces: Array
    rgba: tuple[float, ...] | None


def load_mesh(mesh: Mesh, near: Path | None) -> list[Part]:
    """Return the parts of a mesh, at its scale. `near` is the folder of the URDF.

    Raises:
        ArmControlError: If the file is missing, too large, or no valid STL, DAE or OBJ.
    """
    path = resolve_url(mesh.filename, near)
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise ArmControlError(f"{mesh.filename} is not an STL, DAE or OBJ file.")
    try:
        if not path.is_file():
            raise ArmControlError(f"{mesh.filename} was not found.")
        if path.stat().st_size > MAX_BYTES:
            raise ArmControlError(f"{mesh.filename} is larger than {MAX_BYTES // 2**20} MiB.")
        data = path.read_bytes()
    except OSError as error:
        raise ArmControlError(f"{mesh.filename} cannot be read: {error.strerror}.") from None
    try:
        parts = _parse(data, kind, mesh.scale)
    except Exception as error:  # Each parser fails in its own ways.
        raise ArmControlError(f"{mesh.filename} is not valid {kind.upper()}: {error}") from None
    if not parts or not all(np.isfinite(part.vertices).all() for part in parts):
        raise ArmControlError(f"{mesh.filename} has no triangles that can be drawn.")
    return parts


def _parse(data: bytes, kind: str, scale: tuple[float, ...]) -> list[Part]:
    import trimesh  # It is slow to import, and an arm of primitives does not need it.

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    # Given bytes and no path, trimesh has no way to the files that a mesh names in its turn.
    scene = trimesh.load_scene(io.BytesIO(data), file_type=kind, process=False)
    if kind == "dae" and scene.geometry:
        scene = scene.convert_units("meters")  # As in RViz, its unit counts but not its up axis.
    parts = []
    for piece in scene.dump():
        if isinstance(piece, trimesh.Trimesh) and len(piece.faces):
            piece.apply_transform(np.diag([*scale, 1.0]))  # A mirror turns the faces over too.
            parts.append(Part(piece.vertices, piece.faces, _colour(piece.visual)))
    return parts


def _colour(visual: Any) -> tuple[float, ...] | None:
    colour = getattr(getattr(visual, "material", None), "baseColorFactor", None)
    return None if colour is None else (*(colour[:3] / 255), 1.0)
