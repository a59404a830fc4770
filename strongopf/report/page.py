"""The page: its head, its three questions in order, and the style and script that it carries."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files

from strongopf import __version__
from strongopf.report.conflict_section import conflict_section
from strongopf.report.cost_section import cost_section
from strongopf.report.drawing import Drawing
from strongopf.report.gap_section import gap_section
from strongopf.report.limits_section import limits_section
from strongopf.report.markup import Html, count, tag
from strongopf.report.subject import Subject
from strongopf.result import Result

_RATINGS = {
    "apparent": "apparent power",
    "real": "real power",
    "current": "current",
    "voltage": "the voltage difference",
}


def render(result: Result) -> str:
    """The whole report."""
    subject = Subject(result)
    drawing = Drawing(subject)
    later = [conflict_section] if result.status == "infeasible" else [limits_section, gap_section]
    sections = [cost_section(subject), *(section(subject, drawing) for section in later)]
    style, script = (
        Html(files(__package__).joinpath(name).read_text("utf-8")) for name in ("style.css", "map.js")
    )
    # The browser itself then refuses to fetch anything, or to run any script but ours.
    digest = b64encode(sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
        tag("title", f"{result.case.name}: {result.status}"),
        tag("style", style),
    )
    body = tag("body", _header(subject), *sections, _footer(subject), drawing.data(), tag("script", script))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _header(subject: Subject) -> Html:
    result, sizes = subject.result, []
    for table, *words in (
        ("bus", "bus", "buses"),
        ("gen", "generator", "generators"),
        ("branch", "branch", "branches"),
        ("dcline", "DC line", "DC lines"),
    ):
        live = result.case.in_service(table)
        if len(live):
            sizes.append(
                count(live.sum(), *words) + ("" if live.all() else f" (and {(~live).sum():,} out of service)")
            )
    return tag(
        "header",
        tag("h1", result.case.name, " ", tag(f"span.status.{result.status}", result.status)),
        tag("p", f"{', '.join(sizes)}. Method {result.method}, {result.seconds['total']:.2f} s."),
    )


def _footer(subject: Subject) -> Html:
    result = subject.result
    priced = result.objective == "cost" and result.status != "infeasible"
    currency = " $ stands for the currency of the case's costs." if priced else ""
    return tag(
        "footer",
        f"Written by strongopf {__version__} from {result.case.source}."
        f" Ratings limit {_RATINGS[result.flow_limit]}."
        f" Generators and branches go by their row in the case, counted from 1.{currency}",
    )
