"""A dispatch as tables in MW and file order, and as MATPOWER's result columns."""

from dataclasses import replace

import numpy as np

from strongopf._support.arrays import Array, Complexes, Floats, Ints
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.network import Network
from strongopf.network.build import branches_of
from strongopf.network.controls import CURVE_BOTTOM, CURVE_TOP
from strongopf.network.converters import store_draws
from strongopf.network.dispatch import Dispatch, Point
from strongopf.network.equations import FEASIBILITY_TOLERANCE, branch_powers, limited_flows
from strongopf.network.shedding import shed_power
from strongopf.network.storage import store_controls

#: Each table's columns of results, and where a solved MATPOWER case keeps them. A `mu_` column is the
#: saving from one more MW, MVAr, MVA, per unit of voltage or degree of that limit. As in MATPOWER,
#: a generator's also hold the real and the reactive part of what its capability curve costs.
COLUMNS: dict[str, dict[str, int | None]] = {
    "bus": {
        "vm": col.VM,
        "va_deg": col.VA,
        "lmp_p": col.LAM_P,
        "lmp_q": col.LAM_Q,
        "mu_vmax": col.MU_VMAX,
        "mu_vmin": col.MU_VMIN,
    },
    "gen": {
        "pg_mw": col.PG,
        "qg_mvar": col.QG,
        "mu_pmax": col.MU_PMAX,
        "mu_pmin": col.MU_PMIN,
        "mu_qmax": col.MU_QMAX,
        "mu_qmin": col.MU_QMIN,
    },
    "branch": {
        "pf_mw": col.PF,
        "qf_mvar": col.QF,
        "pt_mw": col.PT,
        "qt_mvar": col.QT,
        "loading_percent": None,
        "mu_from": col.MU_SF,
        "mu_to": col.MU_ST,
        "mu_angmin": col.MU_ANGMIN,
        "mu_angmax": col.MU_ANGMAX,
    },
    "dcline": {
        "pf_mw": col.DC_PF,
        "pt_mw": col.DC_PT,
        "qf_mvar": col.DC_QF,
        "qt_mvar": col.DC_QT,
        "mu_pmin": col.DC_MU_PMIN,
        "mu_pmax": col.DC_MU_PMAX,
        "mu_qminf": col.DC_MU_QMINF,
        "mu_qmaxf": col.DC_MU_QMAXF,
        "mu_qmint": col.DC_MU_QMINT,
        "mu_qmaxt": col.DC_MU_QMAXT,
    },
    "storage": {
        "ps_mw": col.ST_PS,
        "qs_mvar": col.ST_QS,
        "charge_mw": None,
        "discharge_mw": None,
        "energy_mwh": None,
    },
}
#: The further columns of the bus table where load may be shed, and the loads that they are part of.
SHED = {"shed_mw": col.PD, "shed_mvar": col.QD}
#: The columns that say where a row is.
PLACES = {
    "bus": {"id": col.BUS_I},
    "gen": {"bus": col.GEN_BUS},
    "branch": {"from_bus": col.F_BUS, "to_bus": col.T_BUS},
    "dcline": {"from_bus": col.DC_F_BUS, "to_bus": col.DC_T_BUS},
    "storage": {"bus": col.ST_BUS},
}


class Table(dict[str, Array]):
    """Columns by name, as `table["vm"]` or `table.vm`. `pandas.DataFrame(table)` takes it as it is."""

    def __getattr__(self, name: str) -> Array:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"no column {name!r}; there are {', '.join(self)}") from None


