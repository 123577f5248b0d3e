"""A recording as CSV: a row for each step, and columns that name their quantity and unit.

An apostrophe goes before any part of a joint's name that a spreadsheet could take for a formula.
"""

from __future__ import annotations

import csv
import io
import re

import numpy as np

from arm_control.experiments.run import Recording
from arm_control.model import Arm

# A spreadsheet that expects another delimiter cuts a title there, whatever its quotes.
_FORMULA = re.compile(r"""([,;|\s"])(?=[=+\-@])""")


def joint_units(arm: Arm) -> list[tuple[str, str]]:
    """Return each joint's units of position and of effort."""
    return [("m", "N") if j.kind == "prismatic" else ("rad", "N m") for j in arm.chain.joints]


def as_csv(arm: Arm, recording: Recording) -> str:
    """Return the text of the file. Its numbers read back exactly."""
    joints = list(zip(arm.joint_names, joint_units(arm)))
    # No title starts with a joint's name, which a spreadsheet might run as a formula.
    titles = [
        "time_s",
        "goal",
        *(f"{which}_{axis}_m" for which in ("tip", "reference") for axis in "xyz"),
        "error_m",
        *(f"q_{name}_{unit}" for name, (unit, _) in joints),
        *(f"qd_{name}_{unit}_s" for name, (unit, _) in joints),
        *(f"effort_{name}_{unit.replace(' ', '')}" for name, (_, unit) in joints),
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_FORMULA.sub(r"\1'", title) for title in titles)
    tips = recording.tip, recording.reference_tip, recording.error
    values = np.column_stack([*tips, recording.q, recording.qd, recording.effort])
    times = recording.times.round(9)
    for number, rows in enumerate(recording.legs, 1):
        writer.writerows(
            [float(t), number, *row.tolist()] for t, row in zip(times[rows], values[rows])
        )
    return text.getvalue()
