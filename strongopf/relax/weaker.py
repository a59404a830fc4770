"""The relaxations that the paper compares with the classic SOCP, and that are weaker than it.

Each has a function that adds its rows to `linear_part`. They keep the paper's own loose bounds.
"""

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf._support.patterns import pair_keys
from strongopf.conic import Block, Cone, Entries
from strongopf.conic.program import bound_rows
from strongopf.network import Network, screening
from strongopf.network.graph import Graph
from strongopf.relax.boxes import Boxes
from strongopf.relax.relaxation import Estimate, Relaxation
from strongopf.relax.rows.branch_limits import Limits
from strongopf.relax.rows.mccormick import add_parts, add_products, equal, product_variables, under_parabola
from strongopf.relax.socp import voltage_drops


def linear_part(network: Network, graph: Graph, estimate: Estimate) -> Relaxation:
    """The classic SOCP without its cones. A certificate would prove the SDP's bound, and not this one's."""
    relaxation = Relaxation(network, graph, estimate)
    relaxation.add(voltage_drops(relaxation))
    relaxation.exportable = False
    Limits(relaxation, None, strengthened=False, broken=screening.BROKEN)
    return relaxation


def add_mccormick_rectangular(relaxation: Relaxation) -> None:
    """R_M: with V = e + i·f, an envelope for each product of e and f in w and in V_f·conj(V_t)."""
    program, lifting, graph = relaxation.program, relaxation.lifting, relaxation.graph
    vmax, pairs = relaxation.network.buses.vmax, np.arange(len(graph))
    e, f = (program.add_variables(name, -vmax, vmax) for name in "ef")
    both = np.concatenate([e, f])
    relaxation.lifts.append(lambda vm, va, x: x.put(both, vm * np.array([np.cos(va), np.sin(va)])))
    relaxation.add(*bound_rows("ef", both, program.lower[both], program.upper[both]))
    ee, ff = add_products(relaxation, "ee", e, e), add_products(relaxation, "ff", f, f)
    relaxation.add(equal("w", (lifting.w, -1), (ee, 1), (ff, 1)))
    mutual = lifting.mutual(pairs)
    real, imaginary = (("ee", e, e, 1), ("ff", f, f, 1)), (("ef", f, e, 1), ("ef", e, f, -1))
    for part, terms in (mutual.real, real), (mutual.imag, imaginary):
        entries = [lifting.entries(pairs, pairs, -part)]
        for name, first, second, sign in terms:
            entries.append(
                Entries(pairs, add_products(relaxation, name, first[graph.f], second[graph.t]), sign)
            )
        relaxation.add(Block.of("mutual", Cone.ZERO, entries, 0 * pairs))


def add_mccormick_alternative(relaxation: Relaxation) -> None:
    """A_M: c² + s² = w_f·w_t, with an envelope for each of its three products."""
    (c, s), w, graph = _parts(relaxation), relaxation.lifting.w, relaxation.graph
    cc, ss = add_products(relaxation, "cc", c, c), add_products(relaxation, "ss", s, s)
    ww = add_products(relaxation, "ww", w[graph.f], w[graph.t])
    relaxation.add(equal("coupling", (cc, 1), (ss, 1), (ww, -1)))


def add_sdp_alternative(relaxation: Relaxation) -> None:
    """A_SDP: the same equation in a matrix Z ⪰ z·zᵀ, for z = (c, s, w), whose diagonal is under its secants.

    Only Z's diagonal and its entries w_f·w_t are used, so it falls apart: one cone for each c and each s,
    and one block for the w of each clique. With w mapped to [−1, 1], the secants put 1 on that diagonal.
    """
    program, graph, w = relaxation.program, relaxation.graph, relaxation.lifting.w
    squares = []
    for name, part in zip(("cc", "ss"), _parts(relaxation), strict=True):
        square = product_variables(relaxation, name, part, part)
        ceilings = bound_rows(name, square, program.lower[square], program.upper[square])
        relaxation.add(under_parabola(name, part, square), *ceilings)
        squares.append((square, -1))

    middle, half = (program.upper[w] + program.lower[w]) / 2, (program.upper[w] - program.lower[w]) / 2
    level = program.add_variables("w_level", -np.ones(graph.n), 1)

    def lift(vm: Floats, _va: Floats, x: Floats) -> None:
        x[level] = np.divide(vm**2 - middle, half, out=np.zeros(graph.n), where=half > 0)

    relaxation.lifts.append(lift)
    places = [np.triu_indices(len(clique) + 1) for clique in graph.cliques]
    ends = [np.append(-1, clique)[np.array(at)] for clique, at in zip(graph.cliques, places, strict=True)]
    first, second = np.hstack(ends)
    inner, edge = (first >= 0) & (first != second), (first < 0) & (second >= 0)
    keys, which = np.unique(pair_keys(graph.n, first[inner], second[inner]), return_inverse=True)
    levels = product_variables(relaxation, "w_levels", level[keys // graph.n], level[keys % graph.n])
    entries = [
        Entries(np.flatnonzero(inner), levels[which], -np.sqrt(2)),
        Entries(np.flatnonzero(edge), level[second[edge]], -np.sqrt(2)),
    ]
    f, t = graph.f, graph.t
    ww = (level[f], half[f] * middle[t]), (level[t], middle[f] * half[t])
    on_pair = levels[np.searchsorted(keys, pair_keys(graph.n, f, t))]
    relaxation.add(
        Block.of(
            "levels", Cone.SEMIDEFINITE, entries, first == second, [len(each) + 1 for each in graph.cliques]
        ),
        equal("w_level", (w, 1), (level, -half), rhs=middle),
        equal("coupling", *squares, *ww, (on_pair, half[f] * half[t]), rhs=-middle[f] * middle[t]),
    )


def _parts(relaxation: Relaxation) -> tuple[Ints, Ints]:
    """c and s of every pair, not turned by any shift, between ±vmax_f·vmax_t."""
    graph, vmax = relaxation.graph, relaxation.network.buses.vmax
    box, none = np.outer([-1, 1], vmax[graph.f] * vmax[graph.t]), np.zeros(len(graph))
    boxes = Boxes(box, box, box * np.inf, np.maximum(box, 0), none, none > 0)
    return add_parts(relaxation, boxes, np.arange(len(graph)))
