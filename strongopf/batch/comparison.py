"""The table of `strongopf compare`: its rows, and the CSV file from which it resumes."""

import csv
import hashlib
import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from strongopf import __version__
from strongopf._support.files import PathLike, decode_text, read_bytes
from strongopf._support.sheet import as_text
from strongopf.batch.job import Job, remarks
from strongopf.case import Case, wording
from strongopf.options import gap_percent
from strongopf.results.result import Result

#: Begins every digest, and so is the file's format number.
FORMAT = "v1"
#: Room for some hundred thousand rows.
LARGEST_FILE = 2**26
STATUSES = ("optimal", "feasible", "infeasible", "unknown")


class Row(NamedTuple):
    """One method on one case. A figure that does not exist is None."""

    case: str
    method: str
    status: str
    upper_bound: float | None
    lower_bound: float | None
    gap_percent: float | None
    seconds: float
    stopped: str | None
    certified_bound: float | None
    message: str
    inputs: str

    @staticmethod
    def of(result: Result, inputs: str) -> "Row":
        left_out = [f"not modelled: {wording.listed(result.ignored)}"] if result.ignored else []
        return Row(
            case=result.case.name,
            method=result.method,
            status=result.status,
            upper_bound=result.upper_bound,
            lower_bound=result.lower_bound,
            gap_percent=result.gap_percent,
            seconds=result.seconds["total"],
            stopped=result.stopped,
            certified_bound=result.certified_bound,
            message="; ".join([*left_out, *remarks(result)]),
            inputs=inputs,
        )

    def line(self) -> str:
        cells = (
            as_text(cell) if isinstance(cell, str) else "" if cell is None else str(cell) for cell in self
        )
        return ",".join(cells) + "\n"


HEADER = ",".join(Row._fields) + "\n"


def digests(case: Case, methods: Iterable[str], options: Mapping[str, Any]) -> list[str]:
    """For each method, of all that decides its row. That includes the release, as methods improve."""
    asked = {name: value for name, value in options.items() if name != "jobs"}
    shared = Job(case, {"flow_limit": case.flow_limit} | asked).digest
    shared += repr((__version__, case.name, case.ignored)).encode()
    return [f"{FORMAT}-{hashlib.sha256(shared + method.encode()).hexdigest()[:16]}" for method in methods]


def at_best_cost(rows: list[Row]) -> list[Row]:
    """The rows of one case, each with their least cost, so that gaps differ by their bounds alone."""
    cost = min((row.upper_bound for row in rows if row.upper_bound is not None), default=None)

    def moved(row: Row, cost: float) -> Row:
        # A dispatch is feasible only to a tolerance, so another method's can cost less than this bound.
        bound, certified = (b if b is None else min(b, cost) for b in (row.lower_bound, row.certified_bound))
        gap = 0.0 if row.gap_percent == 0 else gap_percent(cost, bound)
        return row._replace(upper_bound=cost, lower_bound=bound, certified_bound=certified, gap_percent=gap)

    return [row if cost is None else moved(row, cost) for row in rows]


def stored_rows(path: PathLike) -> dict[str, Row]:
    """The finished rows of an earlier run, by digest. Whatever else the file holds is passed over."""
    if not Path(path).is_file():
        return {}
    try:
        text = decode_text(read_bytes(path, LARGEST_FILE), str(path)).text
        lines = list(csv.reader(io.StringIO(text))) if text.startswith(HEADER) else []
    except (ValueError, csv.Error):
        return {}
    rows = (_row(cells) for cells in lines[1:])
    return {row.inputs: row for row in rows if row is not None and row.stopped != "interrupt"}


def _row(cells: list[str]) -> Row | None:
    try:
        case, method, status, *figures, seconds, stopped, certified, message, inputs = cells
        numbers = [float(cell) if cell else None for cell in (*figures, certified)]
        upper, lower, gap, proved = numbers
        time = float(seconds)
    except ValueError:
        return None
    if status not in STATUSES or not all(math.isfinite(number or 0) for number in (*numbers, time)):
        return None
    case, message = case.removeprefix("'"), message.removeprefix("'")
    return Row(case, method, status, upper, lower, gap, time, stopped or None, proved, message, inputs)
