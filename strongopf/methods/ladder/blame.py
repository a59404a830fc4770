"""Which ends of a region its gap is owed to."""

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.certify.region import NARROW, ROWS, Region
from strongopf.network import Multipliers, forms
from strongopf.network.graph import Graph

#: The blame shared out by each measure of straying, and evenly, beside the multipliers' own of up to 1.
STRAY_SHARE, FLOOR_SHARE = 0.1, 0.02
#: A voltage enters the rows of all its branches, and gets at least this share of their blame.
VOLTAGE_SHARE = 0.05
#: The relaxed point will move, so it counts as at least this share of the width from either end.
NEAREST = 0.25


def excess_current(region: Region, quantities: Floats) -> Floats:
    """ℓ − |S|²/u on each branch. It is zero at any voltages; if it is zero everywhere, there is no gap."""
    w, _, p, q, current = quantities.T
    u = np.maximum(w, 1e-9) / np.abs(region.whole.branches.tau) ** 2
    return np.asarray(np.maximum(current - (p**2 + q**2) / u, 0))


def _row_costs(region: Region, multipliers: Multipliers, quantities: Floats) -> Floats:
    """For each branch, what the bound would gain, to first order, if its rows allowed no excess current."""
    form, none = region.rows.form, np.zeros(len(quantities))
    price = sum(multipliers.get(name, none) * form[k, :, forms.L] for k, name in enumerate(ROWS))
    # A lifted cut is on V_f·conj(V_t), whose length falls short by about |z|²/2 times the excess.
    price = (
        price + sum(multipliers.get(name, none) for name in NARROW) * np.abs(region.whole.branches.z) ** 2 / 2
    )
    return np.asarray((price + multipliers.get("cap", none)) * excess_current(region, quantities))


def branch_blame(region: Region, multipliers: Multipliers, quantities: Floats, gap: float) -> Floats:
    """Roughly the share of the gap that each branch answers for."""
    branches, excess = region.whole.branches, excess_current(region, quantities)
    prices = multipliers["p"] + 1j * multipliers["q"]
    here, there = prices[branches.f], prices[branches.t]
    # Before any envelope binds, only the excess shows where to look: the power that it wastes, what
    # that is worth, and what the flow that it hides is worth.
    strays = (
        excess * np.abs(branches.z),
        excess * np.abs(((here + there) * np.conj(branches.z)).real),
        np.sqrt(excess) * np.abs(here - there),
    )
    own = _row_costs(region, multipliers, quantities)
    own /= max(gap, own.sum())
    share = own + sum(STRAY_SHARE * each / (each.sum() or 1) for each in strays)
    return np.asarray(share + FLOOR_SHARE * (share.mean() or 1))


def end_blame(region: Region, graph: Graph, share: Floats, values: Floats) -> Floats:
    """Each branch's share of the gap, divided among the ends that its envelopes depend on.

    An envelope lies over ℓ by about (x − low)·(high − x) for each flow x, and by ℓ times that for w.
    Parallel branches share their voltages, so the stiffest of them answers for all.
    """
    branches, n = region.whole.branches, graph.n
    led = np.zeros(len(share))
    led[graph.lead] = np.bincount(graph.pair, share, len(graph))
    box = np.hstack(region.box[:3])
    width = box[1] - box[0]
    far = np.clip(np.abs(box[::-1] - values), NEAREST * width, width) * width
    current = (values[n:].reshape(2, -1) ** 2).sum(axis=0)
    slopes = np.sqrt([*np.split(far[:, n:], 2, axis=1), far[:, branches.f] * current])
    along, across, own = led * slopes / np.maximum(slopes.sum(axis=(0, 1)), 1e-30)
    w = VOLTAGE_SHARE * (np.bincount(branches.f, led, n) + np.bincount(branches.t, led, n))
    return np.hstack([[w + np.bincount(branches.f, side, n) for side in own], along, across])
