"""Weak duality: for any multipliers, cost ≥ k + Vᴴ·Z·V at every feasible point.

Each constraint, times its multiplier, is added to the cost; at a feasible point that adds nothing
positive. What depends on the voltages is the Hermitian form Z. What depends on the controls is minimised
over their ranges, and joins the constants in k.
"""

from dataclasses import replace

import numpy as np

from strongopf._support.arrays import Floats, Triplets
from strongopf._support.record import record
from strongopf.certify.basis import Basis
from strongopf.network import Multipliers, Network, forms, inequalities
from strongopf.network.polynomials import least_values
from strongopf.network.ranges import control_ranges, current_caps

EPS = float(np.finfo(float).eps)
#: No coefficient takes more roundings than this from the case's numbers, besides the sums at its bus.
OPERATIONS = 100


@record
class Form:
    """The part in the voltages: Vᴴ·Z·V + constant, less than the exact part by at most `rounding`."""

    matrix: Triplets
    constant: float
    rounding: float


@record
class Extra:
    """Further terms of the Lagrangian, summed up for each branch, and a lower bound on their constant."""

    form: Floats
    size: Floats  #: the same sum, with every term taken positive
    constant: float


def admissible(network: Network, multipliers: Multipliers) -> Multipliers:
    """Every family, with zero for each multiplier whose sign is wrong or whose constraint is absent."""
    n, branches, controls = len(network.buses), network.branches, network.controls
    clean = {name: multipliers.get(name, np.zeros(n)) for name in ("p", "q", "voltage")}
    coupling = multipliers.get("coupling", np.zeros(len(controls.rhs)))
    clean["coupling"] = np.where(controls.equal, coupling, np.maximum(coupling, 0))
    limited = {"apparent": "pq", "real": "p"}.get(network.flow_limit, "")
    boxed = False if branches.box is None else np.isfinite(branches.box)
    for name in "pf", "qf", "pt", "qt":
        present = (np.isfinite(branches.rate) & (name[0] in limited)) | boxed
        if branches.converter is not None and name[1] == "f":
            present |= np.isfinite(branches.converter[0])
        clean[name] = np.where(present, multipliers.get(name, 0.0), 0.0)
    for name in "cap", *inequalities.FAMILIES:
        clean[name] = np.maximum(multipliers.get(name, np.zeros(len(branches))), 0)
    return clean


def voltage_part(
    network: Network,
    multipliers: Multipliers,
    basis: Basis | None = None,
    extra: Extra | None = None,
    powers: Floats | None = None,
) -> Form:
    """Z, and the constants that go with it. Loads, costs and the controls' limits play no part.

    `multipliers` must be `admissible`. With a `basis`, Z is a form in its unknowns. `powers` is
    `power_forms(network)`, for a caller that has it at hand.
    """
    if basis is not None:
        network = replace(network, branches=replace(network.branches, z=network.branches.true_z))
    buses, branches = network.buses, network.branches
    f, t, n = branches.f, branches.t, len(buses)
    p, q, voltage = multipliers["p"], multipliers["q"], multipliers["voltage"]
    powers = power_forms(network) if powers is None else powers
    prices = np.array([p[f], q[f], p[t], q[t]])
    ratings = np.array([multipliers[name] for name in ("pf", "qf", "pt", "qt")])
    # On each branch: the sum of its terms, and the same with every term taken positive.
    total = np.einsum("kb,kbi->bi", prices + ratings, powers)
    gross = np.einsum("kb,kbi->bi", np.abs(prices) + np.abs(ratings), np.abs(powers))
    total[:, forms.L] += multipliers["cap"]
    gross[:, forms.L] += multipliers["cap"]
    constants = [-np.maximum(voltage * buses.vmin**2, voltage * buses.vmax**2)]
    constants += [-most_flow(network, ratings[::2], ratings[1::2]).ravel()]
    for name, family in inequalities.FAMILIES.items():
        if multipliers[name].any():
            form, rhs = family(network)
            weight = np.where(np.isfinite(rhs), multipliers[name], 0)
            term = weight[:, None] * form
            total, gross = total + term, gross + np.abs(term)
            constants.append(-weight * np.nan_to_num(rhs, posinf=0))
    if extra is not None:
        total, gross = total + extra.form, gross + extra.size
        constants.append(np.array([extra.constant]))

    # A tie's terms are between V_f and its current, which is numbered after the buses.
    ties = np.zeros(0, np.int64) if basis is None else basis.ties
    series, z, other = total[ties], branches.z.copy(), t.copy()
    total[ties, forms.P :], z[ties], other[ties] = 0, 1, n + np.arange(len(ties))
    ff, tt, ft = forms.hermitian(total, branches.tau, z)
    ft[ties] = (series[:, forms.P] - 1j * series[:, forms.Q]) / branches.tau[ties]
    on_bus = np.array([p * buses.shunt.real, -q * buses.shunt.imag, voltage])
    diagonal = on_bus.sum(axis=0) + np.bincount(f, ff, n) + np.bincount(t, tt, n)
    own = np.arange(n + len(ties))
    values = np.concatenate([diagonal, series[:, forms.L], ft / 2, np.conj(ft) / 2])
    rows, columns = np.concatenate([own, other, f]), np.concatenate([own, f, other])
    matrix = Triplets(rows, columns, values, (len(own), len(own)))

    # Rounding moves each term by a few EPS of the size that it would have if nothing in it cancelled.
    vmax = buses.vmax if basis is None else abs(basis.voltages) @ basis.reach
    u = vmax[f] / np.abs(branches.tau)
    current = (u + vmax[t]) / np.abs(z)
    operations = OPERATIONS + np.bincount(np.concatenate([f, t]), minlength=1).max()
    if basis is not None:
        matrix, current[ties] = basis.transformed(matrix), abs(basis.currents) @ basis.reach
        operations += basis.operations
    largest = np.array([vmax[f] ** 2, vmax[t] ** 2, u * current, u * current, current**2])
    constant = np.concatenate(constants)
    size = (gross.T * largest).sum() + (np.abs(on_bus) * vmax**2).sum() + np.abs(constant).sum()
    return Form(matrix, float(constant.sum()), float(operations * EPS * size))


