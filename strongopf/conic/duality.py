"""Bounds by weak duality: true for any multipliers, however badly a solver did.

For z in the dual cone and x feasible, z·(rhs − matrix·x) ≥ 0, so

    cost·x ≥ (cost + matrixᵀ·z)·x − rhs·z

and the right side is least at a corner of the program's box.
"""

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.conic.program import Block, Cone, ConeProgram

#: Taken off in proportion to every term's size. It covers rounding here, and in the few operations
#: that made each coefficient, with some thousands of units in the last place.
ROUNDING = 1e-12
#: Underflow is not relative. This is far above all of it together.
UNDERFLOW = 1e-150


def proved_bound(program: ConeProgram, duals: dict[Block, Floats]) -> float:
    """A lower bound on the objective at every feasible point inside the program's box."""
    return _weak_duality(program, duals, program.cost, program.offset)


def proves_infeasible(program: ConeProgram, duals: dict[Block, Floats]) -> bool:
    """Whether the multipliers show that no point inside the program's box is feasible."""
    return _weak_duality(program, duals, np.zeros(len(program)), 0.0) > 0


def _weak_duality(program: ConeProgram, duals: dict[Block, Floats], cost: Floats, offset: float) -> float:
    residual, size = cost.copy(), np.abs(cost)
    bound = offset - ROUNDING * abs(offset) - UNDERFLOW
    for block in program.blocks:
        if block in duals:
            z = into_dual_cone(block, duals[block])
            indptr, indices, data = block.columns
            column, terms = np.repeat(np.arange(len(indptr) - 1), np.diff(indptr)), data * z[indices]
            residual += np.bincount(column, terms, len(cost))
            size += np.bincount(column, np.abs(terms), len(cost))
            bound -= np.sum(block.rhs * z) + ROUNDING * np.sum(np.abs(block.rhs * z))
    slopes = residual + ROUNDING * np.array([-size, size])
    ends = np.where(slopes > 0, program.lower, np.where(slopes < 0, program.upper, 0))
    least = (slopes * ends).min(axis=0)
    bound += least.sum() - ROUNDING * np.abs(least).sum()
    return -np.inf if np.isnan(bound) else float(bound)


def into_dual_cone(block: Block, z: Floats) -> Floats:
    """`z`, moved just inside the dual of the block's cone if it is not there."""
    if block.cone == Cone.ZERO:
        return z
    if block.cone == Cone.NONNEGATIVE:
        return np.maximum(z, 0)
    z = z.copy()
    if block.cone == Cone.SECOND_ORDER:
        heads = np.cumsum(block.sizes) - block.sizes
        squares = z**2
        squares[heads] = 0
        z[heads] = np.maximum(z[heads], np.sqrt(np.add.reduceat(squares, heads)) * (1 + ROUNDING))
        return z
    spans = block.sizes * (block.sizes + 1) // 2
    for size in np.unique(block.sizes):
        row, column = np.triu_indices(size)
        at = (np.cumsum(spans) - spans)[block.sizes == size, None] + np.arange(len(row))
        matrices = np.zeros((len(at), size, size))
        matrices[:, column, row] = z[at] / np.where(row == column, 1, np.sqrt(2))
        spectrum = np.linalg.eigvalsh(matrices)
        z[at[:, row == column]] += np.maximum(ROUNDING * np.abs(spectrum).max(axis=1) - spectrum[:, 0], 0)[
            :, None
        ]
    return z
