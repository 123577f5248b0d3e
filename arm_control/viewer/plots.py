"""The last seconds of the tip's error and of the joints' efforts.

They hold 8 s of the plant's time, sampled at `display_rate`, so they miss shorter spikes.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from typing import Any

import numpy as np
import viser

from arm_control.model import Arm
from arm_control.viewer.feed import ArmFeed

_WINDOW_S = 8.0
_REDRAW_S = 0.2
_HEIGHT = 175  # pixels
_AXIS = {"ticks": {"size": 4, "width": 1}, "grid": {"width": 1}}
_ERROR_COLOUR = "#f58214"
_COLOURS = ("#2973c7", "#e03131", "#2f9e44", "#9c36b5", "#f08c00", "#0c8599", "#495057")


class Plots:
    """The page's plots of an arm. They are sampled at the page's rate, against the plant's time."""

    def __init__(self, gui: viser.GuiApi, arm: Arm) -> None:
        self._rows: deque[list[float]] = deque()  # time, error, efforts
        self._drawn = -math.inf
        self._no_effort = np.zeros(arm.dof)
        units = {"N" if joint.kind == "prismatic" else "N m" for joint in arm.chain.joints}
        efforts = list(zip(arm.joint_names, itertools.cycle(_COLOURS)))
        self._error = _add_plot(gui, "Tip error, mm", [("error", _ERROR_COLOUR)])
        self._effort = _add_plot(gui, f"Effort, {' or '.join(sorted(units))}", efforts)

    def update(self, feed: ArmFeed) -> None:
        """Add a sample if the plant's time has moved on, and now and then redraw."""
        rows, now = self._rows, feed.time
        if feed.state is None or (rows and now <= rows[-1][0]):
            return
        effort = self._no_effort if feed.effort is None else feed.effort
        rows.append([now, round(1e3 * feed.error, 2), *effort.round(3)])
        while rows[0][0] < now - _WINDOW_S:
            rows.popleft()
        if now >= self._drawn + _REDRAW_S:
            self._drawn = now
            times, error, *efforts = np.array(rows).T
            self._error.data = (times - now, error)
            self._effort.data = (times - now, *efforts)
            self._effort.visible = feed.effort is not None

    def clear(self) -> None:
        """Start again, as after a reset."""
        self._rows.clear()
        self._drawn = -math.inf


def _add_plot(gui: viser.GuiApi, title: str, curves: list[tuple[str, str]]) -> viser.GuiUplotHandle:
    lines: list[Any] = [
        {"label": label, "stroke": colour, "width": 1.5, "points": {"show": False}}
        for label, colour in curves
    ]
    axes: Any = ({"size": 32, **_AXIS}, {"size": 46, **_AXIS})
    return gui.add_uplot(
        tuple(np.zeros((1 + len(curves), 1))),
        ({"label": "s"}, *lines),
        title=title,
        scales={"x": {"time": False, "range": (-_WINDOW_S, 0.0)}},
        axes=axes,
        legend={"show": len(curves) > 1, "live": False},
        height=_HEIGHT,
        padding=(10, 8, 0, 0),
    )
