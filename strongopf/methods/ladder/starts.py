"""Other starts for Ipopt, in case the dispatch is a poor local optimum."""

import numpy as np

from strongopf.local import ipopt
from strongopf.local.dispatch import Point
from strongopf.methods.run import Run
from strongopf.methods.steps import account
from strongopf.methods.strong import FEW_BUSES
from strongopf.network import watch

#: A dispatch that is cheaper by less than this share is the same optimum, found again.
SAME_OPTIMUM = 1e-6


def try_start(run: Run, start: Point) -> bool:
    """Run Ipopt from `start`, and say whether it found a better optimum."""
    before = run.dispatch
    with run.timing("dispatch"):
        search = ipopt.Search(deadline=run.deadline, graph=run.graph)
        if before and run.graph.n > FEW_BUSES and not len(run.network.controls.rhs):
            found = search.from_newton(run.network, start)  # where that fails, Ipopt alone is too dear a bet
        else:
            watched = watch.usage_at(run.network, start.vm, start.va) > watch.NEAR
            found = search.run(run.network, start, watched | before.watched if before else watched)
        account(run, search, found)
    return found is not None and (
        before is None or found.cost < before.cost - SAME_OPTIMUM * abs(before.cost)
    )


def other_starts(run: Run, relaxed: Point) -> None:
    """From a relaxed solution, near the global optimum if the gap is small; and from high voltages."""
    buses = run.network.buses
    for start in relaxed, Point(buses.vmax, np.asarray(Point.flat(run.network).va), relaxed.y):
        if not run.closed:
            with run.stage("starts"):
                try_start(run, start)
            run.record("starts")
