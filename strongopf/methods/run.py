"""One solve in progress: the best dispatch and the best proved bound so far, and the clock."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from strongopf.certify.proof import Proof
from strongopf.certify.repair import Repair
from strongopf.network import Multipliers, Network
from strongopf.network.dispatch import Dispatch, Iterate
from strongopf.network.equations import FEASIBILITY_TOLERANCE
from strongopf.newton.layout import Layout
from strongopf.newton.low_rank import Factor
from strongopf.options import Options, Round, gap_percent

# A default solve needs none of these, and they take long to import.
if TYPE_CHECKING:
    from strongopf import conic
    from strongopf.certify.steps import Steps
    from strongopf.network.graph import Graph
    from strongopf.relax.relaxation import Relaxation

log = logging.getLogger(__name__)

#: Past this `Graph.fill`, on a network of some size, Clarabel's supernodal factorisation beats ECOS's.
DENSE_FILL, DENSE_FROM_BUSES = 80, 1000


class Finished(Exception):
    """Ends a recipe early: the case is infeasible, the time is up, or the callback said stop."""


class Run:
    """Recipes only ever offer things to it, and it keeps what is checked and better.

    So a recipe can be stopped anywhere, and the run still holds a true answer.
    """

    def __init__(self, network: Network, options: Options, began: float | None = None) -> None:
        self.network, self.options = network, options
        self.began = time.monotonic() if began is None else began
        self.deadline = self.began + (options.time_limit or np.inf)
        self.dispatch: Dispatch | None = None
        self.lower_bound = -np.inf  #: the best proved in any way; inf once the case is proved infeasible
        self.proof: Proof | None = None  #: the best that can be exported
        self.certified_bound = -np.inf  #: what `proof` proves
        #: Gives the best steps for a format 2 certificate, and `stepped_bound` is what they prove.
        self.steps: Callable[[], Steps] | None = None
        self.stepped_bound = -np.inf
        self.factor: Factor | None = None  #: where the steps on the semidefinite relaxation ended
        self.astray: Iterate | None = None  #: where the last failed try at a dispatch ended
        self.rounds: list[Round] = []
        self.seconds: dict[str, float] = {}
        self.iterations: dict[str, int] = {}
        self.notes: list[str] = []
        self.stopped: str | None = None  #: `time limit`, `callback` or `interrupt`
        #: A step gave up early because its next iteration would have passed the deadline. The recipe may go
        #: on with cheaper steps, and the result says `time limit` all the same.
        self.cut_short = False
        #: False for a user's recipe, whose rows may be wrong: only a certificate then proves infeasibility.
        self.trusted = True
        self.resources = ExitStack()  #: closed when the solve ends
        self._stages: list[str] = []
        self._since = self.began

    @cached_property
    def graph(self) -> Graph:
        from strongopf.network.graph import Graph

        return Graph.of(self.network)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.network)

    @cached_property
    def repair(self) -> Repair:
        return Repair(self.network)

    @cached_property
    def settings(self) -> conic.Settings:
        from strongopf import conic

        solver = self.options.solver
        if solver == "ecos" and self.graph.n > DENSE_FROM_BUSES and self.graph.fill > DENSE_FILL:
            self.note("clarabel took the place of ecos, as this network's factorisations are dense")
            solver = "clarabel"
        return conic.Settings(solver, deadline=self.deadline)

    @cached_property
    def zero_tolerance(self) -> float:
        """The cost, at the lowest price above zero, of the power that a checked dispatch may be off by."""
        controls = self.network.controls
        prices = np.abs(controls.linear) + 2 * np.abs(controls.quadratic * controls.midpoint)
        return FEASIBILITY_TOLERANCE * float(prices[prices > 0].min() if prices.any() else 1)

    @property
    def gap_percent(self) -> float:
        """inf until there is both a dispatch and a bound."""
        gap = gap_percent(
            self.dispatch.cost if self.dispatch else None, self.lower_bound, self.zero_tolerance
        )
        return np.inf if gap is None else gap

    @property
    def closed(self) -> bool:
        """Whether the gap is within the one asked for."""
        return self.gap_percent <= self.options.target_percent

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Announce a stage and charge it the time inside, less that of stages within it."""
        self.tick(name)
        with self.timing(name):
            yield

    def tick(self, stage: str) -> None:
        """Tell the callback that a stage is under way. Raises `Finished` if the solve should not go on."""
        self._tell(self._round(stage, 0, finished=False))

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        """Like `stage`, but unannounced, and it never ends the run."""
        self._charge()
        self._stages.append(name)
        try:
            yield
        finally:
            self._charge()
            self._stages.pop()

    @contextmanager
    def hosting(self, other: Run, stage: str) -> Iterator[None]:
        """Another run works inside this one, which takes over its counts and notes. Its end is its own."""
        try:
            with suppress(Finished), other.resources, other.timing(stage):
                yield
        finally:
            for solver, iterations in other.iterations.items():
                self.count(solver, iterations)
            self.note(*other.notes)

    def record(self, stage: str, cuts: int = 0) -> None:
        """Add a round to the history. Raises `Finished` if the solve should not go on."""
        self.rounds.append(self._round(stage, cuts))
        log.info("%s", self.rounds[-1])
        if self.lower_bound == np.inf:
            raise Finished
        self._tell(self.rounds[-1])

    def finish(self) -> None:
        """After the recipe: say so if the clock kept it from doing all that it would have done."""
        late = time.monotonic() >= self.deadline and not self.closed
        if self.lower_bound < np.inf and (self.cut_short or late):
            self.stopped = self.stopped or "time limit"

    def count(self, solver: str, iterations: int) -> None:
        self.iterations[solver] = self.iterations.get(solver, 0) + iterations

    def note(self, *notes: str) -> None:
        self.notes += [note for note in dict.fromkeys(notes) if note not in self.notes]

    def solve(
        self,
        relaxation: Relaxation,
        stage: str,
        cuts: int = 0,
        settings: conic.Settings | None = None,
        prove: Callable[[conic.Solution], None] | None = None,
    ) -> conic.Solution:
        """Solve a relaxation, with the lazy rows that it breaks; prove its bound; record a round."""
        from strongopf import conic

        with self.stage(stage):
            while True:
                solution = conic.solve(relaxation.program, settings or self.settings)
                self.offer_solution(relaxation, solution, prove)
                log.debug("%s: bound %s", stage, self.lower_bound)
                if solution.status != "solved" or time.monotonic() >= self.deadline:
                    break
                if not relaxation.tighten_lazily(solution.x):
                    break
        self.record(stage, cuts)
        return solution

    def offer_solution(
        self,
        relaxation: Relaxation,
        solution: conic.Solution,
        prove: Callable[[conic.Solution], None] | None = None,
    ) -> None:
        """Prove what a cone solver's multipliers allow. The relaxation must hold at every feasible point.

        `prove`, if given, does that in place of the usual ways.
        """
        from strongopf import conic

        self.count(solution.solver, solution.iterations)
        self.note(*solution.notes)
        if solution.status in ("stopped", "failed"):
            self._blame_clock()
        if solution.status == "failed":
            self.note("no solver could solve a cone program, so the bound is weaker than the method's own")
            return
        with self.timing("certificate"):
            if prove is not None:
                prove(solution)
                return
            if relaxation.exportable:
                self.offer_multipliers(relaxation.multipliers(solution), ray=solution.status == "infeasible")
            if solution.status == "infeasible":
                if conic.proves_infeasible(relaxation.program, solution.duals):
                    self.offer_bound(np.inf)
            elif not relaxation.exportable:
                self.offer_bound(
                    conic.proved_bound(relaxation.program, solution.duals) * relaxation.estimate.price
                )

    def offer_multipliers(
        self, multipliers: Multipliers, ray: bool = False, useless: float = -np.inf, enough: float = np.inf
    ) -> None:
        """Keep them if they prove more than the certificate so far. A `ray` is to show infeasibility.

        Their repair is given up if it cannot pass `useless`, and ends once it has reached `enough`.
        """
        with self.timing("certificate"):
            if ray:
                proof = self.repair.prove(multipliers, with_costs=False, useless=0, enough=0)
                if proof and proof.shows_infeasible(self.network) and not self.dispatch:
                    self.offer_proof(proof, np.inf)
            elif proof := self.repair.prove(multipliers, True, max(useless, self.certified_bound), enough):
                self.offer_proof(proof, proof.bound(self.network))

    def offer_proof(self, proof: Proof, bound: float) -> None:
        """`bound` must be what `proof` proves for this network."""
        if bound > self.certified_bound:
            self.proof, self.certified_bound = proof, bound
            self._raise_bound(bound)

    def offer_steps(self, steps: Callable[[], Steps], bound: float) -> None:
        """`bound` must be what the steps prove. They are asked for only once the solve has ended."""
        if bound > self.stepped_bound:
            self.steps, self.stepped_bound = steps, bound
            self._raise_bound(bound)

    def offer_bound(self, bound: float) -> None:
        """`bound` must be proved, by steps that a certificate cannot carry."""
        if bound < np.inf or self.trusted:
            self._raise_bound(bound)
        elif self.certified_bound < np.inf:
            self.note(
                "the relaxation has no solution with your cuts, but no certificate shows that the case is"
                " infeasible: a cut may be wrong"
            )

    def _raise_bound(self, bound: float) -> None:
        """A dispatch is feasible only to a tolerance, and may cost slightly less than a proved bound."""
        self.lower_bound = max(self.lower_bound, min(bound, self.dispatch.cost if self.dispatch else np.inf))

    def offer_dispatch(self, dispatch: Dispatch | None) -> None:
        if dispatch is None or not dispatch.converged:
            self._blame_clock()
        if dispatch is not None and (self.dispatch is None or dispatch.cost < self.dispatch.cost):
            self.dispatch, self.lower_bound = dispatch, min(self.lower_bound, dispatch.cost)
            if abs(dispatch.cost) <= self.zero_tolerance:
                # Free power, or a network with no losses: one price at every bus proves that exactly.
                price = self.network.base_mva if self.network.objective == "losses" else 0.0
                self.offer_multipliers({"p": np.full(len(self.network.buses), price)})

    def _blame_clock(self) -> None:
        """A solver has ended unfinished. It was the clock if less time is left than this step took."""
        now = time.monotonic()
        self.cut_short |= self.deadline - now <= now - self._since

    def _charge(self) -> None:
        now, name = time.monotonic(), self._stages[-1] if self._stages else "setup"
        self.seconds[name], self._since = self.seconds.get(name, 0) + now - self._since, now

    def _round(self, stage: str, cuts: int, finished: bool = True) -> Round:
        lower = float(self.lower_bound) if np.isfinite(self.lower_bound) else None
        upper = self.dispatch.cost if self.dispatch else None
        seconds = time.monotonic() - self.began
        return Round(stage, lower, upper, int(cuts), seconds, finished, self.zero_tolerance)

    def _tell(self, news: Round) -> None:
        if self.options.callback is not None and self.options.callback(news) is True:
            self.stopped = "callback"
        elif time.monotonic() >= self.deadline:
            self.stopped = "time limit"
        if self.stopped:
            raise Finished
