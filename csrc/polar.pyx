"""The AC constraints in polar form, with their Jacobian and Hessian.

A constraint is a sum of terms. A term joins two buses (f, t) and has four coefficients (ff, tt, re, im):

    g = ff·vm_f² + tt·vm_t² + vm_f·vm_t·(re·cos θ − im·sin θ),    θ = va_f − va_t

and adds g to its row, or g² if it is one of the last `squared` terms. `x` is (va, vm, ...), n buses each.
Derivatives are in the order (va_f, va_t, vm_f, vm_t), and are added into the slots that the caller names.
"""

import numpy as np

from libc.math cimport cos, sin
from libc.stdint cimport int64_t


cdef struct Local:
    double vf, vt
    double even  # re·cos θ − im·sin θ
    double odd  # its derivative in θ
    double value
    double slope[4]


cdef class Terms:
    """Terms on `links`: ends[link] is (f, t); link, row and coefficients have one entry for each term."""

    cdef const int64_t[:, ::1] ends
    cdef const int64_t[::1] link, row
    cdef const double[:, ::1] coefficients
    cdef double[:, ::1] state  # by link: vm_f, vm_t, cos θ, sin θ
    cdef int64_t n, plain

    def __init__(self, int64_t n, ends, link, row, coefficients, int64_t squared):
        self.n, self.ends, self.link, self.row, self.coefficients = n, ends, link, row, coefficients
        self.plain = self.link.shape[0] - squared
        self.state = np.empty((self.ends.shape[0], 4))

    cdef void move(self, const double[::1] x) noexcept nogil:
        cdef int64_t k, f, t
        for k in range(self.ends.shape[0]):
            f, t = self.ends[k, 0], self.ends[k, 1]
            self.state[k, 0], self.state[k, 1] = x[self.n + f], x[self.n + t]
            self.state[k, 2], self.state[k, 3] = cos(x[f] - x[t]), sin(x[f] - x[t])

    cdef inline void at(self, int64_t k, Local* g) noexcept nogil:
        cdef const double* c = &self.coefficients[k, 0]
        cdef const double* s = &self.state[self.link[k], 0]
        g.vf, g.vt = s[0], s[1]
        g.even, g.odd = c[2] * s[2] - c[3] * s[3], -c[2] * s[3] - c[3] * s[2]
        g.value = c[0] * g.vf * g.vf + c[1] * g.vt * g.vt + g.vf * g.vt * g.even
        g.slope[0] = g.vf * g.vt * g.odd
        g.slope[1] = -g.slope[0]
        g.slope[2] = 2 * c[0] * g.vf + g.vt * g.even
        g.slope[3] = 2 * c[1] * g.vt + g.vf * g.even

    def add_values(self, const double[::1] x, double[::1] out):
        """Add each term to out[row]."""
        cdef int64_t k
        cdef Local g
        with nogil:
            self.move(x)
            for k in range(self.link.shape[0]):
                self.at(k, &g)
                out[self.row[k]] += g.value if k < self.plain else g.value * g.value

    def add_jacobian(self, const double[::1] x, const int64_t[:, ::1] slots, double[::1] out):
        """Add each term's four derivatives to out[slots[term]]."""
        cdef int64_t k, i
        cdef Local g
        with nogil:
            self.move(x)
            for k in range(self.link.shape[0]):
                self.at(k, &g)
                for i in range(4):
                    out[slots[k, i]] += g.slope[i] if k < self.plain else 2 * g.value * g.slope[i]

    def add_hessian(
        self, const double[::1] x, const double[::1] weights, const int64_t[:, ::1] slots, double[::1] out
    ):
        """Add weights[row] times each term's lower triangle, row by row, to out[slots[link]]."""
        cdef int64_t k, i, j
        cdef const int64_t* slot
        cdef double weight
        cdef Local g
        with nogil:
            self.move(x)
            for k in range(self.link.shape[0]):
                self.at(k, &g)
                slot, weight = &slots[self.link[k], 0], weights[self.row[k]]
                if k >= self.plain:
                    for i in range(4):
                        for j in range(i + 1):
                            out[slot[i * (i + 1) // 2 + j]] += 2 * weight * g.slope[i] * g.slope[j]
                    weight *= 2 * g.value
                out[slot[0]] -= weight * g.vf * g.vt * g.even
                out[slot[1]] += weight * g.vf * g.vt * g.even
                out[slot[2]] -= weight * g.vf * g.vt * g.even
                out[slot[3]] += weight * g.vt * g.odd
                out[slot[4]] -= weight * g.vt * g.odd
                out[slot[5]] += weight * 2 * self.coefficients[k, 0]
                out[slot[6]] += weight * g.vf * g.odd
                out[slot[7]] -= weight * g.vf * g.odd
                out[slot[8]] += weight * g.even
                out[slot[9]] += weight * 2 * self.coefficients[k, 1]
