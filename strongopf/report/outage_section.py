"""For a result with outages: does the dispatch survive them?"""

from collections.abc import Callable, Sequence

import numpy as np

from strongopf._support import number_text
from strongopf._support.arrays import Bools
from strongopf.conflict.security import Contingency, Security, counted, worst_first
from strongopf.report.drawing import Drawing, pin
from strongopf.report.markup import MOST_ROWS, OPEN_ROWS, Html, count, join, number, row, table, tag
from strongopf.report.subject import Subject

#: For the status that the map marks in red: the words of its key, and the title of its table.
MARKED = {
    "conflict": ("an outage in the conflict", "The outages in conflict"),
    "failed": ("an outage that is not survived", "The worst outages"),
    "binding": ("a binding outage", "The binding outages"),
}
_REASONS = {
    "undecided": "undecided",
    "unsolvable": "set aside: unsolvable",
    "splits": "set aside: splits the network",
}


def outage_section(subject: Subject, drawing: Drawing) -> Html:
    security, fates = subject.result.security, subject.result.contingencies or ()
    assert security is not None
    kind = next((kind for kind in MARKED if any(each.status == kind for each in fates)), "binding")
    marked, (words, title) = worst_first(fates, kind), MARKED[kind]
    pinned = [each for each in marked if _place(subject, each)][:OPEN_ROWS]

    def listed(
        title: str,
        chosen: Sequence[Contingency],
        header: Sequence[str],
        cells: Callable[[Contingency], list[str]],
    ) -> Html:
        rows = []
        for each in chosen[:MOST_ROWS]:
            letter, place = pin(pinned.index(each)) if each in pinned else "", _place(subject, each)
            cause = tag("small", each.limits[0].sentence) if each.limits else ""
            name = join([letter, _name(subject, each), cause])
            rows.append(row(name, *cells(each), at=drawing.spot(place) if place else None))
        return tag("div", tag("h3", title), table(("outage", *header), rows, len(chosen))) if rows else Html()

    def shortfall(each: Contingency) -> list[str]:
        return [number(each.shortfall_mva or 0)]

    def binding(each: Contingency) -> list[str]:
        moves = np.zeros(0) if each.redispatch_mw is None else each.redispatch_mw
        return [number(float(moves[moves > 0].sum())), number(each.room_price or 0)]

    tables = []
    if kind == "binding":
        tables.append(listed(title, marked, ("raised, MW", f"{subject.units.total} per MW of room"), binding))
    elif kind == "conflict":
        tables.append(listed(title, marked, (), lambda _: []))
    worst = sorted(
        (each for each in fates if each.shortfall_mva), key=lambda each: -(each.shortfall_mva or 0)
    )
    tables.append(
        listed(
            title if kind == "failed" else "The worst for the plain dispatch",
            worst,
            ("short, MVA",),
            shortfall,
        )
    )
    # With no dispatch, there was nothing to decide the others against.
    reasons = [status for status in _REASONS if subject.dispatched or status != "undecided"]
    rest = [each for status in reasons for each in worst_first(fates, status)]
    tables.append(listed("Not covered", rest, ("why",), lambda each: [_REASONS[each.status]]))

    layers = [
        (
            "heavy",
            _branches(subject, [each for each in rest if each.status != "splits"]),
            "unsolvable or undecided",
        ),
        ("binding", _branches(subject, marked), words),
    ]
    buses = np.zeros(len(subject.network.buses), bool)
    buses[
        subject.gen_buses[np.isin(subject.rows("gen"), [k for each in marked for k in each.generators])]
    ] = True
    pins = [place for each in pinned if (place := _place(subject, each))]
    return tag(
        "section",
        tag("h2", "Does it survive outages?"),
        tag(
            "p.lead" if security.secure or kind == "conflict" else "p.warning",
            _verdict(subject, security, fates),
        ),
        tag(
            "p",
            f"Of {count(len(fates), 'outage')}: {counted(fates)}." if fates else "The list has no outage.",
        ),
        drawing.marked("Outages", layers, buses, f"{words}, of a generator", pins),
        tag("div.pair", *tables),
        tag("p", _EXPLAINED) if worst or marked else "",
        id="outages",
    )


_EXPLAINED = (
    "A unit's room is how far it may move after an outage. An outage is binding if more room would lower the"
    " cost. It is short by the least real plus reactive power that buses would have to be given, or be rid"
    " of. The line under an outage names the limit that matters most after it."
)


def security_badge(subject: Subject) -> Html:
    """For the page's title."""
    if (security := subject.result.security) is None or not subject.dispatched:
        return Html()
    return tag("span.status", "secure") if security.secure else tag("span.status.unknown", "not secure")


def _verdict(subject: Subject, security: Security, fates: Sequence[Contingency]) -> str:
    if security.plain_cost is None:
        return "There is no dispatch to check."
    if conflict := worst_first(fates, "conflict"):
        these = "this outage" if len(conflict) == 1 else f"these {len(conflict)} outages together"
        return f"No dispatch of the intact network survives {these}. That is proved."
    if not security.secure:
        verdict = "is not secure" if worst_first(fates, "failed") else "is not shown to be secure"
        return f"The dispatch {verdict}: {counted(fates, ('failed', 'undecided'))}."
    text = "The dispatch survives every outage that is not set aside."
    if security.price is None or not worst_first(fates, "binding"):
        return text
    unit = subject.units.total
    return (
        f"{text} The price of that security is {security.price:,.2f} {unit}, over the"
        f" {number_text.cost(security.plain_cost)} {unit} of the plain dispatch."
    )


def _name(subject: Subject, outage: Contingency) -> str:
    """With its buses, if it goes by the name of its one branch or generator."""
    for table_name, rows, full in (
        ("branch", outage.branches, subject.branch_name),
        ("gen", outage.generators, subject.gen_name),
    ):
        live = np.flatnonzero(np.isin(subject.rows(table_name), rows))
        if len(live) == 1 and subject.name(table_name, int(live[0])) == outage.name:
            return full(int(live[0]))
    return outage.name


def _branches(subject: Subject, outages: Sequence[Contingency]) -> Bools:
    return np.isin(subject.rows("branch"), [k for each in outages for k in each.branches])


def _place(subject: Subject, outage: Contingency) -> tuple[int, int] | None:
    """The ends of its first branch, or the bus of its first generator; None if none is in service."""
    branches = subject.network.branches
    for k in np.flatnonzero(_branches(subject, [outage])):
        return int(branches.f[k]), int(branches.t[k])
    for bus in subject.gen_buses[np.isin(subject.rows("gen"), outage.generators)].tolist():
        return bus, bus
    return None
