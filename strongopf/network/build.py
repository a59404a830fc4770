"""From a case in MW and file order to a network in per unit: the one place that converts."""

from dataclasses import replace

import numpy as np

from strongopf._kernels.ordering import components
from strongopf._support.arrays import Floats, Ints
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.errors import CaseError, InputError
from strongopf.network.controls import build_controls
from strongopf.network.equations import branch_powers, limited_flows
from strongopf.network.model import FLOW_LIMITS, OBJECTIVES, Branches, Buses, Network
from strongopf.network.ranges import OUTWARD
from strongopf.network.shedding import with_shedding
from strongopf.network.storage import with_converters

#: MATPOWER reads a rating this large as none.
UNRATED_MVA = 1e10


def build_network(
    case: Case, flow_limit: str | None = None, objective: str = "cost", shed_price: float | None = None
) -> Network:
    """Drop what is out of service, number the rest from 0 and convert to per unit.

    `flow_limit` is the case's own unless it is given. With a `shed_price`, load may be shed.
    """
    flow_limit = case.flow_limit if flow_limit is None else flow_limit
    for name, value, choices in ("flow_limit", flow_limit, FLOW_LIMITS), ("objective", objective, OBJECTIVES):
        if value not in choices:
            raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")
    rows = np.flatnonzero(case.bus[:, col.BUS_TYPE] != col.ISOLATED)
    if not len(rows):
        raise CaseError(f"{case.source}: every bus is of type 4 (isolated), so there is nothing to solve")
    position = np.full(len(case.bus), -1)
    position[rows] = np.arange(len(rows))
    branches, loops = _branches(case, position)
    buses, branches, stores = with_converters(case, _buses(case, rows, branches), branches)
    controls = build_controls(case, position, objective, stores, len(buses))
    network = Network(case.base_mva, buses, branches, controls, flow_limit, objective)
    return with_shedding(network if loops is None else _with_loops(case, network, loops), shed_price)


def _buses(case: Case, rows: Ints, branches: Branches) -> Buses:
    bus, n = case.bus[rows], len(rows)
    island = components(n, branches.f, branches.t)
    declared = np.flatnonzero(bus[:, col.BUS_TYPE] == col.REF)
    # Only differences of angles matter, so an island with no reference may hold any one bus still.
    first = np.unique(island, return_index=True)[1]
    references = np.sort(np.append(declared, np.delete(first, island[declared])))
    return Buses(
        rows=rows,
        load=np.asarray(bus[:, col.PD] + 1j * bus[:, col.QD], complex) / case.base_mva,
        shunt=np.asarray(bus[:, col.GS] + 1j * bus[:, col.BS], complex) / case.base_mva,
        vmin=np.maximum(bus[:, col.VMIN], 0),
        vmax=bus[:, col.VMAX].copy(),
        vm=bus[:, col.VM].copy(),
        va=np.radians(bus[:, col.VA]),
        references=references,
        island=island,
    )


def _branches(case: Case, position: Ints) -> tuple[Branches, Branches | None]:
    """Those between two buses, and any that join a bus to itself."""
    rows = np.flatnonzero(case.branch[:, col.BR_STATUS] > 0)
    f, t = (position[case.bus_index(case.branch[rows, end])] for end in (col.F_BUS, col.T_BUS))
    live = (f >= 0) & (t >= 0)
    between, looped = live & (f != t), live & (f == t)
    loops = branches_of(case, rows[looped], f[looped], t[looped]) if looped.any() else None
    return branches_of(case, rows[between], f[between], t[between]), loops


def branches_of(case: Case, rows: Ints, f: Ints, t: Ints) -> Branches:
    """These rows of the case's branch table in per unit, between the network's buses `f` and `t`."""
    branch = case.branch[rows]
    z = branch[:, col.BR_R] + 1j * branch[:, col.BR_X]
    rate, tap = branch[:, col.RATE_A], branch[:, col.TAP]
    angle_min, angle_max = _angle_limits(branch[:, col.ANGMIN], branch[:, col.ANGMAX])
    ends = None if case.branch_shunt is None else case.branch_shunt[rows].T
    box = None if case.branch_box is None else _per_unit_limit(case, case.branch_box[rows, 0])
    return Branches(
        rows=rows,
        f=f,
        t=t,
        z=z,
        tau=np.where(tap == 0, 1, tap) * np.exp(1j * np.radians(branch[:, col.SHIFT])),
        b=branch[:, col.BR_B].copy(),
        rate=_per_unit_limit(case, rate),
        angle_min=angle_min,
        angle_max=angle_max,
        end_shunts=None if ends is None else ends[[col.G_FR, col.G_TO]] + 1j * ends[[col.B_FR, col.B_TO]],
        box=box,
        ideal=np.isin(rows, case.switches, kind="table") & (z == 1j * col.SWITCH_X)
        if case.switches
        else None,
    )


def _per_unit_limit(case: Case, limit_mva: Floats) -> Floats:
    return np.where((limit_mva == 0) | (limit_mva >= UNRATED_MVA), np.inf, limit_mva / case.base_mva)


def _with_loops(case: Case, network: Network, loops: Branches) -> Network:
    """A branch from a bus to itself draws a constant times |V|². It is a shunt, and its limits limit |V|."""
    buses, flat = network.buses, np.ones(len(network.buses), complex)
    powers, shunt, vmax = np.array(branch_powers(loops, flat)), buses.shunt.copy(), buses.vmax.copy()
    np.add.at(shunt, loops.f, np.conj(powers.sum(axis=0)))
    with np.errstate(divide="ignore"):
        room = loops.rate / limited_flows(replace(network, branches=loops), flat).max(axis=0)
        highest = room if network.flow_limit in ("current", "voltage") else np.sqrt(room)
        if loops.box is not None:
            highest = np.minimum(
                highest, np.sqrt(loops.box / np.abs([*powers.real, *powers.imag]).max(axis=0))
            )
    for row in loops.rows[highest < buses.vmin[loops.f]]:
        raise CaseError(
            f"{case.where('branch', row)} joins a bus to itself, and passes its rating at any voltage that "
            "the bus allows; correct one end, its tap or its rating"
        )
    np.minimum.at(vmax, loops.f, highest * (1 + OUTWARD))
    return replace(network, buses=replace(buses, shunt=shunt, vmax=vmax))


def _angle_limits(low_deg: Floats, high_deg: Floats) -> tuple[Floats, Floats]:
    """Both 0 means none, as does ±360 on that side. A lone 0 is a limit."""
    unset = (low_deg == 0) & (high_deg == 0)
    return (
        np.where(unset | (low_deg <= -360), -np.inf, np.radians(low_deg)),
        np.where(unset | (high_deg >= 360), np.inf, np.radians(high_deg)),
    )
