"""Prove a certificate's bound again, from the case and with no solver."""

import argparse

from strongopf._support.files import write_atomically
from strongopf.cli import exits
from strongopf.cli.arguments import (
    CASE_HELP,
    PERIODS_HELP,
    add_outages,
    add_problem,
    add_schedule,
    add_shedding,
    load_case,
    load_outages,
    schedule_terms,
)
from strongopf.cli.outputs import check_outputs, destination, summary_stream
from strongopf.cli.terminal import Line, show


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s CASE CERTIFICATE [options]"
    parser.epilog = (
        "exit code: 0 a bound is proved, 1 nothing is, 2 bad input, 3 the case is proved infeasible,"
        " 4 only its modelled part is"
    )
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    parser.add_argument("certificate", metavar="CERTIFICATE", help="from `strongopf solve --certificate`")
    parser.add_argument("--json", type=destination, metavar="FILE", help="the verdict; - for standard output")
    parser.add_argument("--periods", metavar="PERIODS.csv", help=f"for a schedule: {PERIODS_HELP}")
    add_schedule(parser)
    add_problem(parser)
    add_shedding(parser)
    add_outages(parser, checks=False)


def execute(arguments: argparse.Namespace) -> int:
    import json

    from strongopf._support import number_text
    from strongopf.case.wording import RATINGS
    from strongopf.certify.verify import verify
    from strongopf.cli.outage_summary import verdict_lines, verdict_status
    from strongopf.cli.summary import STATUSES, describe, status_line

    check_outputs(
        {"--json": arguments.json},
        arguments.case,
        filter(None, [arguments.certificate, arguments.contingencies, arguments.periods]),
    )
    case = load_case(arguments.case, arguments)
    verdict = verify(
        case,
        arguments.certificate,
        flow_limit=arguments.flow_limit,
        objective=arguments.objective,
        shed_price=arguments.shed_price,
        contingencies=load_outages(case, arguments),
        redispatch=arguments.redispatch,
        outage_rating=arguments.outage_rating,
        periods=arguments.periods,
        **schedule_terms(arguments, case),
    )
    if arguments.json is not None:
        write_atomically(arguments.json, json.dumps(verdict.to_dict()) + "\n")
    lines = [describe(case)]
    if verdict.status == "bounded":
        claim, unit = ("has lower losses", " MW") if verdict.objective == "losses" else ("costs less", "")
        text, style = f"bounded: proved that no feasible dispatch {claim}", "bold green"
        bound = [Line("bound", number_text.bound(verdict.lower_bound) + unit)]
    else:
        (text, style), bound = STATUSES[verdict.status], []
        if verdict.status == "unknown":
            text = "unknown: the certificate shows only that the modelled part has no dispatch"
    if verdict.periods is not None:
        lines.append(Line("periods", f"{verdict.periods:,} of {verdict.minutes:g} minutes"))
        text = text.replace("dispatch", "schedule")
        bound = [line._replace(text=line.text.replace(" MW", " MWh")) for line in bound]
    if verdict.flow_limit != case.flow_limit:
        text += f", if ratings limit {RATINGS[verdict.flow_limit]}"
    if verdict.shed_price is not None:
        text += f", with load shed at {verdict.shed_price:,g} per MWh"
    if verdict.outages:
        text, bound = verdict_status(text, verdict.outages), [*bound, *verdict_lines(verdict.outages)]
    lines += [status_line(text, style, verdict.ignored), *bound, Line("time", f"{verdict.seconds:.2f} s")]
    lines += [Line("note", note) for note in (*case.warnings, *verdict.notes)]
    show(lines, summary_stream([arguments.json]))
    return exits.for_status(verdict.status)
