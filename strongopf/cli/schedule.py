"""Dispatch many periods under ramp limits and with storage, and prove the schedule."""

import argparse
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

from strongopf.cli import exits
from strongopf.cli.arguments import (
    CASE_HELP,
    PERIODS_HELP,
    add_problem,
    add_schedule,
    add_shedding,
    schedule_terms,
)
from strongopf.cli.outputs import check_outputs, destination, summary_stream, write_outputs
from strongopf.cli.solve import solved
from strongopf.cli.terminal import Line, on_warning, show

if TYPE_CHECKING:
    from strongopf.case import Case
    from strongopf.operation.schedules.result import Schedule


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CASE PERIODS.csv [options]"
    parser.epilog = "exit code: 0 solved, 2 bad input, 3 proved infeasible, 4 no schedule found, 130 Ctrl-C"
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    parser.add_argument("periods", metavar="PERIODS.csv", help=PERIODS_HELP)
    parser.set_defaults(contingencies=None)
    add_schedule(parser)
    add = parser.add_argument_group("the solve").add_argument
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this time, with the best so far")
    add("--jobs", type=int, metavar="N", help="use up to this many cores (default 1)")
    add_problem(parser)
    add_shedding(parser)
    add = parser.add_argument_group("outputs").add_argument
    add("--json", type=destination, metavar="FILE", help="the schedule; - for standard output")
    add(
        "--csv", type=destination, metavar="FILE", help="a row for each period: cost, prices, outputs, stores"
    )
    add("--certificate", type=destination, metavar="FILE", help="the proof, for `strongopf verify --periods`")
    add("--report", type=destination, metavar="FILE.html", help="a web page that shows the day")


def execute(arguments: argparse.Namespace) -> int:
    began = time.monotonic()
    from strongopf.case.periods import locate_periods

    outputs = {f"--{name}": getattr(arguments, name) for name in ("certificate", "json", "csv", "report")}
    check_outputs(outputs, arguments.case, [locate_periods(arguments.periods)])
    result = _solve(arguments, began)
    writers = {
        "--certificate": result.certificate.save if result.certificate else None,
        "--json": result.save,
        "--csv": result.save_csv if result.upper_bound is not None else None,
        "--report": result.report,
    }
    written, failure = write_outputs(outputs, writers)
    show([*_summarise(result), *written], summary_stream(outputs.values()))
    if failure:
        raise failure
    return exits.INTERRUPTED if result.stopped == "interrupt" else exits.for_status(result.status)


def _solve(arguments: argparse.Namespace, began: float) -> "Schedule":
    from dataclasses import replace

    from strongopf.operation.schedules.solving import schedule

    warnings = list[str]()

    def solve(case: "Case", **options: Any) -> Any:
        with on_warning(warnings.append):  # such as a guessed encoding
            return schedule(case, arguments.periods, **options, **schedule_terms(arguments, case))

    result = cast("Schedule", solved(solve, ("time_limit", "jobs", "shed_price"), arguments, began))
    return replace(result, notes=(*result.notes, *warnings))


def _summarise(result: "Schedule") -> Iterator[Line]:
    from strongopf.case import wording
    from strongopf.cli.summary import describe, figure_lines, status_line, status_words

    yield describe(result.case)
    yield Line("periods", result.terms())
    text, style = status_words(result)
    yield status_line(text.replace("dispatch", "schedule"), style, result.ignored)
    yield from figure_lines(result, " MWh")
    if result.shed_mwh is not None:
        shed = f"{result.shed_mwh:,.2f} MWh: {result.shedding()}" if result.shed_mwh else "no load"
        yield Line("shed", shed, "yellow" if result.shed_mwh else "")
    if result.ramps:
        top = max(result.ramps, key=lambda ramp: ramp.price)
        place = f"{wording.name(result.case, 'gen', top.row)} going {top.direction} into period {top.period}"
        yield Line(
            "ramps",
            f"{len(result.ramps):,} binding; the highest price is {top.price:,.2f} per MWh, for {place}",
        )
    if result.conflict is not None:
        yield Line("conflict", result.conflict.summary)
        yield from (
            Line("limit" if item.is_limit else item.kind, item.sentence) for item in result.conflict.items
        )
    yield Line("time", f"{result.seconds['total']:.2f} s")
    yield from (Line("note", note) for note in result.notes)
