"""Where a network's buses, branches and coupling rows lie in the engine's matrix."""

import numpy as np

from strongopf._support.arrays import Array, Floats, Ints, distinct, pairs_within
from strongopf._support.record import record
from strongopf.network import Network
from strongopf.network.elimination import Tree


@record
class Layout:
    """A node has two equations. A bus's are its balances; coupling rows get nodes with no voltage.

    The controls are the network's, then a slack for each coupling row that is an inequality. See
    `csrc/newton/engine.h` for the arrays that the engine reads.
    """

    tree: Tree
    place: Ints  #: of each bus
    branch: Ints  #: the network's branches, in the order that follows the places
    equation: Ints  #: of each of the 2n balances, then of each coupling row
    ends: Ints
    branch_start: Ints
    touch_start: Ints
    touch: Ints
    feed_start: Ints
    feed_row: Ints
    feed: Floats
    crossing_start: Ints
    crossing: Ints
    crossing_value: Floats

    @staticmethod
    def of(network: Network) -> "Layout":
        n, branches = len(network.buses), network.branches
        control, row, feed = _feeds(network)
        node, side = _nodes(network, control, row)
        feed_start = np.searchsorted(control, np.arange(control.max(initial=-1) + 2))
        first, second = pairs_within(feed_start)
        tree = network.tree
        if len(node) > 2 * n:
            tree = Tree.of(
                node.max() + 1,
                np.append(branches.f, node[row[first]]),
                np.append(branches.t, node[row[second]]),
                len(distinct(node[len(node) - len(network.controls.stages) :])),
            )
        places, equation = np.arange(len(tree.order) + 1), 2 * tree.place[node] + side
        ends = tree.place[np.column_stack([branches.f, branches.t])]
        branch = np.argsort(np.minimum(*ends.T), kind="stable")
        ends, feed_row = ends[branch], equation[row]
        touch = np.argsort(ends.ravel(), kind="stable")

        lower = np.flatnonzero(feed_row[first] >> 1 >= feed_row[second] >> 1)
        lower = lower[np.argsort(feed_row[second[lower]], kind="stable")]
        first, second = first[lower], second[lower]
        return Layout(
            tree=tree,
            place=tree.place[:n],
            branch=branch,
            equation=equation,
            ends=ends,
            branch_start=np.searchsorted(np.minimum(*ends.T), places),
            touch_start=np.searchsorted(ends.ravel()[touch], places),
            touch=touch,
            feed_start=feed_start,
            feed_row=feed_row,
            feed=feed,
            crossing_start=np.searchsorted(feed_row[second] >> 1, places),
            crossing=np.column_stack([control[first], feed_row[first], feed_row[second]]),
            crossing_value=feed[first] * feed[second],
        )

    @property
    def nodes(self) -> int:
        return len(self.tree.order)

    def by_node(self, values: Array, rest: Array | float = 0.0) -> Array:
        """From a row for each bus to a row for each node."""
        spread = np.full((self.nodes, *values.shape[1:]), rest, values.dtype)
        spread[self.place] = values
        return spread

    def by_equation(self, values: Floats) -> Floats:
        """From a number for each balance and coupling row to two for each node."""
        spread = np.zeros(2 * self.nodes)
        spread[self.equation[: len(values)]] = values
        return spread

    def by_branch(self, values: Array) -> Array:
        """From the engine's order of branches back to the network's."""
        ordered = np.empty_like(values)
        ordered[self.branch] = values
        return ordered


def _feeds(network: Network) -> tuple[Ints, Ints, Floats]:
    """(control, row, value), by control: what each feeds into the balances and takes from coupling rows."""
    controls, balances = network.controls, 2 * len(network.buses)
    units = np.arange(2 * controls.units)
    coupling, open_rows = controls.terms, np.flatnonzero(~controls.equal)
    control = np.concatenate([units, coupling.column, len(controls) + np.arange(len(open_rows))])
    row = np.concatenate([controls.balance[units], balances + coupling.row, balances + open_rows])
    feed = np.concatenate([np.ones(len(units)), -coupling.value, -np.ones(len(open_rows))])
    order = np.argsort(control, kind="stable")
    return control[order], row[order], feed[order]


def _nodes(network: Network, control: Ints, row: Ints) -> tuple[Ints, Ints]:
    """The node of each equation, and its side there. Two coupling rows on the same buses share one.

    So do two links at the same stage of a chain. Those are numbered last, to be eliminated along the chain:
    an order by least fill would take them first, and leave a lattice whose work grows much faster.
    """
    n, controls, count = len(network.buses), network.controls, len(network.controls.rhs)
    at_bus = (row >= 2 * n) & (control < 2 * controls.units)
    low, high, bus = np.full(count, n), np.full(count, -1), controls.balance[control[at_bus]] % n
    np.minimum.at(low, row[at_bus] - 2 * n, bus)
    np.maximum.at(high, row[at_bus] - 2 * n, bus)
    keys = low * (n + 1) + high
    keys[count - len(controls.stages) :] = (n + 1) ** 2 + controls.stages
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    node, side = np.empty(count, np.int64), np.empty(count, np.int64)
    side[order] = (np.arange(count) - np.searchsorted(keys, keys)) % 2
    node[order] = n - 1 + np.cumsum(side[order] == 0)
    return np.concatenate([np.arange(n), np.arange(n), node]), np.append(np.repeat([0, 1], n), side)
