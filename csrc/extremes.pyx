"""One step of an interior-point method, for several objectives over the same constraints.

The type `lane` holds one number for each objective, so the code reads as if there were one, and each
index into the shared sparsity is read once for all. The problem is to minimise c·x with A·x = b and
s = h − G·x in the cone: `linear` nonnegative rows, then second-order cones of four rows each. Its
multipliers are y and z. W is the Nesterov–Todd scaling, with W·z = W⁻¹·s = λ.
"""

import numpy as np

from libc.stdint cimport int32_t


cdef extern from *:
    """
    #include <math.h>
    #if defined(__GNUC__)
    #pragma GCC diagnostic ignored "-Wpsabi"
    #define LANES 4
    typedef double lane __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
    typedef long long bits __attribute__((vector_size(8 * LANES)));
    static inline lane every(double a) { return (lane){a, a, a, a}; }
    static inline lane larger(lane a, lane b) {
        bits m = a > b;
        return (lane)((m & (bits)a) | (~m & (bits)b));
    }
    static inline lane root(lane a) { return (lane){sqrt(a[0]), sqrt(a[1]), sqrt(a[2]), sqrt(a[3])}; }
    #else
    #define LANES 1
    typedef double lane;
    #define every(a) (a)
    #define root sqrt
    #define larger fmax
    #endif
    /* Where the loader can choose, a second copy of the step uses the wider registers. That copy passes
       lanes differently, so it needs every call inlined. */
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__NO_INLINE__)
    __attribute__((target_clones("fma", "default"), flatten)) static void advance(void*, int);
    #endif
    """
    enum: LANES
    ctypedef double lane
    lane every(double) noexcept nogil
    lane root(lane) noexcept nogil
    lane larger(lane, lane) noexcept nogil

WIDTH = LANES


ctypedef struct Rows:  # a CSR matrix
    int32_t count
    const int32_t* start
    const int32_t* index
    const double* value

ctypedef struct Cone:  # one second-order cone's scaling, and its part of the step
    lane w[4]
    lane lam[4]
    lane ds[4]  # W⁻¹·ds
    lane dz[4]  # W·dz
    lane size  # of W⁻¹
    lane over_w  # 1/(1 + w[0])
    lane over_norm  # 1/|λ|, in the cone's own norm
    lane over_lam  # 1/(1 + λ[0]/|λ|)

ctypedef struct Problem:
    Rows g, g_t, k, entries, columns, rows
    int32_t linear, cones
    const double* h
    const double* b
    const double* floor
    const double* lower
    const double* upper
    lane* cost
    lane* v
    lane* s
    lane* z
    lane* residual
    lane* outside
    lane* figures
    lane* weights
    lane* factor
    lane* dv
    lane* ds
    lane* dz
    lane* pull
    lane* over_s
    Cone* cone


