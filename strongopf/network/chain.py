"""A schedule as linked copies: one for each period, tied by ramp limits and by stored energy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from strongopf._support.arrays import Array, Ints
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.case.changes import checked_column
from strongopf.case.periods import Periods, period_cases
from strongopf.case.ramps import period_minutes, ramp_limits_mw
from strongopf.network.build import build_network
from strongopf.network.links import STATE, Linked, Links
from strongopf.network.ranges import OUTWARD
from strongopf.network.storage import store_controls, store_generators

#: The kinds of link. A link's key is (period·ROWS + its row in the case)·KINDS + its kind.
RAMP, ENERGY, POWER, ONE_WAY = range(4)
KINDS, ROWS = 4, 2**24


@dataclass(frozen=True)
class Terms:
    """What makes a schedule, besides the case and the periods. See `strongopf.schedule`."""

    minutes: float | None = None
    ramp: float | None = None
    last_pg_mw: ArrayLike | None = None
    keep_energy: bool = False
    flow_limit: str | None = None
    objective: str = "cost"
    shed_price: float | None = None
    decimal: str | None = None
    encoding: str | None = None


class Chain:
    """Each copy's cost is per hour. The states are each store's energy at the end of each period, then the
    charge and the discharge of the stores that lose some of those.
    """

    def __init__(self, case: Case, periods: Periods, terms: Terms) -> None:
        self.case, self.terms, self.minutes = case, terms, period_minutes(case, terms.minutes)
        self.ramps_mw = ramp_limits_mw(case, terms.ramp, self.minutes).copy()
        gens = store_generators(case)
        self.ramps_mw[gens[gens >= 0]] = np.inf
        self.hours, self.last_pg_mw = float(self.minutes) / 60, np.full(len(case.gen), np.nan)
        if terms.last_pg_mw is not None:
            self.last_pg_mw = checked_column(case, "last_pg_mw", terms.last_pg_mw, "gen", missing=True)
        self._instant = _without_energy_limits(case, self.hours)
        named = period_cases(periods, self._instant, terms.decimal, terms.encoding)
        self.names, self.cases = list(named), list(named.values())
        problem = terms.flow_limit, terms.objective, terms.shed_price
        usual = build_network(self._instant, *problem)
        self.copies = [build_network(each, *problem).ordered_like(usual) for each in self.cases]
        ratings = self._instant.storage[:, [col.ST_CHARGE_RATING, col.ST_DISCHARGE_RATING]]
        #: The rows of the stores whose energy can change.
        self.stores = np.flatnonzero(case.in_service("storage") & (ratings > 0).any(axis=1))

    @cached_property
    def linked(self) -> Linked:
        ramps = [self._ramps(t) for t in range(len(self.copies))]
        return Linked(self.copies, Links.joined([*ramps, self._energy()]))

    def total(self, bound_per_hour: float) -> float:
        """A bound on the sum of the copies' costs, as a bound on the schedule's cost."""
        total = bound_per_hour * self.hours
        return total - 4 * float(np.finfo(float).eps) * abs(total) if np.isfinite(total) else total

    def _ramps(self, t: int) -> Links:
        """Into period `t`, for the units that work in it and before it, and could pass their limit."""
        now, base = self.copies[t].controls, self.case.base_mva
        if t:
            before = self.copies[t - 1].controls
            rows, new, old = np.intersect1d(now.gen_rows, before.gen_rows, True, return_indices=True)
            low, high, last = before.lower[old], before.upper[old], np.zeros(len(rows))
        else:
            new = old = np.flatnonzero(np.isfinite(self.last_pg_mw[now.gen_rows]))
            rows = now.gen_rows[new]
            low = high = last = self.last_pg_mw[rows] / base
        limit = self.ramps_mw[rows] / base
        kept = np.maximum(now.upper[new] - low, high - now.lower[new]) > limit
        rows, new, old, limit, last = rows[kept], new[kept], old[kept], limit[kept], last[kept]
        return Links.of(
            key(RAMP, t, rows), last - limit, last + limit, (t, new, 1), (t - 1, old, -1 if t else 0)
        )

    def _energy(self) -> Links:
        """energy[t] − energy[t − 1] = hours·(η·charge − discharge/η); discharge − charge is a control.

        The bound cannot keep a store from doing both at once, but it does keep the two shares of their
        ratings from adding up to more than 1.
        """
        rows, base, hours, count = self.stores, self.case.base_mva, self.hours, len(self.copies)
        store, t = self._instant.storage[rows], np.arange(count)[:, None]
        column, works, standing = np.zeros((3, count, len(self.case.storage)))
        for k, (case, copy) in enumerate(zip(self.cases, self.copies, strict=True) if len(rows) else ()):
            at, columns, losses = store_controls(case, copy)
            column[k, at], standing[k, at], works[k, at] = columns, losses, 1
        column, works, standing = column[:, rows], works[:, rows], standing[:, rows]

        gain, drain = store[:, col.ST_CHARGE_EFFICIENCY], 1 / store[:, col.ST_DISCHARGE_EFFICIENCY]
        lossy = (gain < 1) | (drain > 1)
        energy = np.arange(count * len(rows)).reshape(count, -1)
        flows = energy.size + np.arange(2 * count * lossy.sum()).reshape(2, count, -1)
        charge, discharge = np.zeros((2, *energy.shape))
        charge[:, lossy], discharge[:, lossy] = flows
        start = store[:, col.ST_ENERGY] / base
        level = np.where(t == 0, start, 0) - hours * standing * ~lossy
        balances = Links.of(
            key(ENERGY, t, rows),
            level,
            level,
            (STATE, energy, 1),
            (STATE, energy - len(rows), np.where(t > 0, -1, 0)),
            (t, column, hours * works * ~lossy),
            (STATE, charge, -hours * gain * lossy),
            (STATE, discharge, hours * drain * lossy),
        )
        net = -standing[:, lossy]
        powers = Links.of(
            key(POWER, t, rows[lossy]),
            net,
            net,
            (t, column[:, lossy], works[:, lossy]),
            (STATE, flows[0], 1),
            (STATE, flows[1], -1),
        )
        ratings = store[lossy][:, [col.ST_CHARGE_RATING, col.ST_DISCHARGE_RATING]].T / base
        both = ratings.all(axis=0)
        shares = (
            (STATE, flow[:, both], 1 / rating[both]) for flow, rating in zip(flows, ratings, strict=True)
        )
        one_way = Links.of(key(ONE_WAY, t, rows[lossy][both]), -1, 1, *shares)

        least = np.tile(self.case.reserves_mwh[rows] / base, (count, 1))
        least[-1] = start if self.terms.keep_energy else least[-1]
        most = np.tile(store[:, col.ST_ENERGY_RATING] / base, count)
        return replace(
            Links.joined([balances, powers, one_way]),
            state_lower=np.append(least, np.zeros(flows.size)),
            state_upper=np.append(most, np.repeat(ratings[:, None], count, axis=1)),
            exclusive=flows.reshape(2, -1).T,
        )


def key(kind: int, period: Array | int, row: Ints) -> Ints:
    return np.asarray((period * ROWS + row) * KINDS + kind)


def unkeyed(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """The kind, the period and the row in the case of each link."""
    return keys % KINDS, keys // KINDS // ROWS, keys // KINDS % ROWS


def _without_energy_limits(case: Case, hours: float) -> Case:
    """The case as one period sees it: a store's ratings say no more than that it cannot overrun its range."""
    if not len(case.storage):
        return case
    storage, live = case.storage.copy(), case.in_service("storage")
    span = (storage[live, col.ST_ENERGY_RATING] - case.reserves_mwh[live]) / hours * (1 + OUTWARD)
    for column, most in (
        (col.ST_CHARGE_RATING, span / storage[live, col.ST_CHARGE_EFFICIENCY]),
        (col.ST_DISCHARGE_RATING, span * storage[live, col.ST_DISCHARGE_EFFICIENCY]),
    ):
        storage[live, column] = np.minimum(storage[live, column], most)
    return case.replace(storage=storage, extras={**case.extras, "time_elapsed": 0.0})
