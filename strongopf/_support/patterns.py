"""Where a sparse symmetric matrix and its factor have entries."""

import numpy as np

from strongopf._kernels import ordering
from strongopf._support.arrays import Ints, distinct


def pair_keys(n: int, first: Ints, second: Ints) -> Ints:
    """One number for each unordered pair of `n` nodes."""
    return np.asarray(np.minimum(first, second) * n + np.maximum(first, second))


def elimination(n: int, first: Ints, second: Ints, late: int = 0) -> tuple[Ints, Ints, Ints]:
    """(order, subtree, pattern) for these edges, which may repeat; see `ordering.order_nodes`.

    `pattern` has the `pair_keys` of the factor's entries, by their places in the order, rising.
    """
    edges = distinct(pair_keys(n, first, second)[first != second])
    order, subtree, column, row = ordering.order_nodes(n, edges // n, edges % n, late)
    return order, subtree, np.sort(np.concatenate([column * n + row, np.arange(n) * (n + 1)]))