cdef class Stepper:
    """Holds the constraints, and one iterate in each lane. Sizes are the caller's to get right.

    v is x and y together, in the order of elimination. In that order are `k` = [0, Aᵀ; A, 0], the
    columns of `g`, `b` (zero on x), the ranges `lower` and `upper` (zero on y), and the least pivots
    `floor` (positive on x, negative on y). `entries` maps W⁻² (its diagonal, each cone's upper
    triangle, and a last 1) to the Newton matrix, laid out like its factor. `columns` is that factor's
    pattern, diagonal first; row j of `rows` lists where the entries left of diagonal j stand in it.

    `state` stacks v, s, z and two residuals; `cost` is c, laid out like v.
    """

    cdef Problem p
    cdef list _kept
    cdef readonly object state, cost, figures

    def __init__(self, g, k, entries, columns, rows, h, b, floor, lower, upper, int linear):
        cdef Problem* p = &self.p
        n, m = len(b), len(h)
        self._kept = []
        p.g, p.g_t, p.k = self._rows(g), self._rows(g.T.tocsr()), self._rows(k)
        p.entries, p.columns, p.rows = self._rows(entries), self._rows(columns), self._rows(rows)
        p.h, p.b, p.floor = self._numbers(h), self._numbers(b), self._numbers(floor)
        p.lower, p.upper = self._numbers(lower), self._numbers(upper)
        p.linear, p.cones = linear, (m - linear) // 4
        self.state, self.cost, self.figures = (np.zeros((size, LANES)) for size in (2 * n + 3 * m, n, 4))
        p.v, p.cost, p.figures = _lanes(self.state), _lanes(self.cost), _lanes(self.figures)
        p.s = p.v + p.k.count
        p.z = p.s + p.g.count
        p.outside = p.z + p.g.count
        p.residual = p.outside + p.g.count
        p.weights, p.factor, p.dv = self._work(entries.shape[1]), self._work(columns.nnz), self._work(n)
        p.ds, p.dz, p.pull, p.over_s = self._work(m), self._work(m), self._work(m), self._work(linear)
        p.cone = <Cone*> self._work(p.cones * sizeof(Cone) // sizeof(lane))
        p.weights[entries.shape[1] - 1] = every(1)

    def measure(self):
        """Bring the residuals in `state` up to date, as `step` needs and leaves them.

        `figures` becomes c·x, the bound that y and z suggest, s·z, and the last step's length.
        """
        _measure(&self.p)

    def step(self, bint centring=False):
        """Take one of Mehrotra's steps; or, if `centring`, a Newton step toward s∘z = 1."""
        with nogil:
            _advance(&self.p, centring)

    cdef Rows _rows(self, matrix) except *:
        cdef const int32_t[::1] start = matrix.indptr.astype(np.int32)
        cdef const int32_t[::1] index = np.append(matrix.indices, 0).astype(np.int32)
        self._kept += [start, index]
        return Rows(matrix.shape[0], &start[0], &index[0], self._numbers(matrix.data))

    cdef const double* _numbers(self, array) except NULL:
        cdef const double[::1] view = np.append(array, 0.0)  # so that an empty one has an address too
        self._kept.append(view)
        return &view[0]

    cdef lane* _work(self, size) except NULL:
        self._kept.append(np.zeros((size + 2, LANES)))
        cdef size_t address = <size_t> _lanes(self._kept[len(self._kept) - 1])
        return <lane*> (address + (-address) % sizeof(lane))  # aligned, so that no lane straddles cache lines


cdef lane* _lanes(double[:, ::1] array) except NULL:
    return <lane*> &array[0, 0]


cdef void _advance "advance"(void* problem, int centring) noexcept nogil:
    cdef Problem* p = <Problem*> problem
    cdef lane one = every(1), mu = one, short
    cdef lane length[2]
    cdef lane dz[4]
    cdef int32_t r, k, i
    _scale(p)
    _factorise(p)
    if not centring:
        _direction(p, every(0), 1, length)
        short = one + larger(-length[0], -length[1])
        for r in range(p.g.count):
            mu += p.s[r] * p.z[r]
        mu = (mu - one) * short * short / every(p.linear + p.cones)
    _direction(p, mu, 0.9 if centring else 0.97, length)

    for r in range(p.k.count):
        p.v[r] += length[p.floor[r] < 0] * p.dv[r]
    for r in range(p.g.count):
        p.s[r] += length[0] * p.ds[r]
    for r in range(p.linear):
        p.z[r] += length[1] * p.dz[r]
    for k in range(p.cones):
        _unscale(&p.cone[k], p.cone[k].dz, dz)
        for i in range(4):
            p.z[p.linear + 4 * k + i] += length[1] * dz[i]
    _measure(p)
    p.figures[3] = -larger(-length[0], -length[1])


cdef inline void _measure(Problem* p) noexcept nogil:
    cdef lane primal = every(0), dual = primal, gap = primal, slope
    cdef int32_t r
    for r in range(p.g.count):
        p.outside[r] = p.h[r] - p.s[r] - _row(&p.g, r, p.v)
        dual -= p.h[r] * p.z[r]
        gap += p.s[r] * p.z[r]
    for r in range(p.k.count):
        p.residual[r] = p.b[r] - _row(&p.k, r, p.v) - _row(&p.g_t, r, p.z)
        slope = p.residual[r] - p.cost[r]
        primal += p.cost[r] * p.v[r]
        dual -= p.b[r] * p.v[r] + larger(p.lower[r] * slope, p.upper[r] * slope)
    p.figures[0], p.figures[1], p.figures[2] = primal, dual, gap


cdef inline void _scale(Problem* p) noexcept nogil:
    """Find W and W⁻², and forget the last direction."""
    cdef lane zero = every(0), over_s, over_z, half, square
    cdef lane* s
    cdef lane* z
    cdef lane* weight = p.weights + p.linear
    cdef Cone* c
    cdef int32_t r, k, i, j
    for r in range(p.linear):
        p.over_s[r] = every(1) / p.s[r]
        p.weights[r] = p.z[r] * p.over_s[r]
        p.ds[r] = zero
        p.dz[r] = zero
    for k in range(p.cones):
        c, s, z = &p.cone[k], p.s + p.linear + 4 * k, p.z + p.linear + 4 * k
        over_s = every(1) / root(s[0] * s[0] - _tails(s, s))
        over_z = every(1) / root(z[0] * z[0] - _tails(z, z))
        half = every(1) / root(2.0 + 2.0 * over_s * over_z * (s[0] * z[0] + _tails(s, z)))
        c.w[0] = (z[0] * over_z + s[0] * over_s) * half
        for i in range(1, 4):
            c.w[i] = (z[i] * over_z - s[i] * over_s) * half
        square = over_s / over_z
        c.size = root(square)
        c.over_w, c.over_norm = every(1) / (1.0 + c.w[0]), c.size * over_z
        _unscale(c, s, c.lam)
        c.over_lam = every(1) / (1.0 + c.lam[0] * c.over_norm)
        for i in range(4):
            c.ds[i], c.dz[i] = zero, zero
            for j in range(i, 4):
                weight[j - i] = 2.0 * square * c.w[i] * c.w[j]
            weight[0] += square if i else -square
            weight += 4 - i


cdef inline void _factorise(Problem* p) noexcept nogil:
    """L·D·Lᵀ by columns, with 1/D on the diagonal. Uses `dv` as the column in hand."""
    cdef const int32_t* start = p.columns.start
    cdef const int32_t* index = p.columns.index
    cdef lane* factor = p.factor
    cdef lane* column = p.dv
    cdef lane multiple
    cdef int32_t j, k, at, first, q
    for j in range(p.k.count):
        for q in range(start[j], start[j + 1]):
            column[index[q]] = _row(&p.entries, q, p.weights)
        for at in range(p.rows.start[j], p.rows.start[j + 1]):
            k, first = p.rows.index[at], <int32_t> p.rows.value[at]
            multiple = factor[first] * factor[start[k]]
            for q in range(first, start[k + 1]):
                column[index[q]] -= factor[q] * multiple
        factor[start[j]] = every(1) / (p.floor[j] * larger(column[j] * (1 / p.floor[j]), every(1)))
        for q in range(start[j] + 1, start[j + 1]):
            factor[q] = column[index[q]]  # L·D: the pivot is divided out on use


cdef inline void _substitute(Problem* p) noexcept nogil:
    """Overwrite `dv` with the Newton matrix's inverse times it."""
    cdef const int32_t* start = p.columns.start
    cdef const int32_t* index = p.columns.index
    cdef lane* factor = p.factor
    cdef lane* x = p.dv
    cdef lane value
    cdef int32_t j, q
    for j in range(p.k.count):
        value = x[j] * factor[start[j]]
        for q in range(start[j] + 1, start[j + 1]):
            x[index[q]] -= factor[q] * value
    for j in range(p.k.count - 1, -1, -1):
        value = x[j]
        for q in range(start[j] + 1, start[j + 1]):
            value -= factor[q] * x[index[q]]
        x[j] = value * factor[start[j]]


cdef inline void _direction(Problem* p, lane mu, double share, lane* length) noexcept nogil:
    """Newton's direction toward s∘z = μ, corrected by the product of the last one's ds and dz.

    `length` gets the primal and dual step that go `share` of the way to the boundary, or 1 if less.
    """
    cdef lane primal = every(share), dual = primal
    cdef lane t[4]
    cdef Cone* c
    cdef int32_t r, k, i
    # `dz` first holds what it would be if ds were zero.
    for r in range(p.linear):
        p.dz[r] = (mu - p.ds[r] * p.dz[r]) * p.over_s[r] - p.z[r]
        p.pull[r] = p.weights[r] * p.outside[r] - p.dz[r]
    for k in range(p.cones):
        c, r = &p.cone[k], p.linear + 4 * k
        _aim(c, mu)
        _unscale(c, p.outside + r, t)
        for i in range(4):
            t[i] -= c.dz[i]
        _unscale(c, t, p.pull + r)
    for r in range(p.k.count):
        p.dv[r] = p.residual[r] - p.cost[r] + _row(&p.g_t, r, p.pull)
    _substitute(p)
    for r in range(p.g.count):
        p.ds[r] = p.outside[r] - _row(&p.g, r, p.dv)
    for r in range(p.linear):
        p.dz[r] -= p.weights[r] * p.ds[r]
        primal, dual = larger(-p.ds[r] * p.over_s[r], primal), larger(-p.dz[r] / p.z[r], dual)
    for k in range(p.cones):
        c = &p.cone[k]
        _unscale(c, p.ds + p.linear + 4 * k, c.ds)
        for i in range(4):
            c.dz[i] -= c.ds[i]
        primal, dual = larger(_overshoot(c, c.ds), primal), larger(_overshoot(c, c.dz), dual)
    length[0], length[1] = every(share) / primal, every(share) / dual


cdef inline void _aim(Cone* c, lane mu) noexcept nogil:
    """Overwrite dz with the q for which λ∘q = μ·e − λ∘λ − ds∘dz, in the cone's Jordan product."""
    cdef lane head = c.lam[0] * (mu - c.ds[0] * c.dz[0] - _tails(c.ds, c.dz))
    cdef lane over = every(1) / c.lam[0]
    cdef int32_t i
    for i in range(1, 4):
        c.dz[i] = -c.ds[0] * c.dz[i] - c.dz[0] * c.ds[i]
    head = (head - _tails(c.lam, c.dz)) * c.over_norm * c.over_norm
    c.dz[0] = head - c.lam[0]
    for i in range(1, 4):
        c.dz[i] = (c.dz[i] - head * c.lam[i]) * over - c.lam[i]


cdef inline void _unscale(const Cone* c, const lane* u, lane* out) noexcept nogil:
    """out = W⁻¹·u."""
    cdef lane along = _tails(c.w, u)
    cdef int32_t i
    out[0] = c.size * (c.w[0] * u[0] + along)
    along = u[0] + along * c.over_w
    for i in range(1, 4):
        out[i] = c.size * (u[i] + along * c.w[i])


cdef inline lane _overshoot(const Cone* c, const lane* step) noexcept nogil:
    """The least t such that t·λ + step is in the cone."""
    cdef lane head = (c.lam[0] * step[0] - _tails(c.lam, step)) * c.over_norm
    cdef lane along = (head + step[0]) * c.over_lam * c.over_norm
    cdef lane rest[4]
    cdef int32_t i
    for i in range(1, 4):
        rest[i] = step[i] - along * c.lam[i]
    return (root(_tails(rest, rest)) - head) * c.over_norm


cdef inline lane _tails(const lane* u, const lane* v) noexcept nogil:
    return u[1] * v[1] + u[2] * v[2] + u[3] * v[3]


cdef inline lane _row(const Rows* matrix, int32_t r, const lane* x) noexcept nogil:
    cdef lane total = every(0)
    cdef int32_t q
    for q in range(matrix.start[r], matrix.start[r + 1]):
        total += matrix.value[q] * x[matrix.index[q]]
    return total
