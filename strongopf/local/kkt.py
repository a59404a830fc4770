"""The Newton system of the AC problem, condensed to one 4×4 block (va, vm, λp, λq) for each bus.

Limits are folded into the Hessian and the controls into the balances, so the matrix has the network's own
graph, however many limits there are. A pivot holds its bus's power-flow Jacobian, which is why, as in a
Newton power flow, the order can be fixed in advance.
"""

import numpy as np
from scipy import sparse

from strongopf._kernels import blocks
from strongopf.arrays import Floats, Ints
from strongopf.local.problem import Problem
from strongopf.network.graph import Graph

#: On the diagonal, this holds a variable still.
RIGID = 1e40
#: Keeps the matrix regular where a balance has no control and no branch to act through.
DUAL_REGULARISATION = 1e-9


class Condensed:
    """Solves [H + diag + JᵀWJ, Aᵀ; A, 0]·(dx, dλ) = (a, b): A is the balances' Jacobian, J the limits'."""

    def __init__(self, problem: Problem, graph: Graph) -> None:
        n, self.n = problem.n, problem.n
        self.start, buses = graph.elimination
        self.order = buses[self.start[:-1]]
        self._place = np.argsort(self.order)
        self.row = self._place[buses]
        self._keys = np.repeat(np.arange(n), np.diff(self.start)) * n + self.row
        self.fed = problem.network.controls.balance
        self.fixed = problem.lower == problem.upper

        row, column = problem.jacobianstructure()
        self._pattern = column, np.searchsorted(row, np.arange(len(problem.rows) + 1))
        self._balance = np.flatnonzero((row < 2 * n) & (column < 2 * n))
        # A limit's row has at most four entries, side by side.
        limits = np.flatnonzero(row >= 2 * n)
        pairs = [(limits[k:], limits[: len(limits) - k]) for k in range(min(4, len(limits) + 1))]
        first, second = (np.concatenate(part) for part in zip(*pairs, strict=True))
        same = row[first] == row[second]
        self._first, self._second, self._limit = first[same], second[same], row[first[same]] - 2 * n
        i, j = problem.hessianstructure()
        self._voltages = np.count_nonzero(i < 2 * n)
        self._curved = i[self._voltages :] - 2 * n
        self._slots = np.concatenate(
            [
                self._slot(i[: self._voltages], j[: self._voltages]),
                self._slot(2 * n + row[self._balance], column[self._balance]),
                self._slot(column[self._first], column[self._second]),
                self._slot(np.arange(4 * n), np.arange(4 * n)),
            ]
        )

    def _slot(self, i: Ints, j: Ints) -> Ints:
        """Where the entry for two of the 4n unknowns is stored, in the lower triangle."""
        i, j = (4 * self._place[k % self.n] + k // self.n for k in (i, j))
        i, j = np.maximum(i, j), np.minimum(i, j)
        return np.asarray(16 * np.searchsorted(self._keys, j // 4 * self.n + i // 4) + 4 * (i % 4) + j % 4)

    def matrix(self, jacobian: Floats) -> sparse.csr_array:
        return sparse.csr_array(
            (jacobian, *self._pattern), shape=(len(self._pattern[1]) - 1, len(self.fixed))
        )

    def factorise(self, hessian: Floats, jacobian: Floats, diagonal: Floats, weights: Floats) -> bool:
        """Whether the matrix has the inertia of a minimum."""
        n, diagonal = self.n, np.where(self.fixed, RIGID, diagonal)
        diagonal[2 * n + self._curved] += hessian[self._voltages :]
        self._yield = 1 / diagonal[2 * n :]
        values = [
            hessian[: self._voltages],
            jacobian[self._balance],
            jacobian[self._first] * jacobian[self._second] * weights[self._limit],
            diagonal[: 2 * n],
            -DUAL_REGULARISATION - np.bincount(self.fed, self._yield, 2 * n),
        ]
        summed = np.bincount(self._slots, np.concatenate(values), 16 * len(self.row))
        self._factors = np.asarray(summed, float).reshape(-1, 16)
        return blocks.factorise(self.start, self.row, self._factors) == 2 * n

    def solve(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        n = self.n
        right = np.concatenate([a[: 2 * n], b + np.bincount(self.fed, a[2 * n :] * self._yield, 2 * n)])
        x = np.ascontiguousarray(right.reshape(4, n).T[self.order])
        blocks.solve(self.start, self.row, self._factors, x)
        voltages, prices = x[self._place].T.reshape(2, 2 * n)
        step = np.concatenate([voltages, (a[2 * n :] + prices[self.fed]) * self._yield])
        return np.where(self.fixed, 0, step), prices
