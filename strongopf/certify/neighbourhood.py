"""A few buses of a region as a small network of its own, which allows all that the whole one does there."""

from dataclasses import fields, replace

import numpy as np

from strongopf._support.arrays import Floats, Ints, Triplets
from strongopf.certify.region import OUT, Region
from strongopf.network import Network, forms
from strongopf.network.model import Branches, Buses, Controls
from strongopf.network.ranges import OUTWARD, control_ranges


def neighbourhood(region: Region, buses: Ints) -> Region:
    """The region on these buses and the branches between them.

    Each bus gets one generator, at no cost, for its own units and for the branches that were cut off.
    """
    whole, n = region.whole, len(region.whole.buses)
    place = np.full(n, -1)
    place[buses] = np.arange(len(buses))
    f, t = place[whole.branches.f], place[whole.branches.t]
    kept = np.flatnonzero((f >= 0) & (t >= 0))
    own = {each.name: getattr(whole.branches, each.name) for each in fields(Branches)}
    own = {
        name: None if array is None else array[..., kept] for name, array in (own | {"f": f, "t": t}).items()
    }
    by_bus = {each.name: getattr(whole.buses, each.name) for each in fields(Buses)}
    by_bus = {name: array[buses] for name, array in by_bus.items() if name not in ("references", "island")}
    none, zeros = np.zeros(0, np.int64), np.zeros(2 * len(buses))
    lower, upper = _supply(region, np.flatnonzero((f < 0) != (t < 0)))[:, np.append(buses, n + buses)]
    controls = Controls(
        gen_rows=np.arange(len(buses)),
        dcline_rows=none,
        balance=np.arange(len(zeros)),
        lower=lower,
        upper=upper,
        start=zeros,
        constant=0.0,
        linear=zeros,
        quadratic=zeros,
        terms=Triplets(none, none, zeros[:0], (0, len(zeros))),
        rhs=zeros[:0],
        equal=none > 0,
        keys=none,
    )
    part = Network(
        whole.base_mva,
        Buses(**by_bus, references=none, island=np.zeros(len(buses), np.int64)),
        Branches(**own),
        controls,
        whole.flow_limit,
    )
    places = np.concatenate([buses, n + kept, n + len(f) + kept])
    return Region(part, region.caps[kept], region.ends[:, places])


def _supply(region: Region, cut: Ints) -> Floats:
    """The range of what the units and the `cut` branches feed into each balance."""
    whole, box = region.whole, region.box
    branches, n = whole.branches, len(whole.buses)
    limits = control_ranges(whole, region.caps)
    supply = np.array([whole.supply(limit) for limit in limits])
    size = np.array([whole.supply(np.abs(limit)) for limit in limits])
    f, t, flows = branches.f[cut], branches.t[cut], np.array([box.along[:, cut], box.across[:, cut]])
    with np.errstate(all="ignore"):
        most = (flows**2).max(axis=1).sum(axis=0) * np.abs(branches.tau[cut]) ** 2 / box.w[0, f]
    current = np.array([0 * f, np.fmin(most, region.caps[cut] ** 2)])
    ranges = np.array([box.w[:, f], box.w[:, t], *flows, current])
    for bus, power in zip((f, t), forms.end_powers(replace(branches, z=branches.true_z)), strict=True):
        for first, form in (0, -power[cut].real), (n, -power[cut].imag):
            # From coefficients of P and Q to those of along and across.
            turned = np.einsum("kij,ij->ki", region.flow_forms[:, cut], form)
            terms = np.array([form[:, 0], form[:, 1], *turned, form[:, 4]])[:, None] * ranges
            for side, least in enumerate((terms.min(axis=1), terms.max(axis=1))):
                supply[side] += np.bincount(first + bus, least.sum(axis=0), 2 * n)
            size += np.bincount(
                first + bus, np.abs(form).sum(axis=1) * np.abs(ranges).sum(axis=(0, 1)), 2 * n
            )
    return np.asarray(supply + OUT * OUTWARD * size)
