"""A flat cut through an arm's workspace: something for RViz's Publish Point tool to hit."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.model import Arm, Limits

_SAMPLES = 4096
_CORNERS = 48
_SLAB = 0.15  # The share of a spatial arm's samples that count as lying in the plane.
_CELLS = 40  # along each side of the grid on which the reach is tested
_STARTS, _ITERATIONS, _BISECTIONS = 4, 20, 5
# As shares of the arm's reach:
_FLAT = 3e-3  # how far a planar arm's tip may leave its plane, as where pi is written 3.14
_ARRIVED = 2e-5
_INSET = 0.005  # of the surface's edge, so that a click on its last pixel is within reach
_BAND = 0.02  # to each side of a pendulum's arc
_CLICK_ERROR = 0.01  # RViz reads a click's depth from a picture. This is three of its pixels.


class Plane(NamedTuple):
    """The plane of a planar arm, in the base frame.

    The rows of `axes` are two directions in it, then its normal. A point of the surface that is
    drawn there may be `slack` from where the tip can be.
    """

    arm: Arm
    origin: Vector
    axes: Array
    slack: float

    def snap(self, point: Vector) -> Vector:
        """Move a point that is off the plane by no more than a click is, to where the tip can be.

        One that is out of reach within the plane stays so.
        """
        arm, normal = self.arm, self.axes[2]
        offset = float((point - self.origin) @ normal)
        if not abs(offset) <= _CLICK_ERROR * arm.reach:
            return point
        point = point - offset * normal
        if self.slack > _ARRIVED * arm.reach:
            nearest = arm.inverse_kinematics(point, arm.home)
            if nearest.position_error <= self.slack:
                return np.asarray(arm.pose(nearest.q)[:3, 3])
        return point


def plane_of_travel(arm: Arm) -> Plane | None:
    """Return the plane that the tip never leaves, or None if the arm is not planar."""
    tips = _samples(arm, arm.limits)[1]
    origin = tips.mean(axis=0)
    _, spread, axes = np.linalg.svd(tips - origin, full_matrices=False)
    if spread[2] > _FLAT * spread[0]:
        return None
    if _draws_a_curve(arm):
        return Plane(arm, origin, axes, (_BAND + _CLICK_ERROR) * arm.reach)
    return Plane(arm, origin, axes, float(np.ptp(tips @ axes[2])))


def workspace_outline(arm: Arm) -> Array:
    """Return the (k, 3) corners of a convex polygon around what the tip can reach in one plane.

    That is the plane of a planar arm. For any other it is level, at the height of the tip in the
    default start pose.
    """
    origin, axes, planar = _cut(arm)
    offsets = _samples(arm, arm.limits)[1] - origin
    if not planar:
        heights = np.abs(offsets @ axes[2])
        offsets = offsets[heights <= np.quantile(heights, _SLAB)]
    flat = offsets @ axes[:2].T
    angles = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)
    outermost = np.argmax(flat @ [np.cos(angles), np.sin(angles)], axis=0)
    return np.asarray(origin + flat[list(dict.fromkeys(outermost))] @ axes[:2])


def workspace_surface(arm: Arm, limits: Limits) -> Array:
    """Return (k, 3, 3) triangles over what the tip reaches within `limits`, in that same plane.

    A pendulum gets a band along its arc. Any other arm that covers no area there gets its outline.
    """
    if (plane := plane_of_travel(arm)) and _draws_a_curve(arm):
        polygons = _band(arm, limits, plane.axes[2])
    else:
        polygons = _Survey(arm, limits).polygons() or [workspace_outline(arm)]
    fans = [(each[0], *pair) for each in polygons for pair in itertools.pairwise(each[1:])]
    return np.reshape(fans, (-1, 3, 3))


def _cut(arm: Arm) -> tuple[Vector, Array, bool]:
    """Return the origin and the axes of the plane to draw in, and whether the arm is planar."""
    if plane := plane_of_travel(arm):
        return plane.origin, plane.axes, True
    level = arm.chain.root_from_base[:3, :3]  # Its rows are the root's axes, in the base frame.
    return arm.pose(arm.home)[:3, 3], level, False


def _draws_a_curve(arm: Arm) -> bool:
    """Tell whether the tip has only one way to go. Differences spare compiling the Jacobian."""
    q, tips = (each[:8, None] for each in _samples(arm, arm.limits))
    nudged = (q + 1e-6 * np.diag(arm.joint_scale)).reshape(-1, arm.dof)
    moves = arm.pose(nudged)[:, :3, 3].reshape(len(q), -1, 3) - tips
    speeds = np.linalg.svd(moves, compute_uv=False)
    return bool((speeds[:, 1:] <= _FLAT * speeds[:, :1]).all())


def _band(arm: Arm, limits: Limits, normal: Vector) -> list[Array]:
    """Return quadrilaterals along the path on which the chief joint takes the tip."""
    home = np.clip(arm.home, limits.lower, limits.upper)
    chief = np.linalg.norm(arm.jacobian(home)[:3] * arm.joint_scale, axis=0).argmax()
    lower, upper = (each[chief] for each in limits.span())
    if arm.chain.joints[chief].kind != "prismatic":
        upper = min(upper, lower + 2 * np.pi)
    q = np.tile(home, (2 * _CORNERS, 1))
    q[:, chief] = np.linspace(lower, upper, len(q))
    tips, across = arm.pose(q)[:, :3, 3], np.cross(arm.jacobian(q)[:, :3, chief], normal)
    across *= _BAND * arm.reach / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-12)
    left, right = tips + across, tips - across
    return list(np.stack([left[:-1], left[1:], right[1:], right[:-1]], axis=1))


def _samples(arm: Arm, limits: Limits) -> tuple[Array, Array]:
    """Return random joint positions, and where each puts the tip."""
    q = np.random.default_rng(0).uniform(*limits.span(), (_SAMPLES, arm.dof))
    return q, arm.pose(q)[:, :3, 3]


class _Survey:
    """Marching squares over a grid in the plane, with inverse kinematics as the test."""

    def __init__(self, arm: Arm, limits: Limits) -> None:
        self._arm, self._limits = arm, limits
        origin, axes, planar = _cut(arm)
        self._counted = axes[:2] if planar else axes  # A planar arm cannot help its height.
        q, tips = _samples(arm, limits)
        flat = (tips - origin) @ axes[:2].T
        margin = 0.07 * np.ptp(flat, axis=0)  # No sample has the arm quite stretched.
        x, y = np.linspace(flat.min(axis=0) - margin, flat.max(axis=0) + margin, _CELLS + 1).T
        points = origin + np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) @ axes[:2]

        self._points, self._q = points, np.zeros((len(points), arm.dof))
        self._inside = np.zeros(len(points), dtype=bool)
        distances = (tips**2).sum(axis=1) - 2 * points @ tips.T
        for nearest in np.argpartition(distances, _STARTS)[:, :_STARTS].T:
            if (left := ~self._inside).any():
                self._q[left], self._inside[left] = self._solve(points[left], q[nearest[left]])

    def polygons(self) -> list[Array]:
        """Return convex polygons. Whole cells that are next to each other in a row make one."""
        index = np.arange(len(self._points)).reshape(_CELLS + 1, -1)
        cells = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1)
        crossings = self._crossings(cells.reshape(-1, 4).tolist())
        # A hole, or the slit that a joint's limits leave, may miss all the corners of its cell.
        sound = np.asarray(self._inside[cells].any(axis=-1))
        outlines = [self._outline(cell, crossings) for cell in cells[sound].tolist()]
        sound[sound] = self._hold_no_gap(outlines, cells[sound])
        whole = sound & self._inside[cells].all(axis=-1)
        polygons = [self._outline(cell, crossings) for cell in cells[sound & ~whole].tolist()]
        for row, wholes in zip(cells, whole, strict=True):
            ends = np.flatnonzero(np.diff(wholes, prepend=False, append=False)).reshape(-1, 2)
            for first, last in zip(row[ends[:, 0]], row[ends[:, 1] - 1], strict=True):
                polygons.append(self._points[[first[0], last[1], last[2], first[3]]])
        return polygons

    def _crossings(self, cells: list[list[int]]) -> dict[tuple[int, int], Vector]:
        """Return where the reach ends, on each edge from a point inside to one outside."""
        sides = (side for cell in cells for side in itertools.pairwise([*cell, cell[0]]))
        both_ways = (edge for side in sides for edge in (side, side[::-1]))
        edges = sorted({(a, b) for a, b in both_ways if self._inside[a] and not self._inside[b]})
        if not edges:
            return {}
        inner, outer = np.transpose(edges)
        start, way = self._points[inner], self._points[outer] - self._points[inner]
        q, share = self._q[inner], np.zeros(len(edges))
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            solved, reached = self._solve(start + (share + step)[:, None] * way, q)
            q[reached], share = solved[reached], share + step * reached
        share = np.maximum(0.0, share - _INSET * self._arm.reach / np.linalg.norm(way, axis=1))
        return dict(zip(edges, start + share[:, None] * way, strict=True))

    def _outline(self, cell: list[int], crossings: dict[tuple[int, int], Vector]) -> Array:
        corners = []
        for a, b in itertools.pairwise([*cell, cell[0]]):
            corners += [self._points[a]] if self._inside[a] else []
            corners += [crossings[edge] for edge in ((a, b), (b, a)) if edge in crossings]
        return np.array(corners)

    def _hold_no_gap(self, outlines: list[Array], cells: Array) -> Array:
        """Tell for each outline whether its centre and the middles of its sides can be reached."""
        if not outlines:
            return np.zeros(0, dtype=bool)
        probes = [[each.mean(axis=0), *(each + np.roll(each, 1, axis=0)) / 2] for each in outlines]
        owners = np.repeat(np.arange(len(probes)), [len(each) for each in probes])
        points, missed = np.concatenate(probes), np.ones(len(owners), dtype=bool)
        for corner in cells[owners].T:
            if (tried := missed & self._inside[corner]).any():
                missed[tried] = ~self._solve(points[tried], self._q[corner[tried]])[1]
        return np.bincount(owners, missed) == 0

    def _solve(self, points: Array, q: Array) -> tuple[Array, Array]:
        """Step from each row of `q` toward its point. Return where each ended, and if it arrived.

        `Arm.inverse_kinematics` restarts from elsewhere, and is long in giving a point up.
        """
        arm, lower, upper = self._arm, self._limits.lower, self._limits.upper
        counted, q, active = self._counted / arm.reach, q.copy(), np.arange(len(q))
        for _ in range(_ITERATIONS):
            error = (points[active] - arm.pose(q[active])[:, :3, 3]) @ counted.T
            miss = np.linalg.norm(error, axis=1)
            active, error, miss = (each[miss > _ARRIVED] for each in (active, error, miss))
            if not active.size:
                break
            now = q[active]
            jacobian = counted @ arm.jacobian(now)[:, :3] * arm.joint_scale
            pull = np.einsum("kij,ki->kj", jacobian, error)
            jacobian *= np.where(pull > 0, now < upper, now > lower)[:, None]
            damping = (0.1 * miss)[:, None, None] * np.eye(len(counted))
            gram = jacobian @ jacobian.transpose(0, 2, 1) + damping
            step = jacobian.transpose(0, 2, 1) @ np.linalg.solve(gram, error[:, :, None])
            q[active] = np.clip(now + arm.joint_scale * step[:, :, 0], lower, upper)
        return q, ~np.isin(np.arange(len(q)), active)
