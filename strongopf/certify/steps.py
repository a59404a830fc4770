"""The steps of a format 2 certificate. They are plain data, and `replay.py` says what each one proves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from strongopf._support.arrays import Array

#: A multiplier's key is its family's number times this, plus its row in the case.
STRIDE = 2**26
#: The families, by their number. A stored file depends on this order: a new family goes last.
FAMILIES = (
    *("p", "q", "voltage", "coupling", "pf", "qf", "pt", "qt", "cap", "circulation"),
    *("rating_from", "rating_to", "angle_min", "angle_max", "lifted_low", "lifted_high"),
    *("along_low", "along_high", "across_low", "across_high"),
    *("envelope_0", "envelope_1", "envelope_2", "envelope_3"),
    *("narrow_low", "narrow_high"),
    *("plane_0", "plane_1", "plane_2", "plane_3"),
)
#: The most that a reader accepts: steps, groups and ranges together, and splits that are open at one time.
MOST_STEPS, DEEPEST = 200_000, 200


class Quantity(NamedTuple):
    kind: str  #: one of `region.QUANTITIES`
    row: int  #: of its bus or branch in the case, from 0


@dataclass(frozen=True, eq=False)
class Bound:
    """Multipliers that bound the cost in the present region; or, without costs, show that it is empty."""

    keys: Array  #: rising
    values: Array
    with_costs: bool = True


@dataclass(frozen=True, eq=False)
class Range:
    """Multipliers that bound cost + weight·quantity. A positive weight gives a lower end."""

    quantity: Quantity
    weight: float
    end: float  #: the most that is to be used of what they prove
    proof: Bound


@dataclass(frozen=True, eq=False)
class Group:
    ranges: tuple[Range, ...]
    #: The rows of the buses, if the proofs use only a `neighbourhood` of the network, and no costs.
    buses: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class Narrow:
    """Ranges that are all proved in the present region, and then narrow it together."""

    groups: tuple[Group, ...]


@dataclass(frozen=True)
class Split:
    """Go on with the part of the region up to `at`. The other part waits for the matching `Close`."""

    quantity: Quantity
    at: float


@dataclass(frozen=True)
class Close:
    """The present region keeps its bound. Go on with the part that began to wait last."""


Step: TypeAlias = Bound | Narrow | Split | Close


@dataclass(frozen=True, eq=False)
class Steps:
    cutoff: float  #: ranges need hold only for points that cost at most this; inf for all points
    steps: tuple[Step, ...]

    def proofs(self) -> Iterator[Bound]:
        for step in self.steps:
            if isinstance(step, Bound):
                yield step
            elif isinstance(step, Narrow):
                yield from (each.proof for group in step.groups for each in group.ranges)