def tabulate(case: Case, network: Network, dispatch: Dispatch | None) -> dict[str, Table]:
    """The tables, with NaN in rows out of service, and everywhere if there is no dispatch.

    Where the case has its own names for rows, they are the column `label`, with None for an auxiliary row.
    """
    results = _results(case, network, dispatch) if dispatch else {}
    tables = {}
    for name, columns in COLUMNS.items():
        table = tables[name] = blank_table(case, name)
        if name in results:
            rows, values = results[name]
            own = rows < len(getattr(case, name))  # and not part of a converter
            for key, column in zip(columns, values, strict=True):
                table[key][rows[own]] = column[own]
    if dispatch:
        _fill_loops(case, network, dispatch, tables["branch"])
    if network.shed_price is not None:
        shed = np.full(len(case.bus), complex(np.nan, np.nan))
        if dispatch:
            own = network.buses.rows < len(case.bus)
            shed[network.buses.rows[own]] = _shed(network, dispatch)[own] * network.base_mva
        tables["bus"].update(zip(SHED, (shed.real.copy(), shed.imag.copy()), strict=True))
    return tables


def no_stores() -> Table:
    """The storage table of a result that was made before there was one."""
    return Table(dict.fromkeys((*PLACES["storage"], *COLUMNS["storage"]), np.zeros(0)))


def blank_table(case: Case, name: str) -> Table:
    """It says where each row is, and has NaN for every result."""
    source = getattr(case, name)
    table = Table({key: source[:, at].astype(np.int64) for key, at in PLACES[name].items()})
    if name in case.labels:
        table["label"] = np.array([label or None for label in case.labels[name]], object)
    table.update({key: np.full(len(source), np.nan) for key in COLUMNS[name]})
    return table


def _shed(network: Network, dispatch: Dispatch) -> Complexes:
    """The solver leaves a trace at every bus. It is dropped where the balance holds without it."""
    shed = shed_power(network, dispatch.y)
    return np.where(np.abs(shed) + dispatch.violation > FEASIBILITY_TOLERANCE, shed, 0)


def _fill_loops(case: Case, network: Network, dispatch: Dispatch, table: Table) -> None:
    """The flows of branches from a bus to itself, which the network holds as shunts."""
    rows = np.flatnonzero(table.from_bus == table.to_bus)
    if not len(rows):
        return
    rows = rows[case.in_service("branch")[rows]]
    bus = np.searchsorted(network.buses.rows, case.bus_index(table.from_bus[rows]))
    loops = branches_of(case, rows, bus, bus)
    for end, power in zip("ft", branch_powers(loops, dispatch.v), strict=True):
        table[f"p{end}_mw"][rows] = power.real * network.base_mva
        table[f"q{end}_mvar"][rows] = power.imag * network.base_mva
    table["loading_percent"][rows] = _loading(replace(network, branches=loops), dispatch)


def _loading(network: Network, dispatch: Dispatch) -> Floats:
    rate, flow = network.branches.rate, limited_flows(network, dispatch.v).max(axis=0)
    return np.where(np.isfinite(rate), 100 * flow / rate, np.nan)


def _results(case: Case, network: Network, dispatch: Dispatch) -> dict[str, tuple[Ints, list[Floats]]]:
    """For each table: its rows in service, and their values in the order of COLUMNS."""
    buses, branches, controls, base = network.buses, network.branches, network.controls, network.base_mva
    known = 1.0 if dispatch.converged else np.nan
    # Where two limits all but meet, both have large multipliers, and only the difference means anything.
    net = Point.of(network, (dispatch.upper_duals - dispatch.lower_duals) * known)
    on_vm, on_y = net.vm, net.y + _curve_duals(case, network, dispatch)
    gens = len(controls.gen_rows)

    def by_unit(values: Floats) -> list[Floats]:
        """Generators, from ends and to ends; each as a row of real and a row of reactive values."""
        ends = gens + len(controls.dcline_rows) * np.arange(3)
        return np.split(values[: 2 * controls.units].reshape(2, -1), ends, axis=1)[:3]

    (gen, start, end), (gen_up, start_up, end_up), (gen_down, start_down, end_down) = (
        by_unit(values)
        for values in (dispatch.y * base, np.maximum(on_y, 0) / base, np.maximum(-on_y, 0) / base)
    )
    at_from, at_to = (power * base for power in branch_powers(branches, dispatch.v))
    *ratings, angle = dispatch.limit_duals() * known
    return {
        "bus": (
            buses.rows,
            [
                dispatch.vm,
                np.degrees(dispatch.va),
                *np.split(dispatch.prices * known / base, 2),
                np.maximum(on_vm, 0),
                np.maximum(-on_vm, 0),
            ],
        ),
        "gen": (controls.gen_rows, [*gen, gen_up[0], gen_down[0], gen_up[1], gen_down[1]]),
        "branch": (
            branches.rows,
            [
                *(at_from.real, at_from.imag, at_to.real, at_to.imag),
                _loading(network, dispatch),
                *np.abs(ratings) / base,
                *np.radians(np.maximum([-angle, angle], 0)),
            ],
        ),
        "dcline": (
            controls.dcline_rows,
            [
                *(-start[0], end[0], start[1], end[1]),
                *(start_up[0] + end_down[0], start_down[0] + end_up[0]),
                *(start_down[1], start_up[1], end_down[1], end_up[1]),
            ],
        ),
        **({"storage": _stores(case, network, dispatch)} if len(case.storage) else {}),
    }


