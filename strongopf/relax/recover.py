"""Voltages near a relaxed solution: a start for the AC problem and a reference for the triangle cones."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from strongopf.arrays import Floats
from strongopf.network import Network, watch
from strongopf.relax.relaxation import Relaxation


def recover_voltages(relaxation: Relaxation, x: Floats) -> tuple[Floats, Floats]:
    """(vm, va): magnitudes from w, and the angles that best fit the relaxed angle differences."""
    network, buses = relaxation.network, relaxation.network.buses
    vm = np.clip(
        np.sqrt(np.maximum(x[relaxation.lifting.w], 0)), np.maximum(buses.vmin, buses.vmax / 10), buses.vmax
    )
    return vm, fit_angles(network, watch.relaxed_angles(network, relaxation.lifting.branch_quantities(x)))


def fit_angles(network: Network, differences: Floats) -> Floats:
    """Bus angles by least squares. Weights of 1/|z| make the misfit a loop flow, which keeps the balance."""
    buses, branches = network.buses, network.branches
    every = np.arange(len(branches))
    incidence = sparse.csc_array(
        (np.repeat([1.0, -1.0], len(every)), (np.tile(every, 2), np.concatenate([branches.f, branches.t]))),
        shape=(len(every), len(buses)),
    )
    va = np.zeros(len(buses))
    va[buses.references] = buses.va[buses.references]
    free = np.setdiff1d(np.arange(len(buses)), buses.references)
    if len(free):
        weighted = incidence[:, free].T @ sparse.diags_array(1 / np.abs(branches.z))
        factor = splu(
            (weighted @ incidence[:, free]).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        )
        va[free] = factor.solve(weighted @ (differences - incidence @ va))
    return va
