"""From a case and its periods to a schedule."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from strongopf.case import Source, load, wording
from strongopf.case.periods import Periods
from strongopf.certify.linked_certificate import LinkedCertificate
from strongopf.certify.schedule import ScheduleCertificate
from strongopf.methods.run import Finished
from strongopf.network.chain import Chain, Terms
from strongopf.operation.linked import LinkedPoint, LinkedRun, bound_copies, bound_together, seek
from strongopf.operation.schedules.conflict import explain_schedule
from strongopf.operation.schedules.contents import ScheduleConflict
from strongopf.operation.schedules.result import Schedule
from strongopf.operation.schedules.tables import binding_ramps, tabulate_periods
from strongopf.options import Options, Round
from strongopf.results.execution import Interrupted

#: Past this gap, in percent, the links' multipliers are improved, if the periods have this few buses in all.
WIDE_GAP, FEW_BUSES = 0.05, 20_000


def schedule(
    case: Source,
    periods: Periods,
    *,
    minutes: float | None = None,
    ramp: float | None = None,
    last_pg_mw: ArrayLike | None = None,
    keep_energy: bool = False,
    shed_price: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    flow_limit: str | None = None,
    objective: str = "cost",
    callback: Callable[[Round], object] | None = None,
    explain: bool = True,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Schedule:
    """Dispatch every period under ramp limits and with stored energy, and prove a bound on the total cost.

    Args:
        case: a `Case`, or anything that `load` takes.
        periods: a CSV file of scenarios; a DataFrame or a dict with the same columns; a list of load
            factors; or arrays with a row for each period, as in `{"pd_mw": loads}`.
        minutes: the length of a period. By default it is the case's `time_elapsed`, or an hour.
        ramp: how far a generator may move from one period to the next, in percent of PMAX − PMIN. By
            default the case's own ramp rates hold.
        last_pg_mw: each generator's output before the first period. Without it, or for NaN, that is free.
        keep_energy: True to make each store end no emptier than it began.
        shed_price, time_limit, flow_limit, objective, callback, explain: as in `strongopf.solve`.
        jobs: threads for the dispatch, and worker processes for the periods' bounds.
        decimal, encoding: of the CSV file, where it leaves them in doubt.
    """
    began, options = time.monotonic(), Options(time_limit=time_limit, jobs=jobs, callback=callback)
    terms = Terms(
        minutes, ramp, last_pg_mw, keep_energy, flow_limit, objective, shed_price, decimal, encoding
    )
    chain = Chain(load(case), periods, terms)
    return execute(chain, start_run(chain, options, began), cold, explain)


def start_run(chain: Chain, options: Options, began: float) -> LinkedRun:
    """The run's own figures are per hour. Its callback gets those of the whole schedule."""
    if (callback := options.callback) is not None:
        options = replace(options, callback=lambda news: callback(_for_all_hours(chain, news)))
    return LinkedRun(chain.linked, options, began)


def cold(run: LinkedRun) -> None:
    if (point := seek(run)) is not None:
        bound_copies(run, point)
        improve(run, point)


def improve(run: LinkedRun, point: LinkedPoint) -> None:
    if WIDE_GAP < run.gap_percent < np.inf and point.prices.any() and len(run.network.buses) <= FEW_BUSES:
        bound_together(run, point)


def execute(chain: Chain, run: LinkedRun, recipe: Callable[[LinkedRun], None], explain: bool) -> Schedule:
    conflict = None
    try:
        with suppress(Finished), run.resources:
            recipe(run)
        run.finish()
        unsettled = run.stopped and run.lower_bound < np.inf
        if explain and not (run.dispatch or unsettled or wording.doubt(chain.case.ignored)):
            with run.timing("conflict"):
                conflict = explain_schedule(chain, run)
    except KeyboardInterrupt:
        run.stopped = "interrupt"
        raise Interrupted(cast(Any, _schedule(chain, run, None))) from None
    return _schedule(chain, run, conflict)


def _schedule(chain: Chain, run: LinkedRun, conflict: ScheduleConflict | None) -> Schedule:
    case, dispatch, network = chain.case, run.dispatch, chain.copies[0]
    if run.linked_proof is None:
        run.offer_parts(
            {}, np.zeros(len(chain.linked.links))
        )  # every unit at its cheapest: weak, but a proof
    notes = [*case.warnings, *run.notes, *_advice(chain)]
    status = ("optimal" if run.closed else "feasible") if dispatch else "unknown"
    if run.lower_bound == np.inf:
        doubt = wording.doubt(case.ignored)
        status, notes = ("unknown", [*notes, doubt]) if doubt else ("infeasible", notes)
    elif run.failed is not None and not run.stopped:
        notes.append(f"no dispatch was found for period {chain.names[run.failed]}, even alone")
    with run.timing("result"):
        certificate = None
        if run.linked_proof is not None:
            sizes = len(case.bus), len(case.branch)
            certificate = ScheduleCertificate(LinkedCertificate.of(chain.linked, run.linked_proof, *sizes))
        ramps = binding_ramps(chain, run.point) if run.point and dispatch and dispatch.converged else ()
        periods = tabulate_periods(chain, run.point, ramps)
    return Schedule(
        status=status,
        upper_bound=dispatch.cost * chain.hours if dispatch else None,
        lower_bound=chain.total(run.lower_bound) if np.isfinite(run.lower_bound) else None,
        max_violation=dispatch.violation if dispatch else None,
        stopped=run.stopped,
        periods=periods,
        ramps=ramps,
        minutes=float(chain.minutes),
        ramp=None if chain.terms.ramp is None else float(chain.terms.ramp),
        keep_energy=bool(chain.terms.keep_energy),
        shed_price=network.shed_price,
        flow_limit=network.flow_limit,
        objective=network.objective,
        zero_tolerance=run.zero_tolerance * chain.hours,
        seconds={"total": time.monotonic() - run.began, **run.seconds},
        iterations=run.iterations,
        rounds=tuple(_for_all_hours(chain, each) for each in run.rounds),
        notes=tuple(notes),
        ignored=case.ignored,
        conflict=conflict,
        certificate=certificate,
        case=case,
    )


def _advice(chain: Chain) -> list[str]:
    if chain.terms.ramp is None and len(chain.names) > 1 and not len(chain.linked.links):
        return [
            "nothing links the periods: the case has no storage, and no ramp rate that could bind. To limit"
            " ramps, give --ramp PERCENT (ramp= in Python)"
        ]
    return []


def _for_all_hours(chain: Chain, news: Round) -> Round:
    return replace(
        news,
        lower_bound=None if news.lower_bound is None else chain.total(news.lower_bound),
        upper_bound=None if news.upper_bound is None else news.upper_bound * chain.hours,
        zero_tolerance=news.zero_tolerance * chain.hours,
    )
