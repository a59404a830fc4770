"""Words that results, verdicts and reports share: the user's names for rows, and what a case leaves out."""

from collections.abc import Sequence

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case import Case, Ignored
from strongopf.case import columns as col

#: What a rating limits, by `flow_limit`.
RATINGS = {
    "apparent": "apparent power",
    "real": "real power",
    "current": "current",
    "voltage": "the voltage difference",
}
_NOUNS = {
    "bus": ("bus", "buses"),
    "gen": ("generator", "generators"),
    "branch": ("branch", "branches"),
    "dcline": ("DC line", "DC lines"),
    "storage": ("store", "stores"),
}


def listed(ignored: Sequence[Ignored]) -> str:
    """`storage (1), reserves (2)`."""
    return ", ".join(map(str, ignored))


def doubt(ignored: Sequence[Ignored]) -> str | None:
    """Why a proof that the model has no dispatch does not hold for the user's network; None if it does."""
    powered = [each for each in ignored if each.carries_power]
    if not powered:
        return None
    return (
        "the modelled part of the network has no dispatch, but the whole network may have one, because"
        f" equipment that could carry power is ignored: {listed(powered)}"
    )


def sizes(case: Case) -> str:
    """How many rows of each table are the user's own and in service, and how many are out of service."""
    parts = []
    for table, (one, many) in _NOUNS.items():
        live = case.in_service(table)
        if table in case.labels:
            live = live[np.array([bool(label) for label in case.labels[table]], bool)]
        if len(live):
            off = "" if live.all() else f" (and {(~live).sum():,} out of service)"
            parts.append(f"{live.sum():,} {one if live.sum() == 1 else many}{off}")
    return ", ".join(parts)


def shedding(case: Case, shed_mw: Floats, most: int = 3) -> str:
    """`12.50 MW: 10.00 at bus 7, 2.50 at bus 9`, from a figure for each row of the bus table."""
    rows = np.flatnonzero(shed_mw > 0)
    rows = rows[np.argsort(-shed_mw[rows], kind="stable")]
    if not len(rows):
        return "no load"
    if len(rows) == 1:
        return f"{shed_mw[rows[0]]:,.2f} MW at {name(case, 'bus', int(rows[0]))}"
    named, rest = np.split(rows, [most + (len(rows) == most + 1)])
    parts = [f"{shed_mw[row]:,.2f} at {name(case, 'bus', row)}" for row in named.tolist()]
    parts += [f"{shed_mw[rest].sum():,.2f} at {len(rest):,} more buses"] * bool(len(rest))
    return f"{shed_mw[rows].sum():,.2f} MW: {', '.join(parts)}"


def plural(table: str) -> str:
    return _NOUNS[table][1]


def name(case: Case, table: str, row: int) -> str:
    """`line 12`, `bus 7 (Harbour)`. A bus that a reader added goes by the element that it is part of."""
    label = case.label(table, row)
    if table != "bus":
        return label or f"an auxiliary {_NOUNS[table][0]}"
    if label is not None:
        given = " ".join(case.bus_names[row].split()) if case.bus_names else ""
        return f"{label} ({given})" if given else label
    touching = (case.branch[:, [col.F_BUS, col.T_BUS]] == case.bus[row, col.BUS_I]).any(axis=1)
    owner = next(filter(None, (case.label("branch", int(k)) for k in np.flatnonzero(touching))), None)
    return f"the inner node of {owner}" if owner else "an auxiliary node"


def place(case: Case, table: str, row: int) -> str:
    """A row's name with its buses: `generator 2 at bus 5`, `line 3 (bus 1 to 4)`."""
    own = name(case, table, row)
    if table == "bus":
        return own
    ends = case.bus_index(getattr(case, table)[row, col.ATTACHED[table][1]])
    buses = [label for end in ends.tolist() if (label := case.label("bus", end))]
    if len(buses) == 2:
        return f"{own} ({buses[0]} to {buses[1].removeprefix('bus ')})"
    return f"{own} at {buses[0]}" if buses else own