def power_forms(network: Network) -> Floats:
    """P and Q into each branch at its from end, then at its to end, with the true impedance of a switch."""
    ends = forms.end_powers(replace(network.branches, z=network.branches.true_z))
    return np.array([part for power in ends for part in (power.real, power.imag)])


def most_flow(network: Network, real: Floats, reactive: Floats) -> Floats:
    """An upper bound on real·P + reactive·Q at each end of each branch, from its rating, box or converter."""
    branches, size = network.branches, np.hypot(real, reactive)
    holds = (network.flow_limit == "apparent") | ((network.flow_limit == "real") & (reactive == 0))
    most = size * np.where(size == 0, 0, np.where(holds, branches.rate, np.inf))
    if branches.converter is not None:  # whose multipliers are at its from end, if they are admissible
        at = np.nonzero(np.isfinite(branches.converter[0]) & (size > 0))
        (rate, low, high), a, b = branches.converter[:, at[-1]], real[at], reactive[at]
        # Weak duality again, with any part `c` of b on the limits of Q. This part is the best.
        q = np.clip(rate * b / size[at], low, high)
        c = np.where(
            q == rate * b / size[at], 0, b - np.abs(a) * q / np.sqrt(np.maximum(rate**2 - q**2, EPS))
        )
        on_q = np.maximum(c * np.maximum(low, -rate), c * np.minimum(high, rate))
        most[at] = rate * np.hypot(a, b - c) + on_q + 8 * EPS * rate * (size[at] + np.abs(c))
    if branches.box is None:
        return np.asarray(most)
    return np.asarray(
        np.minimum(most, (np.abs(real) + np.abs(reactive)) * np.where(size == 0, 0, branches.box))
    )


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
    odd = np.flatnonzero(controls.irregular & with_costs)
    y[:, odd] = 0
    if not np.isfinite(y).all():
        return -np.inf
    least = (y * slopes + quadratic * y**2 * (1 - error)).min(axis=0)
    if len(odd):
        polynomials = np.tile(controls.polynomials[:, odd], 2)
        polynomials[1] = slopes[:, odd].ravel()
        found = least_values(polynomials, np.tile(lower[odd], 2), np.tile(upper[odd], 2))
        least[odd] = found.reshape(2, -1).min(axis=0)

    terms = [[controls.constant * with_costs], least, prices * network.demand, -coupling * controls.rhs]
    everything = np.concatenate([*terms, -multipliers["cap"] * caps**2])
    return float(everything.sum() - error * np.abs(everything).sum())
