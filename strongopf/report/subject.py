"""What the parts of a report share: a result beside its network, with names and units."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Array, Bools, Ints
from strongopf.case import Case, wording
from strongopf.network import Network, build_network
from strongopf.network.converters import behind_converters, hosts, with_inner_rows
from strongopf.network.dispatch import Point
from strongopf.report.answer import Answer


class Units(NamedTuple):
    noun: str
    total: str
    price: str


UNITS = {
    "cost": Units("cost", "$/h", "$/MWh"),
    "losses": Units("losses", "MW", "MW generated per MW of load"),
}


@dataclass(frozen=True)
class Subject:
    """Throughout the report, buses, branches and generators go by their place in `network`."""

    result: Answer

    @cached_property
    def network(self) -> Network:
        result = self.result
        return build_network(result.case, result.flow_limit, result.objective, result.shed_price)

    @cached_property
    def named(self) -> Case:
        """The case that names the network's rows, those of stores' converters too."""
        return with_inner_rows(self.result.case, self.network)

    @property
    def units(self) -> Units:
        return UNITS[self.result.objective]

    @property
    def dispatched(self) -> bool:
        return self.result.upper_bound is not None

    def rows(self, table: str) -> Ints:
        """The rows of one of the case's tables that are in service."""
        network = self.network
        return {
            "bus": network.buses.rows,
            "branch": network.branches.rows,
            "gen": network.controls.gen_rows,
            "dcline": network.controls.dcline_rows,
            "storage": network.controls.store_rows,
        }[table]

    def column(self, table: str, name: str) -> Array:
        """A column of the result, for the rows in service. A converter has the figures of its bus."""
        values, rows = getattr(self.result, table)[name], self.rows(table)
        inner = rows >= len(values)
        if not inner.any():
            return np.asarray(values[rows])
        if table == "bus" and not name.startswith(("mu_", "shed_")):
            return np.asarray(values[rows[hosts(self.network, len(values))]])
        return np.append(values[rows[~inner]], np.full(inner.sum(), 0.0 if table == "bus" else np.nan))

    @cached_property
    def point(self) -> Point:
        """The dispatch in per unit again."""
        column, controls = self.column, self.network.controls
        real = column("gen", "pg_mw"), -column("dcline", "pf_mw"), column("dcline", "pt_mw")
        reactive = column("gen", "qg_mvar"), column("dcline", "qf_mvar"), column("dcline", "qt_mvar")
        shed = [
            self.result.bus.get(name, np.zeros(0))[controls.shed_rows] for name in ("shed_mw", "shed_mvar")
        ]
        vm, va, base = column("bus", "vm"), np.radians(column("bus", "va_deg")), self.network.base_mva
        drawn = np.nan_to_num(self.result.storage["ps_mw"] + 1j * self.result.storage["qs_mvar"]) / base
        change, stored = behind_converters(self.result.case, self.network, vm * np.exp(1j * va), drawn)
        y = (
            np.concatenate([*real, stored.real * base, shed[0], *reactive, stored.imag * base, shed[1]])
            / base
        )
        y = controls.epigraphs(np.pad(y, (0, len(controls) - len(y))))
        return Point(vm * np.abs(change), va + np.angle(change), y)

    @property
    def unit_buses(self) -> Ints:
        """The bus of each generator, of each DC line's from end, of each to end, and of each load to shed."""
        return self.network.controls.balance[: self.network.controls.units]

    @property
    def gen_buses(self) -> Ints:
        return self.unit_buses[: len(self.network.controls.gen_rows)]

    @property
    def dcline_ends(self) -> Ints:
        return self.unit_buses[len(self.gen_buses) :][: 2 * len(self.rows("dcline"))].reshape(2, -1)

    @property
    def store_buses(self) -> Ints:
        host = hosts(self.network, len(self.result.case.bus))
        return host[self.unit_buses[self.network.controls.stores]]

    @cached_property
    def auxiliary(self) -> Bools:
        """The buses that a reader added. They are the inside of some element, and are not shown as buses."""
        labels = self.named.labels.get("bus")
        return np.array([labels is not None and not labels[row] for row in self.rows("bus").tolist()], bool)

    @cached_property
    def ids(self) -> list[str]:
        """Each bus's number; empty for an auxiliary one."""
        numbers = self.column("bus", "id").tolist()
        return ["" if hidden else str(number) for number, hidden in zip(numbers, self.auxiliary, strict=True)]

    @cached_property
    def bus_labels(self) -> list[str]:
        """Each bus's number, and its name if it has one."""
        return [
            "inner node" if hidden else self.bus_name(bus).removeprefix("bus ")
            for bus, hidden in enumerate(self.auxiliary.tolist())
        ]

    def name(self, table: str, k: int) -> str:
        return wording.name(self.named, table, int(self.rows(table)[k]))

    def bus_name(self, bus: int) -> str:
        return self.name("bus", bus)

    def branch_name(self, branch: int) -> str:
        branches, labels = self.network.branches, self.bus_labels
        return f"{self.name('branch', branch)}: {labels[branches.f[branch]]} – {labels[branches.t[branch]]}"

    def gen_name(self, gen: int) -> str:
        bus = self.gen_buses[gen]
        return self.name("gen", gen) + ("" if self.auxiliary[bus] else f" at {self.bus_name(bus)}")

    def dcline_name(self, line: int) -> str:
        ends = " – ".join(self.bus_labels[bus] for bus in self.dcline_ends[:, line])
        return f"{self.name('dcline', line)}: {ends}"
