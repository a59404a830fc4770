"""A minimum cycle basis, its triangles, and shortest paths, on a simple undirected graph.

Every function takes the graph as (start, neighbour, edge): vertex v's neighbours are
neighbour[start[v]:start[v + 1]], reached by the edges at the same places in `edge`.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t


cdef inline uint64_t mix(uint64_t x) noexcept nogil:
    """A fixed scrambling of 64 bits (the SplitMix64 finaliser's constants)."""
    x = (x + 1) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline int64_t slot_of(const uint64_t[::1] keys, uint64_t key) noexcept nogil:
    """Where a nonzero key is, or would go, in an open-addressed table of 2^k slots."""
    cdef int64_t mask = keys.shape[0] - 1
    cdef int64_t slot = <int64_t> (mix(key) & <uint64_t> mask)
    while keys[slot] != 0 and keys[slot] != key:
        slot = (slot + 1) & mask
    return slot


cdef object table_for(int64_t entries):
    return np.zeros(1 << int(2 * entries + 1).bit_length(), np.uint64)


cdef class Basis:
    """Horton's greedy choice among cycles made of two shortest paths, in rounds of growing depth.

    A cycle is a vector over GF(2), on the edges outside a spanning forest. Before each round every
    edge gets a 64-bit label, linear in that vector and zero on all cycles chosen so far. A search
    then knows in one XOR whether a cycle is new, and only vertices on a labelled edge need be roots,
    so the deep rounds are the small ones.
    """

    cdef const int64_t[::1] start, neighbour, edge
    cdef int64_t n, m, rank, chosen
    cdef unsigned char[::1] in_forest, retired
    cdef uint64_t[::1] label, path_label
    # One breadth-first search.
    cdef int64_t[::1] queue, depth, parent, parent_edge, first_step
    # The candidates of a round: the shortest for each label. A cycle is stored as (vertex, edge) steps.
    cdef uint64_t[::1] keys
    cdef int64_t[::1] offset, size, steps
    cdef int64_t candidates, used
    # The chosen cycles in echelon form: each row is a falling list of edges, filed under its first.
    cdef int64_t[::1] row_start, row_size, rows, vector, merged
    cdef int64_t filled

    def __init__(self, const int64_t[::1] start, const int64_t[::1] neighbour, const int64_t[::1] edge):
        self.start, self.neighbour, self.edge = start, neighbour, edge
        self.n, self.m = start.shape[0] - 1, edge.shape[0] // 2
        self.in_forest, self.retired = np.zeros(self.m, np.uint8), np.zeros(self.n, np.uint8)
        self.label, self.path_label = np.zeros(self.m, np.uint64), np.zeros(self.n, np.uint64)
        self.queue, self.depth, self.parent, self.parent_edge, self.first_step = np.full(
            (5, self.n), -1, np.int64
        )
        self.row_start, self.row_size, self.vector, self.merged = np.zeros((4, self.m), np.int64)
        self.rows = np.zeros(4 * self.m, np.int64)
        with nogil:
            self.span()

    cdef int64_t search(self, int64_t root, int64_t radius) noexcept nogil:
        """Grow a shortest-path tree among vertices not retired. Returns how many are in `queue`."""
        cdef int64_t head = 0, tail = 1, v, u, k
        self.queue[0], self.depth[root], self.path_label[root] = root, 0, 0
        self.first_step[root], self.parent_edge[root] = root, -1
        while head < tail and self.depth[self.queue[head]] < radius:
            v = self.queue[head]
            head += 1
            for k in range(self.start[v], self.start[v + 1]):
                u = self.neighbour[k]
                if self.depth[u] < 0 and not self.retired[u]:
                    self.depth[u], self.parent[u], self.parent_edge[u] = self.depth[v] + 1, v, self.edge[k]
                    self.first_step[u] = u if v == root else self.first_step[v]
                    self.path_label[u] = self.path_label[v] ^ self.label[self.edge[k]]
                    self.queue[tail] = u
                    tail += 1
        return tail

    cdef void span(self) noexcept nogil:
        """Mark a spanning forest, and count the cycles that a basis needs."""
        cdef int64_t root, k
        self.rank = self.m
        for root in range(self.n):
            if self.depth[root] < 0:
                for k in range(1, self.search(root, self.n)):
                    self.in_forest[self.parent_edge[self.queue[k]]] = 1
                    self.rank -= 1
        self.depth[:] = -1

    cdef void relabel(self) noexcept nogil:
        cdef int64_t e, k
        for e in range(self.m):
            self.label[e] = 0 if self.in_forest[e] or self.row_size[e] else mix(e)
            for k in range(1, self.row_size[e]):
                self.label[e] ^= self.label[self.rows[self.row_start[e] + k]]

    cdef bint offer(self, uint64_t key, int64_t v, int64_t u, int64_t e) noexcept nogil:
        """Keep the cycle root … v, u … root if it is the shortest with its label. False if out of room."""
        cdef int64_t slot = slot_of(self.keys, key), size = self.depth[v] + self.depth[u] + 1, k
        if self.keys[slot] and self.size[slot] <= size:
            return True
        if 2 * self.candidates + 2 > self.keys.shape[0] or self.used + 2 * size > self.steps.shape[0]:
            return False
        self.candidates += self.keys[slot] == 0
        self.keys[slot], self.size[slot], self.offset[slot] = key, size, self.used
        k = self.used + 2 * self.depth[v]
        self.steps[k], self.steps[k + 1] = v, e
        while self.depth[v]:
            k -= 2
            self.steps[k], self.steps[k + 1] = self.parent[v], self.parent_edge[v]
            v = self.parent[v]
        self.used += 2 * size
        while self.depth[u]:
            k = self.used - 2 * self.depth[u]
            self.steps[k], self.steps[k + 1] = u, self.parent_edge[u]
            u = self.parent[u]
        return True

    cdef bint collect(self, int64_t radius) noexcept nogil:
        """Gather the new cycles of up to 2·radius + 1 edges. False if out of room."""
        cdef int64_t root, reached, i, k, v, u
        cdef uint64_t key
        cdef bint room = True
        self.retired[:] = 0
        self.candidates = self.used = 0
        for root in range(self.n):
            key = 0
            for k in range(self.start[root], self.start[root + 1]):
                if not self.retired[self.neighbour[k]]:
                    key |= self.label[self.edge[k]]
            if key == 0:
                continue
            reached = self.search(root, radius)
            for i in range(1, reached):
                v = self.queue[i]
                for k in range(self.start[v], self.start[v + 1]):
                    u = self.neighbour[k]
                    if u < v and self.depth[u] > 0 and self.first_step[u] != self.first_step[v]:
                        key = self.path_label[v] ^ self.path_label[u] ^ self.label[self.edge[k]]
                        if key and room:
                            room = self.offer(key, v, u, self.edge[k])
            for i in range(reached):
                self.depth[self.queue[i]] = -1
            if not room:
                return False
            self.retired[root] = 1
        return True

    cdef int64_t reduce(self, int64_t slot) noexcept nogil:
        """Leave in `vector` what the chosen cycles cannot cancel of a candidate. Returns its length."""
        cdef int64_t count = 0, k, i, j, e, end
        for k in range(self.size[slot]):
            e = self.steps[self.offset[slot] + 2 * k + 1]
            if not self.in_forest[e]:
                i = count
                while i and self.vector[i - 1] < e:
                    self.vector[i] = self.vector[i - 1]
                    i -= 1
                self.vector[i] = e
                count += 1
        while count and self.row_size[self.vector[0]]:
            i, j, k = 0, self.row_start[self.vector[0]], 0
            end = j + self.row_size[self.vector[0]]
            while i < count or j < end:
                if j == end or (i < count and self.vector[i] > self.rows[j]):
                    self.merged[k] = self.vector[i]
                    i, k = i + 1, k + 1
                elif i == count or self.vector[i] < self.rows[j]:
                    self.merged[k] = self.rows[j]
                    j, k = j + 1, k + 1
                else:
                    i, j = i + 1, j + 1
            count = k
            for k in range(count):
                self.vector[k] = self.merged[k]
        return count

    cdef int64_t choose(
        self, const int64_t[::1] slots, int64_t begin, unsigned char[::1] taken
    ) noexcept nogil:
        """Take each independent candidate from `begin` on. Returns where it ran out of room, or the end."""
        cdef int64_t i, k, count
        for i in range(begin, slots.shape[0]):
            if self.chosen == self.rank:
                break
            count = self.reduce(slots[i])
            if self.filled + count > self.rows.shape[0]:
                return i
            if count:
                self.row_start[self.vector[0]], self.row_size[self.vector[0]] = self.filled, count
                for k in range(count):
                    self.rows[self.filled + k] = self.vector[k]
                self.filled += count
                self.chosen += 1
                taken[i] = 1
        return slots.shape[0]

    cdef tuple round(self, int64_t radius):
        """The sizes and the vertices of the cycles chosen at this radius."""
        cdef int64_t capacity = self.m, done = 0
        cdef bint room = False
        cdef int64_t[::1] slots
        cdef unsigned char[::1] taken
        while not room:
            self.keys = table_for(capacity)
            self.offset, self.size = np.zeros((2, self.keys.shape[0]), np.int64)
            self.steps = np.empty(32 * capacity, np.int64)
            with nogil:
                self.relabel()
                room = self.collect(radius)
            capacity *= 4
        offset, size = np.asarray(self.offset), np.asarray(self.size)
        found = np.flatnonzero(size)
        slots = found = found[np.lexsort((offset[found], size[found]))]
        taken = np.zeros(len(found), np.uint8)
        while True:
            with nogil:
                done = self.choose(slots, done, taken)
            if done == slots.shape[0]:
                break
            self.rows = np.concatenate([self.rows, self.rows])
        found = found[np.asarray(taken, bool)]
        size = size[found]
        at = np.repeat(offset[found] - 2 * (np.cumsum(size) - size), size) + 2 * np.arange(size.sum())
        return size, np.asarray(self.steps)[at]


def minimum_cycle_basis(const int64_t[::1] start, const int64_t[::1] neighbour, const int64_t[::1] edge):
    """(cycle_start, vertices): cycle c visits vertices[cycle_start[c]:cycle_start[c + 1]] in order."""
    cdef Basis basis = Basis(start, neighbour, edge)
    cdef int64_t radius = 1
    sizes, vertices = [np.zeros(1, np.int64)], [np.zeros(0, np.int64)]
    while basis.chosen < basis.rank and radius <= 2 * basis.n:
        size, visited = basis.round(radius)
        sizes.append(size)
        vertices.append(visited)
        radius += 1 + radius // 3
    return np.cumsum(np.concatenate(sizes)), np.concatenate(vertices)


cdef inline int64_t side(const uint64_t[::1] keys, int64_t n, int64_t a, int64_t b) noexcept nogil:
    return slot_of(keys, min(a, b) * n + max(a, b))


def triangulate(
    const int64_t[::1] start, const int64_t[::1] neighbour, const int64_t[::1] edge,
    const double[::1] length, const int64_t[::1] cycle_start, const int64_t[::1] vertices,
):
    """Cut each cycle of k vertices into k − 2 triangles, and return their corners, three in a row.

    Each step clips one corner: for choice, one whose neighbours are joined already, by an edge or by an
    earlier chord; then one of degree 2 in the graph's cycles; then the one that leaves the shortest chord.
    """
    cdef int64_t n = start.shape[0] - 1, cycles = cycle_start.shape[0] - 1
    cdef int64_t[:, ::1] corners = np.empty((vertices.shape[0] - 2 * cycles, 3), np.int64)
    cdef uint64_t[::1] keys = table_for(length.shape[0] + corners.shape[0])
    cdef double[::1] span = np.zeros(keys.shape[0])
    cdef unsigned char[::1] looped = np.zeros(keys.shape[0], np.uint8)
    cdef int64_t[::1] ring = np.empty(n, np.int64), degree = np.zeros(n, np.int64)
    cdef int64_t c, k, size, best, rank, best_rank, a, v, b, slot, made = 0
    cdef double chord, best_chord
    with nogil:
        for v in range(n):
            for k in range(start[v], start[v + 1]):
                slot = side(keys, n, v, neighbour[k])
                keys[slot], span[slot] = min(v, neighbour[k]) * n + max(v, neighbour[k]), length[edge[k]]
        for c in range(cycles):
            for k in range(cycle_start[c], cycle_start[c + 1]):
                a, b = vertices[k], vertices[k + 1 if k + 1 < cycle_start[c + 1] else cycle_start[c]]
                slot = side(keys, n, a, b)
                degree[a] += 1 - looped[slot]
                degree[b] += 1 - looped[slot]
                looped[slot] = 1
        for c in range(cycles):
            size = cycle_start[c + 1] - cycle_start[c]
            for k in range(size):
                ring[k] = vertices[cycle_start[c] + k]
            while size >= 3:
                best, best_rank, best_chord = 0, 3, INFINITY
                for k in range(size):
                    a, v, b = ring[(k + size - 1) % size], ring[k], ring[(k + 1) % size]
                    rank = 0 if keys[side(keys, n, a, b)] else 1 if degree[v] == 2 else 2
                    chord = span[side(keys, n, a, v)] + span[side(keys, n, v, b)]
                    if rank < best_rank or (rank == best_rank and chord < best_chord):
                        best, best_rank, best_chord = k, rank, chord
                a, b = ring[(best + size - 1) % size], ring[(best + 1) % size]
                corners[made, 0], corners[made, 1], corners[made, 2] = a, ring[best], b
                made += 1
                slot = side(keys, n, a, b)
                if not keys[slot]:
                    keys[slot], span[slot] = min(a, b) * n + max(a, b), best_chord
                size -= 1
                for k in range(best, size):
                    ring[k] = ring[k + 1]
    return np.asarray(corners)


def distances(
    const int64_t[::1] start, const int64_t[::1] neighbour, const int64_t[::1] edge,
    const double[::1] length, const int64_t[::1] sources, const int64_t[::1] targets,
):
    """The length of a shortest path from each source to its target; inf if there is none.

    Dijkstra's search, stopped at the target, so that near vertices cost little in a large graph.
    """
    cdef int64_t n = start.shape[0] - 1, q, size, i, child, k, v, u
    cdef double[::1] found = np.full(sources.shape[0], np.inf), best = np.empty(n)
    cdef int64_t[::1] seen_in = np.full(n, -1, np.int64), heap = np.empty(edge.shape[0] + 1, np.int64)
    cdef double[::1] priority = np.empty(edge.shape[0] + 1)
    cdef double here, there
    with nogil:
        for q in range(sources.shape[0]):
            size, heap[0], priority[0] = 1, sources[q], 0
            seen_in[sources[q]], best[sources[q]] = q, 0
            while size:
                v, here = heap[0], priority[0]
                if v == targets[q]:
                    found[q] = here
                    break
                size, i, child = size - 1, 0, 1
                while child < size:
                    child += child + 1 < size and priority[child + 1] < priority[child]
                    if priority[size] <= priority[child]:
                        break
                    heap[i], priority[i] = heap[child], priority[child]
                    i, child = child, 2 * child + 1
                heap[i], priority[i] = heap[size], priority[size]
                if here > best[v]:
                    continue
                for k in range(start[v], start[v + 1]):
                    u, there = neighbour[k], here + length[edge[k]]
                    if seen_in[u] != q or there < best[u]:
                        seen_in[u], best[u] = q, there
                        i, size = size, size + 1
                        while i and priority[(i - 1) // 2] > there:
                            heap[i], priority[i] = heap[(i - 1) // 2], priority[(i - 1) // 2]
                            i = (i - 1) // 2
                        heap[i], priority[i] = u, there
    return np.asarray(found)
