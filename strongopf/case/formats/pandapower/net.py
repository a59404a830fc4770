"""Reads a pandapower network."""

from typing import Any

import numpy as np

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.case import columns as c
from strongopf.case.formats.pandapower import earlier
from strongopf.case.formats.pandapower.checks import check_network
from strongopf.case.formats.pandapower.convert import Converted, convert, flags, numbers
from strongopf.case.formats.pandapower.costs import CONSUMERS, Priced, cost_remarks, cost_tables
from strongopf.case.formats.pandapower.dc import DcLines, dc_lines
from strongopf.case.formats.pandapower.remarks import ignored, remarks
from strongopf.case.formats.pandapower.storage import stores
from strongopf.case.model import Case
from strongopf.errors import CaseError

# pandapower writes "no limit" as 1e9 MW, and as 0 and 2 per unit; a useful bound needs voltages above 0.
_NO_LIMIT = 1e9
_LOWEST_VOLTAGE, _HIGHEST_VOLTAGE = 0.5, 2.0
# A set point overrides a bus's limits, and pandapower writes it as a range 2e-10 wide.
_HELD_WIDTH = 1e-9
# The networks that pandapower ships give this size to each transformer that MATPOWER leaves unrated.
_PLACEHOLDER_MVA = 99.999


def read_pandapower(net: Any, *, name: str | None = None, source: str | None = None) -> Case:
    """The case of a network, which is left untouched. Buses keep their index as their number."""
    name = name or str(net.name or "net")
    source = source or f"pandapower {name}"
    check_network(net, source)
    converted = convert(net, source)
    members = net.bus[flags(net.bus, "in_service") & (converted.places(net.bus.index) >= 0)].sort_index()
    places = converted.places(members.index)
    bus = _buses(net, converted)
    # Of the buses that closed switches join, the lowest index stands for all.
    own, first = np.unique(places, return_index=True)
    added = ~np.isin(np.arange(len(bus)), own)
    ids = net.bus.index.max() + np.cumsum(added)
    ids[own] = members.index[first]
    names = np.full(len(bus), "", dtype=object)
    if "name" in members:
        names[own] = members.name.iloc[first].astype(object).where(lambda each: each.notna(), "")

    gen, units = _generators(converted), converted.generators()
    branch, branch_labels = _branches(converted, source)
    shunts, lines = converted.end_shunts(), dc_lines(net, converted)
    elements = _elements(units, lines)
    gencost, dclinecost = cost_tables(net, elements, source)
    wards = gen[[kind == "xward" for kind, _ in units]]
    then = _limited(bus, members, places, np.zeros_like(added), wards, 0)[0], _unclipped(gen, units, net)
    bus, unlimited = _limited(bus, members, places, added, wards, _HELD_WIDTH)
    bus[np.isinf(bus[:, c.VMAX]), c.VMAX] = _HIGHEST_VOLTAGE
    _require_voltages(bus[places], members, source)
    changed = earlier.differences((bus, gen), then)
    notes = [
        *[f"{unlimited} buses have no min_vm_pu above 0; {_LOWEST_VOLTAGE} is assumed"] * bool(unlimited),
        *_drop_placeholder_ratings(branch),
        *remarks(net, converted, lines),
        *cost_remarks(net, elements),
    ]
    bus[:, c.BUS_I] = ids
    for key, table in (("gen", gen), ("branch", branch), ("dcline", lines.table)):
        ends = c.STATUS_AND_ENDS[key][1]
        table[:, ends] = ids[table[:, ends].astype(int)]
    rows = {"bus": list(zip(members.index, places, strict=True))}
    if len(changed):
        rows[earlier.KEY] = list(changed)
    for (kind, index), element in elements.items():
        rows.setdefault(kind, []).append((index, element.row))
    storage, storage_gen, store_labels = stores(net, units, gen, source)
    return Case(
        name=name,
        source=source,
        base_mva=converted.ppc["baseMVA"],
        bus=bus,
        gen=gen,
        branch=branch,
        branch_shunt=shunts if shunts.any() else None,
        gencost=gencost,
        dcline=lines.table,
        dclinecost=dclinecost,
        storage=storage,
        storage_gen=storage_gen,
        bus_names=tuple(names) if any(names) else None,
        labels={
            "bus": tuple(None if ours else f"bus {n}" for n, ours in zip(ids, added, strict=True)),
            "gen": tuple(f"{kind} {index}" for kind, index in units),
            "branch": tuple(branch_labels),
            "dcline": tuple(f"dcline {index}" for index in lines.indices),
            **({"storage": tuple(store_labels)} if store_labels else {}),
        },
        flow_limit="current",
        ignored=ignored(net, converted, lines),
        load_box=True,
        extras={"pandapower": {kind: np.array(pairs) for kind, pairs in rows.items()}},
        notes=tuple(f"{source}: {note}" for note in notes),
    )


def _buses(net: Any, converted: Converted) -> Floats:
    """An asymmetric element counts with the sum of its phases, as in `runpp`; `runopp` forgets it."""
    bus: Floats = converted.ppc["bus"][:, :13].copy()
    for kind, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        table = net[kind][flags(net[kind], "in_service") & (converted.places(net[kind].bus) >= 0)]
        for column, key in ((c.PD, "p_{}_mw"), (c.QD, "q_{}_mvar")):
            total = sum(numbers(table, key.format(phase), 0.0) for phase in "abc")
            np.add.at(bus[:, column], converted.places(table.bus), sign * total * numbers(table, "scaling"))
    return bus


