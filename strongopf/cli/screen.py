"""Check which outages the cheapest dispatch survives, and rank those that it fails."""

import argparse
import time

from strongopf.cli.arguments import CASE_HELP, add_outages, add_problem, add_shedding
from strongopf.cli.outputs import destination
from strongopf.cli.solve import checked_outputs, deliver, solved

OPTIONS = ("time_limit", "jobs", "shed_price", "redispatch", "outage_rating", "scheduler")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CASE [options]"
    parser.epilog = (
        "exit code: 0 every outage was checked, 2 bad input, 3 the case is proved infeasible, 4 no dispatch"
        " was found or an outage is undecided, 130 Ctrl-C"
    )
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    add_outages(parser, default="all")
    add = parser.add_argument_group("the work").add_argument
    add("--jobs", type=int, metavar="N", help="worker processes (default: one for each core)")
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this time, with the checks so far")
    add_problem(parser)
    add_shedding(parser)
    add = parser.add_argument_group("outputs").add_argument
    add("--json", type=destination, metavar="FILE", help="the result; - for standard output")
    add("--csv", type=destination, metavar="FILE", help="a row for each outage, the worst first")
    add("--report", type=destination, metavar="FILE.html", help="a web page that shows the result")


def execute(arguments: argparse.Namespace) -> int:
    began, outputs = time.monotonic(), checked_outputs(arguments, ("json", "csv", "report"))
    from strongopf.solving import screen

    return deliver(solved(screen, OPTIONS, arguments, began), outputs)
