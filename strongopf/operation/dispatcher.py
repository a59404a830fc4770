"""Solve one network again and again as its loads move, starting from the last dispatch and the last proof."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike

from strongopf.case import Case, Source, load
from strongopf.case import columns as col
from strongopf.case.ramps import FULL_RANGE, period_minutes, ramp_limits_mw
from strongopf.certify import repair
from strongopf.certify.proof import Proof
from strongopf.errors import InputError
from strongopf.methods.descending import descend, prove_by_prices
from strongopf.methods.run import Run
from strongopf.methods.semidefinite import relax
from strongopf.methods.strong import finish, prove, strong
from strongopf.network import Multipliers, Network, build_network
from strongopf.network.dispatch import Dispatch
from strongopf.newton.low_rank import Factor
from strongopf.operation.changes import Changes, changed_case, changed_network, within_ramps
from strongopf.operation.warm_start import carry_factor, carry_multipliers, carry_proof, carry_start
from strongopf.options import OPTIMAL_GAP_PERCENT, Options
from strongopf.results.execution import execute
from strongopf.results.result import Result

if TYPE_CHECKING:
    from strongopf.case.outages import Contingencies
    from strongopf.operation.outages.securing import Experience
    from strongopf.operation.outages.verdicts import Request

if TYPE_CHECKING:
    from strongopf.case.periods import Periods
    from strongopf.operation.schedules.result import Schedule
    from strongopf.operation.schedules.window import Window

#: How far the gap may grow, in percentage points, before the certificate is renewed.
GAP_GROWTH = 0.02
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
class _Memory:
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


class Dispatcher:
    """Re-dispatches one case. Every call states its data in full: what it omits is as in `case`.

    Args:
        case: a `Case`, or anything that `load` takes.
        gap: the gap to reach in each step, in percent, as in `strongopf.solve`. With it, a certificate is
            kept for as long as it proves that gap, and `gap_growth` plays no part.
        gap_growth: renew the certificate when the gap has grown by more than this many percentage points.
        time_limit: seconds for each `solve` that gives no limit of its own.
        solver, flow_limit, objective, shed_price: as in `strongopf.solve`.
        ramp: how far a generator may move from `last_pg_mw`, in percent of its range in `case`. By default
            the case's own ramp rates hold.
        minutes: the length of a step, for the case's own ramp rates and its stores. By default it is the
            case's `time_elapsed`, or an hour.
        contingencies, redispatch, outage_rating, jobs, scheduler: as in `strongopf.solve`. Each step starts
            from the outages that were binding in the last.
    """

    def __init__(
        self,
        case: Source,
        *,
        gap: float | None = None,
        gap_growth: float = GAP_GROWTH,
        time_limit: float | None = None,
        solver: str = "ecos",
        flow_limit: str | None = None,
        objective: str = "cost",
        shed_price: float | None = None,
        ramp: float | None = None,
        minutes: float | None = None,
        contingencies: "Contingencies | None" = None,
        redispatch: float | None = None,
        outage_rating: str | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        if not (isinstance(gap_growth, int | float | Real) and gap_growth >= 0):
            raise InputError(f"gap_growth must be in percentage points, 0 or more, not {gap_growth!r}")
        self.case, self.gap_growth = load(case), gap_growth
        self._options = Options(
            solver=solver, gap=gap, time_limit=time_limit, jobs=1 if jobs is None else jobs
        )
        self.ramp, self.minutes = ramp, period_minutes(self.case, minutes)
        self._ramps_mw = ramp_limits_mw(self.case, ramp, self.minutes)
        if len(self.case.storage):
            self.case = self.case.replace(extras={**self.case.extras, "time_elapsed": self.minutes / 60})
        self._network = build_network(self.case, flow_limit, objective, shed_price)
        self._memory = _Memory()
        self._request: Request | None = None
        if contingencies is not None:
            from strongopf.operation.outages import verdicts

            self._request = verdicts.Request.of(
                self.case, contingencies, redispatch, outage_rating, scheduler
            )
        elif (redispatch, outage_rating, scheduler) != (None, None, None):
            raise InputError(
                "redispatch, outage_rating and scheduler are about outages: give contingencies too"
            )
        self._window: Window | None = None

    def solve(
        self,
        *,
        time_limit: float | None = None,
        last_pg_mw: ArrayLike | None = None,
        **changes: Unpack[Changes],
    ) -> Result:
        """A dispatch and a bound for the case with these `Changes`. `result.case` is that changed case.

        With `last_pg_mw`, the outputs before this step, the ramp limits narrow that case's PMIN and PMAX.
        A step that is late, fails or is infeasible says so in `stopped` and `status`, and raises nothing.
        """
        began, memory = time.monotonic(), self._memory
        options = self._options if time_limit is None else replace(self._options, time_limit=time_limit)
        case, notes = self._changed(changes, last_pg_mw)
        run = Run(changed_network(self._network, self.case, case), options, began)
        run.note(*notes)
        step = _Step(memory, self.gap_growth)
        if self._request is None:
            result = execute(case, run, "strong", step)
        else:
            from strongopf.operation.outages.verdicts import secure

            request = self._request.renewed(case)
            result, learnt = secure(
                case, run, step, request, earlier=memory.outages, gap_growth=self.gap_growth
            )
            step.memory = replace(memory, outages=learnt)
        self._memory = step.memory_after(run)
        return result

    def look_ahead(
        self,
        periods: "Periods",
        *,
        last_pg_mw: ArrayLike | None = None,
        energy_mwh: ArrayLike | None = None,
        keep_energy: bool = False,
        time_limit: float | None = None,
    ) -> "Schedule":
        """A schedule of the next periods, started from the last one moved forward. See `strongopf.schedule`.

        `last_pg_mw` and `energy_mwh` are the outputs and the stored energy before the first period.
        """
        from strongopf.network.chain import Chain, Terms
        from strongopf.operation.schedules.window import look_ahead

        if self._request is not None:
            raise InputError(
                "a schedule has no outages: use a Dispatcher without contingencies to look ahead"
            )
        began, network = time.monotonic(), self._network
        options = self._options if time_limit is None else replace(self._options, time_limit=time_limit)
        problem = network.flow_limit, network.objective, network.shed_price
        case = changed_case(self.case, {"energy_mwh": energy_mwh})
        chain = Chain(case, periods, Terms(self.minutes, self.ramp, last_pg_mw, keep_energy, *problem))
        result, self._window = look_ahead(chain, self._window, options, self.gap_growth, began)
        return result

    def bound(self, *, last_pg_mw: ArrayLike | None = None, **changes: Unpack[Changes]) -> float:
        """A proved lower bound on the cost with these `Changes`, from a kept certificate and no solver.

        It is inf if the data are proved infeasible. Before any `solve` it is true but weak. It leaves out
        the price of surviving outages.
        """
        memory = self._memory
        network = changed_network(self._network, self.case, self._changed(changes, last_pg_mw)[0])
        if _refutation(memory, network) and not any(each.carries_power for each in self.case.ignored):
            return math.inf
        for _, proof in memory.carried(network):
            return proof.bound(network)
        return repair.prove(network, memory.multipliers(network)).bound(network)

    def reset(self) -> None:
        """Forget every earlier step, so that the next is solved cold."""
        self._memory, self._window = _Memory(), None

    def _changed(self, changes: Changes, last_pg_mw: ArrayLike | None) -> tuple[Case, list[str]]:
        case = changed_case(self.case, changes)
        if last_pg_mw is None:
            return case, []
        if self._request is not None:
            case = case.replace(extras={**case.extras, FULL_RANGE: case.gen[:, [col.PMIN, col.PMAX]]})
        return within_ramps(case, last_pg_mw, self._ramps_mw)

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
        if refutation := _refutation(memory, network):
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

    def memory_after(self, run: Run) -> _Memory:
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


def _refutation(memory: _Memory, network: Network) -> Proof | None:
    """The last proof of infeasibility, if it holds for this network too."""
    proof = memory.refutation and carry_proof(*memory.refutation, network)
    return proof if proof and proof.shows_infeasible(network) else None