def _stores(case: Case, network: Network, dispatch: Dispatch) -> tuple[Ints, list[Floats]]:
    rows, drawn = store_draws(case, network, dispatch)
    _, column, standing = store_controls(case, network)
    net, store = (dispatch.y[column] + standing) * case.base_mva, case.storage[rows]
    charge, discharge = np.maximum(-net, 0), np.maximum(net, 0)
    energy = energy_after(case, rows, store[:, col.ST_ENERGY], charge, discharge, case.period_hours)
    return rows, [drawn.real * case.base_mva, drawn.imag * case.base_mva, charge, discharge, energy]


def energy_after(
    case: Case, rows: Ints, before: Floats, charge: Floats, discharge: Floats, hours: float
) -> Floats:
    """Of these stores, in MWh. It is kept within its limits, which the solver's tolerance could pass."""
    store = case.storage[rows]
    gained = charge * store[:, col.ST_CHARGE_EFFICIENCY] - discharge / store[:, col.ST_DISCHARGE_EFFICIENCY]
    return np.clip(before + hours * gained, case.reserves_mwh[rows], store[:, col.ST_ENERGY_RATING])


def _curve_duals(case: Case, network: Network, dispatch: Dispatch) -> Floats:
    """What the capability curves charge for one more per unit of each control."""
    controls, first = network.controls, 2 * len(network.buses)
    kind = controls.keys // max(len(case.gen) + len(case.dcline), 1)
    duals = dispatch.row_duals[first : first + len(kind)]
    return controls.terms.transposed.times(duals * ((kind == CURVE_TOP) | (kind == CURVE_BOTTOM)))


def solved_case(case: Case, *tables: Table) -> Case:
    """`tables` are those of COLUMNS. As in MATPOWER, what is out of service produces zero."""
    solved = {}
    for (name, columns), table in zip(COLUMNS.items(), tables, strict=True):
        places = {key: at for key, at in columns.items() if at is not None}
        source = getattr(case, name)
        wide = solved[name] = np.pad(
            source, ((0, 0), (0, max(max(places.values()) + 1 - source.shape[1], 0)))
        )
        for key, at in places.items():
            wide[:, at] = np.where(
                np.isnan(table[key]), wide[:, at] if key in ("vm", "va_deg") else 0, table[key]
            )
    for key in SHED.keys() & tables[0].keys():
        solved["bus"][:, SHED[key]] -= np.nan_to_num(tables[0][key])
    for name, bus, setpoint in (
        ("gen", col.GEN_BUS, col.VG),
        ("dcline", col.DC_F_BUS, col.DC_VF),
        ("dcline", col.DC_T_BUS, col.DC_VT),
    ):
        live = case.in_service(name)
        solved[name][live, setpoint] = solved["bus"][case.bus_index(solved[name][live, bus]), col.VM]
    return case.replace(**solved)
