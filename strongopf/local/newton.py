"""A start for Ipopt: predictor-corrector interior-point steps, each a fraction of the cost of Ipopt's.

There is no line search and no restoration phase, so it may fail; Ipopt then starts as it would have.
Nothing found here is reported until Ipopt has converged from it and the AC equations have checked that.
"""

import time
from typing import NamedTuple

import numpy as np

from strongopf.arrays import Floats
from strongopf.local.dispatch import Iterate, Point
from strongopf.local.kkt import Condensed
from strongopf.local.problem import Problem
from strongopf.network import Network, watch
from strongopf.network.graph import Graph

MOST_ITERATIONS = 90
#: Done: the largest residuals, and the complementarity as a share of the cost.
PRIMAL_TOLERANCE, DUAL_TOLERANCE, GAP_TOLERANCE = 5e-8, 1e-5, 5e-8
#: Within this factor of those, Ipopt finishes sooner than more of these steps would.
NEARLY = 300
#: The barrier parameter at a cold and at a warm start, in units of the typical price.
COLD_BARRIER, WARM_BARRIER = 1.0, 1e-5
#: A step treats each limit as a spring this soft, so that no weight in the matrix passes its inverse.
#: Stiffer ones, times the square of a line's admittance, would round the rest of the matrix away.
ROW_SOFTNESS, BOUND_SOFTNESS = 1e-6, 1e-8
TO_BOUNDARY = 0.995
#: In radians across a branch: past this, the linearised sines mean little.
LONGEST_TURN = 0.3
CORRECTORS = 2
#: The barrier falls by no more than KEEP while it is under LEAD times the mismatch. Let run ahead, it
#: pins the iterate to its limits with the balances still unmet.
LEAD, KEEP = 0.01, 0.85
#: Out of iterations under this barrier, the iterate is still a better start than any other.
USEFUL_BARRIER = 1e-2


class _Step(NamedTuple):
    x: Floats
    prices: Floats
    slack: Floats
    dual: Floats
    primal_length: float  #: the longest that keeps the slacks positive, up to just over 1
    dual_length: float


