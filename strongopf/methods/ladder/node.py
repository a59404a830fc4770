"""The relaxation of one region: its proved bound, and where its solution strays from the AC equations."""

from dataclasses import dataclass

import numpy as np

from strongopf import conic
from strongopf._support.arrays import Bools, Floats, Ints, Sparse
from strongopf.conic import Block, Cone, Entries
from strongopf.conic.program import stack
from strongopf.network import forms, screening
from strongopf.network.dispatch import Point
from strongopf.network.inequalities import FAMILIES
from strongopf.relax.bounds.region import Region
from strongopf.relax.relaxation import Estimate, Relaxation
from strongopf.relax.rows.current_envelopes import boxed_pairs, current_envelopes, flow_ranges
from strongopf.relax.rows.cycle_angles import add_cycle_angles
from strongopf.relax.rows.triangles import triangle_cones
from strongopf.relax.socp import classic_socp

#: The blame shared out by each measure of straying, and evenly, beside the multipliers' own of up to 1.
STRAY_SHARE, FLOOR_SHARE = 0.1, 0.02


@dataclass(frozen=True)
class Model:
    """What the relaxations of all regions share."""

    estimate: Estimate
    point: Point  #: the best dispatch, or failing that any guess
    prices: Floats  #: there, in each of the 2n balance equations
    triangles: Ints


class Node:
    """Its rows hold in the region only, so its multipliers make no certificate for the network."""

    def __init__(self, model: Model, region: Region) -> None:
        self.model, self.region = model, region
        self.relaxation = relaxation = classic_socp(
            region.tight_network(),
            region.graph,
            model.estimate,
            watched=_reachable(region),
            strengthened=True,
        )
        cones = triangle_cones(relaxation, model.triangles, model.point.v)
        self.envelopes = current_envelopes(relaxation, region)
        relaxation.add(cones, flow_ranges(relaxation, region), self.envelopes)
        self.angles = add_cycle_angles(relaxation, region)

    def bound(self, solution: conic.Solution) -> float:
        """What the solution's multipliers prove of the cost in the region; inf if that it is empty."""
        program = self.relaxation.program
        if solution.status == "infeasible":
            return np.inf if conic.proves_infeasible(program, solution.duals) else -np.inf
        return conic.proved_bound(program, solution.duals) * self.model.estimate.price

    def quantities(self) -> Sparse:
        """A row for each of the region's quantities. It is empty for an angle that has no variable."""
        lifting, n, pairs = self.relaxation.lifting, self.region.graph.n, np.arange(len(self.region.graph))
        entries = [
            Entries(np.arange(n), lifting.w, 1),
            *(
                lifting.entries(n + k * len(pairs) + pairs, pairs, form)
                for k, form in enumerate(self.region.flow_forms())
            ),
            Entries(n + 2 * len(pairs) + self.angles.pairs, self.angles.columns, 1),
        ]
        block = Block.of("quantities", Cone.ZERO, entries, np.zeros(n + 3 * len(pairs)))
        return stack([block], len(self.relaxation.program))[0].tocsr()

    def blame(self, solution: conic.Solution, gap: float) -> Floats:
        """For each of the region's quantities, roughly the share of `gap` that its width answers for."""
        graph, n = self.region.graph, self.region.graph.n
        z, excess = self.relaxation.lifting.z[: len(graph)], excess_current(self.relaxation, solution.x)
        # Before any envelope binds, only the strays show where to look: the power that they waste, what
        # that is worth at the dispatch's prices, and what the flow that they hide is worth.
        prices = self.model.prices[:n] + 1j * self.model.prices[n:]
        here, there = prices[graph.f], prices[graph.t]
        strays = (
            excess * graph.length,
            excess * np.abs(((here + there) * np.conj(z)).real),
            np.sqrt(excess) * np.abs(here - there),
        )
        share = self._slack_costs(solution) / gap + sum(
            STRAY_SHARE * each / (each.sum() or 1) for each in strays
        )
        share += FLOOR_SHARE * share.sum() / max(len(share), 1)
        _, along, across, _ = self.region.split(np.diff(self.region.ends, axis=0)[0])
        at_bus = np.bincount(graph.f, share, n) + np.bincount(graph.t, share, n)
        flows = 2 * share / np.maximum(along + across, 1e-12) * np.array([along, across])
        return np.concatenate([at_bus / 2, *flows, share / 2])

    def _slack_costs(self, solution: conic.Solution) -> Floats:
        """The gap is the sum, over all rows, of multiplier times slack at the dispatch.

        This is each pair's part of that sum, over the rows whose slack shrinks with the region.
        """
        relaxation, graph, point = self.relaxation, self.region.graph, self.model.point
        x, costs = relaxation.lift(point.vm, point.va, point.y), np.zeros(len(graph))
        for block, pairs in (
            (self.envelopes, boxed_pairs(self.region)),
            (self.angles.planes, self.angles.pairs),
        ):
            if len(block):
                costs[pairs] += np.abs(solution.duals[block] * block.slack(x)).reshape(4, -1).sum(axis=0)
        costs *= self.model.estimate.price
        multipliers, values = relaxation.multipliers(solution), relaxation.lifting.branch_quantities(x)
        for name in sorted(multipliers.keys() & FAMILIES.keys()):
            form, rhs = FAMILIES[name](relaxation.network)
            slack = np.nan_to_num(rhs, posinf=0) - forms.evaluate(form, values)
            costs += np.bincount(graph.pair, np.abs(multipliers[name] * slack), len(graph))
        return costs


def excess_current(relaxation: Relaxation, x: Floats) -> Floats:
    """ℓ − |S|²/u on each pair of the graph, which is zero at any voltages."""
    count = len(relaxation.graph)
    w, _, p, q, current = relaxation.lifting.quantities(x)[:count].T
    u = np.maximum(w, 1e-9) / np.abs(relaxation.lifting.tau[:count]) ** 2
    return np.asarray(np.maximum(current - (p**2 + q**2) / u, 0))


def _reachable(region: Region) -> Bools:
    """Every angle limit, and the ratings that a flow in the region might reach."""
    network, graph = region.network, region.graph
    branches, watched = network.branches, np.ones((2, len(network.branches)), bool)
    if network.flow_limit == "apparent":
        w, along, across, _ = region.split(region.ends)
        power = np.hypot(np.abs(along).max(axis=0), np.abs(across).max(axis=0))
        loss = graph.length * power**2 / np.maximum(region.u[0], 1e-9)
        charging = np.abs(branches.b[graph.lead]) / 2 * np.maximum(region.u[1], w[1, graph.t])
        reach = (power + loss + charging)[graph.pair] * graph.length[graph.pair] / np.abs(branches.z)
        alike = branches.tau == branches.tau[graph.lead][graph.pair]
        watched[screening.RATING] = (reach > branches.rate) | ~alike
    return watched
