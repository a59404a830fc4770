"""How release 0.1 read a pandapower network. A batch that it began is known by the bits of those tables.

It kept the voltage limits that pandapower invents for a star point or behind an open switch, let a bus's
limits cut into the narrow range of a set point, and started an sgen at a p_mw beyond its limits.
"""

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case.model import Case
from strongopf.errors import CaseError

#: Among the case's `extras["pandapower"]`: a row of (table, row, column, now, then) for each differing entry.
KEY = "earlier"
_TABLES = ("bus", "gen")


def differences(now: tuple[Floats, Floats], then: tuple[Floats, Floats]) -> Floats:
    """Between two readings of the bus and generator tables."""
    found = []
    for table, (new, old) in enumerate(zip(now, then, strict=True)):
        at = np.nonzero((new != old) & ~np.isnan(old))
        found.append(np.column_stack([np.full(len(at[0]), table), *at, new[at], old[at]]))
    return np.vstack(found)


def as_read_earlier(case: Case) -> Case | None:
    """None if that reading was the same or a refusal, or if an entry in which it differed has been edited."""
    tables = {name: getattr(case, name).copy() for name in _TABLES}
    try:
        for table, row, column, now, then in case.extras["pandapower"][KEY]:
            entries, at = tables[_TABLES[int(table)]], (int(row), int(column))
            if entries[at] != now:
                return None
            entries[at] = then
        return case.replace(**tables)
    except (
        LookupError,
        TypeError,
        ValueError,
        OverflowError,
        CaseError,
    ):  # a file's extras may hold anything
        return None
