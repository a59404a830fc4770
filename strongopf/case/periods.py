"""The periods of a schedule, from a CSV file, a table or arrays, each as a changed copy of the case."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from strongopf._support.sheet import Row, Sheet, column_name, read_sheet, tidy
from strongopf.case.changes import Changes, changed_case
from strongopf.case.model import Case
from strongopf.case.scenario_file import NAME, SCALE, scenarios_in
from strongopf.case.scenarios import Scenario
from strongopf.errors import InputError

#: A path; a DataFrame or a dict of columns; load factors; or a `Scenario` or a dict of `Changes` for each.
Periods: TypeAlias = Any

PERIOD = "period"
#: The name of the day that comes with the package.
DEMO_DAY = "demo_day"
#: Memory grows with the buses of all periods together, and each period has a fixed cost besides.
MOST_BUS_PERIODS, MOST_PERIODS = 1_000_000, 10_000


def locate_periods(path: "str | os.PathLike[str]") -> "str | os.PathLike[str]":
    """The file that a user's name for periods stands for."""
    return Path(__file__).with_name("demo_day.csv") if path == DEMO_DAY and not Path(path).exists() else path


def period_cases(
    periods: Periods, case: Case, decimal: str | None = None, encoding: str | None = None
) -> dict[str, Case]:
    """The case of each period, by its name and in order. Any fault in any period is refused."""
    cases = {}
    for place, name, given in _listed(periods, case, decimal, encoding):
        if name in cases:
            raise InputError(f"{place}: two periods are named {name!r}; rename one")
        if isinstance(given, Scenario) and given.problem:
            raise InputError(given.problem)
        try:
            changes = given.changes(case) if isinstance(given, Scenario) else given
            if changes.get("energy_mwh") is not None:
                raise InputError(
                    "a period cannot set a store's energy; give the case the energy at the start"
                )
            cases[name] = changed_case(case, changes)
        except InputError as error:
            raise InputError(f"{place}: period {name!r}: {error}") from None
    return cases


def _listed(
    periods: Periods, case: Case, decimal: str | None, encoding: str | None
) -> Iterator[tuple[str, str, Scenario | Mapping[str, Any]]]:
    """The place for a message, the name and the data of each period."""
    if isinstance(periods, str | os.PathLike):
        sheet = read_sheet(locate_periods(periods), [PERIOD, NAME], f"{PERIOD},{SCALE}", encoding)
        _check_size(len(sheet.rows), case, str(periods))
        for row, each in zip(sheet.rows, scenarios_in(sheet, periods, case, decimal, PERIOD), strict=True):
            yield f"{periods}:{row.line}", each.name, each
    elif hasattr(periods, "to_frame"):  # a pandas Series
        yield from _from_columns({PERIOD: periods.index, SCALE: periods}, case)
    elif hasattr(periods, "columns"):
        named = {PERIOD, NAME} & {column_name(str(title)) for title in periods.columns}
        numbered = named or np.array_equal(periods.index, np.arange(len(periods)))
        if len(set(periods.columns)) < len(periods.columns):
            raise InputError("periods: two columns have the same title; remove one")
        columns = {
            title: periods[title].astype(object).where(periods[title].notna(), None) for title in periods
        }
        yield from _from_columns(columns if numbered else {PERIOD: periods.index} | columns, case)
    elif isinstance(periods, Mapping):
        yield from _from_columns(periods, case)
    elif isinstance(periods, Sequence) and all(isinstance(each, Scenario | Mapping) for each in periods):
        _check_size(len(periods), case, "periods")
        for number, each in enumerate(periods, 1):
            if isinstance(each, Scenario):
                yield "periods", each.name, each
            else:
                yield (
                    "periods",
                    str(each.get(PERIOD, number)),
                    {key: each[key] for key in each if key != PERIOD},
                )
    elif _shape(periods)[1:] == () != _shape(periods):
        yield from _from_columns({SCALE: periods}, case)
    else:
        raise InputError(
            "periods must be a CSV file, a DataFrame, a list of load factors, or a dict of arrays with a row"
            ' for each period, such as {"pd_mw": loads}'
        )


def _from_columns(
    columns: Mapping[Any, Any], case: Case
) -> Iterator[tuple[str, str, Scenario | Mapping[str, Any]]]:
    """Columns as in the file are read as the file's are. A keyword of `Changes` has a whole row a period."""
    shapes = {title: _shape(values) for title, values in columns.items()}
    count = next(iter(shapes.values()), (0,))[:1]
    for title, shape in shapes.items():
        whole = title in Changes.__annotations__
        if not shape or shape[:1] != count or (len(shape) > 1) != whole:
            wanted = "a row of numbers" if whole else "one value"
            raise InputError(f"periods: {title} has shape {shape}; give {wanted} for each period")
    _check_size(count[0], case, "periods")
    arrays = {title: np.asanyarray(columns[title]) for title in columns if title in Changes.__annotations__}
    cells = {str(title): list(map(_cell, columns[title])) for title in columns if title not in arrays}
    if not {PERIOD, NAME} & set(map(column_name, cells)):
        cells[PERIOD] = [str(k + 1) for k in range(count[0])]
    rows = [Row(k, list(row)) for k, row in enumerate(zip(*cells.values(), strict=True), 1)]
    for k, each in enumerate(
        scenarios_in(Sheet(Row(0, list(cells)), rows, ","), "periods", case, "point", PERIOD)
    ):
        if each.problem or not arrays:
            yield "periods", each.name, each
        else:
            if twice := arrays.keys() & each.edits.keys():
                raise InputError(f"periods: {min(twice)} is given both whole and for single rows; give one")
            yield (
                "periods",
                each.name,
                each.changes(case) | {key: values[k] for key, values in arrays.items()},
            )


def _shape(values: Any) -> tuple[int, ...]:
    try:
        return tuple(np.shape(values))
    except ValueError:  # rows of different lengths
        return ()


def _cell(value: Any) -> str:
    return "" if value is None else tidy(str(value))


def _check_size(count: int, case: Case, place: str) -> None:
    if not count:
        raise InputError(f"{place}: has no periods; add a row for each")
    most = min(MOST_BUS_PERIODS // len(case.bus), MOST_PERIODS)
    if count > most:
        raise InputError(
            f"{place}: has {count:,} periods, and the limit for {len(case.bus):,} buses is {most:,}. A"
            f" schedule may have {MOST_BUS_PERIODS:,} periods times buses, and {MOST_PERIODS:,} periods. Use"
            " longer periods, or schedule one part after another"
        )
