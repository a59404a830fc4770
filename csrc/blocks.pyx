"""L·D·Lᵀ of a sparse symmetric indefinite matrix made of 4×4 blocks, pivoting only inside a block.

The blocks of column j are start[j]:start[j + 1]. The first is on the diagonal, and only its lower
triangle is read; `row` rises from there. The pattern must already hold the fill.
"""

from libc.math cimport fabs, isfinite
from libc.stdint cimport int64_t

# Bunch and Parlett's threshold between a 1×1 and a 2×2 pivot.
cdef double DIAGONAL_ENOUGH = 0.64


cdef inline void eliminate(double[4][8] work, int row, int column) noexcept nogil:
    """One Gauss-Jordan step on [A | I]."""
    cdef int i, k
    cdef double factor = 1 / work[row][column]
    for k in range(8):
        work[row][k] *= factor
    for i in range(4):
        if i != row:
            factor = work[i][column]
            for k in range(8):
                work[i][k] -= factor * work[row][k]


cdef int invert(double* block) noexcept nogil:
    """Invert a symmetric block in place. Returns its count of negative eigenvalues, or −1 if singular."""
    cdef double[4][8] work
    cdef int[4] solved_in
    cdef int i, k, d = 0, p = 0, q = 0, left = 4, negative = 0
    cdef double on, off
    for i in range(4):
        solved_in[i] = -1
        for k in range(4):
            work[i][k], work[i][4 + k] = block[4 * max(i, k) + min(i, k)], i == k
    while left:
        on = off = 0
        for i in range(4):
            if solved_in[i] < 0:
                if fabs(work[i][i]) > on:
                    on, d = fabs(work[i][i]), i
                for k in range(i):
                    if solved_in[k] < 0 and fabs(work[i][k]) > off:
                        off, p, q = fabs(work[i][k]), i, k
        if on + off == 0 or not isfinite(on + off):
            return -1
        if on >= DIAGONAL_ENOUGH * off:
            negative += work[d][d] < 0
            eliminate(work, d, d)
            solved_in[d], left = d, left - 1
        else:  # this 2×2 pivot has a negative determinant, so one eigenvalue of each sign
            negative += 1
            eliminate(work, p, q)
            eliminate(work, q, p)
            solved_in[q], solved_in[p], left = p, q, left - 2
    for i in range(4):
        for k in range(4):
            block[4 * i + k] = (work[solved_in[i]][4 + k] + work[solved_in[k]][4 + i]) / 2
    return negative


cdef inline void subtract_product(double* out, const double* a, const double* b) noexcept nogil:
    """out −= a·b."""
    cdef int i, k
    cdef double[16] product
    for i in range(4):
        for k in range(4):
            product[4 * i + k] = (
                a[4 * i] * b[k] + a[4 * i + 1] * b[4 + k] + a[4 * i + 2] * b[8 + k] + a[4 * i + 3] * b[12 + k]
            )
    for i in range(16):
        out[i] -= product[i]


cdef int64_t decompose(
    const int64_t[::1] start, const int64_t[::1] row, double[:, ::1] blocks
) noexcept nogil:
    cdef int64_t j, a, b, at, negative = 0
    cdef int i, k, count
    cdef double[16] own, scaled
    for j in range(start.shape[0] - 1):
        count = invert(&blocks[start[j], 0])
        if count < 0:
            return -1
        negative += count
        for b in range(start[j] + 1, start[j + 1]):
            for i in range(4):
                for k in range(4):
                    own[4 * i + k], scaled[4 * i + k] = -blocks[b, 4 * k + i], 0
            subtract_product(scaled, &blocks[start[j], 0], own)  # D⁻¹·Bᵀ, which is Lᵀ
            at = start[row[b]]
            for a in range(b, start[j + 1]):
                while row[at] != row[a]:
                    at += 1
                    if at == start[row[b] + 1]:
                        return -1
                subtract_product(&blocks[at, 0], &blocks[a, 0], scaled)
            for i in range(4):
                for k in range(4):
                    blocks[b, 4 * i + k] = scaled[4 * k + i]
    return negative


def factorise(const int64_t[::1] start, const int64_t[::1] row, double[:, ::1] blocks):
    """Overwrite `blocks` (16 numbers each, by rows) with L, and with D's inverse on the diagonal.

    Returns the matrix's count of negative eigenvalues, or −1 if a pivot is singular or fill is missing.
    """
    cdef int64_t negative
    with nogil:
        negative = decompose(start, row, blocks)
    return negative


def solve(const int64_t[::1] start, const int64_t[::1] row, const double[:, ::1] blocks, double[:, ::1] x):
    """Overwrite the right-hand side `x`, four numbers for each column, with the solution."""
    cdef int64_t j, b
    cdef int i, k
    cdef double[4] own, total
    with nogil:
        for j in range(start.shape[0] - 1):
            for i in range(4):
                own[i], x[j, i] = x[j, i], 0
            for i in range(4):
                for k in range(4):
                    x[j, i] += blocks[start[j], 4 * i + k] * own[k]
            for b in range(start[j] + 1, start[j + 1]):
                for i in range(4):
                    for k in range(4):
                        x[row[b], i] -= blocks[b, 4 * i + k] * own[k]
        for j in range(start.shape[0] - 2, -1, -1):
            for k in range(4):
                total[k] = x[j, k]
            for b in range(start[j] + 1, start[j + 1]):
                for i in range(4):
                    for k in range(4):
                        total[k] -= blocks[b, 4 * i + k] * x[row[b], i]
            for k in range(4):
                x[j, k] = total[k]
