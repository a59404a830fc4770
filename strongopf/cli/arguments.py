"""The arguments that several commands share."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from strongopf.case import Case
    from strongopf.case.outages import Outage

CASE_HELP = "a case file, `demo`, or a name from `strongopf cases`"


def add_problem(parser: argparse.ArgumentParser) -> None:
    """The flags that say how to read a case, and which problem it poses."""
    group = parser.add_argument_group("the problem")
    group.add_argument(
        "--flow-limit",
        metavar="KIND",
        help="what a rating limits: apparent or real power, current, or voltage difference"
        " (default: apparent for MATPOWER, current for pandapower)",
    )
    group.add_argument("--objective", default="cost", metavar="WHAT", help="cost (default) or losses")
    group.add_argument(
        "--load-box",
        action=argparse.BooleanOptionalAction,
        help="whether the power factor of a dispatchable load may change (default: depends on the format)",
    )
    group.add_argument("--encoding", help="of the case file, if it is neither Unicode nor Windows-1252")


def add_shedding(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("shedding")
    group.add_argument(
        "--shed-price", type=float, metavar="PRICE", help="let load be shed at this price per MWh"
    )


def add_outages(parser: argparse.ArgumentParser, default: str | None = None, checks: bool = True) -> None:
    """`checks` is for a command that checks the outages, and does not only read them."""
    add = parser.add_argument_group("outages").add_argument
    add(
        "--contingencies",
        default=default,
        metavar="WHICH",
        help=f"branches, generators, all{' (default)' * bool(default)}, or a file: CSV, MATPOWER"
        " contab or PSS/E .con",
    )
    add(
        "--redispatch",
        type=float,
        metavar="PERCENT",
        help="how far a unit may move after an outage, in percent of its range (default: RAMP_10, else 10)",
    )
    add("--outage-encoding", metavar="NAME", help="of that file, if neither Unicode nor Windows-1252")
    if checks:
        add("--scheduler", metavar="ADDRESS", help="of a Dask scheduler, to check them on its workers")


def load_outages(case: "Case", arguments: argparse.Namespace) -> "list[Outage] | None":
    if arguments.contingencies is None:
        return None
    from strongopf.case.outages import list_outages
    from strongopf.cli.terminal import complain, on_warning

    with on_warning(lambda text: complain(f"warning: {text}")):
        return list_outages(case, arguments.contingencies, arguments.outage_encoding)


def load_case(source: str, arguments: argparse.Namespace) -> "Case":
    """Read a case as the flags of `add_problem` ask."""
    from strongopf.case import load

    return load(source, load_box=arguments.load_box, encoding=arguments.encoding)
