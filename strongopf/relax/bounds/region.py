"""Ranges for the quantities that bound tightening narrows and branching splits.

They are w on each bus and three on each pair. Two are the series power S of `network.forms`, turned by
the impedance so that they follow the drop in magnitude and the angle:

    along + i·across = S·conj(z)/|z|          V_f·conj(V_t)/tau = u − |z|·(along + i·across)

The third is the angle θ_f − θ_t. On a pair whose branches do not limit it, it is known only up to whole
turns, and the range holds one of its values.
"""

from dataclasses import dataclass, replace

import numpy as np

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.network import Network, forms
from strongopf.network.graph import Graph
from strongopf.network.ranges import current_caps

#: Every derived end is moved out by this. It is far above the rounding in deriving it, and leaves the
#: solvers an interior where a quantity turns out to be fixed.
PADDING = 1e-6


@dataclass(frozen=True)
class Region:
    """`ends` has a row of lower and a row of upper ends: each w, along, across and angle in turn."""

    network: Network
    graph: Graph
    ends: Floats
    limited: Bools  #: the pairs whose angle range is of the angle itself, not up to whole turns

    @staticmethod
    def of(network: Network, graph: Graph) -> "Region":
        """What the network's own limits imply."""
        buses, branches = network.buses, network.branches
        power = (buses.vmax[branches.f] / np.abs(branches.tau) * current_caps(network))[graph.lead]
        forward = branches.f == graph.f[graph.pair]
        limits = np.array([branches.angle_min, branches.angle_max])
        low, high = np.where(forward, limits, -limits[::-1])
        angle = np.outer([-1, 1], np.full(len(graph), np.inf))
        np.maximum.at(angle[0], graph.pair, low)
        np.minimum.at(angle[1], graph.pair, high)
        limited = angle[1] - angle[0] <= np.pi
        angle[:, ~limited] = [[-np.inf], [np.inf]]
        flows = np.outer([-1, 1], power + PADDING)
        ends = np.hstack([[buses.vmin**2, buses.vmax**2], flows, flows, angle])
        return Region(network, graph, ends, limited).within(ends)

    def split(self, values: Floats) -> list[Floats]:
        """The parts for w, along, across and angle of an array that is laid out like `ends`."""
        return np.split(values, self.graph.n + len(self.graph) * np.arange(3), axis=-1)

    @property
    def empty(self) -> bool:
        return bool((self.ends[0] > self.ends[1]).any())

    @property
    def u(self) -> Floats:
        """The range of u = w_f/|tau|² on each pair."""
        tau = self.network.branches.tau[self.graph.lead]
        return np.asarray(self.ends[:, self.graph.f] / np.abs(tau) ** 2)

    @property
    def product(self) -> Floats:
        """The range of |V_f|·|V_t| on each pair."""
        return np.asarray(np.sqrt(self.ends[:, self.graph.f] * self.ends[:, self.graph.t]))

    def flow_forms(self) -> tuple[Floats, Floats]:
        """The forms along and across on each pair."""
        turn, count = np.conj(self.network.branches.z[self.graph.lead]) / self.graph.length, len(self.graph)
        form = turn[:, None] * (forms.unit(count, forms.P) + 1j * forms.unit(count, forms.Q))
        return form.real, form.imag

    def values(self, w: Floats, quantities: Floats) -> Floats:
        """A point in these terms, from w and each pair's five quantities, with angles nearest the range."""
        branches, lead = self.network.branches, self.graph.lead
        flows = [forms.evaluate(form, quantities) for form in self.flow_forms()]
        angle = np.angle(forms.evaluate(forms.mutual(branches.tau[lead], branches.z[lead]), quantities))
        return np.concatenate([w, *flows, _nearest_turn(angle, self._middle_angle())])

    def within(self, ends: Floats) -> "Region":
        """The part of the region inside `ends`, narrowed by what its flows and angles say of each other."""
        region = replace(self, ends=_meet(self.ends, ends))
        if not region.empty:
            with np.errstate(divide="ignore", invalid="ignore"):
                region._narrow()
        return region

    def halves(self, which: int, at: float) -> tuple["Region", "Region"]:
        """The parts below and above `at` in one quantity."""
        below, above = self.ends.copy(), self.ends.copy()
        below[1, which] = above[0, which] = at
        return self.within(below), self.within(above)

    def tight_network(self) -> Network:
        """The network with these voltage and angle limits. Those hold up to whole turns, as its rows need."""
        buses, branches = self.network.buses, self.network.branches
        w, _, _, angle = self.split(self.ends)
        limits, known = np.array([branches.angle_min, branches.angle_max]), np.isfinite(angle[0])
        limits[:, known[self.graph.pair]] = [[-np.inf], [np.inf]]
        limits[:, self.graph.lead[known]] = angle[:, known]
        return replace(
            self.network,
            buses=replace(buses, vmin=np.sqrt(w[0]), vmax=np.sqrt(w[1])),
            branches=replace(branches, angle_min=limits[0], angle_max=limits[1]),
        )

    def turns(self, pairs: Ints, signs: Floats, starts: Ints) -> Floats:
        """The whole turns that the angles add up to round each cycle; NaN where the region leaves that open.

        The cycles' pairs stand one cycle after another, from `starts`, with −1 where passed backward.
        """
        ends = np.sort(self.split(self.ends)[3][:, pairs] * signs, axis=0)
        low, high = np.add.reduceat(ends, starts, axis=1) / (2 * np.pi)
        first, last = np.ceil(low - PADDING), np.floor(high + PADDING)
        return np.where(
            np.logical_and.reduceat(self.limited[pairs], starts), 0, np.where(first == last, first, np.nan)
        )

    def _middle_angle(self) -> Floats:
        low, high = self.split(self.ends)[3]
        shift, known = np.angle(self.network.branches.tau[self.graph.lead]), np.isfinite(low)
        return np.where(known, (np.where(known, low, 0) + np.where(known, high, 0)) / 2, shift)

    def _narrow(self) -> None:
        """By r·exp(i·t) = u − |z|·(along + i·across): r is |V_f|·|V_t|/|tau|, t the angle less the shift."""
        _, along, across, angle = self.split(self.ends)
        tau, z, u = self.network.branches.tau[self.graph.lead], self.graph.length, self.u
        r, shift = self.product / np.abs(tau), _nearest_turn(np.angle(tau), self._middle_angle())
        pad = np.array([[-PADDING], [PADDING]])

        acute = (np.abs(angle - shift) < np.pi / 2).all(axis=0)
        ahead = (u[0] - z * along[1] > PADDING) & (r[0] > 0)
        sines = np.clip(_hull(-z * across / r[:, None]), -1, 1)
        # A range that reaches half a turn from the shift might hold the angle's next value instead.
        single = ~np.isfinite(angle[0]) | (np.abs(angle - shift) < np.pi).all(axis=0)
        steep = np.abs(sines).max(axis=0) > 0.99  # the arcsine would magnify rounding
        angle[:] = np.where(
            (acute | ahead & single) & ~steep, _meet(angle, shift + np.arcsin(sines) + pad), angle
        )

        acute = (np.abs(angle - shift) < np.pi / 2).all(axis=0)
        across[:] = np.where(
            acute, _meet(across, _hull(-np.sin(angle - shift) * r[:, None]) / z + pad), across
        )
        least_cosine = np.cos(np.abs(angle - shift).max(axis=0))
        drop = np.array([u[0] - r[1], u[1] - np.where(acute, r[0] * least_cosine, -r[1])])
        along[:] = _meet(along, drop / z + pad)


def _meet(first: Floats, second: Floats) -> Floats:
    return np.array([np.fmax(first[0], second[0]), np.fmin(first[1], second[1])])


def _hull(corners: Floats) -> Floats:
    return np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])


def _nearest_turn(angle: Floats, target: Floats) -> Floats:
    return np.asarray(angle + 2 * np.pi * np.round((target - angle) / (2 * np.pi)))
