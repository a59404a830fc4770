"""Finite ranges for currents and controls, implied by the limits and by Kirchhoff's current law."""

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf.network.model import Controls, Network
from strongopf.network.ties import group_caps, is_tie

#: Each pass carries the law one branch further. After the first few, they go on only while a cap of an
#: unrated branch falls to under half, as along a feeder.
KIRCHHOFF_PASSES, MOST_PASSES = 6, 500
#: Relative widening at each step: far above the rounding in it, far below anything that matters.
OUTWARD = 1e-11
#: An idle spur's true cap is zero, which would leave a cone program no interior. So a cap is at least
#: this current, or the one that causes this drop in voltage, whichever is less.
SMALLEST_CAP, SMALLEST_DROP = 0.03, 0.01


def current_caps(network: Network) -> Floats:
    """An upper bound on each branch's series current |I|, at every feasible point. It is read-only."""
    if (caps := vars(network).get("_caps")) is None:  # a network never changes, so it can keep them
        caps = vars(network)["_caps"] = _find_caps(network)
        caps.flags.writeable = False
    return np.asarray(caps)


def _find_caps(network: Network) -> Floats:
    buses, branches, controls = network.buses, network.branches, network.controls
    n, ends = len(buses), np.array([branches.f, branches.t])
    # At either end, |series current| and ratio·|entering current| differ by at most `charging`.
    ratio = np.array([np.abs(branches.tau), np.ones(len(branches))])
    reach = buses.vmax[ends] / ratio
    charging = np.abs(branches.shunts) * reach

    drop = reach.sum(axis=0)
    if network.flow_limit == "voltage":
        drop = np.minimum(drop, branches.rate + np.abs(1 / branches.tau - 1) * buses.vmax[branches.f])
    caps = drop / np.abs(branches.z)
    lowest = np.maximum(buses.vmin, np.finfo(float).eps ** 4)  # a limit of 0 gives a huge, useless cap
    if network.flow_limit in ("apparent", "current"):
        entering = branches.rate / (lowest[ends] if network.flow_limit == "apparent" else 1)
        caps = np.minimum(caps, (entering * ratio + charging).min(axis=0))
    if branches.box is not None:
        caps = np.minimum(caps, (np.sqrt(2) * branches.box / lowest[ends] * ratio + charging).min(axis=0))

    low, high = (network.supply(limit) - network.demand for limit in (controls.lower, controls.upper))
    sizes = np.maximum(np.abs(low), np.abs(high)) + OUTWARD * np.abs(network.demand)
    injected = np.hypot(sizes[:n], sizes[n:]) / lowest + np.abs(buses.shunt) * buses.vmax
    for done in range(1, MOST_PASSES):
        entering = (caps + charging) / ratio
        total = (injected + np.bincount(ends.ravel(), entering.ravel(), n)) * (1 + OUTWARD)
        before, caps = caps, np.minimum(caps, ((total[ends] - entering) * ratio + charging).min(axis=0))
        if done >= KIRCHHOFF_PASSES and not ((2 * caps < before) & np.isinf(branches.rate)).any():
            break
    if (ties := is_tie(branches)).any():
        plain = ties & (branches.tau == 1) & (branches.z.real >= 0) & (branches.z.imag >= 0)
        # Closed switches may share a flow in any way, so they may be taken to share it as their `z` would.
        for group in plain & (branches.true_z == 0), plain & (branches.true_z != 0):
            shared = group_caps(branches, group, injected, (caps + charging) / ratio, charging)
            caps = np.minimum(caps, shared * (1 + OUTWARD))
    smallest = np.minimum(SMALLEST_CAP, SMALLEST_DROP / np.abs(branches.z))
    return np.asarray(np.maximum(caps * (1 + OUTWARD), smallest))


