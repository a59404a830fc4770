"""Raise voltage and cap multipliers, as cheaply as possible, until Z is definite.

Each limit |V_i|² ≤ vmax_i² or ℓ ≤ cap² offers a semidefinite form to add to Z, at a cost to the bound.
Scaled so that each costs 1, the task is to spend the least total. Spending evenly wastes most of it when
Z fails in a few places, so each round finds the directions in which Z + spending is nearly singular, and
moves the budget to the limits that those directions strain.
"""

from typing import Any

import numpy as np
from scipy import sparse

from strongopf.arrays import Floats, Sparse
from strongopf.certify.definite import factorise
from strongopf.certify.lagrangian import admissible, control_part, voltage_part
from strongopf.certify.proof import Proof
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
    """Check the multipliers, repairing them first if Z is not definite.

    A bound under `useless` is of no interest, which ends a hopeless repair early.
    """
    proof = Proof.check(network, multipliers)
    if np.isfinite(proof.floor):
        return proof
    with np.errstate(all="ignore"):
        repaired = _repair(network, admissible(network, multipliers), with_costs, useless)
    return proof if repaired is None else Proof.check(network, repaired)


def _repair(
    network: Network, multipliers: Multipliers, with_costs: bool, useless: float
) -> Multipliers | None:
    caps, vmax, n = current_caps(network), network.buses.vmax, len(network.buses)
    form = voltage_part(network, multipliers)
    k = form.constant + control_part(network, multipliers, with_costs, caps)
    if not np.isfinite(k + form.rounding) or k <= useless:
        return None
    search = _Search(
        form.matrix, _limits(network, caps), floor=max(NEGLIGIBLE * abs(k), form.rounding, 1e-12)
    )
    spending = search.cheapest(budget=k - useless)
    if spending is None:
        return None
    return multipliers | {
        "voltage": multipliers["voltage"] + spending[:n] / vmax**2,
        "cap": multipliers["cap"] + spending[n:] / caps**2,
    }


def _limits(network: Network, caps: Floats) -> Sparse:
    """Rows a such that |a·V| ≤ 1 at every feasible point: one for each bus, then one for each branch."""
    branches, n = network.branches, len(network.buses)
    bus, row, scale = np.arange(n), n + np.arange(len(branches)), 1 / (branches.z * caps)
    values = np.concatenate([1 / network.buses.vmax, scale / branches.tau, -scale])
    at = np.concatenate([bus, row, row]), np.concatenate([bus, branches.f, branches.t])
    return sparse.csr_array((values, at), shape=(n + len(branches), n))


class _Search:
    def __init__(self, matrix: Sparse, limits: Sparse, floor: float) -> None:
        self.matrix, self.limits, self.floor = matrix, limits, floor

    def cheapest(self, budget: float) -> Floats | None:
        """What to spend on each limit, or None once it is plain that `budget` will not be enough."""
        count, n = self.limits.shape
        shares = even = np.full(count, 1 / count)
        if (
            np.isfinite(budget)
            and factorise((self.matrix + self._added(shares * HOPE * budget)).tocsc()) is None
        ):
            return None
        random = np.random.default_rng(0)
        best, total, stalled = None, self.floor, 0
        for done in range(ROUNDS):
            found = self._least_total(shares, total)
            if found is None:
                break
            total, factor = found
            stalled = 0 if best is None or total < 0.75 * best.sum() else stalled + 1
            if best is None or total < best.sum():
                best = total * shares
            if total <= self.floor or stalled == 3 or total > budget * (2 + HOPE / FADING**done):
                break
            weak = factor.solve(
                random.standard_normal((n, PROBES)) + 1j * random.standard_normal((n, PROBES))
            )
            strain = np.sqrt(np.sum(np.abs(self.limits @ weak) ** 2, axis=1))
            wanted = shares * strain
            shares = 0.7 * wanted / wanted.sum() + 0.299 * shares + 0.001 * even
        # A little more than was just enough, so that another machine's rounding does not undo it.
        return None if best is None else 1.01 * best

    def _added(self, spending: Floats) -> Sparse:
        return (self.limits.conj().T @ (self.limits * spending[:, None])).tocsc()

    def _least_total(self, shares: Floats, guess: float) -> tuple[float, Any] | None:
        """The least total, within a fifth, that makes Z definite when split by `shares`; and the factors."""
        added = self._added(shares)
        low, high, factor, total = 0.0, np.inf, None, guess
        while high > 1.2 * low and high > self.floor:
            attempt = factorise((self.matrix + total * added).tocsc())
            if attempt is None:
                low = total
            else:
                high, factor = total, attempt
            if low > 1e30 * self.floor:
                return None
            total = (
                16 * low
                if factor is None
                else max(high / 2.5, self.floor)
                if low == 0
                else np.sqrt(low * high)
            )
        return None if factor is None else (high, factor)
