"""The steps that recipes share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf.conic import Solution
from strongopf.local import ipopt
from strongopf.methods.descending import FROM_IPOPT, descend
from strongopf.methods.run import Run
from strongopf.network import Network, screening
from strongopf.network.dispatch import Dispatch, Point
from strongopf.network.fitting import fit_angles
from strongopf.relax.recover import recover_voltages
from strongopf.relax.relaxation import Estimate, Relaxation
from strongopf.relax.socp import classic_socp

#: A shorter cycle could wind only with 90° or more across a branch.
SHORTEST_WOUND = 5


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
            return Guess(Point.idle(network), screening.everything(network), relaxation.estimate)
        values, y = relaxation.lifting.branch_quantities(solution.x), solution.x[relaxation.y]
        return Guess(
            Point(*recover_voltages(relaxation, solution.x), y),
            screening.usage(network, values, screening.relaxed_angles(network, values)) > screening.NEAR,
            Estimate.at(network, values, y, relaxation.multipliers(solution)["p"]),
        )

    @staticmethod
    def at(network: Network, point: Point, prices: Floats) -> "Guess":
        watched = screening.usage_at(network, point.vm, point.va) > screening.NEAR
        return Guess(point, watched, Estimate.at(network, point.quantities(network), point.y, prices))

    @staticmethod
    def of(network: Network, dispatch: Dispatch) -> "Guess":
        return Guess.at(network, dispatch, dispatch.prices[: len(network.buses)] * dispatch.converged)

    @staticmethod
    def best(run: Run) -> "Guess":
        """At the run's dispatch; failing that, at its relaxed point, or at a flat one."""
        if run.dispatch:
            return Guess.of(run.network, run.dispatch)
        if run.factor:
            return Guess.at(run.network, run.factor.point(run.network), run.factor.multipliers["p"])
        return Guess.at(run.network, Point.flat(run.network), np.ones(1))


def opening(run: Run, with_dispatch: bool = True) -> Guess:
    """How most recipes begin: the classic SOCP's bound, then a dispatch from its solution, if wanted."""
    relaxation = classic_socp(run.network, run.graph, watched=np.zeros((2, len(run.network.branches)), bool))
    guess = Guess.relaxed(relaxation, run.solve(relaxation, "socp"))
    return find_dispatch(run, guess) if run.options.dispatch and with_dispatch else guess


def find_dispatch(run: Run, guess: Guess) -> Guess:
    """Our own steps from the guess, and Ipopt if they fail. Returns the best guess now."""
    if not descend(run, guess.point):
        fall_back_on_ipopt(run, guess.point, guess.watched)
    return guess if run.dispatch is None else Guess.of(run.network, run.dispatch)


def fall_back_on_ipopt(run: Run, start: Point, watched: Bools) -> None:
    """From `start`, then from other starts until one converges."""
    before = run.dispatch
    with run.stage("ipopt"):
        for options, point, limits in _attempts(run.network, start, watched):
            search = ipopt.Search(options, run.deadline)
            found = search.run(run.network, point, limits)
            run.count("ipopt", search.iterations)
            run.offer_dispatch(found)
            # Further starts are for finding any dispatch at all, and can take minutes.
            if (
                (found and found.converged)
                or search.out_of_time
                or (run.dispatch and options is ipopt.CAREFUL)
            ):
                break
    if run.dispatch is not before:
        run.note(FROM_IPOPT)
    run.record("ipopt")


def try_winding(run: Run) -> None:
    """The last starts: angles that wind once round the longest cycle, as no step can lead there."""
    network, branches, cycles = run.network, run.network.branches, run.graph.cycles
    if not cycles or len(cycle := cycles[-1]) < SHORTEST_WOUND:
        return
    # +1 or −1 for each branch, by its direction round the cycle.
    after = np.full(len(network.buses), -1)
    after[cycle] = np.roll(cycle, -1)
    along = 1.0 * (after[branches.f] == branches.t) - (after[branches.t] == branches.f)
    free = np.flatnonzero((along != 0) & np.isinf(branches.angle_min) & np.isinf(branches.angle_max))
    if not len(free):
        return
    idle, turn = Point.idle(network), 2 * np.pi * along * (run.graph.pair == run.graph.pair[free[0]])
    for sign in 1, -1:
        descend(run, replace(idle, va=fit_angles(network, np.angle(branches.tau) + sign * turn)))


def _attempts(
    network: Network, start: Point, watched: Bools
) -> Iterator[tuple[dict[str, Any], Point, Bools]]:
    yield ipopt.FAST, start, watched
    for point in start, Point.stored(network), Point.idle(network):
        yield ipopt.CAREFUL, point, screening.everything(network)
