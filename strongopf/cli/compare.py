"""Compare the bounds, gaps and times of several methods."""

import argparse
from typing import TYPE_CHECKING, NamedTuple

from strongopf import figures
from strongopf.cli import exits
from strongopf.cli.arguments import CASE_HELP, add_problem, load_case
from strongopf.cli.outputs import check_outputs, destination, summary_stream
from strongopf.cli.terminal import printable
from strongopf.errors import InputError
from strongopf.files import write_atomically
from strongopf.options import gap_percent

if TYPE_CHECKING:
    from strongopf.result import Result

DEFAULT_METHODS = ("socp", "socpa", "s34a", "ssdp", "strong")
OPTIONS = ("solver", "time_limit", "jobs", "rounds", "radius", "flow_limit", "objective")


class Row(NamedTuple):
    """The cost is the best that any method found on the case, so gaps differ by their bounds alone."""

    case: str
    method: str
    status: str
    upper_bound: float | None
    lower_bound: float | None
    gap_percent: float | None
    seconds: float
    stopped: str | None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CASE [CASE ...] [--methods M [M ...]] [options]"
    parser.epilog = "Each gap is measured from the best dispatch that any of the methods found on that case."
    add = parser.add_argument
    add("cases", nargs="+", metavar="CASE", help=CASE_HELP)
    add(
        "--methods",
        nargs="+",
        default=DEFAULT_METHODS,
        metavar="M",
        help=f"default: {' '.join(DEFAULT_METHODS)}",
    )
    add("--csv", type=destination, metavar="FILE", help="write the table here too; - for standard output")
    add("--solver", metavar="S", help="for cone programs: ecos (default), scs or clarabel")
    add("--time-limit", type=float, metavar="SECONDS", help="for each method on each case")
    add("--jobs", type=int, metavar="N", help="worker processes for separation and tightening")
    add("--rounds", type=int, metavar="N", help="of cutting planes (default 5)")
    add("--radius", type=int, metavar="N", help="of bound tightening (default 2)")
    add_problem(parser)


def execute(arguments: argparse.Namespace) -> int:
    from strongopf.methods import METHODS
    from strongopf.solving import Interrupted, solve

    # Whatever can be refused is refused before the first solve.
    methods = list(dict.fromkeys(name for names in arguments.methods for name in names.split(",") if name))
    for name in [name for name in methods or [""] if name not in METHODS][:1]:
        raise InputError(f"unknown method {name!r}: choose from {', '.join(METHODS)}")
    for source in arguments.cases:
        check_outputs({"--csv": arguments.csv}, source)
    cases = [load_case(source, arguments) for source in arguments.cases]
    options = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}

    stream, rows, code = summary_stream([arguments.csv]), list[Row](), exits.OK
    widths = (
        max(len(printable(name)) for name in ("case", *(case.name for case in cases))),
        max(6, *map(len, methods)),
    )
    for case in cases:
        results = []
        try:
            for method in methods:
                results.append(solve(case, method, explain=False, **options))
        except Interrupted as interrupt:
            results.append(interrupt.result)
            code = exits.INTERRUPTED
        if not rows:
            print(_line(widths, "case", "method", "cost", "bound", "gap", "time", "status"), file=stream)
        for row in _rows(results):
            rows.append(row)
            print(_line(widths, *_cells(row)), file=stream, flush=True)
        if code != exits.OK:
            break
    if arguments.csv is not None:
        write_atomically(arguments.csv, _csv(rows))
    return code


def _rows(results: list["Result"]) -> list[Row]:
    cost = min((each.upper_bound for each in results if each.upper_bound is not None), default=None)
    rows = []
    for each in results:
        # A dispatch is feasible only to a tolerance, so another method's can cost a hair under this bound.
        bound = each.lower_bound if cost is None or each.lower_bound is None else min(each.lower_bound, cost)
        gap, seconds = gap_percent(cost, bound), each.seconds["total"]
        rows.append(Row(each.case.name, each.method, each.status, cost, bound, gap, seconds, each.stopped))
    return rows


def _cells(row: Row) -> list[str]:
    numbers = (
        (figures.cost, row.upper_bound),
        (figures.bound, row.lower_bound),
        (figures.gap, row.gap_percent),
    )
    return [
        printable(row.case),
        row.method,
        *("-" if value is None else text(value) for text, value in numbers),
        f"{row.seconds:.2f} s",
        f"{row.status} ({row.stopped})" if row.stopped else row.status,
    ]


def _line(widths: tuple[int, int], *cells: str) -> str:
    case, method, cost, bound, gap, seconds, status = cells
    names = f"{case:<{widths[0]}}  {method:<{widths[1]}}"
    return f"{names}  {cost:>13}  {bound:>13}  {gap:>8}  {seconds:>8}  {status}"


def _csv(rows: list[Row]) -> str:
    from strongopf.batch.ledger import _as_text

    cells = [row._replace(case=_as_text(printable(row.case))) for row in rows]
    return "".join(
        ",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in (Row._fields, *cells)
    )
