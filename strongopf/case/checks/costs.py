"""Checks on the cost tables: polynomials, and piecewise linear curves."""

from collections.abc import Iterator

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf.case.checks.rows import Rows
from strongopf.case.columns import COST, MODEL, NCOST, POLYNOMIAL, PW_LINEAR
from strongopf.case.contents import Contents
from strongopf.case.max_sizes import MAX_DEGREE
from strongopf.errors import CaseError

# A fall in slope below this share of the slope comes from printing the points to a few digits.
_ROUNDED_SLOPE = 1e-3


def check_costs(case: Contents) -> None:
    """Raise CaseError unless each cost of a generator or DC line in service can be modelled."""
    count = len(case.gen)
    if case.gencost is not None and len(case.gencost) not in (count, 2 * count):
        raise CaseError(
            f"{case.source}: gencost has {len(case.gencost)} rows for {count} generators; give one row "
            f"for each, in or out of service, or {2 * count} rows to price reactive power too"
        )
    if case.dclinecost is not None and len(case.dclinecost) != len(case.dcline):
        raise CaseError(
            f"{case.source}: dclinecost has {len(case.dclinecost)} rows for {len(case.dcline)} DC lines; "
            "give one row for each"
        )
    for rows in _cost_rows(case):
        _check_layout(rows)
        x, y, real = _segments(rows.table)
        repeated = (x[:, 1:] == x[:, :-1]) & (y[:, 1:] == y[:, :-1])
        rows.refuse(
            (real & ~repeated & ~(x[:, 1:] > x[:, :-1])).any(axis=1),
            "has piecewise points whose power does not increase; list them as p1 c1 p2 c2 ... with p1 < p2",
        )


def odd_curves(case: Contents) -> Iterator[str]:
    """Warnings of piecewise costs that repeat a point, or are concave beyond rounding."""
    for rows in _cost_rows(case):
        x, y, real = _segments(rows.table)
        with np.errstate(all="ignore"):
            repeated = real & (np.diff(x) == 0)
            slope = np.diff(y) / np.diff(x)
            for gap in np.flatnonzero(repeated[:, 1:].any(axis=0)) + 1:
                slope[:, gap] = np.where(repeated[:, gap], slope[:, gap - 1], slope[:, gap])
            falls = np.diff(slope) < -_ROUNDED_SLOPE * np.abs(slope[:, 1:])
        if warning := rows.describe(
            repeated.any(axis=1), "repeats a point of its piecewise cost; the point is counted once"
        ):
            yield warning
        if warning := rows.describe(
            (falls & real[:, 1:]).any(axis=1),
            "is a piecewise cost that is not convex; as in MATPOWER, the largest of its segments' lines "
            "is used, which lies above some of its points",
        ):
            yield warning


def _cost_rows(case: Contents) -> Iterator[Rows]:
    for name, owner in (("gencost", "gen"), ("dclinecost", "dcline")):
        if (table := getattr(case, name)) is not None:
            on = case.in_service(owner)
            yield Rows(case, name, np.tile(on, len(table) // len(on)))


def _check_layout(rows: Rows) -> None:
    model, count, data = rows.table[:, MODEL], rows.table[:, NCOST], rows.table[:, COST:]
    piecewise = model == PW_LINEAR
    rows.refuse_value(~piecewise & (model != POLYNOMIAL), MODEL, "use 1 (piecewise linear) or 2 (polynomial)")
    rows.refuse_value(~((count >= 0) & (count == np.floor(count))), NCOST, "give a count of terms or points")
    rows.refuse_value(piecewise & (count < 2), NCOST, "a piecewise cost needs at least two points")
    room = np.where(piecewise, data.shape[1] // 2, data.shape[1])
    rows.refuse_value(
        count > room, NCOST, f"only {data.shape[1]} numbers follow it, so correct NCOST or add the rest"
    )
    rows.refuse(
        ~piecewise & ((count[:, None] - 1 - np.arange(data.shape[1]) > MAX_DEGREE) & (data != 0)).any(axis=1),
        f"is a polynomial of a degree above {MAX_DEGREE}; for the points of a piecewise cost, set MODEL to 1",
    )
    used = np.arange(data.shape[1]) // np.where(piecewise, 2, 1)[:, None] < count[:, None]
    rows.refuse((used & ~np.isfinite(data)).any(axis=1), "has NaN or Inf in its cost; give finite numbers")


def _segments(table: Floats) -> tuple[Floats, Floats, Bools]:
    """The points' power and cost, and which gaps between neighbours are segments of a piecewise cost."""
    y = table[:, COST + 1 :: 2]
    x = table[:, COST::2][:, : y.shape[1]]
    real = (table[:, [MODEL]] == PW_LINEAR) & (np.arange(1, y.shape[1]) < table[:, [NCOST]])
    return x, y, real
