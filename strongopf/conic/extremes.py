"""Proved lower bounds on many linear functions over one cone program.

Bound tightening asks for hundreds of minima over the same set, each to a percent. A general solver would
order, scale and start afresh for each. This is a plain predictor–corrector method that does those once,
starts every objective from the set's centre, and steps several together. Nothing in it is trusted:
its multipliers go through `duality` like any solver's, so a poor solve gives only a poor bound.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from strongopf._kernels import extremes as kernel
from strongopf._support.arrays import Floats, Ints, Sparse
from strongopf._support.patterns import elimination, pair_keys
from strongopf.conic.duality import ROUNDING, proved_bound
from strongopf.conic.program import Block, Cone, ConeProgram, Entries, stack

#: A minimum is found to this share of its distance from the centre.
ACCURACY = 0.05
#: Makes the Newton matrix quasi-definite, so that any order of pivots will do.
REGULARISATION = 1e-8
#: The product s·z of each row at the start, as a share of the way from the centre to the known bound.
START = 0.003
ITERATIONS = 30
#: Every inequality is eased by this for the stepper, and not for the proof. Tightening can leave a set with
#: no interior, as at an idle spur, and that has no centre to start from.
EASING = 1e-6


class Extremes:
    """`program` may hold second-order cones of up to four rows, and no semidefinite ones.

    Its cost plays no part. `near` is a point in or near its feasible set.
    """

    def __init__(self, program: ConeProgram, near: Floats, deadline: float = np.inf) -> None:
        self.program = program = replace(program, blocks=[_merged(program, cone) for cone in list(Cone)[:3]])
        self.deadline = deadline
        equal, linear, cones = program.blocks
        # The solver's unknowns are (x − near)/scale.
        self.near, self.scale = near, np.clip(program.upper - program.lower, 1e-4, 1)
        (a, b), (g, h) = stack([equal], len(program)), stack([linear, cones], len(program))
        b, h = b - a @ near, h - g @ near
        a, g = (sparse.csr_array(each @ sparse.diags_array(self.scale)) for each in (a, g))
        reach = np.sqrt((g * g).sum(axis=1))
        h[: len(linear)] += EASING * reach[: len(linear)]
        h[len(linear) :: 4] += EASING * reach[len(linear) :].reshape(-1, 4).max(axis=1)
        self.row_scale = 1 / np.maximum(np.sqrt((a * a).sum(axis=1)), 1e-12)
        ranges = (np.array([program.lower, program.upper]) - near) / self.scale
        place, self.stepper = _stepper(
            a * self.row_scale[:, None], b * self.row_scale, g, h, len(linear), ranges
        )
        # Where each part of an iterate stands in the stepper's state.
        self.x, self.y = np.split(place, [len(program)])
        self.s, self.z = (slice(len(place) + k * len(h), len(place) + (k + 1) * len(h)) for k in range(2))
        self.start = self._centre(h, reach, len(linear))

    def lower_bounds(self, objectives: Sparse, known: Floats) -> Floats:
        """A bound on each row of `objectives` that is no worse than `known`, which must be finite.

        The rows are taken in order, until the deadline.
        """
        bounds, objectives = known.copy(), sparse.csr_array(objectives)
        room = objectives @ self._point(self.start) - known
        for k, cost, state in self._minima(objectives, known, room):
            z = np.split(room[k] * state[self.z], [len(self.program.blocks[1])])
            duals = dict(
                zip(self.program.blocks, (room[k] * state[self.y] * self.row_scale, *z), strict=True)
            )
            bounds[k] = max(bounds[k], proved_bound(self.program.with_cost(cost), duals))
        return bounds

    def _point(self, state: Floats) -> Floats:
        return np.asarray(self.near + self.scale * state[self.x])

    def _centre(self, h: Floats, reach: Floats, linear: int) -> Floats:
        """The state at the analytic centre, where s∘z is even and the multipliers cancel."""
        s, margin = h.copy(), 0.1 * np.maximum(reach, 1e-8)
        s[:linear] = np.maximum(s, margin)[:linear]
        cones = s[linear:].reshape(-1, 4)
        tail = np.linalg.norm(cones[:, 1:], axis=1)
        cones[:, 0] = np.maximum(cones[:, 0], 1.01 * tail + margin[linear:].reshape(-1, 4).max(axis=1))
        inverse = cones * [1, -1, -1, -1] / (cones[:, 0] ** 2 - tail**2)[:, None]
        stepper, state = self.stepper, self.stepper.state
        state[self.s], state[self.z] = s[:, None], np.append(1 / s[:linear], inverse)[:, None]
        stepper.measure()
        last, full_steps = state[:, 0].copy(), 0
        for _ in range(2 * ITERATIONS):
            stepper.step(centring=True)
            if not np.isfinite(state).all():
                break
            last, full_steps = state[:, 0].copy(), full_steps + (stepper.figures[3, 0] == 1)
            if full_steps == 2 or time.monotonic() >= self.deadline:
                break
        last[self.y] *= START
        last[self.z] *= START
        state[:] = last[:, None]
        stepper.measure()
        return state[:, 0].copy()

    def _minima(
        self, objectives: Sparse, known: Floats, room: Floats
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """(row, its coefficients, the last iterate) for each row whose bound seems to have moved.

        A lane takes the next row as soon as it is free. Each is scaled so that its `room` is 1.
        """
        stepper, wanted = self.stepper, room > 0
        waiting = (k for k in range(len(known)) if wanted[k])
        lanes: dict[int, tuple[int, Floats, float, int]] = {}
        step = 0
        while time.monotonic() < self.deadline:
            for lane in range(kernel.WIDTH):
                if lane not in lanes and (k := next(waiting, None)) is not None:
                    cost, own = np.zeros(len(self.near)), slice(*objectives.indptr[k : k + 2])
                    cost[objectives.indices[own]] = objectives.data[own]
                    scaled = cost * self.scale / room[k]
                    stepper.state[:, lane], stepper.cost[self.x, lane] = self.start, scaled
                    lanes[lane] = k, cost, float(scaled @ self.start[self.x]), step + ITERATIONS
            if not lanes:
                return
            stepper.step()
            step += 1
            figures = stepper.figures.T.tolist()
            for lane, (k, cost, middle, last_step) in list(lanes.items()):
                primal, dual, product, _ = figures[lane]
                bound = max(dual - middle, -1.0)
                slack = -ACCURACY * bound
                if primal - middle - bound > slack and product > ACCURACY * slack and step < last_step:
                    continue
                del lanes[lane]
                state = stepper.state[:, lane]
                # A feasible point near another row's known bound shows that it cannot move.
                wanted &= ~(objectives @ self._point(state) < known + 2 * ACCURACY * room)
                if bound > -1:
                    yield k, cost, state


def cut_off(program: ConeProgram, near: Floats, least: float, cutoff: float) -> tuple[ConeProgram, Floats]:
    """A copy with objective ≤ cutoff, and `near` extended to it. `least` is a proved bound on the objective.

    The slack is a variable: as an inequality, the row would make the Newton matrix dense in all controls.
    """
    program = program.with_cost(program.cost, program.offset)
    rounding = ROUNDING * (abs(least) + abs(cutoff) + abs(program.offset))
    costly, room = np.flatnonzero(program.cost), cutoff - least + 2 * rounding
    slack = program.add_variables("saving", np.zeros(1), room)
    entries = Entries(0, costly, program.cost[costly]), Entries(0, slack, 1)
    program.add(
        Block.of("cutoff", Cone.ZERO, entries, [cutoff - program.offset + rounding]),
        Block.of("saving", Cone.NONNEGATIVE, [Entries(0, slack, -1)], [0]),
    )
    return program, np.append(near, room / 2)


def _stepper(
    a: Sparse, b: Floats, g: Sparse, h: Floats, linear: int, ranges: Floats
) -> tuple[Ints, kernel.Stepper]:
    """Order the Newton matrix [Gᵀ·W⁻²·G, Aᵀ; A, 0]. Returns the place of each x and y, and the kernel."""
    a, n, size = sparse.coo_array(a), a.shape[1], sum(a.shape)
    weight, i, j, value = _products(g, linear)
    one, every = linear + 10 * (len(h) - linear) // 4, np.arange(size)
    floor = np.where(every < n, REGULARISATION, -REGULARISATION)
    i, j = np.concatenate([i, n + a.row, every]), np.concatenate([j, a.col, every])
    value = np.concatenate([value, a.data, floor])
    weight = np.append(weight, np.full(a.nnz + size, one))

    order, _, pattern = elimination(size, i, j)
    place, (column, row) = np.argsort(order), np.divmod(pattern, size)
    at = np.searchsorted(pattern, pair_keys(size, place[i], place[j]))
    below = np.flatnonzero(row > column)
    k = sparse.csr_array((a.data, (place[n + a.row], place[a.col])), shape=(size, size))
    return place, kernel.Stepper(
        sparse.csr_array((g.data, place[g.indices], g.indptr), shape=(len(h), size)),
        (k + k.T).tocsr(),
        sparse.csr_array((value, (at, weight)), shape=(len(pattern), one + 1)),
        sparse.csr_array((np.ones(len(pattern)), (column, row)), shape=(size, size)),
        sparse.csr_array((below, (row[below], column[below])), shape=(size, size)),
        h,
        np.append(np.zeros(n), b)[order],
        floor[order],
        np.pad(ranges[0], (0, len(b)))[order],
        np.pad(ranges[1], (0, len(b)))[order],
        linear,
    )


def _products(g: Sparse, linear: int) -> tuple[Ints, Ints, Ints, Floats]:
    """(k, i, j, value): entry (i, j) of Gᵀ·W⁻²·G, on either side of the diagonal, gains value·W⁻²[k]."""
    # Each entry of W⁻² joins two rows of G, and so each column of the one to each column of the other.
    heads = np.arange(linear, g.shape[0], 4)[:, None]
    first, second = (np.concatenate([np.arange(linear), (heads + k).ravel()]) for k in np.triu_indices(4))
    counts = np.diff(g.indptr)
    products = counts[first] * counts[second]
    weight = np.repeat(np.arange(len(first)), products)
    within = np.arange(len(weight)) - (np.cumsum(products) - products)[weight]
    left, right = np.divmod(within, counts[second][weight])
    left, right = left + g.indptr[first][weight], right + g.indptr[second][weight]
    across = (first != second)[weight]
    weight, left, right, across = (each[across | (left <= right)] for each in (weight, left, right, across))
    i, j = g.indices[left], g.indices[right]
    return weight, i, j, g.data[left] * g.data[right] * (1 + (across & (i == j)))


def _merged(program: ConeProgram, cone: Cone) -> Block:
    """All of the program's rows in one kind of cone, with each second-order cone padded to four rows."""
    blocks = [block for block in program.blocks if block.cone == cone]
    matrix, rhs = stack(blocks, len(program))
    entries, row = matrix.tocoo(), np.arange(len(rhs))
    if cone == Cone.SECOND_ORDER:
        sizes = np.concatenate([np.zeros(0, int), *(block.sizes for block in blocks)])
        if sizes.max(initial=0) > 4 or any(block.cone == Cone.SEMIDEFINITE for block in program.blocks):
            raise ValueError("only second-order cones of up to four rows can be stepped together")
        row += np.repeat(np.cumsum(4 - sizes) - (4 - sizes), sizes)
        rhs = np.bincount(row, rhs, 4 * len(sizes)).astype(float)
    sizes_of = 4 if cone == Cone.SECOND_ORDER else ()
    return Block.of(cone.name, cone, [Entries(row[entries.row], entries.col, entries.data)], rhs, sizes_of)
