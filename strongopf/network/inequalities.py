"""Inequalities `form ≤ rhs` on each branch that hold at every feasible point.

Each family has one row for each branch, and an infinite `rhs` where it says nothing. The relaxations
impose these rows and the certificate multiplies the same ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.network import forms
from strongopf.network.model import Network


class Inequality(NamedTuple):
    form: Floats
    rhs: Floats


def cap(network: Network, caps: Floats) -> Inequality:
    """ℓ ≤ cap², with `caps` from `ranges.current_caps`."""
    return Inequality(forms.unit(len(network.branches), forms.L), caps**2)


def rating(network: Network, end: int) -> Inequality:
    """What the rating says about a squared phasor at one end (0 for from, 1 for to).

    For a limit on current or voltage difference, this is the limit itself. For apparent power it is the
    secant: |I|² = |S|²/w, and 1/w lies under its secant, so |I|² ≤ rate²·(w_lo + w_hi − w)/(w_lo·w_hi).
    """
    branches = network.branches
    if network.flow_limit == "voltage":
        return Inequality(forms.square(branches.tau, (branches.tau - 1, branches.z)), branches.rate**2)
    form = forms.square(branches.tau, forms.end_currents(branches)[end])
    if network.flow_limit == "current":
        return Inequality(form, branches.rate**2)
    bus = (branches.f, branches.t)[end]
    low, high = network.buses.vmin[bus] ** 2, network.buses.vmax[bus] ** 2
    holds = np.isfinite(branches.rate) & (low > 0) & (network.flow_limit == "apparent")
    slope = np.divide(branches.rate**2, low * high, out=np.zeros(len(bus)), where=holds)
    form[:, (forms.W_FROM, forms.W_TO)[end]] += slope
    return Inequality(form, np.where(holds, slope * (low + high), np.inf))


def _arc(network: Network) -> tuple[Floats, Floats, Floats]:
    """The angle limits, and a right-hand side that is infinite where they span more than 180°.

    W = V_f·conj(V_t) fixes an angle only up to whole turns, so wider or lone limits confine it to no
    convex cone.
    """
    low, high = network.branches.angle_min, network.branches.angle_max
    convex = high - low <= np.pi
    return np.where(convex, low, 0), np.where(convex, high, 0), np.where(convex, 0, np.inf)


def _turned(network: Network, angle: Floats) -> Floats:
    """The form Re(W·exp(−i·angle))."""
    branches = network.branches
    return np.asarray((forms.mutual(branches.tau, branches.z) * np.exp(-1j * angle)[:, None]).real)


def angle(network: Network, upper: bool) -> Inequality:
    """Im(W·exp(−i·max)) ≤ 0, or Im(W·exp(−i·min)) ≥ 0."""
    low, high, rhs = _arc(network)
    return Inequality(_turned(network, high + np.pi / 2 if upper else low - np.pi / 2), rhs)


def lifted(network: Network, upper: bool) -> Inequality:
    """A lifted nonlinear cut (Coffrin, Hijazi and Van Hentenryck; Chen, Atamtürk and Oren).

    With the angle within δ of φ, Re(W·exp(−iφ)) ≥ cos δ·|V_f|·|V_t|. The product of magnitudes lies over
    its McCormick plane through the corner (a_f, a_t) of upper or of lower limits, a_t·|V_f| + a_f·|V_t|
    − a_f·a_t, and each |V| = √w lies over its secant (w + vmin·vmax)/(vmin + vmax).
    """
    buses, f, t = network.buses, network.branches.f, network.branches.t
    low, high, rhs = _arc(network)
    cosine, corner = np.cos((high - low) / 2), buses.vmax if upper else buses.vmin
    form, rhs = -_turned(network, (high + low) / 2), rhs + cosine * corner[f] * corner[t]
    for which, bus, other in (forms.W_FROM, f, t), (forms.W_TO, t, f):
        slope = cosine * corner[other] / (buses.vmin + buses.vmax)[bus]
        form[:, which] += slope
        rhs -= slope * (buses.vmin * buses.vmax)[bus]
    return Inequality(form, rhs)


#: Every family but the caps, by the name that its multipliers go under.
FAMILIES: dict[str, Callable[[Network], Inequality]] = {
    "rating_from": lambda network: rating(network, 0),
    "rating_to": lambda network: rating(network, 1),
    "angle_min": lambda network: angle(network, upper=False),
    "angle_max": lambda network: angle(network, upper=True),
    "lifted_low": lambda network: lifted(network, upper=False),
    "lifted_high": lambda network: lifted(network, upper=True),
}
