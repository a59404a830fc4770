"""Stores in one period: each is a unit, behind as much of a converter as its numbers call for.

The unit feeds in discharge less charge less the standing loss, so it never does both at once. A store with
losses in its converter, or with a thermal rating that might bind, stands at an inner bus behind a branch
that is limited at the outer end only. Their rows lie past the case's tables, in the order of the stores.
The file's reactance and reactive loss change nothing, as a converter can make any reactive power.
"""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from strongopf._support.arrays import Array, Floats, Ints
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.errors import CaseError
from strongopf.network.model import Branches, Buses, Network

Part = TypeVar("Part", Buses, Branches)
#: The limits behind a converter are this much wider than need be, so that they never get a multiplier.
SPARE = 0.02
#: A branch needs an impedance, so a lossless converter gets this reactance, in per unit of its own rating.
REACTANCE = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class StoreUnits:
    """The stores that are not a generator of the case. Limits are a real and a reactive row, in MW."""

    rows: Ints
    bus: Ints
    lower: Floats
    upper: Floats


def discharge_range_mw(case: Case) -> Floats:
    """The least and the most discharge, net of charge, that each store can keep up for a period."""
    store, hours = case.storage, case.period_hours
    ratings = store[:, [col.ST_CHARGE_RATING, col.ST_DISCHARGE_RATING]].T
    if hours:
        with np.errstate(all="ignore"):  # stores out of service may hold anything
            room = (store[:, col.ST_ENERGY_RATING] - store[:, col.ST_ENERGY]) / store[
                :, col.ST_CHARGE_EFFICIENCY
            ]
            held = (store[:, col.ST_ENERGY] - case.reserves_mwh) * store[:, col.ST_DISCHARGE_EFFICIENCY]
        ratings = np.minimum(ratings, np.array([room, held]) / hours)
    return np.array([-ratings[0], ratings[1]])


def store_generators(case: Case) -> Ints:
    """For each store, the row of the generator that it is, or −1."""
    if case.storage_gen is None:
        return np.full(len(case.storage), -1)
    return case.storage_gen[:, col.ST_GEN].astype(np.int64) - 1


def within_energy(case: Case) -> Floats:
    """The generator table, with those that are stores held to what their energy allows."""
    gens = store_generators(case)
    stores = np.flatnonzero(gens >= 0)
    if not len(stores):
        return case.gen
    stores = stores[case.in_service("storage")[stores] & case.in_service("gen")[gens[stores]]]
    gen, rows, (low, high) = case.gen.copy(), gens[stores], discharge_range_mw(case)[:, stores]
    gen[rows, col.PMIN] = np.maximum(gen[rows, col.PMIN], low)
    gen[rows, col.PMAX] = np.minimum(gen[rows, col.PMAX], high)
    for row in stores[gen[rows, col.PMIN] > gen[rows, col.PMAX]]:
        raise CaseError(
            f"{case.source}: {case.label('storage', row)} must run, but is too empty or too full to do so for"
            " a period; change its energy, or let its power be 0"
        )
    return gen


def with_converters(case: Case, buses: Buses, branches: Branches) -> tuple[Buses, Branches, StoreUnits]:
    """The network's buses and branches with those of the converters, and the units behind them."""
    if not len(case.storage):
        return buses, branches, StoreUnits(buses.rows[:0], buses.rows[:0], np.zeros((2, 0)), np.zeros((2, 0)))
    rows = np.flatnonzero(case.in_service("storage") & (store_generators(case) < 0))
    store, base = case.storage[rows], case.base_mva
    host = np.searchsorted(buses.rows, case.bus_index(store[:, col.ST_BUS]))
    r, rating = store[:, col.ST_R], store[:, col.ST_THERMAL_RATING]
    real = discharge_range_mw(case)[:, rows] - store[:, col.ST_P_LOSS]
    reactive = np.clip(-store[:, [col.ST_QMAX, col.ST_QMIN]].T, -rating, rating)
    ratings = store[:, [col.ST_DISCHARGE_RATING, col.ST_CHARGE_RATING]].T
    most_real = np.abs(ratings + np.outer([-1, 1], store[:, col.ST_P_LOSS])).max(axis=0)
    largest = np.hypot(most_real, np.abs(reactive).max(axis=0))
    if len(own := np.flatnonzero((r > 0) | (largest > rating))):
        at, lossless, size = host[own], r[own] == 0, np.where(r > 0, largest, rating)[own] / base
        z = np.where(lossless, 1j * REACTANCE / size, r[own])
        current = size / np.maximum(buses.vmin[at], 1e-3)
        # A real converter loses less than it passes on, so r·|I| is under its inner |V|, and under √(r·|S|).
        drop = SPARE + np.where(lossless, z.imag * current, np.sqrt(z.real * largest[own] / base))
        limits = np.where(lossless, -reactive[::-1, own] / base, [[-np.inf], [np.inf]])
        reactive[:, own] += np.outer([-1, 1], z.imag * current**2 + SPARE * size * lossless) * base
        host[own] = inner = len(buses) + np.arange(len(own))
        buses = _extended(
            buses,
            rows=len(case.bus) + rows[own],
            vmin=np.maximum(buses.vmin[at] - drop, buses.vmin[at] / 2),
            vmax=buses.vmax[at] + drop,
            **{name: getattr(buses, name)[at] for name in ("vm", "va", "island")},
        )
        branches = _extended(
            replace(branches, converter=np.outer([1, -1, 1], np.full(len(branches), np.inf))),
            rows=len(case.branch) + rows[own],
            f=at,
            t=inner,
            z=z,
            tau=1,
            converter=np.vstack([rating[own] / base, limits]),
            angle_min=-np.inf,
            **dict.fromkeys(("angle_max", "rate", "box"), np.inf),
        )
    lower, upper = np.stack([real, reactive], axis=1)
    return buses, branches, StoreUnits(rows, host, lower, upper)


def _extended(part: Part, rows: Ints, **given: Array | complex) -> Part:
    """With more rows, which are zero where nothing is given."""
    added: dict[str, Any] = {}
    for name in vars(part):
        old: Any = getattr(part, name)
        if old is not None and name not in ("rows", "references"):
            new = np.full((*old.shape[:-1], len(rows)), given.get(name, 0), old.dtype)
            added[name] = np.concatenate([old, new], axis=-1)
    return replace(part, rows=np.append(part.rows, rows), **added)


def store_controls(case: Case, network: Network) -> tuple[Ints, Ints, Floats]:
    """The stores at work: their rows, the control of each, and its net discharge less that control."""
    controls, gens = network.controls, store_generators(case)
    column = np.full(len(gens), -1)
    column[controls.store_rows] = np.arange(controls.units)[controls.stores]
    through = np.isin(gens, controls.gen_rows) & case.in_service("storage")
    column[through] = np.searchsorted(controls.gen_rows, gens[through])
    rows = np.flatnonzero(column >= 0)
    return rows, column[rows], np.where(through, 0, case.storage[:, col.ST_P_LOSS])[rows] / case.base_mva
