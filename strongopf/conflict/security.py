"""What a result says about outages: each one's fate, and the whole."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from strongopf._support.arrays import Floats
from strongopf._support.sheet import as_text
from strongopf.conflict.model import Item

#: Each status, and its words after a count.
STATUSES = {
    "survived": "survived",
    "binding": "binding",
    "failed": "failed",
    "conflict": "in conflict",
    "splits": "split the network",
    "unsolvable": "proved unsolvable",
    "undecided": "undecided",
}
SET_ASIDE = ("splits", "unsolvable")
CSV_HEADER = "outage,branch_out,gen_out,status,shortfall_mva,room_price,limits"


@dataclass(frozen=True, eq=False)
class Contingency:
    """One outage. A figure that does not exist is None."""

    name: str
    branches: tuple[int, ...]  #: rows of the case, counted from 0
    generators: tuple[int, ...]
    status: str  #: one of STATUSES
    #: How badly the plain dispatch fails it: the least MW plus MVAr that buses would lack, or have too much.
    shortfall_mva: float | None = None
    room_price: float | None = None  #: if it is binding, the saving from one more MW of room for every unit
    redispatch_mw: Floats | None = None  #: if it is binding, each generator's move; NaN if out of service
    limits: tuple[Item, ...] = ()  #: that bind after it, or that make it fail; the heaviest first

    def to_dict(self) -> dict[str, Any]:
        moves = self.redispatch_mw
        return vars(self) | {
            "branches": list(self.branches),
            "generators": list(self.generators),
            "redispatch_mw": None if moves is None else [None if np.isnan(x) else x for x in moves.tolist()],
            "limits": [item.to_dict() for item in self.limits],
        }


@dataclass(frozen=True)
class Security:
    """The verdict on all outages."""

    secure: bool  #: the dispatch survives every outage that is not set aside
    screened: bool  #: the outages were only checked, and had no say in the dispatch or the bound
    redispatch: float | None  #: in percent, if it was given
    outage_rating: str  #: `A`, `B` or `C`: the column of the ratings that hold after an outage
    plain_cost: float | None  #: of the dispatch that ignores outages
    price: float | None  #: the price of security: what the secure dispatch costs more than that

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def counted(contingencies: Sequence[Contingency], statuses: Sequence[str] = tuple(STATUSES)) -> str:
    """`30 survived, 2 binding, 5 split the network`."""
    counts = Counter(each.status for each in contingencies)
    parts = (f"{counts[status]:,} {STATUSES[status]}" for status in statuses if counts[status])
    return ", ".join(part.replace("split", "splits") if part.startswith("1 ") else part for part in parts)


def worst_first(contingencies: Sequence[Contingency], status: str) -> list[Contingency]:
    """Those of one status: the highest price of room first, and then the largest shortfall."""
    chosen = (each for each in contingencies if each.status == status)
    return sorted(chosen, key=lambda each: (-(each.room_price or 0), -(each.shortfall_mva or 0)))


def as_csv(contingencies: Sequence[Contingency]) -> str:
    """A row for each. Branches and generators are counted from 1, so that it is a list of outages again."""
    lines = [CSV_HEADER]
    for each in contingencies:
        lost = (" ".join(str(row + 1) for row in rows) for rows in (each.branches, each.generators))
        figures = ("" if x is None else f"{x:.6g}" for x in (each.shortfall_mva, each.room_price))
        limits = as_text(" ".join(item.sentence for item in each.limits))
        lines.append(",".join([as_text(each.name), *lost, each.status, *figures, limits]))
    return "\n".join(lines) + "\n"
