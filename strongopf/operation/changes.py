"""New loads, limits, costs and outages, as arrays in the file's row order, applied to a case."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from strongopf._support.arrays import Floats
from strongopf.case import Case, wording
from strongopf.case import columns as col
from strongopf.case.by_column import KEYWORDS
from strongopf.case.table_input import as_numbers
from strongopf.errors import CaseError, InputError
from strongopf.network import Network, build_network


class Changes(TypedDict, total=False):
    """Each has one entry for every row of its table, in or out of service. None means the case's own."""

    pd_mw: ArrayLike | None
    qd_mvar: ArrayLike | None
    vmin_pu: ArrayLike | None
    vmax_pu: ArrayLike | None
    gs_mw: ArrayLike | None  #: a bus's shunt, as what it draws at 1 per unit
    bs_mvar: ArrayLike | None  #: and as what it supplies
    pmin_mw: ArrayLike | None
    pmax_mw: ArrayLike | None
    qmin_mvar: ArrayLike | None
    qmax_mvar: ArrayLike | None
    gen_status: ArrayLike | None  #: 1 or True in service, 0 or False out
    rate_mva: ArrayLike | None  #: 0 or inf for no rating
    tap: ArrayLike | None  #: 0 means 1
    shift_deg: ArrayLike | None
    branch_status: ArrayLike | None
    energy_mwh: ArrayLike | None  #: in each store, as the step begins
    cost_per_mw2h: ArrayLike | None
    cost_per_mwh: ArrayLike | None
    cost_per_h: ArrayLike | None
    gencost: ArrayLike | None  #: a whole MATPOWER cost table, for piecewise or reactive costs


#: The table and column that each keyword sets. The names are those of `Case.from_arrays`.
PLACES = {
    keyword: (table, column)
    for table, keywords in KEYWORDS.items()
    for keyword, (column, _) in keywords.items()
    if keyword in Changes.__annotations__
}
LOADS = ("pd_mw", "qd_mvar")
#: A measured or rounded output may be past a limit by this much.
SLIGHT_MW = 1e-4


def changed_case(case: Case, changes: Mapping[str, Any]) -> Case:
    """A validated copy of `case` with `Changes` made. Tables that they do not touch are shared."""
    for keyword in changes.keys() - Changes.__annotations__.keys():
        near = get_close_matches(keyword, Changes.__annotations__, cutoff=0.4) or Changes.__annotations__
        raise InputError(f"{keyword!r} is not something that a step can change; try {', '.join(near)}")
    given = {keyword: values for keyword, values in changes.items() if values is not None}
    tables: dict[str, Any] = {}
    for keyword, values in given.items():
        if keyword == "gencost":
            tables[keyword] = _unmasked(values, keyword)
            continue
        name, column = PLACES[keyword]
        if name == "gencost" and name in given:
            raise InputError(f"gencost and {keyword} both set the costs; give one of them")
        if name not in tables:
            tables[name] = _aligned_costs(case, keyword) if name == "gencost" else getattr(case, name).copy()
        numbers = _column(case, keyword, values, name.removesuffix("cost"))
        if name == "gencost" and len(numbers):  # `column` is that of a quadratic
            column += int(tables[name][0, col.NCOST]) - 3
        tables[name][: len(numbers), column] = numbers
    try:
        return case.replace(**tables) if tables else case
    except CaseError as error:
        raise InputError(f"with the new {', '.join(given)}: {error}") from None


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
    last = _column(case, "last_pg_mw", last_pg_mw, "gen", missing=True)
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


def _unmasked(values: ArrayLike, keyword: str) -> Floats:
    if np.ma.is_masked(values):  # numpy would quietly use whatever lies under the mask
        raise InputError(f"{keyword} has masked entries; fill them in first")
    return as_numbers(values, keyword)


def _column(case: Case, keyword: str, values: ArrayLike, table: str, missing: bool = False) -> Floats:
    """With `missing`, an entry may be NaN."""
    numbers, count = _unmasked(values, keyword), len(getattr(case, table))
    if numbers.shape != (count,):
        raise InputError(
            f"{keyword} has shape {numbers.shape}; give {count} numbers, one for each row of the {table}"
            f" table of {case.source}, in or out of service"
        )
    status = keyword.endswith("_status")
    if (
        wrong := (numbers != 0) & (numbers != 1)
        if status
        else np.isinf(numbers)
        if missing
        else np.isnan(numbers)
    ).any():
        row = np.flatnonzero(wrong)[0]
        remedy = "use 1 (in service) or 0 (out of service)" if status else "give a number"
        raise InputError(f"{keyword}[{row}] is {numbers[row]:g}; {remedy}")
    return numbers


def _aligned_costs(case: Case, keyword: str) -> Floats:
    """A copy of the cost table in which the real-power costs all have one length, of three or more."""
    count = len(case.gen)
    if case.gencost is None or (case.gencost[:count, col.MODEL] != col.POLYNOMIAL).any():
        raise InputError(
            f"{keyword} needs polynomial costs, and not every generator of {case.source} has one;"
            " pass a whole cost table as gencost instead"
        )
    terms = (
        np.nan_to_num(case.gencost[:count, [col.NCOST]])
        .clip(0, case.gencost.shape[1] - col.COST)
        .astype(np.int64)
    )
    width = int(terms.max(initial=3))
    table = np.pad(case.gencost, ((0, 0), (0, max(col.COST + width - case.gencost.shape[1], 0))))
    place = terms + np.arange(-width, 0)
    aligned = np.where(place >= 0, np.take_along_axis(table[:count], col.COST + place.clip(0), axis=1), 0)
    aligned = aligned[:, np.flatnonzero(aligned.any(axis=0)).min(initial=width - 3) :]
    table[:count, col.COST :] = 0
    table[:count, col.NCOST], table[:count, col.COST : col.COST + aligned.shape[1]] = (
        aligned.shape[1],
        aligned,
    )
    return table
