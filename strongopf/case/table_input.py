"""Whatever was given as a table becomes a read-only float64 array of the full width."""

from collections.abc import Sequence

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case.columns import ANGMAX, ANGMIN, NAMES
from strongopf.case.max_sizes import MAX_NUMBERS
from strongopf.errors import CaseError

# For each table: the columns it must have, and the width to which it is padded.
_WIDTHS = {
    "bus": (13, 13),
    "gen": (10, 21),
    "branch": (11, 13),
    "gencost": (4, 4),
    "dcline": (17, 17),
    "dclinecost": (4, 4),
    "branch_shunt": (4, 4),
    "branch_box": (1, 1),
    "storage": (17, 17),
    "storage_gen": (2, 2),
}
#: MATPOWER's tables, and those together with our own.
TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")
ALL_TABLES = tuple(_WIDTHS)


def as_numbers(value: object, what: str) -> Floats:
    """A float64 copy of `value`. Text and complex numbers are refused, not converted."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise CaseError(f"{what} has rows of different lengths; give every row the same columns") from None
    if array.dtype.kind not in "fiub":
        raise CaseError(f"{what} must hold real numbers only")
    return np.array(array, dtype=np.float64, order="C")


def as_table(name: str, value: object, source: str) -> Floats | None:
    """Our own padded copy of table `name`. A table that a case may lack is None if it is empty."""
    needed, width = _WIDTHS[name]
    table = np.atleast_2d(as_numbers([] if value is None else value, f"{source}: the {name} table"))
    if table.size == 0:
        if name.endswith(("cost", "shunt", "box", "_gen")):
            return None
        table = np.zeros((0, width))
    if table.ndim != 2:
        raise CaseError(f"{source}: the {name} table has {table.ndim} dimensions; give rows and columns")
    if table.shape[1] < needed:
        raise CaseError(
            f"{source}: the {name} table has {table.shape[1]} columns and needs at least {needed}: "
            + " ".join(NAMES[name][:needed])
        )
    if table.shape[1] < width:
        padded = np.zeros((len(table), width))
        if name == "branch":
            padded[:, [ANGMIN, ANGMAX]] = -360, 360
        padded[:, : table.shape[1]] = table
        table = padded
    table.flags.writeable = False
    return table


def pad_rows(rows: Sequence[Sequence[float]]) -> Floats:
    """Cost rows of different lengths as one table, filled up with zeros."""
    width = max(map(len, rows), default=0)
    if len(rows) * width > MAX_NUMBERS:
        raise CaseError(
            f"the cost table passes the limit of {MAX_NUMBERS:,} numbers; shorten its longest row"
        )
    table = np.zeros((len(rows), width))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table
