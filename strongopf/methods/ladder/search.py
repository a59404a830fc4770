"""Spatial branch and bound, best bound first, in which a region is split only once tightening stalls.

Together the open regions hold every feasible point that costs no more than the cut-off. So no dispatch
costs less than the least of their bounds and the cut-off. Each step is checked as `verify` will check it.
"""

import heapq
import logging
import time
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from strongopf._kernels.interior import MOST_RANK
from strongopf._support.arrays import Floats
from strongopf._support.workers import Workers
from strongopf.certify.region import Region
from strongopf.certify.replay import halves
from strongopf.certify.steps import DEEPEST, Split, Steps
from strongopf.methods.ladder.agenda import Agenda, Planner
from strongopf.methods.ladder.blame import branch_blame, end_blame
from strongopf.methods.ladder.pace import Pace
from strongopf.methods.ladder.record import Record, emptiness, proved
from strongopf.methods.ladder.relaxed import Goal, Relaxed, Tools
from strongopf.methods.ladder.starts import try_start
from strongopf.methods.ladder.tightening import PADDING, Task, tighten
from strongopf.methods.run import Finished, Run
from strongopf.newton.low_rank import LATER_CURRENTS, Factor

log = logging.getLogger(__name__)

#: A region is split when tightening as many ends as it has closed less than this share of its gap.
STALLED = 0.1
#: With no time limit, the search ends when this many rounds have closed less than this share of the gap.
PATIENCE, PROGRESS = 40, 0.02
#: What the open regions may take up. Beyond it they are tightened, but no longer split.
MOST_BYTES = 256e6
#: The search ends before its certificate passes this size, or the steps that it holds pass the second.
LARGEST_FILE, LARGEST_RECORD = 49.5e6, 500e6
#: The most that a plain multiplier takes in a file.
PLAIN_BYTES = 32
#: The cut-off is this share of the target gap under the dispatch, so that reaching it meets the target.
INSIDE_TARGET = 0.999
#: A bound is sought to this share of the gap that is left, in at most so many steps.
ACCURACY, ITERATIONS = 0.02, 80
#: The gap that is left counts as at least this share of the target, and this share of the cost.
OF_TARGET, OF_COST = 0.05, 1e-6
#: Two columns are seldom enough once envelopes bind. One more is added if a proof falls this many
#: tolerances short of the solver's value.
LEAST_RANK, SHORT = 3, 5

OUT_OF_TIME = "the gap asked for was out of reach within the time limit, so the search aimed at a wider one"
OUT_OF_SPACE = "the search ended short of the gap asked for, as its certificate would grow too large"


@dataclass(order=True)
class Part:
    """An open region, and what its tightening has shown so far."""

    bound: float
    ends: Floats = field(compare=False)
    start: Factor = field(compare=False)
    agenda: Agenda = field(compare=False)
    record: Record = field(compare=False, default_factory=Record)
    depth: int = field(compare=False, default=0)
    #: The bound when the present trial of tightening began, and the ends that were tried since.
    trial: tuple[float, int] = field(compare=False, default=(-np.inf, 0))


