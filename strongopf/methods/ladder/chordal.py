"""Which triangles the search's cone programs carry."""

import numpy as np

from strongopf import conic
from strongopf._support.arrays import Ints
from strongopf.methods.ladder.node import Model, Node
from strongopf.methods.run import Run
from strongopf.network.graph import Graph
from strongopf.relax.bounds.region import Region

#: Those of a chordal extension make each solve several times dearer. They go in only if the semidefinite
#: bound, which they come near, leaves at most this share of the gap that the cycle basis's leave.
CHORDAL_PAYS = 0.55
#: And not if a factorisation with them has more work than this, in `Tree.work`.
MOST_WORK = 20_000


def chosen_triangles(run: Run, model: Model) -> Ints:
    if run.dispatch is None or run.network.tree.work.sum() > MOST_WORK:
        return model.triangles
    with run.stage("tighten"):
        node = Node(model, Region.of(run.network, run.graph))
        plain = node.bound(conic.solve(node.relaxation.program, run.settings))
    if run.dispatch.cost - run.certified_bound > CHORDAL_PAYS * (run.dispatch.cost - plain):
        return model.triangles
    return np.vstack([model.triangles, _extension(run.graph)])


def _extension(graph: Graph) -> Ints:
    """Each bus, then each two of its neighbours at its elimination; less the cycle basis's triangles."""
    start, buses = graph.elimination
    sizes, found = np.diff(start), [graph.triangles]
    for size in np.unique(sizes):
        second, third = np.triu_indices(size - 1, 1)
        corners = np.column_stack([0 * second, 1 + second, 1 + third])
        found.append(buses[start[:-1][sizes == size, None, None] + corners].reshape(-1, 3))
    every = np.vstack(found)
    first = np.unique(np.sort(every, axis=1), axis=0, return_index=True)[1]
    return np.asarray(every[first[first >= len(graph.triangles)]])
