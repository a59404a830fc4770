"""A solve's stages as they pass, on standard error and only if that is a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from strongopf._support import number_text
from strongopf.cli.terminal import console, is_terminal, printable
from strongopf.options import Round

if TYPE_CHECKING:
    from rich.table import Table

#: Earlier rows leave the screen, so that a long solve still fits on it.
VISIBLE_ROWS = 14


@contextmanager
def progress() -> Iterator[Callable[[Round], None] | None]:
    """Yields the callback for `solve`."""
    if not is_terminal(sys.stderr):
        yield None
        return
    from rich.live import Live

    board = Board()
    live = Live(
        console=console(sys.stderr),
        get_renderable=board.table,
        refresh_per_second=5,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    with live:
        live.refresh()  # at once, or a quick solve would show nothing and a slow one begin with a blank
        try:
            yield board.update
        finally:
            board.running = None
    if board.rows:
        print(file=sys.stderr)


class Board:
    """A row for each finished stage, and one for the stage that runs. A repeated stage keeps one row."""

    def __init__(self) -> None:
        self.rows: list[Round] = []
        self.running: str | None = "load"
        self.began = time.monotonic()

    def update(self, news: Round) -> None:
        self.began = time.monotonic() - news.seconds
        self.running = news.stage
        if news.finished:
            earlier = self.rows[:-1] if self.rows and self.rows[-1].stage == news.stage else self.rows
            self.rows = [*earlier, news][-VISIBLE_ROWS:]  # a new list, as another thread draws the old one

    def table(self) -> "Table":
        from rich.table import Table

        rows, running = self.rows, self.running
        table = Table(box=None, pad_edge=False, header_style="dim", show_header=bool(rows or running))
        table.add_column("stage", min_width=8, no_wrap=True, overflow="crop")
        for name, width in ("cost", 12), ("bound", 12), ("gap", 8), ("time", 6):
            table.add_column(name, justify="right", min_width=width, no_wrap=True, overflow="crop")
        for row in rows:
            table.add_row(
                printable(row.stage),
                "" if row.upper_bound is None else number_text.cost(row.upper_bound),
                "" if row.lower_bound is None else number_text.bound(row.lower_bound),
                "" if row.gap_percent is None else number_text.gap(row.gap_percent),
                f"{row.seconds:.1f} s",
            )
        if running:
            elapsed = time.monotonic() - self.began
            spinner = "|/-\\"[int(5 * elapsed) % 4]
            table.add_row(printable(running), "", "", spinner, f"{elapsed:.1f} s", style="cyan")
        return table
