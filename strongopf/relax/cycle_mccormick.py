"""The paper's cycle constraints, their McCormick relaxation, and the LP that separates a point from it.

Number a cycle's buses from 0, and write W_ij = V_i·conj(V_j). Chords from bus 0 cut it into triangles or
quadrilaterals, on which

    W_0i·W_{i,i+1} = w_i·W_{0,i+1}      W_0i·W_{i+1,i+2} = W_{0,i+2}·conj(W_{i,i+1})      |W_ij|² = w_i·w_j

A triangle has its identity at each of its three corners.
Each V is first turned by the phase shifts between bus 0 and it, so that every W lies near the real axis.
Every variable is mapped from its box to [−1, 1], which leaves the envelopes the same for all cycles.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from strongopf import conic
from strongopf._support.arrays import Floats, Ints
from strongopf._support.workers import Workers
from strongopf.conic import Block, Cone, ConeProgram, Entries
from strongopf.network import forms
from strongopf.relax.boxes import Boxes, roomy_meet, sector_box
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.rows.mccormick import envelope
from strongopf.relax.sides import Sides

#: The least violation worth a row, in units of the boxes' half widths.
SHALLOW = 1e-4
SETTINGS = conic.Settings(tolerance=1e-6, gap=1e-4)
#: Each box is widened by this, so that the solver's noise in a fixed variable is not taken for a cut.
NARROWEST = 1e-6


class _Problem(NamedTuple):
    """One decomposition of a cycle. Its variables are the sides' w, c and s, then the chords' c and s."""

    n: int
    piece: int
    middle: Floats
    half: Floats
    point: Floats  #: the first 3n, and a guess at the chords
    solver: str


class McCormickCycles:
    """A `loop.Separator`. Each cycle is tried under its 3-decomposition and under its 4-decomposition."""

    implied_by_sdp = False

    def __init__(
        self, relaxation: Relaxation, boxes: Boxes, workers: Workers[Any], solver: str = "ecos"
    ) -> None:
        self.relaxation, self.workers, self.solver = relaxation, workers, solver
        self.sides = sides = Sides.of(relaxation.lifting)
        buses, pair, sign = relaxation.network.buses, sides.pair, np.where(sides.forward, 1, -1)
        form = boxes.form(relaxation.lifting, pair)
        form = np.where(sides.forward[:, None], form, form.conj())
        c = boxes.c[:, pair]
        s, angle = (
            np.where(sides.forward, each[:, pair], -each[::-1, pair]) for each in (boxes.s, boxes.angle)
        )

        # The last side takes whatever shift is left over on the way round.
        last = np.array([span.stop - 1 for span in sides.spans], np.int64)
        left = np.angle(np.exp(1j * sides.total(sign * boxes.shift[pair])))[last]
        last, left = last[left != 0], left[left != 0]
        form[last] *= np.exp(1j * left)[:, None]
        angle[:, last] += left
        c[:, last], s[:, last] = sector_box(boxes.magnitude[:, pair[last]], angle[:, last])

        own = np.eye(5)[np.where(sides.forward, forms.W_FROM, forms.W_TO)]
        self._forms = np.array([own, form.real, form.imag])
        voltage = np.array([buses.vmin, buses.vmax])[:, sides.here]
        self._width = np.minimum(angle[1] - angle[0], 2 * np.pi)
        self._decompositions = []
        for k in reversed(sides.spans):  # the longest first
            n = k.stop - k.start
            for piece in (3, 4)[: n - 2]:
                chords = _chord_boxes(voltage[:, k], angle[:, k], _pattern(n, piece).chords)
                low, high = np.hstack([voltage[:, k] ** 2, c[:, k], s[:, k], *chords])
                self._decompositions.append((k, piece, (high + low) / 2, (high - low) / 2 + NARROWEST))

    def __call__(self, solution: conic.Solution) -> Block:
        sides, lifting = self.sides, self.relaxation.lifting
        values = np.einsum("vkj,kj->vk", self._forms, lifting.quantities(solution.x)[sides.pair])
        # Chords are guessed from angles that close, each side giving way in proportion to its range.
        angle = np.arctan2(values[2], values[1])
        angle -= sides.total(angle) * self._width / sides.total(self._width)
        spans, problems = [], []
        for k, piece, middle, half in self._decompositions:
            n, w = k.stop - k.start, np.maximum(values[0, k], 0)
            pattern = _pattern(n, piece)
            chords = np.sqrt(w[0] * w[pattern.chords]) * np.exp(1j * np.cumsum(angle[k])[pattern.chords - 1])
            point = (np.concatenate([values[:, k].ravel(), chords.real, chords.imag]) - middle) / half
            problem = _Problem(n, piece, middle, half, point, self.solver)
            if not _is_inside(problem):
                spans.append(k)
                problems.append(problem)
        cuts = []
        for k, found in zip(spans, self.workers.map(_separate, problems), strict=False):
            if found is not None:
                form = np.einsum("vk,vkj->kj", found[0].reshape(3, -1), self._forms[:, k])
                scale = np.abs(form).max()
                cuts.append((k, form / scale, found[1] / scale))
        return sides.rows("cycle_mccormick", lifting, cuts)


def _chord_boxes(voltage: Floats, angle: Floats, chords: Ints) -> list[Floats]:
    """Ranges of c and s from bus 0 to each of `chords`: the sides' angles add up, either way round."""
    magnitude = voltage[:, :1] * voltage[:, chords]
    ahead = sector_box(magnitude, np.cumsum(angle, axis=1)[:, chords - 1])
    behind = sector_box(magnitude, -np.cumsum(angle[::-1, ::-1], axis=1)[:, ::-1][:, chords])
    return list(map(roomy_meet, ahead, behind))


