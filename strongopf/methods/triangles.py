"""`triangles`: one SOCP with a cone for each triangle of a cycle basis. It is the default's fallback too."""

from dataclasses import replace

import numpy as np

from strongopf.conic import Solution
from strongopf.methods.descending import DOUBTFUL_GAP, descend, prove_by_prices
from strongopf.methods.run import Run
from strongopf.methods.semidefinite import leans_on_angles
from strongopf.methods.small_angles import add_angles
from strongopf.methods.steps import Guess, opening
from strongopf.network import screening
from strongopf.network.dispatch import Point
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.rows.triangles import triangle_cones
from strongopf.relax.socp import classic_socp

#: The cone solver's last iterations, past this relative gap, move the bound by a thousandth of a point.
CONE_GAP = 1e-5
#: Up to this many buses the cone solve is as quick as a repair of the dispatch's multipliers.
TINY_BUSES = 200
#: Up to this many buses every limit is imposed at once, as that costs less than a second solve.
FEW_BUSES = 1000
#: On larger networks, limits used beyond this share are imposed; and a second solve, which doubles the
#: time, is made only for a limit broken by this much, and not at all past this many buses.
WATCHED, BROKEN, MANY_BUSES = 0.5, 1.1, 3500


def triangles(run: Run) -> None:
    """A dispatch; its own multipliers as a proof; then the SOCP with triangle cones at that dispatch."""
    guess = (run.options.dispatch and _quick_dispatch(run, Point.idle(run.network))) or opening(run)
    if run.graph.n > TINY_BUSES and run.dispatch and run.dispatch.converged and not run.closed:
        prove_by_prices(run, run.dispatch)
    if run.closed:
        return
    relaxation, solution = solve_triangles(run, guess)
    if run.options.dispatch and run.gap_percent > DOUBTFUL_GAP and solution.status == "solved":
        before = run.gap_percent
        better = _quick_dispatch(run, Guess.relaxed(relaxation, solution).point)
        if better and not run.closed and run.gap_percent < 0.9 * before:
            relaxation, solution = solve_triangles(run, better)
    if solution.status == "solved" and leans_on_angles(run, relaxation.multipliers(solution)):
        add_angles(run, relaxation)


def _quick_dispatch(run: Run, start: Point) -> Guess | None:
    found = descend(run, start)
    return Guess.of(run.network, run.dispatch) if found and run.dispatch else None


def solve_triangles(run: Run, guess: Guess) -> tuple[Relaxation, Solution]:
    with run.stage("assembly"):
        relaxation = triangle_relaxation(run, guess)
    settings = replace(run.settings, gap=CONE_GAP)
    return relaxation, run.solve(relaxation, "triangles", len(run.graph.triangles), settings)


def triangle_relaxation(run: Run, guess: Guess) -> Relaxation:
    """The SOCP with the current inequalities, the lifted cuts, and triangle cones at the guess."""
    n, watched = run.graph.n, None
    if n > FEW_BUSES:
        watched = guess.watched | (screening.usage_at(run.network, guess.point.vm, guess.point.va) > WATCHED)
    broken = BROKEN if n <= MANY_BUSES else np.inf
    relaxation = classic_socp(
        run.network, run.graph, guess.estimate, watched=watched, strengthened=True, broken=broken
    )
    relaxation.add(triangle_cones(relaxation, run.graph.triangles, guess.point.v), implied_by_sdp=True)
    return relaxation
