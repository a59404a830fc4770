"""From a solver's multipliers in a region to a checked step of a certificate."""

import numpy as np

from strongopf._support.arrays import Array, Floats
from strongopf.certify.checker import Aim, Checker
from strongopf.certify.region import Region
from strongopf.certify.repair import Repair
from strongopf.network import Multipliers


def as_vector(checker: Checker, multipliers: Multipliers) -> Floats:
    vector = np.zeros(len(checker.keys))
    for name, values in multipliers.items():
        vector[checker.parts[name]] = values
    return vector


def least_after_repair(
    checker: Checker,
    repair: Repair,
    region: Region,
    vector: Array,
    with_costs: bool = True,
    aim: Aim | None = None,
    useless: float = -np.inf,
    enough: float = np.inf,
) -> float:
    """`Checker.least`, once `vector` has been repaired in place. The last two are as in `Repair.prove`."""
    if not np.isfinite(vector).all():
        return -np.inf
    with np.errstate(all="ignore"):
        plain, extra = checker.terms(region, vector.astype(float), aim)
        repaired = repair.repaired(plain, with_costs, useless, enough, extra)
        if repaired is None:
            return -np.inf
        for name in "voltage", "cap":
            vector[checker.parts[name]] = repaired[name]
    return checker.least(region, vector.astype(float), with_costs, aim)