class Newton:
    """Every limit is one-sided here: sign·(value[which] − limit) + slack = 0, with value = (x, limit rows).

    The cost is divided by `price`. The network must have no coupling rows.
    """

    def __init__(self, network: Network, graph: Graph, price: float) -> None:
        self.network, self.price, self.iterations = network, price, 0
        problem = self.problem = Problem(network, watch.everything(network))
        self.kkt, self.balances, self.size = Condensed(problem, graph), 2 * problem.n, len(problem.lower)
        free = np.append(~self.kkt.fixed, np.ones(len(problem.rows) - self.balances, bool))
        self.low = np.append(problem.lower, problem.row_lower[self.balances :])
        self.high = np.append(problem.upper, problem.row_upper[self.balances :])
        lows, highs = (np.flatnonzero(np.isfinite(side) & free) for side in (self.low, self.high))
        self.which, self.sign = np.append(lows, highs), np.repeat([-1.0, 1.0], [len(lows), len(highs)])
        self.limit = np.append(self.low[lows], self.high[highs])
        self.softness = np.where(self.which < self.size, BOUND_SOFTNESS, ROW_SOFTNESS)
        self.shift, self.converged = 0.0, False

    def run(self, start: Point, deadline: float) -> Iterate | None:
        """A point near a local optimum, or None. `converged` then says whether it is very near."""
        if not len(self.which):
            return None
        if isinstance(start, Iterate):
            self._warm_start(start)
        else:
            self._cold_start(start)
        near = 0
        with np.errstate(all="ignore"):  # divergence ends in None
            while self.iterations < MOST_ITERATIONS and time.monotonic() < deadline:
                primal, dual, gap = self._linearise()
                near += max(primal, gap) < NEARLY and gap < 10
                if max(primal, dual, gap) < 1 or near > 4:
                    self.converged = dual < NEARLY
                    return self._iterate()
                if not (np.isfinite(primal + dual) and self.barrier < 1e6 and self._factorise()):
                    return None
                self._advance(self._best_step())
                self.iterations += 1
        return self._iterate() if self.iterations and self.barrier < USEFUL_BARRIER else None

    def _cold_start(self, start: Point) -> None:
        lower, upper = self.problem.lower, self.problem.upper
        push = 0.1 * np.minimum(upper - lower, 1)
        self.x = np.clip(np.concatenate([start.va, start.vm, start.y]), lower + push, upper - push)
        width = np.minimum(
            self.high - self.low, np.clip(np.nan_to_num(np.abs(self.high), posinf=1), 0.1, None)
        )
        least = np.where(self.which < self.size, 0, 0.3 * width[self.which])
        self.slack = np.maximum(np.abs(self._room(self.problem.constraints(self.x))), least)
        self.dual, self.prices = COLD_BARRIER / self.slack, np.repeat([1.0, 0.0], self.problem.n)

    def _warm_start(self, start: Iterate) -> None:
        problem = self.problem
        self.x = np.clip(np.concatenate([start.va, start.vm, start.y]), problem.lower, problem.upper)
        weights = start.row_duals[problem.rows] / problem.rates / self.price
        signed = np.append((start.upper_duals - start.lower_duals) / self.price, weights[self.balances :])
        dual = np.maximum(self.sign * signed[self.which], 0)
        room = np.abs(self._room(problem.constraints(self.x)))
        self.slack = np.maximum(room, WARM_BARRIER / np.maximum(dual, np.sqrt(WARM_BARRIER)))
        self.dual, self.prices = np.maximum(dual, WARM_BARRIER / self.slack), weights[: self.balances]

    def _room(self, rows: Floats) -> Floats:
        return np.asarray(self.sign * (self.limit - np.append(self.x, rows[self.balances :])[self.which]))

    def _gather(self, values: Floats) -> Floats:
        """From one number for each side of a limit to one for each variable and limit row."""
        return np.bincount(self.which, values, len(self.low)).astype(float, copy=False)

    def _linearise(self) -> tuple[float, float, float]:
        """Evaluate at the iterate. Returns the three errors, each over its tolerance."""
        problem, x = self.problem, self.x
        rows, self.jacobian = problem.constraints(x), problem.jacobian(x)
        matrix, signed = self.kkt.matrix(self.jacobian), self._gather(self.sign * self.dual)
        self.limits = matrix[self.balances :]
        self.limits_transposed = self.limits.T
        self.weights = np.append(self.prices, signed[self.size :])
        self.slope = problem.gradient(x) / self.price + self.weights @ matrix + signed[: self.size]
        self.mismatch, self.excess = (
            rows[: self.balances] + self.network.demand,
            self.slack - self._room(rows),
        )
        self.barrier = float(np.mean(self.slack * self.dual))
        cost = max(abs(problem.objective(x)) / self.price, 1e-3)
        self.least_barrier = GAP_TOLERANCE / 2 * cost / len(self.slack)
        primal = max(np.abs(self.mismatch).max(), np.abs(self.excess).max())
        dual = np.abs(self.slope[~self.kkt.fixed]).max(initial=0)
        return primal / PRIMAL_TOLERANCE, dual / DUAL_TOLERANCE, self.barrier / (2 * self.least_barrier)

    def _factorise(self) -> bool:
        """Shift the Hessian's diagonal until the step is towards a minimum."""
        hessian = self.problem.hessian(self.x, self.weights, 1 / self.price)
        self.give = self.slack + self.softness * self.dual
        stiffness = self._gather(self.dual / self.give)
        self.shift = self.shift / 5 if self.shift > 1e-6 else 0.0
        while self.shift < 1e12:
            diagonal = stiffness[: self.size] + self.shift + 1e-10
            if self.kkt.factorise(hessian, self.jacobian, diagonal, stiffness[self.size :]):
                return True
            self.shift = max(8 * self.shift, 1e-4)
        return False

    def _step(self, target: Floats | float) -> _Step:
        """The Newton step towards slack·dual = target."""
        pull = target + self.dual * (self.excess - self.slack)
        force = self._gather(self.sign * pull / self.give)
        right = -self.slope - force[: self.size] - self.limits_transposed @ force[self.size :]
        dx, prices = self.kkt.solve(right, -self.mismatch)
        moved = self.sign * np.append(dx, self.limits @ dx)[self.which]
        dual = (pull + self.dual * moved) / self.give
        slack = self.softness * dual - self.excess - moved
        primal_length, dual_length = (
            1 / max(-(d / v).min(), TO_BOUNDARY) for d, v in ((slack, self.slack), (dual, self.dual))
        )
        return _Step(dx, prices, slack, dual, primal_length, dual_length)

    def _products(self, step: _Step, primal: float, dual: float) -> Floats:
        return (self.slack + min(primal, 1) * step.slack) * (self.dual + min(dual, 1) * step.dual)

    def _best_step(self) -> _Step:
        """Mehrotra's predictor and corrector, then Gondzio's correctors while they lengthen the step."""
        step = self._step(0.0)
        reached = np.mean(self._products(step, step.primal_length, step.dual_length))
        barrier = max(min(reached / self.barrier, 1) ** 2 * self.barrier, self.least_barrier)
        barrier = max(barrier, min(self.barrier * KEEP, LEAD * np.abs(self.mismatch).max()))
        target = barrier - step.primal_length * step.dual_length * step.slack * step.dual
        step = self._step(target)
        for _ in range(CORRECTORS):
            if min(step.primal_length, step.dual_length) > 0.9:
                break
            products = self._products(step, 1.5 * step.primal_length + 0.15, 1.5 * step.dual_length + 0.15)
            target = target + np.maximum(
                np.clip(products, barrier / 10, 10 * barrier) - products, -10 * barrier
            )
            trial = self._step(target)
            if trial.primal_length + trial.dual_length < 1.02 * (step.primal_length + step.dual_length):
                break
            step = trial
        return step

    def _advance(self, step: _Step) -> None:
        branches = self.network.branches
        turn = np.abs(step.x[branches.f] - step.x[branches.t]).max(initial=1e-9)
        primal, dual = (
            min(TO_BOUNDARY * step.primal_length, LONGEST_TURN / turn),
            TO_BOUNDARY * step.dual_length,
        )
        self.x, self.slack = self.x + primal * step.x, self.slack + primal * step.slack
        self.prices, self.dual = self.prices + dual * step.prices, self.dual + dual * step.dual

    def _iterate(self) -> Iterate:
        problem = self.problem
        lower, upper = (
            self._gather(self.dual * (self.sign == side))[: self.size] * self.price for side in (-1, 1)
        )
        x = np.clip(self.x, problem.lower, problem.upper)
        return problem.iterate(x, self.weights * self.price, lower, upper)
