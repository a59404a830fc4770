"""Reads a pandapower network.

pandapower's own converter turns lines, transformers and switches into per-unit branches. It leaves
conductances in columns that MATPOWER lacks and has no DC lines, so those and the costs are done here.
"""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from strongopf.arrays import Array, Floats
from strongopf.case import columns as c
from strongopf.case.model import Case
from strongopf.case.pandapower_costs import Rows, cost_tables
from strongopf.errors import CaseError, MissingExtraError

_UNMODELLED = (
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bus_dc", "line_dc"),
    *("asymmetric_load", "asymmetric_sgen"),
)
# pandapower writes "no limit" as 1e9 MW, and as 0 per unit; a bound needs voltages above 0.
_NO_LIMIT = 1e9
_LOWEST_VOLTAGE = 0.5
# The networks that pandapower ships give this size to each transformer that MATPOWER leaves unrated.
_PLACEHOLDER_MVA = 99.999


def read_pandapower(original: Any) -> Case:
    """The case of a network, which is left untouched. Buses keep their index as their number."""
    name = str(original.name or "net")
    source = f"pandapower {name}"
    _refuse_unmodelled(original, source)
    net, ppc = _converted(original, source)
    lookup = net._pd2ppc_lookups["bus"]
    # Buses that are out of service or cut off look up a place past the end of the table.
    bus = ppc["bus"][:, :13].copy()
    members = net.bus[net.bus.in_service & (lookup[net.bus.index] < len(bus))].sort_index()
    places = lookup[members.index]
    _, first = np.unique(places, return_index=True)
    ids = net.bus.index.max() + np.cumsum(~np.isin(np.arange(len(bus)), places))
    ids[places[first]] = members.index[first]
    names = np.full(len(bus), "", dtype=object)
    names[places[first]] = ["" if label is None else str(label) for label in members.name.iloc[first]]

    gen, rows = _generators(net, ppc)
    branch = ppc["branch"].real[:, :13].copy()
    dcline, rows["dcline"] = _dc_lines(net, len(bus), source)
    notes = [
        *_limit_voltages(bus, members, places, gen[list(rows.get("xward", {}).values())]),
        *_move_branch_shunts(bus, branch, ppc, source),
        *_drop_placeholder_ratings(branch),
        *_remarks(net, branch, len(members)),
    ]
    bus[:, c.BUS_I] = ids
    for table, ends in ((gen, [c.GEN_BUS]), (branch, [c.F_BUS, c.T_BUS]), (dcline, [c.DC_F_BUS, c.DC_T_BUS])):
        table[:, ends] = ids[table[:, ends].astype(int)]
    gencost, dclinecost = cost_tables(original, rows, len(gen), notes, source)
    rows["bus"] = dict(zip(members.index, places, strict=True))
    return Case(
        name=name,
        source=source,
        base_mva=ppc["baseMVA"],
        bus=bus,
        gen=gen,
        branch=branch,
        gencost=gencost,
        dcline=dcline,
        dclinecost=dclinecost,
        bus_names=tuple(names) if any(names) else None,
        load_box=True,
        extras={"pandapower": {kind: np.array(list(pairs.items())) for kind, pairs in rows.items() if pairs}},
        notes=tuple(f"{source}: {note}" for note in notes),
    )


def _refuse_unmodelled(net: Any, source: str) -> None:
    for kind in _UNMODELLED:
        if kind in net and len(on := net[kind].index[net[kind].in_service.astype(bool)]):
            raise CaseError(f"{source}: {kind} {on[0]} is not modelled; replace it or take it out of service")
    shares = net.load[net.load.in_service].filter(regex="^const_[zi]").fillna(0)
    if len(varying := shares.index[(shares != 0).any(axis=1)]):
        raise CaseError(
            f"{source}: load {varying[0]} depends on voltage, which is not modelled; set its const_z and "
            "const_i shares to 0, and enter constant impedance as a shunt"
        )


def _converted(original: Any, source: str) -> tuple[Any, Any]:
    """A copy of the network, on which the converter has left its lookups, and the tables in service."""
    try:
        from pandapower.converter.pypower import to_ppc
    except ImportError as cause:
        raise MissingExtraError('reading this network needs: pip install "strongopf[pandapower]"') from cause
    net = copy.deepcopy(original)
    # The converter refuses a quadratic cost beside a piecewise one; ours are read from the original.
    net.pwl_cost = net.pwl_cost.iloc[:0]
    try:
        return net, to_ppc(net, init="flat", mode="opf")
    except Exception as cause:
        raise CaseError(
            f"{source}: pandapower cannot prepare it for an optimal power flow: {cause}"
        ) from cause


def _generators(net: Any, ppc: Any) -> tuple[Floats, Rows]:
    gen = ppc["gen"][:, :10].copy()
    for column, sign in ((c.PMAX, 1), (c.QMAX, 1), (c.PMIN, -1), (c.QMIN, -1)):
        gen[~(sign * gen[:, column] < _NO_LIMIT), column] = sign * np.inf
    gen[np.isnan(gen[:, c.MBASE]), c.MBASE] = ppc["baseMVA"]
    rows = {}
    on = ppc["internal"]["gen_is"]
    places = np.cumsum(on) - 1
    for group, span in net._gen_order.items():
        kind = group.removesuffix("_controllable")
        elements = zip(net[kind].index[net._is_elements[group]], range(*span), strict=True)
        rows[kind] = {index: places[row] for index, row in elements if on[row]}
    return gen, rows


