"""Ties: branches whose impedance is so small that their current cannot be had from the two voltages.

A voltage is known to about 1e-16, so across 1e-10 per unit it tells the current to 1e-6 only. The ties
are laid out as a forest, in which Kirchhoff's current law gives each current instead.
"""

import numpy as np

from strongopf._kernels.ordering import components
from strongopf._support.arrays import Bools, Floats, Ints
from strongopf._support.record import record
from strongopf.network.model import Branches, Network

#: A branch is a tie below this impedance, in per unit.
TIE = 1e-6


def is_tie(branches: Branches) -> Bools:
    return np.asarray(np.abs(branches.z) < TIE)


@record
class Forest:
    """Tie `branch[k]` hangs bus `child[k]` from bus `parent[k]`, which is a root or an earlier child."""

    branch: Ints
    parent: Ints
    child: Ints

    @staticmethod
    def of(network: Network, chosen: Bools) -> "Forest":
        """The forest of least impedance among the chosen branches. References are roots where they can be."""
        branches, leader = network.branches, dict[int, int]()

        def find(bus: int) -> int:
            while (above := leader.setdefault(bus, bus)) != bus:
                leader[bus], bus = leader[above], leader[above]
            return int(bus)

        ties, touching = np.flatnonzero(chosen), dict[int, list[tuple[int, int]]]()
        for k in ties[np.argsort(np.abs(branches.true_z[ties]), kind="stable")].tolist():
            f, t = int(branches.f[k]), int(branches.t[k])
            if find(f) != find(t):
                leader[find(f)] = find(t)
                touching.setdefault(f, []).append((k, t))
                touching.setdefault(t, []).append((k, f))
        links, reached = [], set[int]()
        for root in *network.buses.references.tolist(), *touching:
            queue = [] if root in reached else [root]
            for bus in queue:
                reached.add(bus)
                onward = [(k, bus, other) for k, other in touching.get(bus, ()) if other not in reached]
                links += onward
                queue += [other for *_, other in onward]
        return Forest(*np.array(links, np.int64).reshape(-1, 3).T)


def group_caps(
    branches: Branches, group: Bools, injected: Floats, entering: Floats, charging: Floats
) -> Floats:
    """Caps on the currents of ties that may form loops; inf for the branches outside `group`.

    They must have no tap, and no negative resistance or reactance. Let J be the sum of all the currents
    that enter a connected group of them. A tree could carry those with currents I′ of at most J, and
    Σ z·|I|² = Σ z·I·conj(I′). With each z in one quadrant that gives Σ |z|·|I|² ≤ 2·J²·Σ |z|.
    """
    n, ends, size = len(injected), np.array([branches.f, branches.t]), np.abs(branches.z[group])
    cluster = components(n, branches.f[group], branches.t[group])
    outside = np.bincount(ends.ravel(), np.where(group, charging, entering).ravel(), n)
    own, caps = cluster[branches.f[group]], np.full(len(branches), np.inf)
    caps[group] = np.bincount(cluster, injected + outside)[own] * np.sqrt(
        2 * np.bincount(own, size)[own] / size
    )
    return caps
