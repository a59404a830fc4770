"""What one step's multipliers prove in a region: the rule of `proof.py`, with the region's rows added."""

import numpy as np

from strongopf._support.arrays import Array, Bools, Floats, Ints
from strongopf.certify.basis import Basis
from strongopf.certify.definite import deficit
from strongopf.certify.lagrangian import (
    EPS,
    OPERATIONS,
    Extra,
    admissible,
    control_part,
    power_forms,
    voltage_part,
)
from strongopf.certify.proof import sum_down
from strongopf.certify.region import PLANE_ANGLES, PLANES, QUANTITIES, ROWS, Region
from strongopf.certify.steps import FAMILIES, STRIDE, Bound, Quantity, Range
from strongopf.network import Multipliers, Network, forms, inequalities
from strongopf.network.ranges import current_caps
from strongopf.network.shedding import FIRST_KEY

#: A quantity's place among a region's ends, and its weight in the objective.
Aim = tuple[int, float]
assert FAMILIES[-len(ROWS) :] == ROWS


class Checker:
    """All that the steps on one network share."""

    def __init__(self, network: Network, caps: Floats | None = None) -> None:
        self.network, self.basis = network, Basis.of(network)
        self.caps = current_caps(network) if caps is None else caps
        self.root, self._powers = Region.of(network, self.caps), power_forms(network)
        buses, branches = network.buses.rows, network.branches.rows
        coupled = network.controls.keys
        coupled = np.where(coupled < FIRST_KEY, coupled, coupled - FIRST_KEY + STRIDE // 2)
        rows = [buses, buses, buses, coupled, *[branches] * (len(FAMILIES) - 4)]
        #: A step's multipliers are spread into one vector, which has these keys.
        self.keys = np.concatenate([number * STRIDE + each for number, each in enumerate(rows)])
        ends = np.cumsum([len(each) for each in rows]).tolist()
        self.parts = {name: slice(a, b) for name, a, b in zip(FAMILIES, [0, *ends], ends, strict=False)}
        self._order = np.argsort(self.keys, kind="stable")
        self._sorted = np.append(self.keys[self._order], -1)
        # `admissible`, once for all: which multipliers count at all, and which may be negative.
        self._present, self._signed = (self._admitted(sign) for sign in (1, -1))
        self._unused = dict.fromkeys(inequalities.FAMILIES, np.zeros(len(branches)))
        kinds = zip(QUANTITIES, (buses, branches, branches), strict=True)
        self.quantities = [Quantity(kind, row) for kind, each in kinds for row in each.tolist()]
        #: Where each quantity stands among a region's ends. A bus with no branch is left out.
        self.place = {quantity: place for place, quantity in enumerate(self.quantities)}
        ends_of = np.append(network.branches.f, network.branches.t)
        for lone in np.flatnonzero(np.bincount(ends_of, minlength=len(buses)) == 0).tolist():
            del self.place[self.quantities[lone]]

    def _admitted(self, sign: int) -> Bools:
        given = {name: np.full(at.stop - at.start, float(sign)) for name, at in self.parts.items()}
        clean = dict.fromkeys(ROWS, given[ROWS[0]] > 0) | admissible(self.network, given)
        return np.concatenate([clean.get(name, given[name]) != 0 for name in FAMILIES])

    def spread(self, proof: Bound) -> Floats:
        """The multipliers as one vector. Those of rows that are not in service are left out."""
        at, vector = np.searchsorted(self._sorted[:-1], proof.keys), np.zeros(len(self.keys))
        found = self._sorted[at] == proof.keys
        vector[self._order[at[found]]] = proof.values[found]
        return vector

    def gathered(self, vector: Array, with_costs: bool = True) -> Bound:
        kept = self._order[np.flatnonzero(vector[self._order])]
        return Bound(self.keys[kept].astype(np.int32), vector[kept], with_costs)

    def bound(self, region: Region, proof: Bound) -> float:
        """A lower bound on the cost in the region; inf if the region is empty."""
        least = self.least(region, self.spread(proof), proof.with_costs)
        return least if proof.with_costs else np.inf if least > 0 else -np.inf

    def end(self, region: Region, step: Range, cutoff: float) -> float:
        """A lower bound on ±quantity, with the sign of the weight, where the cost is at most `cutoff`."""
        aim, with_costs = (self.place[step.quantity], step.weight), step.proof.with_costs
        least = self.least(region, self.spread(step.proof), with_costs, aim)
        return end_from(least, cutoff if with_costs else 0, step.weight)

    def least(self, region: Region, vector: Floats, with_costs: bool, aim: Aim | None = None) -> float:
        """A lower bound in the region on the cost, or on 0 without costs, plus the aim. −inf for none."""
        network, basis = self.network, self.basis
        with np.errstate(all="ignore"):  # overflow ends in a bound of −inf
            plain, extra = self.terms(region, vector, aim)
            form = voltage_part(network, plain, basis, extra, self._powers)
            if basis is None:
                lost = form.rounding + deficit(form.matrix, network.buses.vmax, network.tree)
            else:
                lost = form.rounding + deficit(form.matrix, basis.reach)
            if not lost < np.inf:
                return -np.inf
            return sum_down(
                sum_down(form.constant, -lost), control_part(network, plain, with_costs, self.caps)
            )

    def terms(self, region: Region, vector: Floats, aim: Aim | None) -> tuple[Multipliers, Extra]:
        """The multipliers that format 1 knows how to use; and the region's rows and the aim, summed up."""
        branches, (form, rhs), first = self.network.branches, region.rows, self.parts[ROWS[0]].start
        vector = np.where(self._signed, vector, np.maximum(vector, 0)) * self._present
        plain = {name: vector[self.parts[name]] for name in FAMILIES[: -len(ROWS)]} | self._unused
        weights = vector[first:].reshape(rhs.shape) * (rhs < np.inf)
        used = np.flatnonzero(weights)
        weight, branch = weights.ravel()[used], used % max(len(branches), 1)
        terms, constants = weight[:, None] * form.reshape(-1, 5)[used], -weight * rhs.ravel()[used]
        if aim is not None:
            on, aimed = self.form(region, aim[0])
            terms, branch = np.vstack([terms, aim[1] * aimed]), np.append(branch, on)
        # `voltage_part` charges for the case's own voltage limits. The region's take their place.
        voltage, buses = plain["voltage"], self.network.buses
        own = np.maximum(voltage * buses.vmin**2, voltage * buses.vmax**2)
        constants = np.concatenate([constants, own, -(voltage * region.box.w).max(axis=0)])
        circulation = vector[self.parts["circulation"]]
        if circulation.any() or weights[-len(PLANES) :].any():
            constants = np.append(constants, _angle_part(region, weights[-len(PLANES) :], circulation))
        slots = (5 * branch[:, None] + np.arange(5)).ravel()
        total, size = (
            np.bincount(slots, each.ravel(), 5 * len(branches)).astype(float).reshape(-1, 5)
            for each in (terms, abs(terms))
        )
        return plain, Extra(total, size, constants.sum() - OPERATIONS * EPS * np.abs(constants).sum())

    def form(self, region: Region, place: int) -> tuple[Ints, Floats]:
        """A quantity as a form on one branch."""
        branches, n = self.network.branches, len(self.network.buses)
        if place >= n:
            kind, branch = divmod(place - n, len(branches))
            return np.array([branch]), region.flow_forms[kind, [branch]]
        end, touching = np.nonzero([branches.f == place, branches.t == place])
        return touching[:1], forms.unit(1, (forms.W_FROM, forms.W_TO)[end[0]])


def end_from(least: float, cutoff: float, weight: float) -> float:
    """If cost + weight·x ≥ least and cost ≤ cutoff, then ±x is at least this. It is rounded down."""
    if not weight:
        return -np.inf
    with np.errstate(all="ignore"):
        return sum_down(float(np.float64(sum_down(least, -cutoff)) / abs(weight)), 0)


def _angle_part(region: Region, planes: Floats, circulation: Floats) -> float:
    """A lower bound on the planes' terms in the angles, Σ c·(θ_f − θ_t).

    If c were a circulation, that sum would be zero. What c differs by is bounded on each branch's range.
    What the `circulation` itself loses at a bus is multiplied by that bus's angle from the first of its
    group, which is at most the sum of all the ranges.
    """
    branches, n, on = region.whole.branches, len(region.whole.buses), region.angled
    f, t, ends, flow = branches.f[on], branches.t[on], region.box.angle[:, on], circulation[on]
    rest = ((PLANE_ANGLES @ planes[:, on] - flow) * ends).min(axis=0)
    reach, size = np.abs(ends).max(axis=0), planes[:, on].sum(axis=0) + np.abs(flow)
    degree = np.bincount(np.append(f, t), minlength=1).max()
    lost = np.abs(np.bincount(f, flow, n) - np.bincount(t, flow, n)).sum()
    lost += 4 * EPS * (degree + 1) * np.abs(flow).sum()
    return float(rest.sum() - 2 * lost * reach.sum() - OPERATIONS * EPS * (size @ reach))
