"""Whether a dispatch survives an outage; if not, how badly it fails, and whether any dispatch could."""

import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from strongopf._support.arrays import Floats
from strongopf.case.outages import Lost, Outage
from strongopf.certify.certificate import Certificate
from strongopf.certify.outages import refutes
from strongopf.conflict import Item
from strongopf.network.dispatch import Point
from strongopf.network.outages import Emergency
from strongopf.operation.outages.judging import judge
from strongopf.operation.outages.limits import leading_limits
from strongopf.operation.outages.searching import Searcher
from strongopf.options import Options

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Finding:
    """What one check found."""

    number: int  #: of the outage in the list
    #: Each unit's real power in an AC solution that has been checked. None if no solution was found.
    outputs: Floats | None = None
    #: The least real plus reactive power, per unit, that buses would have to be given or rid of; if found.
    shortfall: float | None = None
    limits: tuple[Item, ...] = ()  #: those that cause the shortfall
    #: If that was asked: a solution with the units free to move, or a proof that there is none.
    solution: Point | None = None
    refutation: Certificate | None = None


@dataclass
class Checks:
    """The job of checking outages against one base dispatch. An item is some numbers in `outages`."""

    emergency: Emergency
    outages: Mapping[int, Outage]  #: by their number in the list
    base: Point
    doubtful: frozenset[int] = frozenset()  #: of these, a failure raises the question whether it is solvable
    hints: Mapping[Lost, Certificate] = field(default_factory=dict)  #: earlier proofs that it is not
    options: Options = field(default_factory=Options)
    ends: float = math.inf  #: on the clock of `time.time`, which other machines have too
    tighten: bool = False  #: whether a proof that an outage is unsolvable may take seconds
    _idle: list[tuple[Searcher, Searcher]] = field(default_factory=list, repr=False)

    def solve(self, numbers: Sequence[int]) -> list[Finding]:
        found = []
        for number in numbers:
            if time.time() >= self.ends:
                break
            try:
                found.append(self._check(number))
            except Exception:  # one outage must not cost the other thousands; it stays undecided
                log.exception("the check of outage %r failed", self.outages[number].name)
                found.append(Finding(number))
        return found

    def failure(self, numbers: Sequence[int], cause: object) -> list[Finding]:
        log.warning("%d outages were not checked: %s", len(numbers), cause)
        return list(map(Finding, numbers))

    def _check(self, number: int) -> Finding:
        emergency, outage = self.emergency, self.outages[number]
        if (hint := self.hints.get(outage.lost)) and refutes(hint, emergency.after(outage)):
            return Finding(number, refutation=hint)
        network, finding = emergency.near(self.base.y, outage), Finding(number)
        with self._searchers() as (near, free):
            found = near.attempt(outage, network)
            if found and found.solved:
                return Finding(number, found.point.y[: network.controls.units])
            if found and found.multipliers:
                limits = leading_limits(emergency, outage, network, found.multipliers)
                finding = Finding(number, None, found.shortfall, limits)
            return self._judged(finding, free) if number in self.doubtful else finding

    def _judged(self, finding: Finding, free: Searcher) -> Finding:
        """With every unit free within its own limits: a solution, or a proof that there is none."""
        outage, left = self.outages[finding.number], self.ends - time.time()
        network = self.emergency.after(outage)
        found = free.attempt(outage, network)
        if found and found.solved:
            return replace(finding, solution=found.point)
        if left <= 0:
            return finding
        options = replace(self.options, time_limit=left if left < math.inf else None)
        solution, proof = judge(self.emergency.case, network, found, options, self.tighten)
        return replace(finding, solution=solution, refutation=proof)

    @contextmanager
    def _searchers(self) -> Iterator[tuple[Searcher, Searcher]]:
        """Within the units' room, and without it. No other thread is using them."""
        emergency = self.emergency
        try:
            pair = self._idle.pop()
        except IndexError:
            pair = (
                Searcher(emergency, emergency.near(self.base.y), self.base),
                Searcher(emergency, emergency.intact, self.base),
            )
        yield pair
        self._idle.append(pair)
