"""Other unknowns than the bus voltages, for networks on which those would lose too much.

Every feasible point is V = `voltages`·x for some x with |x| ≤ `reach`. So if Z is semidefinite on these
x, that is as good as on all V.

- Across a tie, the far bus's voltage gives way to the tie's current: V_t = V_f/tau − z·I. Nothing is
  divided by the tiny z any more, and a closed switch has z = 0 exactly.
- If an island has several reference buses, x is real: two unknowns for each complex one, but only a
  magnitude for a reference, whose angle is known.
"""

import numpy as np

from strongopf._support.arrays import Floats, Ints, Sparse, Triplets
from strongopf._support.record import record
from strongopf.network import Network
from strongopf.network.ranges import current_caps
from strongopf.network.ties import Forest, is_tie

#: A tie whose cap allows a larger drop in voltage than this gains nothing from the change.
WIDEST_DROP = 1e-2
#: The caps are widened by this factor, so that a proof outlasts a rise in the loads.
HEADROOM = 2


@record
class Basis:
    ties: Ints  #: branches
    caps: Floats  #: the most current that is allowed for in each of them
    voltages: Sparse  #: a row for each bus
    currents: Sparse  #: a row for each of `ties`
    reach: Floats
    real: bool

    @staticmethod
    def of(network: Network) -> "Basis | None":
        """None where the bus voltages will do."""
        buses, branches, n = network.buses, network.branches, len(network.buses)
        chosen, real = is_tie(branches), buses.share_references
        if not (real or chosen.any()):
            return None
        from scipy import sparse

        caps, z, ideal = HEADROOM * current_caps(network), branches.z, branches.true_z == 0
        chosen &= ideal | (np.abs(z) * caps < WIDEST_DROP)
        ties, forest = np.flatnonzero(chosen), Forest.of(network, chosen)

        # Unknown i is the voltage of bus i, and unknown n + k the current of branch k.
        roots = np.setdiff1d(np.arange(n), forest.child)
        sums: dict[int, dict[int, complex]] = {bus: {bus: 1} for bus in roots.tolist()}
        for k, parent, child in zip(forest.branch, forest.parent, forest.child, strict=True):
            tau = branches.tau[k]
            ratio, drop = (1 / tau, -z[k]) if child == branches.t[k] else (tau, tau * z[k])
            sums[child] = {at: ratio * value for at, value in sums[parent].items()} | {n + k: drop}
        entries = [(bus, at, value) for bus, terms in sums.items() for at, value in terms.items()]
        rows, columns, values = zip(*entries, strict=True)
        nominal = sparse.csr_array((values, (rows, columns)), shape=(n, n + len(z)), dtype=complex)
        voltages = nominal @ sparse.diags_array(np.append(np.ones(n), ~ideal))

        # A tie that closes a loop follows from the others, exactly so if none has a tap. If not, it is
        # left free, which only allows more. A loop of switches may as well share a flow as its `z` would.
        follows = ~np.isin(ties, forest.branch) & (branches.tau[ties] == 1).all()
        free = ties[~follows]
        currents = sparse.csr_array(
            (np.ones(len(free)), (np.flatnonzero(~follows), n + free)), shape=(len(ties), n + len(z))
        )
        for kind, drops in (~ideal, voltages), (ideal, nominal):
            admittance = sparse.diags_array((follows & kind[ties]) / z[ties])
            currents += admittance @ (drops[branches.f[ties]] - drops[branches.t[ties]])

        used, turn = np.append(roots, n + free), np.ones(len(roots) + len(free), complex)
        if real:
            held = np.isin(used, buses.references)
            turn[held] = np.exp(1j * buses.va[used[held]])
            used, turn = np.append(used, used[~held]), np.append(turn, 1j * turn[~held])
        pick = sparse.csr_array((turn, (used, np.arange(len(used)))), shape=(n + len(z), len(used)))
        reach = np.append(buses.vmax, caps)[used]
        return Basis(ties, caps[ties], voltages @ pick, currents @ pick, reach, real)

    def covers(self, network: Network) -> bool:
        """Whether this still holds after the loads, or the limits of the controls, have changed."""
        return not len(self.ties) or bool((current_caps(network)[self.ties] <= self.caps).all())

    def transformed(self, matrix: Triplets) -> Triplets:
        """A form in the voltages and then the ties' currents, as a form in x."""
        from scipy import sparse

        both = sparse.vstack([self.voltages, self.currents], format="csc")
        product = both.conj().T @ (matrix.sparse() @ both)
        return Triplets.of(product.real if self.real else product)

    @property
    def operations(self) -> int:
        """More than the roundings that an entry takes in `of` and `transformed`."""
        rows = np.bincount(np.append(self.voltages.indices, self.currents.indices))
        return 16 * int(rows.max() + np.diff(self.voltages.indptr).max())
