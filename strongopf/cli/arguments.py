"""The arguments that several commands share."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from strongopf.case import Case
    from strongopf.case.outages import Outage

CASE_HELP = "a case file, `demo`, or a name from `strongopf cases`"
PERIODS_HELP = "a row for each period, as in a file of scenarios; or `demo_day`"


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
    add("--outage-rating", choices=("A", "B", "C"), help="the ratings that hold after an outage (default C)")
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


def add_schedule(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a schedule").add_argument
    add("--minutes", type=float, metavar="M", help="the length of a period (default: the case's, or 60)")
    add(
        "--ramp",
        type=float,
        metavar="PERCENT",
        help="of its range, by which a generator may move between periods",
    )
    add("--from-pg", action="store_true", help="ramp into the first period from the case's own outputs, PG")
    add("--keep-energy", action="store_true", help="each store must end no emptier than it began")
    add("--decimal", choices=("point", "comma"), help="the decimal mark in the file of periods")
    add("--csv-encoding", metavar="ENCODING", help="of that file, if neither Unicode nor Windows-1252")


def schedule_terms(arguments: argparse.Namespace, case: "Case") -> dict[str, Any]:
    """The flags of `add_schedule`, as arguments of `schedule` and `verify`."""
    from strongopf.case.columns import PG

    same = {name: getattr(arguments, name) for name in ("minutes", "ramp", "keep_energy", "decimal")}
    return same | {
        "encoding": arguments.csv_encoding,
        "last_pg_mw": case.gen[:, PG] if arguments.from_pg else None,
    }


def load_case(source: str, arguments: argparse.Namespace) -> "Case":
    """Read a case as the flags of `add_problem` ask."""
    from strongopf.case import load

    return load(source, load_box=arguments.load_box, encoding=arguments.encoding)
