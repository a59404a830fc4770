"""Points of the AC problem, and dispatches: points that the AC equations have checked."""

from dataclasses import replace

import numpy as np

from strongopf._support.arrays import Bools, Complexes, Floats
from strongopf._support.record import record
from strongopf.network import Multipliers, Network, forms
from strongopf.network.equations import FEASIBILITY_TOLERANCE, branch_powers, max_violation
from strongopf.network.fitting import idle_voltages


@record
class Point:
    vm: Floats
    va: Floats
    y: Floats

    @property
    def v(self) -> Complexes:
        return np.asarray(self.vm * np.exp(1j * self.va))

    @staticmethod
    def of(network: Network, x: Floats) -> "Point":
        va, vm, y = np.split(x, [len(network.buses), 2 * len(network.buses)])
        return Point(vm, va, y)

    @staticmethod
    def flat(network: Network) -> "Point":
        """Voltages of 1 at their island's reference angle, and controls in the middle of their ranges."""
        buses, controls = network.buses, network.controls
        angle = np.zeros(buses.island.max() + 1)
        angle[buses.island[buses.references]] = buses.va[buses.references]
        finite = np.isfinite(controls.lower) & np.isfinite(controls.upper)
        middle = (np.where(finite, controls.lower, 0) + np.where(finite, controls.upper, 0)) / 2
        y = controls.epigraphs(np.clip(middle, controls.lower, controls.upper))
        return Point(np.clip(1.0, buses.vmin, buses.vmax), angle[buses.island], y)

    @staticmethod
    def idle(network: Network) -> "Point":
        """Like `flat`, but following the taps and shifts, which at a flat start drive huge flows."""
        return Point(*idle_voltages(network), Point.flat(network).y)

    @staticmethod
    def stored(network: Network) -> "Point":
        """The case's own voltages and set points, inside their limits."""
        buses, controls = network.buses, network.controls
        vm = np.clip(np.where(buses.vm > 0, buses.vm, 1), buses.vmin, buses.vmax)
        return Point(
            vm, buses.va, controls.epigraphs(np.clip(controls.start, controls.lower, controls.upper))
        )

    def quantities(self, network: Network) -> Floats:
        """Each branch's five quantities (see `network.forms`)."""
        branches, v = network.branches, self.v
        return forms.quantities(branches.tau, branches.z, v[branches.f], v[branches.t])


@record
class Iterate(Point):
    """A point with a local solver's multipliers, in units of cost: all that a warm start needs."""

    #: Balances, couplings, then for every branch its rating at each end and its angle limit (see `Problem`).
    row_duals: Floats
    lower_duals: Floats  #: on (va, vm, y)
    upper_duals: Floats
    watched: Bools

    @property
    def prices(self) -> Floats:
        """The cost of one more per unit of load in each of the 2n balance equations."""
        return self.row_duals[: 2 * len(self.vm)]

    def limit_duals(self) -> Floats:
        """Three rows by branch: the saving from one more unit of rating at each end, and of angle.

        Where the limit has two sides, the sign is that of the side that binds.
        """
        return self.row_duals[len(self.row_duals) - 3 * self.watched.shape[1] :].reshape(3, -1)

    def multipliers(self, network: Network) -> Multipliers:
        """These multipliers as a certificate's, which they are where the SDP relaxation is exact."""
        branches, n = network.branches, len(self.vm)
        *ratings, angle = self.limit_duals()
        angle = angle / (self.vm[branches.f] * self.vm[branches.t])
        found = {
            "p": self.prices[:n],
            "q": self.prices[n:],
            "coupling": self.row_duals[2 * n : 2 * n + len(network.controls.rhs)],
            "voltage": (self.upper_duals - self.lower_duals)[n : 2 * n] / (2 * self.vm),
            "angle_max": np.maximum(angle, 0),
            "angle_min": np.maximum(-angle, 0),
        }
        for end, dual, power in zip(("from", "to"), ratings, branch_powers(branches, self.v), strict=True):
            if network.flow_limit == "apparent":
                along = dual * power / branches.rate
                found["p" + end[0]], found["q" + end[0]] = along.real, along.imag
            elif network.flow_limit == "real":
                found["p" + end[0]] = dual
            else:
                found[f"rating_{end}"] = dual / (2 * branches.rate)
        if branches.converter is not None:
            # A converter's limits take up what its losses leave of the difference in price across it.
            rated, price = np.flatnonzero(np.isfinite(branches.converter[0])), found["p"] + 1j * found["q"]
            f, t, power = branches.f[rated], branches.t[rated], branch_powers(branches, self.v)[0][rated]
            losses = 2 * (branches.z[rated] * np.conj(price[t])).real * power / self.vm[f] ** 2
            along = found.get("pf", np.zeros(len(branches))) + 1j * found.get("qf", 0.0)
            along[rated] = price[t] - price[f] - losses
            found["pf"], found["qf"] = along.real, along.imag
        return found


@record
class Dispatch(Iterate):
    cost: float
    violation: float
    converged: bool  #: if not, the point is feasible but its multipliers mean little

    @staticmethod
    def checked(network: Network, iterate: Iterate, converged: bool) -> "Dispatch | None":
        """None unless every AC equation and limit holds at the iterate."""
        y = network.controls.epigraphs(iterate.y)
        violation = max_violation(network, iterate.vm, iterate.va, y)
        if not violation <= FEASIBILITY_TOLERANCE:
            return None
        point = vars(replace(iterate, y=y))
        return Dispatch(**point, cost=network.controls.cost(y), violation=violation, converged=converged)
