"""The AC equations and limits in plain complex arithmetic: the judge of every dispatch."""

import numpy as np

from strongopf.arrays import Complexes, Floats
from strongopf.network.model import Branches, Network

#: A point is a dispatch only if every equation and limit holds to this, in per unit and radians.
FEASIBILITY_TOLERANCE = 1e-6


def branch_powers(branches: Branches, v: Complexes) -> tuple[Complexes, Complexes]:
    """The complex power entering each branch at its from end and at its to end."""
    u, v_to = v[branches.f] / branches.tau, v[branches.t]
    series, (near, far) = (u - v_to) / branches.z, branches.shunts
    return u * np.conj(series + near * u), v_to * np.conj(far * v_to - series)


def withdrawals(network: Network, v: Complexes) -> Floats:
    """What branches and shunts draw from each of the 2n balance equations."""
    branches = network.branches
    drawn = np.conj(network.buses.shunt) * np.abs(v) ** 2
    for bus, power in zip((branches.f, branches.t), branch_powers(branches, v), strict=True):
        np.add.at(drawn, bus, power)
    return np.concatenate([drawn.real, drawn.imag])


def limited_flows(network: Network, v: Complexes) -> Floats:
    """The quantity that ratings limit: a row for the from ends and a row for the to ends."""
    branches = network.branches
    powers, ends = np.array(branch_powers(branches, v)), v[np.array([branches.f, branches.t])]
    match network.flow_limit:
        case "real":
            return np.abs(powers.real)
        case "current":
            return np.asarray(np.abs(powers / ends))
        case "voltage":
            return np.asarray(np.abs(ends - ends[::-1]))
    return np.asarray(np.abs(powers))


def max_violation(network: Network, vm: Floats, va: Floats, y: Floats) -> float:
    """The most by which any equation or limit is broken; inf if the point is not finite."""
    if not all(np.isfinite(part).all() for part in (vm, va, y)):
        return np.inf
    buses, branches, controls = network.buses, network.branches, network.controls
    v, angle = vm * np.exp(1j * va), va[branches.f] - va[branches.t]
    coupled = controls.coupling @ y - controls.rhs
    excesses = (
        np.abs(withdrawals(network, v) + network.demand - network.supply(y)),
        np.maximum(vm - buses.vmax, buses.vmin - vm),
        np.abs(va - buses.va)[buses.references],
        limited_flows(network, v) - branches.rate,
        np.maximum(angle - branches.angle_max, branches.angle_min - angle),
        np.maximum(y - controls.upper, controls.lower - y),
        np.where(controls.equal, np.abs(coupled), coupled),
    )
    return float(np.max([np.max(excess, initial=0.0) for excess in excesses]))
