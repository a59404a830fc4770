"""Bus voltages that best fit given differences across the branches, by least squares.

Weights of 1/|z| turn the misfit into loop flows, which leave the power balance alone.
"""

import numpy as np

from strongopf._kernels.cholesky import Cholesky
from strongopf._support.arrays import Array, Complexes, Floats, Triplets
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


def fit_turns(network: Network, v: Complexes) -> Floats:
    """The angles of `v`, turned to each island's reference and by whole turns to suit the angle limits.

    Where they wind round a cycle, the whole turn falls on a branch that has no limit.
    """
    buses, branches = network.buses, network.branches
    limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    usual = np.clip(np.angle(branches.tau), branches.angle_min, branches.angle_max)
    across = usual + np.angle(v[branches.f] * np.conj(v[branches.t]) * np.exp(-1j * usual))
    held, turn = np.zeros(len(buses)), np.zeros(buses.island.max() + 1)
    held[buses.references] = HELD
    turn[buses.island[buses.references]] = (buses.va - np.angle(v))[buses.references]
    va = np.angle(v) + turn[buses.island]
    fitted = smooth(network, np.where(limited, 1e6, 1.0), across[:, None], held, buses.va[:, None])[:, 0].real
    return np.asarray(va + 2 * np.pi * np.round((fitted - va) / (2 * np.pi)))


def idle_voltages(network: Network) -> tuple[Floats, Floats]:
    """(vm, va) that follow the taps and shifts, so that as little as possible flows."""
    buses, tau = network.buses, network.branches.tau
    weights = CENTRING / np.maximum(buses.vmax - buses.vmin, 1e-3) ** 2
    vm = np.exp(_fit(network, np.log(np.abs(tau)), weights, np.log((buses.vmin + buses.vmax) / 2)))
    return np.clip(vm, np.maximum(buses.vmin, buses.vmax / 10), buses.vmax), fit_angles(
        network, np.angle(tau)
    )


def smooth(
    network: Network, stiffness: Floats, differences: Array, weights: Floats, anchors: Array
) -> Complexes:
    """Minimise Σ stiffness·|x_f − x_t − difference|² + Σ weight·|x − anchor|², for each column of those."""
    f, t, tree, n = network.branches.f, network.branches.t, network.tree, len(network.buses)
    bus, factor = np.arange(n), Cholesky(tree)
    diagonal = weights + np.bincount(f, stiffness, n) + np.bincount(t, stiffness, n)
    right = (weights[:, None] * anchors).astype(complex)
    for column, pulled in zip(right.T, (stiffness[:, None] * differences).T.astype(complex), strict=True):
        np.add.at(column, f, pulled)
        np.subtract.at(column, t, pulled)
    rows, columns = np.concatenate([bus, t, f]), np.concatenate([bus, f, t])
    matrix = Triplets(rows, columns, np.concatenate([diagonal, -stiffness, -stiffness]), (n, n))
    if not factor.factorise(tree.lower(matrix)):
        return anchors.astype(complex)  # impedances so uneven that rounding hides the weights
    right = right[tree.order]
    factor.solve(right)
    return np.asarray(right[tree.place])


def _fit(network: Network, differences: Floats, weights: Floats, anchors: Floats) -> Floats:
    stiffness = 1 / np.maximum(np.abs(network.branches.z), 1e-7)
    return smooth(network, stiffness, differences[:, None], weights, anchors[:, None])[:, 0].real.copy()
