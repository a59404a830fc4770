"""A network as the engine reads it: exact for rank 1, or relaxed for a higher rank."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf.network import Multipliers, Network, forms, inequalities
from strongopf.network.ranges import control_ranges, current_caps
from strongopf.newton.layout import Layout

#: A step treats each limit as a spring this soft. Stiffer rows would round the rest of the matrix away.
ROW_SOFTNESS, BOUND_SOFTNESS = 1e-6, 1e-8
#: A row on a tie is softer still, by this times the square of its admittance.
TIE_SOFTNESS = 3e-16
#: Springs that hold still: a fixed voltage at rank 1, and one row of V in each island, as V·Q is as good
#: as V for any unitary Q.
RIGID, STEADY = 1e40, 1e4
#: Added to a control's curvature. One in several equations needs more, as its give cancels between them.
DAMPING, COUPLED_DAMPING = 2e-10, 1e-5
#: A range narrower than this is one value.
FIXED = 1e-9
#: The relaxation takes this off the cost of each |V|² and √|z|·ℓ, so that Z ends strictly definite. It
#: takes less where ℓ may be huge, or it would pay for a vast current round a loop of lossless ties.
MARGIN, MOST_MARGIN = 1e-6, 1e-3
#: A cap on a current is left out above this, and where a rating says nearly as much.
LARGEST_CAP = 100
#: A relaxed |V|² gets at least this much room, so that the barrier has an inside.
LEAST_ROOM = 1e-6

Rows = dict[str, inequalities.Inequality]


class Family(NamedTuple):
    """Rows `form ≤ rhs` on some branches. The engine's row is that times `scale`, which may turn it round."""

    name: str  #: of its multipliers
    branches: Ints  #: in the engine's order
    scale: Floats
    at: slice  #: among the limits


@dataclass(eq=False, repr=False)
class Iterate:
    """What the engine moves. Costs and multipliers are in units of the problem's `price`."""

    x: Floats  #: a row for each node: (vm, va), or the real and imaginary parts of V
    y: Floats
    price: Floats
    z: Floats
    slack: Floats
    shift: Floats


