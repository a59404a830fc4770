"""Maps a solved case back to the elements of the pandapower network that it came from."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from strongopf._support.arrays import Array, Floats, Ints
from strongopf.case import columns as c
from strongopf.case.formats.pandapower import earlier
from strongopf.case.formats.pandapower.costs import CONSUMERS
from strongopf.case.model import Case
from strongopf.errors import CaseError

if TYPE_CHECKING:
    from strongopf.case.formats.pandapower.convert import Converted

# pandapower reads a flow of exactly 0 as running backwards.
_LEAST_FORWARD_MW = 1e-12


def to_pandapower(solved: Case, net: Any) -> Any:
    """A copy of `net` with the set points and results of `solved`, which is `solve(net).solved_case()`.

    It holds what `runopp` would have filled in: res_bus, res_gen, res_line, res_trafo, res_cost and their
    kin. `pandapower.runpp` on the copy gives the same voltages.
    """
    from strongopf.case.formats.pandapower.convert import convert, flags, within_limits

    if "pandapower" not in solved.extras or solved.bus.shape[1] <= c.LAM_Q:
        raise CaseError(f"{solved.source}: is not a solved pandapower network; pass solve(net).solved_case()")
    converted = convert(net, solved.source)
    elements = {
        kind: np.asarray(pairs, dtype=np.int64).reshape(-1, 2).T
        for kind, pairs in solved.extras["pandapower"].items()
        if kind != earlier.KEY
    }
    _require_same_network(solved, net, converted, elements)
    net = copy.deepcopy(net)
    _fill_results(solved, net, converted)
    for kind, (index, rows) in elements.items():
        if kind == "dcline":
            _fill_dc_lines(solved, net, converted, index, rows)
        elif kind not in ("bus", "xward"):
            _write(net[kind], index, _set_points(solved, kind, rows))
    # A fixed sgen beyond its limits was solved at the limit.
    fixed = net.sgen[~flags(net.sgen, "controllable")]
    _write(net.sgen, fixed.index, {key: within_limits(fixed, key) for key in ("p_mw", "q_mvar")})
    net["OPF_converged"], net["converged"] = True, False
    return net


def _require_same_network(solved: Case, net: Any, converted: "Converted", elements: dict[str, Ints]) -> None:
    for kind, (index, _) in elements.items():
        if not np.isin(index, net[kind].index).all():
            raise CaseError(f"{solved.source}: has a {kind} that this network lacks; pass the one you solved")
    same = all(len(getattr(solved, name)) == len(converted.ppc[name]) for name in ("bus", "gen", "branch"))
    if not same or list(solved.labels.get("branch", ())) not in ([], converted.branch_labels()):
        raise CaseError(
            f"{solved.source}: has other elements in service than this network; pass the one you solved"
        )


def _fill_results(solved: Case, net: Any, converted: "Converted") -> None:
    """Put our solution where `runopp` puts its own, and let pandapower make its tables of it."""
    from pandapower.pd2ppc import _pd2ppc
    from pandapower.results import _extract_results, init_results

    inner = converted.net
    ppc, _ = _pd2ppc(inner)  # with the rows that are out of service
    for name, rows, columns in (
        ("bus", np.arange(len(solved.bus)), [c.VM, c.VA, c.LAM_P, c.LAM_Q]),
        ("gen", converted.live("gen"), [c.PG, c.QG]),
        ("branch", converted.live("branch"), [c.PF, c.QF, c.PT, c.QT]),
    ):
        for column in columns:
            ppc[name][rows, column] = getattr(solved, name)[:, column]
    ppc["obj"] = _cost(solved)
    inner["_options"] |= {"ac": True, "trafo_loading": "current"}
    init_results(inner, "opf")
    _extract_results(inner, ppc)
    inner.res_ext_grid.index = converted.ext_grids
    for name in [name for name in net if name.startswith("res_") and hasattr(net[name], "iloc")]:
        kind = name.removeprefix("res_")
        # What was left out has rows of NaN, and the results of other kinds of study are out of date.
        net[name] = inner[name].reindex(net[kind].index) if kind in net else net[name].iloc[:0]
    net["res_cost"] = inner.res_cost


def _cost(solved: Case) -> float:
    """The cost of the dispatch. As in `runopp`, that of a network without costs is the power generated."""
    gen, on = solved.gen, solved.in_service("gen")
    if solved.gencost is None:
        return float(gen[on, c.PG].sum())
    priced = list(zip(solved.gencost, gen[:, [c.PG, c.QG]].T.flat, np.tile(on, 2), strict=False))
    if solved.dclinecost is not None:
        priced += zip(solved.dclinecost, solved.dcline[:, c.DC_PF], solved.in_service("dcline"), strict=True)
    return sum(_value(row, power) for row, power, live in priced if live)


def _value(cost: Floats, power: float) -> float:
    count, data = int(cost[c.NCOST]), cost[c.COST :]
    if cost[c.MODEL] == c.POLYNOMIAL:
        return float(np.polyval(data[:count], power))
    x, y = np.unique(data[: 2 * count].reshape(-1, 2), axis=0).T
    return float(max(y[1:] + np.diff(y) / np.diff(x) * (power - x[1:]), default=y[0]))


def _set_points(solved: Case, kind: str, rows: Ints) -> dict[str, Array]:
    gen = solved.gen[rows]
    bus = solved.bus[solved.bus_index(gen[:, c.GEN_BUS])]
    if kind == "ext_grid":
        return {"vm_pu": bus[:, c.VM], "va_degree": bus[:, c.VA]}
    sign = -1 if kind in CONSUMERS else 1
    second = {"vm_pu": bus[:, c.VM]} if kind == "gen" else {"q_mvar": sign * gen[:, c.QG]}
    return {"p_mw": sign * gen[:, c.PG], "scaling": np.ones(len(rows)), **second}


def _fill_dc_lines(solved: Case, net: Any, converted: "Converted", index: Ints, rows: Ints) -> None:
    line = solved.dcline[rows]
    places = solved.bus_index(line[:, [c.DC_F_BUS, c.DC_T_BUS]])
    backwards = places[:, 0] != converted.places(net.dcline.from_bus[index])
    results = {"pl_mw": line[:, c.DC_PF] - line[:, c.DC_PT]}
    for key, ends in (
        ("p_{}_mw", line[:, [c.DC_PF, c.DC_PT]] * [1, -1]),
        ("q_{}_mvar", -line[:, [c.DC_QF, c.DC_QT]]),
        ("vm_{}_pu", solved.bus[places, c.VM]),
        ("va_{}_degree", solved.bus[places, c.VA]),
    ):
        results[key.format("from")], results[key.format("to")] = np.where(backwards, ends.T[::-1], ends.T)
    _write(net.res_dcline, index, results)
    sent = line[:, c.DC_PF].clip(min=_LEAST_FORWARD_MW)
    voltages = {key: results[key] for key in ("vm_from_pu", "vm_to_pu")}
    _write(net.dcline, index, {"p_mw": np.where(backwards, -sent, sent), **voltages})


def _write(table: Any, index: Ints, columns: dict[str, Array]) -> None:
    for key, values in columns.items():
        table[key] = table[key].astype(float)
        table.loc[index, key] = values
