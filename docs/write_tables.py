"""Rewrite the parameter tables of controllers.md from the controllers' own declarations."""

from __future__ import annotations

from pathlib import Path

from arm_control.controllers import ControllerParams, controller_class
from arm_control.parameters import Spec

PAGE = Path(__file__).parent / "reference" / "controllers.md"
_MARK = "<!-- The tables below are written by docs/write_tables.py. -->\n"
_SECTIONS = {"fdsa": "spsa"}  # These list only how they differ from another.
_NAMES = ("pd", "osc", "lqr", "ilqr", "spsa", "fdsa", "gravity_compensation")


def _row(name: str, spec: Spec) -> str:
    marks = " †" * spec.per_joint + " ‡" * spec.shapes_kernel
    value = spec.default
    if isinstance(value, tuple):
        default = f"[{', '.join(f'{item:g}' for item in value)}]" if value else "not set"
    else:
        default = f"{value:g}" if isinstance(value, float) else str(value).lower()
    choices = f" From: {', '.join(f'`{choice}`' for choice in spec.choices)}." * bool(spec.choices)
    return f"| `{name}`{marks} | {default} | {spec.unit} | {spec.help}{choices} |"


def _table(title: str, specs: dict[str, Spec], known: dict[str, Spec]) -> str:
    rows = [_row(name, spec) for name, spec in specs.items() if known.get(name) != spec]
    head = [f"\n### {title}\n", "| name | default | unit | meaning |", "|---|---|---|---|"]
    return "\n".join([*head, *rows, ""])


def page() -> str:
    """Return the page with its tables up to date."""
    tables = [_table("Every controller", ControllerParams.specs(), {})]
    for name in _NAMES:
        like = _SECTIONS.get(name)
        known = controller_class(like).Params if like else ControllerParams
        title = f"`{name}`: as `{like}`, but for" if like else f"`{name}`"
        tables.append(_table(title, controller_class(name).Params.specs(), known.specs()))
    return PAGE.read_text(encoding="utf-8").split(_MARK)[0] + _MARK + "".join(tables)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