class BranchAndBound:
    def __init__(self, run: Run, start: Factor) -> None:
        self.run, self.tools, self.record = run, Tools(run.network), Record()
        self.workers = run.resources.enter_context(
            Workers(run.options.jobs, Tools(run.network), run.deadline)
        )
        self.planner = Planner(run.graph, run.network, self.workers.jobs)
        while start.v.shape[1] < LEAST_RANK:
            start = _widened(run, start)
        typical = run.network.controls.typical_price
        self.price = max(float(np.abs(start.multipliers.get("p", typical)).mean()), typical / 10)
        ends = self.tools.checker.root.ends
        self.open = [Part(run.certified_bound, ends, start, Agenda.of(ends.shape[1]), self.record)]
        self.most_open = MOST_BYTES // (20 * ends.nbytes + 5000)
        self.first_width: Floats | None = None  #: of each quantity, at the first split
        plain = sum(map(np.count_nonzero, run.proof.multipliers.values())) if run.proof else 0
        self.space = max(LARGEST_FILE - PLAIN_BYTES * int(plain), 1)  #: for the steps, in bytes
        self.rounds = self.size = 0
        self.pace, self.reach, self.began = Pace(), np.inf, time.monotonic()

    @property
    def cutoff(self) -> float:
        """Points that cost more are of no interest."""
        return min(self.target, self.reach)

    @property
    def target(self) -> float:
        """A bound with which the gap is as asked."""
        if self.run.dispatch is None:
            return np.inf
        cost = self.run.dispatch.cost
        return float(cost - INSIDE_TARGET * self.run.options.target_percent / 100 * abs(cost))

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
            self._keep_pace(own)

    def _keep_pace(self, bound: float) -> None:
        """Lower the cut-off if the time, or the space in the certificate, will not last."""
        run = self.run
        of_time = (time.monotonic() - self.began) / (run.deadline - self.began)
        of_space = self.size / self.space
        reach = self.pace.reach(max(of_time, of_space), bound, self.target)
        if bound < reach < self.cutoff:
            self.reach, run.cut_short = reach, run.cut_short or of_time >= of_space
            run.note(OUT_OF_TIME if of_time >= of_space else OUT_OF_SPACE)

    def step(self) -> None:
        """Bound the best region anew, then tighten or split it."""
        run, stage = self.run, "tighten" if self.first_width is None else "branch"
        with run.stage(stage), np.errstate(all="ignore"):
            self.rounds += 1
            for part in self._refine(heapq.heappop(self.open)):
                if part.bound < self.cutoff:
                    heapq.heappush(self.open, part)
            self._offer(np.inf)
        run.record(stage)

    def _offer(self, own: float) -> None:
        """`own` is the bound of the region that is not among the open ones."""
        run, cutoff, record = self.run, self.cutoff, self.record
        bound = min(own, cutoff, *(part.bound for part in self.open[:1]))
        better = bound > max(run.certified_bound, run.stepped_bound)
        too_large = better and self.size > self.space and record.pruned(bound).size > self.space
        if too_large or self.size > LARGEST_RECORD:
            run.note(OUT_OF_SPACE)
            raise Finished
        if better:
            run.offer_steps(lambda: Steps(cutoff, tuple(record.pruned(bound).steps)), bound)

    def _refine(self, part: Part) -> list[Part]:
        run, region, began = self.run, self.tools.checker.root.within(part.ends), time.monotonic()
        if region.empty:
            part.record.add_bound(np.inf, emptiness(self.tools.checker, region))
            return []
        relaxed = self._bound(part, region)
        self._offer(part.bound)
        if part.bound >= self.cutoff or run.closed:
            return [part]
        # New ranges are of use only if there is time left for one more bound.
        deadline = run.deadline - 3 * (time.monotonic() - began)
        if time.monotonic() >= deadline:
            run.deadline = -np.inf
            return [part]
        # A start costs about as much as a few solves, and seldom pays, so they thin out.
        if self.rounds > 1 and self.rounds.bit_count() == 1:
            try_start(run, part.start.point(run.network))
            if part.bound >= self.cutoff:
                return [part]

        values, gap = relaxed.values(), self._gap(part.bound)
        share = branch_blame(region, part.start.multipliers, relaxed.quantities(), gap)
        blame = end_blame(region, run.graph, share, values)
        bound, count = part.trial
        if count >= np.count_nonzero(blame) or not np.isfinite(bound):
            part.trial = part.bound, 0
            stalled = part.bound - bound < STALLED * self._gap(bound)
            if stalled and len(self.open) + 2 <= self.most_open and part.depth < DEEPEST:
                return self._split(part, region, blame, values)
        task = Task(part.ends, part.start, self.price, self.cutoff - gap, self.cutoff, deadline)
        self._narrow(part, region, self.planner.tasks(task, part.agenda, region, blame, values))
        return [part]

    def _bound(self, part: Part, region: Region) -> Relaxed:
        """Raise the part's bound, and return its relaxation at the best point known."""
        run, gap = self.run, self._gap(part.bound)
        relaxed = Relaxed(self.tools, region, part.start, self.price, True, run.deadline)
        goal = Goal(gap, ACCURACY * gap, self.cutoff, ITERATIONS)
        solved = relaxed.solve(goal, refute=run.dispatch is None)
        run.count("semidefinite", solved.iterations)
        log.debug("depth %d: value %.8g, proved %.8g", part.depth, solved.value, solved.least)
        before = part.bound
        if solved.least > before:
            part.bound, step = solved.least, proved(self.tools.checker, solved.proof)
            part.record.add_bound(solved.least, step)
            self.size += step.size
        if solved.least > before - gap or before == -np.inf < solved.least:
            part.start = relaxed.factor()
        else:
            relaxed = Relaxed(self.tools, region, part.start, self.price, True, run.deadline)
        if not solved.value - solved.least < SHORT * goal.tolerance and part.start.v.shape[1] < MOST_RANK:
            part.start = _widened(run, part.start)
        return relaxed

    def _narrow(self, part: Part, region: Region, tasks: list[Task]) -> None:
        place, ends = self.tools.checker.place, part.ends.copy()
        results = self.workers.map(tighten, tasks)
        for result in results:
            self.run.count("semidefinite", result.iterations)
            self.size += sum(each.size for each in result.batch.ranges)
            for each in result.batch.group().ranges:
                ends[int(each.weight < 0), place[each.quantity]] = each.end
        part.record.rounds.append([result.batch for result in results])
        part.ends = ends
        part.agenda.learn(region, ends, results)
        part.trial = part.trial[0], part.trial[1] + sum(len(result.ends) for result in results)

    def _split(self, part: Part, region: Region, blame: Floats, values: Floats) -> list[Part]:
        """Cut the most blamed quantity between its middle and its relaxed value.

        Blame counts for less as a range narrows, or one quantity would be cut again and again.
        """
        low, high = np.hstack(region.box[:3])
        if self.first_width is None:
            self.first_width = np.maximum(high - low, PADDING)
        width = np.where(high - low > 10 * PADDING, high - low, 0)
        which = int(np.argmax(blame.sum(axis=0) * width / self.first_width))
        at = (2 * np.clip(values[which], low[which], high[which]) + low[which] + high[which]) / 4
        split = Split(self.tools.checker.quantities[which], float(at))
        below, above = (
            replace(part, ends=half.ends, agenda=part.agenda.renewed(), record=Record(), depth=part.depth + 1)
            for half in halves(self.tools.checker, region, split)
        )
        part.record.halves = split, below.record, above.record
        return [below, above]

    def _gap(self, bound: float) -> float:
        """What is left to close; with no dispatch, the size of the bound stands in."""
        if not np.isfinite(bound):
            return self.price
        if self.run.dispatch is None:
            return max(abs(bound), self.price)
        cost = self.run.dispatch.cost
        least = max(OF_TARGET * (cost - self.cutoff), OF_COST * max(abs(cost), 1e-3 * self.price))
        return max(self.cutoff - bound, least)


def _widened(run: Run, start: Factor) -> Factor:
    currents = np.sqrt(start.point(run.network).quantities(run.network)[:, 4])
    return start.widened(run.network, LATER_CURRENTS * currents)
