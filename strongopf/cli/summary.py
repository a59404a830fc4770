"""A result in a few lines."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from strongopf.cli import figures
from strongopf.cli.terminal import Line
from strongopf.options import gap_percent

if TYPE_CHECKING:
    from strongopf.case import Case
    from strongopf.result import Result

_STATUSES = {
    "optimal": ("optimal", "bold green"),
    "feasible": ("feasible", "bold green"),
    "bounded": ("bounded (no dispatch was asked for)", "bold"),
    "infeasible": ("infeasible: proved to have no dispatch", "bold red"),
    "unknown": ("unknown: no dispatch was found, and none was proved impossible", "bold yellow"),
}


def describe(case: "Case") -> Line:
    sizes = f"{len(case.bus):,} buses, {len(case.gen):,} generators, {len(case.branch):,} branches"
    return Line("case", f"{case.name}: {sizes}")


def summarise(result: "Result") -> Iterator[Line]:
    yield describe(result.case)
    yield Line("status", *_STATUSES[result.status])
    if result.stopped:
        yield Line("stopped", f"by the {result.stopped}; these are the best figures so far", "yellow")
    name, unit = ("losses", " MW") if result.objective == "losses" else ("cost", "")
    if result.upper_bound is not None:
        yield Line(name, figures.cost(result.upper_bound) + unit)
    if result.lower_bound is not None:
        yield Line("bound", figures.bound(result.lower_bound) + unit + _certified(result))
    if result.gap_percent is not None:
        yield Line("gap", figures.gap(result.gap_percent))
    yield Line("time", f"{result.seconds['total']:.2f} s")
    for note in result.notes:
        yield Line("note", note)


def _certified(result: "Result") -> str:
    """What the certificate proves, where that is less than the bound."""
    certified, bound = result.certified_bound, result.lower_bound
    if certified is None or bound is None or figures.bound(certified) == figures.bound(bound):
        return ""
    gap = gap_percent(result.upper_bound, certified)
    within = "" if gap is None else f", a gap of {figures.gap(gap)}"
    return f" (the certificate alone proves {figures.bound(certified)}{within})"
