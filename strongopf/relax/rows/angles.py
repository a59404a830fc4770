"""A variable θ for each bus, with θ_f − θ_t − shift standing for the angle of each pair's c + i·s.

(c, s) fix an angle only up to whole turns. Round a cycle the pairs' angles add up to a multiple of 2π, and
such a θ exists only if that multiple is 0. It is 0 if the case's own limits pin every angle on the cycle,
or if the angles' ranges cannot add up to a whole turn. Pairs for which neither can be shown are left out.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.conic import Block, Cone, Entries
from strongopf.network.graph import Graph
from strongopf.relax.boxes import WIDENING, Boxes
from strongopf.relax.relaxation import Relaxation

TURN = 2 * np.pi


class Angles:
    """Adds θ and the limits on its differences to a relaxation. They speak of `pairs`, and of no others."""

    def __init__(self, relaxation: Relaxation, boxes: Boxes) -> None:
        self.relaxation, self.boxes = relaxation, boxes
        graph, reach = relaxation.graph, np.abs(boxes.angle + boxes.shift).max(axis=0) + WIDENING
        self.pairs = pairs = np.flatnonzero(unwound(graph, reach, boxes.pinned))
        self._f, self._t = graph.f[pairs], graph.t[pairs]

        # Only differences matter, so one bus in each piece is held at 0.
        lengths = sparse.csr_matrix((reach[pairs], (self._f, self._t)), shape=(graph.n, graph.n))
        self._roots = np.unique(csgraph.connected_components(lengths, directed=False)[1], return_index=True)[
            1
        ]
        farthest = csgraph.dijkstra(lengths, directed=False, indices=self._roots, min_only=True)
        self.theta = relaxation.program.add_variables("theta", -farthest, farthest)
        relaxation.lifts.append(self._lift)

        held, row = Entries(np.arange(len(self._roots)), self.theta[self._roots], 1), np.arange(len(pairs))
        low, high = boxes.angle[:, pairs] + boxes.shift[pairs]
        entries = self.entries(row, pairs, 1), self.entries(len(row) + row, pairs, -1)
        relaxation.add(
            Block.of("theta_fixed", Cone.ZERO, [held], np.zeros(len(self._roots))),
            Block.of("theta_range", Cone.NONNEGATIVE, entries, np.concatenate([high, -low])),
        )

    def entries(self, row: Ints, pairs: Ints, factor: ArrayLike) -> Entries:
        """Matrix entries that add factor[k]·(θ_f − θ_t), on pairs[k], to row[k]."""
        graph = self.relaxation.graph
        ends = self.theta[np.array([graph.f[pairs], graph.t[pairs]])]
        return Entries(row, ends, np.outer([1, -1], np.asarray(factor)))

    def _lift(self, _vm: Floats, va: Floats, x: Floats) -> None:
        n, shift, row = len(self.theta), self.boxes.shift[self.pairs], np.arange(len(self.pairs))
        wanted = shift + np.angle(np.exp(1j * (va[self._f] - va[self._t] - shift)))
        at = np.tile(row, 2), np.concatenate([self._f, self._t])
        incidence = sparse.csc_array((np.repeat([1.0, -1.0], len(row)), at), shape=(len(row), n))
        held = sparse.diags_array(np.bincount(self._roots, minlength=n).astype(float))
        x[self.theta] = spsolve((incidence.T @ incidence + held).tocsc(), incidence.T @ wanted)


def unwound(graph: Graph, reach: Floats, pinned: Bools) -> Bools:
    """Pairs round no cycle of which a feasible point can wind. `reach` bounds each one's |angle + shift|.

    The pinned pairs, with a forest that connects them to the rest, have a θ. Another pair agrees with that
    θ if it closes a path of chosen pairs into a cycle whose total reach is under one turn.
    """
    known = np.flatnonzero(np.isfinite(reach))
    known = known[np.lexsort((reach[known], ~pinned[known]))]
    ranks = sparse.csr_matrix((1.0 + np.arange(len(known)), (graph.f[known], graph.t[known])), (graph.n,) * 2)
    chosen = pinned.copy()
    chosen[known[csgraph.minimum_spanning_tree(ranks).data.astype(np.int64) - 1]] = True
    while len(rest := known[~chosen[known]]):
        paths = graph.distances(graph.f[rest], graph.t[rest], np.where(chosen, reach, TURN))
        closing = rest[paths + reach[rest] < TURN]
        if not len(closing):
            break
        chosen[closing] = True
    return chosen