def _generators(converted: Converted) -> Floats:
    gen: Floats = converted.ppc["gen"][:, :10].copy()
    for column, sign in ((c.PMAX, 1), (c.QMAX, 1), (c.PMIN, -1), (c.QMIN, -1)):
        gen[~(sign * gen[:, column] < _NO_LIMIT), column] = sign * np.inf
    gen[np.isnan(gen[:, c.MBASE]), c.MBASE] = converted.ppc["baseMVA"]
    return gen


def _branches(converted: Converted, source: str) -> tuple[Floats, list[str]]:
    branch, labels = converted.ppc["branch"].real[:, :13].copy(), converted.branch_labels()
    branch[np.isnan(branch[:, c.RATE_A]), c.RATE_A] = 0
    values = np.hstack([branch[:, [c.BR_R, c.BR_X, c.BR_B, c.TAP, c.SHIFT]], converted.end_shunts()])
    for faulty, text in (
        (
            converted.one_sided(),
            "differs by direction, which is not modelled; make rtf_pu and xtf_pu equal to rft_pu and xft_pu",
        ),
        (
            ~np.isfinite(values).all(axis=1),
            "has no finite impedance or ratio; look for NaN in its row, or a resistance above its impedance",
        ),
        (
            ~branch[:, [c.BR_R, c.BR_X]].any(axis=1),
            "has no impedance; give it one, or replace it with a closed switch between its buses",
        ),
        (branch[:, c.RATE_A] < 0, "has a negative rating; correct it, or set max_loading_percent to NaN"),
    ):
        for row in np.flatnonzero(faulty):
            raise CaseError(f"{source}: {labels[row]} {text}")
    return branch, labels


def _elements(units: list[tuple[str, int]], lines: DcLines) -> dict[tuple[str, int], Priced]:
    elements = {unit: Priced(row, -1 if unit[0] in CONSUMERS else 1) for row, unit in enumerate(units)}
    for row, (index, line) in enumerate(zip(lines.indices, lines.table, strict=True)):
        # The p_from_mw of a line that runs backwards is minus the power that arrives.
        arriving = Priced(row, line[c.DC_LOSS1] - 1, line[c.DC_LOSS0])
        elements["dcline", index] = arriving if lines.backwards[row] else Priced(row)
    return elements


def _limited(
    bus: Floats, members: Any, places: Ints, added: Bools, ward_sources: Floats, held_width: float
) -> tuple[Floats, int]:
    """A copy of the bus table with its voltage limits, and how many buses had no lower one.

    Joined buses keep the tightest of their limits, and an extended ward holds its inner voltage.
    pandapower invents limits for a star point and for the end behind an open switch. They could make a
    network infeasible that meets all of the user's limits, so they are dropped.
    """
    bus, free = bus.copy(), bus[places, c.VMAX] - bus[places, c.VMIN] > held_width
    for column, key, tighter in ((c.VMIN, "min_vm_pu", np.fmax), (c.VMAX, "max_vm_pu", np.fmin)):
        tighter.at(bus[:, column], places[free], numbers(members, key)[free])
    bus[added, c.VMIN], bus[added, c.VMAX] = _LOWEST_VOLTAGE, _HIGHEST_VOLTAGE
    inner = ward_sources[:, c.GEN_BUS].astype(int)
    bus[inner, c.VMIN] = bus[inner, c.VMAX] = ward_sources[:, c.VG]
    unlimited = ~(bus[:, c.VMIN] > 0)
    bus[unlimited, c.VMIN] = _LOWEST_VOLTAGE
    return bus, int(unlimited.sum())


def _require_voltages(bus: Floats, members: Any, source: str) -> None:
    for index in members.index[bus[:, c.VMIN] > bus[:, c.VMAX]]:
        raise CaseError(
            f"{source}: no voltage meets the min_vm_pu and max_vm_pu of bus {index}, of its generators and "
            "of the buses that closed switches join to it; widen them"
        )


def _unclipped(gen: Floats, units: list[tuple[str, int]], net: Any) -> Floats:
    """A copy of the generator table in which each sgen has its own p_mw, even beyond its limits."""
    gen, rows = gen.copy(), [row for row, (kind, _) in enumerate(units) if kind == "sgen"]
    sgen = net.sgen.loc[[units[row][1] for row in rows]]
    gen[rows, c.PG] = numbers(sgen, "p_mw") * numbers(sgen, "scaling", 1.0)
    return gen


def _drop_placeholder_ratings(branch: Floats) -> list[str]:
    unrated = np.isclose(branch[:, c.RATE_A], _PLACEHOLDER_MVA, rtol=1e-12, atol=0)
    branch[unrated, c.RATE_A] = 0
    note = (
        f"{unrated.sum()} ratings of {_PLACEHOLDER_MVA} MVA, pandapower's placeholder for a transformer "
        "without one, are read as no limit; to enforce them, set max_loading_percent to 100.001"
    )
    return [note] if unrated.any() else []
