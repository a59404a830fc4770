"""A region of operating points, given by ranges, and the rows `form ≤ rhs` that hold in it.

There is a range for w = |V|² at each bus, and two on each branch. Those are for the series power S of
`network.forms`, turned by the impedance so that they follow the drop in magnitude and the angle:

    along + i·across = S·conj(z)/|z|          V_f·conj(V_t)/tau = u − |z|·(along + i·across)

Here u = w_f/|tau|². The rows of a branch depend on its own ranges and those of its two buses, and on
no others.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf.network import Network, forms, inequalities
from strongopf.network.inequalities import Inequality
from strongopf.network.ranges import OUTWARD, meet
from strongopf.network.ties import is_tie

QUANTITIES = "w", "along", "across"
FLOW_ROWS = "along_low", "along_high", "across_low", "across_high"
ENVELOPES = "envelope_0", "envelope_1", "envelope_2", "envelope_3"
NARROW = "narrow_low", "narrow_high"
PLANES = "plane_0", "plane_1", "plane_2", "plane_3"
#: Every family of rows, in the order of `Region.rows`.
ROWS = (*inequalities.FAMILIES, *FLOW_ROWS, *ENVELOPES, *NARROW, *PLANES)
#: The coefficient of the angle θ_f − θ_t in each of the planes. No other row has one.
PLANE_ANGLES = np.array([-1.0, 1.0, 1.0, -1.0])
#: On a wider range of angles, the chord of the sine says next to nothing.
WIDEST = 0.75 * np.pi
#: Times a lower and an upper end, it points away from the range.
OUT = np.array([[-1.0], [1.0]])


class Box(NamedTuple):
    """Each has a row of lower ends and a row of upper ends."""

    w: Floats
    along: Floats
    across: Floats
    angle: Floats  #: true up to whole turns; exactly true where the case limits it


@dataclass(frozen=True, eq=False)
class Region:
    """The feasible points of `whole` that lie between `ends`: each w, each along, then each across."""

    whole: Network
    caps: Floats  #: from `ranges.current_caps`
    ends: Floats  #: infinite where no step has set one

    @staticmethod
    def of(network: Network, caps: Floats) -> "Region":
        return Region(network, caps, OUT * np.full(len(network.buses) + 2 * len(network.branches), np.inf))

    def within(self, ends: Floats) -> "Region":
        return replace(self, ends=meet(self.ends, ends))

    @cached_property
    def empty(self) -> bool:
        return any((low > high).any() for low, high in self.box)

    @cached_property
    def flow_forms(self) -> Floats:
        """The forms along and across on each branch."""
        z = self.whole.branches.z
        turn, form = np.conj(z) / np.abs(z), np.zeros((2, len(z), 5))
        form[..., forms.P], form[..., forms.Q] = (turn.real, turn.imag), (-turn.imag, turn.real)
        return form

    @cached_property
    def _magnitudes(self) -> Floats:
        buses = self.whole.buses
        given = np.sqrt(np.maximum(self.ends[:, : len(buses)], 0)) * (1 + OUT * OUTWARD)
        return meet(np.array([buses.vmin, buses.vmax]), given)

    @cached_property
    def box(self) -> Box:
        """The ends, narrowed by the case's limits and by what flows and angles say of each other.

        With t the angle less the tap's, and r = |U|·|V_t|: r·sin t = −|z|·across, r·cos t = u − |z|·along.
        """
        branches, v = self.whole.branches, self._magnitudes
        near, far = v[:, branches.f] / np.abs(branches.tau), v[:, branches.t]
        z, shift, r, plain = np.abs(branches.z), np.angle(branches.tau), near * far, ~is_tie(branches)
        pad = OUT * OUTWARD * (near[1] + far[1]) ** 2
        along, across = (
            meet(ends, OUT * near[1] * self.caps * (1 + OUTWARD))
            for ends in np.split(self.ends[:, v.shape[1] :], 2, axis=1)
        )
        angle = np.array([branches.angle_min, branches.angle_max])
        acute = (np.abs(angle - shift) < np.pi / 2 - OUTWARD).all(axis=0)
        with np.errstate(all="ignore"):  # what is not finite is not chosen
            drop = _hull(-np.sin(angle - shift) * r[:, None])
            across = np.where(acute & plain, meet(across, (drop + pad) / z), across)

            ahead = ~(angle[1] - angle[0] <= np.pi) & (near[0] ** 2 - z * along[1] > pad[1])
            sines = _hull((pad - z * across[::-1]) / r[:, None])
            # Near a right angle, the arcsine would magnify rounding.
            known = (acute | ahead) & plain & (r[0] > 0) & (np.abs(sines) < 0.99).all(axis=0)
            found = shift + np.arcsin(sines) + OUT * OUTWARD
            angle = np.where(known, np.where(acute, meet(angle, found), found), angle)

            behind = np.where(acute | known, far[0] * np.cos(np.abs(angle - shift).max(axis=0)), -far[1])
            drop = _hull((near - [far[1], behind]) * near[:, None])
            along = np.where(plain, meet(along, (drop + pad) / z), along)
        return Box(v**2, along, across, angle)

    @cached_property
    def network(self) -> Network:
        """The network with the region's voltage limits."""
        vmin, vmax = self._magnitudes
        return replace(self.whole, buses=replace(self.whole.buses, vmin=vmin, vmax=vmax))

    @cached_property
    def angled(self) -> Bools:
        """The branches that have planes: the case limits their angle, and its range is narrow enough."""
        branches, (low, high), vmin = self.whole.branches, self.box.angle, self._magnitudes[0]
        limited = branches.angle_max - branches.angle_min <= np.pi
        return np.asarray(limited & (high - low <= WIDEST) & (vmin[branches.f] * vmin[branches.t] > 0))

    @cached_property
    def rows(self) -> Inequality:
        """A form and a right side for each of `ROWS` on each branch: zeros and inf where there is none."""
        branches, (low, high) = self.whole.branches, self.box.angle
        tight = replace(self.network, branches=replace(branches, z=branches.true_z))
        narrow = replace(tight, branches=replace(tight.branches, angle_min=low, angle_max=high))
        with np.errstate(all="ignore"):
            rows = [family(tight) for family in inequalities.FAMILIES.values()]
            for form, (low, high) in zip(self.flow_forms, self.box[1:3], strict=True):
                rows += [Inequality(-form, -low), Inequality(form, high)]
            rows += self._envelopes()
            rows += [inequalities.lifted(narrow, upper) for upper in (False, True)]
            form, rhs = map(np.array, zip(*rows, *self._planes(tight), strict=True))
            present = np.isfinite(rhs + form.sum(axis=2))
        form[~present], rhs[~present] = 0, np.inf
        return Inequality(form, rhs)

    def _envelopes(self) -> list[Inequality]:
        """ℓ = (along² + across²)/u lies under its concave envelope. A relaxation alone knows only ℓ ≥ that.

        In the box, each x² lies under its secant s(x), and 1/u under its secant g(u). With (m, v) either
        the lesser square of an end and the least u, or the greater square and the greatest u,
        (s − m)·(1/v − 1/u) ≥ 0. So x²/u ≤ (s(x) − m)/v + m·g(u). Two planes for each x make four for ℓ.
        """
        branches, box = self.whole.branches, self.box
        per_w = np.abs(branches.tau) ** -2
        u, planes = box.w[:, branches.f] * per_w * (1 + OUT * OUTWARD), []
        for x, ends in zip(self.flow_forms, box[1:3], strict=True):
            squares = np.sort(ends**2, axis=0)
            pad = OUTWARD * (box.along**2 + box.across**2).sum(axis=0) / u[0]
            for m, v in zip(squares, u, strict=True):
                form = x * (ends.sum(axis=0) / v)[:, None]
                form[:, forms.W_FROM] = -m / u.prod(axis=0) * per_w
                planes.append((form, m * (1 / u).sum(axis=0) - (ends.prod(axis=0) + m) / v + pad))
        current = forms.unit(len(branches), forms.L)
        return [Inequality(current - a - b, c + d) for a, c in planes[:2] for b, d in planes[2:]]

    def _planes(self, tight: Network) -> list[Inequality]:
        """Rows `form + PLANE_ANGLES·θ ≤ rhs`, which tie the angle θ in [a, b] to the voltages.

        The distance to either end, g = θ − a or b − θ, has ω = r·sin g as a form, where r = |V_f|·|V_t|.
        The sine lies between its chord and g itself, so ω/r_high ≤ g ≤ ω·(b − a)/(r_low·sin(b − a)).
        """
        branches, (low, high), v = tight.branches, self.box.angle, self._magnitudes
        r, mutual, rows = v[:, branches.f] * v[:, branches.t], forms.mutual(branches.tau, branches.z), []
        for side, end in (-1, low), (1, high):
            omega = -side * (mutual * np.exp(-1j * end)[:, None]).imag
            for sign, slope in (1, 1 / r[1]), (-1, 1 / (r[0] * np.sinc((high - low) / np.pi))):
                rhs = sign * side * end + OUTWARD * (np.abs(end) + r[1] * slope)
                rows.append(Inequality(omega * (sign * slope)[:, None], np.where(self.angled, rhs, np.inf)))
        return rows


def _hull(corners: Floats) -> Floats:
    return np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])
