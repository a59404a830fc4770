"""The second question: what limits the dispatch?"""

import numpy as np

from strongopf.report.binding import Group, binding_limits
from strongopf.report.charts import generator_chart, voltage_chart
from strongopf.report.drawing import Drawing, pin
from strongopf.report.markup import MOST_ROWS, OPEN_ROWS, Html, count, join, row, table, tag
from strongopf.report.subject import Subject


def limits_section(subject: Subject, drawing: Drawing) -> Html:
    heading = tag("h2", "What limits the dispatch?")
    if not subject.dispatched:
        lead = tag("p.lead", "There is no dispatch, so there are no prices, flows or binding limits.")
        return tag("section", heading, lead, drawing.plain(), id="limits")
    groups = binding_limits(subject)
    # The first group has the letters: it is the ratings, or failing those the voltages.
    pins = [limit.buses for group in groups[:1] for limit in group.limits[:OPEN_ROWS]]
    meaning = (
        f"The shadow price of a limit is the fall in the {subject.units.noun} if the limit is made wider."
        " It is true only for small changes. A generator whose two limits are equal is not listed."
    )
    return tag(
        "section",
        heading,
        tag("p.lead", _summary(groups)),
        drawing.prices(pins, groups[0].noun if groups else ""),
        tag("p", meaning) if groups else "",
        tag("div.pair", *(_table(subject, drawing, group, group is groups[0]) for group in groups)),
        voltage_chart(subject),
        tag("div.pair", generator_chart(subject, reactive=False), generator_chart(subject, reactive=True)),
        id="limits",
    )


def _summary(groups: list[Group]) -> str:
    if not groups:
        return "No limit binds."
    kinds = [count(len(group.limits), group.noun) for group in groups]
    listed = " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
    return f"The dispatch reaches {listed}."


def _table(subject: Subject, drawing: Drawing, group: Group, pinned: bool) -> Html:
    # Four digits of the highest price are all that the solver's tolerance leaves of any.
    highest = np.nan_to_num(group.limits[0].price)
    decimals = int(np.clip(3 - np.floor(np.log10(max(highest, 1e-9))), 2, 5))
    rows = [
        row(
            join([pin(rank) if pinned and rank < OPEN_ROWS else "", limit.name]),
            f"{limit.side} {limit.value:z,.6g}".replace(" -", " −"),
            "not known" if np.isnan(limit.price) else f"{limit.price:z,.{decimals}f}",
            at=drawing.spot(limit.buses),
        )
        for rank, limit in enumerate(group.limits[:MOST_ROWS])
    ]
    header = "where", f"limit, {group.unit}", f"{subject.units.total} per {group.per}"
    return tag(
        "div", tag("h3", f"{group.noun[0].upper()}{group.noun[1:]}s"), table(header, rows, len(group.limits))
    )
