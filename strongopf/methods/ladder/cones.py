"""The lower rungs: more of what the SDP implies. The exported certificate carries all of their bounds."""

import time
from dataclasses import replace

import numpy as np

from strongopf import conic
from strongopf.arrays import Bools, Complexes, Floats, Ints
from strongopf.methods.ladder.node import excess_current
from strongopf.methods.run import Run
from strongopf.methods.steps import Guess
from strongopf.methods.strong import CONE_GAP, solve_strong
from strongopf.network.graph import Graph, pair_keys
from strongopf.relax.cliques import clique_blocks
from strongopf.relax.triangles import triangle_cones

#: An eigenvalue under this, per unit of impedance, is the solver's noise.
VIOLATED = 1e-5
#: New references are taken again only if the last ones closed this share of the gap.
WORTH_REPEATING = 0.25
#: Up to this many triangles of the chordal extension go in at once. The violated half of them has nearly
#: the same fill, and takes as long to solve with.
FEW_TRIANGLES = 40_000
#: The first of more go where this share of the wasted power is.
STRAY_COVERED = 0.95
#: Semidefinite blocks are added up to this sum of their cubed rows: a few seconds of factorising.
CLIQUE_WORK = 1e8
#: A denser program is not begun with less time left than this many of the last solve: the solver looks
#: at the clock only after ordering and factorising it, and the proof comes after that.
SOLVES_IN_HAND = 3
BLENDS = 5
#: On a dense program, the iterations that reach a finer residual than this are a fifth of all, and idle.
DENSE_TOLERANCE = 1e-6


