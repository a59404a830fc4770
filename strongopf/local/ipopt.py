"""Ipopt, through cyipopt, with the limits that matter and a check of what it returns."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from strongopf.arrays import Bools, Floats
from strongopf.local.dispatch import Dispatch, Iterate, Point
from strongopf.local.problem import Problem
from strongopf.locks import IPOPT_LOCK
from strongopf.network import Network, watch
from strongopf.network.equations import FEASIBILITY_TOLERANCE, max_violation

log = logging.getLogger(__name__)

QUIET: dict[str, Any] = {"print_level": 0, "sb": "yes", "option_file_name": ""}
#: Ipopt would otherwise relax every bound a little, and leave the dispatch just outside.
EXACT = QUIET | {
    "bound_relax_factor": 0.0,
    "constr_viol_tol": FEASIBILITY_TOLERANCE / 10,
    "acceptable_constr_viol_tol": FEASIBILITY_TOLERANCE / 2,
}
#: Nearly all the time is MUMPS. These make its work smaller: AMD ordering, no scaling, no refinement.
FAST = EXACT | {
    "tol": 1e-6,
    "max_iter": 150,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
}
#: Ipopt's own safeguards, for when FAST fails.
CAREFUL = EXACT | {"tol": 1e-6, "max_iter": 500, "mumps_mem_percent": 200}
WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-4,
    "warm_start_bound_push": 1e-6,
    "warm_start_bound_frac": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_slack_bound_frac": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}
SOLVED, ACCEPTABLE = 0, 1


@dataclass
class Search:
    """How to run Ipopt, and how many iterations that has taken."""

    options: dict[str, Any] = field(default_factory=lambda: FAST)
    deadline: float = np.inf  #: on the clock of `time.monotonic`
    #: Sees each iterate with its largest residual.
    observer: Callable[[Point, float], None] | None = None
    iterations: int = 0
    out_of_time: bool = False

    def run(self, network: Network, start: Point, watched: Bools) -> Dispatch | None:
        """A checked dispatch, or None. From an `Iterate`, the start is warm.

        Only the watched limits are imposed. If the answer breaks another, the search goes on with it.
        """
        watched = watched & watch.everything(network)
        while True:
            iterate, converged = self._solve(network, start, watched)
            used = watch.usage_at(network, iterate.vm, iterate.va)
            if not (converged and (used[~watched] > watch.BROKEN).any()):
                break
            start, watched = iterate, watched | (used > watch.NEAR)
        y = network.controls.epigraphs(iterate.y)
        violation = max_violation(network, iterate.vm, iterate.va, y)
        if violation > FEASIBILITY_TOLERANCE:
            return None
        cost = network.controls.cost(y)
        return Dispatch(**vars(replace(iterate, y=y)), cost=cost, violation=violation, converged=converged)

    def _solve(self, network: Network, start: Point, watched: Bools) -> tuple[Iterate, bool]:
        import cyipopt

        problem = _Observed(network, watched, self)
        nlp = problem.nlp = cyipopt.Problem(
            len(problem.lower),
            len(problem.rows),
            problem,
            problem.lower,
            problem.upper,
            problem.row_lower,
            problem.row_upper,
        )
        # A row of (|S|² or |I|²)/rate moves twice as fast as the rating, at its limit.
        factor = np.ones(len(problem.rows))
        if network.flow_limit != "real":
            factor[problem.first_limit : problem.first_limit + len(problem.scale)] = 2
        options, duals = self.options, {}
        if isinstance(start, Iterate):
            options = WARM | options
            duals = {
                "lagrange": start.row_duals[problem.rows] / factor,
                "zl": start.lower_duals,
                "zu": start.upper_duals,
            }
        for name, value in options.items():
            nlp.add_option(name, value)
        x, info = np.concatenate([start.va, start.vm, start.y]), None
        with _turn(self.deadline) as granted:
            self.out_of_time = not granted
            try:
                if granted:
                    x, info = nlp.solve(x, **duals)
            finally:  # inside the turn, as freeing a solved problem calls MUMPS too
                nlp.close()
                problem.nlp = None

        row_duals = np.zeros(problem.first_limit + 3 * len(network.branches))
        lower = upper = np.zeros(len(x))
        if info is not None:
            log.debug("Ipopt: %s", info["status_msg"].decode())
            row_duals[problem.rows] = info["mult_g"] * factor
            lower, upper = problem.bound_duals(x, info["mult_g"], info["mult_x_L"], info["mult_x_U"])
        iterate = Iterate(
            **vars(Point.of(network, x)),
            row_duals=row_duals,
            lower_duals=lower,
            upper_duals=upper,
            watched=watched,
        )
        return iterate, info is not None and info["status"] in (SOLVED, ACCEPTABLE)


@contextmanager
def _turn(deadline: float) -> Iterator[bool]:
    """Wait for the process's one Ipopt, but not past the deadline."""
    granted = IPOPT_LOCK.acquire(timeout=max(deadline - time.monotonic(), 0) if np.isfinite(deadline) else -1)
    try:
        yield granted
    finally:
        if granted:
            IPOPT_LOCK.release()


class _Observed(Problem):
    """The problem with Ipopt's callback for each iteration."""

    def __init__(self, network: Network, watched: Bools, search: Search) -> None:
        super().__init__(network, watched)
        self.search, self.last = search, time.monotonic()
        self.nlp: Any = None

    def intermediate(self, _mode: int, iteration: int, _cost: float, residual: float, *_: float) -> bool:
        search = self.search
        search.iterations += iteration > 0
        if search.observer is not None:
            search.observer(Point.of(self.network, self.nlp.get_current_iterate()["x"]), residual)
        before, self.last = self.last, time.monotonic()
        search.out_of_time = 2 * self.last - before >= search.deadline
        return not search.out_of_time

    def bound_duals(self, x: Floats, weights: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Ipopt takes fixed variables out of the problem; stationarity gives their multipliers."""
        row, column = self.jacobianstructure()
        slope = self.gradient(x) + np.bincount(column, self.jacobian(x) * weights[row], len(x))
        fixed = self.lower == self.upper
        return np.where(fixed, np.maximum(slope, 0), lower), np.where(fixed, np.maximum(-slope, 0), upper)
