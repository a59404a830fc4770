"""The certificate's gap, split among the buses.

The certificate proves cost ≥ k by writing, at any point that balances (see `certify/lagrangian.py`),

    cost − k = Vᴴ·Z·V + Σ multiplier·slack + Σ (a control's cost less revenue, above its least)

Every term is at least zero and belongs to a bus, a branch or a unit. At the dispatch they add up to the gap.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from strongopf._kernels.cholesky import Cholesky
from strongopf._support.arrays import Complexes, Floats, Triplets
from strongopf.certify.lagrangian import most_flow, voltage_part
from strongopf.certify.proof import Proof
from strongopf.network import Multipliers, Network, forms, inequalities
from strongopf.network.dispatch import Point
from strongopf.network.elimination import Tree
from strongopf.network.equations import branch_powers
from strongopf.network.polynomials import least_values
from strongopf.network.ranges import control_ranges, current_caps

#: The kinds of term, and what it means that one is large.
KINDS = {
    "generation": "At the certificate's prices, a generator would earn more at another output.",
    "voltage limits": "A voltage limit has a price, but the dispatch does not reach it.",
    "ratings": "A rating has a price, but the flow is below it or has another power factor.",
    "current caps": "The highest possible current of a branch has a price, but the branch carries less.",
    "angle limits": "An angle limit, or a cut made from one, has a price, but is not reached.",
    "network equations": "At the certificate's prices, other voltages and flows would cost less.",
}


@dataclass(frozen=True)
class Split:
    parts: dict[str, Floats]  #: by kind, then by bus; a branch's term is shared equally by its ends
    remainder: float  #: the proof's allowance for rounding, and the dispatch's residuals at their prices

    @property
    def by_bus(self) -> Floats:
        return np.asarray(np.sum(list(self.parts.values()), axis=0))


def split_gap(network: Network, proof: Proof, point: Point) -> Split:
    """The terms of cost(point) − proof.bound(network), for a feasible point and a finite bound."""
    buses, branches, multipliers = network.buses, network.branches, proof.multipliers
    n, caps, voltage = len(buses), current_caps(network), multipliers["voltage"]
    parts = {kind: np.zeros(n) for kind in KINDS}
    parts["generation"] += _controls(network, multipliers, point.y, caps)
    parts["voltage limits"] += voltage * (np.where(voltage > 0, buses.vmax, buses.vmin) ** 2 - point.vm**2)
    parts["network equations"] += split_form(voltage_part(network, multipliers).matrix, point.v)
    for kind, terms in _branches(network, multipliers, point, caps):
        parts[kind] += (np.bincount(branches.f, terms, n) + np.bincount(branches.t, terms, n)) / 2
    gap = network.controls.cost(point.y) - proof.bound(network)
    return Split(parts, gap - float(np.sum(list(parts.values()))))


def split_form(entries: Triplets, v: Complexes) -> Floats:
    """|√Z·V|² by bus, which adds up to Vᴴ·Z·V.

    A Cholesky factor would split it too, but gives a whole region's share to whichever bus comes last. The
    symmetric root has no order. √Z = (2/π)·∫ Z·(Z + t²)⁻¹ dt, and unit steps in log t get four digits.
    """
    matrix = entries.sparse()
    product = matrix @ v
    total, n = float(np.vdot(v, product).real), len(v)
    if total <= 0:
        return np.zeros(n)
    nodes = np.exp(np.arange(np.log(total / n) / 2 - 8, np.log(abs(matrix).sum(axis=0).max()) / 2 + 4))
    root = product / (nodes[-1] * (np.e - 1))  # all later nodes, where (Z + t²)⁻¹ is 1/t²
    tree = Tree.of(n, entries.row, entries.column)
    factor, lower, identity = Cholesky(tree), tree.lower(entries), tree.gathered(tree.start[:-1], np.ones(n))
    for t in nodes:
        if factor.factorise(
            lower, identity, t**2
        ):  # only a shift lost in rounding fails; its term is as small
            factor.solve(solved := product[tree.order, None])
            root += t * solved[tree.place, 0]
    shares = np.abs(root) ** 2
    return np.asarray(total * shares / shares.sum())


def _branches(
    network: Network, multipliers: Multipliers, point: Point, caps: Floats
) -> list[tuple[str, Floats]]:
    """Multiplier times slack, for each family of limits on branches."""
    branches, values, terms = network.branches, point.quantities(network), []
    for end, power in zip("ft", branch_powers(branches, point.v), strict=True):
        price = multipliers["p" + end] + 1j * multipliers["q" + end]
        limit = most_flow(network, price.real, price.imag)
        terms.append(("ratings", limit - (np.conj(price) * power).real))
    families = {name: family(network) for name, family in inequalities.FAMILIES.items()}
    for name, (form, rhs) in (families | {"cap": inequalities.cap(network, caps)}).items():
        kind = {"cap": "current caps", "rating": "ratings"}.get(name.partition("_")[0], "angle limits")
        terms.append(
            (kind, multipliers[name] * np.where(np.isfinite(rhs), rhs - forms.evaluate(form, values), 0))
        )
    return terms


def _controls(network: Network, multipliers: Multipliers, y: Floats, caps: Floats) -> Floats:
    """By bus: the profit that each unit forgoes at the certificate's prices, with its couplings' slack."""
    controls, n, coupling = network.controls, len(network.buses), multipliers["coupling"]
    prices = np.concatenate([multipliers["p"], multipliers["q"], [0]])  # an epigraph, at −1, is paid nothing
    slope = controls.linear - prices[controls.balance] + coupling @ controls.coupling
    straight = np.where(slope == 0, y, np.copysign(np.inf, -slope))
    best = np.divide(-slope, 2 * controls.quadratic, out=straight, where=controls.quadratic > 0)
    lower, upper = control_ranges(network, caps)
    best = np.clip(best, lower, upper)
    forgone = (y - best) * (slope + controls.quadratic * (y + best))
    if (odd := controls.irregular).any():
        net = controls.polynomials[:, odd]
        net[1] = slope[odd]
        forgone[odd] = polyval(y[odd], net, tensor=False) - least_values(net, lower[odd], upper[odd])

    # A coupling row goes to the bus of a unit in it, and an epigraph variable to the bus of its rows.
    entries, bus, row_bus = controls.coupling.tocoo(), controls.balance % n, np.zeros(len(coupling), np.int64)
    unit = controls.balance[entries.col] >= 0
    row_bus[entries.row[unit]] = bus[entries.col[unit]]
    bus[entries.col[~unit]] = row_bus[entries.row[~unit]]
    slack = coupling * (controls.rhs - controls.coupling @ y)
    return np.asarray(np.bincount(bus, forgone, n) + np.bincount(row_bus, slack, n), float)