class Cones:
    """One relaxation that each rung adds to, with its last solution."""

    def __init__(self, run: Run, guess: Guess) -> None:
        self.run, self.reference, self.settings = run, guess.point.v, run.settings
        if run.strong is None or not run.strong[0].exportable:
            solve_strong(run, guess)
        assert run.strong is not None
        self.relaxation, self.solution = run.strong
        self.extension: list[Ints] = []
        self._seconds = run.seconds["strong"]

    @property
    def wanted(self) -> bool:
        """Whether another solve is needed, has a solution to go by, and has time."""
        in_time = time.monotonic() + SOLVES_IN_HAND * self._seconds < self.run.deadline
        return in_time and not self.run.closed and self.solution.status in ("solved", "stopped")

    def new_references(self) -> None:
        """For each violated triangle, another cone at the leading eigenvector of its products."""
        triangles = self.run.graph.triangles
        while self.wanted and len(triangles):
            before, (violation, leading) = self.run.gap_percent, self._spectra(triangles)
            chosen = (violation > VIOLATED) & (np.abs(leading).min(axis=1) > VIOLATED)
            if not chosen.any():
                return
            self._solve(
                "cones", [triangle_cones(self.relaxation, triangles[chosen], self.reference, leading[chosen])]
            )
            if not self.run.gap_percent < (1 - WORTH_REPEATING) * before:
                return

    def toward_prices(self) -> None:
        """Move the certificate's multipliers toward Ipopt's, by bisection on whether the bound gains."""
        run = self.run
        if run.closed or not (run.dispatch and run.dispatch.converged and run.proof):
            return
        ours, theirs = run.proof.multipliers, run.dispatch.multipliers(run.network)
        with run.stage("prices"):
            low, high = 0.0, 1.0
            for _ in range(BLENDS):
                share, before = (low + high) / 2, run.certified_bound
                run.offer_multipliers(
                    {name: (1 - share) * ours[name] + share * theirs.get(name, 0) for name in ours}
                )
                low, high = (share, high) if run.certified_bound > before else (low, share)
                if time.monotonic() >= run.deadline:
                    break
        run.record("prices")

    def chordal_triangles(self) -> None:
        """The triangles of a chordal extension: if they are many, first those where the solution strays."""
        waiting = _extension(self.run.graph)
        for first in True, False:
            if not (self.wanted and len(waiting)):
                return
            chosen: Bools = np.ones(len(waiting), bool)
            if first and len(waiting) > FEW_TRIANGLES:
                chosen = np.isin(waiting, self._straying()).any(axis=1) | _founding(waiting, self.run.graph)
            block = triangle_cones(self.relaxation, waiting[chosen], self.reference)
            self.extension.append(waiting[chosen])
            waiting = waiting[~chosen]
            self.settings = dense(self.settings)
            self._solve("chordal", [block])

    def cliques(self) -> None:
        """Semidefinite blocks on the violated cliques, those first that are most violated for their work."""
        if not self.wanted:
            return
        cliques = [clique for clique in self.run.graph.cliques if len(clique) > 2]
        sizes, violation = np.array([len(clique) for clique in cliques], int), np.zeros(len(cliques))
        for size in np.unique(sizes):
            violation[sizes == size] = self._spectra(
                np.array([each for each in cliques if len(each) == size])
            )[0]
        work = (sizes * (2.0 * sizes + 1)) ** 3
        order = np.argsort(-violation / work)
        chosen = order[(violation[order] > VIOLATED) & (np.cumsum(work[order]) <= CLIQUE_WORK)]
        if len(chosen):
            self._solve(
                "cliques", clique_blocks(self.relaxation, [cliques[k] for k in chosen], self.reference)
            )

    def _solve(self, stage: str, blocks: list[conic.Block]) -> None:
        self.relaxation.add(*blocks, implied_by_sdp=True)
        began, cuts = time.monotonic(), sum(len(block.sizes) for block in blocks)
        self.solution = self.run.solve(self.relaxation, stage, cuts, self.settings)
        self._seconds = time.monotonic() - began

    def _straying(self) -> Ints:
        """The buses of the fewest pairs that account for nearly all of the wasted power."""
        graph = self.run.graph
        waste = excess_current(self.relaxation, self.solution.x) * graph.length
        order = np.argsort(-waste)
        worst = order[: 1 + np.searchsorted(np.cumsum(waste[order]), STRAY_COVERED * waste.sum())]
        return np.concatenate([graph.f[worst], graph.t[worst]])

    def _spectra(self, groups: Ints) -> tuple[Floats, Complexes]:
        """For each row of buses, how far its matrix of products is from semidefinite, and its leading vector.

        A group with two buses that no pair or chord joins yet counts as not violated.
        """
        lifting, x, (count, size) = self.relaxation.lifting, self.solution.x, groups.shape
        first, second = np.triu_indices(size, 1)
        pair = lifting.find(groups[:, first].ravel(), groups[:, second].ravel()).reshape(count, -1)
        products, matrix = self.relaxation.products(x)[pair], np.zeros((count, size, size), complex)
        matrix[:, first, second] = np.where(lifting.f[pair] == groups[:, first], products, products.conj())
        matrix[:, np.arange(size), np.arange(size)] = x[lifting.w[groups]]
        values, vectors = np.linalg.eigh(matrix, "U")
        violation = -values[:, 0] / np.abs(lifting.z[pair]).min(axis=1) * (pair >= 0).all(axis=1)
        return violation, vectors[:, :, -1] * np.sqrt(np.abs(values[:, -1:]))


def dense(settings: conic.Settings) -> conic.Settings:
    """ECOS factorises entry by entry, which is too slow for the fill of a chordal extension."""
    solver = "clarabel" if settings.solver == "ecos" else settings.solver
    return replace(settings, solver=solver, gap=CONE_GAP, tolerance=DENSE_TOLERANCE)


def _extension(graph: Graph) -> Ints:
    """Each bus, then each two of its neighbours at its elimination; less the cycle basis's triangles."""
    start, buses = graph.elimination
    sizes, found = np.diff(start), [graph.triangles]
    for size in np.unique(sizes):
        second, third = np.triu_indices(size - 1, 1)
        corners = np.column_stack([0 * second, 1 + second, 1 + third])
        found.append(buses[start[:-1][sizes == size, None, None] + corners].reshape(-1, 3))
    every = np.vstack(found)
    first = np.unique(np.sort(every, axis=1), axis=0, return_index=True)[1]
    return np.asarray(every[first[first >= len(graph.triangles)]])


def _founding(triangles: Ints, graph: Graph) -> Bools:
    """For each side opposite an eliminated bus, the triangle that first brings it in.

    Without these, some chords would hang on other chords alone, and their currents would be unbounded.
    """
    start, buses = graph.elimination
    order = np.argsort(np.argsort(buses[start[:-1]])[triangles[:, 0]])
    first = np.unique(pair_keys(graph.n, triangles[order, 1], triangles[order, 2]), return_index=True)[1]
    return np.isin(np.arange(len(triangles)), order[first])
