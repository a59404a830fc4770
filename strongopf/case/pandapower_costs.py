"""Cost tables from pandapower's poly_cost and pwl_cost."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from strongopf.arrays import Floats
from strongopf.case.columns import POLYNOMIAL, PW_LINEAR
from strongopf.case.tables import pad_rows
from strongopf.errors import CaseError

Rows: TypeAlias = dict[str, dict[int, int]]
"""For each kind of element, the row in our table of each pandapower index."""

CONSUMERS = ("load", "storage")
"""Their power counts as drawn; a generator's row counts it as given."""

_FREE: list[float] = [POLYNOMIAL, 0, 0, 1, 0]


def cost_tables(
    net: Any, rows: Rows, generators: int, notes: list[str], source: str
) -> tuple[Floats | None, Floats | None]:
    """gencost and dclinecost. Each cost is a function of the element's own p_mw or q_mvar."""
    if not len(net.poly_cost) and not len(net.pwl_cost):
        return None, None
    gencost, dclinecost = [_FREE] * (2 * generators), [_FREE] * len(rows["dcline"])
    fixed = set()
    for kind, index, reactive, cost in _costs(net, source):
        row = rows.get(kind, {}).get(index)
        if row is None:
            if kind not in net or index not in net[kind].index or net[kind].in_service[index]:
                fixed.add(f"{kind} {index}")
            continue
        if kind == "dcline" and reactive:
            raise CaseError(f"{source}: the reactive cost of dcline {index} is not modelled; remove it")
        table, row = (dclinecost, row) if kind == "dcline" else (gencost, row + reactive * generators)
        if table[row] is not _FREE:
            raise CaseError(f"{source}: {kind} {index} has two costs; keep one")
        table[row] = cost
    if fixed:
        notes.append(f"ignored the costs of {len(fixed)} elements that are not dispatched, as {min(fixed)}")
    if all(cost is _FREE for cost in gencost[generators:]):
        del gencost[generators:]
    return pad_rows(gencost), pad_rows(dclinecost)


def _costs(net: Any, source: str) -> Iterator[tuple[str, int, bool, list[float]]]:
    """Kind, index, whether reactive, and MATPOWER's row."""
    for cost in net.poly_cost.itertuples():
        sign = -1 if cost.et in CONSUMERS else 1
        active = [cost.cp2_eur_per_mw2, sign * cost.cp1_eur_per_mw, cost.cp0_eur]
        reactive = [cost.cq2_eur_per_mvar2, sign * cost.cq1_eur_per_mvar, cost.cq0_eur]
        for is_reactive, terms in ((False, active), (True, reactive)):
            if any(terms):
                yield cost.et, int(cost.element), is_reactive, [POLYNOMIAL, 0, 0, 3, *terms]
    for cost in net.pwl_cost.itertuples():
        if not len(cost.points) or any(left[1] != right[0] for left, right in pairwise(cost.points)):
            raise CaseError(
                f"{source}: the pwl_cost of {cost.et} {cost.element} has a gap; "
                "start each segment where the one before ends"
            )
        starts, ends, slopes = np.array(cost.points, dtype=np.float64).T
        power = np.append(starts[0], ends)
        total = np.cumsum(np.append(starts[0] * slopes[0], (ends - starts) * slopes))
        points = (
            np.column_stack([-power, total])[::-1]
            if cost.et in CONSUMERS
            else np.column_stack([power, total])
        )
        yield cost.et, int(cost.element), cost.power_type == "q", [PW_LINEAR, 0, 0, len(power), *points.flat]
