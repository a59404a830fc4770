"""The steps that recipes share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from strongopf.arrays import Bools
from strongopf.conic import Solution
from strongopf.local import ipopt
from strongopf.local.dispatch import Point
from strongopf.methods.run import Run
from strongopf.network import Network, watch
from strongopf.relax.recover import recover_voltages
from strongopf.relax.relaxation import Estimate, Relaxation
from strongopf.relax.socp import classic_socp


@dataclass(frozen=True)
class Guess:
    """What is known of the answer so far: a point, the limits near their value there, and its scale."""

    point: Point
    watched: Bools
    estimate: Estimate

    @staticmethod
    def relaxed(relaxation: Relaxation, solution: Solution) -> "Guess":
        network = relaxation.network
        if solution.status not in ("solved", "stopped"):
            return Guess(Point.flat(network), watch.everything(network), relaxation.estimate)
        values, y = relaxation.lifting.branch_quantities(solution.x), solution.x[relaxation.y]
        return Guess(
            Point(*recover_voltages(relaxation, solution.x), y),
            watch.usage(network, values, watch.relaxed_angles(network, values)) > watch.NEAR,
            Estimate.at(network, values, y, relaxation.multipliers(solution)["p"]),
        )

    @staticmethod
    def at(network: Network, point: Point, prices: Any) -> "Guess":
        watched = watch.usage_at(network, point.vm, point.va) > watch.NEAR
        return Guess(point, watched, Estimate.at(network, point.quantities(network), point.y, prices))


def opening(run: Run) -> Guess:
    """How most recipes begin: the classic SOCP's bound, then a dispatch from its solution, if one is wanted."""
    relaxation = classic_socp(run.network, run.graph, watched=np.zeros((2, len(run.network.branches)), bool))
    guess = Guess.relaxed(relaxation, run.solve(relaxation, "socp"))
    return find_dispatch(run, guess) if run.options.dispatch else guess


def find_dispatch(run: Run, guess: Guess) -> Guess:
    """Run Ipopt from the guess, then from other starts until one converges. Returns the best guess now."""
    network = run.network
    with run.stage("dispatch"):
        for options, start, watched in _attempts(network, guess):
            search = ipopt.Search(options, run.deadline)
            found = search.run(network, start, watched)
            run.count("ipopt", search.iterations)
            run.offer_dispatch(found)
            if (found and found.converged) or search.out_of_time:
                break
    run.record("dispatch")
    best = run.dispatch
    return guess if best is None else Guess.at(network, best, best.prices[: len(network.buses)])


def _attempts(network: Network, guess: Guess) -> Iterator[tuple[dict[str, Any], Point, Bools]]:
    yield ipopt.FAST, guess.point, guess.watched
    for start in guess.point, Point.stored(network), Point.flat(network):
        yield ipopt.CAREFUL, start, watch.everything(network)
