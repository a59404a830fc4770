"""Reads the network data of PowerModels.jl, in per unit or in mixed units."""

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case import columns as c
from strongopf.case.formats.storage import with_storage
from strongopf.case.formats.switches import with_switches
from strongopf.case.model import Case
from strongopf.case.table_input import pad_rows
from strongopf.errors import CaseError

_READ = ("bus", "load", "shunt", "gen", "branch", "dcline", "switch", "baseMVA", "per_unit", "multinetwork")
# Fields of a component that PowerModels' standard AC problem leaves out too.
_UNUSED = {"gen": ("pc1", "pc2"), "load": ("dispatchable",)}


class _Components:
    """The components of one kind, in the order of their ids, with powers in MW and angles in degrees."""

    def __init__(self, data: Mapping[str, Any], kind: str, source: str, base_mva: float) -> None:
        group = data.get(kind) or {}
        if not isinstance(group, Mapping) or not all(isinstance(each, Mapping) for each in group.values()):
            raise CaseError(f"{source}: {kind!r} must map each id to an object, as in PowerModels")
        self.ids = sorted(group, key=lambda key: (len(str(key)), str(key)))
        self.items = [group[key] for key in self.ids]
        self.to_mw = base_mva if data["per_unit"] else 1.0
        self._to_degrees = 180 / np.pi if data["per_unit"] else 1.0
        self._place = f"{source}: {kind}"

    def error(self, row: int, message: str) -> CaseError:
        return CaseError(f"{self._place} {self.ids[row]} {message}")

    def get(self, key: str, default: float | None = None, null: float | None = None) -> Floats:
        """A column. Julia writes infinity as null, which `null` restores."""
        values = [item.get(key, default) for item in self.items]
        for row, value in enumerate(values):
            if value is None and null is not None and key in self.items[row]:
                values[row] = null
            elif not isinstance(value, int | float | np.number):
                raise self.error(row, f"needs one number as {key!r}; add or correct it")
        return np.array(values, dtype=np.float64)

    def power(self, key: str, default: float | None = None, null: float | None = None) -> Floats:
        return self.get(key, default, null) * self.to_mw

    def angle(self, key: str, default: float, null: float | None = None) -> Floats:
        return self.get(key, default / self._to_degrees, null) * self._to_degrees


def read_powermodels(data: Mapping[str, Any], *, source: str, **details: Any) -> Case:
    """The case that PowerModels' AC optimal power flow solves. `details` are further fields of the Case."""
    if data.get("multinetwork") or "nw" in data or "conductors" in data:
        raise CaseError(f"{source}: holds several networks or phases; export one single-phase network")
    base = data.get("baseMVA")
    if not isinstance(data.get("per_unit"), bool) or not isinstance(base, int | float) or not 0 < base < inf:
        raise CaseError(f"{source}: needs per_unit (true or false) and a positive baseMVA to tell its units")
    parts = {kind: _Components(data, kind, source, base) for kind in _READ[:7]}
    names = [item.get("name", item.get("bus_name")) for item in parts["bus"].items]
    with np.errstate(all="ignore"):
        case = Case(
            source=source,
            base_mva=base,
            bus=_buses(parts["bus"]),
            gen=_generators(parts["gen"], base),
            branch=_branches(parts["branch"]),
            branch_shunt=_end_shunts(parts["branch"]),
            gencost=_costs(parts["gen"]),
            dcline=_dc_lines(parts["dcline"]),
            dclinecost=_costs(parts["dcline"]),
            bus_names=tuple(name or "" for name in names) if any(names) else None,
            extras={key: value for key, value in data.items() if key not in _READ and _is_filled(value)},
            notes=tuple(
                f"{source}: ignored {key!r} of each {kind}, as PowerModels' AC problem does"
                for kind, keys in _UNUSED.items()
                for key in keys
                if any(item.get(key) for item in parts[kind].items)
            ),
            **{"load_box": True, **details},
        )
        bus, notes = _with_loads_and_shunts(case, parts), case.notes
        held = bus[:, c.BUS_TYPE] == c.REF
        if bus[held, c.VA].any():
            notes += (
                f"{source}: every reference bus is held at angle 0, as in PowerModels, and not at its 'va'",
            )
            # The other angles are only a start, which is kept in step with the first reference.
            bus[:, c.VA] = np.where(held, 0, bus[:, c.VA] - bus[held, c.VA][0])
        case = case.replace(bus=bus, notes=notes, branch_box=_boxes(case, parts["branch"]))
        if "storage" in case.extras:
            case = with_storage(
                case, lambda: {"storage": _stores(_Components(data, "storage", source, base))}
            )
        switches = parts["switch"]
        return with_switches(case, _switches(switches), [f"switch {key}" for key in switches.ids])


