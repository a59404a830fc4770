"""Solve many scenarios of one case, and resume where an earlier run stopped."""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from strongopf._support import number_text
from strongopf.cli import exits
from strongopf.cli.arguments import CASE_HELP, add_problem, add_shedding, load_case
from strongopf.cli.outputs import check_outputs, destination
from strongopf.cli.terminal import Line, complain, console, is_terminal, on_warning, show
from strongopf.errors import InputError

if TYPE_CHECKING:
    from strongopf.batch import BatchProgress, Outcome, Scenario
    from strongopf.case import Case

#: The flags that `run_batch` and `perturbations` take under the same name.
OPTIONS = (
    "jobs",
    "scheduler",
    "save",
    "gap_growth",
    "time_limit",
    "solver",
    "flow_limit",
    "objective",
    "shed_price",
)
RANDOM = ("count", "spread_percent", "seed")
SHOWN_ERRORS = 5
REDRAW_SECONDS = 0.1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CASE [SCENARIOS.csv] --out RESULTS.csv [options]"
    parser.epilog = (
        "exit code: 0 every scenario was run, 1 the workers failed, 2 bad input or a row with status error,"
        " 130 Ctrl-C"
    )
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    parser.add_argument(
        "scenarios",
        nargs="?",
        metavar="SCENARIOS.csv",
        help="columns: scenario, load_scale, pd_mw_BUS, qd_mvar_BUS, pmin_mw_ROW, pmax_mw_ROW, qmin_mvar_ROW,"
        " qmax_mvar_ROW, rate_mva_ROW, gen_out, branch_out",
    )
    add = parser.add_argument_group("outputs").add_argument
    add("--out", type=destination, required=True, metavar="RESULTS.csv", help="if it exists, it is resumed")
    add("--save", type=destination, metavar="FOLDER", help="also write each dispatch and certificate")
    add = parser.add_argument_group("the work").add_argument
    add("--jobs", type=int, metavar="N", help="worker processes (default: one for each processor)")
    add("--scheduler", metavar="ADDRESS", help="run on the workers of this Dask scheduler")
    add("--time-limit", type=float, metavar="SECONDS", help="for each scenario")
    add("--gap-growth", type=float, metavar="POINTS", help="allowed before a new proof (default 0.02)")
    add("--solver", metavar="S", help="for cone programs: ecos (default), scs or clarabel")
    add = parser.add_argument_group("if the scenario file is not clear").add_argument
    add("--decimal", choices=("point", "comma"), help="its decimal mark")
    add("--csv-encoding", metavar="ENCODING", help="if neither Unicode nor Windows-1252")
    add = parser.add_argument_group("random scenarios, without a file").add_argument
    add("--count", type=int, metavar="N", help="how many (default 10)")
    add("--spread", dest="spread_percent", type=float, metavar="PERCENT", help="load change (default 5)")
    add("--seed", type=int, metavar="N", help="default 0")
    add_problem(parser)
    add_shedding(parser)


def execute(arguments: argparse.Namespace) -> int:
    from strongopf.batch import run_batch

    began = time.monotonic()
    check_outputs({"--out": arguments.out}, arguments.case, filter(None, [arguments.scenarios]))
    options = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    with on_warning(lambda text: complain(f"warning: {text}")):  # at once, as a batch may run for hours
        case = load_case(arguments.case, arguments)
        scenarios = _scenarios(case, arguments)
        try:
            with _progress() as (callback, start):
                outcomes = run_batch(case, scenarios, out=arguments.out, callback=callback, **options)
        except KeyboardInterrupt:
            complain(f"interrupted; {arguments.out} has the finished rows, and the same command resumes")
            return exits.INTERRUPTED
    errors = [outcome for outcome in outcomes if outcome.status == "error"]
    show(_summary(case, outcomes, start[0].done, time.monotonic() - began, arguments), sys.stdout)
    for outcome in errors[:SHOWN_ERRORS]:
        complain(f"error: scenario {outcome.scenario!r}: {outcome.message}")
    if len(errors) > SHOWN_ERRORS:
        complain(f"and {len(errors) - SHOWN_ERRORS} more errors, in the column `message` of {arguments.out}")
    return exits.BAD_INPUT if errors else exits.OK


def _scenarios(case: "Case", arguments: argparse.Namespace) -> "list[Scenario]":
    from strongopf.batch import perturbations, read_scenarios

    random = {name: value for name in RANDOM if (value := getattr(arguments, name)) is not None}
    if arguments.scenarios is None:
        return perturbations(**random)
    if random:
        raise InputError(
            "--count, --spread and --seed make random scenarios: leave out either them or the file"
        )
    return read_scenarios(
        arguments.scenarios, case, decimal=arguments.decimal, encoding=arguments.csv_encoding
    )


def _summary(
    case: "Case", outcomes: "list[Outcome]", earlier: int, seconds: float, arguments: argparse.Namespace
) -> Iterator[Line]:
    from strongopf.case.wording import listed

    counts = Counter(outcome.status for outcome in outcomes)
    statuses = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    yield Line("scenarios", statuses + (f"; not modelled: {listed(case.ignored)}" if case.ignored else ""))
    if gaps := sorted(outcome.gap_percent for outcome in outcomes if outcome.gap_percent is not None):
        yield Line(
            "gap", f"median {number_text.gap(gaps[len(gaps) // 2])}, largest {number_text.gap(gaps[-1])}"
        )
    resumed = f"; {earlier:,} kept from an earlier run" if earlier else ""
    yield Line("time", f"{seconds:.1f} s for {len(outcomes) - earlier:,}{resumed}")
    yield Line("wrote", arguments.out)
    if arguments.save is not None:
        yield Line("wrote", arguments.save)


@contextmanager
def _progress() -> "Iterator[tuple[Callable[[BatchProgress], None], list[BatchProgress]]]":
    """The callback, which draws a bar on a terminal; and a list that gets its first news."""
    from rich import progress

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    # No thread redraws it, since workers are forked while it shows.
    bar = progress.Progress(
        *columns,
        console=console(sys.stderr),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not is_terminal(sys.stderr),
    )
    start: list[BatchProgress] = []
    drawn = -REDRAW_SECONDS

    def update(news: "BatchProgress") -> None:
        nonlocal drawn
        if not start:
            start.append(news)
            bar.add_task("", total=news.total, completed=news.done)
        bar.update(bar.task_ids[0], completed=news.done)
        if time.monotonic() - drawn >= REDRAW_SECONDS:
            drawn = time.monotonic()
            bar.refresh()

    with bar:
        yield update, start
