"""The steps that seek a dispatch with our own engine, and try its multipliers as a proof."""

from dataclasses import replace
from functools import partial

import numpy as np

from strongopf.methods.run import Run
from strongopf.network.dispatch import Dispatch, Point
from strongopf.newton.rank_one import COLD_BARRIER, MOST_ITERATIONS, Descent

#: A gap this wide, in percent, may be the dispatch's fault: it is sought again from the relaxed point.
DOUBTFUL_GAP = 0.3
FROM_IPOPT = "the dispatch is from Ipopt, the fallback, because strongopf's own solver found none"


def descent(run: Run, stage: str, most_iterations: int = MOST_ITERATIONS) -> Descent:
    jobs, tick = run.options.jobs or 1, partial(run.tick, stage)
    return Descent(run.network, run.layout, run.deadline, jobs, tick, most_iterations)


def descend(
    run: Run,
    start: Point,
    stage: str = "dispatch",
    most_iterations: int = MOST_ITERATIONS,
    cold_barrier: float = COLD_BARRIER,
) -> Dispatch | None:
    """A local optimum from `start`, or None. If the run wants a dispatch, it is offered what was found."""
    with run.stage(stage):
        steps = replace(descent(run, stage, most_iterations), cold_barrier=cold_barrier)
        try:
            found = steps.run(start)
        finally:
            run.count("newton", steps.iterations)
        if run.options.dispatch:
            run.offer_dispatch(found)
    if steps.out_of_time:
        run.deadline = -np.inf  # there was no time for one more iteration, let alone another stage
    if found is None or not found.converged:
        run.astray = steps.reached
        return None
    if run.options.dispatch:
        run.record(stage)
    return found


def prove_by_prices(run: Run, dispatch: Dispatch, wanted: float | None = None) -> None:
    """Where the semidefinite relaxation is nearly exact, the dispatch's own multipliers close the gap.

    They are repaired only while they may yet reach a gap of `wanted` percent, by default the run's target.
    """
    wanted = run.options.target_percent if wanted is None else wanted
    useless = dispatch.cost - abs(dispatch.cost) * wanted / 100
    with run.stage("prices"):
        run.offer_multipliers(dispatch.multipliers(run.network), useless=useless)
    run.record("prices")
