"""ECOS, SCS and Clarabel behind one call, each standing in when another fails."""

import logging
import time
from dataclasses import dataclass

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.conic import backends
from strongopf.conic.backends import Answer, Settings, Status
from strongopf.conic.program import Block, Cone, ConeProgram

__all__ = ["SOLVERS", "Settings", "Solution", "solve"]

log = logging.getLogger(__name__)

#: Who stands in for each solver, in order. ECOS stands in for nobody: it is GPL, and so only by choice.
SOLVERS = {"ecos": ("clarabel", "scs"), "scs": ("clarabel",), "clarabel": ("scs",)}

#: ECOS has no clock. It gets a program only if it would be in time even at this slow pace per entry.
ECOS_SECONDS_PER_ENTRY = 4e-5


@dataclass(frozen=True)
class Solution:
    """A solver's answer, which proves nothing until `duality` or a certificate has checked it."""

    status: Status
    x: Floats
    duals: dict[Block, Floats]  #: with cost + Σ matrixᵀ·dual ≈ 0; if infeasible, Σ matrixᵀ·dual ≈ 0
    solver: str
    iterations: int
    notes: tuple[str, ...] = ()  #: which solvers failed first, and how


def solve(program: ConeProgram, settings: Settings | None = None, fall_back: bool = True) -> Solution:
    """Solve with `settings.solver`; Clarabel replaces ECOS for semidefinite blocks or a near deadline.

    `x` and the duals are always finite. They are zero if every solver failed.
    """
    settings = settings or Settings()
    blocks, first = program.ordered(), settings.solver
    entries = sum(len(block.columns.data) for block in blocks)
    if first == "ecos" and (
        any(block.cone == Cone.SEMIDEFINITE for block in blocks)
        or entries * ECOS_SECONDS_PER_ENTRY > settings.seconds_left
    ):
        first = "clarabel"

    notes: list[str] = []
    best, chosen = Answer("failed", np.zeros(len(program)), np.zeros(sum(map(len, blocks))), 0, ""), first
    for name in (first, *SOLVERS[first]) if fall_back else (first,):
        if notes:
            notes[-1] += f"; fell back to {name}"
            log.info(notes[-1])
        answer = _attempt(name, program, settings)
        if answer.status != "failed" and (best.status == "failed" or answer.status != "stopped"):
            best, chosen = answer, name
        # An interior-point iterate is a better source of multipliers than a first-order method's answer.
        if answer.status in ("solved", "infeasible") or (name == "clarabel" and best.status == "stopped"):
            break
        if time.monotonic() >= settings.deadline:
            break
        notes.append(f"{name} did not solve a cone program ({answer.message})")
    ends = np.cumsum([len(block) for block in blocks], dtype=np.int64)
    duals = {block: best.z[end - len(block) : end] for block, end in zip(blocks, ends, strict=True)}
    return Solution(best.status, best.x, duals, chosen, best.iterations, tuple(notes))


def _attempt(name: str, program: ConeProgram, settings: Settings) -> Answer:
    try:
        answer: Answer = getattr(backends, f"solve_{name}")(program, settings)
    except Exception as error:
        # Clarabel raises the bare class. Any other kind is a bug, or comes from the host's signal handler.
        if not (type(error) is Exception or isinstance(error, ImportError | ValueError | RuntimeError)):
            raise
        return Answer("failed", np.zeros(0), np.zeros(0), 0, str(error))
    if answer.status == "infeasible":
        answer = answer._replace(x=np.zeros(len(program)))
    if not (np.isfinite(answer.x).all() and np.isfinite(answer.z).all()):
        return answer._replace(status="failed", message="its answer holds NaN")
    return answer
