"""A checked set of multipliers: the bound that they prove, now and after the loads have moved."""

import numpy as np

from strongopf._support.record import record
from strongopf.certify.basis import Basis
from strongopf.certify.definite import deficit
from strongopf.certify.lagrangian import EPS, admissible, control_part, voltage_part
from strongopf.network import Multipliers, Network
from strongopf.network.model import Buses

#: Underflow is not relative, so the allowances in EPS miss it. This is far above all of it together.
UNDERFLOW = 1e-150


@record
class Proof:
    """`floor` is a lower bound on the Lagrangian's part in the voltages; −inf if none could be shown."""

    multipliers: Multipliers
    floor: float
    basis: Basis | None = None
    buses: Buses | None = None  #: those that were checked

    @staticmethod
    def check(network: Network, multipliers: Multipliers) -> "Proof":
        clean = admissible(network, multipliers)
        with np.errstate(all="ignore"):  # overflow ends in a bound of −inf
            basis = Basis.of(network)
            form = voltage_part(network, clean, basis)
            if basis is None:
                lost = form.rounding + deficit(form.matrix, network.buses.vmax, network.tree)
            else:
                lost = form.rounding + deficit(form.matrix, basis.reach)
        return Proof(clean, sum_down(form.constant, -lost), basis, network.buses)

    def bound(self, network: Network, with_costs: bool = True) -> float:
        """A lower bound on the cost of every feasible dispatch.

        `network` is the one that was checked, or one that differs from it only in loads, costs and the
        limits of controls: those do not enter Z, so as a rule nothing is factorised again.
        """
        with np.errstate(all="ignore"):
            floor = self.floor if self._holds(network) else Proof.check(network, self.multipliers).floor
            return sum_down(floor, control_part(network, self.multipliers, with_costs))

    def shows_infeasible(self, network: Network) -> bool:
        """With every cost set to zero, a bound above zero leaves no feasible point."""
        return self.bound(network, with_costs=False) > 0

    def _holds(self, network: Network) -> bool:
        # A branch from a bus to itself is in no `Branches`: its outage or rating shows only in the buses.
        old, new = self.buses or network.buses, network.buses
        same = old is new or (np.array_equal(old.shunt, new.shunt) and np.array_equal(old.vmax, new.vmax))
        return same and (self.basis is None or self.basis.covers(network))


def sum_down(a: float, b: float) -> float:
    total = a + b - 4 * EPS * (abs(a) + abs(b)) - UNDERFLOW
    return total if np.isfinite(total) else -np.inf
