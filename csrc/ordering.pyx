"""An order in which to eliminate a graph's nodes so that little fills in, and the factor's pattern."""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, realloc


cdef extern from "newton/engine.h":
    enum: WIDEST_PANEL


ctypedef struct Node:
    int32_t* neighbours
    int32_t count, room
    int32_t mark
    int32_t at  # in the heap


cdef bint join(Node* node, int32_t other) noexcept nogil:
    """False if memory has run out."""
    cdef void* grown
    if node.count == node.room:
        grown = realloc(node.neighbours, (2 * node.room + 4) * sizeof(int32_t))
        if grown == NULL:
            return False
        node.neighbours, node.room = <int32_t*> grown, 2 * node.room + 4
    node.neighbours[node.count] = other
    node.count += 1
    return True


cdef void settle(int64_t* heap, int64_t size, Node* nodes, int64_t at, int64_t key) noexcept nogil:
    """Put `key`, a score with its node in the low 32 bits, into the heap from the free place `at`."""
    cdef int64_t to
    while True:
        if at and heap[(at - 1) // 2] > key:
            to = (at - 1) // 2
        else:
            to = 2 * at + 1
            to += to + 1 < size and heap[to + 1] < heap[to]
            if to >= size or heap[to] > key:
                break
        heap[at] = heap[to]
        nodes[<int32_t> heap[at]].at, at = at, to
    heap[at], nodes[<int32_t> key].at = key, at


cdef inline int64_t scored(int64_t node, int64_t degree, int64_t joined, int64_t early) noexcept nogil:
    """About how much its elimination would fill in, if `joined` of its neighbours are a clique already."""
    cdef int64_t never = 0x7FFFFFFF
    return (min(degree * degree - joined * joined, never) if node < early else never) << 32 | node


cdef bint eliminate(Node* nodes, int64_t[::1] heap, int64_t[::1] order, int64_t early) noexcept nogil:
    """Each node keeps the neighbours that it had when it went."""
    cdef int64_t n = order.shape[0], k, left
    cdef int32_t gone, other, new, i, j, kept, stamp = 0
    cdef Node* node
    for k in range(n):
        settle(&heap[0], k + 1, nodes, k, scored(k, nodes[k].count, min(nodes[k].count, 1), early))
    for k in range(n):
        gone, left = <int32_t> heap[0], n - k - 1
        order[k] = gone
        if left:
            settle(&heap[0], left, nodes, 0, heap[left])
        for i in range(nodes[gone].count):
            other, kept, stamp = nodes[gone].neighbours[i], 0, stamp + 1
            node = &nodes[other]
            node.mark = stamp
            for j in range(node.count):
                nodes[node.neighbours[j]].mark = stamp
                node.neighbours[kept] = node.neighbours[j]
                kept += node.neighbours[j] != gone
            node.count = kept
            for j in range(nodes[gone].count):
                new = nodes[gone].neighbours[j]
                if nodes[new].mark != stamp and not join(node, new):
                    return False
            settle(&heap[0], left, nodes, node.at, scored(other, node.count, nodes[gone].count - 1, early))
    return True


def order_nodes(int64_t n, const int64_t[::1] first, const int64_t[::1] second, int64_t late=0):
    """(order, subtree, column, row) for a graph whose edges are distinct and join distinct nodes.

    The order is by least approximate fill (Rothberg and Eisenstat), rearranged so that the subtree under
    place j is subtree[j]:j + 1. `column` and `row` are the places of the factor's entries under its
    diagonal, unsorted. The last `late` nodes are eliminated after all others, in their own order.
    """
    cdef Node* nodes = <Node*> calloc(n, sizeof(Node))
    cdef int64_t[::1] order = np.empty(n, np.int64), place = np.empty(n, np.int64)
    cdef int64_t[::1] parent = np.full(n, n), size = np.ones(n + 1, np.int64), end = np.full(n + 1, n)
    cdef int64_t[::1] column, row
    cdef int64_t k, i, node, entries = 0
    cdef bint fits = nodes != NULL
    try:
        for k in range(first.shape[0]):
            fits = fits and join(&nodes[first[k]], second[k]) and join(&nodes[second[k]], first[k])
        if not (fits and eliminate(nodes, place, order, n - late)):
            raise MemoryError
        for k in range(n):
            place[order[k]] = k
        for k in range(n):
            entries += nodes[order[k]].count
            for i in range(nodes[order[k]].count):
                parent[k] = min(parent[k], place[nodes[order[k]].neighbours[i]])
            size[parent[k]] += size[k]
        for k in range(n - 1, -1, -1):
            end[k] = place[order[k]] = end[parent[k]] - 1
            end[parent[k]] -= size[k]
        column, row, entries = np.empty(entries, np.int64), np.empty(entries, np.int64), 0
        for k in range(n):
            node = order[k]
            parent[place[node]] = place[node] - size[k] + 1
            for i in range(nodes[node].count):
                column[entries], row[entries] = place[node], place[nodes[node].neighbours[i]]
                entries += 1
        for node in range(n):
            order[place[node]] = node
        return np.asarray(order), np.asarray(parent), np.asarray(column), np.asarray(row)
    finally:
        for k in range(n if nodes else 0):
            free(nodes[k].neighbours)
        free(nodes)


def panels(const int64_t[::1] start, const int64_t[::1] row):
    """(panel_start, panel): for each column, the runs of earlier columns that update it.

    A run lies in one supernode, so its columns end in the same rows. It is given as its first column, its
    width, and how many of those rows there are from the updated column on.
    """
    cdef int64_t n = start.shape[0] - 1, first = 0, end, b, at
    cdef int64_t[::1] counts = np.zeros(n + 2, np.int64), ends = np.empty(n, np.int64)
    while first < n:
        end = first + 1
        while (
            end < min(n, first + WIDEST_PANEL)
            and start[end] - start[end - 1] == start[end + 1] - start[end] + 1
            and row[start[end - 1] + 1] == end
        ):
            end += 1
        for b in range(start[first] + 1, start[first + 1]):
            counts[row[b] + 2] += 1
        ends[first], first = end, end
    counts = np.cumsum(counts)
    cdef int64_t[:, ::1] panel = np.empty((counts[n + 1], 3), np.int64)
    first = 0
    while first < n:
        for b in range(start[first] + 1, start[first + 1]):
            at = counts[row[b] + 1]
            counts[row[b] + 1] += 1
            panel[at, 0], panel[at, 1] = first, min(row[b], ends[first]) - first
            panel[at, 2] = start[first + 1] - b
        first = ends[first]
    return np.asarray(counts[: n + 1]), np.asarray(panel)


def components(int64_t n, const int64_t[::1] first, const int64_t[::1] second):
    """The connected part of each node, counted from 0 in the order of each part's first node."""
    cdef int64_t[::1] part = np.arange(n)
    cdef int64_t k, a, b, count = 0
    for k in range(first.shape[0]):
        a, b = first[k], second[k]
        while part[a] != part[b]:
            if part[a] < part[b]:
                a, b = b, a
            part[a], a = part[b], part[a]
    for k in range(n):
        if part[k] == k:
            part[k], count = count, count + 1
        else:
            part[k] = part[part[k]]
    return np.asarray(part)
