"""Neighbours lie close, no bus hides another, and islands keep apart."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial import KDTree

from strongopf.report.layout import ROOM, layout


def lattice(side):
    at = np.random.default_rng(0).permutation(side * side).reshape(side, side)
    return np.append(at[1:], at[:, 1:]), np.append(at[:-1], at[:, :-1])


def nearest(places):
    points = np.column_stack([places.real, places.imag])
    return KDTree(points).query(points, 2)[0][:, 1]


@pytest.mark.parametrize("side", [8, 40])
def test_a_lattice_is_unfolded(side):
    first, second = lattice(side)
    places = layout(side * side, first, second)
    assert np.abs(places[first] - places[second]).max() < 2.5
    assert nearest(places).min() > 0.8 * ROOM
    assert np.array_equal(places, layout(side * side, first, second))


@pytest.mark.parametrize("n", [2, 3, 30, 400])
@pytest.mark.parametrize("shape", ["star", "path", "no branches"])
def test_degenerate_graphs_give_every_bus_its_own_place(n, shape):
    second = np.arange(1, 1 if shape == "no branches" else n)
    places = layout(n, second - 1 if shape == "path" else 0 * second, second)
    assert nearest(places).min() > 0.5 * ROOM


def test_islands_do_not_overlap():
    sizes, ends = np.array([25, 1, 49, 4, 9, 1]), []
    starts = np.cumsum(sizes) - sizes
    for start, size in zip(starts, sizes, strict=True):
        ends.append(start + np.array(lattice(round(size**0.5))))
    islands = np.split(layout(sizes.sum(), *np.hstack(ends)), starts[1:])
    for a, b in combinations(islands, 2):
        assert any(p(a).max() < p(b).min() or p(b).max() < p(a).min() for p in (np.real, np.imag))
