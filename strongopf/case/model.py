"""The Case: contents that were checked when it was made, and cannot change."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strongopf.case import columns as c
from strongopf.case.checks.advice import advise
from strongopf.case.checks.validation import check_buses, check_case
from strongopf.case.contents import Contents
from strongopf.case.ignored import ignored_in
from strongopf.case.table_input import ALL_TABLES, as_numbers, as_table
from strongopf.errors import CaseError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Case(Contents):
    """A power network. It is valid and immutable; `strongopf.case.columns` names the columns."""

    def __post_init__(self) -> None:
        names = "base_mva", "bus_names", "labels", "ignored", *ALL_TABLES
        self._adopt({name: getattr(self, name) for name in names})
        check_case(self)

    @classmethod
    def from_arrays(
        cls, *, name: str = "arrays", base_mva: float = 100.0, load_box: bool = False, **arrays: ArrayLike
    ) -> "Case":
        """A case from one array for each quantity: `pd_mw=`, `from_bus=`, `x_pu=`, `pmax_mw=`...

        `strongopf.case.by_column.KEYWORDS` lists the keywords with their defaults.
        """
        from strongopf.case.by_column import tables_from_columns

        tables = tables_from_columns(arrays, name)
        return cls(name=name, source=name, base_mva=base_mva, load_box=load_box, **tables)

    def with_storage(self, **arrays: ArrayLike) -> "Case":
        """A copy with more stores, by the keywords of `from_arrays`: `storage_bus=`, `energy_mwh=`..."""
        from strongopf.case.by_column import storage_from_columns

        added, labels, links = storage_from_columns(arrays, self.source), dict(self.labels), self.storage_gen
        if "storage" in labels:
            labels["storage"] += tuple(f"store {len(self.storage) + k + 1}" for k in range(len(added)))
        return self.replace(
            storage=np.vstack([self.storage[:, : added.shape[1]], added]),
            storage_gen=None if links is None else np.pad(links, ((0, len(added)), (0, 0))),
            labels=labels,
        )

    def replace(self, **changes: Any) -> "Case":
        """A validated copy with other tables, or other values of any field."""
        if unknown := changes.keys() - {each.name for each in fields(self)}:
            raise CaseError(f"a case has no {min(unknown)!r}; its tables are {', '.join(ALL_TABLES)}")
        if "extras" in changes and "ignored" not in changes:
            evident = ignored_in(self.extras)
            changes["ignored"] = [each for each in self.ignored if each not in evident]
        changed = copy.copy(self)
        changed._adopt(changes)
        identity = np.s_[:, : c.BUS_TYPE + 1]
        # New loads are the common change, and cannot make a generator or a branch wrong.
        if changes.keys() == {"bus"} and np.array_equal(changed.bus[identity], self.bus[identity]):
            check_buses(changed)
        else:
            check_case(changed)
        return changed

    def to_dict(self) -> dict[str, Any]:
        """A PYPOWER dict of writable copies, with every field that the input held.

        Other tools know no `branch_shunt`, so here the bus table includes it, and `load` takes it out again.
        """
        struct: dict[str, Any] = {"version": "2", "baseMVA": self.base_mva}
        for name in ALL_TABLES:
            table = getattr(self, name)
            if table is not None and (len(table) or name not in ("dcline", "storage")):
                struct[name] = table.copy()
        if self.branch_shunt is not None:
            struct["bus"][:, [c.GS, c.BS]] += self.branch_shunts_by_bus()
        if self.bus_names is not None:
            struct["bus_name"] = list(self.bus_names)
        return struct | copy.deepcopy(dict(self.extras))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What was ignored or assumed, in sentences for the user."""
        return (*self.notes, *advise(self))

    def _adopt(self, values: Mapping[str, Any]) -> None:
        """Set fields, while the case is still being made, to copies of our own."""
        for name, value in values.items():
            if name in ALL_TABLES:
                value = as_table(name, value, self.source)
            elif name == "base_mva":
                number = as_numbers(value, f"{self.source}: baseMVA")
                if number.size != 1 or not 0 < number.item() < np.inf:
                    raise CaseError(f"{self.source}: baseMVA must be one positive number, such as 100")
                value = number.item()
            elif name == "bus_names" and value is not None:
                value = tuple(map(str, value))
            elif name == "labels":
                value = {table: tuple(rows) for table, rows in (value or {}).items()}
            elif name == "ignored":
                value = tuple(dict.fromkeys((*value, *ignored_in(values.get("extras", self.extras)))))
            object.__setattr__(self, name, value)
        lines = {
            name: rows
            for name, rows in self.lines.items()
            if getattr(self, name) is not None and len(getattr(self, name)) == len(rows)
        }
        object.__setattr__(self, "lines", lines)
        # Names that were not given anew cannot follow a table that has gained or lost rows.
        if self.labels and "labels" not in values:
            fitting = {
                name: rows for name, rows in self.labels.items() if len(getattr(self, name)) == len(rows)
            }
            object.__setattr__(self, "labels", fitting)
        self.__dict__.pop("warnings", None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling makes arrays writable again.
        self.__dict__.update({"labels": {}, "storage": np.zeros((0, 17)), **state})
        for name in ALL_TABLES:
            if state.get(name) is not None:
                state[name].flags.writeable = False

    def __repr__(self) -> str:
        return (
            f"<Case {self.name}: {len(self.bus)} buses, {len(self.gen)} generators, "
            f"{len(self.branch)} branches>"
        )
