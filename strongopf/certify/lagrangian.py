"""Weak duality: for any multipliers, cost ≥ k + Vᴴ·Z·V at every feasible point.

Each constraint, times its multiplier, is added to the cost; at a feasible point that adds nothing
positive. What depends on the voltages is the Hermitian form Z. What depends on the controls is minimised
over their ranges, and joins the constants in k.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from strongopf.arrays import Floats, Sparse
from strongopf.network import Multipliers, Network, forms, inequalities
from strongopf.network.ranges import control_ranges, current_caps

EPS = float(np.finfo(float).eps)
#: No coefficient takes more roundings than this from the case's numbers, besides the sums at its bus.
OPERATIONS = 100


@dataclass(frozen=True)
class Form:
    """The part in the voltages: Vᴴ·Z·V + constant, less than the exact part by at most `rounding`."""

    matrix: Sparse
    constant: float
    rounding: float


def admissible(network: Network, multipliers: Multipliers) -> Multipliers:
    """Every family, with zero for each multiplier whose sign is wrong or whose constraint is absent."""
    n, branches, controls = len(network.buses), network.branches, network.controls
    clean = {name: multipliers.get(name, np.zeros(n)) for name in ("p", "q", "voltage")}
    coupling = multipliers.get("coupling", np.zeros(len(controls.rhs)))
    clean["coupling"] = np.where(controls.equal, coupling, np.maximum(coupling, 0))
    limited = {"apparent": "pq", "real": "p"}.get(network.flow_limit, "")
    for name in "pf", "qf", "pt", "qt":
        clean[name] = np.where(
            np.isfinite(branches.rate) & (name[0] in limited), multipliers.get(name, 0.0), 0.0
        )
    for name in "cap", *inequalities.FAMILIES:
        clean[name] = np.maximum(multipliers.get(name, np.zeros(len(branches))), 0)
    return clean


def voltage_part(network: Network, multipliers: Multipliers) -> Form:
    """Z, and the constants that go with it. Loads, costs and the controls' limits play no part.

    `multipliers` must be `admissible`.
    """
    buses, branches = network.buses, network.branches
    f, t, n = branches.f, branches.t, len(buses)
    p, q, voltage = multipliers["p"], multipliers["q"], multipliers["voltage"]
    terms = [(multipliers["cap"], forms.unit(len(f), forms.L))]
    constants = [-np.maximum(voltage * buses.vmin**2, voltage * buses.vmax**2)]
    for end, bus, power in zip("ft", (f, t), forms.end_powers(branches), strict=True):
        # Re(conj(u)·S) ≤ |u|·rate for any complex u.
        real, reactive = multipliers["p" + end], multipliers["q" + end]
        terms += [(p[bus], power.real), (q[bus], power.imag), (real, power.real), (reactive, power.imag)]
        constants.append(-np.hypot(real, reactive) * np.nan_to_num(branches.rate, posinf=0))
    for name, family in inequalities.FAMILIES.items():
        if multipliers[name].any():
            form, rhs = family(network)
            weight = np.where(np.isfinite(rhs), multipliers[name], 0)
            terms.append((weight, form))
            constants.append(-weight * np.nan_to_num(rhs, posinf=0))

    ff, tt, ft = forms.hermitian(
        np.sum([w[:, None] * form for w, form in terms], axis=0), branches.tau, branches.z
    )
    on_bus = np.array([p * buses.shunt.real, -q * buses.shunt.imag, voltage])
    diagonal = on_bus.sum(axis=0) + np.bincount(f, ff, n) + np.bincount(t, tt, n)
    bus = np.arange(n)
    values = np.concatenate([diagonal, ft / 2, np.conj(ft) / 2])
    matrix = sparse.csc_array(
        (values, (np.concatenate([bus, t, f]), np.concatenate([bus, f, t]))), shape=(n, n)
    )

    # Rounding moves each term by a few EPS of the size that it would have if nothing in it cancelled.
    u = buses.vmax[f] / np.abs(branches.tau)
    current = (u + buses.vmax[t]) / np.abs(branches.z)
    largest = np.column_stack([buses.vmax[f] ** 2, buses.vmax[t] ** 2, u * current, u * current, current**2])
    size = sum(np.sum(np.abs(w) * forms.evaluate(np.abs(form), largest)) for w, form in terms)
    size += np.sum(np.abs(on_bus) * buses.vmax**2) + np.abs(np.concatenate(constants)).sum()
    degree = np.bincount(np.concatenate([f, t]), minlength=1).max()
    return Form(matrix, float(np.concatenate(constants).sum()), float((OPERATIONS + degree) * EPS * size))


def control_part(
    network: Network, multipliers: Multipliers, with_costs: bool, caps: Floats | None = None
) -> float:
    """A lower bound on the rest of k: the loads' bill, the caps, and each control's least cost less revenue.

    `multipliers` must be `admissible`. The caps are derived from this network, as they depend on loads.
    """
    controls, count = network.controls, 2 * network.controls.units
    caps = current_caps(network) if caps is None else caps
    lower, upper = control_ranges(network, caps)
    prices, coupling = np.concatenate([multipliers["p"], multipliers["q"]]), multipliers["coupling"]
    linear, quadratic = controls.linear * with_costs, controls.quadratic * with_costs

    paid = np.concatenate([prices[controls.balance[:count]], np.zeros(len(controls) - count)])
    slope, size = linear - paid, np.abs(linear) + np.abs(paid)
    error = OPERATIONS * EPS
    if coupling.any():
        slope, size = slope + coupling @ controls.coupling, size + np.abs(coupling) @ abs(controls.coupling)
        error += EPS * np.bincount(controls.coupling.indices).max()
    # The minimum is concave in the slope, so it is least at one end of the slope's own uncertainty.
    slopes = slope + error * np.array([-size, size])
    steep = np.where(slopes == 0, 0, np.copysign(np.inf, -slopes))
    y = np.clip(np.divide(-slopes, 2 * quadratic, out=steep, where=quadratic > 0), lower, upper)
    if not np.isfinite(y).all():
        return -np.inf
    least = (y * slopes + quadratic * y**2 * (1 - error)).min(axis=0)

    terms = [[controls.constant * with_costs], least, prices * network.demand, -coupling * controls.rhs]
    everything = np.concatenate([*terms, -multipliers["cap"] * caps**2])
    return float(everything.sum() - error * np.abs(everything).sum())
