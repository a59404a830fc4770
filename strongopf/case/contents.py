"""What a case holds, and how to find a row in it. The checks read this; `Case` adds them to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.case import columns as c
from strongopf.case.ignored import Ignored
from strongopf.case.table_input import as_numbers
from strongopf.errors import CaseError

_ROW_WORDS = {
    "bus": "bus row",
    "gen": "generator",
    "branch": "branch",
    "dcline": "DC line",
    "storage": "store",
}


@dataclass(frozen=True, init=False, eq=False, repr=False, kw_only=True)
class Contents:
    """MATPOWER's tables, in MW and in the order of the file, and what other formats add to them."""

    name: str = "case"
    source: str = "case"
    """The file as the user named it, for messages."""
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats | None = None
    """A row for each generator, then perhaps as many again for reactive power."""
    dcline: Floats = field(default_factory=lambda: np.zeros((0, 17)))
    dclinecost: Floats | None = None
    branch_shunt: Floats | None = None
    """For each branch G_FR, B_FR, G_TO, B_TO: the admittance at its two ends besides BR_B/2, in per unit.

    Like BR_B it lies behind the tap, counts in the branch's flow and rating, and leaves service with the
    branch. The bus table does not include it.
    """
    branch_box: Floats | None = None
    """One column: the most |P| in MW, and the most |Q| in MVAr, at either end of each branch; 0 for none."""
    storage: Floats = field(default_factory=lambda: np.zeros((0, 17)))
    """PowerModels' table of stores, in MW and MWh."""
    storage_gen: Floats | None = None
    """For each store GEN and RESERVE. If GEN is not 0, the store's power is that of this generator, counted
    from 1, and it has no converter. RESERVE is the least energy that it may hold, in MWh.
    """
    switches: tuple[int, ...] = ()
    """The rows of `branch` that are closed switches, as long as their impedance is `columns.SWITCH_X`."""
    bus_names: tuple[str, ...] | None = None
    labels: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)
    """For some tables, the user's own name of each row. None or "" marks a row that a reader added."""
    flow_limit: str = "apparent"
    """What the ratings limit, unless a solve is told otherwise."""
    ignored: tuple[Ignored, ...] = ()
    """What the input holds and the model leaves out. What is evident from `extras` is added by itself."""
    load_box: bool = False
    """Dispatchable loads move freely within their limits, not at constant power factor."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """Every other field of the input, kept for the writers. A cell array is an object array."""
    header: str = ""
    """The comment at the top of a .m file, which carries its credits and licence."""
    notes: tuple[str, ...] = ()
    """What the reader assumed."""
    lines: Mapping[str, Ints] = field(default_factory=dict)
    """For each table that was written out in a file, the line of each row."""

    @property
    def period_hours(self) -> float:
        """How long a store must keep up its power: PowerModels' `time_elapsed`, or 1. NaN if unreadable."""
        hours = np.asarray(self.extras.get("time_elapsed", 1.0), object)
        return float(hours.item()) if hours.size == 1 and isinstance(hours.item(), Real) else np.nan

    @property
    def reserves_mwh(self) -> Floats:
        """The least energy that each store may hold."""
        return np.zeros(len(self.storage)) if self.storage_gen is None else self.storage_gen[:, c.ST_RESERVE]

    def where(self, table: str, row: int) -> str:
        """The place of a row (counted from 0) for a message: `grid.m:212: branch 17`, `grid.m:9: bus 300`."""
        lines = self.lines.get(table)
        place = self.source if lines is None else f"{self.source}:{lines[row]}"
        # The labels may be at fault themselves, while the case is being checked.
        if row < len(labels := self.labels.get(table, ())) and labels[row]:
            return f"{place}: {labels[row]}"
        if table == "bus" and float(number := self.bus[row, c.BUS_I]).is_integer():
            return f"{place}: bus {number:.16g}"
        return f"{place}: {_ROW_WORDS.get(table, f'{table} row')} {row + 1}"

    def label(self, table: str, row: int) -> str | None:
        """The user's name for a row (counted from 0), such as `line 12`; None for a row that a reader added.

        A table without `labels` has MATPOWER's names: `bus 300`, `generator 2`, `branch 17`.
        """
        if table in self.labels:
            return self.labels[table][row] or None
        if table == "bus":
            return f"bus {self.bus[row, c.BUS_I]:.16g}"
        return f"{_ROW_WORDS.get(table, f'{table} row')} {row + 1}"

    def branch_shunts_by_bus(self) -> Floats:
        """The `branch_shunt` of the branches in service, as a GS and a BS for each bus."""
        total = np.zeros((len(self.bus), 2))
        if self.branch_shunt is not None:
            on = self.in_service("branch")
            branch, shunt = self.branch[on], self.branch_shunt[on] * self.base_mva
            tap = np.where(branch[:, [c.TAP]] == 0, 1, branch[:, [c.TAP]])
            np.add.at(total, self.bus_index(branch[:, c.F_BUS]), shunt[:, [c.G_FR, c.B_FR]] / tap**2)
            np.add.at(total, self.bus_index(branch[:, c.T_BUS]), shunt[:, [c.G_TO, c.B_TO]])
        return total

    def bus_index(self, ids: ArrayLike) -> Ints:
        """The row of each bus number."""
        rows = self.find_buses(ids)
        if np.any(rows < 0):
            raise CaseError(f"{self.source}: there is no bus {np.asarray(ids)[rows < 0].flat[0]:.16g}")
        return rows

    def find_buses(self, ids: ArrayLike) -> Ints:
        """The row of each bus number, or -1 where there is no such bus."""
        wanted = as_numbers(ids, "a list of bus numbers")
        order = np.argsort(self.bus[:, c.BUS_I], kind="stable")
        numbers = self.bus[order, c.BUS_I]
        places = np.searchsorted(numbers, wanted).clip(max=len(order) - 1)
        return np.where(numbers[places] == wanted, order[places], -1)

    def in_service(self, table: str) -> Bools:
        """Which rows of "bus", "gen", "branch", "dcline" or "storage" are on and touch no bus of type 4."""
        live: Bools = self.bus[:, c.BUS_TYPE] != c.ISOLATED
        if table == "bus":
            return live
        status, ends = c.ATTACHED[table]
        rows = getattr(self, table)
        on: Bools = rows[:, status] > 0
        return on if live.all() else on & live[self.bus_index(rows[:, ends])].all(axis=1)
