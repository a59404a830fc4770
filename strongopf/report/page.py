"""The page: its head, its three questions in order, and the style and script that it carries."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files

from strongopf import __version__
from strongopf.case import Ignored, wording
from strongopf.report.answer import Answer
from strongopf.report.conflict_section import conflict_section
from strongopf.report.cost_section import cost_section
from strongopf.report.drawing import Drawing
from strongopf.report.gap_section import gap_section
from strongopf.report.limits_section import limits_section
from strongopf.report.markup import Html, tag
from strongopf.report.outage_section import outage_section, security_badge
from strongopf.report.shedding_section import shedding_section
from strongopf.report.subject import Subject


def render(result: Answer) -> str:
    """The whole report."""
    subject = Subject(result)
    drawing = Drawing(subject)
    later = [conflict_section] if result.status == "infeasible" else [limits_section, gap_section]
    if result.security:
        in_conflict = any(each.status == "conflict" for each in result.contingencies or ())
        later = [outage_section] + later * (not in_conflict)
    if result.shed_mw:
        later.insert(0, shedding_section)
    sections = [cost_section(subject), *(section(subject, drawing) for section in later)]
    parts = _header(subject), *sections, _footer(subject), drawing.data()
    return document(f"{result.case.name}: {result.status}", *parts, script=_carried("map.js"))


def document(title: str, *parts: Html, script: Html | None = None) -> str:
    """A page with our style. The browser itself refuses to fetch anything, or to run any other script."""
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    if script:
        policy += f"; script-src 'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'"
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
        tag("title", title),
        tag("style", _carried("style.css")),
    )
    body = tag("body", *parts, tag("script", script) if script else "")
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _carried(name: str) -> Html:
    return Html(files(__package__).joinpath(name).read_text("utf-8"))


def _header(subject: Subject) -> Html:
    result = subject.result
    return tag(
        "header",
        tag(
            "h1",
            result.case.name,
            " ",
            tag(f"span.status.{result.status}", result.status),
            " ",
            security_badge(subject),
        ),
        tag("p", f"{wording.sizes(result.case)}. Method {result.method}, {result.seconds['total']:.2f} s."),
        left_out(result.ignored) if result.ignored else "",
    )


def left_out(ignored: tuple[Ignored, ...]) -> Html:
    effect = (
        "Some of it could carry power, so the whole network may have a dispatch that this page does not show,"
        " or a cheaper one."
        if wording.doubt(ignored)
        else ""
    )
    return tag(
        "div.warning",
        tag("b", f"Not modelled: {wording.listed(ignored)}."),
        f" Every figure on this page is for the network without it. {effect}".rstrip(),
        id="ignored",
    )


def _footer(subject: Subject) -> Html:
    result = subject.result
    priced = result.objective == "cost" and result.status != "infeasible"
    currency = " $ stands for the currency of the case's costs." if priced else ""
    rows = " The number of a generator or a branch is its row in the case, counted from 1."
    return tag(
        "footer",
        f"Written by strongopf {__version__} from {result.case.source}."
        f" Ratings limit {wording.RATINGS[result.flow_limit]}."
        f"{'' if 'branch' in result.case.labels else rows}{currency}",
    )
