"""The explanation as users get it: in their own bus numbers and units."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Item:
    """A limit or a load that takes part in the conflict, or a group of them of one kind."""

    #: A limit: `vmin`, `vmax`, `pmin`, `pmax`, `qmin`, `qmax`, `capability`, `rating`, `angle` or `current`.
    #: Otherwise `load`, or `imbalance` for power that a bus lacks or cannot get rid of.
    kind: str
    place: str  #: `bus 7`, `generator 2 at bus 5`, `branch 3 (bus 1 to 4)`, `12 more branches`
    sentence: str  #: complete, with the place in it
    share: float  #: from 0 to 1: a limit's weight among the limits, or a load's among the loads
    table: str  #: `bus`, `gen`, `branch`, `dcline` or `storage`
    rows: tuple[int, ...]  #: in that table, counted from 0

    @property
    def is_limit(self) -> bool:
        return self.kind not in ("load", "imbalance")

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"rows": list(self.rows)}


@dataclass(frozen=True)
class Conflict:
    """Load is shed at each bus's own power factor. A figure that was not found is None."""

    summary: str  #: the figures below, in a sentence
    items: tuple[Item, ...]  #: limits, then loads; the heaviest first, and groups last
    shed_mw_at_least: float | None  #: proved: no dispatch exists with less shed
    shed_mw_enough: float | None  #: a dispatch that sheds this much passed the AC equations
    shedding_helps: bool | None  #: False if it is proved that no shedding does; None if not known
    shed_mw_by_bus: dict[int, float]  #: that dispatch's shedding, by bus number
    #: Where load exceeds generation: the limits that would still conflict if no generator had a PMAX.
    behind: tuple[Item, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        shed = self.shed_mw_by_bus
        return asdict(self) | {
            "items": [item.to_dict() for item in self.items],
            "behind": [item.to_dict() for item in self.behind],
            "shed_mw_by_bus": {"id": list(shed), "shed_mw": list(shed.values())},
        }
