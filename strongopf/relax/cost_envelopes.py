"""Convex under-estimates of the costs that are not convex quadratics: the largest of many lines."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval

from strongopf._support.arrays import Floats, Ints
from strongopf.conic import Block, Cone, ConeProgram, Entries
from strongopf.network.polynomials import least_values

#: Where a cost is sampled: evenly over its range, and ever more closely around the expected output.
EVEN = np.linspace(0, 1, 33)
AROUND = np.outer([-1, 1], 0.5 ** np.arange(2, 12)).ravel()


def add_cost_envelopes(
    program: ConeProgram, y: Ints, polynomials: Floats, lower: Floats, upper: Floats, expected: Floats
) -> Callable[[Floats, Floats, Floats], None]:
    """Add to the objective a variable for each column of `polynomials`, held above lines that lie under it.

    A line of any slope s is valid, once its height is the proved least value of p(y) − s·y. Returns the
    function that gives those variables their values at a point of the AC problem.
    """
    floor, ceiling = least_values(polynomials, lower, upper), -least_values(-polynomials, lower, upper)
    cost = program.add_variables("envelope", floor, ceiling, np.ones(len(y)))
    bounded = np.flatnonzero(np.isfinite(floor))
    slopes = [_hull_slopes(polynomials[:, k], lower[k], upper[k], expected[k]) for k in bounded]
    owner, slope = np.repeat(bounded, list(map(len, slopes))).astype(np.int64), np.concatenate([[], *slopes])
    tilted = polynomials[:, owner]
    tilted[1] -= slope
    height = least_values(tilted, lower[owner], upper[owner])
    row, scale = np.arange(len(owner)), 1 / np.maximum(np.abs(slope), 1)
    entries = Entries(row, y[owner], slope * scale), Entries(row, cost[owner], -scale)
    program.add(Block.of("envelope", Cone.NONNEGATIVE, entries, -height * scale))

    def lift(_vm: Floats, _va: Floats, x: Floats) -> None:
        x[cost] = polyval(x[y], polynomials, tensor=False)

    return lift


def _hull_slopes(polynomial: Floats, lower: float, upper: float, expected: float) -> list[float]:
    """The slopes of the lower convex hull of the samples."""
    near = expected + min(upper - lower, 4 * max(abs(expected), 1)) * AROUND
    points = np.unique(np.clip(np.append(lower + (upper - lower) * EVEN, near), lower, upper))
    hull: list[tuple[float, float, float]] = []  # each corner, its value, and the slope that leads to it
    for point, value in zip(points.tolist(), polyval(points, polynomial).tolist(), strict=True):
        while hull and (slope := (value - hull[-1][1]) / (point - hull[-1][0])) <= hull[-1][2]:
            hull.pop()
        hull.append((point, value, slope if hull else -np.inf))
    return [slope for *_, slope in hull[1:]] or [0.0]
