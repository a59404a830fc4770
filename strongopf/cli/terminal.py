"""Printing. Names come from users' files, so no text is ever read as markup or as a control sequence."""

import logging
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple, TextIO

if TYPE_CHECKING:
    from rich.console import Console

LABEL_WIDTH = 10


class Line(NamedTuple):
    """One entry of a summary. `style` is rich's, and shows on a terminal only."""

    label: str
    text: str
    style: str = ""


def printable(text: str) -> str:
    """`text` with each control character spelled out."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def console(stream: TextIO) -> "Console":
    from rich.console import Console

    return Console(file=stream, markup=False, highlight=False, emoji=False)


def complain(message: str) -> None:
    if sys.stderr is not None:
        print("strongopf:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def show(lines: Iterable[Line], stream: TextIO) -> None:
    """Labels and text in two columns. In a pipe or file, each entry stays on one line."""
    if not is_terminal(stream):
        for label, text, _ in lines:
            print(f"{label:<{LABEL_WIDTH}}{printable(text)}", file=stream)
        return
    screen, width = console(stream), max(shutil.get_terminal_size().columns - LABEL_WIDTH - 1, 20)
    for label, text, style in lines:
        for k, part in enumerate(textwrap.wrap(printable(text), width, break_on_hyphens=False)):
            screen.out(f"{'' if k else label:<{LABEL_WIDTH}}", style="dim", end="")
            screen.out(part, style=style)


@contextmanager
def on_warning(take: Callable[[str], object]) -> Iterator[None]:
    """Hand `take` each warning that the library logs."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            take(record.getMessage())

    logger, handler = logging.getLogger("strongopf"), Handler(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
