"""What a result or a verdict says about outages, in a few lines."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from strongopf._support import number_text
from strongopf.cli.terminal import Line
from strongopf.conflict.security import SET_ASIDE, Contingency, Security, counted, worst_first

if TYPE_CHECKING:
    from strongopf.certify.outages import OutageVerdict

#: So many outages of one status are named.
NAMED = 8


def _outages(count: int) -> str:
    return f"{count:,} outage{'s' * (count != 1)}"


def _set_aside(count: int) -> str:
    return f"; {_outages(count)} set aside" if count else ""


def status(text: str, style: str, security: Security, fates: Sequence[Contingency]) -> tuple[str, str]:
    """The status line's text and style, from those that it would have with no outages."""
    aside = _set_aside(sum(each.status in SET_ASIDE for each in fates))
    if any(each.status == "conflict" for each in fates) and text.startswith("infeasible"):
        return f"infeasible: proved that no dispatch survives all the outages{aside}", style
    if security.plain_cost is None or any(each.status == "conflict" for each in fates):
        return text, style
    if security.secure:
        return f"{text} and secure{aside}", style
    failed = any(each.status == "failed" for each in fates)
    verdict = "not secure" if failed else "not shown to be secure"
    return f"{text}, but {verdict}: {counted(fates, ('failed', 'undecided'))}{aside}", "bold yellow"


def lines(security: Security, fates: Sequence[Contingency], unit: str) -> Iterator[Line]:
    if security.plain_cost is None:
        return
    yield Line("outages", f"{len(fates):,}: {counted(fates)}" if fates else "none")
    if security.price is not None:
        share = f" ({100 * security.price / abs(security.plain_cost):.2f}%)" if security.plain_cost else ""
        more = f"{security.price:,.2f}{unit}{share} more than the plain dispatch"
        plain = number_text.cost(security.plain_cost) + unit
        yield Line(
            "security", f"{more}, {plain}" if any(each.status == "binding" for each in fates) else "is free"
        )
    for kind in "conflict", "binding", "failed":
        chosen = worst_first(fates, kind)
        for each in chosen[:NAMED]:
            short = f", short by {each.shortfall_mva:,.2f} MVA" if kind == "failed" else ""
            yield Line(kind, f"{each.name}{short}. {each.limits[0].sentence if each.limits else ''}".strip())
        if chosen[NAMED:]:
            yield Line(kind, f"and {len(chosen) - NAMED:,} more")
    yield from _named(
        "set aside", [each.name for each in worst_first(fates, "unsolvable")], "as unsolvable: "
    )
    if not worst_first(fates, "conflict"):
        yield from _named("undecided", [each.name for each in worst_first(fates, "undecided")])


def verdict_status(text: str, verdict: "OutageVerdict") -> str:
    text = text.replace("no feasible dispatch", "no dispatch that survives the outages")
    if verdict.in_proof:
        text = text.replace("to have no dispatch", "that no dispatch survives all the outages")
    return text + _set_aside(len(verdict.splits) + len(verdict.unsolvable))


def verdict_lines(verdict: "OutageVerdict") -> Iterator[Line]:
    grounds = ("splitting the network", verdict.splits), ("proved unsolvable", verdict.unsolvable)
    aside = ", ".join(f"{len(names):,} as {ground}" for ground, names in grounds if names)
    yield Line("outages", f"{verdict.count:,}" + f"; set aside: {aside}" * bool(aside))
    yield from _named("in proof", verdict.in_proof)


def _named(title: str, names: Sequence[str], lead: str = "") -> Iterator[Line]:
    if names:
        more = f", and {len(names) - NAMED:,} more" * (len(names) > NAMED)
        yield Line(title, lead + ", ".join(names[:NAMED]) + more)
