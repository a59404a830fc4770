"""The report on a schedule: what it costs, how the day runs, and where ramps bind; or what conflicts."""

from collections.abc import Iterator

import numpy as np

from strongopf import __version__
from strongopf._support import number_text
from strongopf.case import wording
from strongopf.operation.schedules.charts import energy_chart, generation_chart, price_chart, ramp_chart
from strongopf.operation.schedules.contents import Contents
from strongopf.report.cost_section import CHECKED
from strongopf.report.markup import MOST_ROWS, Html, count, number, row, table, tag
from strongopf.report.page import document, left_out
from strongopf.report.subject import Units

UNITS = {"cost": Units("cost", "$", "$/MWh"), "losses": Units("losses", "MWh", "MW generated per MW of load")}


def render(schedule: Contents) -> str:
    case, units = schedule.case, UNITS[schedule.objective]
    header = tag(
        "header",
        tag("h1", case.name, " ", tag(f"span.status.{schedule.status}", schedule.status)),
        tag("p", f"{wording.sizes(case)}. {schedule.terms()}. {schedule.seconds['total']:.2f} s."),
        left_out(schedule.ignored) if schedule.ignored else "",
    )
    sections = [
        tag(
            "section",
            tag("h2", "What does it cost, and how sure are we?"),
            *_cost(schedule, units),
            id="cost",
        )
    ]
    if schedule.upper_bound is not None:
        sections += [
            tag("section", tag("h2", "How does the day run?"), *_day(schedule, units), id="day"),
            tag("section", tag("h2", "Where do ramps bind?"), *_ramps(schedule, units), id="ramps"),
            tag("section", tag("h2", "Each period"), _periods(schedule, units), id="periods"),
        ]
    elif schedule.conflict:
        rows = [row(item.sentence, f"{item.share:.0%}") for item in schedule.conflict.items]
        content = tag("p.lead", schedule.conflict.summary), table(("", "share"), rows, fold=False)
        sections.append(tag("section", tag("h2", "What conflicts?"), *content, id="conflict"))
    currency = " $ stands for the currency of the case's costs." * (schedule.objective == "cost")
    footer = tag("footer", f"Written by strongopf {__version__} from {case.source}.{currency}")
    return document(f"{case.name}: {schedule.status}", header, *sections, footer)


def _cost(schedule: Contents, units: Units) -> Iterator[Html]:
    if schedule.status == "infeasible":
        yield tag(
            "p.lead", "No schedule meets all the limits. This is proved. It is not a failure of the solver."
        )
    elif schedule.upper_bound is None:
        yield tag("p.lead", "No schedule was found, and none was proved to be impossible.")
    if schedule.stopped:
        yield tag(
            "p.warning", f"The {schedule.stopped} stopped the solve early. These are the best figures so far."
        )
    cards = (
        (f"{units.noun} of the schedule", schedule.upper_bound, number_text.cost, units.total),
        ("proved lower bound", schedule.lower_bound, number_text.bound, units.total),
        ("gap: the most that could be saved", schedule.gap_percent, number_text.gap, ""),
    )
    shown = (
        tag("div", tag("span", a), tag("b", text(b)), f" {unit}")
        for a, b, text, unit in cards
        if b is not None
    )
    yield tag("div.cards", *shown)
    evidence = [f"The proof is a certificate, {CHECKED}."] * (schedule.certificate is not None)
    if schedule.max_violation is not None:
        error = number(schedule.max_violation, 2)
        evidence.insert(0, f"Every AC equation, limit, ramp and energy balance holds to {error} p.u.")
    yield tag("p", " ".join(evidence))
    if schedule.shed_mwh:
        price = f"{number(schedule.shed_price or 0)} {units.price}"
        yield tag(
            "p.warning",
            f"The schedule sheds {schedule.shed_mwh:,.2f} MWh of load at {price}: {schedule.shedding()}.",
        )
    if schedule.notes:
        yield tag("ul.notes", *(tag("li", note) for note in schedule.notes))


def _day(schedule: Contents, units: Units) -> Iterator[Html]:
    yield generation_chart(schedule)
    yield tag("div.pair", price_chart(schedule, units.price), energy_chart(schedule))


def _ramps(schedule: Contents, units: Units) -> Iterator[Html]:
    if not schedule.ramps:
        yield tag("p.lead", "No ramp limit binds.")
        return
    periods = len({ramp.period for ramp in schedule.ramps})
    yield tag(
        "p.lead", f"Ramp limits bind {count(len(schedule.ramps), 'time')}, in {count(periods, 'period')}."
    )
    yield ramp_chart(schedule)
    rows = [
        row(
            wording.place(schedule.case, "gen", ramp.row),
            ramp.period,
            ramp.direction,
            number(ramp.limit_mw),
            number(ramp.price),
        )
        for ramp in sorted(schedule.ramps, key=lambda ramp: -ramp.price)[:MOST_ROWS]
    ]
    yield table(
        ("where", "into period", "direction", "limit, MW", f"price, {units.price}"), rows, len(schedule.ramps)
    )
    yield tag("p", "One more MW of a ramp limit would save its price, times the hours of a period.")


def _periods(schedule: Contents, units: Units) -> Html:
    columns = {
        f"{units.noun}, {units.total}": np.array([period.cost for period in schedule.periods], float),
        "load, MW": np.array([period.load_mw for period in schedule.periods]),
        f"median price, {units.price}": schedule.price_range()[1],
    }
    if len(schedule.case.storage):
        columns["into storage, MW"] = np.nansum(schedule.series("storage", "ps_mw"), axis=1)
        columns["stored after it, MWh"] = np.nansum(schedule.series("storage", "energy_mwh"), axis=1)
    if schedule.shed_mwh:
        columns["shed, MW"] = np.nansum(schedule.series("bus", "shed_mw"), axis=1)
    cells = np.array(list(columns.values())).T.tolist()
    rows = [
        row(period.name, *("–" if x != x else f"{x:z,.2f}".replace("-", "−") for x in values))
        for period, values in zip(schedule.periods[:MOST_ROWS], cells, strict=False)
    ]
    return table(("period", *columns), rows, len(cells))
