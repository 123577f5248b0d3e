"""The two pictures of docs/explanation/spsa-vs-fdsa.md."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from benchmarks.comparison.direct import ACCURACIES
from benchmarks.comparison.linearisation import NOISE, Outcome

_COLOURS = {"fdsa": "#0072b2", "spsa": "#d55e00", "spsa_classic": "#009e73"}
_MARKERS = {"fdsa": "s", "spsa": "o", "spsa_classic": "^"}


def draw_linearisation(outcomes: list[Outcome], path: Path) -> None:
    """Plot error and failures against evaluations."""
    figure = Figure(figsize=(9, 3), layout="constrained")
    error, clean, noisy = figure.subplots(1, 3)
    for method in _COLOURS:
        rows = [row for row in outcomes if row.method == method]
        x, style = [row.evaluations for row in rows], _style(method)
        error.plot(x, [100 * row.error[1] for row in rows], **style)
        clean.plot(x, [100 * row.unstable[0] for row in rows], **style)
        noisy.plot(x, [100 * row.unstable[1] for row in rows], **style)
        if method == "spsa_classic":
            lost = [100 * row.lost_rank for row in rows]
            clean.plot(x, lost, ":", color=_COLOURS[method], label="its draws that lose rank")
    error.set(title=f"Median error, noise {NOISE:g}", ylabel="% of the derivative")
    clean.set(title="Unstable gains, no noise", ylabel="% of trials")
    noisy.set(title=f"Unstable gains, noise {NOISE:g}", ylabel="% of trials")
    for axes in (error, clean, noisy):
        axes.set_xlabel("evaluations")
        axes.grid(alpha=0.3)
    error.set_ylim(bottom=0)
    noisy.set_ylim(bottom=0)
    clean.legend(fontsize=8)
    figure.savefig(path, dpi=100)


def draw_direct(errors: dict[int, dict[str, dict[int, float]]], path: Path) -> None:
    """Plot the error against the samples that the search takes, for each number of joints."""
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    panels = figure.subplots(1, len(errors), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (joints, by_name) in zip(panels, errors.items()):
        for name, curve in by_name.items():
            each = 3 + 2 * joints * (name == "fdsa")  # the parabola's, and the gradient's
            axes.loglog(
                [each * k for k in curve], [100 * e for e in curve.values()], **_style(name)
            )
        for accuracy in ACCURACIES:
            axes.axhline(100 * accuracy, color="grey", linewidth=0.5)
        axes.set(title=f"{joints} joints", xlabel="cost samples per tick")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_formatter("{x:g}")
    panels[0].set_ylabel("error, % of the deflection")
    panels[0].legend(fontsize=8, loc="upper right")
    figure.savefig(path, dpi=100)


def _style(method: str) -> dict[str, object]:
    return {"color": _COLOURS[method], "marker": _MARKERS[method], "markersize": 4, "label": method}
