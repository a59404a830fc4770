"""Scenarios from a CSV. A fault in the whole file is refused; a fault in one row marks that scenario."""

import re
from difflib import get_close_matches
from typing import NamedTuple

from strongopf._support.files import PathLike
from strongopf._support.sheet import (
    REMARKS,
    TOTALS,
    Numbers,
    Row,
    Sheet,
    column_name,
    read_sheet,
    whole_numbers,
)
from strongopf.case.changes import PLACES
from strongopf.case.loading import Source, load
from strongopf.case.model import Case
from strongopf.case.scenarios import EDITABLE, Scenario
from strongopf.errors import InputError

NAME, SCALE = "scenario", "load_scale"
#: Columns that list rows out of service, and what they set to 0.
OUTAGES = {"gen_out": "gen_status", "branch_out": "branch_status"}
#: Columns named KEYWORD_N, for the bus numbered N or the Nth generator or branch.
SINGLES = tuple(keyword for keyword in EDITABLE if keyword not in OUTAGES.values())
_ROW_WORDS = {"gen": "generator", "branch": "branch", "storage": "store"}


class _Column(NamedTuple):
    title: str
    kind: str  #: NAME, SCALE, one of OUTAGES or of SINGLES; `remark`; or empty, where there is no title
    row: int = -1


def read_scenarios(
    path: PathLike, case: Source, *, decimal: str | None = None, encoding: str | None = None
) -> list[Scenario]:
    """The scenarios of a CSV file, whose columns refer to `case`.

    `decimal` (`point` or `comma`) and `encoding` are needed only where the file leaves them in doubt.
    """
    case = load(case)
    return scenarios_in(read_sheet(path, [NAME], f"{NAME},{SCALE}", encoding), path, case, decimal)


def scenarios_in(
    sheet: Sheet, path: PathLike, case: Case, decimal: str | None, word: str = NAME
) -> list[Scenario]:
    """`word` is what a row stands for. The column of names may have it as its title."""
    columns = _columns(sheet.header, case, f"{path}:{sheet.header.line}", word)
    if not sheet.rows:
        raise InputError(f"{path}: has no row below its header; add one for each {word}")
    numbers = _numbers(sheet, columns, path, decimal)
    scenarios, lines = [], dict[str, int]()
    for row in sheet.rows:
        name = next(
            (cell for cell, column in zip(row.cells, columns, strict=False) if column.kind == NAME), ""
        )
        if name and (first := lines.setdefault(name, row.line)) != row.line:
            raise InputError(f"{path}:{row.line}: {word} {name!r} is on line {first} too; rename one")
        try:
            if not name:
                raise InputError(f"the {word} has no name; give it one")
            scenarios.append(_scenario(name, row, columns, numbers, case))
        except InputError as error:
            scenarios.append(Scenario(name or f"line {row.line}", problem=f"{path}:{row.line}: {error}"))
    if len(scenarios) > 2 and column_name(scenarios[-1].name) in TOTALS:
        place = f"{path}:{sheet.rows[-1].line}"
        raise InputError(f"{place}: {scenarios[-1].name!r} looks like a row of totals; remove or rename it")
    return scenarios


def _columns(header: Row, case: Case, place: str, word: str) -> list[_Column]:
    columns, titles = [], dict[tuple[str, int], str]()
    for title in header.cells:
        try:
            column = _Column(title, NAME) if column_name(title) == word else _column(title, case)
        except InputError as error:
            raise InputError(f"{place}: column {title!r} {error}") from None
        if column.kind not in ("", "remark") and column[1:] in titles:
            raise InputError(f"{place}: column {title!r} repeats {titles[column[1:]]!r}; remove one")
        titles[column[1:]] = title
        columns.append(column)
    return columns


def _column(title: str, case: Case) -> _Column:
    name = column_name(title)
    if title.startswith("#") or name in REMARKS:
        return _Column(title, "remark")
    if name in ("", NAME, SCALE, *OUTAGES):
        return _Column(title, name)
    keyword, _, number = name.rpartition("_")
    if keyword in SINGLES and re.fullmatch("[0-9]{1,16}", number):
        return _Column(title, keyword, _row(PLACES[keyword][0], int(number), case))
    known = [SCALE, *OUTAGES, *(f"{each}_{'BUS' if PLACES[each][0] == 'bus' else 'ROW'}" for each in SINGLES)]
    near = get_close_matches(name, known, n=2, cutoff=0.5) or known
    raise InputError(f"is not known; try {', '.join(near)}, or begin its title with # to have it ignored")


def _row(table: str, number: int, case: Case) -> int:
    """A bus goes by its number; a generator or branch by its row, counted from 1."""
    if table == "bus":
        if (row := int(case.find_buses(number))) < 0:
            raise InputError(f"names bus {number}, which {case.source} does not have")
        return row
    count = len(getattr(case, table))
    if not 1 <= number <= count:
        raise InputError(f"names {_ROW_WORDS[table]} {number}; those of {case.source} are 1 to {count}")
    return number - 1


def _numbers(sheet: Sheet, columns: list[_Column], path: PathLike, decimal: str | None) -> Numbers:
    numeric = [k for k, column in enumerate(columns) if column.kind in (SCALE, *SINGLES)]
    cells = (row.cells[k] for row in sheet.rows for k in numeric if k < len(row.cells))
    numbers = Numbers(cells, sheet.separator, decimal)
    for row in sheet.rows:
        for k in numeric:
            if k < len(row.cells) and numbers.ambiguous(row.cells[k]):
                raise InputError(
                    f"{path}:{row.line}: {columns[k].title} is {row.cells[k]!r}, whose mark may be decimal or"
                    " may group thousands; say which mark is decimal, with --decimal point or --decimal comma"
                    " (decimal= in Python)"
                )
    return numbers


def _scenario(name: str, row: Row, columns: list[_Column], numbers: Numbers, case: Case) -> Scenario:
    for k, cell in enumerate(row.cells):
        if cell and (k >= len(columns) or not columns[k].kind):
            raise InputError(
                f"{cell!r:.40} is in column {k + 1}, which has no title; give it one, or put quotes round a"
                " cell that holds the separator"
            )
    scale, edits = 1.0, dict[str, dict[int, float]]()
    for cell, column in zip(row.cells, columns, strict=False):
        if not cell or column.kind in (NAME, "remark"):
            continue
        if column.kind in OUTAGES:
            edits[OUTAGES[column.kind]] = dict.fromkeys(_outages(cell, column, case), 0.0)
            continue
        value, percent = numbers.read(cell), cell.endswith("%")
        if value is None or (percent and column.kind != SCALE):
            raise InputError(f"{column.title} is {cell!r:.40}; give a number, or nothing for the case's own")
        if column.kind == SCALE:
            scale = float(f"{value / 100:.15g}") if percent else value
        else:
            edits.setdefault(column.kind, {})[column.row] = value
    return Scenario(name, scale, edits)


def _outages(cell: str, column: _Column, case: Case) -> list[int]:
    if (numbers := whole_numbers(cell)) is None:
        raise InputError(
            f"{column.title} is {cell!r:.40}; give row numbers with spaces between, such as 3 17"
        )
    try:
        return [_row(PLACES[OUTAGES[column.kind]][0], number, case) for number in numbers]
    except InputError as error:
        raise InputError(f"{column.title} {error}") from None
