"""What a repair can add to Z: rows a with |a·V| ≤ 1 at every feasible point, each bus's and each branch's."""

import numpy as np

from strongopf._kernels.cholesky import strains
from strongopf._support.arrays import Complexes, Floats, Triplets
from strongopf.certify.basis import Basis
from strongopf.network import Network
from strongopf.network.elimination import Tree


class VoltageLimits:
    """For a Z in the bus voltages, on the network's own tree."""

    def __init__(self, network: Network, caps: Floats) -> None:
        branches, vmax, self.tree = network.branches, network.buses.vmax, network.tree
        bus, scale = np.arange(len(vmax)), 1 / (branches.z * caps)
        f, t = np.append(bus, branches.f), np.append(bus, branches.t)
        on_f, on_t = np.append(1 / vmax, scale / branches.tau), np.append(0 * vmax, -scale)
        self.ends = self.tree.place[np.column_stack([f, t])]
        self.rows: Complexes = np.column_stack([on_f, on_t]).astype(complex, copy=False)
        across = np.conj(on_f) * on_t
        across = np.where(self.ends[:, 0] > self.ends[:, 1], across, np.conj(across))
        self.slots = np.concatenate([*self.tree.start[self.ends].T, self.tree.slots(f, t)])
        self.squares = np.array([np.abs(on_f) ** 2, np.abs(on_t) ** 2, across])

    def added(self, spending: Floats) -> Complexes:
        """Σ spending·aᴴ·a, on the tree's pattern."""
        return self.tree.gathered(self.slots, (self.squares * spending).ravel())

    def strains(self, probes: Complexes) -> Floats:
        """The length of each a·probes. `probes` has a row for each place in the tree."""
        return strains(self.ends, self.rows, probes)


class BasisLimits:
    """The same for a Z in the unknowns of a `Basis`, on a tree that holds `matrix` too."""

    def __init__(self, network: Network, caps: Floats, basis: Basis, matrix: Triplets) -> None:
        from scipy import sparse

        branches, v, self.real = network.branches, basis.voltages, basis.real
        ordinary = np.ones(len(caps))
        ordinary[basis.ties] = 0
        drops = sparse.diags_array(1 / branches.tau) @ v[branches.f] - v[branches.t]
        currents = sparse.diags_array(ordinary / branches.z) @ drops
        currents += sparse.eye_array(len(caps), format="csc")[:, basis.ties] @ basis.currents
        scale = sparse.diags_array(1 / np.append(network.buses.vmax, caps))
        self.rows = scale @ sparse.vstack([v, currents], format="csr")
        joined = Triplets.of(abs(self.rows).T @ abs(self.rows))
        self.tree = Tree.of(
            len(basis.reach), np.append(joined.row, matrix.row), np.append(joined.column, matrix.column)
        )

    def added(self, spending: Floats) -> Complexes:
        product = self.rows.conj().T @ (self.rows * spending[:, None])
        return self.tree.lower(Triplets.of(product.real if self.real else product))

    def strains(self, probes: Complexes) -> Floats:
        weak = probes[self.tree.place]
        return np.asarray(np.linalg.norm(self.rows @ (weak.view(float) if self.real else weak), axis=1))