def _is_filled(value: object) -> bool:
    return not isinstance(value, dict | list) or bool(value)


def _buses(buses: _Components) -> Floats:
    table = np.zeros((len(buses.ids), 13))
    table[:, c.BUS_I] = buses.get("index" if all("index" in item for item in buses.items) else "bus_i")
    for column, key, default in (
        (c.BUS_TYPE, "bus_type", None),
        (c.BUS_AREA, "area", 1),
        (c.VM, "vm", 1),
        (c.BASE_KV, "base_kv", 0),
        (c.ZONE, "zone", 1),
        (c.VMAX, "vmax", None),
        (c.VMIN, "vmin", None),
    ):
        table[:, column] = buses.get(key, default)
    table[:, c.VA] = buses.angle("va", 0)
    return table


def _generators(gens: _Components, base_mva: float) -> Floats:
    return np.column_stack(
        [
            *(gens.get("gen_bus"), gens.power("pg", 0, 0), gens.power("qg", 0, 0)),
            *(gens.power("qmax", null=inf), gens.power("qmin", null=-inf)),
            *(gens.get("vg", 1), gens.get("mbase", base_mva, base_mva), gens.get("gen_status", 1) != 0),
            *(gens.power("pmax", null=inf), gens.power("pmin", null=-inf)),
            np.zeros((len(gens.ids), c.RAMP_AGC - c.PC1)),
            *(gens.power(key, 0, 0) for key in ("ramp_agc", "ramp_10", "ramp_30")),
        ]
    )


def _branches(branches: _Components) -> Floats:
    tap, shift = branches.get("tap", 1), branches.angle("shift", 0)
    return np.column_stack(
        [
            *(branches.get(key) for key in ("f_bus", "t_bus", "br_r", "br_x")),
            branches.get("b_fr", 0) + branches.get("b_to", 0) + branches.get("br_b", 0),
            *(branches.power(key, 0, 0) for key in ("rate_a", "rate_b", "rate_c")),
            np.where((tap == 1) & (branches.get("transformer", 0) == 0), 0, tap),
            *(shift, branches.get("br_status", 1) != 0),
            *(branches.angle("angmin", -360, -inf), branches.angle("angmax", 360, inf)),
        ]
    )


def _end_shunts(branches: _Components) -> Floats | None:
    """What a branch's ends draw beyond equal charging."""
    uneven = (branches.get("b_fr", 0) - branches.get("b_to", 0)) / 2
    table = np.column_stack([branches.get("g_fr", 0), uneven, branches.get("g_to", 0), -uneven])
    return table if table.any() else None


def _boxes(case: Case, branches: _Components) -> Floats | None:
    """PowerModels holds p and q, each by itself, within `c_rating_a` times the ends' larger vmax."""
    rating = branches.power("c_rating_a", 0, 0)
    for row in np.flatnonzero(~(rating >= 0)):
        raise branches.error(int(row), "has a negative 'c_rating_a'; correct or remove it")
    vmax = case.bus[case.bus_index(case.branch[:, [c.F_BUS, c.T_BUS]]), c.VMAX].max(axis=1)
    return (rating * vmax)[:, None] if rating.any() else None


