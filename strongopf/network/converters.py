"""From a network's converters back to the user's own buses and stores. See `network.storage`."""

import numpy as np

from strongopf._support.arrays import Complexes, Ints
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.network.dispatch import Point
from strongopf.network.equations import branch_powers
from strongopf.network.model import Network
from strongopf.network.storage import store_controls


def hosts(network: Network, buses: int) -> Ints:
    """For each bus: itself, or the bus at which its converter stands. The case's table has `buses` rows."""
    host, branches = np.arange(len(network.buses)), network.branches
    inner = np.flatnonzero(network.buses.rows[branches.t] >= buses)
    host[branches.t[inner]] = branches.f[inner]
    return host


def with_inner_rows(case: Case, network: Network) -> Case:
    """The case with rows for the network's converters, to name them by. It is not one to solve."""
    buses, branches, stores = network.buses, network.branches, len(case.storage)
    inner = np.flatnonzero(buses.rows >= len(case.bus))
    if not len(inner):
        return case
    bus = np.vstack([case.bus, case.bus[case.bus_index(case.storage[:, col.ST_BUS])]])
    added = bus[len(case.bus) :]
    added[:, col.BUS_I], added[:, col.BUS_TYPE] = (
        bus[:, col.BUS_I].max() + 1 + np.arange(stores),
        col.ISOLATED,
    )
    bus[buses.rows[inner], col.BUS_TYPE] = col.PQ
    branch = np.pad(case.branch, ((0, stores), (0, 0)))
    branch[len(case.branch) :, [col.F_BUS, col.T_BUS]] = added[:, [col.BUS_I]]
    for end, at in (col.F_BUS, branches.f), (col.T_BUS, branches.t):
        branch[branches.rows, end] = bus[buses.rows[at], col.BUS_I]
    labels = {
        table: [case.label(table, k) for k in range(len(getattr(case, table)))] for table in ("bus", "branch")
    }
    labels["bus"] += [None] * stores
    labels["branch"] += [f"the converter of {case.label('storage', k)}" for k in range(stores)]
    names = case.bus_names and (*case.bus_names, *[""] * stores)
    return case.replace(
        bus=bus,
        branch=branch,
        branch_shunt=None,
        branch_box=None,
        bus_names=names,
        labels={**case.labels, **labels},
    )


def store_draws(case: Case, network: Network, point: Point) -> tuple[Ints, Complexes]:
    """The rows of the stores at work, and the power that each draws from its bus, per unit."""
    rows, column, _ = store_controls(case, network)
    branches, inner = network.branches, np.flatnonzero(network.branches.rows >= len(case.branch))
    drawn = -(point.y[column] + 1j * point.y[network.controls.units + column])
    if len(inner):
        drawn[np.searchsorted(rows, branches.rows[inner] - len(case.branch))] = branch_powers(
            branches, point.v
        )[0][inner]
    return rows, drawn


def behind_converters(
    case: Case, network: Network, outer: Complexes, drawn: Complexes
) -> tuple[Complexes, Complexes]:
    """The reverse: each bus's voltage over that in `outer`, and the output of each store's unit.

    `outer` has its host's voltage for every bus, and `drawn` an entry for each row of the storage table.
    """
    branches, controls = network.branches, network.controls
    v, bus = outer.copy(), controls.balance[controls.stores]
    current = np.conj(drawn[controls.store_rows] / v[bus])
    inner = np.flatnonzero(branches.rows >= len(case.branch))
    stores = np.searchsorted(controls.store_rows, branches.rows[inner] - len(case.branch))
    v[branches.t[inner]] -= branches.z[inner] * current[stores]
    return np.divide(v, outer, out=np.ones_like(v), where=v != outer), -v[bus] * np.conj(current)
