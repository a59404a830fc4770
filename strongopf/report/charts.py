"""The charts: bound and cost by round, voltages within their limits, generators within their ranges."""

from collections.abc import Sequence

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf.report.binding import AT_LIMIT, at_limit, is_fixed
from strongopf.report.markup import Html, count, join, tag
from strongopf.report.scales import decades, tick_labels, ticks
from strongopf.report.subject import Subject

WIDTH, HEIGHT, TOP, BOTTOM = 500, 250, 26, 28
#: The width of a character of an axis's labels.
LETTER = 7
#: A limit further out than this many times the largest output is cut off, or it would flatten the rest.
REACH = 2.0
#: If the largest generator is this many times the median one, a linear axis would hide most of them.
SPREAD = 20
#: With fewer different bounds than this, a chart of them shows no more than their table does.
FEWEST_BOUNDS = 3
#: Stages that took less than this share of the time are shown together.
BRIEF = 0.03


class Plot:
    """`slots` items side by side, against a vertical axis that encloses `values`."""

    def __init__(self, slots: int, values: Floats, unit: str, width: int = WIDTH, typical: float = 0) -> None:
        """With a `typical` size, the axis is linear up to about that, and logarithmic beyond."""
        low, high, self.width = float(values.min()), float(values.max()), width
        self.knee = 10.0 ** np.floor(np.log10(typical)) if typical else 0
        self.ticks = decades(low, high, self.knee) if typical else ticks(low, high, 5)
        labels = tick_labels(self.ticks)
        self.left = LETTER * max(map(len, labels)) + 10
        self.slot = (width - self.left - 4) / slots
        self.x = self.left + self.slot * (np.arange(slots) + 0.5)
        self.parts = [tag("text", unit, x=0, y=12)]
        for label, y in zip(labels, self.y(self.ticks).tolist(), strict=True):
            self.parts += [
                tag("path.grid", d=f"M{self.left} {y:.1f}H{width}"),
                tag("text.end", label, x=self.left - 6, y=y + 4),
            ]

    def y(self, values: Floats) -> Floats:
        """Values beyond the axis stop at its ends."""
        ends = self.ticks[[0, -1]]
        if self.knee:
            values, ends = (np.arcsinh(3 * each / self.knee) for each in (values, ends))
        return np.asarray(np.interp(values, ends, [HEIGHT - BOTTOM, TOP]))

    def ranges(self, low: Floats, high: Floats, fill: float) -> None:
        """A bar for each slot. Where many slots share a pixel, bars that would coincide are drawn once."""
        x = self.x.round(2) if self.slot > 0.5 else self.x.round()
        bars = np.unique(np.column_stack([x, self.y(low).round(1), self.y(high).round(1)]), axis=0)
        d = "".join(f"M{x:g} {a:g}V{b:g}" for x, a, b in bars.tolist())
        # Bars that should touch overlap a little, or seams would show.
        width = min(self.slot * fill, 28.0) if fill < 1 and self.slot > 4 else self.slot + 1
        self.parts.append(tag("path.range", d=d, stroke_width=width))

    def dots(self, style: str, values: Floats, chosen: Bools) -> None:
        points = np.unique(np.column_stack([self.x, self.y(values)])[chosen].round(1), axis=0)
        size = float(np.clip(self.slot, 2.5, 7)) + (style == "held")
        d = "".join(f"M{x:g} {y:g}h.01" for x, y in points.tolist())
        self.parts.append(tag(f"path.dot.{style}", d=d, stroke_width=size))

    def name_slots(self, labels: Sequence[str], otherwise: str) -> None:
        """A label under each slot if they all fit."""
        if LETTER * max(map(len, labels)) + 4 > self.slot:
            self.parts.append(tag("text.middle", otherwise, x=float(self.x.mean()), y=HEIGHT - 8))
        else:
            self.parts += [
                tag("text.middle", label, x=x, y=HEIGHT - 8)
                for label, x in zip(labels, self.x.tolist(), strict=True)
            ]

    def figure(self, title: str, caption: str) -> Html:
        svg = tag(
            "svg.chart", *self.parts, viewBox=f"0 0 {self.width} {HEIGHT}", role="img", aria_label=title
        )
        return tag("figure", tag("h3", title), svg, tag("figcaption", caption))


def key(style: str, text: str) -> Html:
    """An entry of a legend."""
    return tag("span.key", tag(f"i.{style}"), text)


