"""The cutting-plane loop: solve, separate, add. It knows no family of cuts."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from strongopf.conic import Block, Solution
from strongopf.options import Options
from strongopf.relax.relaxation import Relaxation


class Separator(Protocol):
    """A family of cuts for one relaxation."""

    @property
    def implied_by_sdp(self) -> bool:
        """See `Relaxation.add`."""

    def __call__(self, solution: Solution) -> Block:
        """Rows that hold at every feasible point and that `solution.x` breaks. There may be none."""


class Driver(Protocol):
    """The part of `methods.run.Run` that the loop uses. It proves each bound and keeps the best."""

    options: Options

    @property
    def closed(self) -> bool: ...

    def solve(self, relaxation: Relaxation, stage: str, cuts: int = 0) -> Solution: ...

    def stage(self, name: str) -> AbstractContextManager[None]: ...


def cut(
    run: Driver, relaxation: Relaxation, separators: Sequence[Separator], first: str = "socp"
) -> Relaxation:
    """Go on for `options.rounds` rounds, or until no cut is found, or until a gap that was asked for is met.

    The solve before any cut is recorded under the name `first`. Each round's rows join the program as a
    block of their own, and the earlier ones are left as they are.
    """
    solution = run.solve(relaxation, first)
    for _ in range(run.options.rounds):
        if solution.status not in ("solved", "stopped") or (run.options.gap is not None and run.closed):
            break
        with run.stage("separation"):
            blocks = [separate(solution) for separate in separators]
        if not (found := sum(map(len, blocks))):
            break
        for separator, block in zip(separators, blocks, strict=True):
            relaxation.add(block, implied_by_sdp=separator.implied_by_sdp)
        solution = run.solve(relaxation, "cuts", found)
    return relaxation
