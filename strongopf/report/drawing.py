"""The network as SVG. Marks of one colour share paths, which keeps 70,000 buses small and quick."""

import json
from collections.abc import Sequence
from string import ascii_uppercase

import numpy as np

from strongopf._support.arrays import Array, Bools, Complexes, Floats, Ints
from strongopf.report.binding import binding_ratings
from strongopf.report.charts import key
from strongopf.report.layout import ROOM, layout
from strongopf.report.markup import Html, join, number, tag
from strongopf.report.scales import RAMP, Classes, price_classes, tick_labels
from strongopf.report.subject import Subject

#: A unit of the drawing is about a tenth of a pixel, so that whole numbers will do.
WIDTH, TALLEST, MARGIN = 10_000, 6_600, 350
LARGEST_DOT, PIN = 250, 95
#: A dot this wide has room for a number of three digits.
LABELLED_DOT = 190
#: On a smaller dot, an outline would grey out the colour.
OUTLINED_DOT = 25
#: A browser's time to paint a path grows faster than its length.
MARKS_PER_PATH = 100
#: Each class of loading: where it starts, in percent, its style, its width and its words.
LOADINGS = (
    (0, "light", 1.0, "under 50%"),
    (50, "medium", 1.5, "50 to 80%"),
    (80, "heavy", 2.4, "over 80%"),
    (np.inf, "binding", 3.8, "at its rating"),
)
#: A bubble under FAINT of the largest would be a speck.
MOST_BUBBLES, FAINT = 500, 0.01
BLANK, RED, EDGE, FAINT_EDGE = "#f4f5f7", "#b02a00", "#5b6b85", "#aab2be"


def pin(rank: int) -> Html:
    """The mark that ties a row of a table to a place in the drawing."""
    return tag("b.pin", ascii_uppercase[rank])


