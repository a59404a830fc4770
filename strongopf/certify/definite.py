"""How far below zero Vᴴ·Z·V can go, by one sparse factorisation that is not trusted."""

import numpy as np

from strongopf._kernels.cholesky import Cholesky
from strongopf._kernels.residual import weighted_residual
from strongopf._support.arrays import Floats, Triplets
from strongopf.certify.lagrangian import EPS
from strongopf.network.elimination import Tree


def deficit(matrix: Triplets, vmax: Floats, tree: Tree | None = None) -> float:
    """A number d such that Vᴴ·Z·V ≥ −d whenever |V| ≤ vmax; inf if Z does not factorise.

    For any matrix F whatever, Z = F·Fᴴ + R and Vᴴ·F·Fᴴ·V ≥ 0, so d = Σ |R_ij|·vmax_i·vmax_j will do.
    A wrong factorisation can only make d larger. R is computed, so the rounding in it is added.
    """
    n = len(vmax)
    tree = tree or Tree.of(n, matrix.row, matrix.column)
    lower, factor = tree.lower(matrix), Cholesky(tree)
    if not (np.array_equal(np.sort(tree.order), np.arange(n)) and factor.factorise(lower)):
        return np.inf
    reach = vmax[tree.order]
    residual = weighted_residual(tree.start, tree.row, lower, factor.values, reach)
    # An entry of R is that of Z less no more complex products than either of its rows of F has entries.
    # No partial sum passes |R| + |F|·|F|ᴴ, and each addition moves it by at most EPS/2 of itself.
    weights = reach * np.sqrt(2 * EPS * (np.bincount(tree.row, minlength=n) + 4))
    rounding = np.sum(np.add.reduceat(weights[tree.row] * np.abs(factor.values), tree.start[:-1]) ** 2)
    return float((residual + rounding) * (1 + 4 * EPS * (len(tree.row) + 8)))
