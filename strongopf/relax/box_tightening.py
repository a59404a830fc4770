"""The paper's bound tightening: the least and greatest c and s of each pair, over a local SOCP.

The local program is a part of the whole one. It keeps the variables of the buses within `radius` steps of
the pair and of the lines at those buses, and each row or cone that uses no others.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strongopf import conic
from strongopf._support.arrays import Complexes, Floats, Ints
from strongopf._support.workers import Workers
from strongopf.conic import Block, Cone, ConeProgram, Entries, StandardForm
from strongopf.conic.program import stack
from strongopf.network import Network, forms, screening
from strongopf.network.graph import Graph
from strongopf.relax.boxes import Boxes
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.rows.branch_limits import LOOSEST_CAP, Limits
from strongopf.relax.sides import Sides
from strongopf.relax.socp import classic_socp

#: A box is about 1 wide in the solver's units, so more digits than these would change no envelope.
ROUGH = conic.Settings(tolerance=1e-4, gap=1e-3)
#: Beside a stiff line with no rating, the proof multiplies a rough answer's residuals by huge ranges.
FINE = conic.Settings(tolerance=1e-9, gap=1e-6)
#: A proof that falls short of the solver's own value by more than this is tried again.
CLOSE = 5e-3
#: Where the limits already keep a pair's angle this small, in radians, c is all but |V_f|·|V_t|. The buses at
#: the rim of a neighbourhood are free, so solving for it would mostly give the voltage limits again.
NARROW = 0.1


@dataclass(frozen=True)
class Neighbourhoods:
    """What the workers share. Each assembles the whole program once, when it is first asked for a part."""

    network: Network
    graph: Graph
    radius: int = 2
    solver: str = "ecos"

    @cached_property
    def whole(self) -> "_Whole":
        return _Whole(self.network, self.graph)


def tighten_boxes(relaxation: Relaxation, workers: Workers[Neighbourhoods]) -> Boxes:
    """Proved boxes for the pairs that lie on a cycle. No cut or envelope gains from those of a bridge."""
    boxes = Boxes.implied(relaxation.network, relaxation.graph, relaxation.caps)
    pairs = np.unique(Sides.of(relaxation.lifting).pair)
    wide = np.abs(boxes.angle[:, pairs]).max(axis=0) > NARROW
    found = workers.map(_ranges, zip(pairs, boxes.form(relaxation.lifting, pairs), wide, strict=True))
    ranges = np.array([boxes.c, boxes.s])
    ranges[:, :, pairs[: len(found)]] = np.reshape(found, (-1, 2, 2)).transpose(1, 2, 0)
    return boxes.within(*ranges)


def _ranges(shared: Neighbourhoods, task: tuple[int, Complexes, bool]) -> Floats:
    """[[least c, greatest c], [least s, greatest s]] of one pair, each by weak duality."""
    pair, form, wide = task
    lifting = shared.whole.lifting
    program, columns = shared.whole.around(pair, shared.radius)
    ranges = np.array([[-np.inf, np.inf]] * 2)
    parts = (ranges[0], form.real, 1), (ranges[1], form.imag, abs(lifting.z[pair]))
    for ends, part, size in parts if wide else parts[1:]:
        cost = np.zeros(len(program))
        cost[np.searchsorted(columns, lifting.columns[pair])] = part / size
        cost[np.searchsorted(columns, lifting.columns[pair, forms.L])] /= lifting.weight[pair]
        for end, sign in enumerate((1, -1)):
            program.cost = sign * cost
            ends[end] = sign * size * _least(program, shared.solver)
    return ranges


def _least(program: ConeProgram, solver: str) -> float:
    best = -np.inf
    for settings in ROUGH, FINE:
        solution = conic.solve(program, replace(settings, solver=solver), fall_back=False)
        if solution.status == "infeasible":  # the whole relaxation is left to prove that
            break
        best, value = max(best, conic.proved_bound(program, solution.duals)), float(program.cost @ solution.x)
        if value - best < CLOSE * max(abs(value), 1):
            break
    return best


class _Local(ConeProgram):
    """A finished program that is solved under several costs, and stacked once."""

    @cached_property
    def _form(self) -> StandardForm:
        return super().standard_form()

    def standard_form(self) -> StandardForm:
        return replace(self._form, c=self.cost)


class _Whole:
    """The classic SOCP by columns. Its rows stand or fall in groups: a cone, or a lone row."""

    def __init__(self, network: Network, graph: Graph) -> None:
        relaxation = classic_socp(network, graph, watched=np.zeros_like(screening.everything(network)))
        self.program, self.lifting, self.graph = relaxation.program, relaxation.lifting, graph
        capped = np.flatnonzero(relaxation.caps[graph.lead] <= LOOSEST_CAP)
        on_current = forms.unit(len(capped), forms.L) / relaxation.caps[graph.lead[capped], None] ** 2
        caps = self.lifting.entries(np.arange(len(capped)), capped, on_current)
        relaxation.add(Block.of("cap", Cone.NONNEGATIVE, [caps], np.ones(len(capped))))
        physical = set(self.program.blocks)
        Limits(relaxation, None, strengthened=False)

        blocks = self.program.ordered()
        self.matrix, self.rhs = stack(blocks, len(self.program))
        sizes = [
            each.sizes if each.cone == Cone.SECOND_ORDER else np.ones(len(each), np.int64) for each in blocks
        ]
        counts, self.size = [len(each) for each in sizes], np.concatenate(sizes)
        self.cone = np.repeat([block.cone for block in blocks], counts)
        self.is_limit = np.repeat([block not in physical for block in blocks], counts)
        self.first_row = np.cumsum(self.size) - self.size
        self.group = np.repeat(np.arange(len(self.size)), self.size)
        self.entries = np.bincount(self.group[self.matrix.indices], minlength=len(self.size))
        units = 2 * network.controls.units
        self.unit_columns, self.unit_bus = relaxation.y[:units], network.controls.balance[:units] % graph.n

    def around(self, pair: int, radius: int) -> tuple[ConeProgram, Ints]:
        """The local program, and the sorted columns of the whole one that it has."""
        start, neighbour, pairs = self.graph.adjacency
        buses, inside = np.array([self.graph.f[pair], self.graph.t[pair]]), np.zeros(self.graph.n, bool)
        for _ in range(min(radius, self.graph.n)):
            buses = np.union1d(buses, neighbour[_spread(start[buses], start[buses + 1] - start[buses])])
        inside[buses] = True
        lines = pairs[_spread(start[buses], start[buses + 1] - start[buses])]
        columns = np.union1d(self.lifting.columns[lines], self.unit_columns[inside[self.unit_bus]])

        indptr, whole = self.matrix.indptr, self.program
        counts = indptr[columns + 1] - indptr[columns]
        at, column = _spread(indptr[columns], counts), np.repeat(np.arange(len(columns)), counts)
        row, value = self.matrix.indices[at], self.matrix.data[at]
        groups, group, present = np.unique(self.group[row], return_inverse=True, return_counts=True)
        # The caps stand in for the limits of the other lines, at a third of the rows.
        own = np.isin(columns, self.lifting.columns[pair, forms.P :])[column]
        kept = (present == self.entries[groups]) & (~self.is_limit[groups] | (np.bincount(group, own) > 0))

        program = _Local(
            0.0, np.zeros(len(columns)), whole.lower[columns], whole.upper[columns], whole.margin[columns]
        )
        for cone in Cone.ZERO, Cone.NONNEGATIVE, Cone.SECOND_ORDER:
            chosen = kept & (self.cone[groups] == cone)
            sizes, used = self.size[groups[chosen]], chosen[group]
            rows = _spread(self.first_row[groups[chosen]], sizes)
            entries = Entries(np.searchsorted(rows, row[used]), column[used], value[used])
            program.add(
                Block.of("local", cone, [entries], self.rhs[rows], sizes if cone == Cone.SECOND_ORDER else ())
            )
        return program, columns


def _spread(starts: Ints, counts: Ints) -> Ints:
    """range(start, start + count) for each, end to end."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