def _switches(switches: _Components) -> Floats:
    return np.column_stack(
        [
            *(
                switches.get("f_bus"),
                switches.get("t_bus"),
                switches.power("psw", 0, 0),
                switches.power("qsw", 0, 0),
            ),
            *(switches.get("state"), switches.power("thermal_rating", 0, 0), switches.get("status", 1)),
        ]
    )


def _stores(stores: _Components) -> Floats:
    return np.column_stack(
        [
            *(stores.get("storage_bus"), stores.power("ps", 0, 0), stores.power("qs", 0, 0)),
            *(stores.power(key) for key in ("energy", "energy_rating", "charge_rating", "discharge_rating")),
            *(stores.get("charge_efficiency"), stores.get("discharge_efficiency")),
            *(stores.power("thermal_rating", inf, inf), stores.power("qmin", null=-inf)),
            *(stores.power("qmax", null=inf), stores.get("r", 0), stores.get("x", 0)),
            *(stores.power("p_loss", 0), stores.power("q_loss", 0), stores.get("status", 1) != 0),
        ]
    )


def _dc_lines(lines: _Components) -> Floats:
    """PowerModels limits both ends and counts power into the line; MATPOWER limits the sending end."""
    loss0, loss1 = lines.power("loss0", 0), lines.get("loss1", 0)
    for row in np.flatnonzero(~(loss1 < 1)):
        raise lines.error(int(row), "loses all that it carries; give a loss1 below 1")
    low = np.maximum(lines.power("pminf", null=-inf), (loss0 - lines.power("pmaxt", inf, inf)) / (1 - loss1))
    high = np.minimum(
        lines.power("pmaxf", null=inf), (loss0 - lines.power("pmint", -inf, -inf)) / (1 - loss1)
    )
    # Rounding in that division must not cross the limits of a fixed flow.
    low = np.where(np.isclose(low, high, rtol=1e-12, atol=1e-12), high, low)
    return np.column_stack(
        [
            *(lines.get("f_bus"), lines.get("t_bus"), lines.get("br_status", 1) != 0, lines.power("pf", 0)),
            *(-lines.power(key, 0) for key in ("pt", "qf", "qt")),
            *(lines.get("vf", 1), lines.get("vt", 1), low, high),
            *(-lines.power("qmaxf", null=inf), -lines.power("qminf", null=-inf)),
            *(-lines.power("qmaxt", null=inf), -lines.power("qmint", null=-inf), loss0, loss1),
        ]
    )


def _costs(units: _Components) -> Floats | None:
    if not any("cost" in item for item in units.items):
        return None
    rows = []
    heads = zip(
        units.get("model", c.POLYNOMIAL), units.get("startup", 0), units.get("shutdown", 0), strict=True
    )
    for row, (item, head) in enumerate(zip(units.items, heads, strict=True)):
        terms = item.get("cost", [])
        if not isinstance(terms, list) or not all(isinstance(term, int | float) for term in terms):
            raise units.error(row, "needs a list of numbers as 'cost'; correct it")
        data = np.array(terms or [0], dtype=np.float64)
        if head[0] == c.PW_LINEAR:
            data[::2] *= units.to_mw
            rows.append([*head, len(data) / 2, *data])
        else:
            rows.append([*head, len(data), *(data / units.to_mw ** np.arange(len(data))[::-1])])
    return pad_rows(rows)


def _with_loads_and_shunts(case: Case, parts: Mapping[str, _Components]) -> Floats:
    bus = case.bus.copy()
    for kind, columns in (("load", {c.PD: "pd", c.QD: "qd"}), ("shunt", {c.GS: "gs", c.BS: "bs"})):
        group = parts[kind]
        rows, on = case.find_buses(group.get(f"{kind}_bus")), group.get("status", 1) != 0
        for row in np.flatnonzero(rows < 0):
            raise group.error(int(row), "is at a bus that is not in the file; add the bus or correct it")
        for column, key in columns.items():
            np.add.at(bus[:, column], rows[on], group.power(key)[on])
    return bus
