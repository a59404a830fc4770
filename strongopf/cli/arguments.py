"""The arguments that several commands share."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from strongopf.case import Case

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


def load_case(source: str, arguments: argparse.Namespace) -> "Case":
    """Read a case as the flags of `add_problem` ask."""
    from strongopf.case import load

    return load(source, load_box=arguments.load_box, encoding=arguments.encoding)
