"""The interior-point engine of csrc/newton/, on arrays that numpy owns. `engine.h` gives their meaning."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t


cdef extern from "newton/engine.h" nogil:
    enum:
        C_MOST_RANK "MOST_RANK"
        C_MOST_THREADS "MOST_THREADS"

    ctypedef struct Tree:
        int64_t nodes, threads
        const int64_t* start
        const int64_t* row
        const int64_t* first
        const int64_t* panel_start
        const int64_t* panel
        const int64_t* thread

    ctypedef struct Problem:
        int64_t branches, controls, degree, linear, rated, simple
        const int64_t* ends
        const int64_t* branch_start
        const double* inverse
        const double* length
        const double* flow
        const double* pull
        const double* node_pull
        const double* shunt
        const double* demand
        const double* hold
        const int64_t* touch_start
        const int64_t* touch
        const double* cost
        const double* damping
        const int64_t* feed_start
        const int64_t* feed_row
        const double* feed
        const int64_t* crossing_start
        const int64_t* crossing
        const double* crossing_value
        const int64_t* subject
        const double* form
        const double* sign
        const double* limit
        const double* softness

    ctypedef struct Settings:
        double least_barrier, top_barrier, fastest_fall, wait, patience, noise
        double to_boundary, longest_step, long_enough
        double least_shift, first_shift, shift_decay, shift_growth, branch_shift, node_shift, floor_shift
        int correctors, second_order, guarded, strict

    ctypedef struct Progress:
        double cost, value, barrier, mismatch, priced_mismatch, slope, primal_step, dual_step, products

    ctypedef struct Point:
        double* x
        double* y
        double* q
        double* g

    ctypedef struct Kernels:
        pass

    ctypedef struct State "Engine":
        Tree tree
        Problem problem
        Settings settings
        Progress progress
        const Kernels* kernels
        int rank
        uint64_t random
        double* price
        double* z
        double* slack
        double* shift
        Point at
        double* gradient
        double* on_plain

    ctypedef struct Path:
        const Kernels* kernels[4]
        void (*measure)(State*) noexcept nogil
        int (*advance)(State*) noexcept nogil
        int (*factorise)(State*) noexcept nogil

    size_t engine_lay_out(State*, char*)
    const Path* engine_path(int)

MOST_RANK, MOST_THREADS = C_MOST_RANK, C_MOST_THREADS
HAS_VECTOR_PATH = engine_path(1) != engine_path(0)


cdef class Engine:
    """Moves the arrays of `iterate` in place, and reads those of `problem` at every step.

    Each array's length, and each index, is checked here once, as the C code checks nothing.
    """

    cdef State state
    cdef const Path* path
    cdef list kept

    def __init__(self, tree, thread, problem, iterate, settings, seed, bint vector=True):
        cdef Tree* t = &self.state.tree
        cdef Problem* p = &self.state.problem
        n, m, rank = len(tree.order), len(problem.ends), iterate.x.shape[1] // 2
        controls, linear, simple = len(problem.cost), len(problem.form), len(problem.sign)
        limits, feeds, crossings = len(problem.limit), len(problem.feed), len(problem.crossing)
        self.kept, t.nodes, t.threads = [], n, thread.max() + 1
        if not (1 <= rank <= MOST_RANK and 1 <= t.threads <= MOST_THREADS and linear + simple <= limits):
            raise ValueError("the rank, the threads or the count of limits is out of range")
        t.start = self.indices(tree.start, n + 1, len(tree.row) + 1)
        t.row, t.first = self.indices(tree.row, len(tree.row), n), self.indices(tree.first, n, n)
        t.panel_start = self.indices(tree.panel_start, n + 1, len(tree.panel) + 1)
        t.panel = self.indices(tree.panel, 3 * len(tree.panel), n + 1)
        t.thread = self.indices(thread, n, t.threads, -1)

        p.branches, p.controls, p.degree = m, controls, problem.cost.shape[1]
        p.linear, p.rated, p.simple = linear, limits - linear - simple, simple
        p.ends, p.touch = self.indices(problem.ends, 2 * m, n), self.indices(problem.touch, 2 * m, 2 * m)
        p.branch_start = self.indices(problem.branch_start, n + 1, m + 1)
        p.touch_start = self.indices(problem.touch_start, n + 1, 2 * m + 1)
        p.inverse, p.length = self.numbers(problem.inverse, 4 * m), self.numbers(problem.length, m)
        p.flow, p.pull = self.numbers(problem.flow, 16 * m), self.numbers(problem.pull, 4 * m)
        p.node_pull, p.hold = self.numbers(problem.node_pull, n), self.numbers(problem.hold, 2 * n)
        p.shunt, p.demand = self.numbers(problem.shunt, 2 * n), self.numbers(problem.demand, 2 * n)
        p.cost = self.numbers(problem.cost, controls * p.degree)
        p.damping, p.feed = self.numbers(problem.damping, controls), self.numbers(problem.feed, feeds)
        p.feed_start = self.indices(problem.feed_start, controls + 1, feeds + 1)
        p.feed_row = self.indices(problem.feed_row, feeds, 2 * n)
        p.crossing_start = self.indices(problem.crossing_start, n + 1, crossings + 1)
        p.crossing = self.indices(problem.crossing, 3 * crossings, max(controls, 2 * n))
        p.crossing_value = self.numbers(problem.crossing_value, crossings)
        p.subject = self.indices(problem.subject, limits, max(2 * m, n + controls + m))
        p.form, p.sign = self.numbers(problem.form, 4 * linear), self.numbers(problem.sign, simple)
        p.limit, p.softness = self.numbers(problem.limit, limits), self.numbers(problem.softness, limits)

        self.state.at.x = self.numbers(iterate.x, 2 * rank * n)
        self.state.at.y = self.numbers(iterate.y, controls)
        self.state.price = self.numbers(iterate.price, 2 * n)
        self.state.shift = self.numbers(iterate.shift, n)
        self.state.z, self.state.slack = self.numbers(iterate.z, limits), self.numbers(iterate.slack, limits)
        self.path = engine_path(vector)
        self.state.rank, self.state.kernels = rank, self.path.kernels[rank - 1]
        self.state.random, self.state.settings = (2 * seed + 1) * 0x9E3779B97F4A7C15 % 2**64, settings
        cdef char[::1] memory = np.zeros(engine_lay_out(&self.state, NULL), np.int8)
        self.kept.append(memory)
        engine_lay_out(&self.state, &memory[0])

    cdef double* numbers(self, array, count) except? NULL:
        if array.size != count or not array.flags.c_contiguous:
            raise ValueError(f"expected {count} contiguous numbers, not an array of shape {array.shape}")
        cdef double[::1] view = array.reshape(-1)
        self.kept.append(array)
        return &view[0] if count else NULL

    cdef const int64_t* indices(self, array, count, end, least=0) except? NULL:
        if array.size != count or (count and not least <= array.min() <= array.max() < end):
            raise ValueError(f"expected {count} indices under {end}")
        cdef const int64_t[::1] view = np.ascontiguousarray(array).reshape(-1)
        self.kept.append(view)
        return &view[0] if count else NULL

    @property
    def settings(self):
        return self.state.settings

    @settings.setter
    def settings(self, values):
        self.state.settings = values

    @property
    def progress(self):
        return self.state.progress

    def measure(self):
        """Evaluate at the iterate. Call it before the first step, and after changing any array."""
        with nogil:
            self.path.measure(&self.state)

    def advance(self):
        """Take one step and measure. False if there is none to take."""
        cdef int moved
        with nogil:
            moved = self.path.advance(&self.state)
        return bool(moved)

    def factorise(self):
        """Factorise the last step's matrix again, which only a benchmark needs."""
        with nogil:
            self.path.factorise(&self.state)

    def limits(self):
        """Each limit's g."""
        cdef Problem* p = &self.state.problem
        return copied(self.state.at.g, p.linear + p.rated + p.simple)

    def quantities(self):
        """Each branch's |U|², P, Q and ℓ."""
        return copied(self.state.at.q, 4 * self.state.problem.branches).reshape(-1, 4)

    def slopes(self):
        """The Lagrangian's slope in each node's x, and in each control."""
        n, width = self.state.tree.nodes, 2 * self.state.rank + 2
        in_x = copied(self.state.gradient, n * width).reshape(n, width)[:, : width - 2]
        return in_x, copied(self.state.on_plain + self.state.tree.nodes, self.state.problem.controls)


cdef copied(double* values, int64_t count):
    return np.array(<double[:count]> values) if count else np.zeros(0)
