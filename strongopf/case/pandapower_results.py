"""Maps a solved case back to the elements of the pandapower network that it came from."""

import copy
from typing import Any

import numpy as np

from strongopf.arrays import Array
from strongopf.case import columns as c
from strongopf.case.model import Case
from strongopf.case.pandapower_costs import CONSUMERS
from strongopf.errors import CaseError


def to_pandapower(solved: Case, net: Any) -> Any:
    """A copy of `net` with the set points of `solved`, which is `solve(net).solved_case()`.

    res_bus holds the voltages and prices, and res_gen, res_ext_grid and their kin the dispatch.
    `pandapower.runpp` on the copy gives the same voltages, and fills in the branch results.
    """
    if "pandapower" not in solved.extras or solved.bus.shape[1] <= c.LAM_Q:
        raise CaseError(f"{solved.source}: is not a solved pandapower network; pass solve(net).solved_case()")
    net = copy.deepcopy(net)
    for name in [name for name in net if name.startswith("res_") and hasattr(net[name], "iloc")]:
        net[name] = net[name].iloc[:0]
    for kind, pairs in solved.extras["pandapower"].items():
        index, rows = np.asarray(pairs, dtype=np.int64).T
        if not np.isin(index, net[kind].index).all():
            raise CaseError(f"{solved.source}: has a {kind} that this network lacks; pass the one you solved")
        set_points, results = _columns(solved, kind, rows)
        if "scaling" in net[kind]:
            set_points["scaling"] = np.ones(len(rows))
        for key, values in set_points.items():
            net[kind][key] = net[kind][key].astype(float)
            net[kind].loc[index, key] = values
        net[f"res_{kind}"] = table = net[f"res_{kind}"].reindex(net[kind].index)
        for key, values in results.items():
            table.loc[index, key] = values
    return net


def _columns(solved: Case, kind: str, rows: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    """The set points and the results of one kind of element, under pandapower's names."""
    if kind == "bus":
        bus = solved.bus[rows]
        keys = {"vm_pu": c.VM, "va_degree": c.VA, "lam_p": c.LAM_P, "lam_q": c.LAM_Q}
        return {}, {key: bus[:, column] for key, column in keys.items()}
    if kind == "dcline":
        line = solved.dcline[rows]
        vm_from, vm_to = solved.bus[solved.bus_index(line[:, [c.DC_F_BUS, c.DC_T_BUS]]), c.VM].T
        voltages = {"vm_from_pu": vm_from, "vm_to_pu": vm_to}
        flows = {"p_from_mw": line[:, c.DC_PF], "p_to_mw": -line[:, c.DC_PT]}
        flows |= {"q_from_mvar": -line[:, c.DC_QF], "q_to_mvar": -line[:, c.DC_QT]}
        # pandapower reads a flow of exactly 0 as running backwards.
        return {"p_mw": line[:, c.DC_PF].clip(min=1e-12), **voltages}, flows | voltages
    gen = solved.gen[rows]
    bus = solved.bus[solved.bus_index(gen[:, c.GEN_BUS])]
    sign = -1 if kind in CONSUMERS else 1
    power = {"p_mw": sign * gen[:, c.PG], "q_mvar": sign * gen[:, c.QG]}
    voltage = {"vm_pu": bus[:, c.VM], "va_degree": bus[:, c.VA]}
    if kind == "ext_grid":
        return voltage, power
    if kind == "gen":
        return {"p_mw": power["p_mw"], "vm_pu": voltage["vm_pu"]}, power | voltage
    return ({}, {}) if kind == "xward" else (dict(power), power)
