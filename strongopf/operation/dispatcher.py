"""Solve one network again and again as its loads move, starting from the last dispatch and the last proof."""

import math
import time
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Unpack

from numpy.typing import ArrayLike

from strongopf.case import Case, Source, load
from strongopf.case import columns as col
from strongopf.case.ramps import FULL_RANGE, period_minutes, ramp_limits_mw
from strongopf.certify import repair
from strongopf.errors import InputError
from strongopf.methods.run import Run
from strongopf.network import build_network
from strongopf.operation.changes import Changes, changed_case, changed_network, within_ramps
from strongopf.operation.stepping import Memory, Step, refutation_for
from strongopf.options import Options
from strongopf.results.execution import execute
from strongopf.results.result import Result

if TYPE_CHECKING:
    from strongopf.case.outages import Contingencies
    from strongopf.case.periods import Periods
    from strongopf.operation.outages.verdicts import Request
    from strongopf.operation.schedules.result import Schedule
    from strongopf.operation.schedules.window import Window

#: How far the gap may grow, in percentage points, before the certificate is renewed.
GAP_GROWTH = 0.02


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
        self._memory = Memory()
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
        step = Step(memory, self.gap_growth)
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
        if refutation_for(memory, network) and not any(each.carries_power for each in self.case.ignored):
            return math.inf
        for _, proof in memory.carried(network):
            return proof.bound(network)
        return repair.prove(network, memory.multipliers(network)).bound(network)

    def reset(self) -> None:
        """Forget every earlier step, so that the next is solved cold."""
        self._memory, self._window = Memory(), None

    def _changed(self, changes: Changes, last_pg_mw: ArrayLike | None) -> tuple[Case, list[str]]:
        case = changed_case(self.case, changes)
        if last_pg_mw is None:
            return case, []
        if self._request is not None:
            case = case.replace(extras={**case.extras, FULL_RANGE: case.gen[:, [col.PMIN, col.PMAX]]})
        return within_ramps(case, last_pg_mw, self._ramps_mw)

    def __repr__(self) -> str:
        return f"<Dispatcher of {self.case.name}, {'warm' if self._memory.dispatch else 'cold'}>"
