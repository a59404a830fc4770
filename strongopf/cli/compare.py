"""Compare the bounds, gaps and times of several methods."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from strongopf._support import number_text
from strongopf._support.files import write_atomically
from strongopf.cli import exits
from strongopf.cli.arguments import CASE_HELP, add_problem, load_case
from strongopf.cli.outputs import STANDARD_OUTPUT, check_outputs, destination, summary_stream
from strongopf.cli.terminal import complain, printable
from strongopf.errors import InputError, OutputError

if TYPE_CHECKING:
    from strongopf.batch.comparison import Row
    from strongopf.case import Case

DEFAULT_METHODS = ("socp", "socpa", "s34a", "ssdp", "strong")
OPTIONS = ("solver", "time_limit", "jobs", "rounds", "radius", "flow_limit", "objective")
TITLES = ("case", "method", "cost", "bound", "certified", "gap", "time", "status")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CASE [CASE ...] [--methods M [M ...]] [options]"
    parser.epilog = (
        "Each gap is measured from the cheapest dispatch of its case. On the screen, that is the cheapest"
        " so far. In a CSV file, it is the cheapest that any of the methods found."
    )
    add = parser.add_argument
    add("cases", nargs="+", metavar="CASE", help=CASE_HELP)
    add(
        "--methods",
        nargs="+",
        default=DEFAULT_METHODS,
        metavar="M",
        help=f"default: {' '.join(DEFAULT_METHODS)}",
    )
    add(
        "--csv",
        type=destination,
        metavar="FILE",
        help="write the table here too, and resume from it; - for standard output",
    )
    add("--solver", metavar="S", help="for cone programs: ecos (default), scs or clarabel")
    add("--time-limit", type=float, metavar="SECONDS", help="for each method on each case")
    add("--jobs", type=int, metavar="N", help="use up to this many cores (default 1)")
    add("--rounds", type=int, metavar="N", help="rounds of cuts in the paper's methods (default 5)")
    add("--radius", type=int, metavar="N", help="radius of the paper's bound tightening (default 2)")
    add_problem(parser)


def execute(arguments: argparse.Namespace) -> int:
    from strongopf.batch.comparison import Row, at_best_cost, digests, stored_rows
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

    wanted = [digests(case, methods, options) for case in cases]
    stored = stored_rows(arguments.csv) if _is_file(arguments.csv) else {}
    # A row for each method on each case, or None until it is solved.
    table = [[stored.get(digest) for digest in of_case] for of_case in wanted]
    if kept := sum(row is not None for rows in table for row in rows):
        complain(f"rows kept from {arguments.csv}: {kept}. To solve them again, delete that file")
    elif _is_file(arguments.csv) and Path(arguments.csv).exists() and Path(arguments.csv).stat().st_size:
        complain(f"{arguments.csv} holds no finished row of this comparison, and will be replaced")
    show = _printer(cases, methods, arguments.csv)
    with _writer(arguments.csv) as write:
        for case, rows, of_case in zip(cases, table, wanted, strict=True):
            for k, method in enumerate(methods):
                if rows[k] is None:
                    try:
                        result = solve(case, method, explain=False, **options)
                    except Interrupted as interrupt:
                        result = interrupt.result
                    rows[k] = Row.of(result, of_case[k])._replace(case=printable(case.name))
                row = at_best_cost([each for each in rows if each])[k]
                write(row, [each for rows in table for each in at_best_cost([row for row in rows if row])])
                show(row, case)
                if row.stopped == "interrupt":
                    return exits.INTERRUPTED
    return exits.OK


def _is_file(path: str | None) -> bool:
    """Whether the table goes to a file, and not to a pipe or a device, which cannot be written again."""
    return (
        path is not None
        and path not in (STANDARD_OUTPUT, "/dev/stderr")
        and (Path(path).is_file() or not Path(path).exists())
    )


@contextmanager
def _writer(path: str | None) -> "Iterator[Callable[[Row, list[Row]], None]]":
    """Takes each new row, and the whole table. A file gets the whole, as a lower cost changes old rows."""
    from strongopf.batch.comparison import HEADER

    if path is None:
        yield lambda _row, _table: None
        return
    if _is_file(path):
        yield lambda _, table: write_atomically(path, HEADER + "".join(row.line() for row in table))
        return
    header = [HEADER]

    def write(row: "Row", _: object) -> None:
        try:
            stream.write(((header.pop() if header else "") + row.line()).encode(errors="backslashreplace"))
        except OSError as error:
            raise OutputError(f"{path}: cannot be written: {error.strerror}") from error

    target: str | int = {STANDARD_OUTPUT: 1, "/dev/stderr": 2}.get(path, path)
    with open(target, "wb", buffering=0, closefd=target == path) as stream:
        yield write


def _printer(cases: "list[Case]", methods: list[str], csv: str | None) -> "Callable[[Row, Case], None]":
    from strongopf.case.wording import listed

    stream, titles = summary_stream([csv]), [TITLES]
    case_width = max(len(printable(name)) for name in ("case", *(case.name for case in cases)))
    method_width = max(6, *map(len, methods))

    def show(row: "Row", case: "Case") -> None:
        numbers = (
            (number_text.cost, row.upper_bound),
            (number_text.bound, row.lower_bound),
            (number_text.bound, row.certified_bound),
            (number_text.gap, row.gap_percent),
        )
        status = f"{row.status} ({row.stopped})" if row.stopped else row.status
        cells = (
            row.case,
            row.method,
            *("-" if value is None else text(value) for text, value in numbers),
            f"{row.seconds:.2f} s",
            f"{status}; not modelled: {listed(case.ignored)}" if case.ignored else status,
        )
        for name, method, cost, bound, certified, gap, seconds, status in (*titles, cells):
            line = f"{name:<{case_width}}  {method:<{method_width}}  {cost:>13}  {bound:>13}  {certified:>13}"
            print(printable(f"{line}  {gap:>8}  {seconds:>8}  {status}"), file=stream, flush=True)
        titles.clear()

    return show
