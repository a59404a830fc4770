"""How far below zero Vᴴ·Z·V can go, by one sparse factorisation that is not trusted."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from strongopf.arrays import Floats, Sparse
from strongopf.certify.lagrangian import EPS


def factorise(matrix: Sparse, order: str = "MMD_AT_PLUS_A") -> Any | None:
    """SuperLU's factors, with pivots on the diagonal, if all of those are positive; otherwise None."""
    if not np.isfinite(matrix.data).all() or not (matrix.diagonal().real > 0).all():
        return None
    try:
        factor = splu(
            matrix, order, diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True}
        )
    except RuntimeError:  # exactly singular
        return None
    positive = (factor.U.diagonal().real > 0).all() and np.array_equal(factor.perm_r, factor.perm_c)
    return factor if positive else None


def deficit(matrix: Sparse, vmax: Floats) -> float:
    """A number d such that Vᴴ·Z·V ≥ −d whenever |V| ≤ vmax; inf if Z does not factorise.

    For any matrix F whatever, Z = F·Fᴴ + R and Vᴴ·F·Fᴴ·V ≥ 0, so d = Σ |R_ij|·vmax_i·vmax_j will do.
    A wrong factorisation can only make d larger. R is computed, so the rounding in the product is added.
    """
    factor = factorise(matrix)
    if factor is None:
        return np.inf
    root = (sparse.csc_array(factor.L) @ sparse.diags_array(np.sqrt(factor.U.diagonal().real))).tocsr()[
        factor.perm_c
    ]
    residual = abs(matrix - root @ root.conj().T)
    # An entry of F·Fᴴ is a sum of no more complex products than either of its rows has entries.
    weights = vmax * np.sqrt(2 * EPS * (np.diff(root.indptr) + 4))
    rounding = np.sum((weights @ abs(root)) ** 2)
    return float((np.sum(vmax * (residual @ vmax)) + rounding) * (1 + EPS * (residual.nnz + root.nnz + 8)))