def control_ranges(network: Network, caps: Floats) -> tuple[Floats, Floats]:
    """The controls' limits, with infinite ones replaced by finite ones that keep an optimum inside."""
    buses, branches, controls = network.buses, network.branches, network.controls
    lower, upper = _coupled_limits(controls)
    if np.isfinite(lower).all() and np.isfinite(upper).all():
        return lower, upper
    n, count = len(buses), 2 * controls.units
    row, low, high = controls.balance[:count], lower[:count], upper[:count]

    # The units at a bus together supply at most what its load, shunt and branches can take.
    taken = np.abs(buses.shunt) * buses.vmax**2
    near, far = np.abs(branches.shunts)
    for bus, ratio, shunt in (branches.f, np.abs(branches.tau), near), (branches.t, 1, far):
        reach = buses.vmax[bus] / ratio
        taken += np.bincount(bus, reach * (caps + shunt * reach), n)
    finite = np.nan_to_num(np.abs([low, high]), posinf=0).sum(axis=0)
    room = (np.tile(taken, 2) + np.abs(network.demand) + np.bincount(row, finite, 2 * n))[row] * (1 + OUTWARD)

    bottom, top = enclosable(controls, np.isinf(low), np.isinf(high))
    low[bottom], high[top] = -room[bottom], room[top]

    last = len(controls) - controls.states
    if count == last:
        return lower, upper

    # An epigraph variable may be taken to lie on its highest segment.
    segments = controls.coupling[:, count:last].tocoo()
    slopes = controls.coupling[segments.row][:, :count]
    rising, falling, rhs = slopes.maximum(0), slopes.minimum(0), controls.rhs[segments.row]
    for limit, first, second, side in (lower, low, high, -1), (upper, high, low, 1):
        heights = rising @ first + falling @ second
        limit[count:last] = -np.inf
        np.maximum.at(
            limit, count + segments.col, heights - rhs + side * OUTWARD * (np.abs(heights) + np.abs(rhs))
        )
    return lower, upper


def enclosable(controls: Controls, down: Bools, up: Bools) -> tuple[Bools, Bools]:
    """Of the outputs unlimited downwards, and upwards: those that need not pass what their bus can take.

    One unit passes that only if another is unlimited the opposite way. Even then it need not, if the
    unlimited units there are free and uncoupled, as reactive outputs usually are.
    """
    row = controls.balance[: len(down)]
    coupled = np.bincount(controls.terms.column, minlength=len(controls)) > 0
    tied = (coupled | controls.polynomials.any(axis=0))[: len(down)]
    swappable = np.bincount(row, (down | up) & tied)[row] == 0
    return (
        down & (swappable | (np.bincount(row, up)[row] == up)),
        up & (swappable | (np.bincount(row, down)[row] == down)),
    )


def _coupled_limits(controls: Controls) -> tuple[Floats, Floats]:
    """The limits, with infinite ones made finite where a row a·y[i] + b·y[j] ≤ rhs allows.

    A DC line is limited at one end only, and a capability curve may be a unit's only reactive limit.
    """
    lower, upper, count = controls.lower, controls.upper, 2 * controls.units
    if not len(controls.rhs):
        return lower.copy(), upper.copy()
    from scipy import sparse

    rows = sparse.vstack([controls.coupling, -controls.coupling[controls.equal]], format="csr")
    rows.eliminate_zeros()
    pairs = np.diff(rows.indptr) == 2
    rhs = np.append(controls.rhs, -controls.rhs[controls.equal])[pairs, None]
    at = rows.indptr[:-1][pairs, None] + np.arange(2)
    own, a = rows.indices[at], rows.data[at]
    other = (a * np.where(a > 0, lower[own], upper[own]))[:, ::-1]
    end = (rhs - other + OUTWARD * (np.abs(rhs) + np.abs(other))) / a
    low, high = np.full(len(controls), -np.inf), np.full(len(controls), np.inf)
    np.maximum.at(low, own[(a < 0) & (own < count)], end[(a < 0) & (own < count)])
    np.minimum.at(high, own[(a > 0) & (own < count)], end[(a > 0) & (own < count)])
    return np.where(np.isinf(lower), low, lower), np.where(np.isinf(upper), high, upper)


def meet(first: Floats, second: Floats) -> Floats:
    """The intersection of ranges, each a row of lower ends and a row of upper ends. NaN is no end."""
    return np.array([np.fmax(first[0], second[0]), np.fmin(first[1], second[1])])
