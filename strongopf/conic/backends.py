"""One function for each solver: the same program in, the same answer out. Each imports its own."""

import ctypes
import signal
import time
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from strongopf._support.arrays import Floats
from strongopf._support.deadline import Pace
from strongopf._support.interrupts import HeldInterrupt
from strongopf._support.locks import SIGINT_LOCK
from strongopf.conic.program import ConeProgram, dimensions, stack

#: `stopped` is an iterate short of the tolerance, whose multipliers may still prove something.
Status: TypeAlias = Literal["solved", "infeasible", "stopped", "failed"]


@dataclass(frozen=True)
class Settings:
    solver: str = "ecos"
    tolerance: float = 1e-7  #: on the residuals
    gap: float = 1e-6  #: on the relative duality gap
    deadline: float = np.inf  #: on the clock of `time.monotonic`

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 1e-3)


class Answer(NamedTuple):
    """`z` follows `program.ordered()`, with cost + matrixᵀ·z = 0; if infeasible it is a Farkas ray."""

    status: Status
    x: Floats
    z: Floats
    iterations: int
    message: str


ECOS_INTERRUPTED = -4
#: After these it returns at once: its vectors are still scaled, and its SIGINT handler is still in place.
ECOS_ABORTED = -3, -7
# Optimal and infeasible, each also "close to"; then the iteration limit and numerical trouble, after
# which ECOS returns its best iterate.
ECOS_STATUS: dict[int, Status] = {0: "solved", 10: "solved", 1: "infeasible", 11: "infeasible"}
ECOS_STATUS |= {-1: "stopped", -2: "stopped"}
#: Refinement steps cost as much as the factorisation, and more of them buy no better multipliers.
REFINEMENTS = 2
#: A solver that stalls within this relative gap has multipliers as good as another would find.
NEAR_ENOUGH = 3e-4


def solve_ecos(program: ConeProgram, settings: Settings) -> Answer:
    import ecos

    form = program.standard_form()
    equalities = (form.A, form.b) if len(form.b) else ()
    while True:
        # ECOS swaps the process's SIGINT handler through one static variable, so two solves at once
        # would lose the host's handler for good.
        with SIGINT_LOCK:
            answer = ecos.solve(
                form.c - program.margin,
                form.G,
                form.h,
                {"l": form.dims["l"], "q": form.dims["q"]},
                *equalities,
                verbose=False,
                feastol=settings.tolerance,
                abstol=settings.gap / 100,
                reltol=settings.gap,
                reltol_inacc=NEAR_ENOUGH,
                max_iters=150,
                nitref=REFINEMENTS,
            )
            info = answer["info"]
            interrupted = _ecos_was_interrupted(info["exitFlag"])
        if interrupted:  # pass the signal on to its owner; if that lets the program go on, so does the solve
            signal.raise_signal(signal.SIGINT)
        if not interrupted or info["exitFlag"] == 0:
            break
    status = ECOS_STATUS.get(info["exitFlag"], "failed")
    return Answer(
        status, answer["x"], np.concatenate([answer["y"], answer["z"]]), info["iter"], info["infostring"]
    )


def _ecos_was_interrupted(flag: int) -> bool:
    """Also gives the SIGINT handler back, if ECOS did not.

    Once near the optimum, ECOS answers Ctrl-C with "close to optimal", and only its C interface tells.
    """
    library = _ecos_library()
    if library is None:
        return flag == ECOS_INTERRUPTED
    if flag in ECOS_ABORTED:
        library.remove_ctrlc()
    return bool(library.check_ctrlc())


@cache
def _ecos_library() -> Any:
    """None where the build does not export those functions, as on Windows."""
    import _ecos

    library = ctypes.CDLL(_ecos.__file__)
    return library if hasattr(library, "check_ctrlc") and hasattr(library, "remove_ctrlc") else None


SCS_INTERRUPTED = -5
SCS_STATUS: dict[int, Status] = {1: "solved", 2: "stopped", -2: "infeasible", -7: "infeasible"}
#: A first-order method cannot reach an interior-point tolerance in useful time.
SCS_TOLERANCE = 1e-6
SCS_ITERATIONS = 50_000


def solve_scs(program: ConeProgram, settings: Settings) -> Answer:
    blocks = program.ordered()
    matrix, rhs = stack(blocks, len(program))
    tolerance = max(settings.tolerance, SCS_TOLERANCE)
    answer = call_scs(
        {"A": matrix, "b": rhs, "c": program.cost - program.margin},
        dimensions(blocks),
        eps_abs=tolerance,
        eps_rel=tolerance,
        max_iters=SCS_ITERATIONS,
        time_limit_secs=settings.seconds_left if np.isfinite(settings.deadline) else 0.0,
    )
    info = answer["info"]
    return Answer(
        SCS_STATUS.get(info["status_val"], "failed"), answer["x"], answer["y"], info["iter"], info["status"]
    )


def call_scs(data: dict[str, Any], cones: dict[str, Any], **options: float) -> Any:
    """SCS's own answer. It swaps the SIGINT handler as ECOS does, so Ctrl-C is passed on in the same way."""
    import scs

    while True:
        with SIGINT_LOCK:
            answer = scs.SCS(data, cones, verbose=False, **options).solve()
        if answer["info"]["status_val"] != SCS_INTERRUPTED:
            return answer
        signal.raise_signal(signal.SIGINT)


CLARABEL_STATUS: dict[str, Status] = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "MaxIterations": "stopped",
    "MaxTime": "stopped",
    "InsufficientProgress": "stopped",
    "NumericalError": "stopped",
    "CallbackTerminated": "stopped",
}


def solve_clarabel(program: ConeProgram, settings: Settings) -> Answer:
    import clarabel

    blocks, n = program.ordered(), len(program)
    matrix, rhs = stack(blocks, n)
    dims = dimensions(blocks)
    cones = [clarabel.ZeroConeT(dims["z"]), clarabel.NonnegativeConeT(dims["l"])]
    cones += map(clarabel.SecondOrderConeT, dims["q"])
    cones += map(clarabel.PSDTriangleConeT, dims["s"])
    # Clarabel reads a symmetric matrix's upper triangle by columns; we store the lower one by columns.
    order, first = np.arange(len(rhs)), dims["z"] + dims["l"] + sum(dims["q"])
    for size in dims["s"]:
        row, column = np.triu_indices(size)
        order[first : first + len(row)] = first + np.lexsort((row, column))
        first += len(row)
    if dims["s"]:
        matrix, rhs = matrix[order].sorted_indices(), rhs[order]

    options = clarabel.DefaultSettings()
    options.verbose, options.max_threads = False, 1
    if not dims["s"]:
        options.iterative_refinement_max_iter, options.iterative_refinement_reltol = REFINEMENTS, 1e-10
    options.reduced_tol_gap_rel = NEAR_ENOUGH
    options.presolve_enable = options.chordal_decomposition_enable = False
    options.tol_feas, options.tol_gap_rel, options.tol_gap_abs = (
        settings.tolerance,
        settings.gap,
        settings.gap / 100,
    )
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((n, n)), program.cost - program.margin, matrix, rhs, cones, options
    )
    pace = Pace(settings.deadline)
    with HeldInterrupt() as interrupt:
        solver.set_termination_callback(lambda _: pace.would_be_late() or interrupt.pending)
        answer = solver.solve()
    z = np.empty(len(rhs))
    z[order] = answer.z
    name = str(answer.status)
    return Answer(CLARABEL_STATUS.get(name, "failed"), np.array(answer.x), z, answer.iterations, name)
