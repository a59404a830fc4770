"""Round ticks for an axis, and classes of colour for prices and loading."""

import math
from dataclasses import dataclass

import numpy as np

from strongopf._support.arrays import Floats, Ints

#: Cynthia Brewer's YlGnBu. Lightness falls all the way, so the order survives any colour blindness.
RAMP = ("#ffffd9", "#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#253494", "#081d58")
#: Prices this close, relative to their size, differ only by the solver's tolerance.
SAME_PRICE = 1e-4


def ticks(low: float, high: float, most: int = 6) -> Floats:
    """At most `most` + 2 round, evenly spaced values that enclose [low, high]."""
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        room = 1e-3 * abs(low) or 1
        low, high = low - room, high + room
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(m * power for m in (1, 2, 2.5, 5, 10, 20) if m * power * most >= high - low)
    return np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1, dtype=float) * step


def decades(low: float, high: float, first: float) -> Floats:
    """0 and, on either side, `first` times powers of ten, as far as it takes to enclose [low, high]."""
    below, above = (
        first * 10.0 ** np.arange(max(math.ceil(math.log10(end / first)), 0) + 1 if end > 1e-3 * first else 0)
        for end in (-low, high)
    )
    return np.concatenate([-below[::-1], [0], above])


def tick_labels(values: Floats) -> list[str]:
    """With just enough decimals to show every value."""
    error = 1e-3 * (np.diff(values).min() if len(values) > 1 else abs(values[0]))
    decimals = next((d for d in range(15) if np.abs(values.round(d) - values).max() <= error), 15)
    return [f"{value:z,.{decimals}f}".replace("-", "−") for value in values]


@dataclass(frozen=True)
class Classes:
    """Class k holds the values from edges[k − 1] to edges[k]. The first and the last are open."""

    edges: Floats
    colours: tuple[str, ...]

    def of(self, values: Floats) -> Ints:
        return np.searchsorted(self.edges, values, side="right")


def price_classes(prices: Floats) -> Classes:
    """Equal steps across the bulk of the prices. Outliers fall in the open classes at the ends."""
    same = SAME_PRICE * max(float(np.median(np.abs(prices))), 1e-2)
    # Tukey's fences; wider ones if more than half of the buses share one price.
    for tail in 25, 5, 0:
        first, last = np.percentile(prices, [tail, 100 - tail])
        if last - first > same:
            break
    else:
        return Classes(np.zeros(0), (RAMP[4],))
    bulk = prices[np.abs(prices - (first + last) / 2) <= 2 * (last - first)]
    edges = ticks(bulk.min(), bulk.max(), len(RAMP) - 1)
    edges = edges[(edges > prices.min()) & (edges < prices.max())]
    if len(edges) >= len(RAMP):
        edges = edges[1 : len(RAMP)]
    shades = np.linspace(0, len(RAMP) - 1, len(edges) + 1).round().astype(int)
    return Classes(edges, tuple(RAMP[shade] for shade in shades))
