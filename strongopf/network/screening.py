"""Which branch limits are worth imposing. Most never bind, and each one makes a factorisation larger.

A *watch list* is a boolean array of shape (2, branches): a row for ratings and a row for angle limits.
"""

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf.network import forms
from strongopf.network.model import Network

RATING, ANGLE = range(2)

#: A limit used beyond this share is watched from the start.
NEAR = 0.7
#: A limit used beyond this share is broken.
BROKEN = 1 + 1e-7


def everything(network: Network) -> Bools:
    """Every limit that the network has."""
    branches = network.branches
    return np.array(
        [np.isfinite(branches.rate), np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)]
    )


def usage(network: Network, values: Floats, angle: Floats) -> Floats:
    """The share of each limit in use, from each branch's five quantities and its angle difference."""
    branches = network.branches
    if network.flow_limit in ("apparent", "real"):
        powers = np.array([forms.evaluate(form, values) for form in forms.end_powers(branches)])
        flow = np.abs(powers.real if network.flow_limit == "real" else powers).max(axis=0)
    else:
        phasors = (
            forms.end_currents(branches)
            if network.flow_limit == "current"
            else [(branches.tau - 1, branches.z)]
        )
        flow = np.sqrt(
            np.max([np.abs(forms.evaluate(forms.square(branches.tau, p), values)) for p in phasors], axis=0)
        )
    # A lone angle limit has no width to measure by, so it is given one of 60°.
    half = np.clip((branches.angle_max - branches.angle_min) / 2, 1e-9, np.pi / 6)
    room = np.minimum(branches.angle_max - angle, angle - branches.angle_min)
    return np.array([flow / branches.rate, np.maximum(1 - room / half, 0)])


def usage_at(network: Network, vm: Floats, va: Floats) -> Floats:
    """`usage` at given voltages."""
    branches, v = network.branches, vm * np.exp(1j * va)
    values = forms.quantities(branches.tau, branches.z, v[branches.f], v[branches.t])
    return usage(network, values, va[branches.f] - va[branches.t])


def relaxed_angles(network: Network, values: Floats) -> Floats:
    """Each branch's angle difference as its five quantities imply it, within half a turn of its shift."""
    branches = network.branches
    turned = forms.evaluate(forms.mutual(branches.tau, branches.z), values) / branches.tau
    return np.asarray(np.angle(branches.tau) + np.angle(turned))
