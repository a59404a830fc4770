"""Places for the buses on a page, from the graph alone: case files carry no coordinates.

Each island starts from pivot MDS (Brandes and Pich), which gets the large shape right, and then settles
under springs along the branches and a repulsion between all buses, which gives each bus room.
"""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from strongopf._support.arrays import Complexes, Floats, Ints, Sparse

PIVOTS = 30
#: Steps of settling: at most this many, and about WORK / buses in a large network.
STEPS, FEWEST_STEPS, WORK = 90, 30, 1_000_000
#: Up to this size every pair of buses repels directly; above it, through a mesh.
DIRECT = 250
MESH = 128
#: The pull to the centre, which makes the density even; and the pull to the last place, which damps a step.
GRAVITY, DRAG = 1.0, 2.0
#: The least distance between buses that the last pass aims for.
ROOM = 0.55
#: The width of the page over its height.
ASPECT = 1.55


def layout(n: int, first: Ints, second: Ints) -> Complexes:
    """x + iy for each of `n` buses joined by the given branches. Each gets about a unit of area."""
    edges = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(n, n))
    graph = ((edges + edges.T) > 0).astype(float)
    island = connected_components(graph, directed=False)[1]
    order = np.argsort(island, kind="stable")
    members = sorted(np.split(order, np.flatnonzero(np.diff(island[order])) + 1), key=len, reverse=True)
    steps = int(np.clip(WORK // n, FEWEST_STEPS, STEPS))
    shapes = [
        _island(graph[buses][:, buses], steps) if len(buses) > 2 else np.arange(len(buses), dtype=complex)
        for buses in members
    ]
    places = np.empty(n, complex)
    places[np.concatenate(members)] = np.concatenate(_pack(shapes))
    return places


def _island(graph: Sparse, steps: int) -> Complexes:
    places = _settle(graph, _pivot_mds(graph), steps)
    places -= places.mean()
    places *= np.exp(-0.5j * np.angle(np.sum(places**2)))  # the long axis lies across the page
    # Stretch a round island toward the page's shape. Then each bus has a unit of area, on average.
    wide, high = np.ptp(places.real), np.ptp(places.imag)
    places.real *= np.clip(ASPECT * high / wide, 1, ASPECT)
    area = np.ptp(places.real) * max(high, wide / 4)
    places *= np.sqrt(len(places) / area)
    for _ in range(steps // 3):
        places = _spread(_off_branches(graph, places) if len(places) <= DIRECT else places)
    return places


def _pivot_mds(graph: Sparse) -> Complexes:
    """Classical scaling of the hop counts to a few buses, each the farthest from those before it."""
    n = graph.shape[0]
    hops, nearest = np.empty((n, min(PIVOTS, n))), np.full(n, np.inf)
    for column in hops.T:
        column[:] = dijkstra(graph, indices=int(nearest.argmax()), unweighted=True)
        nearest = np.minimum(nearest, column)
    centred = hops**2 - np.mean(hops**2, axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    places = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:] @ [1j, 1]
    # Buses with the same neighbours land on one spot, where repulsion has no direction.
    jitter = np.random.default_rng(0).standard_normal((n, 2)) @ [1, 1j]
    return np.asarray(places / places.std() + 0.1 * jitter / np.sqrt(n))


def _settle(graph: Sparse, places: Complexes, steps: int) -> Complexes:
    """Each step solves for the springs exactly, so that a push reaches the whole island at once."""
    n, ends = len(places), graph.tocoo()
    places, repel = places * np.sqrt(n), _direct if n <= DIRECT else _Mesh()
    for step in range(steps):
        if step % 10 == 0:
            # A stretched spring gives way, so a few long lines do not crush the regions that they join.
            stiffness = 3 * n**0.25 / np.sqrt(1 + np.abs(places[ends.row] - places[ends.col]))
            springs = sparse.csc_array((stiffness, (ends.row, ends.col)), shape=(n, n))
            matrix = sparse.diags_array(springs.sum(axis=0) + GRAVITY + DRAG) - springs
            factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True})
        balanced = factor.solve(_points(repel(places) + DRAG * places)) @ [1, 1j]
        places = places + (balanced - places) * (1 - 0.8 * step / steps)
    return np.asarray(places)


def _push(apart: Complexes, softening: float) -> Complexes:
    """1/distance, along the line between two buses, levelled off within `softening`."""
    return np.asarray(apart / (apart.real**2 + apart.imag**2 + softening**2))


def _direct(places: Complexes) -> Complexes:
    return np.asarray(_push(places[:, None] - places, 0.3).sum(axis=1))


class _Mesh:
    """The repulsion as a convolution: buses are shared among the corners of their cell."""

    def __init__(self) -> None:
        offsets = fft.fftfreq(2 * MESH, 1 / (2 * MESH))
        self.kernel = fft.fft2(_push(offsets[:, None] + 1j * offsets, 0.5).astype(np.complex64))

    def __call__(self, places: Complexes) -> Complexes:
        points = _points(places)
        cell = np.ptp(points, axis=0).max() / (MESH - 1.01)
        (dx, dy), (x, y) = np.modf((points - points.min(axis=0)).T / cell)
        corners = (x * MESH + y).astype(np.int64) + np.array([[0], [1], [MESH], [MESH + 1]])
        shares = np.array([(1 - dx) * (1 - dy), (1 - dx) * dy, dx * (1 - dy), dx * dy])
        density = np.bincount(corners.ravel(), shares.ravel(), MESH**2).astype(np.float32)
        field = fft.ifft2(fft.fft2(density.reshape(MESH, MESH), self.kernel.shape) * self.kernel)
        return np.asarray((field[:MESH, :MESH].ravel()[corners] * shares).sum(axis=0) / cell)


def _spread(places: Complexes) -> Complexes:
    """Move apart the buses that are closer than ROOM, so that their dots do not hide each other."""
    first, second = KDTree(_points(places)).query_pairs(ROOM, output_type="ndarray").T
    apart = places[first] - places[second]
    shift, move = (ROOM * np.exp(1j * np.angle(apart)) - apart) / 2, np.zeros_like(places)
    np.add.at(move, first, shift)
    np.add.at(move, second, -shift)
    return np.asarray(places + move / np.maximum(np.abs(move) / ROOM * 2, 1))


def _off_branches(graph: Sparse, places: Complexes) -> Complexes:
    """Move a bus and a passing branch apart, lest the branch seem to end there."""
    first, second = sparse.triu(graph).nonzero()
    span = places[second] - places[first]
    seen = (places[:, None] - places[first]) / span  # with each branch running from 0 to 1
    beside = seen.imag * np.abs(span)
    close = (np.abs(seen.real - 0.5) < 0.49) & (np.abs(beside) < ROOM / 2)
    shift = close * (np.copysign(ROOM / 2, beside) - beside) * 1j * np.exp(1j * np.angle(span)) / 3
    move = shift.sum(axis=1)
    np.add.at(move, first, -np.sum(shift * (1 - seen.real), axis=0))
    np.add.at(move, second, -np.sum(shift * seen.real, axis=0))
    return np.asarray(places + move)


def _points(places: Complexes) -> Floats:
    return np.column_stack([places.real, places.imag])


def _pack(shapes: list[Complexes]) -> list[Complexes]:
    """Islands in columns from left to right, largest first, with a margin between them."""
    margin = max(2.0, 0.03 * np.ptp(shapes[0].real))
    sizes = np.array([(np.ptp(shape.real), np.ptp(shape.imag)) for shape in shapes]) + margin
    height = max(sizes[:, 1].max(), np.sqrt(sizes.prod(axis=1).sum() / ASPECT))
    packed, left, right, top = [], 0.0, 0.0, 0.0
    for shape, (wide, high) in zip(shapes, sizes, strict=True):
        if top + high > height:
            left, top = right, 0.0
        packed.append(shape + complex(left - shape.real.min(), top - shape.imag.min()))
        right, top = max(right, left + wide), top + high
    return packed
