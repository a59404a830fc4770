"""For a dispatch that sheds load: where, and how much?"""

import numpy as np

from strongopf._support import number_text
from strongopf.report.drawing import Drawing, pin
from strongopf.report.markup import MOST_ROWS, OPEN_ROWS, Html, count, join, number, row, table, tag
from strongopf.report.subject import Subject


def shedding_section(subject: Subject, drawing: Drawing) -> Html:
    price, units = subject.result.shed_price or 0, subject.units
    shed, load = subject.column("bus", "shed_mw"), subject.network.buses.load.real * subject.network.base_mva
    buses = np.argsort(-shed, kind="stable")[: np.count_nonzero(shed)].tolist()
    drawing.details["load shed, MW"] = shed
    rows = [
        row(
            join([pin(rank) if rank < OPEN_ROWS else "", subject.bus_name(bus)]),
            f"{shed[bus]:,.2f}",
            f"{load[bus]:,.2f}",
            at=drawing.spot((bus, bus)),
        )
        for rank, bus in enumerate(buses[:MOST_ROWS])
    ]
    lead = (
        f"The dispatch sheds {shed.sum():,.2f} MW at {count(len(buses), 'bus', 'buses')}. At {number(price)}"
        f" {units.price}, that is {number_text.cost(price * shed.sum())} {units.total} of its cost."
    )
    pins = [(bus, bus) for bus in buses[:OPEN_ROWS]]
    return tag(
        "section",
        tag("h2", "Where is load shed?"),
        tag("p.lead", lead),
        drawing.bubbles("Load that is shed", shed, "area in proportion to the load shed", pins),
        table(("where", "shed, MW", "whole load, MW"), rows, len(buses)),
        id="shedding",
    )
