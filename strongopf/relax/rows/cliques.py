"""Semidefinite blocks: on each clique of buses, the matrix of products V_a·conj(V_b) is semidefinite.

On the maximal cliques of a chordal extension that is the whole SDP relaxation. The products themselves are
all near 1 and say everything in their last digits, so each block is written in another basis. With
v = V/V*, it holds v at one bus, then v_a − v_b over √|z| along a shortest tree of the clique. In the terms
of `triangles`, v_a·conj(v_b) = (|v_a|² + |v_b|² − d_ab)/2 + i·m_ab.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from strongopf._support.arrays import Complexes, Floats, Ints
from strongopf.conic import Block, Cone, Entries
from strongopf.relax.lifting import Lifting
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.rows.triangles import differences


def clique_blocks(relaxation: Relaxation, cliques: Sequence[Ints], reference: Complexes) -> list[Block]:
    """One block for each size of clique, adding chords as needed. They are all `implied_by_sdp`.

    A clique is any set of buses in one island. `reference` is V* by bus: it scales and never restricts.
    """
    sizes = sorted({len(clique) for clique in cliques} - {0, 1})
    groups = [np.array([clique for clique in cliques if len(clique) == size]) for size in sizes]
    return [_block(relaxation.lifting, group, reference) for group in groups]


def _block(lifting: Lifting, buses: Ints, reference: Complexes) -> Block:
    """The Hermitian matrix G of each row of `buses`, as the real one [[Re G, Im G], [−Im G, Re G]]."""
    count, size = buses.shape
    first, second = np.triu_indices(size, 1)
    pair = np.zeros((count, size, size), np.int64)
    joined = lifting.join(buses[:, first].ravel(), buses[:, second].ravel(), reference).reshape(count, -1)
    pair[:, first, second] = pair[:, second, first] = joined
    every = np.arange(len(lifting))
    d, m = differences(lifting, every, reference[lifting.f], reference[lifting.t])
    ends, weights = _tree_basis(np.abs(lifting.z[pair]))

    r, c = np.triu_indices(2 * size)
    p, q, imaginary = r % size, c % size, (r < size) != (c < size)
    row, clique = np.arange(count * len(r)).reshape(count, -1), np.arange(count)[:, None]
    entries = []
    for i, j in product(range(2), repeat=2):
        a, b = ends[i][:, p], ends[j][:, q]
        weight = -np.where(r == c, 1, np.sqrt(2)) * weights[i][:, p] * weights[j][:, q]
        on, used = pair[clique, a, b], (a != b) & (weight != 0) & ~(imaginary & (p == q))
        forward = np.where(lifting.f[on] == buses[clique, a], weight, -weight)
        for chosen, factor, form in (used & imaginary, forward, m), (used & ~imaginary, -weight / 2, d):
            entries.append(lifting.entries(row[chosen], on[chosen], factor[chosen, None] * form[on[chosen]]))
        # |v|² cancels wherever the other vector of the basis is a difference.
        for bus, other in (buses[clique, a], q), (buses[clique, b], p):
            chosen = (other == 0) & ~imaginary & (weight != 0)
            factor = weight[chosen] / 2 / np.abs(reference[bus[chosen]]) ** 2
            entries.append(Entries(row[chosen], lifting.w[bus[chosen]], factor))
    return Block.of("clique", Cone.SEMIDEFINITE, entries, np.zeros(row.size), 2 * size)


def _tree_basis(length: Floats) -> tuple[Ints, Floats]:
    """Vector p of each clique's basis is the sum over i of weights[i, :, p]·v[ends[i, :, p]], by Prim."""
    count, size, _ = length.shape
    ends, weights = np.zeros((2, count, size), np.int64), np.zeros((2, count, size))
    weights[0, :, 0] = 1
    clique, inside = np.arange(count), np.tile(np.arange(size) == 0, (count, 1))
    for p in range(1, size):
        leaving = np.where(~inside[:, :, None] & inside[:, None, :], length, np.inf)
        new, old = ends[:, :, p] = np.divmod(leaving.reshape(count, -1).argmin(axis=1), size)
        weights[:, :, p] = np.outer([1, -1], length[clique, new, old] ** -0.5)
        inside[clique, new] = True
    return ends, weights
