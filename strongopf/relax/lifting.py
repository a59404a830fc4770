"""The variables that stand for products of voltages: w on each bus, and (P, Q, ℓ) on each pair."""

import numpy as np
from numpy.typing import ArrayLike

from strongopf._support.arrays import Array, Complexes, Floats, Ints
from strongopf._support.patterns import pair_keys
from strongopf.conic import ConeProgram, Entries
from strongopf.network import Network, forms
from strongopf.network.graph import Graph

#: The margin (see `ConeProgram`) on w and ℓ, relative to the typical price. It lands in the certificate's
#: matrix, and keeps it definite through the solver's residuals at a cost of about as much, relatively.
MARGIN = 1e-6


class Lifting:
    """Pairs come in two kinds: the graph's own, then chords, which have no branch.

    Each has a tap `tau` and an impedance `z` that define its (P, Q, ℓ) as in `network.forms`. The column
    for ℓ holds `weight`·ℓ. A chord has no column for P: with a real `z`, the voltage drop
    w_t = w_f/|tau|² − 2·z·P + z²·ℓ gives it.
    """

    def __init__(
        self, program: ConeProgram, network: Network, graph: Graph, caps: Floats, weight: Floats
    ) -> None:
        buses, branches = network.buses, network.branches
        self.program, self.network, self.graph = program, network, graph
        self.w = program.add_variables("w", buses.vmin**2, buses.vmax**2, margin=MARGIN)
        self.f, self.t, self.tau, self.z = graph.f, graph.t, branches.tau[graph.lead], branches.z[graph.lead]
        self.weight = weight
        power = buses.vmax[self.f] / np.abs(self.tau) * caps[graph.lead]
        self.columns = np.column_stack(
            [
                self.w[self.f],
                self.w[self.t],
                program.add_variables("p", -power, power),
                program.add_variables("q", -power, power),
                program.add_variables(
                    "l", np.zeros(len(graph)), weight * caps[graph.lead] ** 2, margin=MARGIN
                ),
            ]
        )
        self._transfer = self._parallel_transfer()

    def __len__(self) -> int:
        return len(self.f)

    def _parallel_transfer(self) -> Floats:
        """For each branch that does not lead its pair: its five quantities, as forms on the pair."""
        branches = self.network.branches
        self._parallel = np.full(len(branches), -1)
        others = np.setdiff1d(np.arange(len(branches)), self.graph.lead)
        self._parallel[others] = np.arange(len(others))
        pair = self.graph.pair[others]
        tau, same = self.tau[pair], branches.f[others] == self.f[pair]
        ends = np.array([[tau, np.zeros(len(tau))], [np.ones(len(tau)), -self.z[pair]]])
        v_from, v_to = np.where(same, ends, ends[::-1])
        u = v_from / branches.tau[others]
        current = tuple((u - v_to) / branches.z[others])
        s = forms.product(tau, tuple(u), current)
        w = np.array([forms.unit(len(tau), forms.W_FROM), forms.unit(len(tau), forms.W_TO)])
        return np.stack(
            [*np.where(same[:, None], w, w[::-1]), s.real, s.imag, forms.square(tau, current)], axis=1
        )

    def find(self, first: Ints, second: Ints) -> Ints:
        """The pair that joins each two buses, in either direction; −1 where there is none."""
        keys = np.append(pair_keys(self.graph.n, self.f, self.t), np.iinfo(np.int64).max)
        order, wanted = np.argsort(keys), pair_keys(self.graph.n, first, second)
        found = order[np.searchsorted(keys, wanted, sorter=order)]
        return np.where(keys[found] == wanted, found, -1)

    def join(self, first: Ints, second: Ints, reference: Complexes) -> Ints:
        """Like `find`, but adds a chord where there is no pair, with no current at `reference`."""
        missing = self.find(first, second) < 0
        f, t = np.divmod(np.unique(pair_keys(self.graph.n, first[missing], second[missing])), self.graph.n)
        tau, z, vmax = reference[f] / reference[t], self.graph.distances(f, t), self.network.buses.vmax
        reach = vmax[f] / np.abs(tau)
        cap, weight = (reach + vmax[t]) / z, np.sqrt(z)
        q = self.program.add_variables("chord_q", -reach * cap, reach * cap)
        current = self.program.add_variables("chord_l", np.zeros(len(f)), weight * cap**2, margin=MARGIN)
        columns = np.column_stack([self.w[f], self.w[t], np.full(len(f), -1), q, current])
        self.columns = np.vstack([self.columns, columns])
        self.f, self.t, self.tau = np.append(self.f, f), np.append(self.t, t), np.append(self.tau, tau)
        self.z, self.weight = np.append(self.z, z), np.append(self.weight, weight)
        return self.find(first, second)

    def entries(self, row: ArrayLike, pair: Ints, form: Floats) -> Entries:
        """Matrix entries that add form[k], on pair[k], to row[k]."""
        value = np.array(form, float)
        chords = np.flatnonzero(pair >= len(self.graph))
        z, tau = self.z[pair[chords]].real, self.tau[pair[chords]]
        value[chords] -= (value[chords, forms.P] / (2 * z))[:, None] * drop(tau, z)
        value[chords, forms.P] = 0
        value[:, forms.L] /= self.weight[pair]
        return Entries(np.asarray(row)[..., None], self.columns[pair], value)

    def branch_entries(self, row: ArrayLike, branch: Ints, form: Floats) -> Entries:
        """Matrix entries that add form[k], in the quantities of branch[k] itself, to row[k]."""
        value, parallel = np.array(form, float), self._parallel[branch]
        others = parallel >= 0
        value[others] = np.einsum("ki,kij->kj", value[others], self._transfer[parallel[others]])
        return self.entries(row, self.graph.pair[branch], value)

    def quantities(self, x: Floats) -> Floats:
        """The five quantities of each pair at a point of the program."""
        values = x[self.columns]
        values[:, forms.L] /= self.weight
        chords = values[len(self.graph) :]
        z, tau = self.z[len(self.graph) :].real, self.tau[len(self.graph) :]
        chords[:, forms.P] = 0
        chords[:, forms.P] = -forms.evaluate(drop(tau, z), chords) / (2 * z)
        return values

    def branch_quantities(self, x: Floats) -> Floats:
        """The five quantities of each branch at a point of the program."""
        values, others = self.quantities(x)[self.graph.pair], self._parallel >= 0
        values[others] = np.einsum("kij,kj->ki", self._transfer, values[others])
        return values

    def mutual(self, pair: Ints | slice = slice(None)) -> Complexes:
        """The complex form V_f·conj(V_t) on the given pairs."""
        return forms.mutual(self.tau[pair], self.z[pair])

    def lift(self, v: Complexes, x: Floats) -> None:
        """Write into `x` the values that these variables take at the voltages `v`."""
        values = forms.quantities(self.tau, self.z, v[self.f], v[self.t])
        values[:, forms.L] *= self.weight
        x[self.w] = np.abs(v) ** 2
        x[self.columns[self.columns >= 0]] = values[self.columns >= 0]


def drop(tau: Complexes, z: Array) -> Floats:
    """The form w_t − |U − z·I|², which is zero at any voltages."""
    return forms.unit(len(tau), forms.W_TO) - forms.square(tau, (1, -z))
