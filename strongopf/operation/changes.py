"""What the `Changes` of a step do to its network, and the limits that its ramps leave."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from strongopf._support.arrays import Floats
from strongopf.case import Case, wording
from strongopf.case import columns as col
from strongopf.case.changes import PLACES, Changes, changed_case, checked_column
from strongopf.network import Network, build_network

__all__ = ["PLACES", "Changes", "changed_case", "changed_network", "within_ramps"]

#: A measured or rounded output may be past a limit by this much.
SLIGHT_MW = 1e-4


def changed_network(network: Network, case: Case, changed: Case) -> Network:
    """The network of `changed`, given that of `case`. New loads alone need nothing built again."""
    others = [col.GS, col.BS, col.VMIN, col.VMAX]
    if (
        any(
            getattr(changed, name) is not getattr(case, name)
            for name in ("gen", "branch", "gencost", "storage")
        )
        or not np.array_equal(changed.bus[:, others], case.bus[:, others])
        or network.buses.rows[-1] >= len(case.bus)
        or (network.shed_price is not None and changed.bus is not case.bus)
    ):
        rebuilt = build_network(changed, network.flow_limit, network.objective, network.shed_price)
        return rebuilt.ordered_like(network)
    pd, qd = (changed.bus[network.buses.rows, column] for column in (col.PD, col.QD))
    controls = network.controls
    if network.objective == "losses":
        controls = replace(controls, constant=-float(pd.sum()))
    buses = replace(network.buses, load=(pd + 1j * qd) / case.base_mva)
    return replace(network, buses=buses, controls=controls).ordered_like(network)


def within_ramps(case: Case, last_pg_mw: ArrayLike, limits_mw: Floats) -> tuple[Case, list[str]]:
    """The case with each generator's PMIN and PMAX within its ramp limit of its last output; and notes.

    An output of NaN sets no limit. A dispatchable load has none, as its limits define its power factor.
    """
    gen = case.gen.copy()
    last = checked_column(case, "last_pg_mw", last_pg_mw, "gen", missing=True)
    low, high = gen[:, col.PMIN], gen[:, col.PMAX]
    load = (low < 0) & (high == 0) & (not case.load_box)
    rows = np.flatnonzero(np.isfinite(last) & np.isfinite(limits_mw) & ~load & case.in_service("gen"))
    reach = last[rows] + np.outer([-1, 1], limits_mw[rows])
    beyond = rows[(reach[0] > high[rows] + SLIGHT_MW) | (reach[1] < low[rows] - SLIGHT_MW)]
    low[rows], high[rows] = np.clip(reach, low[rows], high[rows])
    if not case.load_box:  # a PMAX of exactly 0 would make it a dispatchable load
        high[rows[(low[rows] < 0) & (high[rows] == 0)]] = np.finfo(float).tiny
    notes = []
    if len(beyond):
        more = f" (and {len(beyond) - 1} more like it)" * (len(beyond) > 1)
        name = wording.name(case, "gen", int(beyond[0]))
        notes.append(
            f"{name}{more} cannot reach its limits within its ramp, so it is held at the nearer limit"
        )
    return case.replace(gen=gen), notes
