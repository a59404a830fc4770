"""A cone program together with what its variables and multipliers mean in the network."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from strongopf._support.arrays import Complexes, Floats, Ints
from strongopf.conic import Block, Cone, ConeProgram, Entries, Solution
from strongopf.conic.program import bound_rows
from strongopf.network import Multipliers, Network, forms, screening
from strongopf.network.graph import Graph
from strongopf.network.ranges import control_ranges, current_caps
from strongopf.relax.cost_envelopes import add_cost_envelopes
from strongopf.relax.lifting import Lifting

#: The smallest flow, per unit, that a cone is scaled for.
SMALLEST_SCALE = 0.3

#: Turns a block's duals into the multipliers of the network's own constraints.
Reader: TypeAlias = Callable[[Floats], Multipliers]


@dataclass(frozen=True)
class Estimate:
    """A guess at the answer, such as an earlier solution. It scales the program and never changes it."""

    current: Floats  #: |I| on each branch
    y: Floats
    price: float  #: the cost of one more per unit of load

    @staticmethod
    def blind(network: Network) -> "Estimate":
        return Estimate(
            np.ones(len(network.branches)), network.controls.midpoint, network.controls.typical_price
        )

    @staticmethod
    def at(network: Network, values: Floats, y: Floats, prices: Floats) -> "Estimate":
        """From each branch's quantities, the controls and the bus prices. Those can all be zero."""
        price = max(float(np.abs(prices).mean()), network.controls.typical_price / 10)
        return Estimate(np.sqrt(np.maximum(values[:, forms.L], 0)), y, price)


