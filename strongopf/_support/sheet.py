"""A table as spreadsheets save it: any usual separator, encoding and way of writing numbers."""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from strongopf._support.files import PathLike, decode_text, read_bytes
from strongopf.errors import InputError

log = logging.getLogger(__name__)

#: A year of hours, with a load for each of 3,000 buses.
LARGEST_FILE = 2**28
SEPARATORS = ",;\t|"
#: The header must be among this many first rows.
TITLE_ROWS = 100
MARKS = {".": "point", ",": "comma"}
#: The titles of columns that hold the user's own text.
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
#: The names of a last row that adds up the others.
TOTALS = ("total", "totals", "grand_total", "sum", "summe", "gesamt")
#: A spreadsheet runs a cell that begins with one of the first four. An apostrophe in front makes it text.
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "'")

#: Spaces and apostrophes only ever group thousands.
_GROUPED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?"
        r"|inf|infinity)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    header: Row
    rows: list[Row]  #: below the header, without empty ones, repeats of it, or the fence of a pasted block
    separator: str


def read_sheet(path: PathLike, keys: Sequence[str], example: str, encoding: str | None = None) -> Sheet:
    """The table whose header, like `example`, has one of the columns `keys`. Rows above it are a title."""
    data = read_bytes(path, LARGEST_FILE)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook or an archive; save its sheet as CSV")
    text, guessed = decode_text(data, str(path), encoding)
    if guessed:
        log.warning("%s: is not UTF-8, so it was read as Windows-1252; if wrong, give the encoding", path)
    # A title may be the key word too, so the widest such row is the header.
    headers = [
        (sum(map(bool, row.cells)), separator, row)
        for separator in SEPARATORS
        for row in islice(_rows(text, separator, path, strict=False), TITLE_ROWS)
        if not set(keys).isdisjoint(map(column_name, row.cells))
    ]
    if not headers:
        raise InputError(
            f"{path}: no row has a column {keys[0]!r}. Begin the table with a header such as {example}"
            " (separated by commas, semicolons or tabs)"
        )
    _, separator, header = max(headers, key=lambda found: found[0])
    rows = [
        row
        for row in _rows(text, separator, path, strict=True)
        if row.line > header.line and any(row.cells) and row.cells not in (header.cells, ["```"])
    ]
    return Sheet(header, rows, separator)


def column_name(cell: str) -> str:
    """`Load Scale`, `load-scale` and `LOAD_SCALE` are one name."""
    return re.sub(r"[\s_:()\[\]-]+", "_", cell.casefold()).strip("_")


class Numbers:
    """Reads numbers with either decimal mark. One that could have either, 1.234, follows the rest."""

    def __init__(self, cells: Iterable[str], separator: str, decimal: str | None = None) -> None:
        if decimal is not None and decimal not in (*MARKS, *MARKS.values()):
            raise InputError(f"decimal must be point or comma, not {decimal!r}")
        self.stated = next((mark for mark, word in MARKS.items() if decimal in (mark, word)), None)
        seen = {mark for cell in set(cells) if len(found := _readings(cell)) == 1 for mark in found}
        # Spreadsheets separate by commas where the mark is a point, and by semicolons where it is a comma.
        self.usual = None if seen else {",": ".", ";": ","}.get(separator)
        self.shown = seen.pop() if len(seen) == 1 else None

    def ambiguous(self, cell: str) -> bool:
        if self.stated or self.shown or (self.usual and self.usual in cell):
            return False
        return len(set(_readings(cell).values())) > 1

    def read(self, cell: str) -> float | None:
        """None if it is no number. It must not be `ambiguous`."""
        found = _readings(cell)
        if self.stated:
            return found.get(self.stated)
        return found.get(self.shown or self.usual or ".", next(iter(found.values()), None))


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    cell = cell.lower().replace("−", "-").removesuffix("%").strip()
    if _GROUPED.fullmatch(cell):
        cell = re.sub(r"[ '’]", "", cell)
    return {
        mark: float(cell.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(cell)
    }


def whole_numbers(cell: str) -> list[int] | None:
    """A list such as `3 17`; None if the cell is not one."""
    # A spreadsheet may have taken 3,10 for a number and saved it as 3,1: so a bare comma separates nothing.
    parts = [re.fullmatch(r"([0-9]{1,16})([.,]00?)?", part) for part in re.split(r" ?[;+] ?|, | ", cell)]
    return [int(part[1]) for part in parts if part] if all(parts) else None


def as_text(text: str) -> str:
    """Quoted for a semicolon too, which the csv module would not do: some spreadsheets split there."""
    text = f"'{text}" if text.startswith(_NEEDS_APOSTROPHE) else text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\n') else text


def tidy(text: str) -> str:
    """On one line, without padding or invisible marks, and with accents composed."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", text))
    return " ".join(text.split())


def _rows(text: str, separator: str, path: PathLike, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # The reader takes a quote that never closes as a cell that holds the rest of the file.
            if (
                strict
                and reader.line_num > line
                and any(separator in cell and "\n" in cell for cell in cells)
            ):
                lines = text.split("\n")[line - 1 : reader.line_num]
                next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
            yield Row(line, list(map(tidy, cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f'{path}:{line}: {error}; look for a quote (") that is not closed') from None
