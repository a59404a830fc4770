"""The graph kernels, through `Graph`, against brute force."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from strongopf.network.graph import Graph


def graph_of(n, edges, seed=0):
    f, t = np.array(edges, np.int64).reshape(-1, 2).T
    every = np.arange(len(f))
    return Graph(n, f, t, np.random.default_rng(seed).uniform(0.01, 1, len(f)), every, every)


def random_graph(seed):
    """Sparse, often in several pieces, and with few enough cycles to list them all."""
    random = np.random.default_rng(seed)
    n = int(random.integers(5, 30))
    pairs = list(combinations(range(n), 2))
    return graph_of(n, [pairs[k] for k in random.permutation(len(pairs))[: n + random.integers(0, 5)]], seed)


def matrix(graph):
    return sparse.csr_array((graph.length, (graph.f, graph.t)), shape=(graph.n, graph.n))


def as_bits(graph, cycle):
    """A cycle's edges as one integer. Raises KeyError if it uses an edge that the graph lacks."""
    bit = {frozenset(edge): 1 << k for k, edge in enumerate(zip(graph.f, graph.t, strict=True))}
    return sum(bit[frozenset(edge)] for edge in zip(cycle, np.roll(cycle, 1), strict=True))


def independent(vectors):
    """Greedily, over GF(2)."""
    reduced, kept = [], []
    for vector in vectors:
        rest = vector
        for pivot in reduced:
            rest = min(rest, rest ^ pivot)
        if rest:
            reduced.append(rest)
            kept.append(vector)
    return kept


@pytest.mark.parametrize("seed", range(40))
def test_the_cycle_basis_is_a_basis_of_least_total_length(seed):
    graph = random_graph(seed)
    basis = [as_bits(graph, cycle) for cycle in graph.cycles]
    rank = len(graph) - graph.n + connected_components(matrix(graph), directed=False)[0]
    assert len(basis) == len(independent(basis)) == rank
    assert all(len(set(cycle)) == len(cycle) >= 3 for cycle in graph.cycles)
    # Independent sets form a matroid, so the greedy choice from the whole cycle space is the best.
    space = [0]
    for vector in basis:
        space += [vector ^ other for other in space]
    best = independent(sorted(space, key=int.bit_count))
    assert sum(map(len, graph.cycles)) == sum(map(int.bit_count, best))


def test_a_lattice_gets_its_squares_and_a_ring_its_one_cycle():
    index = np.arange(144).reshape(12, 12)
    edges = [np.column_stack([side[:-1].ravel(), side[1:].ravel()]) for side in (index, index.T)]
    assert [len(cycle) for cycle in graph_of(144, np.vstack(edges)).cycles] == [4] * 121
    assert [len(cycle) for cycle in graph_of(301, [(k, (k + 1) % 301) for k in range(301)]).cycles] == [301]


@pytest.mark.parametrize(("n", "edges"), [(1, []), (3, []), (4, [(0, 1), (1, 2), (1, 3)])])
def test_a_forest_has_no_cycles(n, edges):
    graph = graph_of(n, edges)
    assert graph.cycles == [] and graph.triangles.shape == (0, 3)


@pytest.mark.parametrize("seed", range(20))
def test_triangles_tile_every_cycle(seed):
    graph = random_graph(seed)
    assert len(graph.triangles) <= sum(len(cycle) - 2 for cycle in graph.cycles)

    def sides(corners):
        return sum(
            1 << int(min(a, b) * graph.n + max(a, b))
            for a, b in zip(corners, np.roll(corners, 1), strict=True)
        )

    for cycle in graph.cycles:
        inside = [sides(corners) for corners in graph.triangles if set(corners) <= set(cycle)]
        assert len(independent([*inside, sides(cycle)])) == len(independent(inside))


@pytest.mark.parametrize("seed", range(10))
def test_distances_match_scipy(seed):
    graph = random_graph(seed)
    first, second = np.divmod(np.arange(graph.n**2), graph.n)
    np.testing.assert_allclose(
        graph.distances(first, second), dijkstra(matrix(graph), directed=False).ravel()
    )


@pytest.mark.parametrize("seed", range(10))
def test_cliques_are_maximal_and_cover_a_chordal_extension(seed):
    graph = random_graph(seed)
    cliques = [set(clique.tolist()) for clique in graph.cliques]
    assert all(any({f, t} <= clique for clique in cliques) for f, t in zip(graph.f, graph.t, strict=True))
    assert not any(a <= b or b <= a for a, b in combinations(cliques, 2))
    # Chordal: dropping buses that lie in one clique only, and cliques inside others, leaves nothing.
    for _ in range(graph.n):
        count = Counter(bus for clique in cliques for bus in clique)
        cliques = {frozenset(bus for bus in clique if count[bus] > 1) for clique in cliques}
        cliques = [clique for clique in cliques if clique and not any(clique < other for other in cliques)]
    assert not cliques
