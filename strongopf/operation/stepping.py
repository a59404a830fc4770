"""One step of a `Dispatcher`: what it remembers of earlier steps, and how much it must do again."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from strongopf.certify.proof import Proof
from strongopf.methods.descending import descend, prove_by_prices
from strongopf.methods.run import Run
from strongopf.methods.semidefinite import relax
from strongopf.methods.strong import finish, prove, strong
from strongopf.network import Multipliers, Network
from strongopf.network.dispatch import Dispatch
from strongopf.newton.low_rank import Factor
from strongopf.operation.warm_start import carry_factor, carry_multipliers, carry_proof, carry_start
from strongopf.options import OPTIMAL_GAP_PERCENT

if TYPE_CHECKING:
    from strongopf.operation.outages.securing import Experience

#: A warm start that needs as many iterations as a cold one has gone astray.
WARM_ITERATIONS = 40
#: A warm bound starts with a barrier of this share of what the old certificate has lost.
WARM_BARRIER = 1.0
#: Loads swing back and outages end, so an earlier certificate often spares a new one.
KEPT_CERTIFICATES = 4


@dataclass(frozen=True, eq=False)
class _Kept:
    proof: Proof
    network: Network
    gap: float  #: that the full solve behind it reached; −inf if there was none


@dataclass(frozen=True)
class Memory:
    """What earlier steps left, each thing with the network that it belongs to.

    A step reads one of these and leaves another, so a step that fails changes nothing, and threads
    that share a dispatcher need no lock.
    """

    dispatch: tuple[Dispatch, Network] | None = None
    certificates: tuple[_Kept, ...] = ()  #: first the one that served last
    refutation: tuple[Proof, Network] | None = None  #: the last proof of infeasibility
    factor: tuple[Factor, Dispatch, Network] | None = (
        None  #: where the last bound ended, and the dispatch then
    )
    least_gap: float = np.inf  #: that any full solve reached
    outages: "Experience | None" = None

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


class Step:
    """The recipe of one step: the old proof and a warm start, then only as much more as they leave to do."""

    def __init__(self, memory: Memory, gap_growth: float) -> None:
        self.memory, self.gap_growth = memory, gap_growth
        self.renewed = False  #: whether the method ran to its end on this step's data
        self.reused: tuple[_Kept, Proof] | None = None  #: the kept certificate that has proved most

    def __call__(self, run: Run) -> None:
        memory, network = self.memory, run.network
        if refutation := refutation_for(memory, network):
            run.offer_proof(refutation, np.inf)
            run.record("certificate")
        carried = memory.carried(network)
        self._reuse(run, islice(carried, 1))

        if memory.dispatch is None:
            strong(run)
            self.renewed = True
            return
        dispatch = descend(run, carry_start(*memory.dispatch, network), "warm start", WARM_ITERATIONS)
        if memory.certificates and not self.reused:  # this takes factorisations, so the dispatch came first
            with run.stage("certificate"):
                run.offer_multipliers(memory.multipliers(network))
        if dispatch is None:
            run.tick("warm start")
            run.note("the warm start did not converge, so this step was solved cold")
            prove(run, None)
            self.renewed = True
            return
        if self._gap_has_grown(run):
            self._reuse(run, carried)
        if self._gap_has_grown(run):
            usual = max(memory.least_gap + self.gap_growth, OPTIMAL_GAP_PERCENT)
            prove_by_prices(run, dispatch, usual if run.options.gap is None else None)
        if self._gap_has_grown(run):
            finish(run, dispatch, self._relax_warm(run, dispatch) or relax(run, dispatch))
            self.renewed = True

    def _relax_warm(self, run: Run, dispatch: Dispatch) -> bool:
        if self.memory.factor is None:
            return False
        lost = max(run.gap_percent - max(self._usual_gap, 0), OPTIMAL_GAP_PERCENT) / 100 * abs(dispatch.cost)
        start = carry_factor(*self.memory.factor, dispatch, run.network)
        return relax(run, dispatch, start, WARM_BARRIER * lost)

    def _reuse(self, run: Run, carried: Iterable[tuple[_Kept, Proof]]) -> None:
        with run.timing("certificate"):
            for kept, proof in carried:
                run.offer_proof(proof, proof.bound(run.network))
                if run.proof is proof:
                    self.reused = kept, proof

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
        if run.options.gap is not None:
            return not run.closed
        return not (
            gap <= OPTIMAL_GAP_PERCENT
            or (np.isfinite(memory.least_gap) and gap <= memory.least_gap + self.gap_growth)
            or (np.isfinite(gap) and abs(gap - self._usual_gap) <= self.gap_growth)
        )

    def memory_after(self, run: Run) -> Memory:
        memory, network = self.memory, run.network
        if run.dispatch and run.dispatch.converged:
            memory = replace(memory, dispatch=(run.dispatch, network))
            if run.factor:
                memory = replace(memory, factor=(run.factor, run.dispatch, network))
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


def refutation_for(memory: Memory, network: Network) -> Proof | None:
    """The last proof of infeasibility, if it holds for this network too."""
    proof = memory.refutation and carry_proof(*memory.refutation, network)
    return proof if proof and proof.shows_infeasible(network) else None
