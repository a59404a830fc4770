"""`strong`, the default method."""

from dataclasses import replace

import numpy as np

from strongopf.conic import Solution
from strongopf.local.dispatch import Dispatch, Point
from strongopf.methods.run import Run
from strongopf.methods.small_angles import small_angles
from strongopf.methods.steps import Guess, opening, quick_dispatch
from strongopf.network import watch
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.socp import classic_socp
from strongopf.relax.triangles import triangle_cones

#: The cone solver's last iterations, past this relative gap, move the bound by a thousandth of a point.
CONE_GAP = 1e-5
#: Up to this many buses the cone solve is as quick as a repair of the dispatch's multipliers.
TINY_BUSES = 200
#: Up to this many buses every limit is imposed at once, as that costs less than a second solve.
FEW_BUSES = 1000
#: On larger networks, limits used beyond this share are imposed; and a second solve, which doubles the
#: time, is made only for a limit broken by this much, and not at all past this many buses.
WATCHED, BROKEN, MANY_BUSES = 0.5, 1.1, 3500
#: A gap this wide, in percent, may be the dispatch's fault: it is sought again from the relaxed point.
DOUBTFUL_GAP = 0.5


def strong(run: Run) -> None:
    """A dispatch; its own multipliers as a proof; then the SOCP with triangle cones at that dispatch."""
    guess = (run.options.dispatch and quick_dispatch(run, Point.idle(run.network))) or opening(run)
    if run.graph.n > TINY_BUSES and run.dispatch and run.dispatch.converged and not run.closed:
        # Against the clock, a weak bound now is worth more than none later.
        enough = run.options.target_percent if run.options.time_limit is None else np.inf
        prove_by_prices(run, run.dispatch, enough)
    if run.closed:
        return
    relaxation, solution = solve_strong(run, guess)
    if run.options.dispatch and run.gap_percent > DOUBTFUL_GAP and solution.status == "solved":
        before = run.gap_percent
        better = quick_dispatch(run, Guess.relaxed(relaxation, solution).point)
        if better and not run.closed and run.gap_percent < 0.9 * before:
            relaxation, solution = solve_strong(run, better)
    small_angles(run, relaxation, solution)


def prove_by_prices(run: Run, dispatch: Dispatch, enough: float) -> None:
    """Where the SDP is nearly exact, the dispatch's multipliers close the gap with no cone solve.

    They are repaired only while they may yet reach a gap of `enough` percent.
    """
    useless = dispatch.cost - abs(dispatch.cost) * enough / 100 if np.isfinite(enough) else -np.inf
    with run.stage("prices"):
        run.offer_multipliers(dispatch.multipliers(run.network), useless=useless)
    run.record("prices")


def solve_strong(run: Run, guess: Guess) -> tuple[Relaxation, Solution]:
    with run.stage("assembly"):
        relaxation = strong_relaxation(run, guess)
    settings = replace(run.settings, gap=CONE_GAP)
    run.strong = relaxation, run.solve(relaxation, "strong", len(run.graph.triangles), settings)
    return run.strong


def strong_relaxation(run: Run, guess: Guess) -> Relaxation:
    """The SOCP with the current inequalities, the lifted cuts, and triangle cones at the guess."""
    n, watched = run.graph.n, None
    if n > FEW_BUSES:
        watched = guess.watched | (watch.usage_at(run.network, guess.point.vm, guess.point.va) > WATCHED)
    broken = BROKEN if n <= MANY_BUSES else np.inf
    relaxation = classic_socp(
        run.network, run.graph, guess.estimate, watched=watched, strengthened=True, broken=broken
    )
    relaxation.add(triangle_cones(relaxation, run.graph.triangles, guess.point.v), implied_by_sdp=True)
    return relaxation
