"""What a caller may ask of a solve, checked once; and what a solve says as it goes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral, Real

from strongopf._support.record import record
from strongopf.errors import InputError

#: A dispatch within this of the bound, in percent, is `optimal` unless another gap is asked for.
OPTIMAL_GAP_PERCENT = 0.01
SOLVER_NAMES = ("ecos", "scs", "clarabel")


def gap_percent(upper: float | None, lower: float | None, zero_tolerance: float = 0.0) -> float | None:
    """100·(upper − lower)/|upper|. A cost under 1e-3 counts as that, so that zero has a gap too.

    The gap is 0 if both figures are within `zero_tolerance` of zero, where a share of the cost means nothing.
    """
    if upper is None or lower is None:
        return None
    if max(abs(upper), abs(lower)) <= zero_tolerance:
        return 0.0
    return 100 * (upper - lower) / max(abs(upper), 1e-3)


@dataclass(frozen=True)
class Round:
    """Where a solve stood after one step. Both bounds are the best so far, or None."""

    stage: str
    lower_bound: float | None
    upper_bound: float | None
    cuts: int  #: rows or cones added for this step
    seconds: float  #: since the solve began
    finished: bool = True  #: False in the notice that a callback gets as a stage begins
    zero_tolerance: float = field(default=0.0, repr=False, compare=False)  #: as in `Result`

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.upper_bound, self.lower_bound, self.zero_tolerance)


@record
class Options:
    """See `strongopf.solve`."""

    solver: str = "ecos"
    gap: float | None = None
    time_limit: float | None = None
    jobs: int | None = None
    dispatch: bool = True
    rounds: int = 5
    radius: int = 2
    callback: Callable[[Round], object] | None = None

    def __post_init__(self) -> None:
        if self.solver not in SOLVER_NAMES:
            raise InputError(f"unknown solver {self.solver!r}: choose from {', '.join(SOLVER_NAMES)}")
        if self.gap is not None and not (isinstance(self.gap, Real) and 0 <= self.gap < math.inf):
            raise InputError(f"gap must be a percentage, 0 or more, not {self.gap!r}")
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise InputError(f"time_limit must be a number of seconds above 0, not {self.time_limit!r}")
        for name, least in ("jobs", 1), ("rounds", 0), ("radius", 0):
            value = getattr(self, name)
            if (value is not None or name != "jobs") and not (
                isinstance(value, Integral) and int(value) >= least
            ):
                raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
        if self.gap is not None and not self.dispatch:
            raise InputError("a gap is measured from a dispatch: leave out either the gap or --no-dispatch")

    @property
    def target_percent(self) -> float:
        return OPTIMAL_GAP_PERCENT if self.gap is None else self.gap
