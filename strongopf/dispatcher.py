"""Solve one network again and again as its loads move, starting from the last dispatch and the last proof."""

import math
import time
from dataclasses import dataclass, replace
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
from strongopf.methods.strong import strong, strong_relaxation
from strongopf.network import Network, build_network
from strongopf.network.graph import Graph
from strongopf.options import OPTIMAL_GAP_PERCENT, Options
from strongopf.result import Result
from strongopf.solving import execute

#: How far the gap may grow, in percentage points, before a cone solve renews the certificate.
GAP_GROWTH = 0.02
#: A warm start that needs as many iterations as a cold one has gone astray.
WARM_START = ipopt.FAST | {"max_iter": 50}


@dataclass(frozen=True)
class _Memory:
    """What earlier steps left, each thing with the network that it belongs to.

    A step reads one of these and leaves another, so a step that fails changes nothing, and threads
    that share a dispatcher need no lock.
    """

    dispatch: tuple[Dispatch, Network] | None = None
    proof: tuple[Proof, Network] | None = None
    refutation: tuple[Proof, Network] | None = None  #: the last proof of infeasibility
    graph: tuple[Graph, Network] | None = None
    #: The gap that the latest certificate gave when it was new, and the least that any gave.
    last_gap: float = -np.inf
    least_gap: float = np.inf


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
        """A proved lower bound on the cost with these `Changes`, from the kept certificate and no solver.

        It is inf if the data are proved infeasible. Before any `solve` it is true but weak.
        """
        memory = self._memory
        network = changed_network(self._network, self.case, changed_case(self.case, changes))
        if _refutation(memory, network):
            return math.inf
        if memory.proof is None:
            return prove(network, {}).bound(network)
        proof = carry_proof(*memory.proof, network) or _proved_again(*memory.proof, network)
        return proof.bound(network)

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

    def __call__(self, run: Run) -> None:
        memory, network = self.memory, run.network
        if memory.graph and same_branches(memory.graph[1], network):
            run.graph = memory.graph[0]
        with run.timing("certificate"):
            carried = memory.proof and carry_proof(*memory.proof, network)
            if refutation := _refutation(memory, network):
                _offer(run, refutation, np.inf)
            elif carried:
                _offer(run, carried, carried.bound(network))
        if refutation:
            run.record("certificate")

        dispatch = self._start_warm(run)
        if memory.proof and not carried:  # this takes factorisations, so the dispatch comes first
            with run.stage("certificate"):
                run.offer_multipliers(
                    carry_multipliers(memory.proof[0].multipliers, memory.proof[1], network)
                )
        if dispatch is None:
            strong(run)
            self.renewed = True
            return
        if self._gap_has_grown(run):
            with run.stage("prices"):
                run.offer_multipliers(dispatch.multipliers(network))
            run.record("prices")
        if self._gap_has_grown(run):
            relaxation = strong_relaxation(run, Guess.of(network, dispatch))
            run.solve(relaxation, "strong", cuts=len(run.graph.triangles))
            self.renewed = True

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

    def _gap_has_grown(self, run: Run) -> bool:
        """Past the least gap that a new certificate gave, unless the latest one did no better.

        The latest alone would not do as the mark: one hard step would excuse a wide gap on easy ones.
        """
        gap, memory = run.gap_percent, self.memory
        return not (
            gap <= OPTIMAL_GAP_PERCENT
            or (np.isfinite(memory.least_gap) and gap <= memory.least_gap + self.gap_growth)
            or (np.isfinite(gap) and abs(gap - memory.last_gap) <= self.gap_growth)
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
        if run.proof and np.isfinite(run.certified_bound) and (run.dispatch or memory.proof is None):
            memory = replace(memory, proof=(run.proof, network))
        if self.renewed and np.isfinite(gap := run.gap_percent):
            memory = replace(memory, last_gap=gap, least_gap=min(memory.least_gap, gap))
        return memory


def _refutation(memory: _Memory, network: Network) -> Proof | None:
    """The last proof of infeasibility, if it holds for this network too."""
    proof = memory.refutation and carry_proof(*memory.refutation, network)
    return proof if proof and proof.shows_infeasible(network) else None


def _proved_again(proof: Proof, old: Network, new: Network) -> Proof:
    return prove(new, carry_multipliers(proof.multipliers, old, new))


def _offer(run: Run, proof: Proof, bound: float) -> None:
    if bound > run.certified_bound:
        run.proof, run.certified_bound = proof, bound
        run.offer_bound(bound)