class Relaxation:
    """The linear part that every relaxation shares: controls, costs, voltage limits and power balance.

    The program's objective is the cost divided by `estimate.price`. With `capped`, ℓ is scaled for a
    program that will hold the current caps.
    """

    def __init__(
        self,
        network: Network,
        graph: Graph | None = None,
        estimate: Estimate | None = None,
        capped: bool = False,
    ) -> None:
        self.network, self.graph = network, graph if graph is not None else Graph.of(network)
        self.estimate = estimate or Estimate.blind(network)
        self.caps = current_caps(network)
        self.program = ConeProgram(offset=network.controls.constant / self.estimate.price)
        weight = np.sqrt(self.graph.length) if capped else self.graph.length
        self.lifting = Lifting(self.program, network, self.graph, self.caps, weight)
        #: Whether the exported certificate can carry this relaxation's bound.
        self.exportable = True
        #: The ratings and angle limits that have no rows yet (see `network.watch`).
        self.waiting = screening.everything(network)
        #: Each adds the rows left out so far that a point breaks, and says whether there were any.
        self.lazy: list[Callable[[Floats], bool]] = []
        #: Each writes into `x` its own variables' values at (vm, va), given those added before them.
        self.lifts: list[Callable[[Floats, Floats, Floats], None]] = []
        self._readers: dict[Block, Reader] = {}
        self.y = self._add_controls()
        self._add_voltage_limits()
        self._add_balance()

    def add(self, *blocks: Block, implied_by_sdp: bool = False) -> None:
        """Add rows that hold at every feasible point.

        `implied_by_sdp` says that they hold whenever the products of voltages form a semidefinite
        matrix. The certificate then proves as much without them; otherwise it cannot follow.
        """
        self.program.add(*blocks)
        self.exportable &= implied_by_sdp or not any(map(len, blocks))

    def add_original(self, block: Block, reader: Reader) -> None:
        """Add rows whose multipliers the certificate keeps."""
        self.program.add(block)
        self._readers[block] = reader

    def tighten_lazily(self, x: Floats) -> bool:
        """Add the rows left out so far that `x` breaks, and say whether there were any."""
        return sum(add_broken(x) for add_broken in self.lazy) > 0

    def multipliers(self, solution: Solution) -> Multipliers:
        """The multipliers of the network's own constraints, in units of cost."""
        found: Multipliers = {}
        for block, reader in self._readers.items():
            if block in solution.duals:
                for name, values in reader(solution.duals[block] * self.estimate.price).items():
                    found[name] = found.get(name, 0) + values
        return found

    def lift(self, vm: Floats, va: Floats, y: Floats) -> Floats:
        """The point of the program that stands for a point of the AC problem."""
        x = np.full(len(self.program), np.nan)
        self.lifting.lift(vm * np.exp(1j * va), x)
        x[self.y] = y
        x[self.program.variables["square"]] = (y[self._curved] / self._output) ** 2
        for lift in self.lifts:
            lift(vm, va, x)
        return x

    def products(self, x: Floats) -> Complexes:
        """V_f·conj(V_t) on each pair of `lifting`, at a point of the program."""
        return forms.evaluate(self.lifting.mutual(), self.lifting.quantities(x))

    def _add_controls(self) -> Ints:
        controls, program, price = self.network.controls, self.program, self.estimate.price
        lower, upper = control_ranges(self.network, self.caps)
        irregular = controls.irregular
        y = program.add_variables("y", lower, upper, controls.linear / price)
        program.add(*bound_rows("y", y, controls.lower, controls.upper))
        for cone, chosen in (Cone.ZERO, controls.equal), (Cone.NONNEGATIVE, ~controls.equal):
            if chosen.any():
                rows = controls.coupling[chosen].tocoo()
                block = Block.of(
                    "coupling", cone, [Entries(rows.row, y[rows.col], rows.data)], controls.rhs[chosen]
                )
                self.add_original(block, Scatter("coupling", np.flatnonzero(chosen), len(chosen)))

        # square ≥ (y/output)², as the cone (square + 1, square − 1, 2·y/output).
        self._curved = curved = np.flatnonzero((controls.quadratic != 0) & ~irregular)
        self._output = output = np.maximum(np.abs(self.estimate.y[curved]), SMALLEST_SCALE)
        largest = (np.maximum(-lower, upper)[curved] / output) ** 2
        cost = controls.quadratic[curved] * output**2 / price
        square = program.add_variables("square", np.zeros(len(curved)), largest, cost)
        head = 3 * np.arange(len(curved))
        entries = (
            Entries(head, square, -1),
            Entries(head + 1, square, -1),
            Entries(head + 2, y[curved], -2 / output),
        )
        program.add(Block.of("cost", Cone.SECOND_ORDER, entries, np.tile([1, -1, 0], len(curved)), 3))
        if irregular.any():
            odd = np.flatnonzero(irregular)
            polynomials = controls.polynomials[:, odd] / price
            polynomials[1] = 0  # that term is on y itself
            ranges = lower[odd], upper[odd], self.estimate.y[odd]
            self.lifts.append(add_cost_envelopes(program, y[odd], polynomials, *ranges))
        return y

    def _add_voltage_limits(self) -> None:
        buses = self.network.buses
        for block in bound_rows("w", self.lifting.w, buses.vmin**2, buses.vmax**2):
            # w comes first in the program, so a row's one column is its bus.
            row = block.matrix.tocsr()
            self.add_original(block, Scatter("voltage", row.indices, len(buses), row.data))

    def _add_balance(self) -> None:
        network, lifting = self.network, self.lifting
        n, branches, count = len(network.buses), network.branches, 2 * network.controls.units
        every, bus = np.arange(len(branches)), np.arange(n)
        entries = [
            Entries(network.controls.balance[:count], self.y[:count], -1),
            Entries(bus, lifting.w, network.buses.shunt.real),
            Entries(n + bus, lifting.w, -network.buses.shunt.imag),
        ]
        for end, power in zip((branches.f, branches.t), forms.end_powers(branches), strict=True):
            entries += [
                lifting.branch_entries(end, every, power.real),
                lifting.branch_entries(n + end, every, power.imag),
            ]
        self.add_original(Block.of("balance", Cone.ZERO, entries, -network.demand), _prices)


def _prices(duals: Floats) -> Multipliers:
    return dict(zip(("p", "q"), np.split(duals, 2), strict=True))


@dataclass(frozen=True)
class Scatter:
    """A reader for a block with one row for each of `index`, in a family of `size` constraints."""

    name: str
    index: Ints
    size: int
    factor: Floats | float = 1.0

    def __call__(self, duals: Floats) -> Multipliers:
        return {self.name: np.bincount(self.index, duals * self.factor, self.size).astype(float)}
