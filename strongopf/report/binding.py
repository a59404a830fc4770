"""The limits that the dispatch sits on, with their shadow prices, in groups that share a unit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.case import columns as col
from strongopf.network.controls import CURVE_BOTTOM, CURVE_TOP
from strongopf.network.equations import branch_powers, limited_flows
from strongopf.report.subject import Subject

#: A limit binds within this, in per unit or radians. An interior-point method stops just short of a limit.
AT_LIMIT = 1e-4
RATING_UNITS = {"apparent": "MVA", "real": "MW", "current": "MVA at 1 p.u.", "voltage": "unit of rating"}


class Limit(NamedTuple):
    name: str
    side: str
    value: float
    price: float  #: NaN if it is not known
    buses: tuple[int, int]  #: a branch's ends, or one bus twice


class Group(NamedTuple):
    noun: str
    unit: str  #: of a limit's value
    per: str  #: the widening that a price is for
    limits: list[Limit]  #: the highest price first


def at_limit(value: Floats, limit: Floats) -> Bools:
    return np.asarray(np.abs(value - limit) <= AT_LIMIT)


def is_fixed(lower: Floats, upper: Floats) -> Bools:
    return np.asarray(upper - lower <= 2 * AT_LIMIT)


def binding_ratings(subject: Subject) -> Bools:
    network = subject.network
    rate, flow = network.branches.rate, limited_flows(network, subject.point.v).max(axis=0)
    return np.asarray(flow >= rate * (1 - AT_LIMIT))


def binding_limits(subject: Subject) -> list[Group]:
    """Every group that has a binding limit. A unit whose two limits are equal is data, and is left out."""
    network, point, column = subject.network, subject.point, subject.column
    buses, branches, controls, base = network.buses, network.branches, network.controls, network.base_mva
    ends, every = np.array([branches.f, branches.t]), np.arange(len(buses))

    rated, unit = binding_ratings(subject), RATING_UNITS[network.flow_limit]
    price = column("branch", "mu_from") + column("branch", "mu_to")
    ratings = _limits(subject.branch_name, ends, "", rated, branches.rate * base, price)

    voltages, angles, angle = [], [], point.va[branches.f] - point.va[branches.t]
    for side, vm, va in ("min", buses.vmin, branches.angle_min), ("max", buses.vmax, branches.angle_max):
        price = column("bus", f"mu_v{side}") / 100
        held = at_limit(point.vm, vm) & (~is_fixed(buses.vmin, buses.vmax) | _priced_side(subject, side))
        voltages += _limits(subject.bus_name, every, side, held, vm, price)
        price = column("branch", f"mu_ang{side}")
        angles += _limits(subject.branch_name, ends, side, at_limit(angle, va), np.degrees(va), price)

    curves, charged = _capability_curves(subject)
    outputs: dict[str, list[Limit]] = {"p": [], "q": []}
    for power, first in ("p", 0), ("q", controls.units):
        gens = slice(first, first + len(controls.gen_rows))
        free = ~is_fixed(controls.lower[gens], controls.upper[gens])
        for side, limit in ("min", controls.lower[gens]), ("max", controls.upper[gens]):
            held, price = at_limit(point.y[gens], limit) & free, column("gen", f"mu_{power}{side}")
            # The result's shadow prices include the capability curves', which have a table of their own.
            price = np.maximum(price - charged[power] * (1 if side == "max" else -1), 0)
            outputs[power] += _limits(subject.gen_name, subject.gen_buses, side, held, limit * base, price)

    groups = (
        Group("branch rating", unit, unit, ratings),
        Group("branch flow limit", "MW or MVAr", "MW or MVAr", _boxes(subject)),
        Group("voltage limit", "p.u.", "0.01 p.u.", voltages),
        Group("angle limit", "degrees", "degree", angles),
        Group("real power limit", "MW", "MW", outputs["p"]),
        Group("reactive power limit", "MVAr", "MVAr", outputs["q"]),
        Group("capability curve", "MVAr", "MVAr", curves),
        Group("DC line limit", "MW or MVAr", "MW or MVAr", _dc_lines(subject)),
    )
    for group in groups:
        group.limits.sort(key=lambda limit: -np.nan_to_num(limit.price))
    return [group for group in groups if group.limits]


def _boxes(subject: Subject) -> list[Limit]:
    """Limits on real and on reactive flow, each alone. The result keeps no multiplier for these."""
    branches, base = subject.network.branches, subject.network.base_mva
    if branches.box is None:
        return []
    powers, ends = np.array(branch_powers(branches, subject.point.v)), np.array([branches.f, branches.t])
    unknown, limits = np.full(len(branches), np.nan), []
    for side, flow in ("P max", powers.real), ("Q max", powers.imag):
        held = at_limit(np.abs(flow).max(axis=0), branches.box)
        limits += _limits(subject.branch_name, ends, side, held, branches.box * base, unknown)
    return limits


def _priced_side(subject: Subject, side: str) -> Bools:
    """A voltage held at one value sits on both limits. The one with the price is the one that binds."""
    upward = subject.column("bus", "mu_vmax") >= subject.column("bus", "mu_vmin")
    return np.asarray(upward == (side == "max"))


def _capability_curves(subject: Subject) -> tuple[list[Limit], dict[str, Floats]]:
    """The curves that bind; and their part in each generator's mu_pmax − mu_pmin and mu_qmax − mu_qmin.

    A curve's price is the generator's reactive one. It is not known where a reactive limit binds as well.
    """
    controls, case, y = subject.network.controls, subject.result.case, subject.point.y
    kinds, rows = np.divmod(controls.keys, max(len(case.gen) + len(case.dcline), 1))
    held, output = at_limit(controls.coupling @ y, controls.rhs), subject.column("gen", "qg_mvar")
    gen, q = case.gen[controls.gen_rows], controls.units + np.arange(len(controls.gen_rows))
    boxed = at_limit(y[q], controls.lower[q]) | at_limit(y[q], controls.upper[q])
    limits, charged = [], {"p": np.zeros(len(gen)), "q": np.zeros(len(gen))}
    for side, kind, sign, first, second in (
        ("min", CURVE_BOTTOM, -1, col.QC1MIN, col.QC2MIN),
        ("max", CURVE_TOP, 1, col.QC1MAX, col.QC2MAX),
    ):
        on = np.isin(controls.gen_rows, rows[held & (kinds == kind)])
        price = np.where(boxed, np.nan, subject.column("gen", f"mu_q{side}"))
        limits += _limits(subject.gen_name, subject.gen_buses, side, on, output, price)
        slope = (gen[on, second] - gen[on, first]) / (gen[on, col.PC2] - gen[on, col.PC1])
        charged["q"][on] += sign * price[on]
        charged["p"][on] -= sign * price[on] * slope
    return limits, charged


def _dc_lines(subject: Subject) -> list[Limit]:
    lines, base = subject.result.case.dcline[subject.network.controls.dcline_rows], subject.network.base_mva
    limits = []
    for side, flow, price, place, other in (
        ("P min", "pf_mw", "mu_pmin", col.DC_PMIN, col.DC_PMAX),
        ("P max", "pf_mw", "mu_pmax", col.DC_PMAX, col.DC_PMIN),
        ("from-end Q min", "qf_mvar", "mu_qminf", col.DC_QMINF, col.DC_QMAXF),
        ("from-end Q max", "qf_mvar", "mu_qmaxf", col.DC_QMAXF, col.DC_QMINF),
        ("to-end Q min", "qt_mvar", "mu_qmint", col.DC_QMINT, col.DC_QMAXT),
        ("to-end Q max", "qt_mvar", "mu_qmaxt", col.DC_QMAXT, col.DC_QMINT),
    ):
        limit, value = lines[:, place], subject.column("dcline", flow)
        if flow == "pf_mw":  # a negative limit applies at the to end
            value = np.where(limit < 0, subject.column("dcline", "pt_mw"), value)
        held = at_limit(value / base, limit / base) & (limit != lines[:, other])
        limits += _limits(
            subject.dcline_name, subject.dcline_ends, side, held, limit, subject.column("dcline", price)
        )
    return limits


def _limits(
    name: Callable[[int], str], buses: Ints, side: str, held: Bools, value: Floats, price: Floats
) -> list[Limit]:
    first, second = np.broadcast_to(buses, (2, len(held)))
    return [
        Limit(name(k), side, float(value[k]), float(price[k]), (int(first[k]), int(second[k])))
        for k in np.flatnonzero(held).tolist()
    ]
