"""Runs pandapower's own converter, which turns lines, transformers and switches into per-unit branches.

All use of pandapower's private lookups for reading a network is in this file.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf._support.lazy import optional
from strongopf.case import columns as c
from strongopf.errors import CaseError

#: The tables that are left out, under the names that pandapower gives them.
UNMODELLED = (
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"),
    *("bus_dc", "line_dc", "load_dc", "source_dc"),
)
_WINDINGS = ("hv", "mv", "lv")


def require_pandapower(source: str) -> Any:
    return optional("pandapower", f'{source}: reading it needs: pip install "strongopf[pandapower]"')


@dataclass(frozen=True)
class Converted:
    """A copy of a network without its DC lines and costs, and pandapower's tables for it."""

    net: Any
    ppc: Any
    """The rows that are in service and have a path to a slack, with buses numbered from 0."""
    ext_grids: Any
    """The user's index of `net.ext_grid`, which the copy counts from 0."""

    def places(self, buses: Any) -> Ints:
        """The row of each of the user's buses, or -1 for one that is out of service or cut off."""
        rows: Ints = self.net._pd2ppc_lookups["bus"][np.asarray(buses, dtype=np.int64)]
        return np.where(rows < len(self.ppc["bus"]), rows, -1)

    def live(self, table: str) -> Bools:
        """Which of all pandapower's rows of "gen" or "branch" are in `ppc`."""
        on: Bools = self.ppc["internal"][f"{table}_is"]
        return on

    def generators(self) -> list[tuple[str, int]]:
        """The kind and the index of each row of the generator table."""
        elements = []
        for group in self.net._gen_order:
            kind = group.removesuffix("_controllable")
            index = self.ext_grids if kind == "ext_grid" else self.net[kind].index
            elements += [(kind, int(each)) for each in index[self.net._is_elements[group]]]
        return [each for each, on in zip(elements, self.live("gen"), strict=True) if on]

    def branch_labels(self) -> list[str]:
        return [label for label, on in zip(self._all_branches(), self.live("branch"), strict=True) if on]

    def end_shunts(self) -> Floats:
        """Conductance and unequal charging, which pandapower keeps in columns that MATPOWER lacks."""
        g, more_g, more_b = (self._column(key) for key in ("g", "g_asym", "b_asym"))
        shunts = np.zeros((len(g), 4))
        shunts[:, [c.G_FR, c.G_TO, c.B_TO]] = np.column_stack([g, g + more_g, more_b]) / 2
        return shunts

    def one_sided(self) -> Bools:
        """The branches whose series impedance differs by direction."""
        differs: Bools = (self._column("r_asym") != 0) | (self._column("x_asym") != 0)
        return differs

    def _column(self, key: str) -> Floats:
        column: Floats = self.ppc.get(f"branch_{key}", np.zeros(len(self.ppc["branch"]))).real
        return column

    def _all_branches(self) -> Iterator[str]:
        for kind in self.net._pd2ppc_lookups["branch"]:
            index = self.net[kind].index
            if kind == "trafo3w":
                yield from (f"trafo3w {each} {side}" for side in _WINDINGS for each in index)
            else:
                chosen = index[self.net._impedance_bb_switches] if kind == "switch" else index
                yield from (f"{kind} {each}" for each in chosen)


def convert(original: Any, source: str) -> Converted:
    """Prepare a copy of the network as `runopp` does."""
    pandapower = require_pandapower(source)
    from pandapower.converter.pypower import to_ppc

    net = copy.deepcopy(original)
    try:
        for kind in (*UNMODELLED, "dcline", "pwl_cost", "poly_cost"):
            if kind in net:
                net[kind] = net[kind].iloc[:0].copy()
        # Costs are read from the original. With none at all, the converter would log a warning.
        pandapower.create_poly_cost(net, 0, "ext_grid", 0)
        # The converter takes an index of this table for a position.
        net.ext_grid = net.ext_grid.reset_index(drop=True)
        if "controllable" in net.ext_grid:
            net.ext_grid["controllable"] = flags(net.ext_grid, "controllable")
        net.sgen["p_mw"] = within_limits(net.sgen, "p_mw")
        ppc = to_ppc(net, init="flat", mode="opf", voltage_depend_loads=False)
    except Exception as cause:
        raise CaseError(
            f"{source}: pandapower cannot prepare it for an optimal power flow ({type(cause).__name__}: "
            f"{cause}); pandapower.diagnostic(net) may find the cause"
        ) from cause
    return Converted(net, ppc, original.ext_grid.index)


def flags(table: Any, column: str, default: bool = False) -> Bools:
    """A column of yes or no, which may be absent or have gaps."""
    values = np.full(len(table), default)
    if column in table:
        given = table[column].notna().to_numpy()
        values[given] = table[column][given].astype(bool)
    return values


def numbers(table: Any, column: str, default: float = np.nan) -> Floats:
    """A column of numbers, which may be absent or have gaps."""
    values = np.full(len(table), default)
    if column in table:
        given = table[column].notna().to_numpy()
        values[given] = table[column][given].astype(float)
    return values


def within_limits(table: Any, column: str) -> Floats:
    """A set point as `runopp` takes it for an sgen: moved to its limit if it lies beyond."""
    low, high = numbers(table, f"min_{column}", -np.inf), numbers(table, f"max_{column}", np.inf)
    return numbers(table, column).clip(low, high)
