"""The engine at rank 1: a local optimum of the AC problem, once the AC equations have checked it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from strongopf._support.deadline import Pace
from strongopf.network import Network
from strongopf.network.dispatch import Dispatch, Iterate, Point
from strongopf.network.easing import Easing
from strongopf.newton.engine import Settings, Stepper
from strongopf.newton.layout import Layout
from strongopf.newton.problem import Problem

log = logging.getLogger(__name__)

MOST_ITERATIONS = 150
#: Done: the largest mismatch and slope, and the complementarity as a share of the cost.
PRIMAL_TOLERANCE, DUAL_TOLERANCE, GAP_TOLERANCE = 5e-8, 1e-5, 1e-8
#: Rounding may keep the first two from being met. They widen over this many steps at the lowest barrier.
WIDENINGS = 4
#: The barrier at a cold and at a warm start, in units of `unit_price`.
COLD_BARRIER, WARM_BARRIER = 1.0, 1e-5
#: A warm start gets this much more for each unit by which it breaks its worst limit.
BROKEN_BARRIER = 1e-2
#: Under this barrier a second-order correction saves more steps than it costs. Above, it misleads.
LATE_BARRIER = 1e-5
#: The steps have stalled if this many in a row, put together, went less than this share of one.
STALLED_STEPS, STALLED_SHARE = 8, 0.05
#: If there is no dispatch, the multipliers run away: the Lagrangian passes this many times the cost
#: and the loads' bill. It may do so harmlessly in the first steps.
RUNAWAY, FIRST_STEPS = 100, 5
#: Where negative prices reward losses, a barrier that falls at its usual pace leaves the steps to crawl along
#: the limits. A patient one stays at this share of the slope, as long as that is steep.
PATIENCE, STEEP = 1e-2, 1e-3


def unit_price(network: Network) -> float:
    """The typical marginal cost; or the mean one, where most units are nearly free and a few are not."""
    controls = network.controls
    slopes = np.abs(controls.slopes(controls.midpoint))
    return max(controls.typical_price, float(slopes.sum() / max(np.count_nonzero(slopes), 1)))


@dataclass(eq=False, repr=False)
class Descent:
    """How to run the engine at rank 1, and how that went."""

    network: Network
    layout: Layout
    deadline: float = np.inf  #: on the clock of `time.monotonic`
    jobs: int = 1
    between_steps: Callable[[], object] = lambda: None
    most_iterations: int = MOST_ITERATIONS
    cold_barrier: float = COLD_BARRIER
    broken: float = 0.0  #: how far a warm start is known to be from meeting a coupling row
    settings: Settings | None = None
    price: float | None = None  #: the unit of the costs, in place of `unit_price`
    patient: bool = False  #: whether the barrier waits for the slope; see PATIENCE
    iterations: int = 0
    out_of_time: bool = False
    converged: bool = False
    reached: Iterate | None = None  #: where the steps ended

    def run(self, start: Point) -> Dispatch | None:
        """A checked dispatch, or None. From a point with multipliers, the start is warm."""
        easing = Easing.of(self.network)
        network = easing.network if easing else self.network
        with np.errstate(all="ignore"):  # divergence ends in None
            stepper = self._started(
                Problem(network, self.layout, self.price or unit_price(network), relaxed=False), start
            )
            self.converged = self._descend(stepper)
            self.reached = reached(stepper)
            if easing:
                self.reached = easing.true_point(self.reached)
            return Dispatch.checked(self.network, self.reached, self.converged)

    def _started(self, problem: Problem, start: Point) -> Stepper:
        buses, push = problem.network.buses, 0.0 if isinstance(start, Iterate) else 0.1
        inside = push * np.minimum(buses.vmax - buses.vmin, 1)
        vm = np.clip(start.vm, np.maximum(buses.vmin + inside, buses.vmax / 100), buses.vmax - inside)
        va = start.va.copy()
        va[buses.references] = buses.va[buses.references]
        x = self.layout.by_node(np.column_stack([vm, va]), np.array([1.0, 0.0]))
        stepper = Stepper(problem, x, problem.controls(start.y, push), self.settings or Settings(), self.jobs)
        if isinstance(start, Iterate):
            duals = problem.duals(start.multipliers(self.network), stepper.at.y, start.limit_duals()[2])
            broken = float(stepper.engine.limits().max(initial=self.broken))
            stepper.start_warm(*duals, min(WARM_BARRIER + BROKEN_BARRIER * broken, COLD_BARRIER))
        else:
            stepper.start_cold(self.cold_barrier)
        return stepper

    def _descend(self, stepper: Stepper) -> bool:
        constant, count = self.network.controls.constant / stepper.problem.price, max(len(stepper.at.z), 1)
        pace, late, lengths = Pace(self.deadline), 0, list[float]()
        bill = 1 + float(np.abs(self.network.buses.load.real).sum())
        for _ in range(self.most_iterations):
            now = stepper.engine.progress
            log.debug("rank 1: %s", now)
            enough = GAP_TOLERANCE * max(abs(now["cost"] + constant), 1e-3) / count
            met = now["mismatch"] < PRIMAL_TOLERANCE * (1 + late) and now["slope"] < DUAL_TOLERANCE * 4**late
            if met and now["barrier"] < enough:
                return True
            late = min(late + (now["barrier"] < 2 * enough), WIDENINGS)
            self.out_of_time = pace.would_be_late()
            stalled = len(lengths) >= STALLED_STEPS and sum(lengths[-STALLED_STEPS:]) < STALLED_SHARE
            runaway = not now["value"] - now["cost"] < RUNAWAY * (abs(now["cost"]) + bill)
            if self.out_of_time or stalled or (runaway and len(lengths) > FIRST_STEPS):
                return False
            waiting = self.patient and now["slope"] > STEEP
            least = max(enough / 2, min(PATIENCE * now["slope"], now["barrier"]) * waiting)
            if not stepper.advance(least_barrier=least, second_order=now["barrier"] < LATE_BARRIER):
                return False
            self.iterations += 1
            lengths.append(stepper.engine.progress["primal_step"])
            self.between_steps()
        return False


def reached(stepper: Stepper) -> Iterate:
    """The iterate in the network's terms. Stationarity gives the multipliers of what is held still."""
    problem, engine, at = stepper.problem, stepper.engine, stepper.at
    network, layout, count = problem.network, problem.layout, len(problem.network.controls)
    buses, branches = network.buses, network.branches
    vm, va = at.x[layout.place].T
    found, (w, y, angle) = problem.multipliers(at, engine.quantities()), problem.plain_duals(at.z)
    in_x, in_y = (slope * problem.price for slope in engine.slopes())
    held = (-in_x * (problem.hold > 0))[layout.place]
    y = np.where(np.isinf(problem.damping), -in_y, y)[:count]
    signed = np.concatenate([held[:, 1], 2 * vm * w + held[:, 0], y])
    if network.flow_limit == "apparent":
        ends = np.zeros(2 * len(branches))
        ends[problem.subject[problem.rated]] = at.z[problem.rated] * problem.price
        ratings = list(layout.by_branch(ends.reshape(-1, 2)).T)
    elif network.flow_limit == "real":
        ratings = [found["pf"], found["pt"]]
    else:
        rate = np.where(np.isfinite(branches.rate), branches.rate, 0)
        ratings = [2 * rate * found.get(name, 0 * rate) for name in ("rating_from", "rating_to")]
    return Iterate(
        vm=np.clip(vm, buses.vmin, buses.vmax),
        va=va,
        y=np.clip(at.y, problem.lower, problem.upper)[:count],
        row_duals=np.concatenate([found["p"], found["q"], found["coupling"], *ratings, angle]),
        lower_duals=np.maximum(-signed, 0),
        upper_duals=np.maximum(signed, 0),
        watched=np.ones((2, len(branches)), bool),
    )
