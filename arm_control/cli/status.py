"""What commands show to people: a live status line, tables and lengths."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

_WIDE = 1000


def console(*, stderr: bool = False) -> Console:
    """Return a console that prints text as it is: a link may well be called `[red]`."""
    # Only the status line must fit the terminal. A table that is made to would split its names.
    width = None if stderr else _WIDE
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


class StatusLine:
    """One line on stderr that is redrawn in place, in a `with` block. Only terminals get it."""

    def __init__(self, text: str = "") -> None:
        self._console = console(stderr=True)
        self._spinner = Spinner("dots")
        self._state: tuple[str, float | None] = (text, None)
        self._live = Live(
            console=self._console,
            get_renderable=self._draw,
            refresh_per_second=5,
            transient=True,
            redirect_stdout=False,  # It may be a pipe that waits for JSON.
        )

    def __enter__(self) -> StatusLine:
        if self._console.is_interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def update(self, *parts: str, progress: float | None = None) -> None:
        """Replace the text. `progress`, from 0 to 1, adds a bar. Cheap enough to call often."""
        self._state = ("  ".join(parts), progress)

    def note(self, text: str) -> None:
        """Print a line that stays, above the status line. Logs and pipes get it too."""
        self._console.print(text, soft_wrap=True)

    def _draw(self) -> Table:
        text, progress = self._state
        line = Table.grid(padding=(0, 1))
        lead = self._spinner if progress is None else ProgressBar(1.0, progress, width=16)
        line.add_row(lead, Text(text, no_wrap=True, overflow="ellipsis"))
        return line


def table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> Table:
    """Return a table whose first `labels` columns hold words, and the others numbers."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        result.add_column(title, justify="left" if index < labels else "right")
    for row in rows:
        result.add_row(*row)
    return result


def millimetres(metres: float) -> str:
    """Format a tip error."""
    return f"{metres * 1e3:.3f} mm" if math.isfinite(metres) else "-"
