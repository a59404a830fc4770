"""Spatial branch and bound, best bound first, in which a region is split only once tightening stalls.

Together the open regions hold every feasible point that costs no more than the cutoff. So no dispatch
costs less than the least of their bounds and the cutoff.
"""

import heapq
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from strongopf import conic
from strongopf._support.arrays import Floats, Ints
from strongopf._support.workers import Workers
from strongopf.methods.ladder.node import Model, Node
from strongopf.methods.ladder.starts import try_start
from strongopf.methods.ladder.tightening import SIGNS, Task, tighten
from strongopf.methods.run import Run
from strongopf.methods.steps import Guess
from strongopf.relax.bounds.region import PADDING, Region

#: Ends that each worker tightens in a round: about twice the time of building and solving the node.
ENDS_PER_ROUND = 64
#: A region is split when tightening as many ends as it has closed less than this share of its gap.
STALLED = 0.1
#: With no time limit, the search ends when this many rounds have closed less than this share of the gap.
PATIENCE, PROGRESS = 40, 0.02
#: What the open regions may take up. Beyond it they are tightened, but no longer split.
MOST_BYTES = 256e6
#: The cutoff is this share of the target gap under the dispatch, so that reaching it meets the target.
INSIDE_TARGET = 0.999
#: The share of its width by which an end is expected to move: at first, and at the least.
FIRST_HOPE, LEAST_HOPE = 0.5, 0.02


@dataclass(order=True)
class Part:
    """An open region, and what its tightening has shown so far."""

    bound: float
    region: Region = field(compare=False)
    hope: Floats = field(compare=False)  #: how far each end moved at its last turn, as a share of the width
    age: Floats = field(compare=False)  #: rounds since that turn
    trial: tuple[float, int] = field(compare=False)  #: the bound when the present trial began, and ends since


class Search:
    def __init__(self, run: Run, model: Model) -> None:
        self.run, self.model = run, model
        region = Region.of(run.network, run.graph)
        hope = np.full(region.ends.shape, FIRST_HOPE)
        self.open = [Part(run.lower_bound, region, hope, np.ones_like(hope), (-np.inf, 0))]
        self.most_open = MOST_BYTES // (3 * hope.nbytes + 1000)
        self.workers = run.resources.enter_context(Workers(run.options.jobs, None, run.deadline))
        self.rounds = self.splits = 0
        self.first_width = np.ones_like(hope[0])  #: of each quantity, at the first split

    @property
    def cutoff(self) -> float:
        """Points that cost more are of no interest: with them alone left, the gap is as asked."""
        if self.run.dispatch is None:
            return np.inf
        cost = self.run.dispatch.cost
        return cost - INSIDE_TARGET * self.run.options.target_percent / 100 * abs(cost)

    def finish(self) -> None:
        """Go on until the gap closes, the run is stopped or, with no time limit, the bound stands still."""
        run = self.run
        history: deque[float] = deque(maxlen=PATIENCE)
        while self.open and self.open[0].bound < self.cutoff and not run.closed:
            self.step()
            history.append(own := self.open[0].bound if self.open else np.inf)
            stuck = len(history) == PATIENCE and not own - history[0] > PROGRESS * self._gap(history[0])
            if stuck and run.options.time_limit is None:
                run.note("the bound stopped moving short of the gap asked for: give a time limit to go on")
                return

    def step(self) -> None:
        """Bound the best region anew, then tighten or split it."""
        run, stage = self.run, "branch" if self.splits else "tighten"
        with run.stage(stage):
            self.rounds += 1
            for part in self._refine(heapq.heappop(self.open)):
                if part.bound < self.cutoff and not part.region.empty:
                    heapq.heappush(self.open, part)
            run.offer_bound(min(self.open[0].bound, self.cutoff) if self.open else self.cutoff)
        run.record(stage)

    def _refine(self, part: Part) -> list[Part]:
        run, node = self.run, Node(self.model, part.region)
        solution = conic.solve(node.relaxation.program, run.settings)
        run.count(solution.solver, solution.iterations)
        own = node.bound(solution)
        part.bound = max(part.bound, own)
        run.offer_bound(min(part.bound, self.cutoff, *(other.bound for other in self.open[:1])))
        if part.bound >= self.cutoff or run.closed:
            return [part]

        blame = node.blame(solution, self._gap(part.bound))
        rows = node.quantities()
        blame[np.diff(rows.indptr) == 0] = 0
        began, count = part.trial
        if count >= np.count_nonzero(blame) * 2 or not np.isfinite(began):
            part.trial = own, 0
            if own - began < STALLED * self._gap(began) and len(self.open) + 2 <= self.most_open:
                return self._split(part, blame, rows @ solution.x)
        ends = self._choose_ends(part, blame)
        # A start costs about as much as a round, and seldom pays, so they thin out.
        if self.rounds.bit_count() == 1:
            self._start_from(Guess.relaxed(node.relaxation, solution))
        if part.bound < self.cutoff:
            task = Task(node.model, part.region, solution.x, (part.bound, self.cutoff), ends, run.deadline)
            self._narrow(part, tighten(task, self.workers), ends)
        return [part]

    def _choose_ends(self, part: Part, blame: Floats) -> Ints:
        score = (blame * part.hope * part.age).ravel()
        return np.argsort(-score, kind="stable")[
            : min(ENDS_PER_ROUND * self.workers.jobs, np.count_nonzero(score))
        ]

    def _narrow(self, part: Part, region: Region, ends: Ints) -> None:
        at = np.unravel_index(ends, part.hope.shape)
        low, high = part.region.ends[:, at[1]]
        moved = (SIGNS * region.ends)[at] - (SIGNS * part.region.ends)[at]
        part.hope[at] = LEAST_HOPE + moved / np.maximum(high - low, PADDING)
        part.age += 1
        part.age[at] = 1
        part.region, part.trial = region, (part.trial[0], part.trial[1] + len(ends))

    def _split(self, part: Part, blame: Floats, values: Floats) -> list[Part]:
        """Cut the most blamed quantity between its middle and its relaxed value.

        Blame counts for less as a range narrows, or one quantity would be cut again and again.
        """
        low, high = part.region.ends
        width = np.nan_to_num(high - low, posinf=2 * np.pi)
        if not self.splits:
            self.first_width = np.maximum(width, PADDING)
        which = int(np.argmax(blame * width / self.first_width * (width > 10 * PADDING)))
        at = (2 * np.clip(values[which], low[which], high[which]) + low[which] + high[which]) / 4
        self.splits += 1
        return [
            replace(part, region=half, hope=np.full_like(part.hope, FIRST_HOPE), age=part.age.copy())
            for half in part.region.halves(which, at)
        ]

    def _start_from(self, guess: Guess) -> None:
        if try_start(self.run, guess.point) and (best := self.run.dispatch):
            estimate = Guess.of(self.run.network, best).estimate
            self.model = replace(self.model, estimate=estimate, point=best, prices=best.prices)

    def _gap(self, bound: float) -> float:
        """What is left to close; with no dispatch, the size of the bound stands in."""
        gap = self.cutoff - bound if self.run.dispatch else abs(bound)
        return max(gap, 1e-12) if np.isfinite(gap) else self.model.estimate.price
