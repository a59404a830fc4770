"""The limits that a set of multipliers leans on, each as a sentence.

Volts and megawatts do not compare, so a limit's weight is its multiplier times a standard easing of it.
"""

from collections.abc import Iterator

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case import Case
from strongopf.certify.lagrangian import admissible, most_flow
from strongopf.conflict.ranking import Candidates, amount
from strongopf.network import Multipliers, Network
from strongopf.network.controls import CURVE_BOTTOM, CURVE_TOP
from strongopf.network.ranges import current_caps

#: The standard easing: of a voltage in per unit, of an angle in radians, and of a power as a share of it.
VOLTAGE_STEP, ANGLE_STEP, POWER_STEP = 0.01, np.radians(1), 0.1
#: A current cap this near to what the branch's own rating allows is put down to that rating.
OWN_CAP = 0.8

_RATED = {"apparent": "MVA", "real": "MW", "current": "MVA of current at 1 p.u."}


def candidates(case: Case, network: Network, multipliers: Multipliers, in_mw: bool) -> Iterator[Candidates]:
    """`in_mw` says that the multipliers are the shedding problem's, so that each is a saving in MW."""
    clean = admissible(network, multipliers)
    for family in _voltages, _units, _curves, _ratings, _converters, _angles:
        yield from family(case, network, clean, in_mw)


def _saving(in_mw: bool, change: str, mw: float) -> str:
    return f" Each {change} saves about {amount(mw, digits=2)} MW of shedding." if in_mw else ""


def _voltages(case: Case, network: Network, multipliers: Multipliers, in_mw: bool) -> Iterator[Candidates]:
    buses = network.buses

    def side(kind: str, sign: int, limit: Floats, rule: str, eased: str) -> Candidates:
        weight = sign * multipliers["voltage"] * 2 * limit * VOLTAGE_STEP

        def describe(k: int) -> str:
            held = "is held at" if np.isclose(buses.vmin[k], buses.vmax[k]) else rule
            return f"{held} {limit[k]:g} p.u." + _saving(in_mw, f"{VOLTAGE_STEP} p.u. {eased}", weight[k])

        return Candidates(kind, "bus", buses.rows, weight, describe, f"{{}} are at their {kind.upper()}.")

    yield side("vmin", -1, buses.vmin, "may not fall below", "lower")
    yield side("vmax", 1, buses.vmax, "may not rise above", "higher")


def _units(case: Case, network: Network, multipliers: Multipliers, in_mw: bool) -> Iterator[Candidates]:
    """A unit's limit is worth what the unit is paid at its bus, less what its couplings charge it."""
    controls, base, count = network.controls, network.base_mva, 2 * network.controls.units
    prices = np.concatenate([multipliers["p"], multipliers["q"]])
    paid = prices[controls.balance[:count]] - (multipliers["coupling"] @ controls.coupling)[:count]
    sizes = _sizes(network)[:count]
    gens, lines = len(controls.gen_rows), len(controls.dcline_rows)

    def side(table: str, first: int, power: str, sign: int, end: str) -> Candidates:
        rows = {"gen": controls.gen_rows, "dcline": controls.dcline_rows, "storage": controls.store_rows}[
            table
        ]
        at = first + controls.units * (power == "q") + np.arange(len(rows))
        limit = (controls.upper if sign > 0 else controls.lower)[at] * base
        unit = "MW" if power == "p" else "MVAr"
        # A DC line's from end injects minus what the line carries.
        kind = power + ("max" if (sign > 0) != (power == "p" and "from" in end) else "min")

        def describe(k: int) -> str:
            capped = sign * limit[k] > 0 or limit[k] == 0
            verb = "supply" if (limit[k] or sign) > 0 else "take in"
            rule = f"can {verb} at most" if capped else f"must {verb} at least"
            saving = _saving(in_mw, f"{unit} {'more' if capped else 'less'}", sign * paid[at[k]] / base)
            return f"{rule} {amount(abs(limit[k]))} {unit}{end}.{saving}"

        weight = np.where(np.isfinite(limit), sign * paid[at] * POWER_STEP * sizes[at], 0)
        return Candidates(kind, table, rows, weight, describe, f"{{}} are at their {kind.upper()}.")

    groups = ("gen", 0, ""), ("dcline", gens, " at its from end"), ("dcline", gens + lines, " at its to end")
    for table, first, end in *groups, ("storage", controls.stores.start, ""):
        yield from (side(table, first, power, sign, end) for power in "pq" for sign in (1, -1))


def _sizes(network: Network) -> Floats:
    """Each control's largest finite limit. One that is unlimited and has no other counts as 1 per unit."""
    limits = np.abs([network.controls.lower, network.controls.upper])
    finite = np.nan_to_num(limits, posinf=0).max(axis=0)
    return np.where((finite == 0) & np.isinf(limits).any(axis=0), 1, finite)