class Drawing:
    """One layout, drawn as often as the page needs it."""

    def __init__(self, subject: Subject) -> None:
        self.subject, branches = subject, subject.network.branches
        self.ends = np.array([branches.f, branches.t])
        places = layout(len(subject.network.buses), *np.hstack([self.ends, subject.dcline_ends]))
        wide, high = np.ptp(places.real), np.ptp(places.imag)
        # A few buses are not blown up to fill the page.
        scale = min((WIDTH - 2 * MARGIN) / max(wide, 7), (TALLEST - 2 * MARGIN) / max(high, 1))
        self.height = round(max(high * scale, 1500) + 2 * MARGIN)
        corner = complex(WIDTH - wide * scale, self.height - high * scale) / 2
        self.places: Complexes = (
            (places - complex(places.real.min(), places.imag.min())) * scale + corner
        ).round()
        # Where there are too many branches to follow one by one, the dots take more of the room.
        self.dot = round(min((0.72 if len(places) < 500 else 0.9) * ROOM * scale, LARGEST_DOT))
        self.line = float(np.clip(self.dot / 9, 2.5, 18))
        self.labelled = self.dot >= LABELLED_DOT and max(map(len, subject.ids)) <= 3
        self.generates = np.isin(np.arange(len(places)), subject.gen_buses)
        self._text = np.array([f"{z.real:.0f} {z.imag:.0f}" for z in self.places.tolist()], object)
        self.details: dict[str, Floats] = {}  #: more to show of a bus under the pointer, by its caption

    def spot(self, buses: tuple[int, int]) -> str:
        """The place of a bus, or of the middle of a branch, for `markup.row`."""
        middle = self.places[list(buses)].mean()
        return f"{middle.real:.0f} {middle.imag:.0f}"

    def prices(self, pins: Sequence[tuple[int, int]], pinned: str) -> Html:
        """Prices on the buses and loading on the branches. `pinned` is what a pin marks."""
        subject = self.subject
        loading, prices = subject.column("branch", "loading_percent"), subject.column("bus", "lmp_p")
        level = np.searchsorted([start for start, *_ in LOADINGS[1:]], np.nan_to_num(loading), side="right")
        level[binding_ratings(subject)] = len(LOADINGS) - 1
        rated = ~np.isnan(loading)
        unrated = "unrated" if rated.any() else "light"  # dashes only where they tell something
        lines, keys = [self._lines(unrated, self.ends[:, ~rated], 1)], []
        for k, (_, style, width, words) in enumerate(LOADINGS):
            lines.append(self._lines(style, self.ends[:, rated & (level == k)], width, least=3 * k**2))
            keys.append(key(f"line.{style}", words) if rated.any() else "")
        keys.append(key(f"line.{unrated}", "no rating") if not rated.all() else "")
        keys.append(tag("span.key", pin(0), f"the most expensive {pinned}s") if pins else "")

        own = prices[~subject.auxiliary]
        if np.isnan(prices).any():
            dots, scale = (
                self._plain_dots(),
                tag("div", "No prices: the solver stopped before they converged."),
            )
        else:
            classes = price_classes(own)
            shades, scale = classes.of(prices), self._price_legend(classes, own)
            dark = np.isin(classes.colours, RAMP[5:])[shades]
            dots = join([self._dots(shades, classes.colours, EDGE), self._labels(dark)])
        # Among thousands of dots a short branch would be hidden, so the loaded ones go on top.
        under = len(lines) if self.labelled else 3
        legend = join([scale, tag("div", tag("b", "Branch loading"), *keys), self._shapes()])
        return self._figure(
            "Prices and loading", legend, *lines[:under], dots, *lines[under:], self._pins(pins)
        )

    def bubbles(
        self,
        title: str,
        weights: Floats,
        meaning: str,
        pins: Sequence[tuple[int, int]],
        buses: Bools | None = None,
        branches: Bools | None = None,
    ) -> Html:
        """A circle on each bus with its area in proportion to `weights`; some buses and branches in red.

        Where buses show their numbers, it is a ring of that area, behind the dots.
        """
        largest, circles = float(weights.max()), []
        for bus in np.argsort(-weights)[:MOST_BUBBLES]:
            if weights[bus] > FAINT * largest:
                radius = min(max(1.7 * self.dot, 260), MARGIN - 35) * np.sqrt(weights[bus] / largest)
                radius = np.hypot(radius, self.dot / 2 * self.labelled)
                circle = tag("circle.bubble", r=round(radius))
                circles.append(
                    self._anchored(self.places[bus], circle, "ring" if self.labelled else "steady")
                )
        keys = [key("bubble", meaning) if circles else ""]
        lines = [self._lines("light", self.ends, 1)]
        if branches is not None and branches.any():
            lines.append(self._lines("binding", self.ends[:, branches], LOADINGS[-1][2], least=30))
            keys.append(key("line.binding", "a limit on a branch"))
        red = np.zeros(len(weights), bool) if buses is None else buses
        keys.append(key("binding.spot", "a limit on a bus or its generator") if red.any() else "")
        dots = self._dots(red.astype(np.int64), (BLANK, RED), FAINT_EDGE)
        legend = join([tag("div", *keys), self._shapes()])
        marks = [*circles, *lines, dots] if self.labelled else [*lines, dots, *circles]
        return self._figure(title, legend, *marks, self._labels(red), self._pins(pins))

    def marked(
        self,
        title: str,
        layers: Sequence[tuple[str, Bools, str]],
        buses: Bools,
        meaning: str,
        pins: Sequence[tuple[int, int]],
    ) -> Html:
        """Each layer is a style of LOADINGS, the branches that get it, and its words. `buses` are red."""
        shown = [layer for layer in layers if layer[1].any()]
        lines = [
            self._lines(style, self.ends[:, chosen], LOADINGS[-1][2], least=30) for style, chosen, _ in shown
        ]
        keys: list[str] = [key(f"line.{style}", words) for style, _, words in shown]
        keys.append(key("binding.spot", meaning) if buses.any() else "")
        dots = self._dots(buses.astype(np.int64), (BLANK, RED), FAINT_EDGE)
        marks = [*lines, dots] if self.labelled else [dots, *lines]
        legend, rest = join([tag("div", *keys), self._shapes()]), self._lines("light", self.ends, 1)
        return self._figure(title, legend, rest, *marks, self._labels(buses), self._pins(pins))

    def plain(self) -> Html:
        return self._figure(
            "The network", self._shapes(), self._lines("medium", self.ends, 1), self._plain_dots()
        )

    def data(self) -> Html:
        """What map.js shows under the pointer."""
        subject, network = self.subject, self.subject.network
        column, base = subject.column, network.base_mva
        generation = np.bincount(subject.gen_buses, column("gen", "pg_mw"), len(network.buses))
        bus = {
            f"price, {subject.units.price}": column("bus", "lmp_p"),
            "voltage, p.u.": column("bus", "vm"),
            "load, MW": network.buses.load.real * base,
            "generation, MW": np.where(self.generates, generation, np.nan),
        }
        branch = {
            "loading, %": column("branch", "loading_percent"),
            "MW sent": column("branch", "pf_mw"),
            "MVAr sent": column("branch", "qf_mvar"),
        }
        named = "branch" in subject.named.labels
        data = {
            "x": self.places.real.astype(int).tolist(),
            "y": self.places.imag.astype(int).tolist(),
            "labels": subject.bus_labels,
            "auxiliary": np.flatnonzero(subject.auxiliary).tolist(),
            "ends": self.ends.tolist(),
            "rows": (network.branches.rows + 1).tolist(),
            "names": [subject.name("branch", k) for k in range(len(network.branches))] if named else None,
            "bus": _columns(bus | self.details),
            "branch": _columns(branch),
            "dot": self.dot,
        }
        # With no "<" in it, no name can close the element.
        text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        return tag("script", Html(text), type="application/json", id="network")

    def _figure(self, title: str, legend: Html, *marks: str) -> Html:
        direct = self._lines("direct", self.subject.dcline_ends, 2)
        svg = tag("svg", direct, *marks, viewBox=f"0 0 {WIDTH} {self.height}", role="img", aria_label=title)
        return tag("figure.map", tag("h3", title), tag("div.frame", svg), tag("figcaption", legend))

    def _lines(self, style: str, ends: Ints, width: float, least: float = 0) -> Html:
        marks = "M" + self._text[ends[0]] + " " + self._text[ends[1]]
        return _paths(style, marks, max(self.line * width, least))

    def _dots(self, classes: Ints, colours: Sequence[str], edge: str) -> Html:
        """A line of no length with a round cap is a dot. A square cap marks a bus with a generator."""
        generates, parts, outlined = self.generates, [], self.dot >= OUTLINED_DOT
        colours = [edge if colour == BLANK and not outlined else colour for colour in colours]
        for shape, chosen, size in ("round", ~generates, self.dot), ("square", generates, 0.9 * self.dot):
            chosen = chosen & ~self.subject.auxiliary
            layers = [(edge, chosen, size)] if outlined else []
            inner = size - min(size / 9, 24) * outlined
            layers += [(colour, chosen & (classes == k), inner) for k, colour in enumerate(colours)]
            for colour, buses, width in layers:
                parts.append(_paths(shape, "M" + self._text[buses] + "h.1", width, colour))
        return join(parts)

    def _plain_dots(self) -> Html:
        none = np.zeros(len(self.places), bool)
        return join([self._dots(none.astype(np.int64), [BLANK], EDGE), self._labels(none)])

    def _labels(self, dark: Bools) -> Html:
        if not self.labelled:
            return Html()
        texts = (
            tag("text.white" if white else "text", label, x=place.real, y=place.imag)
            for label, place, white in zip(self.subject.ids, self.places.tolist(), dark, strict=True)
            if label
        )
        return tag("g.labels", *texts, style=f"--w:{0.44 * self.dot:.0f}px")

    def _pins(self, pins: Sequence[tuple[int, int]]) -> Html:
        """A letter beside each place, where it is furthest from the other letters and from buses."""
        targets = np.array([self.places[list(buses)].mean() for buses in pins])
        reach = self.dot / 2 + PIN * np.array([[2.4], [3.6], [5]])
        offsets = (reach * np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
        taken, parts, along = list(targets), [], np.linspace(0, 1, 9 if self.labelled else 1)[:, None]
        first, second = self.places[self.ends]
        drawn = np.concatenate([self.places, (first + along * (second - first)).ravel()])
        for letter, target in zip(ascii_uppercase, targets, strict=False):
            spots = target + offsets
            crowd = np.abs(spots[:, None] - taken).min(axis=1).clip(max=2.6 * PIN)
            clear = np.abs(spots[:, None] - drawn).min(axis=1).clip(max=1.2 * PIN + self.dot / 2)
            inside = (np.abs(spots.real - WIDTH / 2) < WIDTH / 2 - PIN) & (
                np.abs(spots.imag - self.height / 2) < self.height / 2 - PIN
            )
            offset = offsets[np.where(inside, 4 * crowd + clear - 0.1 * np.abs(offsets), -np.inf).argmax()]
            taken += [target + offset, target + offset / 2]
            x, y = round(offset.real), round(offset.imag)
            start = offset / abs(offset) * self.dot / 2 * (target in self.places)
            leader = tag("path", d=f"M{start.real:.0f} {start.imag:.0f} {x} {y}")
            mark = tag("g.pin", leader, tag("circle", cx=x, cy=y, r=PIN), tag("text", letter, x=x, y=y))
            parts.append(self._anchored(target, mark))
        return join(parts)

    @staticmethod
    def _anchored(place: complex, mark: Html, style: str = "steady") -> Html:
        """Under zoom, a `steady` mark keeps its size on the screen, and a `ring` grows like a dot."""
        return tag("g", tag(f"g.{style}", mark), transform=f"translate({place.real:.0f} {place.imag:.0f})")

    def _price_legend(self, classes: Classes, prices: Floats) -> Html:
        labels = [*(tick_labels(classes.edges) if len(classes.edges) else []), ""]
        swatches = (
            tag("span", tag("i", style=f"background:{colour}"), tag("small", label))
            for colour, label in zip(classes.colours, labels, strict=True)
        )
        return tag(
            "div.scale",
            tag("b", f"Price, {self.subject.units.price}"),
            f"lowest {number(prices.min())}",
            tag("span.ramp", *swatches),
            f"highest {number(prices.max())}",
        )

    def _shapes(self) -> Html:
        direct = key("line.direct", "DC line") if self.subject.dcline_ends.size else ""
        shapes = key("round", "bus"), key("square", "bus with a generator"), direct
        return tag("div", *shapes, "The drawing shows connections, not geography.")


def _paths(style: str, marks: Array, width: float, colour: str | None = None) -> Html:
    batches = ("".join(marks[k : k + MARKS_PER_PATH]) for k in range(0, len(marks), MARKS_PER_PATH))
    return join(tag(f"path.{style}", d=d, stroke=colour, style=f"--w:{width:.1f}px") for d in batches)


def _columns(columns: dict[str, Array]) -> dict[str, list[float | None]]:
    """To five digits, and without the columns that hold nothing."""
    return {
        name: [None if x != x else float(f"{x:.5g}") or 0 for x in values.round(5).tolist()]
        for name, values in columns.items()
        if not np.isnan(values).all()
    }
