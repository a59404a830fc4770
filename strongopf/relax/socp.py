"""The paper's classic SOCP relaxation, in the variables of `network.forms`."""

import numpy as np

from strongopf._support.arrays import Bools
from strongopf.conic import Block, Cone
from strongopf.network import Network, forms, screening
from strongopf.network.graph import Graph
from strongopf.network.ties import TIE
from strongopf.relax.lifting import drop
from strongopf.relax.relaxation import SMALLEST_SCALE, Estimate, Relaxation
from strongopf.relax.rows.branch_limits import Limits


def classic_socp(
    network: Network,
    graph: Graph | None = None,
    estimate: Estimate | None = None,
    *,
    watched: Bools | None = None,
    strengthened: bool = False,
    broken: float = screening.BROKEN,
) -> Relaxation:
    """One cone for each pair of buses, with the network's limits.

    `watched` marks the limits to start with (see `network.watch`), or None for all; the rest are added
    when a solution uses more than the share `broken` of one.
    `strengthened` adds the current inequalities and the lifted cuts.
    """
    relaxation = Relaxation(network, graph, estimate, capped=strengthened)
    relaxation.add(
        voltage_drops(relaxation), pair_cones(relaxation), held_angles(relaxation), implied_by_sdp=True
    )
    Limits(relaxation, watched, strengthened, broken)
    return relaxation


def voltage_drops(relaxation: Relaxation) -> Block:
    """w_t = u − 2·Re(conj(z)·S) + |z|²·ℓ on each pair, with u = w_f/|tau|²."""
    lifting, pairs = relaxation.lifting, np.arange(len(relaxation.graph))
    entries = lifting.entries(pairs, pairs, drop(lifting.tau[pairs], lifting.z[pairs]))
    return Block.of("drop", Cone.ZERO, [entries], np.zeros(len(pairs)))


def held_angles(relaxation: Relaxation) -> Block:
    """Im(V_f·conj(V_t)·exp(−iθ)) = 0 on each pair of reference buses, whose angles differ by θ."""
    buses, graph, lifting = relaxation.network.buses, relaxation.graph, relaxation.lifting
    pairs = np.flatnonzero(np.isin(graph.f, buses.references) & np.isin(graph.t, buses.references))
    pairs = pairs[np.abs(lifting.z[pairs]) >= TIE]  # on a tie, the row would be all rounding
    turn = np.exp(-1j * (buses.va[graph.f[pairs]] - buses.va[graph.t[pairs]])) / np.abs(lifting.z[pairs])
    entries = lifting.entries(np.arange(len(pairs)), pairs, (lifting.mutual(pairs) * turn[:, None]).imag)
    return Block.of("held_angle", Cone.ZERO, [entries], np.zeros(len(pairs)))


def pair_cones(relaxation: Relaxation) -> Block:
    """|S|² ≤ ℓ·u, as (ℓ/σ² + u, ℓ/σ² − u, 2P/σ, 2Q/σ) with σ the expected current."""
    lifting, graph = relaxation.lifting, relaxation.graph
    pairs = np.arange(len(graph))
    sigma = np.maximum(relaxation.estimate.current[graph.lead], SMALLEST_SCALE)
    rows = np.zeros((4, len(pairs), 5))
    rows[:2, :, forms.L] = sigma**-2
    rows[:2, :, forms.W_FROM] = np.outer([1, -1], np.abs(lifting.tau[pairs]) ** -2)
    rows[2, :, forms.P] = rows[3, :, forms.Q] = 2 / sigma
    entries = [lifting.entries(4 * pairs + k, pairs, -rows[k]) for k in range(4)]
    return Block.of("pair", Cone.SECOND_ORDER, entries, np.zeros(4 * len(pairs)), 4)
