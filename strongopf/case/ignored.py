"""What a case's input holds and the model leaves out."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np


@dataclass(frozen=True)
class Ignored:
    """One kind of equipment, or of addition to the problem, that is in the input and is not modelled."""

    kind: str  #: such as "storage" or "DC grid converters"
    count: int
    carries_power: bool  #: some of it is in service, and could carry or supply power

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        return f"{self.kind} ({self.count})"


class _Kind(NamedTuple):
    """`fields` hold one item in each row or entry. `status` is their column that is 0 when out of service."""

    name: str
    fields: tuple[str, ...]
    powered: bool
    status: int | None = None


# Whatever can only forbid or price a dispatch is not `powered`: leaving it out keeps a case feasible.
_KINDS = (
    _Kind("storage", ("storage",), True, 16),
    _Kind("storage", ("iess",), True),
    _Kind("switches", ("switch",), True),
    _Kind("DC grid buses", ("busdc", "dcbus"), False),
    _Kind("DC grid converters", ("convdc", "dcconv"), True, 21),
    _Kind("DC grid branches", ("branchdc", "dcbranch"), False),
    _Kind("candidate branches", ("ne_branch", "branchdc_ne", "convdc_ne"), True),
    _Kind("phase-shifting transformers", ("pst",), True),
    _Kind("three-phase elements", ("gen3p", "load3p", "line3p", "xfmr3p", "shunt3p", "buslink"), True),
    _Kind("three-phase elements", ("bus3p",), False),
    _Kind("soft limits", ("softlims",), True),
    _Kind("user constraints (A, u)", ("A",), False),
    _Kind("user constraints", ("user_constraints",), False),
    _Kind("user costs", ("N",), False),
    _Kind("user variables", ("z0",), False),
    _Kind("callbacks", ("userfcn",), False),
    _Kind("reserves", ("reserves",), False),
    _Kind("interface limits", ("if",), False),
)
#: Every field that `ignored_in` reads, and the settings that mean nothing without one of those.
KNOWN_FIELDS = frozenset(
    {name for kind in _KINDS for name in kind.fields}
    | {"l", "u", "Cw", "H", "fparm", "zl", "zu", "dcpol", "lc", "time_elapsed", "busdc_ne"}
)


def ignored_in(extras: Mapping[str, Any]) -> tuple[Ignored, ...]:
    """What the fields of a MATPOWER or PowerModels case hold besides the tables that are modelled."""
    found: dict[str, Ignored] = {}
    for kind in _KINDS:
        for name in kind.fields:
            value = extras.get(name)
            if name == "switch" and _all_open(value):  # the readers turn the closed ones into branches
                continue
            if states := _in_service(value, kind.status):
                earlier = found.get(kind.name, Ignored(kind.name, 0, False))
                powered = earlier.carries_power or (kind.powered and any(states))
                found[kind.name] = Ignored(kind.name, earlier.count + len(states), powered)
    return tuple(found.values())


def _in_service(value: Any, column: int | None) -> list[bool]:
    """For each item in a field, whether it may be in service. One whose status is not plain may be."""
    if isinstance(value, Mapping):
        if all(isinstance(item, Mapping) for item in value.values()):
            return [not _is_zero(item.get("status")) for item in value.values()]
        return [True]
    if hasattr(value, "toarray"):
        return [True] * int(value.shape[0])
    if value is None:
        return []
    table = np.atleast_2d(np.asarray(value, dtype=object))
    if column is None or table.shape[1] <= column:
        return [True] * (len(table) if table.size else 0)
    return [not _is_zero(status) for status in table[:, column]]


def _all_open(switch: Any) -> bool:
    """Whether it is PowerModels' table, with a 0 for the state or the status in each row."""
    is_table = isinstance(switch, np.ndarray) and switch.dtype == np.float64 and switch.shape[1:] >= (7,)
    return is_table and bool((switch[:, [4, 6]] == 0).any(axis=1).all())


def _is_zero(status: object) -> bool:
    return isinstance(status, int | float | np.number) and bool(status == 0)
