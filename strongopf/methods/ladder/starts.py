"""Other starts, in case the dispatch is a poor local optimum."""

import numpy as np

from strongopf.local import ipopt
from strongopf.methods.descending import descent
from strongopf.methods.run import Run
from strongopf.network import screening
from strongopf.network.dispatch import Point

#: A dispatch that is cheaper by less than this share is the same optimum, found again.
SAME_OPTIMUM = 1e-6


def try_start(run: Run, start: Point) -> bool:
    """Seek a dispatch from `start`, and say whether it is a better optimum."""
    before = run.dispatch
    with run.timing("dispatch"):
        steps = descent(run, "starts")
        found = steps.run(start)
        run.count("newton", steps.iterations)
        if found is None and before is None:
            search = ipopt.Search(deadline=run.deadline)
            found = search.run(run.network, start, screening.everything(run.network))
            run.count("ipopt", search.iterations)
        run.offer_dispatch(found)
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