def _dc_lines(net: Any, buses: int, source: str) -> tuple[Floats, dict[int, int]]:
    """With the losses of pandapower's power flow."""
    lines = net.dcline[net.dcline.in_service]
    ends = net._pd2ppc_lookups["bus"][lines[["from_bus", "to_bus"]].to_numpy(dtype=int)]
    for index in lines.index[(lines.p_mw < 0) | (ends >= buses).any(axis=1)]:
        raise CaseError(
            f"{source}: dcline {index} runs backwards or ends in a part with no slack; swap its ends so "
            "that p_mw is not negative, or add a slack there"
        )
    table = np.zeros((len(lines), 17))
    table[:, [c.DC_F_BUS, c.DC_T_BUS]] = ends
    table[:, c.DC_STATUS] = 1
    for column, key, default in (
        (c.DC_PF, "p_mw", 0),
        (c.DC_VF, "vm_from_pu", 1),
        (c.DC_VT, "vm_to_pu", 1),
        (c.DC_PMAX, "max_p_mw", np.inf),
        (c.DC_QMINF, "min_q_from_mvar", -np.inf),
        (c.DC_QMAXF, "max_q_from_mvar", np.inf),
        (c.DC_QMINT, "min_q_to_mvar", -np.inf),
        (c.DC_QMAXT, "max_q_to_mvar", np.inf),
        (c.DC_LOSS0, "loss_mw", 0),
        (c.DC_LOSS1, "loss_percent", 0),
    ):
        table[:, column] = lines[key].fillna(default)
    table[:, c.DC_LOSS1] /= 100
    return table, {index: row for row, index in enumerate(lines.index)}


def _limit_voltages(bus: Floats, members: Any, places: Array, ward_sources: Floats) -> list[str]:
    """Fused buses keep the tightest of their limits, and an extended ward holds its inner voltage."""
    for column, key, tighter in ((c.VMIN, "min_vm_pu", np.fmax), (c.VMAX, "max_vm_pu", np.fmin)):
        if key in members:
            free = bus[places, c.VMAX] > bus[places, c.VMIN]
            tighter.at(bus[:, column], places[free], members[key].to_numpy(dtype=float)[free])
    inner = ward_sources[:, c.GEN_BUS].astype(int)
    bus[inner, c.VMIN] = bus[inner, c.VMAX] = ward_sources[:, c.VG]
    unlimited = ~(bus[:, c.VMIN] > 0)
    bus[unlimited, c.VMIN] = _LOWEST_VOLTAGE
    note = f"{unlimited.sum()} buses have no min_vm_pu above 0; {_LOWEST_VOLTAGE} is assumed"
    return [note] if unlimited.any() else []


def _move_branch_shunts(bus: Floats, branch: Floats, ppc: Any, source: str) -> list[str]:
    """Conductance and unequal charging become shunts of the two buses, which draw exactly the same."""
    if "branch_r_asym" in ppc or "branch_x_asym" in ppc:
        raise CaseError(
            f"{source}: an impedance differs by direction, which is not modelled; "
            "make rtf_pu and xtf_pu equal to rft_pu and xft_pu"
        )
    branch[np.isnan(branch[:, c.RATE_A]), c.RATE_A] = 0
    tap = np.where(branch[:, c.TAP] == 0, 1, branch[:, c.TAP])
    half = ppc["baseMVA"] / 2
    g, more_g, more_b = (ppc.get(f"branch_{key}", np.zeros(len(branch))) for key in ("g", "g_asym", "b_asym"))
    at_from = half * g / tap**2
    at_to = half * (g + more_g + 1j * more_b)
    for end, admittance in ((c.F_BUS, at_from), (c.T_BUS, at_to)):
        np.add.at(bus[:, c.GS], branch[:, end].astype(int), admittance.real)
        np.add.at(bus[:, c.BS], branch[:, end].astype(int), admittance.imag)
    moved = np.maximum(np.abs(at_from), np.abs(at_to))
    if not moved.any():
        return []
    return [
        f"the conductance (iron losses) of {np.count_nonzero(moved)} branches is modelled as bus shunts, so "
        f"their flows and ratings leave it out: at most {moved.max():.3g} MVA at one end"
    ]


def _drop_placeholder_ratings(branch: Floats) -> list[str]:
    unrated = np.isclose(branch[:, c.RATE_A], _PLACEHOLDER_MVA, rtol=1e-12, atol=0)
    branch[unrated, c.RATE_A] = 0
    note = (
        f"{unrated.sum()} ratings of {_PLACEHOLDER_MVA} MVA, pandapower's placeholder for a transformer "
        "without one, are read as no limit; to enforce them, set max_loading_percent to 100.001"
    )
    return [note] if unrated.any() else []


def _remarks(net: Any, branch: Floats, supplied: int) -> Iterator[str]:
    if branch[:, c.RATE_A].any():
        yield "pandapower's ratings limit current; to read them so, solve with flow_limit='current'"
    if cut_off := net.bus.in_service.sum() - supplied:
        yield f"{cut_off} buses have no path to a slack, and are left out with their loads, as in pandapower"
    if "controller" in net and len(net.controller):
        yield "ignored the controllers; taps and shunts stay at their present positions"
    for kind in ("gen", "sgen"):
        if "reactive_capability_curve" in net[kind] and net[kind].reactive_capability_curve.any():
            yield f"reactive capability curves of {kind} are read at the present p_mw only, as in pandapower"
