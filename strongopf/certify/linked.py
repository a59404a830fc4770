"""The proof for linked copies: move the links into the cost, and prove each copy as an ordinary case.

For any multiplier μ, a link adds μ·(its row) − max(μ·lower, μ·upper) to the cost, which is nothing
positive at a feasible point. The row's terms are linear costs on the copies' controls and on the states.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.certify.lagrangian import EPS
from strongopf.certify.proof import UNDERFLOW, Proof
from strongopf.certify.steps import Steps
from strongopf.network import Network
from strongopf.network.links import Linked, charged
from strongopf.network.ranges import control_ranges, current_caps


@dataclass(frozen=True)
class LinkedProof:
    copies: Sequence[Proof]  #: each checked on its own copy
    prices: Floats  #: the links' multipliers, positive at an upper limit
    #: For some copies, by number, steps that may prove more than their multipliers do.
    steps: Mapping[int, Steps] = field(default_factory=dict)

    def bound(self, linked: Linked, with_costs: bool = True) -> float:
        """A lower bound on the total cost of any dispatches of the copies that keep to the links."""
        links, prices = linked.links, self.prices
        error = EPS * (np.bincount(linked.matrix.column, minlength=1).max() + 2)
        with np.errstate(all="ignore"):  # overflow ends in a bound of −inf
            (*charges, on_states), (*sizes, state_sizes) = (
                linked.charges(prices, each) for each in (False, True)
            )
            ranges = np.array([links.state_lower, links.state_upper])
            terms = [
                -np.maximum(prices * links.lower, prices * links.upper),
                (on_states * ranges).min(axis=0),
                -(error + 8 * EPS) * state_sizes * np.abs(ranges).max(axis=0),
                # Limits and coefficients are a few roundings from the user's own numbers.
                -8 * EPS * np.abs(prices) * np.maximum(np.abs(links.lower), np.abs(links.upper)),
            ]
            for k, (proof, copy) in enumerate(zip(self.copies, linked.copies, strict=True)):
                priced = charged(copy, charges[k], with_costs)
                bound = proof.bound(priced)
                if k in self.steps:
                    from strongopf.certify.replay import replay

                    if (bound := max(bound, replay(priced, self.steps[k]).bound)) == np.inf:
                        return np.inf
                terms.append(np.array([bound, -_rounding(copy, sizes[k], error)]))
            every = np.concatenate(terms)
            total = float(every.sum() - EPS * (len(every) + 8) * np.abs(every).sum() - UNDERFLOW)
        return total if np.isfinite(total) else -np.inf

    def shows_infeasible(self, linked: Linked) -> bool:
        """With every cost set to zero, a bound above zero leaves no feasible point."""
        return self.bound(linked, with_costs=False) > 0


def _rounding(network: Network, sizes: Floats, error: float) -> float:
    """The most that rounding in the charges on the controls, whose terms add up to `sizes`, can be worth."""
    controls, at = network.controls, np.flatnonzero(sizes)
    limits = np.array([controls.lower, controls.upper])[:, at]
    if not np.isfinite(limits).all():
        priced = charged(network, sizes + 2 * np.abs(controls.linear))
        limits = np.array(control_ranges(priced, current_caps(network)))[:, at]
    return float((error + 8 * EPS) * (sizes + np.abs(controls.linear))[at] @ np.abs(limits).max(axis=0))
