"""The order in which factorisations take a graph's nodes, and the pattern that it gives their factors."""

from functools import cached_property

import numpy as np

from strongopf._kernels import ordering
from strongopf._support.arrays import Array, Complexes, Ints, Triplets
from strongopf._support.patterns import elimination, pair_keys
from strongopf._support.record import record


@record
class Tree:
    """A node's *place* is its turn. Column j has the rows `row[start[j]:start[j + 1]]`, rising from j."""

    order: Ints  #: the node at each place
    start: Ints
    row: Ints
    first: Ints  #: the subtree under place j is first[j]:j + 1
    panel_start: Ints  #: see `ordering.panels`
    panel: Ints

    @staticmethod
    def of(n: int, first: Ints, second: Ints, late: int = 0) -> "Tree":
        """For `n` nodes and these edges, which may repeat. The last `late` nodes go last, in their order."""
        order, subtree, keys = elimination(n, first, second, late)
        start, row = np.searchsorted(keys, np.arange(n + 1) * n), keys % n
        return Tree(order, start, row, subtree, *ordering.panels(start, row))

    @cached_property
    def place(self) -> Ints:
        place = np.empty_like(self.order)
        place[self.order] = np.arange(len(place))
        return place

    @cached_property
    def _keys(self) -> Ints:
        n = len(self.order)
        return np.asarray(np.repeat(np.arange(n), np.diff(self.start)) * n + self.row)

    @property
    def work(self) -> Array:
        """About how many products of two entries it takes to find each column."""
        column = np.repeat(np.arange(len(self.order)), np.diff(self.panel_start))
        return 4 + np.bincount(column, self.panel[:, 1] * (self.panel[:, 2] + 1), len(self.order))

    def slots(self, first: Ints, second: Ints) -> Ints:
        """Where the entry for each two nodes is stored. Raises `ValueError` if the pattern has none."""
        keys = pair_keys(len(self.order), self.place[first], self.place[second])
        slots = np.searchsorted(self._keys, keys)
        if not np.array_equal(self._keys[slots], keys):
            raise ValueError("the tree was made for another graph")
        return np.asarray(slots)

    def lower(self, matrix: Triplets) -> Complexes:
        """The lower triangle of a Hermitian matrix, with its nodes in their places, on this pattern."""
        # Nearly every matrix has its entries in the same positions as the last one.
        positions, (last, kept, slots) = np.array(matrix[:2]), vars(self).get("_last", ((), (), ()))
        if not np.array_equal(positions, last):
            kept = np.flatnonzero(self.place[matrix.row] >= self.place[matrix.column])
            slots = self.slots(matrix.row[kept], matrix.column[kept])
            vars(self)["_last"] = positions, kept, slots
        return self.gathered(slots, matrix.value[kept])

    def gathered(self, slots: Ints, values: Array) -> Complexes:
        summed = np.empty(len(self.row), complex)
        summed.real = np.bincount(slots, values.real, len(summed))
        summed.imag = np.bincount(slots, values.imag, len(summed))
        return summed

    def threads(self, count: int) -> Ints:
        """A thread for each column: whole subtrees, shared out evenly, and −1 for what stands above them."""
        n = len(self.order)
        if count == 1:
            return np.zeros(n, np.int64)
        before = np.append(0, np.cumsum(self.work))
        under = before[1:] - before[self.first]
        plans = [self._shared_out(under, before[-1] / count / parts, count) for parts in (1, 2, 4, 8)]
        return min(plans, key=lambda plan: plan[0])[1]

    def _shared_out(self, under: Array, most: float, count: int) -> tuple[float, Ints]:
        """The time, and the threads, if no subtree that is given out has more than `most` work."""
        thread, loads, roots, j = np.full(len(under), -1), np.zeros(count), [], len(under) - 1
        while j >= 0:
            roots += [j] * bool(under[j] <= most)
            j = (int(self.first[j]) if under[j] <= most else j) - 1
        for root in sorted(roots, key=lambda root: -under[root]):
            thread[self.first[root] : root + 1] = idlest = np.argmin(loads)
            loads[idlest] += under[root]
        return float(loads.max() - loads.sum()), thread
