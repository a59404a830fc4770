"""The network as a simple graph: pairs of buses, a minimum cycle basis, triangles and cliques."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strongopf._kernels import cycles as kernel
from strongopf._support.arrays import Floats, Ints
from strongopf._support.patterns import pair_keys
from strongopf.network.elimination import Tree
from strongopf.network.model import Network


@dataclass(frozen=True)
class Graph:
    """Parallel branches share one pair, which takes its direction from the stiffest of them."""

    n: int
    f: Ints
    t: Ints
    length: Floats  #: |z| of each pair
    lead: Ints  #: the stiffest branch of each pair
    pair: Ints  #: the pair of each branch

    @staticmethod
    def of(network: Network) -> "Graph":
        branches, n = network.branches, len(network.buses)
        order = np.argsort(np.abs(branches.z), kind="stable")
        keys = pair_keys(n, branches.f, branches.t)
        unique, first = np.unique(keys[order], return_index=True)
        lead = order[first]
        return Graph(
            n,
            branches.f[lead],
            branches.t[lead],
            np.abs(branches.z[lead]),
            lead,
            np.searchsorted(unique, keys),
        )

    def __len__(self) -> int:
        return len(self.f)

    @cached_property
    def adjacency(self) -> tuple[Ints, Ints, Ints]:
        """(start, neighbour, pair): bus i's neighbours are neighbour[start[i]:start[i + 1]]."""
        ends = np.concatenate([self.f, self.t])
        order = np.argsort(ends, kind="stable")
        start = np.searchsorted(ends[order], np.arange(self.n + 1))
        return start, np.concatenate([self.t, self.f])[order], order % max(len(self), 1)

    @cached_property
    def _basis(self) -> tuple[Ints, Ints]:
        return kernel.minimum_cycle_basis(*self.adjacency)

    @property
    def cycles(self) -> list[Ints]:
        """A cycle basis with the fewest edges in total, shortest first. Each lists its buses in order."""
        start, buses = self._basis
        return np.split(buses, start[1:-1]) if len(buses) else []

    @cached_property
    def triangles(self) -> Ints:
        """The basis cut into triangles: three buses in a row."""
        cut = kernel.triangulate(*self.adjacency, self.length, *self._basis)
        return np.unique(np.sort(cut, axis=1), axis=0)

    def distances(self, first: Ints, second: Ints, length: Floats | None = None) -> Floats:
        """The shortest path from each of `first` to the same entry of `second`; by |z| unless told."""
        weights = self.length if length is None else length
        return kernel.distances(
            *self.adjacency, weights, np.ascontiguousarray(first), np.ascontiguousarray(second)
        )

    @cached_property
    def elimination(self) -> tuple[Ints, Ints]:
        """(start, buses) of a chordal extension, from an order of little fill.

        Each group is a bus followed by its neighbours at the time it is eliminated, and is a clique.
        """
        tree = Tree.of(self.n, self.f, self.t)
        return tree.start, tree.order[tree.row]

    @property
    def fill(self) -> float:
        """The work of a factorisation on this graph, in block operations for each bus."""
        return float(np.mean(np.diff(self.elimination[0]) ** 2))

    @cached_property
    def cliques(self) -> list[Ints]:
        """The maximal cliques of the chordal extension."""
        start, buses = self.elimination
        size, group = np.diff(start), np.argsort(buses[start[:-1]])
        children = np.flatnonzero(size > 1)
        parents = group[buses[start[children] + 1]]
        inside = parents[size[children] == size[parents] + 1]
        return [buses[start[k] : start[k + 1]] for k in np.setdiff1d(np.arange(self.n), inside)]
