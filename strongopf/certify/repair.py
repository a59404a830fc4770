"""Raise voltage and cap multipliers, as cheaply as possible, until Z is definite.

Each limit |V_i|² ≤ vmax_i² or ℓ ≤ cap² offers a semidefinite form to add to Z, at a cost to the bound.
Scaled so that each costs 1, the task is to spend the least total. Spending evenly wastes most of it when
Z fails in a few places, so each round finds the directions in which Z + spending is nearly singular, and
moves the budget to the limits that those directions strain.
"""

from functools import cached_property

import numpy as np

from strongopf._kernels.cholesky import Cholesky
from strongopf._support.arrays import Complexes, Floats, Triplets, scrambled
from strongopf.certify.basis import Basis
from strongopf.certify.lagrangian import Extra, admissible, control_part, voltage_part
from strongopf.certify.proof import Proof
from strongopf.certify.spending import BasisLimits, VoltageLimits
from strongopf.network import Multipliers, Network
from strongopf.network.ranges import current_caps

#: A loss below this share of the bound is not worth another factorisation.
NEGLIGIBLE = 3e-6
ROUNDS = 10
#: The most that the rounds have been seen to save on even spending, and how fast that hope fades.
HOPE, FADING = 3000.0, 8.0
PROBES = 4


def prove(
    network: Network, multipliers: Multipliers, with_costs: bool = True, useless: float = -np.inf
) -> Proof:
    """Check the multipliers, repairing them first if Z is not definite."""
    proof = Proof.check(network, multipliers)
    if np.isfinite(proof.floor):
        return proof
    return Repair(network).prove(multipliers, with_costs, useless) or proof


class Repair:
    """Repairs on one network. Each starts from the shares that the last one found."""

    def __init__(self, network: Network, caps: Floats | None = None) -> None:
        self.network, self.basis = network, Basis.of(network)
        self.caps = current_caps(network) if caps is None else caps
        count = len(network.buses) + len(network.branches)
        self.shares = np.full(count, 1 / count)

    @cached_property
    def _limits(self) -> VoltageLimits:
        return VoltageLimits(self.network, self.caps)

    def prove(
        self,
        multipliers: Multipliers,
        with_costs: bool = True,
        useless: float = -np.inf,
        enough: float = np.inf,
    ) -> Proof | None:
        """Repair the multipliers and check them.

        None if the bound would be under `useless`. The search ends early once the bound is `enough`.
        """
        clean = self.repaired(multipliers, with_costs, useless, enough)
        return None if clean is None else Proof.check(self.network, clean)

    def repaired(
        self,
        multipliers: Multipliers,
        with_costs: bool = True,
        useless: float = -np.inf,
        enough: float = np.inf,
        extra: Extra | None = None,
    ) -> Multipliers | None:
        """The same, with no check, and with `extra` terms in the Lagrangian."""
        network, basis, n = self.network, self.basis, len(self.network.buses)
        with np.errstate(all="ignore"):
            clean = admissible(network, multipliers)
            form = voltage_part(network, clean, basis, extra)
            k = form.constant + control_part(network, clean, with_costs, self.caps)
            if not np.isfinite(k + form.rounding) or k <= useless:
                return None
            limits = self._limits if basis is None else BasisLimits(network, self.caps, basis, form.matrix)
            search = _Search(limits, form.matrix, floor=max(NEGLIGIBLE * abs(k), form.rounding, 1e-12))
            if not search.factor.factorise(search.matrix):
                spending = search.cheapest(self.shares, k - useless, slight=k - 2 * form.rounding - enough)
                if spending is None:
                    return None
                self.shares = spending / spending.sum()
                if k - spending.sum() <= useless:
                    return None
                clean["voltage"] = clean["voltage"] + spending[:n] / network.buses.vmax**2
                clean["cap"] = clean["cap"] + spending[n:] / self.caps**2
        return clean


class _Search:
    def __init__(self, limits: VoltageLimits | BasisLimits, matrix: Triplets, floor: float) -> None:
        self.limits, self.floor = limits, floor
        self.matrix, self.factor = limits.tree.lower(matrix), Cholesky(limits.tree)

    def cheapest(self, shares: Floats, budget: float, slight: float) -> Floats | None:
        """What to spend on each limit, or None once it is plain that `budget` will not be enough."""
        even, n = 1 / len(shares), len(self.limits.tree.order)
        shares, best, total, stalled = 0.9 * shares + 0.1 * even, None, self.floor, 0
        added = self.limits.added(shares)
        if np.isfinite(budget) and not self.factor.factorise(self.matrix, added, HOPE * budget):
            return None
        noise = scrambled(0, n + ROUNDS, PROBES)
        for done in range(ROUNDS):
            total = self._least_total(added, total)
            if total == np.inf:
                break
            stalled = 0 if best is None or total < 0.75 * best.sum() else stalled + 1
            if best is None or total < best.sum():
                best = total * shares
            hopeless = stalled == 3 or total > budget * (2 + HOPE / FADING**done)
            if hopeless or total <= max(self.floor, slight / 1.01):
                break
            self.factor.solve(weak := noise[done : done + n].copy())
            wanted = shares * self.limits.strains(weak)
            shares = 0.7 * wanted / wanted.sum() + 0.299 * shares + 0.001 * even
            added = self.limits.added(shares)
        # A little more than was just enough, so that another machine's rounding does not undo it.
        return None if best is None else 1.01 * best

    def _least_total(self, added: Complexes, total: float) -> float:
        """The least multiple of `added`, within a fifth, that makes Z definite; `factor` is left there."""
        low, high, definite = 0.0, np.inf, False
        while high > 1.2 * low and high > self.floor:
            definite = self.factor.factorise(self.matrix, added, total)
            low, high = (low, total) if definite else (total, high)
            if low > 1e30 * self.floor:
                return np.inf
            if high == np.inf:
                total = 16 * low
            else:
                total = np.sqrt(low * high) if low else max(high / 2.5, self.floor)
        if not definite:
            self.factor.factorise(self.matrix, added, high)
        return high
