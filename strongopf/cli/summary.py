"""A result in a few lines."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from strongopf._support import number_text
from strongopf.case import wording
from strongopf.cli.terminal import Line
from strongopf.options import gap_percent

if TYPE_CHECKING:
    from strongopf.case import Case, Ignored
    from strongopf.conflict import Conflict
    from strongopf.operation.schedules.result import Schedule
    from strongopf.results.result import Result

STATUSES = {
    "optimal": ("optimal", "bold green"),
    "feasible": ("feasible", "bold green"),
    "bounded": ("bounded (no dispatch was asked for)", "bold"),
    "infeasible": ("infeasible: proved to have no dispatch", "bold red"),
    "unknown": ("unknown: no dispatch was found, but one may exist", "bold yellow"),
}


def describe(case: "Case") -> Line:
    return Line("case", f"{case.name}: {wording.sizes(case)}")


def status_line(text: str, style: str, ignored: Sequence["Ignored"]) -> Line:
    if not ignored:
        return Line("status", text, style)
    return Line("status", f"{text}; not modelled: {wording.listed(ignored)}", "bold yellow")


def status_words(result: "Result | Schedule") -> tuple[str, str]:
    text, style = STATUSES[result.status]
    if result.status == "unknown" and wording.doubt(result.ignored) in result.notes:
        text = "unknown: the modelled part has no dispatch, but the whole network may have one"
    return text, style


def figure_lines(result: "Result | Schedule", losses: str, certified: str = "") -> Iterator[Line]:
    """`losses` is the unit of that objective."""
    if result.stopped:
        yield Line("stopped", f"by the {result.stopped}; these are the best figures so far", "yellow")
    name, unit = ("losses", losses) if result.objective == "losses" else ("cost", "")
    if result.upper_bound is not None:
        yield Line(name, number_text.cost(result.upper_bound) + unit)
    if result.lower_bound is not None:
        yield Line("bound", number_text.bound(result.lower_bound) + unit + certified)
    if result.gap_percent is not None:
        yield Line("gap", number_text.gap(result.gap_percent))


def summarise(result: "Result") -> Iterator[Line]:
    yield describe(result.case)
    text, style = status_words(result)
    if result.security:
        from strongopf.cli import outage_summary

        text, style = outage_summary.status(text, style, result.security, result.contingencies or ())
    yield status_line(text, style, result.ignored)
    unit = " MW" if result.objective == "losses" else ""
    yield from figure_lines(result, " MW", _certified(result))
    if result.shed_mw is not None:
        yield Line(
            "shed", wording.shedding(result.case, result.bus.shed_mw), "yellow" if result.shed_mw else ""
        )
    if result.security:
        yield from outage_summary.lines(result.security, result.contingencies or (), unit)
    if result.conflict is not None:
        yield from _explained(result.conflict)
    yield Line("time", f"{result.seconds['total']:.2f} s")
    for note in result.notes:
        yield Line("note", note)


def _explained(conflict: "Conflict") -> Iterator[Line]:
    yield Line("shedding", conflict.summary)
    for item in conflict.items:
        yield Line("limit" if item.is_limit else item.kind, item.sentence)
    for item in conflict.behind:
        yield Line("then", item.sentence)


def _certified(result: "Result") -> str:
    """What the certificate proves, where that is less than the bound."""
    certified, bound = result.certified_bound, result.lower_bound
    if certified is None or bound is None or number_text.bound(certified) == number_text.bound(bound):
        return ""
    gap = gap_percent(result.upper_bound, certified, result.zero_tolerance)
    within = "" if gap is None else f", a gap of {number_text.gap(gap)}"
    return f" (the certificate alone proves {number_text.bound(certified)}{within})"
