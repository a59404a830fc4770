"""Refuses a faulty pandapower network in pandapower's own terms, before any of it is converted."""

from numbers import Real
from typing import Any

import numpy as np

from strongopf._support.arrays import Bools
from strongopf.case.formats.pandapower.convert import flags, numbers
from strongopf.errors import CaseError

_POWER = ("p_mw", "q_mvar")
_ACTIVE_TERMS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
_OTHER_COLUMNS = {
    "switch": ("et", "closed"),
    "poly_cost": ("et",),
    "pwl_cost": ("et", "power_type", "points"),
}
# For each table: its columns of buses, and the columns that need a number.
_ELEMENTS = {
    "bus": ((), ("vn_kv",)),
    "load": (("bus",), (*_POWER, "scaling")),
    "sgen": (("bus",), (*_POWER, "scaling")),
    "storage": (("bus",), (*_POWER, "scaling")),
    "gen": (("bus",), ("p_mw", "vm_pu", "scaling")),
    "ext_grid": (("bus",), ("vm_pu", "va_degree")),
    "motor": (("bus",), ("pn_mech_mw", "cos_phi", "efficiency_percent", "loading_percent", "scaling")),
    "asymmetric_load": (("bus",), ("scaling",)),
    "asymmetric_sgen": (("bus",), ("scaling",)),
    "shunt": (("bus",), (*_POWER, "step")),
    "ward": (("bus",), ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar")),
    "xward": (("bus",), ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar", "r_ohm", "x_ohm", "vm_pu")),
    "line": (("from_bus", "to_bus"), ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km")),
    "trafo": (("hv_bus", "lv_bus"), ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent")),
    "trafo3w": (("hv_bus", "mv_bus", "lv_bus"), ("vk_hv_percent", "vk_mv_percent", "vk_lv_percent")),
    "impedance": (("from_bus", "to_bus"), ("rft_pu", "xft_pu", "sn_mva")),
    "dcline": (("from_bus", "to_bus"), ("p_mw", "loss_percent", "loss_mw")),
    "switch": (("bus",), ("element",)),
    "poly_cost": ((), ("element", *_ACTIVE_TERMS, "cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")),
    "pwl_cost": ((), ("element",)),
}
_DISPATCHED = ("ext_grid", "gen", "sgen", "load", "storage")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def check_network(net: Any, source: str) -> None:
    """Raise CaseError with the element, the column and the remedy."""
    for key in ("sn_mva", "f_hz"):
        if not isinstance(net[key], Real) or not 0 < float(net[key]) < np.inf:
            raise CaseError(f"{source}: has {key} = {net[key]!r}; give a positive number")
    try:
        for kind, (ends, needed) in _ELEMENTS.items():
            if len(net[kind]):
                _check_table(net, kind, ends, needed, f"{source}: {kind}")
        _check_limits(net, source)
        _check_switches(net, source)
    except CaseError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as cause:
        raise CaseError(f"{source}: a table is not as pandapower writes it ({cause!r})") from cause
    live = net.bus.index[flags(net.bus, "in_service")]
    slacks = [net.ext_grid, net.gen[flags(net.gen, "slack")]]
    if not any((flags(table, "in_service") & table.bus.isin(live)).any() for table in slacks):
        raise CaseError(f"{source}: has no slack in service; add an ext_grid, or set slack=True for a gen")


def _refuse(table: Any, faulty: Bools, where: str, text: str) -> None:
    if len(index := table.index[faulty]):
        others = f" (and {len(index) - 1} more like it)" if len(index) > 1 else ""
        raise CaseError(f"{where} {index[0]} {text}{others}")


def _check_table(net: Any, kind: str, ends: tuple[str, ...], needed: tuple[str, ...], where: str) -> None:
    table = net[kind]
    _refuse(table, table.index.duplicated(), where, "occurs twice; give each row an index of its own")
    if missing := [
        column
        for column in (*ends, *needed, *_OTHER_COLUMNS.get(kind, ["in_service"]))
        if column not in table
    ]:
        raise CaseError(f"{where} has no column {missing[0]}; add it")
    for column in ends:
        unknown = ~table[column].isin(net.bus.index)
        _refuse(table, unknown, where, f"has a {column} that is not in net.bus; add the bus or correct it")
    on = flags(table, "in_service", default=True)
    for column in needed:
        _refuse(table, on & ~np.isfinite(numbers(table, column)), where, f"has no finite {column}; give one")


def _check_limits(net: Any, source: str) -> None:
    for kind in ("bus", *_DISPATCHED, "dcline"):
        table, where = net[kind], f"{source}: {kind}"
        on = flags(table, "in_service")
        free = flags(table, "controllable", default=kind == "gen")
        if kind in _DISPATCHED[1:]:
            limits = [f"{side}_{column}" for column in _POWER for side in ("min", "max")]
            if missing := ", ".join(column for column in limits if column not in table):
                remedy = "add them (NaN means no limit), or set controllable to False"
                _refuse(table, free, where, f"is controllable, but net.{kind} lacks {missing}; {remedy}")
        used = on & free if kind in _DISPATCHED[2:] else on
        for column in ("vm_pu", *_POWER, "q_from_mvar", "q_to_mvar"):
            crossed = used & (numbers(table, f"min_{column}") > numbers(table, f"max_{column}"))
            _refuse(table, crossed, where, f"has min_{column} above max_{column}; swap or correct them")
    lines, where = net.dcline[flags(net.dcline, "in_service")], f"{source}: dcline"
    remedy = "give its size; the sign of p_mw gives the direction"
    _refuse(lines, numbers(lines, "max_p_mw") < 0, where, f"has a negative max_p_mw; {remedy}")
    _refuse(
        lines, numbers(lines, "loss_percent") >= 100, where, "has a loss_percent of 100 or more; lower it"
    )


def _check_switches(net: Any, source: str) -> None:
    for code, kind in _SWITCHED.items():
        switches = net.switch[net.switch.et == code]
        unknown = ~switches.element.isin(net[kind].index)
        _refuse(
            switches, unknown, f"{source}: switch", f"has an element that is not in net.{kind}; correct it"
        )
