"""New loads, limits, costs and outages, as arrays in the file's row order, applied to a case."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from strongopf._support.arrays import Floats
from strongopf.case import columns as col
from strongopf.case.by_column import KEYWORDS
from strongopf.case.model import Case
from strongopf.case.table_input import as_numbers
from strongopf.errors import CaseError, InputError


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
        numbers = checked_column(case, keyword, values, name.removesuffix("cost"))
        if name == "gencost" and len(numbers):  # `column` is that of a quadratic
            column += int(tables[name][0, col.NCOST]) - 3
        tables[name][: len(numbers), column] = numbers
    try:
        return case.replace(**tables) if tables else case
    except CaseError as error:
        raise InputError(f"with the new {', '.join(given)}: {error}") from None


def _unmasked(values: ArrayLike, keyword: str) -> Floats:
    if np.ma.is_masked(values):  # numpy would quietly use whatever lies under the mask
        raise InputError(f"{keyword} has masked entries; fill them in first")
    return as_numbers(values, keyword)


def checked_column(case: Case, keyword: str, values: ArrayLike, table: str, missing: bool = False) -> Floats:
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