@dataclass(frozen=True)
class _Pattern:
    """Equations Σ sign·x[first]·x[second] = 0, by term; and the part of their LP that no box affects."""

    chords: Ints  #: the buses that have a chord to bus 0
    equation: Ints
    sign: Ints
    first: Ints
    second: Ints
    program: ConeProgram


@cache
def _pattern(n: int, piece: int) -> _Pattern:
    """The decomposition of a cycle of n buses into pieces of 3, or into pieces of 4 and at most one of 3."""
    chords = list(range(piece - 1, n - 1, piece - 2))
    # A complex number is a list of (variable, unit).
    w = [[(i, 1 + 0j)] for i in range(n)]
    side = [[(n + i, 1 + 0j), (2 * n + i, 1j)] for i in range(n)]
    back = list(map(_conjugate, side))
    spoke = {1: side[0], n - 1: back[n - 1]}
    spoke |= {i: [(3 * n + k, 1 + 0j), (3 * n + len(chords) + k, 1j)] for k, i in enumerate(chords)}

    identities = [(side[i], back[i], w[i], w[(i + 1) % n]) for i in range(n)]
    identities += [(spoke[i], _conjugate(spoke[i]), w[0], w[i]) for i in chords]
    for i, j in zip([1, *chords], [*chords, n - 1], strict=True):
        if j == i + 1:
            identities.append((spoke[i], side[i], w[i], spoke[j]))
            identities.append((spoke[j], back[i], w[j], spoke[i]))
            identities.append((_conjugate(spoke[i]), spoke[j], w[0], side[i]))
        else:
            identities.append((spoke[i], side[i + 1], spoke[j], back[i]))
    terms: dict[tuple[int, int, int], int] = {}
    for k, (a, b, c, d) in enumerate(identities):
        for sign, left, right in (1, a, b), (-1, c, d):
            for (x, p), (y, q) in ((one, other) for one in left for other in right):
                key = 2 * k + ((p * q).imag != 0), min(x, y), max(x, y)
                terms[key] = terms.get(key, 0) + sign * round((p * q).real + (p * q).imag)
    equation, first, second, signs = np.array([(*key, sign) for key, sign in terms.items() if sign]).T

    program = ConeProgram()
    factors = program.add_variables("x", -np.ones(3 * n + 2 * len(chords)), 1)
    products = program.add_variables("product", -np.ones(len(first)), 1)
    program.add(envelope(program, products, factors[first], factors[second]))
    program.add_variables("distance", np.zeros(3 * n), np.inf, cost=1)
    return _Pattern(
        np.array(chords, np.int64), np.unique(equation, return_inverse=True)[1], signs, first, second, program
    )


