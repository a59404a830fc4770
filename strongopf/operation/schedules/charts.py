"""The charts of a schedule: generation against load, stored energy, prices, and the ramps that bind."""

from collections import Counter

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case import columns as col
from strongopf.case import wording
from strongopf.operation.schedules.contents import Contents
from strongopf.report.charts import HEIGHT, LETTER, WIDTH, Plot, key
from strongopf.report.markup import Html, count, join, tag

#: From Okabe and Ito, and from Paul Tol: they stay apart under every common colour blindness.
COLOURS = ("#0072b2", "#56b4e9", "#009e73", "#f0e442", "#e69f00", "#882255", "#999933")
OTHERS, STORES, SHED = "#b4bbc6", "#cc79a7", "#d55e00"
WIDE = 2 * WIDTH + 32
#: The chart of ramps has at most this many rows, each this high.
MOST_RAMP_ROWS, RAMP_ROW = 12, 20


def generation_chart(schedule: Contents) -> Html:
    """The units that move most get a colour each. What is drawn from the network goes below zero."""
    output, drawn = (
        np.nan_to_num(schedule.series(*each)) for each in (("gen", "pg_mw"), ("storage", "ps_mw"))
    )
    links = schedule.case.storage_gen
    gens = np.setdiff1d(np.arange(output.shape[1]), [] if links is None else links[:, col.ST_GEN] - 1)
    gens = gens[np.abs(output[:, gens]).max(axis=0) > 1e-3]
    named, rest = np.split(gens[np.argsort(-output[:, gens].std(axis=0), kind="stable")], [len(COLOURS)])
    named = named[np.argsort(-output[:, named].min(axis=0), kind="stable")]
    layers = [(count(len(rest), "other generator"), OTHERS, output[:, rest])] if len(rest) else []
    layers += [
        (wording.place(schedule.case, "gen", row), colour, output[:, [row]])
        for row, colour in zip(named.tolist(), COLOURS, strict=False)
    ]
    layers += [("storage", STORES, -drawn)] if drawn.size else []
    if schedule.shed_mwh:
        layers.append(("load shed", SHED, np.nan_to_num(schedule.series("bus", "shed_mw"))))
    load = np.array([period.load_mw for period in schedule.periods])
    above, below = (
        np.cumsum([0 * load, *(side(power, 0).sum(axis=1) for *_, power in layers)], axis=0)
        for side in (np.maximum, np.minimum)
    )
    plot = _plot(schedule, np.concatenate([above[-1], below[-1], load]), "MW", WIDE)
    for k, (name, colour, _) in enumerate(layers):
        for edges in above, below:
            if np.abs(edges[k + 1] - edges[k]).max() > 1e-3:
                outline = _points([*_stairs(plot, edges[k]), *_stairs(plot, edges[k + 1])[::-1]])
                plot.parts.append(tag("polygon", tag("title", name), points=outline, fill=colour))
    plot.parts.append(_line(_stairs(plot, load), "var(--ink)"))
    keys = [_key("line", "var(--ink)", "load"), *(_key("area", colour, name) for name, colour, _ in layers)]
    note = "The generation above the load covers the losses, and what is drawn below zero."
    return plot.figure("Generation against load", join([*keys, tag("div", note)]))


def energy_chart(schedule: Contents) -> Html:
    case = schedule.case
    rows = np.flatnonzero(case.in_service("storage"))
    if not len(rows):
        return Html()
    energy = np.vstack([case.storage[rows, col.ST_ENERGY], schedule.series("storage", "energy_mwh")[:, rows]])
    most, names = (
        case.storage[rows, col.ST_ENERGY_RATING],
        [wording.place(case, "storage", row) for row in rows.tolist()],
    )
    if len(rows) > len(COLOURS):
        energy, most, names = (
            energy.sum(axis=1, keepdims=True),
            most.sum(keepdims=True),
            [f"all {len(rows):,} stores"],
        )
    plot = _plot(schedule, np.append(most, 0), "MWh", WIDTH)
    edges, keys = (plot.left + plot.slot * np.arange(len(energy))).tolist(), []
    for name, colour, held, full in zip(
        names, (STORES, *COLOURS), energy.T, plot.y(most).tolist(), strict=False
    ):
        plot.parts.append(_line([(edges[0], full), (edges[-1], full)], colour, "4 4"))
        plot.parts.append(_line(list(zip(edges, plot.y(held).tolist(), strict=True)), colour))
        keys.append(_key("line", colour, name))
    return plot.figure("Stored energy", join([*keys, "The dashes mark full."]))


