# cython: boundscheck=True
"""The one compiled part of the verifier: a sparse product, with every index checked."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t


def weighted_residual(
    const int64_t[::1] start,
    const int64_t[::1] row,
    const double complex[::1] matrix,
    const double complex[::1] factor,
    const double[::1] weight,
):
    """No less than Σ |R_ij|·weight_i·weight_j, but for rounding, where R = Z − F·Fᴴ.

    `matrix` is the lower triangle of Z, and `factor` is F. In both, column j holds the rows
    row[start[j]:start[j + 1]], which rise from j. Returns inf if they do not, or if F·Fᴴ has other entries.
    """
    cdef double complex[::1] rest = np.array(matrix)
    cdef int64_t j, a, b, at
    cdef double size, total = 0
    for j in range(weight.shape[0]):
        if start[j] >= start[j + 1] or row[start[j]] != j:
            return np.inf
        for b in range(start[j], start[j + 1]):
            if b > start[j] and row[b] <= row[b - 1]:
                return np.inf
            at = start[row[b]]
            for a in range(b, start[j + 1]):
                while row[at] != row[a]:
                    at += 1
                    if at >= start[row[b] + 1]:
                        return np.inf
                rest[at] -= factor[a] * factor[b].conjugate()
        # No later column reaches back to this one. An entry under the diagonal stands for two.
        for a in range(start[j], start[j + 1]):
            size = fabs(rest[a].real) + fabs(rest[a].imag)
            total += (1 + (row[a] != j)) * size * weight[row[a]] * weight[j]
    return total