def closing_chart(subject: Subject) -> Html:
    """The best cost and the best bound after each round; nothing if the bound rose too few times."""
    rounds, units = subject.result.rounds, subject.units
    lower, upper = np.array([(each.lower_bound, each.upper_bound) for each in rounds], float).reshape(-1, 2).T
    if len(np.unique(lower[~np.isnan(lower)])) < FEWEST_BOUNDS:
        return Html()
    known = np.concatenate([lower[~np.isnan(lower)], upper[~np.isnan(upper)]])
    plot = Plot(len(rounds), known, units.total)
    both = ~np.isnan(lower + upper)
    plot.ranges(np.where(both, lower, known[0]), np.where(both, upper, known[0]), 0.5)
    keys = []
    for style, values, text in (
        ("held", upper, f"{units.noun} of the dispatch"),
        ("free", lower, "proved bound"),
    ):
        there = ~np.isnan(values)
        if there.any():
            points = zip(plot.x[there].tolist(), plot.y(values[there]).tolist(), strict=True)
            plot.parts.append(
                tag(f"polyline.{style}", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in points))
            )
            plot.dots(style, values, there)
            keys.append(key(style, text))
    labels = [each.stage for each in rounds]
    if LETTER * max(map(len, labels)) + 4 > plot.slot:
        labels = [str(number + 1) for number in range(len(rounds))]
    plot.name_slots(labels, f"rounds 1 to {len(rounds)}")
    return plot.figure("The bound, round by round", join([*keys, key("range", "gap") if both.any() else ""]))


def time_chart(subject: Subject) -> Html:
    """A bar for each stage of the solve, the longest first."""
    stages = dict(subject.result.seconds)
    total = stages.pop("total")
    bars = sorted(((n, time) for n, time in stages.items() if time > BRIEF * total), key=lambda bar: -bar[1])
    if len(bars) < len(stages):
        bars.append(("the rest", sum(stages.values()) - sum(time for _, time in bars)))
    longest = max((time for _, time in bars), default=0) or 1
    cells = (
        join([tag("span", name), tag("i", style=f"width:{time / longest:.1%}"), tag("span", f"{time:.3f} s")])
        for name, time in bars
    )
    return tag("div", tag("h3", "Where the time went"), tag("div.bars", *cells))


def voltage_chart(subject: Subject) -> Html:
    buses, vm = subject.network.buses, subject.point.vm
    order = np.lexsort((vm, buses.vmin, buses.vmax))
    order = order[~subject.auxiliary[order]]
    vm, low, high = vm[order], buses.vmin[order], buses.vmax[order]
    # A few wide limits are cut off, or they would flatten the rest.
    limits = np.clip([np.percentile(low, 5), np.percentile(high, 95)], 0.7, 1.3)
    plot = Plot(len(vm), np.concatenate([vm, limits]), "p.u.", 2 * WIDTH + 32)
    plot.ranges(low, high, 1)
    caption = _mark(plot, vm, low, high, at_limit(vm, low) | at_limit(vm, high), np.zeros(len(vm), bool))
    plot.name_slots([subject.ids[bus] for bus in order], count(len(vm), "bus", "buses"))
    return plot.figure(
        "Voltages within their limits", join([caption, "Buses are sorted by limits, then by voltage."])
    )


def generator_chart(subject: Subject, reactive: bool) -> Html:
    controls, base = subject.network.controls, subject.network.base_mva
    gens = np.arange(len(controls.gen_rows))
    if not len(gens):
        return Html()
    output, low, high = (
        each[gens + controls.units * reactive] for each in (subject.point.y, controls.lower, controls.upper)
    )
    order = np.lexsort((-output, low, -high))
    held, fixed = (at_limit(output, low) | at_limit(output, high))[order], is_fixed(low, high)[order]
    output, low, high = output[order] * base, low[order] * base, high[order] * base
    limits, reach = np.concatenate([low, high]), max(REACH * np.abs(output).max(), AT_LIMIT * base)
    shown, unit = np.concatenate([[0], output, limits.clip(-reach, reach)]), "MVAr" if reactive else "MW"
    sizes = np.maximum(np.abs(low), np.abs(high)).clip(max=reach)
    typical = float(np.median(sizes[sizes > 0])) if sizes.any() else reach
    if sizes.max() > SPREAD * typical:
        plot = Plot(len(gens), shown, f"{unit}, on a logarithmic scale away from 0", typical=typical)
    else:
        plot = Plot(len(gens), shown, unit)
    plot.ranges(low, high, 0.7)
    caption = _mark(plot, output, low, high, held & ~fixed, fixed)
    names = [subject.name("gen", gen).replace("generator ", "gen ") for gen in order.tolist()]
    plot.name_slots(names, f"{len(gens):,} generators, largest first")
    return plot.figure(f"Generators' {'reactive' if reactive else 'real'} power", caption)


def _mark(plot: Plot, values: Floats, low: Floats, high: Floats, held: Bools, fixed: Bools) -> Html:
    """Draw the values, and return their legend."""
    keys = []
    for style, chosen, words in (
        ("fixed", fixed, "fixed"),
        ("free", ~held & ~fixed, "inside"),
        ("held", held, "at a limit"),
    ):
        if chosen.any():
            plot.dots(style, values, chosen)
            keys.append(key(style, f"{chosen.sum():,} {words}"))
    beyond = int(np.sum((low < plot.ticks[0] - AT_LIMIT) | (high > plot.ticks[-1] + AT_LIMIT)))
    allowed = f"allowed range ({beyond:,} cut off by the axis)" if beyond else "allowed range"
    return join([*reversed(keys), key("range", allowed)])
