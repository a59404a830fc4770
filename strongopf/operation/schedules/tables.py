"""A dispatch of a chain of periods, in the user's units."""

import numpy as np

from strongopf.case import columns as col
from strongopf.network.chain import ENERGY, RAMP, Chain, unkeyed
from strongopf.network.dispatch import Dispatch
from strongopf.operation.linked import LinkedPoint
from strongopf.operation.schedules.contents import Period, Ramp
from strongopf.results.tables import energy_after, tabulate

#: A ramp binds if it is this near its limit, per unit, and has at least this share of the typical price.
AT_LIMIT, LEAST_PRICE = 1e-4, 1e-5


def binding_ramps(chain: Chain, point: LinkedPoint) -> tuple[Ramp, ...]:
    links, prices = chain.linked.links, point.prices
    kind, period, row = unkeyed(links.keys)
    values = chain.linked.values([copy.y for copy in point.copies], point.states)
    room = np.where(prices > 0, links.upper - values, values - links.lower)
    priced = np.abs(prices) > LEAST_PRICE * chain.copies[0].controls.typical_price
    return tuple(
        Ramp(
            chain.names[period[k]],
            int(row[k]),
            "up" if prices[k] > 0 else "down",
            float(chain.ramps_mw[row[k]]),
            float(abs(prices[k]) / chain.case.base_mva),
        )
        for k in np.flatnonzero((kind == RAMP) & (room < AT_LIMIT) & priced)
    )


def tabulate_periods(chain: Chain, point: LinkedPoint | None, ramps: tuple[Ramp, ...]) -> tuple[Period, ...]:
    """With no `point`, the tables say only where each row is."""
    case, periods = chain.case, {}
    stores = np.flatnonzero(case.in_service("storage"))
    energy, worth = (
        case.storage[stores, col.ST_ENERGY],
        np.full((len(chain.names), len(case.storage)), np.nan),
    )
    if point is not None:
        kind, period, row = unkeyed(chain.linked.links.keys)
        worth[period[kind == ENERGY], row[kind == ENERGY]] = point.prices[kind == ENERGY] / case.base_mva
    for t, (name, own, network) in enumerate(zip(chain.names, chain.cases, chain.copies, strict=True)):
        dispatch = None if point is None else point.copies[t]
        assert dispatch is None or isinstance(dispatch, Dispatch)
        tables = tabulate(own, network, dispatch)
        gen, storage, known = (
            tables["gen"],
            tables["storage"],
            1.0 if dispatch and dispatch.converged else np.nan,
        )
        gen["mu_ramp_up"], gen["mu_ramp_down"] = (
            np.where(np.isnan(gen.mu_pmax), np.nan, 0) for _ in range(2)
        )
        storage["energy_price"] = worth[t] * chain.hours * known
        if dispatch:
            flows = np.nan_to_num([storage.charge_mw[stores], storage.discharge_mw[stores]])
            storage["energy_mwh"][stores] = energy = energy_after(
                case, stores, energy, flows[0], flows[1], chain.hours
            )
        load = float(network.buses.load.real.sum() * case.base_mva)
        periods[name] = Period(name, dispatch.cost * chain.hours if dispatch else None, load, **tables)
    for ramp in ramps:
        periods[ramp.period].gen[f"mu_ramp_{ramp.direction}"][ramp.row] = ramp.price
    return tuple(periods.values())
