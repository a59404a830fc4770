"""Outages from a CSV file, with a row for each."""

from difflib import get_close_matches

from strongopf._support.files import PathLike
from strongopf._support.sheet import REMARKS, TOTALS, Row, column_name, read_sheet, whole_numbers
from strongopf.case import Case
from strongopf.case.outages.finding import Finder
from strongopf.case.outages.model import Outage
from strongopf.errors import InputError

#: Each column, and the other titles that it may have.
_TITLES = {
    "branch_out": ("branch", "branches"),
    "gen_out": ("gen", "generator", "generators"),
    "from_bus": (),
    "to_bus": (),
    "circuit": ("ckt",),
    "outage": ("contingency", "scenario", "name"),
}
#: What a solve writes beside each outage, so that its file can be read again.
_RESULTS = ("status", "shortfall_mva", "room_price", "limits")
_COLUMNS = {title: column for column, others in _TITLES.items() for title in (column, *others)}
_KEYS = [title for title, column in _COLUMNS.items() if column in ("branch_out", "gen_out", "from_bus")]


def read_csv(path: PathLike, case: Case, encoding: str | None = None) -> list[Outage]:
    """A fault in any row is refused, as a dispatch must not be called secure with that outage left out."""
    sheet = read_sheet(path, _KEYS, "outage,branch_out,gen_out", encoding)
    columns, finder = _columns(sheet.header, f"{path}:{sheet.header.line}"), Finder(case)
    if not sheet.rows:
        raise InputError(f"{path}: has no row below its header; add one for each outage")
    outages, lines = [], dict[str, int]()
    for row in sheet.rows:
        try:
            outage = _outage(_cells(row, columns), case, finder)
            if (first := lines.setdefault(outage.name, row.line)) != row.line:
                raise InputError(f"outage {outage.name!r} is on line {first} too; remove or rename one")
        except InputError as error:
            raise InputError(f"{path}:{row.line}: {error}") from None
        outages.append(outage)
    if len(outages) > 1 and column_name(name := outages[-1].name) in TOTALS:
        raise InputError(f"{path}:{lines[name]}: {name!r} looks like a row of totals; remove or rename it")
    return outages


def _columns(header: Row, place: str) -> list[str]:
    """A column of _TITLES for each cell; or `remark`; or empty, where there is no title."""
    columns: list[str] = []
    for title in header.cells:
        name = column_name(title)
        if title.startswith("#") or name in (*REMARKS, *_RESULTS):
            columns.append("remark")
        elif name and name not in _COLUMNS:
            near = get_close_matches(name, _TITLES, n=2, cutoff=0.5) or _TITLES
            raise InputError(
                f"{place}: column {title!r} is not known; try {', '.join(near)}, or begin its title with # to"
                " have it ignored"
            )
        elif name and _COLUMNS[name] in columns:
            raise InputError(f"{place}: column {title!r} repeats {_COLUMNS[name]!r}; remove one")
        else:
            columns.append(_COLUMNS.get(name, ""))
    return columns


def _cells(row: Row, columns: list[str]) -> dict[str, str]:
    for k, cell in enumerate(row.cells):
        if cell and (k >= len(columns) or not columns[k]):
            raise InputError(
                f"{cell!r:.40} is in column {k + 1}, which has no title; give it one, or put quotes round a"
                " cell that holds the separator"
            )
    return {column: cell for column, cell in zip(columns, row.cells, strict=False) if cell}


def _outage(cells: dict[str, str], case: Case, finder: Finder) -> Outage:
    branches = _rows(cells, "branch_out", "branch", len(case.branch), case.source)
    generators = _rows(cells, "gen_out", "generator", len(case.gen), case.source)
    if cells.keys() & {"from_bus", "to_bus", "circuit"}:
        ends = [whole_numbers(cells.get(end, "")) or [] for end in ("from_bus", "to_bus")]
        if list(map(len, ends)) != [1, 1]:
            raise InputError("from_bus and to_bus must each be one bus number")
        circuit = cells.get("circuit", "").strip("'")
        try:
            branches += finder.rows(ends[0] + ends[1], circuit.removesuffix(".0"))
        except InputError as error:
            raise InputError(f"the row {error}") from None
    if not (branches or generators):
        raise InputError("the row takes nothing out; give it a branch or a generator, or remove it")
    lost = [("branch", row) for row in branches] + [("gen", row) for row in generators]
    name = cells.get("outage") or " and ".join(case.label(*each) or f"row {each[1] + 1}" for each in lost)
    return Outage(name, tuple(branches), tuple(generators))


def _rows(cells: dict[str, str], column: str, noun: str, count: int, source: str) -> list[int]:
    if column not in cells:
        return []
    if (numbers := whole_numbers(cells[column])) is None:
        raise InputError(
            f"{column} is {cells[column]!r:.40}; give row numbers with spaces between, such as 3 17"
        )
    if wrong := [number for number in numbers if not 1 <= number <= count]:
        raise InputError(f"{column} names {noun} {wrong[0]}; those of {source} are 1 to {count}")
    return [number - 1 for number in numbers]
