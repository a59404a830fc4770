"""Solve one network again and again as its loads move, starting from the last dispatch and the last proof."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import Unpack

import numpy as np

from strongopf.carry import carry_multipliers, carry_proof, carry_start, same_branches
from strongopf.case import Source, load
from strongopf.certify.proof import Proof
from strongopf.certify.repair import prove
from strongopf.changes import Changes, changed_case, changed_network
from strongopf.errors import InputError
from strongopf.local import ipopt
from strongopf.local.dispatch import Dispatch
from strongopf.methods.run import Run
from strongopf.methods.steps import Guess
from strongopf.methods.strong import prove_by_prices, solve_strong, strong
from strongopf.network import Multipliers, Network, build_network
from strongopf.network.graph import Graph
from strongopf.options import OPTIMAL_GAP_PERCENT, Options
from strongopf.result import Result
from strongopf.solving import execute

#: How far the gap may grow, in percentage points, before a cone solve renews the certificate.
GAP_GROWTH = 0.02
#: A warm start that needs as many iterations as a cold one has gone astray.
WARM_START = ipopt.FAST | {"max_iter": 50}
#: Loads swing back and outages end, so an earlier certificate often spares a cone solve.
KEPT_CERTIFICATES = 4


@dataclass(frozen=True, eq=False)
class _Kept:
    proof: Proof
    network: Network
    gap: float  #: that the full solve behind it reached; −inf if there was none


@dataclass(frozen=True)
class _Memory:
    """What earlier steps left, each thing with the network that it belongs to.

    A step reads one of these and leaves another, so a step that fails changes nothing, and threads
    that share a dispatcher need no lock.
    """

    dispatch: tuple[Dispatch, Network] | None = None
    certificates: tuple[_Kept, ...] = ()  #: first the one that served last
    refutation: tuple[Proof, Network] | None = None  #: the last proof of infeasibility
    graph: tuple[Graph, Network] | None = None
    least_gap: float = np.inf  #: that any full solve reached

    def carried(self, network: Network) -> Iterator[tuple[_Kept, Proof]]:
        """Each certificate that holds for this network with no factorisation."""
        for kept in self.certificates:
            if proof := carry_proof(kept.proof, kept.network, network):
                yield kept, proof

    def multipliers(self, network: Network) -> Multipliers:
        """Those that served last, in this network's order and yet to be checked."""
        if not self.certificates:
            return {}
        return carry_multipliers(
            self.certificates[0].proof.multipliers, self.certificates[0].network, network
        )


class Dispatcher:
    """Re-dispatches one case. Every call states its data in full: what it omits is as in `case`.

    Args:
        case: a `Case`, or anything that `load` takes.
        gap_growth: renew the certificate when the gap has grown by more than this many percentage points.
        time_limit: seconds for each `solve` that gives no limit of its own.
        solver, flow_limit, objective: as in `strongopf.solve`.
    """

    def __init__(
        self,
        case: Source,
        *,
        gap_growth: float = GAP_GROWTH,
        time_limit: float | None = None,
        solver: str = "ecos",
        flow_limit: str = "apparent",
        objective: str = "cost",
    ) -> None:
        if not (isinstance(gap_growth, int | float | Real) and gap_growth >= 0):
            raise InputError(f"gap_growth must be in percentage points, 0 or more, not {gap_growth!r}")
        self.case, self.gap_growth = load(case), gap_growth
        self._options = Options(solver=solver, time_limit=time_limit, jobs=1)
        self._network = build_network(self.case, flow_limit, objective)
        self._memory = _Memory()

    def solve(self, *, time_limit: float | None = None, **changes: Unpack[Changes]) -> Result:
        """A dispatch and a bound for the case with these `Changes`. `result.case` is that changed case.

        A step that is late, fails or is infeasible says so in `stopped` and `status`, and raises nothing.
        """
        began, memory = time.monotonic(), self._memory
        options = self._options if time_limit is None else replace(self._options, time_limit=time_limit)
        case = changed_case(self.case, changes)
        run = Run(changed_network(self._network, self.case, case), options, began)
        step = _Step(memory, self.gap_growth)
        result = execute(case, run, "strong", step)
        self._memory = step.memory_after(run)
        return result

    def bound(self, **changes: Unpack[Changes]) -> float:
        """A proved lower bound on the cost with these `Changes`, from a kept certificate and no solver.

        It is inf if the data are proved infeasible. Before any `solve` it is true but weak.
        """
        memory = self._memory
        network = changed_network(self._network, self.case, changed_case(self.case, changes))
        if _refutation(memory, network):
            return math.inf
        for _, proof in memory.carried(network):
            return proof.bound(network)
        return prove(network, memory.multipliers(network)).bound(network)

    def reset(self) -> None:
        """Forget every earlier step, so that the next is solved cold."""
        self._memory = _Memory()

    def __repr__(self) -> str:
        return f"<Dispatcher of {self.case.name}, {'warm' if self._memory.dispatch else 'cold'}>"


