"""Generators, dispatchable loads and DC lines as one vector of controls, with costs and couplings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Floats, Ints, Triplets
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.case.max_sizes import MAX_DEGREE
from strongopf.errors import CaseError
from strongopf.network.model import Controls
from strongopf.network.ranges import enclosable
from strongopf.network.storage import StoreUnits, within_energy

# The kinds of coupling row. Cost segments take the kinds from SEGMENT on, real and reactive in turn.
CURVE_TOP, CURVE_BOTTOM, EQUALITY, SEGMENT = range(4)
#: A limit of this many MW or MVAr, and this many times the whole load, was written in place of Inf.
HUGE_MW, HUGE_LOADS = 9e4, 100


class _Rows(NamedTuple):
    """Rows `a·y[i] + b·y[j] ≤ rhs`, each belonging to the unit or unit's output `i`."""

    kind: Ints | int
    i: Ints
    a: Floats | float
    j: Ints
    b: Floats | float
    rhs: Floats | float


def build_controls(case: Case, position: Ints, objective: str, stores: StoreUnits, n: int) -> Controls:
    """`position` maps a row of the bus table to one of the network's `n` buses, or to −1."""
    gen_rows, (gen_bus,) = _in_service(case, position, case.gen, col.GEN_STATUS, col.GEN_BUS)
    dc_rows, dc_bus = _in_service(case, position, case.dcline, col.DC_STATUS, col.DC_F_BUS, col.DC_T_BUS)
    gen, dc, base = within_energy(case)[gen_rows], case.dcline[dc_rows], case.base_mva
    bus = np.concatenate([gen_bus, *dc_bus, stores.bus])
    units, from_ends = len(bus), len(gen) + np.arange(len(dc))
    lower, upper, start = (
        np.hstack([values.reshape(2, -1), more]).ravel() / base
        for values, more in zip(
            _ranges(gen, dc), (stores.lower, stores.upper, np.zeros_like(stores.lower)), strict=True
        )
    )

    rows = [
        *_capability_curves(gen, units, base),
        _power_factors(gen[:0] if case.load_box else gen, units),
        _Rows(
            EQUALITY, from_ends, 1 - dc[:, col.DC_LOSS1], from_ends + len(dc), 1, -dc[:, col.DC_LOSS0] / base
        ),
    ]
    # A row of coefficients for each of y, y², …
    powers, slopes = np.zeros((2, 2 * units)), np.zeros(0)
    if objective == "losses":
        powers[0, : len(gen)] = powers[0, units - len(stores.rows) : units] = base
        constant = -float(case.bus[position >= 0, col.PD].sum())
    else:
        constant = 0.0
        for table, priced, mw in _cost_tables(case, gen_rows, dc_rows, units):
            fixed, *terms = _polynomials(table)
            constant += float(fixed.sum())
            if len(terms) > len(powers):
                powers = np.pad(powers, ((0, len(terms) - len(powers)), (0, 0)))
            for degree, term in enumerate(terms, 1):
                powers[degree - 1, priced] = term * mw**degree
            segments, steepest = _segments(table, priced, mw, units, 2 * units + len(slopes))
            rows.append(segments)
            slopes = np.concatenate([slopes, steepest])

    kind, i, a, j, b, rhs = (
        np.concatenate(part) for part in zip(*(np.broadcast_arrays(*r) for r in rows), strict=True)
    )
    index, free = np.arange(len(i)), np.full(len(slopes), np.inf)
    unit_names = np.concatenate([gen_rows, len(case.gen) + dc_rows])
    controls = Controls(
        gen_rows=gen_rows,
        dcline_rows=dc_rows,
        store_rows=stores.rows,
        balance=np.concatenate([bus, n + bus, np.full(len(slopes), -1)]),
        lower=np.concatenate([lower, -free]),
        upper=np.concatenate([upper, free]),
        start=np.concatenate([np.nan_to_num(start, posinf=0, neginf=0), np.zeros(len(slopes))]),
        constant=constant,
        linear=np.concatenate([powers[0], slopes]),
        quadratic=np.concatenate([powers[1], np.zeros(len(slopes))]),
        terms=Triplets(
            np.tile(index, 2),
            np.concatenate([i, j]),
            np.concatenate([a, b]).astype(float),
            shape=(len(i), 2 * units + len(slopes)),
        ),
        rhs=rhs.astype(float),
        equal=kind == EQUALITY,
        keys=kind * (len(case.gen) + len(case.dcline)) + unit_names[i % max(units, 1)],
        higher=np.hstack([powers[2:], np.zeros((len(powers) - 2, len(slopes)))]),
    )
    load = np.abs(case.bus[:, col.PD : col.QD + 1][position >= 0]).sum()
    return _without_huge_limits(controls, max(HUGE_MW, HUGE_LOADS * load) / base)


