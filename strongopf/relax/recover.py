"""Voltages near a relaxed solution: a start for the AC problem and a reference for the triangle cones."""

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.network import screening
from strongopf.network.fitting import fit_angles
from strongopf.relax.relaxation import Relaxation


def recover_voltages(relaxation: Relaxation, x: Floats) -> tuple[Floats, Floats]:
    """(vm, va): magnitudes from w, and the angles that best fit the relaxed angle differences."""
    network, buses = relaxation.network, relaxation.network.buses
    vm = np.clip(
        np.sqrt(np.maximum(x[relaxation.lifting.w], 0)), np.maximum(buses.vmin, buses.vmax / 10), buses.vmax
    )
    return vm, fit_angles(network, screening.relaxed_angles(network, relaxation.lifting.branch_quantities(x)))