def _conjugate(number: list[tuple[int, complex]]) -> list[tuple[int, complex]]:
    return [(variable, unit.conjugate()) for variable, unit in number]


def _coefficients(problem: _Problem) -> Floats:
    """Rows (k, a, b, p): each term is k + a·x + b·y + p·x·y once mapped, in an equation of size 1."""
    pattern = _pattern(problem.n, problem.piece)
    ends = np.array([problem.middle, problem.half])
    terms = pattern.sign * (ends[None, :, pattern.first] * ends[:, None, pattern.second]).reshape(4, -1)
    return np.asarray(terms / np.bincount(pattern.equation, np.abs(terms[1:]).sum(axis=0))[pattern.equation])


def _is_inside(problem: _Problem) -> bool:
    """Whether the guessed chords already show that there is no cut. No two equations share a product."""
    pattern, point = _pattern(problem.n, problem.piece), np.clip(problem.point, -1, 1)
    (k, a, b, p), x, y = _coefficients(problem), point[pattern.first], point[pattern.second]
    low, high = np.abs(x + y) - 1, 1 - np.abs(x - y)
    middle = np.bincount(pattern.equation, k + a * x + b * y + p * (high + low) / 2)
    room = np.bincount(pattern.equation, np.abs(p) * (high - low) / 2)
    outside = (
        np.abs(problem.point - point)[: 3 * problem.n].sum() + np.maximum(np.abs(middle) - room, 0).sum()
    )
    return bool(outside < SHALLOW)


def _separate(_: object, problem: _Problem) -> tuple[Floats, float] | None:
    """(alpha, beta) with alpha·(w, c, s) ≤ beta on the relaxation and not at the point, if there are any.

    The LP finds the point's distance from the relaxation in the 1-norm, the dual of the paper's LP. Its
    multipliers give alpha, and weak duality then proves beta.
    """
    pattern, count = _pattern(problem.n, problem.piece), 3 * problem.n
    program, (k, a, b, p) = pattern.program.with_cost(pattern.program.cost), _coefficients(problem)
    terms = (pattern.first, a), (pattern.second, b), (program.variables["product"], p)
    entries = [Entries(pattern.equation, *term) for term in terms]
    program.add(Block.of("cycle", Cone.ZERO, entries, -np.bincount(pattern.equation, k)))
    row, point, both = np.arange(2 * count).reshape(2, -1), problem.point[:count], np.array([[1], [-1]])
    entries = [Entries(row, np.arange(count), both), Entries(row, program.variables["distance"], -1)]
    program.add(near := Block.of("near", Cone.NONNEGATIVE, entries, both * point))

    solution = conic.solve(program, replace(SETTINGS, solver=problem.solver), fall_back=False)
    duals = dict(solution.duals)
    above, below = duals.pop(near).reshape(2, -1)
    cost = np.zeros(len(program))
    cost[:count] = np.where(np.abs(above - below) > SHALLOW, above - below, 0)
    least = conic.proved_bound(program.with_cost(cost), duals)
    if solution.status == "infeasible" or not least - cost[:count] @ point > SHALLOW:
        return None
    alpha, middle = -cost[:count] / problem.half[:count], problem.middle[:count]
    return alpha, float(
        alpha @ middle - least + conic.duality.ROUNDING * (np.abs(alpha) @ (1 + np.abs(middle)))
    )