def _curves(case: Case, network: Network, multipliers: Multipliers, in_mw: bool) -> Iterator[Candidates]:
    controls = network.controls
    kind, row = np.divmod(controls.keys, max(len(case.gen) + len(case.dcline), 1))
    curves = np.flatnonzero(np.isin(kind, (CURVE_TOP, CURVE_BOTTOM)))
    sizes = _sizes(network)[np.searchsorted(controls.gen_rows, row[curves])]

    def describe(k: int) -> str:
        edge = "upper" if kind[curves[k]] == CURVE_TOP else "lower"
        return f"is held by the {edge} edge of its capability curve."

    weight = multipliers["coupling"][curves] * POWER_STEP * sizes
    yield Candidates("capability", "gen", row[curves], weight, describe, "{} are on their capability curves.")


def _ratings(case: Case, network: Network, multipliers: Multipliers, in_mw: bool) -> Iterator[Candidates]:
    branches, base, caps = network.branches, network.base_mva, current_caps(network)
    rate = np.nan_to_num(branches.rate, posinf=0)
    # What one more per unit of current, or of rating, is worth. Caps and secants bound a square.
    current = 2 * caps * multipliers["cap"]
    own = (caps >= OWN_CAP * branches.rate) & (network.flow_limit in ("apparent", "current"))
    worth = 2 * rate * (multipliers["rating_from"] + multipliers["rating_to"]) + current * own
    # A flow's multipliers belong to the rating or to the box, whichever gives the tighter inequality.
    box, in_box = np.full(len(rate), np.inf) if branches.box is None else branches.box, np.zeros(len(rate))
    for real, reactive in ((multipliers["p" + end], multipliers["q" + end]) for end in "ft"):
        sides = np.abs(real) + np.abs(reactive)
        boxed = np.isfinite(box) & (
            np.nan_to_num(box, posinf=0) * sides <= most_flow(network, real, reactive)
        )
        worth, in_box = worth + np.hypot(real, reactive) * ~boxed, in_box + sides * boxed

    def rated(k: int) -> str:
        if network.flow_limit == "voltage":
            rule = f"allows {amount(rate[k])} p.u. of voltage between its ends."
            return rule + _saving(in_mw, f"{VOLTAGE_STEP} p.u. more", worth[k] * VOLTAGE_STEP)
        unit = _RATED[network.flow_limit]
        saving = _saving(in_mw, f"{unit.split()[0]} more", worth[k] / base)
        return f"is rated {amount(rate[k] * base)} {unit.rstrip('.')}.{saving}"

    def boxed_in(k: int) -> str:
        most = amount(box[k] * base)
        return f"can carry at most {most} MW and {most} MVAr." + _saving(in_mw, "MW more", in_box[k] / base)

    def capped(k: int) -> str:
        return f"can carry at most {amount(caps[k])} p.u. of current, given the loads and limits around it."

    weights = POWER_STEP * worth * rate, POWER_STEP * current * ~own * caps
    yield Candidates("rating", "branch", branches.rows, weights[0], rated, "{} are at their ratings.")
    weight = POWER_STEP * in_box * np.nan_to_num(box, posinf=0)
    yield Candidates("rating", "branch", branches.rows, weight, boxed_in, "{} are at their limits on flow.")
    yield Candidates("current", "branch", branches.rows, weights[1], capped, "{} can carry no more current.")


def _converters(case: Case, network: Network, multipliers: Multipliers, in_mw: bool) -> Iterator[Candidates]:
    branches = network.branches
    if branches.converter is None:
        return
    at = np.flatnonzero(np.isfinite(branches.converter[0]))
    rate, worth = branches.converter[0, at], np.hypot(multipliers["pf"][at], multipliers["qf"][at])

    def describe(k: int) -> str:
        return f"is held by its converter, which is rated {amount(rate[k] * network.base_mva)} MVA."

    stores = branches.rows[at] - len(case.branch)
    yield Candidates(
        "rating", "storage", stores, POWER_STEP * worth * rate, describe, "{} are at their ratings."
    )


def _angles(case: Case, network: Network, multipliers: Multipliers, in_mw: bool) -> Iterator[Candidates]:
    branches = network.branches
    low, high = np.degrees(branches.angle_min), np.degrees(branches.angle_max)
    # A lifted cut holds the cosine of half the span.
    half = np.minimum(branches.angle_max - branches.angle_min, np.pi) / 2
    lifted = np.sin(half) * (multipliers["lifted_low"] + multipliers["lifted_high"])
    weight = ANGLE_STEP * (multipliers["angle_min"] + multipliers["angle_max"] + lifted)

    def describe(k: int) -> str:
        span = f"between {low[k]:g} and {high[k]:g}"
        if not np.isfinite(high[k] - low[k]):
            span = f"above {low[k]:g}" if np.isfinite(low[k]) else f"below {high[k]:g}"
        return f"must keep its angle difference {span} degrees." + _saving(in_mw, "degree wider", weight[k])

    yield Candidates("angle", "branch", branches.rows, weight, describe, "{} are at their angle limits.")
