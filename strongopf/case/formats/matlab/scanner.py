"""A cursor in MATLAB source, which knows its line and steps over blanks and comments."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from strongopf._kernels.number_rows import scan_rows
from strongopf.case.formats.matlab.syntax import MatlabError, PlainRows
from strongopf.case.max_sizes import MAX_NESTING, MAX_TERMS

# Blanks, and `...`, which makes a comment of the rest of its line and joins the next. Octave has # for %.
_BLANKS = re.compile(r"(?:[ \t\f]++|\.\.\.[^\n]*+\n?(?:[ \t]*+[%#](?!\{)[^\n]*+\n)*+)*+")
_COMMENT = re.compile(r"[%#][^\n]*+")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_GAPS = {
    ";": re.compile(r"(?:[ \t\f\n;]++|[%#](?!\{)[^\n]*+)*+"),
    ";,": re.compile(r"(?:[ \t\f\n;,]++|[%#](?!\{)[^\n]*+)*+"),
}
_STRING_ROWS = re.compile(r"(?:[ \t]*+'(?:[^'\n]++|'')*+'[ \t]*+;?[ \t]*+\n){1,65536}+")
_BUFFER = 1 << 16


class Scanner:
    """The text, and how far it has been read."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0
        self.line = 1
        self._depth = 0
        self._terms = 0
        self._values = np.empty(min(_BUFFER, len(text)))
        self._lines = np.empty(len(self._values), dtype=np.int64)

    def peek(self) -> str:
        """The next character, or "" at the end."""
        return self.text[self.position : self.position + 1]

    def sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.position)

    def take(self, pattern: re.Pattern[str]) -> str:
        """Step over what `pattern` matches here and return it, or return ""."""
        found = pattern.match(self.text, self.position)
        if found is None:
            return ""
        self.position = found.end()
        self.line += found[0].count("\n")
        return found[0]

    def accept(self, symbol: str) -> bool:
        """Step over `symbol` if it is next."""
        found = self.text.startswith(symbol, self.position)
        self.position += found * len(symbol)
        return found

    def skip_blanks(self) -> bool:
        """Step over blanks within a line, and tell whether there were any."""
        return bool(self.take(_BLANKS))

    def skip_gap(self, separators: str) -> None:
        """Step over what lies between rows (";") or statements (";,"), comments included."""
        while True:
            self.take(_GAPS[separators])
            if self.peek() in ("%", "#"):
                self._skip_comment()
            elif not self.skip_blanks():
                return
            self.count_term()

    def plain_rows(self) -> PlainRows | None:
        """As many rows of plain numbers as follow here."""
        rows, width, self.position, self.line = scan_rows(
            self.text, self.position, self.line, self._values, self._lines
        )
        if rows == 0:
            return None
        return PlainRows(self._values[: rows * width].reshape(rows, width).copy(), self._lines[:rows].copy())

    def string_rows(self) -> PlainRows | None:
        """As many lines with one quoted string each as follow here."""
        first = self.line
        lines = self.take(_STRING_ROWS).split("\n")[:-1]
        if not lines:
            return None
        strings = [line.strip(" \t;")[1:-1].replace("''", "'") for line in lines]
        self.count_term(len(strings) // 2)
        return PlainRows(np.array(strings, dtype=object)[:, None], np.arange(first, self.line))

    def count_term(self, count: int = 1) -> None:
        self._terms += count
        if self._terms > MAX_TERMS:
            raise self.error(f"passes the limit of {MAX_TERMS:,} terms; write the tables as plain numbers")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self.error(f"is nested beyond the limit of {MAX_NESTING} levels; simplify it")
        yield
        self._depth -= 1

    def error(self, message: str) -> MatlabError:
        return MatlabError(message, self.line)

    def unexpected(self, wanted: str) -> MatlabError:
        rest = self.text[self.position : self.position + 24].partition("\n")[0]
        if not self.peek():
            return self.error(f"the file ends where {wanted} should follow; it seems to be cut off")
        if not self.peek().isascii():
            return self.error(
                f"has the character {self.peek()!r} (U+{ord(self.peek()):04X}), which MATLAB does not read; "
                "type it again in plain ASCII"
            )
        found = repr(rest) if rest else "the end of the line"
        return self.error(f"expected {wanted} but found {found}; correct it, or write the value out")

    def _skip_comment(self) -> None:
        """`%{` and `%}` mark a block only when alone on their lines. Blocks nest."""
        start = self.text.rfind("\n", 0, self.position) + 1
        if not _BLOCK_MARK.match(self.text, start):
            if self.take(_COMMENT)[1:].strip() == "{":
                raise self.error("MATLAB and Octave differ on %{ after code; put it on a line of its own")
            return
        depth = 0
        for mark in _BLOCK_MARK.finditer(self.text, start):
            depth += 1 if mark[1] == "{" else -1
            if depth == 0:
                self.line += self.text.count("\n", self.position, mark.end())
                self.position = mark.end()
                return
        raise self.error("this block comment is never closed; add a line with %}, or the file is cut off")
