"""Drive the engine on the semidefinite relaxation: when to try a proof, to raise the rank, and to stop."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from strongopf.methods.run import Finished, Run
from strongopf.network import Multipliers
from strongopf.network.dispatch import Dispatch
from strongopf.newton.low_rank import FIRST_SHIFT, Ascent, Factor

log = logging.getLogger(__name__)

STAGE = "semidefinite"
MOST_ITERATIONS = 150
#: Done once the proved bound is this near the relaxation's value: a share of the cost; or, if that is more,
#: a share of the gap, which is smaller for the part of the gap past WIDE of the cost.
OF_COST, OF_GAP, OF_WIDE_GAP, WIDE = 2e-5, 0.02, 0.002, 0.002
#: A proof is tried once the barrier is under this many of those tolerances, and again after so many steps.
RIPE, EVERY = 1.5, 3
#: The barrier's floor, in tolerances. The steps gain nothing from a lower one, and new modes cannot grow.
FLOOR = 0.3
#: The rank rises after this many steps, or when this many proofs in a row fall well short. At the
#: highest rank the steps end after the last count.
PATIENCE, MISSES, LAST_MISSES = 20, 2, 5
#: A proof that falls short by under this many tolerances is not worth a cone solve.
NEARLY = 10
#: The steps stop this many times their own length before the deadline, to leave time for a last proof.
STEPS_IN_HAND = 4
#: The steps begin again if the mean price has fallen this many times.
FALLEN = 10

#: A smaller gap than this, in percent, is not worth a solve with the angles of each cycle.
SMALLEST_ANGLE_GAP = 0.02
#: Angle limits bind if one more radian on each would save this share of the bound. Idle ones save 1e-6.
BINDING = 1e-3
ANGLE_ROWS = "angle_min", "angle_max", "lifted_low", "lifted_high"


def relax(
    run: Run, local: Dispatch | None, start: Factor | None = None, barrier: float | None = None
) -> bool:
    """Prove what the relaxation allows, and say whether that is about all that it can prove.

    The steps begin at `start`, or else at the local optimum, or else where the try for one went astray.
    However they end, the run is offered what the best of them proves.
    """
    with run.stage(STAGE), np.errstate(all="ignore"):
        start = start or _start(run, local)
        settled = run.lower_bound < np.inf and _climb(run, local, start, barrier)
        if local is None and run.lower_bound < np.inf and run.factor and start.multipliers:
            # Runaway prices came back down, so the steps' margins were sized for prices far too high.
            first, last = (np.abs(each.multipliers["p"]).mean() for each in (start, run.factor))
            if first > FALLEN * last and run.deadline > -np.inf:
                settled = _climb(run, None, replace(run.factor, shift=FIRST_SHIFT), None)
    run.record(STAGE)
    return settled


def _start(run: Run, local: Dispatch | None) -> Factor:
    """Multipliers that ran away point to the conflict, and often prove it as they are."""
    network, point = run.network, local or run.astray
    if point is None or not np.isfinite(point.row_duals.sum() + point.v.sum()):
        return Factor.cold(network)
    multipliers = point.multipliers(network)
    if local is None:
        run.offer_multipliers(multipliers, ray=True)
    return Factor.near(network, point, multipliers)


def _climb(run: Run, local: Dispatch | None, start: Factor, barrier: float | None) -> bool:
    ascent = Ascent(run.network, run.layout, start, barrier, run.options.jobs or 1)
    steps = _Steps(run, ascent, local.cost if local else None)
    try:
        steps.climb()
    except (Finished, KeyboardInterrupt):
        steps.finish()
        raise
    steps.finish()
    return bool(steps.shortfall < NEARLY * steps.tolerance)


def leans_on_angles(run: Run, multipliers: Multipliers) -> bool:
    """Whether the gap is open and these multipliers rest on angle limits."""
    if run.closed or run.gap_percent < SMALLEST_ANGLE_GAP:
        return False
    return bool(sum(np.sum(multipliers.get(name, 0)) for name in ANGLE_ROWS) > BINDING * abs(run.lower_bound))


class _Steps:
    def __init__(self, run: Run, ascent: Ascent, cost: float | None) -> None:
        self.run, self.ascent, self.cost = run, ascent, cost
        self.values = [ascent.value]
        #: The iterate nearest to optimal since the last proof, by its barrier and its priced mismatch.
        self.best: tuple[float, Callable[[], Multipliers] | None] = np.inf, None
        self.error = np.inf  #: that of the present iterate, if no proof was tried on it
        self.shortfall = np.inf  #: of the last proof

    @property
    def value(self) -> float:
        """The higher of the last two, as one bad step can throw the Lagrangian far down."""
        return min(max(self.values[-2:]), np.inf if self.cost is None else self.cost)

    @property
    def tolerance(self) -> float:
        size = max(
            abs(self.ascent.cost if self.cost is None else self.cost), 1e-3 * self.ascent.problem.price
        )
        gap = WIDE * size if self.cost is None else self.cost - self.value
        return max(OF_COST * size, OF_GAP * min(gap, WIDE * size) + OF_WIDE_GAP * max(gap - WIDE * size, 0))

    def climb(self) -> None:
        run, ascent, due, misses, age = self.run, self.ascent, 0, 0, 0
        for count in range(MOST_ITERATIONS):
            began = time.monotonic()
            if not self._step():
                return
            age, step = age + 1, time.monotonic() - began
            if self.cost is None and self._refutes():
                return
            if count >= due and ascent.barrier < RIPE * self.tolerance:
                self._prove(ascent.multipliers())
                if self.shortfall < self.tolerance or self._as_asked():
                    return
                due, misses = count + EVERY, misses + 1
                stuck = misses >= MISSES and self.shortfall > 1.5 * self.tolerance
                if stuck and ascent.raise_rank(min(self.shortfall, 50 * self.tolerance)):
                    misses = age = 0
                elif misses >= LAST_MISSES:
                    return
            elif age >= PATIENCE and ascent.raise_rank(ascent.barrier):
                misses = age = 0
            if time.monotonic() + STEPS_IN_HAND * step >= run.deadline:
                run.deadline = -np.inf  # which ends the run once the last proof is in
                return
            run.tick(STAGE)

    def finish(self) -> None:
        if self.run.lower_bound == np.inf:
            return
        error, kept = self.best
        if np.isfinite(self.ascent.value):
            self.run.factor = self.ascent.factor()
            if self.error < np.inf and self.error <= error:
                self._prove(self.run.factor.multipliers)
                return
        if kept is not None:
            self._prove(kept())

    def _step(self) -> bool:
        ascent = self.ascent
        if self.error < min(self.best[0] / 4, 100 * self.tolerance):
            self.best = self.error, ascent.snapshot()
        moved = ascent.advance(FLOOR * self.tolerance)
        self.run.count("semidefinite", moved)
        self.values.append(ascent.value)
        self.error = ascent.barrier + ascent.mismatch
        log.debug(
            "rank %d: value %.8g, barrier %.2g, mismatch %.2g",
            ascent.rank,
            ascent.value,
            ascent.barrier,
            ascent.mismatch,
        )
        return moved

    def _as_asked(self) -> bool:
        return self.run.options.gap is not None and self.run.closed

    def _refutes(self) -> bool:
        """With no feasible point, the multipliers run away, and the cost counts for less and less."""
        ascent = self.ascent
        if ascent.value - ascent.cost > ascent.barrier:
            self.run.offer_multipliers(ascent.multipliers(), ray=True)
        return self.run.lower_bound == np.inf

    def _prove(self, multipliers: Multipliers) -> None:
        self.run.offer_multipliers(multipliers, enough=self.value - 0.7 * self.tolerance)
        self.shortfall, self.best, self.error = self.value - self.run.certified_bound, (np.inf, None), np.inf
        log.debug("proved %.8g", self.run.certified_bound)
