"""Prove a certificate's bound again, from the case and with no solver."""

import argparse
import json

from strongopf.cli import exits
from strongopf.cli.arguments import CASE_HELP, add_problem, load_case
from strongopf.cli.outputs import check_outputs, destination, summary_stream
from strongopf.cli.terminal import Line, show
from strongopf.files import write_atomically


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CASE CERTIFICATE [options]"
    parser.epilog = (
        "exit code: 0 a bound is proved, 1 nothing is, 2 bad input, 3 the case is proved infeasible"
    )
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    parser.add_argument("certificate", metavar="CERTIFICATE", help="from `strongopf solve --certificate`")
    parser.add_argument("--json", type=destination, metavar="FILE", help="the verdict; - for standard output")
    add_problem(parser)


def execute(arguments: argparse.Namespace) -> int:
    from strongopf import figures
    from strongopf.certify.verify import verify
    from strongopf.cli.summary import describe

    check_outputs({"--json": arguments.json}, arguments.case, [arguments.certificate])
    case = load_case(arguments.case, arguments)
    verdict = verify(
        case, arguments.certificate, flow_limit=arguments.flow_limit, objective=arguments.objective
    )
    if arguments.json is not None:
        write_atomically(arguments.json, json.dumps(verdict.to_dict()) + "\n")
    lines = [describe(case)]
    if verdict.status == "infeasible":
        lines.append(Line("status", "infeasible: proved to have no dispatch", "bold red"))
    else:
        claim, unit = ("has lower losses", " MW") if arguments.objective == "losses" else ("costs less", "")
        lines.append(Line("status", f"bounded: proved that no feasible dispatch {claim}", "bold green"))
        lines.append(Line("bound", figures.bound(verdict.lower_bound) + unit))
    lines.append(Line("time", f"{verdict.seconds:.2f} s"))
    show([*lines, *(Line("note", note) for note in case.warnings)], summary_stream([arguments.json]))
    return exits.for_status(verdict.status)