def _without_huge_limits(controls: Controls, huge: float) -> Controls:
    """Make limits such as 1e9 infinite, as they magnify every error in a price. That only adds dispatches.

    They stay where units at one bus could trade with each other without end, and gain by it.
    """
    count = 2 * controls.units
    row, low, high = controls.balance[:count], controls.lower[:count], controls.upper[:count]
    down, up = low <= -huge, high >= huge
    if not ((down & np.isfinite(low)) | (up & np.isfinite(high))).any():
        return controls
    bottom, top = enclosable(controls, down, up)
    safe = np.bincount(row, (down != bottom) | (up != top))[row] == 0
    lower, upper = controls.lower.copy(), controls.upper.copy()
    lower[:count][down & safe], upper[:count][up & safe] = -np.inf, np.inf
    largest = np.concatenate([-low[down & safe], high[up & safe]]).min(initial=np.inf)
    return replace(controls, lower=lower, upper=upper, largest=float(largest))


def _in_service(
    case: Case, position: Ints, table: Floats, status: int, *ends: int
) -> tuple[Ints, list[Ints]]:
    rows = np.flatnonzero(table[:, status] > 0)
    buses = [position[case.bus_index(table[rows, end])] for end in ends]
    live = np.min(buses, axis=0) >= 0
    return rows[live], [bus[live] for bus in buses]


def _ranges(gen: Floats, dc: Floats) -> tuple[Floats, Floats, Floats]:
    """Lower limits, upper limits and set points, in MW and MVAr.

    As in MATPOWER, a DC line's limit applies at the from end if it is positive, else at the to end.
    """
    low, high = dc[:, col.DC_PMIN], dc[:, col.DC_PMAX]
    dc_lower = np.where(high >= 0, -high, -np.inf), np.where(low < 0, low, -np.inf)
    dc_upper = np.where(low >= 0, -low, np.inf), np.where(high < 0, high, np.inf)
    dc_start = -dc[:, col.DC_PF], dc[:, col.DC_PT]
    return (
        np.concatenate(
            [gen[:, col.PMIN], *dc_lower, gen[:, col.QMIN], dc[:, col.DC_QMINF], dc[:, col.DC_QMINT]]
        ),
        np.concatenate(
            [gen[:, col.PMAX], *dc_upper, gen[:, col.QMAX], dc[:, col.DC_QMAXF], dc[:, col.DC_QMAXT]]
        ),
        np.concatenate([gen[:, col.PG], *dc_start, gen[:, col.QG], dc[:, col.DC_QF], dc[:, col.DC_QT]]),
    )


def _capability_curves(gen: Floats, units: int, base: float) -> list[_Rows]:
    """Q stays under the line through (PC1, QC1MAX), (PC2, QC2MAX), and over the one through the minima."""
    sloped = np.flatnonzero(gen[:, col.PC1] != gen[:, col.PC2])
    p1, p2 = gen[sloped, col.PC1], gen[sloped, col.PC2]
    rows = []
    for kind, sign, first, second in (
        (CURVE_TOP, 1, col.QC1MAX, col.QC2MAX),
        (CURVE_BOTTOM, -1, col.QC1MIN, col.QC2MIN),
    ):
        slope = (gen[sloped, second] - gen[sloped, first]) / (p2 - p1)
        scale = sign / np.hypot(1, slope)
        rhs = scale * (gen[sloped, first] - slope * p1) / base
        rows.append(_Rows(kind, sloped, -scale * slope, units + sloped, scale, rhs))
    return rows


