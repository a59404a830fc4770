"""Cost tables from pandapower's poly_cost and pwl_cost."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case.columns import POLYNOMIAL, PW_LINEAR
from strongopf.case.table_input import pad_rows
from strongopf.errors import CaseError

CONSUMERS = ("load", "storage")
"""Their power counts as drawn; a generator's row counts it as given."""


class Priced(NamedTuple):
    """An element's row in our table. Its power in pandapower's sense is `scale`·(our power) + `offset`."""

    row: int
    scale: float = 1.0
    offset: float = 0.0


Elements: TypeAlias = Mapping[tuple[str, int], Priced]
"""What is dispatched, by pandapower's kind and index."""

_FREE: list[float] = [POLYNOMIAL, 0, 0, 1, 0]


def cost_tables(net: Any, elements: Elements, source: str) -> tuple[Floats | None, Floats | None]:
    """gencost and dclinecost. Each cost is a function of the element's own p_mw, q_mvar or p_from_mw."""
    if not len(net.poly_cost) and not len(net.pwl_cost):
        return None, None
    lines = sum(kind == "dcline" for kind, _ in elements)
    generators = len(elements) - lines
    gencost, dclinecost = [_FREE] * (2 * generators), [_FREE] * lines
    for kind, index, reactive, cost in _costs(net, elements, source):
        if kind == "dcline" and reactive:
            raise CaseError(f"{source}: the reactive cost of dcline {index} is not modelled; remove it")
        row = elements[kind, index].row
        table, row = (dclinecost, row) if kind == "dcline" else (gencost, row + reactive * generators)
        if table[row] is not _FREE:
            raise CaseError(f"{source}: {kind} {index} has two costs; keep one")
        table[row] = cost
    if all(cost is _FREE for cost in gencost[generators:]):
        del gencost[generators:]
    return pad_rows(gencost), pad_rows(dclinecost)


def cost_remarks(net: Any, elements: Elements) -> Iterator[str]:
    """Which costs are not used, and where ours differ from those of `runopp`."""
    fixed, negated, mirrored, constant = [], [], [], []
    for cost in (*net.poly_cost.itertuples(), *net.pwl_cost.itertuples()):
        kind, index = cost.et, int(cost.element)
        name, flipped = f"{kind} {index}", kind in (*CONSUMERS, "dcline")
        if (kind, index) not in elements:
            if kind not in net or index not in net[kind].index or net[kind].in_service[index]:
                fixed.append(name)
        elif hasattr(cost, "points"):
            if flipped and len({slope for _, _, slope in cost.points}) > 1:
                mirrored.append(name)
        elif flipped and (cost.cp0_eur or cost.cp2_eur_per_mw2 or cost.cq0_eur or cost.cq2_eur_per_mvar2):
            negated.append(name)
        elif len(net.pwl_cost) and (cost.cp0_eur or cost.cq0_eur or cost.cq1_eur_per_mvar):
            constant.append(name)
    for names, text in (
        (fixed, "the cost of {} is not counted, because it is not dispatched"),
        (
            negated,
            "the cost of {} differs from runopp's: here it is cp0 + cp1·p + cp2·p², while runopp negates "
            "cp0 and cp2 (and cq0 and cq2); negate them yourself to get runopp's cost",
        ),
        (
            mirrored,
            "the cost of {} differs from runopp's: here the points of its pwl_cost are values of its own "
            "power, while runopp places them at minus that power",
        ),
        (constant, "the cost of {} differs from runopp's, which keeps only cp1 once there is a pwl_cost"),
    ):
        if names:
            yield text.format(names[0] + (f" (and {len(names) - 1} more like it)" if names[1:] else ""))


def _costs(net: Any, elements: Elements, source: str) -> Iterator[tuple[str, int, bool, list[float]]]:
    """Kind, index, whether reactive, and MATPOWER's row."""
    for cost in net.poly_cost.itertuples():
        if (element := elements.get((cost.et, int(cost.element)))) is None:
            continue
        _, scale, offset = element
        active = cost.cp2_eur_per_mw2, cost.cp1_eur_per_mw, cost.cp0_eur
        reactive = cost.cq2_eur_per_mvar2, cost.cq1_eur_per_mvar, cost.cq0_eur
        for is_reactive, (c2, c1, c0) in ((False, active), (True, reactive)):
            if c2 or c1 or c0:
                terms = c2 * scale**2, (c1 + 2 * c2 * offset) * scale, c0 + (c1 + c2 * offset) * offset
                yield cost.et, int(cost.element), is_reactive, [POLYNOMIAL, 0, 0, 3, *terms]
    for cost in net.pwl_cost.itertuples():
        if (element := elements.get((cost.et, int(cost.element)))) is not None:
            starts, ends, slopes = _segments(
                cost.points, f"{source}: the pwl_cost of {cost.et} {cost.element}"
            )
            power = (np.append(starts[0], ends) - element.offset) / element.scale
            total = np.cumsum(np.append(starts[0] * slopes[0], (ends - starts) * slopes))
            points = np.column_stack([power, total])[np.argsort(power)]
            row = [PW_LINEAR, 0, 0, len(power), *points.flat]
            yield cost.et, int(cost.element), cost.power_type == "q", row


def _segments(points: Any, what: str) -> Floats:
    """The starts, the ends and the slopes."""
    try:
        segments = np.array(points, dtype=np.float64)
    except (TypeError, ValueError):
        segments = np.zeros(0)
    if segments.shape[1:] != (3,) or not np.isfinite(segments).all():
        raise CaseError(f"{what} is not a list of [start, end, slope] with finite numbers; correct it")
    if any(left[1] != right[0] for left, right in pairwise(segments)):
        raise CaseError(f"{what} has a gap; start each segment where the one before ends")
    if (segments[:, 1] < segments[:, 0]).any():
        raise CaseError(f"{what} has a segment that ends below its start; list them by rising power")
    return segments.T
