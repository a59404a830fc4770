"""`strong`, the default method."""

from strongopf.local.dispatch import Point
from strongopf.methods.run import Run
from strongopf.methods.steps import Guess, opening, quick_dispatch
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.socp import classic_socp
from strongopf.relax.triangles import triangle_cones


def strong(run: Run) -> None:
    """The SOCP with current inequalities and triangle cones at the dispatch, in one solve."""
    guess = (run.options.dispatch and quick_dispatch(run, Point.idle(run.network))) or opening(run)
    if run.dispatch and not run.closed:
        with run.stage("prices"):
            run.offer_multipliers(run.dispatch.multipliers(run.network))
        run.record("prices")
    if not run.closed:
        run.solve(strong_relaxation(run, guess), "strong", cuts=len(run.graph.triangles))


def strong_relaxation(run: Run, guess: Guess) -> Relaxation:
    relaxation = classic_socp(
        run.network, run.graph, guess.estimate, watched=guess.watched, strengthened=True
    )
    relaxation.add(triangle_cones(relaxation, run.graph.triangles, guess.point.v), implied_by_sdp=True)
    return relaxation
