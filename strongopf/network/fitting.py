"""Bus voltages that best fit given differences across the branches, by least squares.

Weights of 1/|z| turn the misfit into loop flows, which leave the power balance alone.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from strongopf.arrays import Floats
from strongopf.network.model import Network

#: The weight that holds a reference angle, against branches of at most about 1e6.
HELD = 1e14
#: The weight that draws a magnitude to the middle of a range of width 1.
CENTRING = 1e-3


def fit_angles(network: Network, differences: Floats) -> Floats:
    """Angles whose differences are near the given ones, with each reference at its own angle."""
    buses = network.buses
    held = np.zeros(len(buses))
    held[buses.references] = HELD
    return np.where(held > 0, buses.va, _fit(network, differences, held, buses.va))


def idle_voltages(network: Network) -> tuple[Floats, Floats]:
    """(vm, va) that follow the taps and shifts, so that as little as possible flows."""
    buses, tau = network.buses, network.branches.tau
    weights = CENTRING / np.maximum(buses.vmax - buses.vmin, 1e-3) ** 2
    vm = np.exp(_fit(network, np.log(np.abs(tau)), weights, np.log((buses.vmin + buses.vmax) / 2)))
    return np.clip(vm, np.maximum(buses.vmin, buses.vmax / 10), buses.vmax), fit_angles(
        network, np.angle(tau)
    )


def _fit(network: Network, differences: Floats, weights: Floats, anchors: Floats) -> Floats:
    """Minimise Σ (x_f − x_t − difference)²/|z| + Σ weight·(x − anchor)²."""
    f, t, n = network.branches.f, network.branches.t, len(network.buses)
    stiffness, bus = 1 / np.abs(network.branches.z), np.arange(n)
    values = np.concatenate([stiffness, stiffness, -stiffness, -stiffness, weights])
    at = np.concatenate([f, t, f, t, bus]), np.concatenate([f, t, t, f, bus])
    right = np.bincount(f, stiffness * differences, n) - np.bincount(t, stiffness * differences, n)
    matrix = sparse.csc_array((values, at), shape=(n, n))
    factor = splu(
        matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True}
    )
    return np.asarray(factor.solve(right + weights * anchors))