class _Step:
    """The recipe of one step: the old proof and a warm start, then only as much more as they leave to do."""

    def __init__(self, memory: _Memory, gap_growth: float) -> None:
        self.memory, self.gap_growth = memory, gap_growth
        self.renewed = False  #: whether the method ran to its end on this step's data
        self.reused: tuple[_Kept, Proof] | None = None  #: the kept certificate that has proved most

    def __call__(self, run: Run) -> None:
        memory, network = self.memory, run.network
        if memory.graph and same_branches(memory.graph[1], network):
            run.graph = memory.graph[0]
        if refutation := _refutation(memory, network):
            run.offer_proof(refutation, np.inf)
            run.record("certificate")
        carried = memory.carried(network)
        self._reuse(run, islice(carried, 1))

        dispatch = self._start_warm(run)
        if memory.certificates and not self.reused:  # this takes factorisations, so the dispatch came first
            with run.stage("certificate"):
                run.offer_multipliers(memory.multipliers(network))
        if dispatch is None:
            strong(run)
            self.renewed = True
            return
        if self._gap_has_grown(run):
            self._reuse(run, carried)
        if self._gap_has_grown(run):
            enough = max(memory.least_gap + self.gap_growth, OPTIMAL_GAP_PERCENT)
            prove_by_prices(run, dispatch, enough)
        if self._gap_has_grown(run):
            solve_strong(run, Guess.of(network, dispatch))
            self.renewed = True

    def _reuse(self, run: Run, carried: Iterable[tuple[_Kept, Proof]]) -> None:
        with run.timing("certificate"):
            for kept, proof in carried:
                run.offer_proof(proof, proof.bound(run.network))
                if run.proof is proof:
                    self.reused = kept, proof

    def _start_warm(self, run: Run) -> Dispatch | None:
        if self.memory.dispatch is None:
            return None
        with run.stage("warm start"):
            start = carry_start(*self.memory.dispatch, run.network)
            search = ipopt.Search(WARM_START, run.deadline, graph=run.graph)
            found = search.run(run.network, start, start.watched)
            run.count("newton", search.newton_iterations)
            run.count("ipopt", search.iterations)
            run.offer_dispatch(found)
        converged = found is not None and found.converged
        if not converged and search.out_of_time:
            run.deadline = -np.inf  # there was no time for one more iteration, let alone a cold solve
        run.record("warm start")
        if not converged:
            run.note("the warm start did not converge, so this step was solved cold")
        return found if converged else None

    @property
    def _usual_gap(self) -> float:
        """That of the full solve behind the certificate in use."""
        if self.reused:
            return self.reused[0].gap
        return self.memory.certificates[0].gap if self.memory.certificates else -np.inf

    def _gap_has_grown(self, run: Run) -> bool:
        """Past the least gap of any full solve, unless the one behind this certificate did no better.

        That one alone would not do as the mark: a hard step would excuse a wide gap on easy ones.
        """
        gap, memory = run.gap_percent, self.memory
        return not (
            gap <= OPTIMAL_GAP_PERCENT
            or (np.isfinite(memory.least_gap) and gap <= memory.least_gap + self.gap_growth)
            or (np.isfinite(gap) and abs(gap - self._usual_gap) <= self.gap_growth)
        )

    def memory_after(self, run: Run) -> _Memory:
        memory, network = self.memory, run.network
        if "graph" in vars(run):
            memory = replace(memory, graph=(run.graph, network))
        if run.dispatch and run.dispatch.converged:
            memory = replace(memory, dispatch=(run.dispatch, network))
        if run.proof and run.certified_bound == np.inf:
            return replace(memory, refutation=(run.proof, network))
        # Without a dispatch the multipliers may be those of a nearly infeasible case, and of no use later.
        if not (run.proof and np.isfinite(run.certified_bound)) or (memory.certificates and not run.dispatch):
            return memory
        gap, others = self._usual_gap, memory.certificates
        if self.renewed and run.dispatch:
            gap = run.gap_percent
            memory = replace(memory, least_gap=min(memory.least_gap, gap))
        first = _Kept(run.proof, network, gap)
        if self.reused and run.proof is self.reused[1]:
            first = replace(self.reused[0], gap=gap)
            others = tuple(kept for kept in others if kept is not self.reused[0])
        return replace(memory, certificates=(first, *others)[:KEPT_CERTIFICATES])


def _refutation(memory: _Memory, network: Network) -> Proof | None:
    """The last proof of infeasibility, if it holds for this network too."""
    proof = memory.refutation and carry_proof(*memory.refutation, network)
    return proof if proof and proof.shows_infeasible(network) else None
