"""`strong`, the default method. Its fallbacks are imported only when they are needed."""

from strongopf.methods.descending import DOUBTFUL_GAP, descend, prove_by_prices
from strongopf.methods.run import Run
from strongopf.methods.semidefinite import leans_on_angles, relax
from strongopf.network import screening
from strongopf.network.dispatch import Dispatch, Point

#: Up to this many buses, a cone program with the angles of each cycle is quick enough to solve unasked.
FEW_BUSES = 1000
#: A second dispatch that closes this share of the gap is another optimum, and gets steps of its own.
ANOTHER_OPTIMUM = 0.1
#: A start with this barrier is slower, but puts no wild price on a tiny unit behind a weak line.
LOW_BARRIER = 0.01


def strong(run: Run) -> None:
    """A dispatch; its own multipliers as a proof; then the semidefinite relaxation, started there."""
    local = descend(run, Point.idle(run.network))
    if local and run.options.dispatch and not run.closed:
        prove_by_prices(run, local)
    if not run.closed:
        prove(run, local)


def prove(run: Run, local: Dispatch | None) -> None:
    """All that follows the first try at a dispatch, which found `local`.

    If it found none, the relaxation proves that there is none, or gives a better start.
    """
    settled = relax(run, local)
    if run.options.dispatch and run.gap_percent > DOUBTFUL_GAP:
        before = run.gap_percent
        local = _seek_again(run, again=local is not None) or local
        if local and not (settled or run.closed) and run.gap_percent < (1 - ANOTHER_OPTIMUM) * before:
            settled = relax(run, local)
    finish(run, local, settled)


def finish(run: Run, local: Dispatch | None, settled: bool) -> None:
    """The cone programs: if the steps did not settle, and where angle limits bind on a small network."""
    small = len(run.network.buses) <= FEW_BUSES
    angles = small and run.proof is not None and leans_on_angles(run, run.proof.multipliers)
    # The cones know the angle between two reference buses, and the Newton steps do not.
    settled = settled and not run.network.buses.share_references
    if run.closed or (settled and not angles):
        return
    from strongopf.methods.small_angles import add_angles
    from strongopf.methods.steps import Guess, opening
    from strongopf.methods.triangles import solve_triangles, triangle_relaxation

    guess = Guess.of(run.network, local) if local else opening(run, with_dispatch=False)
    if settled:
        add_angles(run, triangle_relaxation(run, guess))
        return
    before = run.lower_bound
    solve_triangles(run, guess)
    if run.lower_bound > before:
        run.note("the bound is from the triangle cones, the fallback, as the Newton steps proved too little")


def _seek_again(run: Run, again: bool) -> Dispatch | None:
    """From the relaxed point. Only with no dispatch yet do other starts, and then Ipopt, follow."""
    network, factor = run.network, run.factor
    start = Point.stored(network) if factor is None else factor.point(network)
    found = descend(run, start)
    if not (found or again) and factor is not None:
        found = descend(run, factor.point(network, which=1))
    if not (found or again):
        found = descend(run, Point.idle(network), cold_barrier=LOW_BARRIER)
    if not (found or again):
        from strongopf.methods.steps import fall_back_on_ipopt, try_winding

        fall_back_on_ipopt(run, start, screening.everything(network))
        if not run.dispatch:
            try_winding(run)
    return run.dispatch if run.dispatch and run.dispatch.converged else None
