"""Magnified voltage drops across the tiniest ties, so that a solver's variables can tell their flows.

The eased network has the impedances in a group of ties multiplied by one factor. Dividing the group's
drops by that factor gives voltages at which the true ties carry the very same currents.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from strongopf._support.arrays import Complexes, Floats, Ints
from strongopf._support.record import record
from strongopf.network import Network
from strongopf.network.dispatch import Point
from strongopf.network.ties import Forest, is_tie

Kind = TypeVar("Kind", bound=Point)

#: The least impedance in a group is raised to the first, unless its largest would pass the second. A
#: voltage limit acts on the eased voltage, so a larger value would let the true one pass it.
EASED, EASED_AT_MOST = 1e-7, 1e-5


@record
class Easing:
    network: Network  #: the eased one
    root: Ints  #: for each bus, the bus of its group that keeps its voltage
    ratio: Complexes  #: its voltage over the root's, when no current flows
    factor: Floats
    ties: Ints

    @staticmethod
    def of(network: Network) -> "Easing | None":
        """None if no tie needs it."""
        branches, n = network.branches, len(network.buses)
        if not (np.abs(branches.z) < EASED).any():
            return None
        ties, forest = np.flatnonzero(is_tie(branches)), Forest.of(network, is_tie(branches))
        root, ratio = np.arange(n), np.ones(n, complex)
        for k, parent, child in zip(forest.branch, forest.parent, forest.child, strict=True):
            root[child] = root[parent]
            ratio[child] = ratio[parent] * branches.tau[k] ** (-1 if child == branches.t[k] else 1)
        group, size = root[branches.f[ties]], np.abs(branches.z[ties])
        factor = np.ones(n)
        np.maximum.at(factor, group, EASED / size)
        np.minimum.at(factor, group, EASED_AT_MOST / size)
        z = branches.z.copy()
        z[ties] *= factor[group]
        return Easing(replace(network, branches=replace(branches, z=z)), root, ratio, factor[root], ties)

    def true_point(self, eased: Kind) -> Kind:
        """The point with the true network's voltages. Only the buses behind a tie move."""
        moved = self.root != np.arange(len(self.root))
        change = np.where(moved, self.true_voltages(eased.v) / eased.v, 1)
        return replace(eased, vm=eased.vm * np.abs(change), va=eased.va + np.angle(change))

    def true_voltages(self, eased: Complexes) -> Complexes:
        idle = self.ratio * eased[self.root]
        return np.asarray(idle + (eased - idle) / self.factor)
