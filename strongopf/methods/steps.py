"""The steps that recipes share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from strongopf.arrays import Bools, Floats
from strongopf.conic import Solution
from strongopf.local import ipopt
from strongopf.local.dispatch import Dispatch, Point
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
            return Guess(Point.idle(network), watch.everything(network), relaxation.estimate)
        values, y = relaxation.lifting.branch_quantities(solution.x), solution.x[relaxation.y]
        return Guess(
            Point(*recover_voltages(relaxation, solution.x), y),
            watch.usage(network, values, watch.relaxed_angles(network, values)) > watch.NEAR,
            Estimate.at(network, values, y, relaxation.multipliers(solution)["p"]),
        )

    @staticmethod
    def at(network: Network, point: Point, prices: Floats) -> "Guess":
        watched = watch.usage_at(network, point.vm, point.va) > watch.NEAR
        return Guess(point, watched, Estimate.at(network, point.quantities(network), point.y, prices))

    @staticmethod
    def of(network: Network, dispatch: Dispatch) -> "Guess":
        return Guess.at(network, dispatch, dispatch.prices[: len(network.buses)] * dispatch.converged)


def opening(run: Run) -> Guess:
    """How most recipes begin: the classic SOCP's bound, then a dispatch from its solution, if wanted."""
    relaxation = classic_socp(run.network, run.graph, watched=np.zeros((2, len(run.network.branches)), bool))
    guess = Guess.relaxed(relaxation, run.solve(relaxation, "socp"))
    return find_dispatch(run, guess) if run.options.dispatch else guess


def find_dispatch(run: Run, guess: Guess) -> Guess:
    """Run Ipopt from the guess, then from other starts until one converges. Returns the best guess now."""
    with run.stage("dispatch"):
        for options, start, watched in _attempts(run.network, guess):
            search = ipopt.Search(options, run.deadline, newton=options is ipopt.FAST, graph=run.graph)
            found = search.run(run.network, start, watched)
            account(run, search, found)
            # Further starts are for finding any dispatch at all, and can take minutes.
            if (
                (found and found.converged)
                or search.out_of_time
                or (run.dispatch and options is ipopt.CAREFUL)
            ):
                break
    run.record("dispatch")
    return guess if run.dispatch is None else Guess.of(run.network, run.dispatch)


def quick_dispatch(run: Run, start: Point) -> Guess | None:
    """One cheap try, by a Newton start. Returns the guess at the best dispatch, if this try converged."""
    with run.stage("dispatch"):
        search = ipopt.Search(deadline=run.deadline, graph=run.graph)
        found = search.from_newton(run.network, start)
        account(run, search, found)
    if found is None or run.dispatch is None or not found.converged:
        return None
    run.record("dispatch")
    return Guess.of(run.network, run.dispatch)


def account(run: Run, search: ipopt.Search, found: Dispatch | None) -> None:
    run.count("newton", search.newton_iterations)
    run.count("ipopt", search.iterations)
    run.offer_dispatch(found)


def _attempts(network: Network, guess: Guess) -> Iterator[tuple[dict[str, Any], Point, Bools]]:
    yield ipopt.FAST, guess.point, guess.watched
    for start in guess.point, Point.stored(network), Point.idle(network):
        yield ipopt.CAREFUL, start, watch.everything(network)