def price_chart(schedule: Contents, unit: str) -> Html:
    prices = schedule.price_range()
    if np.isnan(prices).any():
        return Html()
    low, middle, high = prices
    # A few buses behind a congested line can have prices that would flatten all others.
    reach = 4 * max(np.abs(middle).max(), 1e-6)
    plot = _plot(schedule, prices.clip(-reach, reach).ravel(), unit, WIDTH)
    plot.ranges(low, high, 1)
    plot.parts.append(_line(_stairs(plot, middle), "var(--free)"))
    cut = " (cut off by the axis)" if low.min() < plot.ticks[0] or high.max() > plot.ticks[-1] else ""
    return plot.figure(
        "Prices",
        join([_key("line", "var(--free)", "median of the buses"), key("range", f"lowest to highest{cut}")]),
    )


def ramp_chart(schedule: Contents) -> Html:
    """A row for each generator whose ramp costs most, and a mark for each period into which it binds."""
    totals = Counter[int]()
    for ramp in schedule.ramps:
        totals[ramp.row] += round(1e6 * ramp.price)
    rows = sorted(row for row, _ in totals.most_common(MOST_RAMP_ROWS))
    labels = [wording.name(schedule.case, "gen", row)[:24] for row in rows]
    left, height = LETTER * max(map(len, labels)) + 10, RAMP_ROW * len(rows) + 28
    slot, order = (
        (WIDE - left - 4) / len(schedule.periods),
        {each.name: t for t, each in enumerate(schedule.periods)},
    )
    heights, parts = {row: RAMP_ROW * (k + 0.5) for k, row in enumerate(rows)}, []
    for label, y in zip(labels, heights.values(), strict=True):
        parts += [tag("path.grid", d=f"M{left} {y}H{WIDE}"), tag("text.end", label, x=left - 6, y=y + 4)]
    half = float(np.clip(slot / 2, 1.5, 6))
    for ramp in (ramp for ramp in schedule.ramps if ramp.row in heights):
        x, y, tip = (
            left + slot * (order[ramp.period] + 0.5),
            heights[ramp.row],
            6 if ramp.direction == "down" else -6,
        )
        outline = _points([(x, y + tip), (x - half, y - tip), (x + half, y - tip)])
        title = tag(
            "title", f"{ramp.period}: {ramp.direction} by {ramp.limit_mw:.4g} MW, at {ramp.price:.4g} per MWh"
        )
        parts.append(tag("polygon", title, points=outline, fill=SHED if tip < 0 else COLOURS[0]))
    parts += _period_labels(schedule, left, slot, height)
    svg = tag("svg.chart", *parts, viewBox=f"0 0 {WIDE} {height}", role="img", aria_label="Ramps that bind")
    shown = f" These are the {len(rows)} of {len(totals):,} generators whose ramps cost most." * (
        len(totals) > len(rows)
    )
    return tag(
        "figure", svg, tag("figcaption", f"▲ rises and ▼ falls into this period as fast as it can.{shown}")
    )


def _plot(schedule: Contents, values: Floats, unit: str, width: int) -> Plot:
    plot = Plot(len(schedule.periods), values, unit, width)
    plot.parts += _period_labels(schedule, plot.left, plot.slot, HEIGHT)
    return plot


def _period_labels(schedule: Contents, left: float, slot: float, height: int) -> list[Html]:
    """As many names as fit, evenly spaced."""
    names = [period.name if len(period.name) <= 20 else f"{period.name[:19]}…" for period in schedule.periods]
    width = LETTER * max(map(len, names)) + 6
    places = [(t, left + slot * (t + 0.5)) for t in range(0, len(names), int(width // slot) + 1)]
    return [
        tag("text.middle", names[t], x=x, y=height - 8)
        for t, x in places
        if width / 2 - 3 <= x <= left + slot * len(names) + 7 - width / 2
    ]


def _stairs(plot: Plot, values: Floats) -> list[tuple[float, float]]:
    x = np.repeat(plot.left + plot.slot * np.arange(len(values) + 1), 2)[1:-1]
    return list(zip(x.tolist(), np.repeat(plot.y(values), 2).tolist(), strict=True))


def _points(points: list[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _line(points: list[tuple[float, float]], colour: str, dashes: str | None = None) -> Html:
    thin = ";stroke-width:1" if dashes else ""
    return tag("polyline", points=_points(points), style=f"--c:{colour}{thin}", stroke_dasharray=dashes)


def _key(style: str, colour: str, text: str) -> Html:
    return tag("span.key", tag(f"i.{style}", style=f"--c:{colour}"), text)
