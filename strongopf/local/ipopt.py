"""The fallback for a dispatch: Ipopt, with the limits that matter and a check of what it returns."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from strongopf._support.arrays import Bools
from strongopf._support.deadline import Pace
from strongopf._support.interrupts import HeldInterrupt
from strongopf._support.locks import IPOPT_LOCK
from strongopf.local.problem import Problem
from strongopf.network import Network, screening
from strongopf.network.dispatch import Dispatch, Iterate, Point
from strongopf.network.equations import FEASIBILITY_TOLERANCE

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
#: Where the cost is flat, Ipopt can circle an optimum for good. It has converged after this many iterates,
#: in a row or not, that are feasible and have this dual residual and barrier at most.
SETTLED_ITERATES, SETTLED_DUAL, SETTLED_BARRIER = 4, 1e-4, 1e-6


@dataclass
class Search:
    """How to run Ipopt, and how many iterations that has taken."""

    options: dict[str, Any] = field(default_factory=lambda: FAST)
    deadline: float = np.inf  #: on the clock of `time.monotonic`
    iterations: int = 0
    out_of_time: bool = False

    def run(self, network: Network, start: Point, watched: Bools) -> Dispatch | None:
        """A checked dispatch, or None. From an `Iterate`, the start is warm.

        Only the watched limits are imposed. If the answer breaks another, the search goes on with it.
        """
        watched = watched & screening.everything(network)
        while True:
            iterate, converged = self._solve(network, start, watched)
            if iterate is None:
                return None
            used = screening.usage_at(network, iterate.vm, iterate.va)
            if not (converged and (used[~watched] > screening.BROKEN).any()):
                break
            start, watched = iterate, watched | (used > screening.NEAR)
        return Dispatch.checked(network, iterate, converged)

    def _solve(self, network: Network, start: Point, watched: Bools) -> tuple[Iterate | None, bool]:
        import cyipopt

        problem, duals, options = _Timed(network, watched, self), {}, self.options
        if not len(problem.jacobianstructure()[0]):  # lone idle buses: nothing to solve, and Ipopt refuses
            x, none = np.concatenate([start.va, start.vm, start.y]), np.zeros(len(problem.lower))
            return problem.iterate(x, np.zeros(len(problem.rows)), none, none), True
        limits = problem.lower, problem.upper, problem.row_lower, problem.row_upper
        nlp = cyipopt.Problem(len(problem.lower), len(problem.rows), problem, *limits)
        if isinstance(start, Iterate):
            options, weights = WARM | options, start.row_duals[problem.rows] / problem.rates
            duals = {"lagrange": weights, "zl": start.lower_duals, "zu": start.upper_duals}
        for name, value in options.items():
            nlp.add_option(name, value)
        with _turn(self.deadline) as granted:
            self.out_of_time = not granted
            if not granted:
                return None, False
            try:
                with problem.interrupt:
                    x, info = nlp.solve(np.concatenate([start.va, start.vm, start.y]), **duals)
            finally:  # inside the turn, as freeing a solved problem calls MUMPS too
                nlp.close()
        log.debug("Ipopt: %s", info["status_msg"].decode())
        if not np.isfinite(x).all():
            return None, False
        iterate = problem.iterate(x, info["mult_g"], info["mult_x_L"], info["mult_x_U"])
        return iterate, info["status"] in (SOLVED, ACCEPTABLE) or problem.settled >= SETTLED_ITERATES


@contextmanager
def _turn(deadline: float) -> Iterator[bool]:
    """Wait for the process's one Ipopt, but not past the deadline."""
    granted = IPOPT_LOCK.acquire(timeout=max(deadline - time.monotonic(), 0) if np.isfinite(deadline) else -1)
    if not granted:
        yield False
        return
    # cyipopt logs the name of every callback as INFO, which would flood a host's log.
    logger = logging.getLogger("cyipopt")
    try:
        logger.addFilter(_is_warning)
        yield True
    finally:
        logger.removeFilter(_is_warning)
        IPOPT_LOCK.release()


def _is_warning(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.WARNING


class _Timed(Problem):
    """The problem with a callback that stops Ipopt on Ctrl-C, once it has settled, or before the deadline."""

    def __init__(self, network: Network, watched: Bools, search: Search) -> None:
        super().__init__(network, watched)
        self.search, self.pace, self.interrupt = search, Pace(search.deadline), HeldInterrupt()
        self.settled = 0

    def intermediate(
        self,
        restoring: int,
        iteration: int,
        _cost: float,
        primal: float,
        dual: float,
        barrier: float,
        *_: float,
    ) -> bool:
        search, feasible = self.search, not restoring and primal <= FEASIBILITY_TOLERANCE / 2
        self.settled += feasible and dual <= SETTLED_DUAL and barrier <= SETTLED_BARRIER
        search.iterations += iteration > 0
        search.out_of_time = self.pace.would_be_late()
        return not (search.out_of_time or self.interrupt.pending or self.settled >= SETTLED_ITERATES)