def _power_factors(gen: Floats, units: int) -> _Rows:
    """A dispatchable load with exactly one reactive limit of zero keeps Q/P = (the other limit)/PMIN."""
    qmin, qmax, pmin = gen[:, col.QMIN], gen[:, col.QMAX], gen[:, col.PMIN]
    loads = np.flatnonzero((pmin < 0) & (gen[:, col.PMAX] == 0) & ((qmin == 0) != (qmax == 0)))
    angle = np.arctan2(qmin[loads] + qmax[loads], pmin[loads])
    return _Rows(EQUALITY, loads, np.sin(angle), units + loads, -np.cos(angle), 0)


def _cost_tables(case: Case, gen_rows: Ints, dc_rows: Ints, units: int) -> list[tuple[Floats, Ints, float]]:
    """Each block of cost rows, the controls that it prices, and the MW in one unit of those."""
    if case.gencost is None:
        table = " (mpc.gencost)" if case.lines else ""  # only a MATPOWER file has lines
        raise CaseError(
            f"{case.source}: the case has no generator costs{table}. Add a cost table, or minimise losses"
            ' instead with --objective losses (objective="losses" in Python)'
        )
    gens = np.arange(len(gen_rows))
    tables = [(case.gencost[gen_rows], gens, case.base_mva)]
    if len(case.gencost) == 2 * len(case.gen):
        tables.append((case.gencost[len(case.gen) + gen_rows], units + gens, case.base_mva))
    if case.dclinecost is not None:
        # The cost is on what the line takes, which is minus what its from end injects.
        tables.append((case.dclinecost[dc_rows], len(gens) + np.arange(len(dc_rows)), -case.base_mva))
    return tables


def _polynomials(table: Floats) -> Floats:
    """The coefficients of 1, MW, MW² and any higher power in each row; zero where the cost is piecewise."""
    terms = int(table[table[:, col.MODEL] == col.POLYNOMIAL, col.NCOST].max(initial=3))
    coefficients = np.zeros((min(terms, MAX_DEGREE + 1), len(table)))
    for degree in range(len(coefficients)):
        rows = np.flatnonzero((table[:, col.MODEL] == col.POLYNOMIAL) & (table[:, col.NCOST] > degree))
        coefficients[degree, rows] = table[rows, col.COST + table[rows, col.NCOST].astype(int) - 1 - degree]
    return coefficients[: np.flatnonzero(coefficients.any(axis=1)).max(initial=2) + 1]


def _segments(table: Floats, priced: Ints, mw: float, units: int, first: int) -> tuple[_Rows, Floats]:
    """Rows that hold an epigraph variable, numbered from `first`, above each segment's line.

    The variable is the cost over its steepest slope, so that it is about as large as a power.
    """
    curves = np.flatnonzero(table[:, col.MODEL] == col.PW_LINEAR)
    counts = table[curves, col.NCOST].astype(np.int64) - 1
    curve = np.repeat(np.arange(len(curves)), counts)
    number = np.arange(len(curve)) - (np.cumsum(counts) - counts)[curve]
    x0, y0, x1, y1 = (table[curves[curve], col.COST + 2 * number + k] for k in range(4))
    # A repeated point is no segment. A curve that is one point only is a constant.
    lone = (np.bincount(curve, x1 > x0, len(curves)) == 0)[curve] & (number == 0)
    kept = (x1 > x0) | lone
    slope = (y1 - y0)[kept] / np.where(lone, 1, x1 - x0)[kept]
    curve, number, x0, y0 = curve[kept], number[kept], x0[kept], y0[kept]
    steepest = np.full(len(curves), abs(mw))
    np.maximum.at(steepest, curve, np.abs(slope * mw))
    control, scale = priced[curves[curve]], steepest[curve]
    kind = SEGMENT + 2 * number + (control >= units)
    return _Rows(kind, control, slope * mw / scale, first + curve, -1, (slope * x0 - y0) / scale), steepest
