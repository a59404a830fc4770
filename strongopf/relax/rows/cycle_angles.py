"""An angle on each pair, tied to V_f·conj(V_t) by planes, and adding up to whole turns round each cycle.

Let the angle θ lie in [a, b], under half a turn wide, and r = |V_f|·|V_t| in [r_lo, r_hi]. The distance
to either limit, g = b − θ or θ − a, has ω = r·sin g linear in the products of voltages. The sine is
concave there, so it lies between its chord and g itself:

    ω/r_hi ≤ g ≤ ω·(b − a)/(r_lo·sin(b − a))

Unlike planes over a box of (c, s), these are exact at the limits, where a small-angle grid sits.
"""

from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf.conic import Block, Cone, Entries
from strongopf.relax.bounds.region import Region
from strongopf.relax.relaxation import Relaxation

#: On a wider range the chord of the sine says next to nothing.
WIDEST = 0.75 * np.pi


class Angles(NamedTuple):
    pairs: Ints
    columns: Ints
    planes: Block  #: row k·len(pairs) + j belongs to pairs[j]


def add_cycle_angles(relaxation: Relaxation, region: Region) -> Angles:
    """Add the angles of the pairs whose range is narrow enough, with their planes and their cycles."""
    lifting, graph, program = relaxation.lifting, region.graph, relaxation.program
    angle = region.split(region.ends)[3]
    pairs = np.flatnonzero((angle[1] - angle[0] <= WIDEST) & (region.product[0] > 0))
    (low, high), (least, most) = angle[:, pairs], region.product[:, pairs]
    columns = program.add_variables("pair_angle", low, high)

    rows, scale = np.arange(len(pairs)), 1 / np.sqrt(graph.length[pairs])
    entries: list[Entries] = []
    rhs: list[Floats] = []
    for side, limit in (-1, low), (1, high):
        omega = -side * (lifting.mutual(pairs) * np.exp(-1j * limit)[:, None]).imag
        for sign, slope in (1, 1 / most), (-1, 1 / (least * np.sinc((high - low) / np.pi))):
            row = len(rhs) * len(pairs) + rows
            entries.append(lifting.entries(row, pairs, omega * (sign * slope * scale)[:, None]))
            entries.append(Entries(row, columns, sign * side * scale))
            rhs.append(sign * side * limit * scale)
    planes = Block.of("angle_plane", Cone.NONNEGATIVE, entries, rhs)
    column_of = np.full(len(graph), -1)
    column_of[pairs] = columns
    relaxation.add(planes, _cycle_sums(relaxation, region, column_of))

    def lift(_: Floats, va: Floats, x: Floats) -> None:
        middle = (low + high) / 2
        x[columns] = middle + np.angle(np.exp(1j * (va[graph.f[pairs]] - va[graph.t[pairs]] - middle)))

    relaxation.lifts.append(lift)
    return Angles(pairs, columns, planes)


def _cycle_sums(relaxation: Relaxation, region: Region, column_of: Ints) -> Block:
    """One equation for each cycle of the basis whose angles all have a column and whose turns are known."""
    cycles = region.graph.cycles
    here = np.concatenate([column_of[:0], *cycles])
    sizes = np.array([len(cycle) for cycle in cycles], int)
    starts, following = np.cumsum(sizes) - sizes, np.arange(1, len(here) + 1)
    following[starts + sizes - 1] = starts
    pairs = relaxation.lifting.find(here, here[following])
    signs = np.where(region.graph.f[pairs] == here, 1.0, -1.0)
    turns = region.turns(pairs, signs, starts)
    kept = np.isfinite(turns) & (np.minimum.reduceat(column_of[pairs], starts) >= 0)
    on = np.repeat(kept, sizes)
    entries = Entries(np.repeat(np.arange(kept.sum()), sizes[kept]), column_of[pairs[on]], signs[on])
    return Block.of("cycle_angle", Cone.ZERO, [entries], 2 * np.pi * turns[kept])
