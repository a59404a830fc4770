"""An angle on each pair, tied to V_f·conj(V_t) by planes, and adding up to zero round each cycle.

The planes are those of `certify/region.py`. Unlike planes over a box of (c, s), they are exact at the
angle limits, where a small-angle grid sits.
"""

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf.certify.region import PLANE_ANGLES, PLANES, ROWS, Region
from strongopf.conic import Block, Cone, Entries
from strongopf.network import Multipliers
from strongopf.relax.relaxation import Relaxation, Scatter
from strongopf.relax.sides import Sides


def add_cycle_angles(relaxation: Relaxation, region: Region) -> int:
    """Add the angles of the pairs that have planes, and return the number of planes.

    The relaxation's multipliers then have the families of `certify/steps.py` for these rows.
    """
    lifting, graph, (form, rhs) = relaxation.lifting, relaxation.graph, region.rows
    pairs = np.flatnonzero(np.isfinite(rhs[-len(PLANES) :, graph.lead]).all(axis=0))
    if not len(pairs):
        return 0
    branches, rows, scale = graph.lead[pairs], np.arange(len(pairs)), 1 / np.sqrt(graph.length[pairs])
    columns = relaxation.program.add_variables("pair_angle", *region.box.angle[:, branches])
    for name, on_angle in zip(PLANES, PLANE_ANGLES, strict=True):
        k = ROWS.index(name)
        entries = [
            lifting.branch_entries(rows, branches, form[k, branches] * scale[:, None]),
            Entries(rows, columns, on_angle * scale),
        ]
        block = Block.of(name, Cone.NONNEGATIVE, entries, rhs[k, branches] * scale)
        relaxation.add_original(block, Scatter(name, branches, rhs.shape[1], scale))
    column_of = np.full(len(graph), -1)
    column_of[pairs] = columns
    _add_cycle_sums(relaxation, column_of)
    relaxation.exportable = False  # in format 1

    def lift(_: Floats, va: Floats, x: Floats) -> None:
        x[columns] = va[graph.f[pairs]] - va[graph.t[pairs]]

    relaxation.lifts.append(lift)
    return len(PLANES) * len(pairs)


def _add_cycle_sums(relaxation: Relaxation, column_of: Ints) -> None:
    """One equation for each cycle of the basis whose angles all have a column."""
    graph, count = relaxation.graph, len(relaxation.network.branches)
    sides = Sides.of(relaxation.lifting)
    on = sides.total((column_of[sides.pair] < 0).astype(float)) == 0
    pairs, signs = sides.pair[on], np.where(sides.forward[on], 1.0, -1.0)
    kept, cycle = np.unique(sides.cycle[on], return_inverse=True)

    def circulation(duals: Floats) -> Multipliers:
        return {"circulation": np.bincount(graph.lead[pairs], -signs * duals[cycle], count).astype(float)}

    entries = Entries(cycle, column_of[pairs], signs)
    relaxation.add_original(Block.of("cycle_angle", Cone.ZERO, [entries], np.zeros(len(kept))), circulation)
