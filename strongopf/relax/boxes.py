"""Ranges for each pair's product of voltages and its angle, true at every feasible point.

The product is turned by the pair's phase shift, so that a lightly loaded pair has it near the real axis:

    c + i·s = V_f·conj(V_t)·exp(−i·shift)

The paper's s has the other sign.
"""

from dataclasses import dataclass, replace

import numpy as np

from strongopf._support.arrays import Bools, Complexes, Floats, Ints
from strongopf.network import Network
from strongopf.network.graph import Graph
from strongopf.network.ranges import meet
from strongopf.relax.lifting import Lifting

#: Every range is widened by this, which covers the rounding in it and leaves none without an interior.
WIDENING = 1e-9


@dataclass(frozen=True)
class Boxes:
    """Each range has a row of lower ends and a row of upper ends, and a column for each pair of the graph."""

    c: Floats
    s: Floats
    angle: Floats  #: of c + i·s, between −π and π; infinite where it may be anything
    magnitude: Floats  #: of c + i·s
    shift: Floats
    pinned: Bools  #: where the case's own limits make the angle equal Va_f − Va_t − shift, with no whole turn

    @staticmethod
    def implied(network: Network, graph: Graph, caps: Floats | None = None) -> "Boxes":
        """What follows from the limits on voltages and angles, and from `caps` on the branches' currents."""
        buses, branches, lead = network.buses, network.branches, graph.lead
        shift, forward = np.angle(branches.tau[lead]), branches.f == graph.f[graph.pair]
        limits = np.array([branches.angle_min, branches.angle_max])
        low, high = angle = np.outer([-np.inf, np.inf], np.ones(len(graph)))
        np.maximum.at(low, graph.pair, np.where(forward, limits[0], -limits[1]) - shift[graph.pair])
        np.minimum.at(high, graph.pair, np.where(forward, limits[1], -limits[0]) - shift[graph.pair])
        pinned = np.abs(angle).max(axis=0, initial=0) < np.pi - WIDENING
        angle[:, ~pinned] = [[-np.inf], [np.inf]]
        if caps is not None:
            # |U − V_t|² ≥ 4·|U|·|V_t|·sin²(angle/2), and |U − V_t| = |z|·|I|.
            least = 2 * np.sqrt(buses.vmin[graph.f] * buses.vmin[graph.t] / np.abs(branches.tau[lead]))
            drop = graph.length * caps[lead]
            near = np.flatnonzero(drop < least * np.sqrt(0.5))
            widest = 2 * np.arcsin(drop[near] / least[near])
            angle[:, near] = roomy_meet(angle[:, near], np.array([-widest, widest]))
        voltage = np.array([buses.vmin, buses.vmax])
        magnitude = voltage[:, graph.f] * voltage[:, graph.t]
        return Boxes(*sector_box(magnitude, angle), roomy_meet(angle, angle), magnitude, shift, pinned)

    def within(self, c: Floats, s: Floats) -> "Boxes":
        """These boxes, narrowed by further true ranges for c and s and by what those say of the angle."""
        c, s, angle = roomy_meet(self.c, c), roomy_meet(self.s, s), self.angle.copy()
        right = c[0] > 0
        # On the right, the angle is both arctan(s/c) and arcsin(s/magnitude).
        height, length = s[:, None, right], np.maximum(self.magnitude[:, right], c[0, right])
        for corners in np.arctan2(height, c[:, right]), np.arcsin(np.clip(height / length, -1, 1)):
            angle[:, right] = roomy_meet(
                angle[:, right], np.array([corners[0].min(axis=0), corners[1].max(axis=0)])
            )
        around_c, around_s = sector_box(self.magnitude, angle)
        return replace(self, c=roomy_meet(c, around_c), s=roomy_meet(s, around_s), angle=angle)

    def form(self, lifting: Lifting, pairs: Ints) -> Complexes:
        """The complex form c + i·s on the given pairs."""
        return np.asarray(lifting.mutual(pairs) * np.exp(-1j * self.shift[pairs])[:, None])


def roomy_meet(first: Floats, second: Floats) -> Floats:
    """Their intersection, widened. If it is empty no point is feasible, and then any range is true."""
    return np.asarray(np.sort(meet(first, second), axis=0) + np.array([[-WIDENING], [WIDENING]]))


def sector_box(magnitude: Floats, angle: Floats) -> tuple[Floats, Floats]:
    """The ranges of the real and imaginary parts of a number, from those of its magnitude and its angle."""
    known = np.isfinite(angle).all(axis=0)
    low, high = np.where(known, angle, [[-np.pi], [np.pi]])

    def reach(direction: float) -> Floats:
        passes = (direction - low) % (2 * np.pi) <= high - low
        cosine = np.where(passes, 1, np.maximum(np.cos(low - direction), np.cos(high - direction)))
        return np.asarray((magnitude * cosine).max(axis=0) + WIDENING)

    return np.array([-reach(np.pi), reach(0)]), np.array([-reach(-np.pi / 2), reach(np.pi / 2)])
