"""In place of the second and third questions, for an infeasible case: what conflicts?"""

from collections.abc import Iterator, Sequence

import numpy as np

from strongopf._support.arrays import Ints
from strongopf.conflict import Conflict, Item
from strongopf.report.drawing import Drawing, pin
from strongopf.report.markup import Html, join, row, table, tag
from strongopf.report.subject import Subject


def conflict_section(subject: Subject, drawing: Drawing) -> Html:
    conflict = subject.result.conflict
    if conflict is None:
        content = [tag("p.lead", "This result does not hold an explanation."), drawing.plain()]
    else:
        content = list(_content(subject, drawing, conflict))
    return tag("section", tag("h2", "What conflicts?"), *content, id="conflict")


def _content(subject: Subject, drawing: Drawing, conflict: Conflict) -> Iterator[Html]:
    network = subject.network
    limits = [item for item in conflict.items if item.is_limit]
    loads = [item for item in conflict.items if not item.is_limit]
    pinned = [item for item in (*limits, *loads) if len(item.rows) == 1]

    shed = np.array(
        [conflict.shed_mw_by_bus.get(number, 0) for number in subject.column("bus", "id").tolist()], float
    )
    if shed.any():
        drawing.details["load shed, MW"] = shed
    buses, branches = np.zeros(len(network.buses), bool), np.zeros(len(network.branches), bool)
    for item in limits:
        if item.table == "branch":
            branches |= np.isin(network.branches.rows, item.rows)
        else:
            buses[_ends(subject, item)] = True

    yield tag("p.lead", conflict.summary)
    pins = [_place(subject, item) for item in pinned]
    yield drawing.bubbles("The conflict", shed, "the area shows the load that is shed", pins, buses, branches)

    def listed(title: str, items: Sequence[Item]) -> Html:
        rows = [
            row(
                join([pin(pinned.index(item)) if item in pinned else "", item.sentence]),
                f"{item.share:.0%}",
                at=drawing.spot(_place(subject, item)),
            )
            for item in items
        ]
        return tag("div", tag("h3", title), table(("", "share"), rows, fold=False)) if rows else Html()

    yield tag(
        "div.pair",
        listed("The limits in conflict", limits),
        listed("The imbalance" if conflict.shedding_helps is False else "The loads", loads),
        listed("The limits that would conflict next, with no PMAX", conflict.behind),
    )
    if conflict.items:
        yield tag(
            "p",
            "The share of a limit shows how much it helps to widen that limit, compared with the others."
            " The limits cause the conflict together, so widening only one may not be enough.",
        )


def _ends(subject: Subject, item: Item) -> Ints:
    """Two rows of buses: the ends of each of the item's branches, or each of its buses twice."""
    network = subject.network
    ends = {
        "bus": np.arange(len(network.buses)),
        "gen": subject.gen_buses,
        "branch": np.array([network.branches.f, network.branches.t]),
        "dcline": subject.dcline_ends,
        "storage": subject.store_buses,
    }[item.table]
    rows = subject.rows(item.table)
    return np.asarray(np.broadcast_to(ends, (2, len(rows)))[:, np.searchsorted(rows, item.rows)])


def _place(subject: Subject, item: Item) -> tuple[int, int]:
    """Where the item is; for a group, its heaviest member."""
    first, second = _ends(subject, item)[:, 0].tolist()
    return first, second
