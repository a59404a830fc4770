"""Every step that the search has proved, and the choice of those that a bound rests on."""

from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Bools
from strongopf.certify.checker import Checker
from strongopf.certify.region import ROWS, Region
from strongopf.certify.steps import Bound, Close, Group, Narrow, Range, Split, Step
from strongopf.certify.steps_file import stored_size

#: Every step, group or range counts as at least this many bytes. So a file that is small enough in bytes
#: also has few enough of them.
LEAST_BYTES = 250


class Proved(NamedTuple):
    """A set of a region's ends is a whole number, with a bit for each of the lower, then the upper ends."""

    step: Range | Bound | None  #: None where the region has turned out empty
    needs: int  #: the ends that it rests on
    gives: int  #: the end that it sets
    size: int  #: in a file


class Batch(NamedTuple):
    ranges: list[Proved]
    buses: tuple[int, ...] | None

    def group(self) -> Group:
        return Group(tuple(each.step for each in self.ranges if isinstance(each.step, Range)), self.buses)


class Pruned(NamedTuple):
    steps: list[Step]
    size: int
    needs: int


@dataclass(eq=False)
class Record:
    """What was proved in one region, in order, up to its split. It is only ever added to."""

    rounds: list[list[Batch]] = field(default_factory=list)
    #: Each bound, with the number of rounds that came before it.
    bounds: list[tuple[float, Proved, int]] = field(default_factory=list)
    halves: tuple[Split, "Record", "Record"] | None = None

    def add_bound(self, bound: float, step: Proved) -> None:
        self.bounds.append((bound, step, len(self.rounds)))

    def pruned(self, goal: float) -> Pruned:
        """The steps that a bound of `goal` rests on. It must have been proved."""
        (steps, size, needs), count = self._ending(goal)
        for batches in reversed(self.rounds[:count]):
            kept = [
                Batch([each for each in ranges if each.gives & needs], buses) for ranges, buses in batches
            ]
            kept = [batch for batch in kept if batch.ranges]
            every = [each for batch in kept for each in batch.ranges]
            needs &= ~reduce(or_, (each.gives for each in every), 0)
            needs = reduce(or_, (each.needs for each in every), needs)
            size += sum(each.size for each in every)
            size += sum(2 * LEAST_BYTES + 10 * len(batch.buses or ()) for batch in kept)
            steps[:0] = [Narrow(tuple(batch.group() for batch in kept))] if kept else []
        return Pruned(steps, size, needs)

    def _ending(self, goal: float) -> tuple[Pruned, int]:
        """The first bound that is high enough, or else the split; and the number of rounds before it."""
        for bound, (step, needs, _, size), count in self.bounds:
            if bound >= goal:
                return Pruned([step] if isinstance(step, Bound) else [], size, needs), count
        assert self.halves is not None
        split, below, above = self.halves[0], self.halves[1].pruned(goal), self.halves[2].pruned(goal)
        steps, size = [split, *below.steps, Close(), *above.steps], below.size + above.size + 2 * LEAST_BYTES
        return Pruned(steps, size, below.needs | above.needs), len(self.rounds)


def proved(checker: Checker, step: Range | Bound, cut: Bools | None = None) -> Proved:
    """`cut` marks the branches that were cut off to leave a neighbourhood, whose flows it rests on."""
    proof = step if isinstance(step, Bound) else step.proof
    vector, count = checker.spread(proof), len(checker.network.branches)
    branches = vector[checker.parts[ROWS[0]].start :].reshape(len(ROWS), count) != 0
    # The ratings' rows use the voltages alone, and the case's angle limits use nothing.
    flows = branches[ROWS.index("along_low") :].any(axis=0) | (False if cut is None else cut)
    voltage, ends = vector[checker.parts["voltage"]], checker.network.branches
    buses = np.array([voltage < 0, voltage > 0])
    for name, bus in ("rating_from", ends.f), ("rating_to", ends.t):
        buses[:, bus[branches[ROWS.index(name)]]] = True
    gives = 0
    if isinstance(step, Range):
        gives = 1 << checker.place[step.quantity] + (step.weight < 0) * len(checker.quantities)
    return Proved(step, _ends_of(checker, buses, flows), gives, max(stored_size(proof), LEAST_BYTES))


def emptiness(checker: Checker, region: Region) -> Proved:
    """The ends that make an empty region empty."""
    w, *flows = ((low > high) for low, high in region.box)
    if w.any():
        return Proved(None, _ends_of(checker, np.array([w, w]), flows[0] & False), 0, 0)
    return Proved(None, _ends_of(checker, np.array([w, w]), np.any(flows, axis=0)), 0, 0)


def _ends_of(checker: Checker, buses: Bools, flows: Bools) -> int:
    """These ends of the buses, and every end that the rows of these branches depend on."""
    branches = checker.network.branches
    buses[:, branches.f[flows]] = buses[:, branches.t[flows]] = True
    marks = np.hstack([buses, np.tile(flows, (2, 2))])
    return int.from_bytes(np.packbits(marks, bitorder="little").tobytes(), "little")
