"""L·Lᴴ of a sparse Hermitian matrix on the pattern of a `network.elimination.Tree`. No proof trusts it."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t


cdef class Cholesky:
    """Complex numbers are pairs of doubles. `values` holds the last factor, laid out like the matrices."""

    cdef const int64_t[::1] start, row, panel_start
    cdef const int64_t[:, ::1] panel
    cdef double[:, ::1] factor, work
    cdef readonly object values

    def __init__(self, tree):
        self.start, self.row = tree.start, tree.row
        self.panel_start, self.panel = tree.panel_start, tree.panel
        self.values = np.zeros(len(tree.row), complex)
        self.factor, self.work = pairs(self.values), np.zeros((len(tree.order), 2))

    def factorise(self, matrix, added=None, double weight=0):
        """Whether matrix + weight·added is positive definite."""
        cdef const double[:, ::1] a = pairs(matrix), b = a if added is None else pairs(added)
        if a.shape[0] != self.row.shape[0] or b.shape[0] != a.shape[0]:
            raise ValueError("the matrix does not have the tree's pattern")
        cdef bint definite
        with nogil:
            definite = self.decompose(a, b, weight)
        return definite

    cdef bint decompose(self, const double[:, ::1] a, const double[:, ::1] b, double weight) noexcept nogil:
        cdef const int64_t[::1] start = self.start, row = self.row
        cdef double[:, ::1] factor = self.factor, work = self.work
        cdef int64_t j, at, k, i, top
        cdef double re, im
        for j in range(start.shape[0] - 1):
            for i in range(start[j], start[j + 1]):
                work[row[i], 0], work[row[i], 1] = a[i, 0] + weight * b[i, 0], a[i, 1] + weight * b[i, 1]
            for at in range(self.panel_start[j], self.panel_start[j + 1]):
                for k in range(self.panel[at, 0] + 1, self.panel[at, 0] + self.panel[at, 1] + 1):
                    top = start[k] - self.panel[at, 2]
                    re, im = factor[top, 0], factor[top, 1]
                    for i in range(top, start[k]):
                        work[row[i], 0], work[row[i], 1] = (
                            work[row[i], 0] - (factor[i, 0] * re + factor[i, 1] * im),
                            work[row[i], 1] - (factor[i, 1] * re - factor[i, 0] * im),
                        )
            if not 0 < work[j, 0] < 1e300:
                return False
            re, work[j, 1] = 1 / sqrt(work[j, 0]), 0
            for i in range(start[j], start[j + 1]):
                factor[i, 0], factor[i, 1] = re * work[row[i], 0], re * work[row[i], 1]
        return True

    def solve(self, right):
        """Overwrite `right`, complex with a row for each place and any columns, with the solution."""
        cdef const int64_t[::1] start = self.start, row = self.row
        cdef const double[:, ::1] factor = self.factor
        cdef double[:, ::1] x = right.view(float)
        cdef int64_t j, i, c, r, width = x.shape[1] // 2
        cdef double re, im
        if x.shape[0] != start.shape[0] - 1:
            raise ValueError("the right side needs a row for each node")
        with nogil:
            for j in range(x.shape[0]):
                re = 1 / factor[start[j], 0]
                for c in range(2 * width):
                    x[j, c] *= re
                for i in range(start[j] + 1, start[j + 1]):
                    r, re, im = row[i], factor[i, 0], factor[i, 1]
                    for c in range(width):
                        x[r, 2 * c] -= re * x[j, 2 * c] - im * x[j, 2 * c + 1]
                        x[r, 2 * c + 1] -= re * x[j, 2 * c + 1] + im * x[j, 2 * c]
            for j in range(x.shape[0] - 1, -1, -1):
                for i in range(start[j] + 1, start[j + 1]):
                    r, re, im = row[i], factor[i, 0], factor[i, 1]
                    for c in range(width):
                        x[j, 2 * c] -= re * x[r, 2 * c] + im * x[r, 2 * c + 1]
                        x[j, 2 * c + 1] -= re * x[r, 2 * c + 1] - im * x[r, 2 * c]
                re = 1 / factor[start[j], 0]
                for c in range(2 * width):
                    x[j, c] *= re


def strains(const int64_t[:, ::1] ends, coefficients, probes):
    """For each row a of two entries, in the places `ends`, the length of a·probes."""
    cdef const double[:, ::1] a = coefficients.view(float), x = probes.view(float)
    cdef double[::1] lengths = np.empty(ends.shape[0])
    cdef int64_t k, c
    cdef const double* u
    cdef const double* v
    cdef double re, im, total
    for k in range(ends.shape[0]):
        total = 0
        for c in range(x.shape[1] // 2):
            u, v = &x[ends[k, 0], 2 * c], &x[ends[k, 1], 2 * c]
            re = a[k, 0] * u[0] - a[k, 1] * u[1] + a[k, 2] * v[0] - a[k, 3] * v[1]
            im = a[k, 0] * u[1] + a[k, 1] * u[0] + a[k, 2] * v[1] + a[k, 3] * v[0]
            total += re * re + im * im
        lengths[k] = sqrt(total)
    return np.asarray(lengths)


cdef pairs(values):
    return values.view(float).reshape(-1, 2)