class Problem:
    """The arrays of `Problem` in `csrc/newton/engine.h`, and the way back to the network's terms."""

    def __init__(
        self, network: Network, layout: Layout, price: float, relaxed: bool, rows: Rows | None = None
    ) -> None:
        """`rows`, if given, take the place of the relaxation's `inequalities.FAMILIES`."""
        self.network, self.layout, self.price, self.relaxed = network, layout, price, relaxed
        buses, branches, controls, order = network.buses, network.branches, network.controls, layout.branch
        self._tau, self._z = branches.tau[order], branches.z[order]
        self.inverse, self.length = np.column_stack([1 / self._tau, 1 / self._z]).view(float), np.abs(self._z)
        every = np.arange(len(order))
        self.flow = np.stack(
            [
                self._reduced(part, every)
                for end in forms.end_powers(branches)
                for part in (end.real, end.imag)
            ],
            1,
        )
        self.shunt = layout.by_equation(np.append(buses.shunt.real, -buses.shunt.imag))
        self.demand = layout.by_equation(np.append(network.demand, -controls.rhs))
        self.pull, self.node_pull = np.zeros((len(order), 4)), np.zeros(layout.nodes)

        lower, upper, caps = controls.lower, controls.upper, None
        if relaxed:
            caps = current_caps(network)
            lower, upper = control_ranges(network, caps)
            self.pull[:, 3] = -np.minimum(MARGIN * np.sqrt(self.length), MOST_MARGIN / caps[order] ** 2)
            self.node_pull[layout.place] = -MARGIN
        slacks = np.count_nonzero(~controls.equal)
        self.lower, self.upper = np.append(lower, np.zeros(slacks)), np.append(upper, np.full(slacks, np.inf))
        self.cost = np.zeros((len(self.lower), 2 + len(controls.higher)))
        self.cost[: len(controls)] = (
            np.vstack([controls.linear, controls.quadratic, controls.higher]).T / price
        )
        self.damping = np.where(np.diff(layout.feed_start) > 1, COUPLED_DAMPING, DAMPING)
        self.damping[self.upper - self.lower <= FIXED] = np.inf

        self.hold = layout.by_node(np.zeros((len(buses), 2)), 1.0)
        if relaxed:
            last = np.zeros(buses.island.max() + 1, np.int64)
            np.maximum.at(last, buses.island, layout.place)
            self.hold[last, 1] = STEADY
        else:
            self.hold[layout.place[buses.vmax - buses.vmin <= FIXED], 0] = RIGID
            self.hold[layout.place[buses.references], 1] = RIGID
        self._set_limits(caps, rows)

    def __getattr__(self, name: str) -> Ints:
        """The engine reads the layout's arrays here too."""
        return getattr(vars(self)["layout"], name)  # type: ignore[no-any-return]

    def add_pull(self, branch: int, form: Floats) -> None:
        """Add a form on one of the network's branches to the objective. It is in units of cost."""
        at = np.flatnonzero(self.layout.branch == branch)
        self.pull[at] += self._reduced(np.broadcast_to(form, (len(self.pull), 5)), at) / self.price

    def _reduced(self, form: Floats, chosen: Ints) -> Floats:
        """On the engine's four quantities, as |V_t|² = |U|² − 2·Re(conj(z)·S) + |z|²·ℓ."""
        on_f, on_t, on_p, on_q, on_l = form[self.layout.branch[chosen]].T
        tau, z = self._tau[chosen], self._z[chosen]
        return np.column_stack(
            [
                on_f * (tau.real**2 + tau.imag**2) + on_t,
                on_p - 2 * z.real * on_t,
                on_q - 2 * z.imag * on_t,
                on_l + (z.real**2 + z.imag**2) * on_t,
            ]
        )

    def _set_limits(self, caps: Floats | None, given: Rows | None) -> None:
        network, order = self.network, self.layout.branch
        self.families: list[Family] = []
        subjects, rows, limits, count = [np.zeros(0, np.int64)], [np.zeros((0, 4))], [], 0
        for name, sign, (form, rhs) in _linear_rows(network, caps, given):
            chosen = np.flatnonzero(np.isfinite(rhs[order]))
            rhs = rhs[order[chosen]]
            squared = name.startswith(("cap", "rating"))
            scale = 1 / np.sqrt(np.maximum(rhs, 1e-8)) if squared else np.ones(len(rhs))
            self.families.append(Family(name, chosen, sign * scale, np.s_[count : count + len(rhs)]))
            subjects.append(chosen)
            rows.append(self._reduced(form, chosen) * (sign * scale)[:, None])
            limits.append(rhs * scale)
            count += len(rhs)
        self.form = np.concatenate(rows)

        rate = network.branches.rate[order]
        rated = np.flatnonzero(np.isfinite(rate) & (network.flow_limit == "apparent"))
        ends, ratings = np.append(2 * rated, 2 * rated + 1), np.tile(rate[rated], 2)
        if network.branches.converter is not None:
            outer = np.flatnonzero(np.isfinite(rate := network.branches.converter[0, order]))
            ends, ratings = np.append(ends, 2 * outer), np.append(ratings, rate[outer])
        self.rated = np.s_[count : count + len(ends)]
        low, high = self._plain_limits()
        highs, lows = np.flatnonzero(np.isfinite(high)), np.flatnonzero(np.isfinite(low))
        self.simple, self.sign = np.s_[self.rated.stop :], np.repeat([1.0, -1.0], [len(highs), len(lows)])
        self.subject = np.concatenate([*subjects, ends, highs, lows])
        self.limit = np.concatenate([*limits, ratings, high[highs], low[lows]])
        self.softness = np.full(len(self.limit), ROW_SOFTNESS)
        on = np.concatenate([*subjects, ends // 2])
        self.softness[: len(on)] = np.maximum(ROW_SOFTNESS, TIE_SOFTNESS / self.length[on] ** 2)
        if not self.relaxed:
            self.softness[self.simple][self.subject[self.simple] < len(low) - len(order)] = BOUND_SOFTNESS

    def _plain_limits(self) -> tuple[Floats, Floats]:
        """Of each node's |V|², each control and each branch's angle."""
        buses, branches, layout = self.network.buses, self.network.branches, self.layout
        w = np.array([buses.vmin, buses.vmax]) ** 2
        angle = np.array([branches.angle_min, branches.angle_max])[:, layout.branch]
        none = np.array([[-np.inf], [np.inf]])
        if self.relaxed:
            w += np.maximum(LEAST_ROOM - (w[1] - w[0]), 0) * np.sign(none)
            angle[:] = none
        else:
            w = np.where(buses.vmax - buses.vmin <= FIXED, none, w)
        y = np.where(np.isinf(self.damping), none, [self.lower, self.upper])
        low, high = np.hstack([layout.by_node(w.T, none.T).T, y, angle])
        return low, high

    def plain_duals(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The multipliers on each bus's |V|², control and angle, positive at an upper limit."""
        layout, controls = self.layout, len(self.lower)
        count = layout.nodes + controls + len(layout.branch)
        signed = np.bincount(self.subject[self.simple], self.sign * z[self.simple], count)
        w, y, angle = np.split(signed * self.price, [layout.nodes, layout.nodes + controls])
        return w[layout.place], y, layout.by_branch(angle)

    def multipliers(self, at: Iterate, quantities: Floats) -> Multipliers:
        """As a certificate holds them."""
        layout, n, m = self.layout, len(self.network.buses), len(self.layout.branch)
        prices, z = at.price[layout.equation] * self.price, at.z * self.price
        found = {"p": prices[:n], "q": prices[n : 2 * n], "coupling": prices[2 * n :]}
        found["voltage"] = self.plain_duals(at.z)[0]
        ends = np.zeros(2 * m)
        ends[self.subject[self.rated]] = z[self.rated] / self.limit[self.rated]
        along = np.einsum("bij,bj->bi", self.flow, quantities) * np.repeat(ends, 2).reshape(m, 4)
        found |= dict(zip(("pf", "qf", "pt", "qt"), layout.by_branch(along).T.copy(), strict=True))
        for name, branches, scale, rows in self.families:
            found.setdefault(name, np.zeros(m))[layout.branch[branches]] += scale * z[rows]
        return found

    def duals(
        self, multipliers: Multipliers, y: Floats, angle: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The engine's prices and limits' multipliers, from a certificate's. Those of the controls follow."""
        layout, none = self.layout, np.zeros(len(self.layout.branch))
        given = [multipliers["p"], multipliers["q"], multipliers["coupling"]]
        price, z = layout.by_equation(np.concatenate(given)), np.zeros(len(self.limit))
        for name, branches, scale, rows in self.families:
            z[rows] = multipliers.get(name, none)[layout.branch[branches]] / scale
        pf, qf, pt, qt = (multipliers.get(name, none)[layout.branch] for name in ("pf", "qf", "pt", "qt"))
        z[self.rated] = np.column_stack([np.hypot(pf, qf), np.hypot(pt, qt)]).ravel()[
            self.subject[self.rated]
        ]
        control = np.repeat(np.arange(len(y)), np.diff(layout.feed_start))
        slope = sum(k * column * y ** (k - 1) for k, column in enumerate(self.cost.T * self.price, 1))
        profit = np.bincount(control, layout.feed * price[layout.feed_row], len(y)) - slope
        plain = (
            layout.by_node(multipliers["voltage"]),
            profit,
            none if angle is None else angle[layout.branch],
        )
        z[self.simple] = self.sign * np.concatenate(plain)[self.subject[self.simple]]
        return price / self.price, np.maximum(z, 0) / self.price

    def controls(self, y: Floats, push: float = 0.0) -> Floats:
        """The network's controls and their slacks, inside their limits by `push` of their range, or of 1."""
        controls, inside = self.network.controls, push * np.minimum(self.upper - self.lower, 1)
        y = np.append(y, (controls.rhs - controls.terms.times(y))[~controls.equal])
        return np.clip(y, self.lower + inside, self.upper - inside)


def _linear_rows(
    network: Network, caps: Floats | None, given: Rows | None
) -> list[tuple[str, int, inequalities.Inequality]]:
    """(name, sign, row) for each family: the limits themselves, and with `caps` all that they imply."""
    branches, kind, rows = network.branches, network.flow_limit, []
    rated, boxes = np.isfinite(branches.rate), branches.box
    if kind == "real" or boxes is not None:
        box = np.full(len(branches), np.inf) if boxes is None else boxes
        real = np.minimum(box, branches.rate) if kind == "real" else box
        for end, power in zip("ft", forms.end_powers(branches), strict=True):
            for part, form, limit in ("p", power.real, real), ("q", power.imag, box):
                rows += [(part + end, sign, inequalities.Inequality(form, limit)) for sign in (1, -1)]
    if branches.converter is not None:
        reactive = forms.end_powers(branches)[0].imag
        rows += [
            ("qf", sign, inequalities.Inequality(reactive, sign * branches.converter[k]))
            for k, sign in ((1, -1), (2, 1))
        ]
    names = []
    if rated.any() and (kind in ("current", "voltage") or (kind == "apparent" and caps is not None)):
        names += ["rating_from"] if kind == "voltage" else ["rating_from", "rating_to"]
    if caps is not None:
        if (branches.angle_max - branches.angle_min <= np.pi).any():
            names += ["angle_min", "angle_max", "lifted_low", "lifted_high"]
        implied = branches.rate if kind in ("apparent", "current") else np.inf
        rows.append(
            (
                "cap",
                1,
                inequalities.cap(network, np.where(caps < np.minimum(implied, LARGEST_CAP), caps, np.inf)),
            )
        )
    given = {name: inequalities.FAMILIES[name](network) for name in names} if given is None else given
    return rows + [(name, 1, row) for name, row in given.items()]
