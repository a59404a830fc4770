"""Find a dispatch, and prove how close it is to the global optimum."""

import argparse
import os
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import partial
from typing import TYPE_CHECKING

from strongopf.cli import exits
from strongopf.cli.arguments import CASE_HELP, add_outages, add_problem, add_shedding, load_case, load_outages
from strongopf.cli.outputs import check_outputs, destination, summary_stream, write_outputs
from strongopf.cli.terminal import show
from strongopf.errors import OutputError

if TYPE_CHECKING:
    from strongopf.results.result import Result

#: The flags that `strongopf.solve` takes under the same name. One that is not given keeps its default.
OPTIONS = (
    "method",
    "solver",
    "gap",
    "time_limit",
    "jobs",
    "dispatch",
    "rounds",
    "radius",
    "shed_price",
    "redispatch",
    "outage_rating",
    "scheduler",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CASE [options]"
    parser.epilog = (
        "exit code: 0 solved, 2 bad input, 3 proved infeasible, 4 no dispatch found, or no secure one,"
        " 130 Ctrl-C"
    )
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    add = parser.add_argument_group("the method").add_argument
    add("--method", metavar="M", help="strong (default), triangles, socp, ssdp, s34a, sdp, qc and others")
    add("--solver", metavar="S", help="for cone programs: ecos (default), scs or clarabel")
    add("--gap", type=float, metavar="PERCENT", help="continue until the gap is this small")
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this time, with the best so far")
    add("--jobs", type=int, metavar="N", help="use up to this many cores (default 1; with outages, all)")
    add("--no-dispatch", dest="dispatch", action="store_false", help="prove a bound and look for no dispatch")
    add("--rounds", type=int, metavar="N", help="rounds of cuts in the paper's methods (default 5)")
    add("--radius", type=int, metavar="N", help="radius of the paper's bound tightening (default 2)")
    add_problem(parser)
    add_shedding(parser)
    add_outages(parser)
    add = parser.add_argument_group("outputs").add_argument
    add("--json", type=destination, metavar="FILE", help="the result; - for standard output")
    add("--certificate", type=destination, metavar="FILE", help="the proof, for `strongopf verify`")
    add("--out", type=destination, metavar="SOLVED.m", help="the solved case, as .m, .mat or .json")
    add("--csv", type=destination, metavar="FILE", help="with outages, a row for each")
    add("--report", type=destination, metavar="FILE.html", help="a web page that shows the result")


def execute(arguments: argparse.Namespace) -> int:
    began, outputs = (
        time.monotonic(),
        checked_outputs(arguments, ("certificate", "out", "json", "csv", "report")),
    )
    if arguments.csv is not None and arguments.contingencies is None:
        raise OutputError("--csv lists outages: give --contingencies too, or use --json for the dispatch")
    if arguments.out is not None:
        from strongopf.case import check_destination

        check_destination(arguments.out)
        if not arguments.dispatch:
            raise OutputError("a solved case needs a dispatch: leave out either --out or --no-dispatch")
    from strongopf.solving import solve

    return deliver(solved(solve, OPTIONS, arguments, began), outputs)


def checked_outputs(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, str | None]:
    outputs = {f"--{name}": getattr(arguments, name) for name in names}
    check_outputs(outputs, arguments.case, filter(os.path.isfile, [arguments.contingencies or ""]))
    return outputs


def deliver(result: "Result", outputs: dict[str, str | None]) -> int:
    """Write the files and the summary, and return the exit code."""
    from strongopf.cli.summary import summarise

    writers = {
        "--certificate": result.certificate.save if result.certificate else None,
        "--out": None if result.upper_bound is None else partial(_save_solved, result),
        "--json": result.save,
        "--csv": result.save_contingencies,
        "--report": result.report,
    }
    written, failure = write_outputs(outputs, writers)
    show([*summarise(result), *written], summary_stream(outputs.values()))
    if failure:
        raise failure
    if result.stopped == "interrupt":
        return exits.INTERRUPTED
    undecided = any(each.status == "undecided" for each in result.contingencies or ())
    return exits.for_status(result.status) or (exits.UNKNOWN if undecided else exits.OK)


def solved(
    solve: "Callable[..., Result]", names: Sequence[str], arguments: argparse.Namespace, began: float
) -> "Result":
    """`solve` takes the flags `names` under the same names."""
    from dataclasses import replace

    from strongopf.cli.progress import progress
    from strongopf.solving import Interrupted

    options = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    # SCS prints a line when it is interrupted, and standard output may be meant for the JSON alone.
    with progress() as callback, redirect_stdout(sys.stderr):
        start = time.monotonic()
        case = load_case(arguments.case, arguments)
        if (outages := load_outages(case, arguments)) is not None:
            from strongopf._support.pool import processors

            options = {"contingencies": outages, "jobs": processors()} | options
        loaded = time.monotonic()
        if options.get("time_limit", 0) > 0:  # the user's clock started with the program
            options["time_limit"] = max(options["time_limit"] - (loaded - began), 1e-9)
        try:
            result = solve(
                case,
                flow_limit=arguments.flow_limit,
                objective=arguments.objective,
                callback=callback,
                **options,
            )
        except Interrupted as interrupt:
            result = interrupt.result
    reading = {"total": result.seconds["total"] + loaded - start, "load": loaded - start}
    return replace(result, seconds=result.seconds | reading)


def _save_solved(result: "Result", path: str) -> None:
    from strongopf.case import save

    save(result.solved_case(), path, objective=result.upper_bound)
