"""The AC equations and limits in plain complex arithmetic: the judge of every dispatch."""

import numpy as np

from strongopf._support.arrays import Complexes, Floats
from strongopf.network.model import Branches, Network
from strongopf.network.ties import Forest, is_tie

#: A point is a dispatch only if every equation and limit holds to this, in per unit and radians.
FEASIBILITY_TOLERANCE = 1e-6
#: A difference of two voltages is uncertain by this much, in per unit: some twenty roundings.
LAST_DIGITS = 4e-15


def branch_powers(
    branches: Branches, v: Complexes, series: Complexes | None = None
) -> tuple[Complexes, Complexes]:
    """The complex power entering each branch at its from end and at its to end.

    The series currents follow from the voltages unless they are given.
    """
    u, v_to = v[branches.f] / branches.tau, v[branches.t]
    series, (near, far) = (u - v_to) / branches.z if series is None else series, branches.shunts
    return u * np.conj(series + near * u), v_to * np.conj(far * v_to - series)


def withdrawals(network: Network, v: Complexes, powers: Complexes | None = None) -> Floats:
    """What branches and shunts draw from each of the 2n balance equations. `powers` are the branches'."""
    branches = network.branches
    drawn = np.conj(network.buses.shunt) * np.abs(v) ** 2
    ends = branch_powers(branches, v) if powers is None else powers
    for bus, power in zip((branches.f, branches.t), ends, strict=True):
        np.add.at(drawn, bus, power)
    return np.concatenate([drawn.real, drawn.imag])


def limited_flows(network: Network, v: Complexes, powers: Complexes | None = None) -> Floats:
    """The quantity that ratings limit: a row for the from ends and a row for the to ends."""
    branches = network.branches
    powers = np.array(branch_powers(branches, v)) if powers is None else powers
    ends = v[np.array([branches.f, branches.t])]
    match network.flow_limit:
        case "real":
            return np.abs(powers.real)
        case "current":
            return np.asarray(np.abs(powers / ends))
        case "voltage":
            return np.asarray(np.abs(ends - ends[::-1]))
    return np.asarray(np.abs(powers))


def _settled_powers(network: Network, v: Complexes, y: Floats) -> Complexes:
    """`branch_powers` as two rows, with the last digits of the ties' flows settled by the power balance.

    Ohm's law on a tie then holds to LAST_DIGITS. Whatever the ties cannot move so stays as a mismatch.
    """
    branches = network.branches
    powers, ties = np.array(branch_powers(branches, v)), is_tie(branches)
    if ties.any():
        forest = Forest.of(network, ties)
        real, reactive = np.split(withdrawals(network, v, powers) + network.demand - network.supply(y), 2)
        lacking = real + 1j * reactive
        for k, parent, child in zip(
            forest.branch[::-1], forest.parent[::-1], forest.child[::-1], strict=True
        ):
            most = LAST_DIGITS * abs(v[child] / branches.z[k])
            moved = lacking[child] * (1 if abs(lacking[child]) <= most else most / abs(lacking[child]))
            lacking[parent] += moved
            powers[:, k] += [moved, -moved] if child == branches.t[k] else [-moved, moved]
    return powers


def max_violation(network: Network, vm: Floats, va: Floats, y: Floats) -> float:
    """The most by which any equation or limit is broken; inf if the point is not finite."""
    if not all(np.isfinite(part).all() for part in (vm, va, y)):
        return np.inf
    buses, branches, controls = network.buses, network.branches, network.controls
    v, angle = vm * np.exp(1j * va), va[branches.f] - va[branches.t]
    coupled, powers = controls.terms.times(y) - controls.rhs, _settled_powers(network, v, y)
    unlimited = np.isinf(np.where(y > 0, controls.upper, controls.lower)) & (controls.balance >= 0)
    box = np.inf if branches.box is None else branches.box
    rate, least, most = (np.inf, -np.inf, np.inf) if branches.converter is None else branches.converter
    excesses = (
        np.abs(withdrawals(network, v, powers) + network.demand - network.supply(y)),
        np.maximum(vm - buses.vmax, buses.vmin - vm),
        np.abs(va - buses.va)[buses.references],
        limited_flows(network, v, powers) - branches.rate,
        np.maximum(angle - branches.angle_max, branches.angle_min - angle),
        np.maximum(y - controls.upper, controls.lower - y),
        np.abs(y[unlimited]) - controls.largest,
        np.where(controls.equal, np.abs(coupled), coupled),
        np.maximum(np.abs(powers.real), np.abs(powers.imag)) - box,
        np.abs(powers[0]) - rate,
        np.maximum(least - powers[0].imag, powers[0].imag - most),
    )
    return float(np.max([np.max(excess, initial=0.0) for excess in excesses]))
