"""Regions keep their feasible points, and the rows built on a region hold at them."""

import numpy as np
import pytest
from networks import assert_satisfies, random_network, some_features

from strongopf import conic
from strongopf._support.workers import Workers
from strongopf.methods.ladder.node import Model, Node
from strongopf.methods.ladder.tightening import Task, tighten
from strongopf.network import FLOW_LIMITS
from strongopf.network.dispatch import Point
from strongopf.network.graph import Graph
from strongopf.relax.bounds.region import Region
from strongopf.relax.relaxation import Estimate


def setting(seed, tight=False):
    sample = random_network(seed, 4 + seed % 5, some_features(seed), FLOW_LIMITS[seed % 4], tight)
    network, graph = sample.network, Graph.of(sample.network)
    model = Model(Estimate.blind(network), Point.idle(network), np.ones(2 * graph.n), graph.triangles)
    return sample, model, Region.of(network, graph)


def place(region, sample):
    """The sample's point in the region's terms, with each angle turned toward the region's range."""
    graph, point = region.graph, Point(sample.vm, sample.va, sample.y)
    return region.values(sample.vm**2, point.quantities(sample.network)[graph.lead])


def assert_inside(region, sample):
    values = place(region, sample)
    assert (region.ends[0] - 1e-9 <= values).all() and (values <= region.ends[1] + 1e-9).all()


@pytest.mark.parametrize("width", [np.inf, 0.3, 0.01])
@pytest.mark.parametrize("seed", range(12))
def test_every_row_holds_at_a_feasible_point_of_the_region(seed, width):
    sample, model, region = setting(seed, tight=seed % 2 == 1)
    values, random = place(region, sample), np.random.default_rng(seed)
    if np.isfinite(width):  # a third of the ends pass through the point
        room = width * np.maximum(random.uniform(-0.5, 1, region.ends.shape), 0)
        region = region.within(values + [[-1], [1]] * room)
    assert_inside(region, sample)
    node = Node(model, region)
    assert_satisfies(node.relaxation.program, node.relaxation.lift(sample.vm, sample.va, sample.y))
    assert node.bound(conic.solve(node.relaxation.program)) <= sample.cost
    if width < 0.1:
        assert len(node.envelopes) and len(node.angles.planes)


@pytest.mark.parametrize("seed", range(8))
def test_tightening_narrows_a_region_and_keeps_a_point_at_the_cutoff(seed):
    sample, model, region = setting(seed)
    before = region.ends.copy()
    for _ in range(3):
        node = Node(model, region)
        solution = conic.solve(node.relaxation.program)
        ends = np.flatnonzero(np.tile(np.diff(node.quantities().indptr) > 0, 2))
        task = Task(model, region, solution.x, (node.bound(solution), sample.cost), ends, np.inf)
        region = tighten(task, Workers(1, None))
        assert_inside(region, sample)
    known = np.isfinite(before).all(axis=0)
    assert np.diff(region.ends[:, known], axis=0).sum() < 0.9 * np.diff(before[:, known], axis=0).sum()


@pytest.mark.parametrize("seed", range(4))
def test_a_point_stays_in_the_half_that_it_lies_in(seed):
    sample, _, region = setting(seed)
    random = np.random.default_rng(seed)
    for _ in range(60):
        which = random.choice(np.flatnonzero(np.isfinite(region.ends).all(axis=0)))
        at = random.uniform(*region.ends[:, which])
        region = region.halves(which, at)[int(place(region, sample)[which] > at)]
        assert_inside(region, sample)
