"""A comparison as one HTML page, which runs no script and loads nothing."""

from __future__ import annotations

import base64
import hashlib
import shlex
from html import escape
from pathlib import Path

import yaml

from arm_control.experiments.comparison import HEADER, Comparison
from arm_control.experiments.metrics import SETTLED_WITHIN
from arm_control.experiments.reports.plots import plot

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin-top: 2rem; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #ddd; }
th { white-space: pre-line; vertical-align: top; }
th:first-child, td:first-child { text-align: left; }
img { width: 100%; margin-top: 1rem; }
pre { background: #f5f5f5; padding: .8rem; }
pre, .wide { overflow-x: auto; }
.note { color: #555; font-size: .87rem; }
.failure { color: #b00020; }
</style>"""

_KEY = (
    "Lower is better in every column. Final error, settling (to within "
    f"{SETTLED_WITHIN * 1e3:g} mm) and overshoot are those of the worst goal. RMS error is the "
    "tip's distance from the moving reference. Effort is the RMS of the vector of joint efforts, "
    "and smoothness the RMS of its rate of change. Model evaluations are a mean, and time a median."
)


def html_report(comparison: Comparison, waypoints: str | None = None) -> str:
    """Return the page. `waypoints` is the text of the task's file, if it came from one."""
    summary = escape(comparison.summary)
    rows = "\n".join(_row("td", cells) for cells in comparison.rows())
    parts = [
        _HEAD,
        f"<title>{summary}</title>\n<h1>{summary}</h1>",
        f'<div class="wide"><table>\n{_row("th", HEADER)}\n{rows}\n</table></div>',
        *(
            f'<p class="failure">{escape(f"{name}: {cause}")}</p>'
            for name, cause in comparison.failures.items()
        ),
        f'<p class="note">{_KEY}</p>',
    ]
    if comparison.recordings:
        picture = _data_url("image/png", plot(comparison.scenario.arm, comparison.recordings, ""))
        parts.append(f'<img alt="Tip paths, and error and efforts over time" src="{picture}">')
    return "\n".join([*parts, *_recipe(comparison, waypoints), "</html>\n"])


def _recipe(comparison: Comparison, waypoints: str | None) -> list[str]:
    """Return the section that says how to get the same figures again."""
    settings = yaml.safe_dump(comparison.parameter_file(), sort_keys=False, allow_unicode=True)
    files = {"repeat.yaml": settings} | ({} if waypoints is None else {"repeat.csv": waypoints})
    task = comparison.task.name if waypoints is None else "repeat.csv"
    words = ["arm-control", "compare", "--params", "repeat.yaml", "--task", task]
    words += ["--seed", str(comparison.scenario.seed), "--controllers", *comparison.params]
    robot = comparison.scenario.arm.chain.robot
    digest = hashlib.sha256(robot.xml.encode(errors="replace")).hexdigest()
    parts = [
        "<h2>To repeat this run</h2>",
        f"<p>Save {' and '.join(files)} from below, and run this. Only the times will differ.</p>",
        f'<pre id="command">{escape(shlex.join(words))}</pre>',
        f'<p class="note">The robot must be the same too: the SHA-256 of its description, as read '
        f"from {escape(Path(robot.path or robot.name).name)}, starts with {digest[:16]}.</p>",
    ]
    for name, text in files.items():
        url = _data_url("text/plain", text.encode(errors="replace"))
        parts.append(f'<h2><a download="{name}" href="{url}">{name}</a></h2>')
        parts.append(f'<pre id="{name}">\n{escape(text)}</pre>')
    return parts


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
