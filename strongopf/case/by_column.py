"""MATPOWER's tables from one array for each quantity, named with its unit."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strongopf._support.arrays import Floats
from strongopf.case import columns as c
from strongopf.case.table_input import as_numbers
from strongopf.errors import CaseError

KEYWORDS: dict[str, dict[str, tuple[int, float | None]]] = {
    "bus": {
        "pd_mw": (c.PD, None),
        "qd_mvar": (c.QD, 0),
        "bus_id": (c.BUS_I, 0),
        "bus_type": (c.BUS_TYPE, c.PQ),
        "gs_mw": (c.GS, 0),
        "bs_mvar": (c.BS, 0),
        "base_kv": (c.BASE_KV, 0),
        "vmin_pu": (c.VMIN, 0.9),
        "vmax_pu": (c.VMAX, 1.1),
    },
    "gen": {
        "gen_bus": (c.GEN_BUS, None),
        "pmax_mw": (c.PMAX, None),
        "pmin_mw": (c.PMIN, 0),
        "qmin_mvar": (c.QMIN, -np.inf),
        "qmax_mvar": (c.QMAX, np.inf),
        "gen_status": (c.GEN_STATUS, 1),
        "ramp_mw_per_minute": (c.RAMP_AGC, 0),
    },
    "branch": {
        "from_bus": (c.F_BUS, None),
        "to_bus": (c.T_BUS, None),
        "x_pu": (c.BR_X, None),
        "r_pu": (c.BR_R, 0),
        "b_pu": (c.BR_B, 0),
        "rate_mva": (c.RATE_A, 0),
        "tap": (c.TAP, 0),
        "shift_deg": (c.SHIFT, 0),
        "angmin_deg": (c.ANGMIN, -360),
        "angmax_deg": (c.ANGMAX, 360),
        "branch_status": (c.BR_STATUS, 1),
    },
    "storage": {
        "storage_bus": (c.ST_BUS, None),
        "energy_rating_mwh": (c.ST_ENERGY_RATING, None),
        "charge_rating_mw": (c.ST_CHARGE_RATING, None),
        "discharge_rating_mw": (c.ST_DISCHARGE_RATING, None),
        "energy_mwh": (c.ST_ENERGY, 0),
        "charge_efficiency": (c.ST_CHARGE_EFFICIENCY, 1),
        "discharge_efficiency": (c.ST_DISCHARGE_EFFICIENCY, 1),
        "storage_rating_mva": (c.ST_THERMAL_RATING, np.inf),
        "storage_qmin_mvar": (c.ST_QMIN, 0),
        "storage_qmax_mvar": (c.ST_QMAX, 0),
        "storage_r_pu": (c.ST_R, 0),
        "storage_loss_mw": (c.ST_P_LOSS, 0),
        "storage_status": (c.ST_STATUS, 1),
    },
    "gencost": {
        "cost_per_mw2h": (c.COST, 0),
        "cost_per_mwh": (c.COST + 1, 0),
        "cost_per_h": (c.COST + 2, 0),
    },
}
"""For each table, each keyword's column and default (None: required). The first sets the number of rows.

Without `bus_id` the buses are numbered from 0, so that `from_bus` indexes the arrays. Without `bus_type`
the first generator's bus is the reference.
"""


def tables_from_columns(arrays: Mapping[str, ArrayLike], source: str) -> dict[str, Any]:
    """The tables that `Case.from_arrays` describes. One number stands for a whole column."""
    known = [keyword for keywords in KEYWORDS.values() for keyword in keywords]
    if unknown := sorted(arrays.keys() - set(known)):
        near = get_close_matches(unknown[0], known, cutoff=0.4) or known
        raise CaseError(f"{source}: {unknown[0]!r} is not a keyword of a case; try {', '.join(near)}")
    given = {keyword: as_numbers(value, f"{source}: {keyword}") for keyword, value in arrays.items()}
    bus = _table("bus", 13, "pd_mw", given, source)
    gen = _table("gen", 21, "gen_bus", given, source)
    branch = _table("branch", 13, "from_bus", given, source)
    bus[:, [c.BUS_AREA, c.VM, c.ZONE]] = gen[:, [c.VG]] = 1
    if "bus_id" not in given:
        bus[:, c.BUS_I] = np.arange(len(bus))
    if "bus_type" not in given:
        sites = gen[gen[:, c.GEN_STATUS] > 0, c.GEN_BUS]
        bus[np.isin(bus[:, c.BUS_I], sites), c.BUS_TYPE] = c.PV
        bus[np.isin(bus[:, c.BUS_I], sites[:1]), c.BUS_TYPE] = c.REF
    gencost = None
    if given.keys() & KEYWORDS["gencost"].keys():
        gencost = _table("gencost", 7, "gen_bus", given, source)
        gencost[:, [c.MODEL, c.NCOST]] = c.POLYNOMIAL, 3
    stores = {keyword: given[keyword] for keyword in given.keys() & KEYWORDS["storage"].keys()}
    storage = storage_from_columns(stores, source) if stores else None
    return {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost, "storage": storage}


def storage_from_columns(arrays: Mapping[str, ArrayLike], source: str) -> Floats:
    """The storage table alone."""
    if unknown := sorted(arrays.keys() - KEYWORDS["storage"].keys()):
        raise CaseError(
            f"{source}: {unknown[0]!r} is not a keyword of a store; try {', '.join(KEYWORDS['storage'])}"
        )
    given = {keyword: as_numbers(value, f"{source}: {keyword}") for keyword, value in arrays.items()}
    return _table("storage", 17, "storage_bus", given, source)


def _table(name: str, width: int, leader: str, given: Mapping[str, Floats], source: str) -> Floats:
    table = np.zeros((np.size(given.get(leader, [])), width))
    for keyword, (column, default) in KEYWORDS[name].items():
        values = given.get(keyword, default)
        if values is None:
            raise CaseError(f"{source}: {keyword} is missing; the {name} table needs it")
        if np.shape(values) not in ((), (len(table),)):
            raise CaseError(
                f"{source}: {keyword} has shape {np.shape(values)}; "
                f"give one number, or {len(table)} in a row to match {leader}"
            )
        table[:, column] = values
    return table
