"""Draw recordings of one task: the tip's paths, and its error and the efforts over time."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from arm_control.arrays import Array
from arm_control.errors import ArmControlError
from arm_control.experiments.metrics import SETTLED_WITHIN
from arm_control.experiments.reports.csv_file import joint_units
from arm_control.experiments.run import Recording
from arm_control.model import Arm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "svg", "pdf")

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#666666")
_FLOOR = 1e-7  # m; smaller errors are rounding
_STYLE = {
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "text.usetex": False,
    "agg.path.chunksize": 10_000,
}


def require_matplotlib() -> None:
    """Say what to install. A command should call this before its run."""
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise ArmControlError(
            "Plots need matplotlib. Run: pip install matplotlib (or apt install python3-matplotlib)"
        ) from None


def plot(arm: Arm, recordings: Mapping[str, Recording], title: str, kind: str = "png") -> bytes:
    """Return a picture in one of `FORMATS`, with a line for each named recording."""
    require_matplotlib()
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    columns = min(arm.dof, 3)
    rows = math.ceil(arm.dof / columns)
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(11, 4.4 + 2.1 * rows), constrained_layout=True)
        grid = figure.add_gridspec(1 + rows, 6, height_ratios=[2] + [1] * rows)
        _draw_paths(figure.add_subplot(grid[0, :2]), recordings)
        _draw_errors(figure.add_subplot(grid[0, 2:]), recordings)
        for joint, (_, unit) in enumerate(joint_units(arm)):
            row, left = 1 + joint // columns, joint % columns * 6 // columns
            axes = figure.add_subplot(grid[row, left : left + 6 // columns])
            for index, recording in enumerate(recordings.values()):
                _draw(axes, recording.times, recording.effort[:, joint], index, len(recordings))
            axes.set(title=_literal(arm.joint_names[joint]), xlabel="time (s)")
            axes.set_ylabel(f"effort ({unit})")
        figure.suptitle(_literal(title, 110))
        picture = io.BytesIO()
        figure.savefig(picture, format=kind, dpi=140)
    return picture.getvalue()


def _draw_paths(axes: Axes, recordings: Mapping[str, Recording]) -> None:
    """Look along the axis of the base from which the tip's paths show the most area."""
    tips = np.vstack([recording.tip for recording in recordings.values()])
    spread = np.cov(tips.T) + 1e-14 * np.eye(3)
    view = max([0, 2], [0, 1], [1, 2], key=lambda pair: np.linalg.det(spread[np.ix_(pair, pair)]))
    for index, recording in enumerate(recordings.values()):
        _draw(axes, recording.tip[:, view[0]], recording.tip[:, view[1]], index, len(recordings))
    first = next(iter(recordings.values()))
    targets = np.array([leg.target for leg in first.task.legs])
    axes.plot(*targets[:, view].T, "k+", markersize=9)
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=5)
    across, up = ("xyz"[axis] for axis in view)
    axes.set(title="Tip path (+ is a target)", xlabel=f"{across} (m)", ylabel=f"{up} (m)")


def _draw_errors(axes: Axes, recordings: Mapping[str, Recording]) -> None:
    for index, recording in enumerate(recordings.values()):
        error = 1e3 * np.maximum(recording.error, _FLOOR)
        _draw(axes, recording.times, error, index, len(recordings))
    lines = list(axes.lines)
    axes.axhline(1e3 * SETTLED_WITHIN, color="black", linestyle=":", linewidth=0.8)
    axes.set(title="Distance from the reference", xlabel="time (s)", ylabel="error (mm)")
    axes.set_yscale("log")
    names = [_literal(name) for name in recordings]
    axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw(axes: Axes, x: Array, y: Array, index: int, count: int) -> None:
    """Good controllers all but coincide, so each line is thinner than the one under it."""
    width = 1.0 + min(0.5, 2 / count) * (count - 1 - index)
    axes.plot(x, y, color=_COLOURS[index % len(_COLOURS)], linewidth=width)


def _literal(text: str, longest: int = 40) -> str:
    """Keep a name from being read as TeX, or from crowding out its plot."""
    text = "".join(each if each.isprintable() else " " for each in text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")
