"""Whether a dispatch survives an outage; if not, how badly it fails, and whether any dispatch could."""

import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case.outages import Lost, Outage
from strongopf.certify.certificate import Certificate
from strongopf.certify.outages import refutes
from strongopf.conflict import Item
from strongopf.conflict.elastic import with_imbalances
from strongopf.methods.descending import descend
from strongopf.methods.run import Finished, Run
from strongopf.methods.strong import prove
from strongopf.network import Network
from strongopf.network.dispatch import Dispatch, Point
from strongopf.network.equations import FEASIBILITY_TOLERANCE, max_violation
from strongopf.network.outages import Emergency
from strongopf.newton.layout import Layout
from strongopf.newton.rank_one import Descent
from strongopf.newton.switching import Switcher
from strongopf.operation.outages.limits import leading_limits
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
    nearest: Point | None = None  #: the point with that shortfall
    solvable: bool | None = None  #: from some dispatch; None if not asked, or neither shown nor refuted
    refutation: Certificate | None = None  #: proves that it is not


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
    _idle: list[Switcher] = field(default_factory=list, repr=False)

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
        network, units = emergency.near(self.base.y, outage), emergency.intact.controls.units
        if (hint := self.hints.get(outage.lost)) and refutes(hint, emergency.after(outage)):
            return Finding(number, solvable=False, refutation=hint)
        lost = emergency.lost_units(outage)
        with self._switcher() as switcher, np.errstate(all="ignore"):
            point = switcher.without(emergency.lost_branches(outage), np.append(lost, units + lost))
        if point is not None and _holds(network, point):
            return Finding(number, point.y[:units])
        point, least = self._nearest(network, self.base)
        if point is not None and _holds(network, point):
            return Finding(number, point.y[:units])
        finding = Finding(number)
        if least is not None:
            limits = leading_limits(emergency, outage, network, least.multipliers(network))
            finding = Finding(number, None, least.cost / network.base_mva - 1, limits, point)
        return self._judged(finding) if number in self.doubtful else finding

    def _nearest(self, network: Network, start: Point) -> tuple[Point | None, Dispatch | None]:
        """The point that needs least power added or taken at the buses, and its optimum with that power."""
        elastic = with_imbalances(network).network
        # The steps end within a share of the cost, so a cost that may be 0 gets a constant.
        elastic = replace(elastic, controls=replace(elastic.controls, constant=network.base_mva))
        units, layout = network.controls.units, Layout.of(elastic.ordered_like(network))
        y = np.pad(start.y[: 2 * units].reshape(2, -1), ((0, 0), (0, elastic.controls.units - units))).ravel()
        deadline = time.monotonic() + self.ends - time.time()
        for begin in Point(start.vm, start.va, y), replace(Point.idle(network), y=y):
            found = Descent(elastic, layout, deadline).run(begin)
            if found is not None:
                own = found.y.reshape(2, -1)[:, :units].ravel()
                return Point(found.vm, found.va, own), found if found.converged else None
        return None, None

    def _judged(self, finding: Finding) -> Finding:
        """With every unit free within its own limits: a solution, or a proof that there is none."""
        case, network = self.emergency.case, self.emergency.after(self.outages[finding.number])
        point, least = self._nearest(network, finding.nearest or self.base)
        if point is not None and _holds(network, point):
            return replace(finding, solvable=True)
        left = self.ends - time.time()
        if left <= 0:
            return finding
        run = Run(network, replace(self.options, time_limit=left if left < math.inf else None))
        with suppress(Finished), run.resources:
            _refute(run, point, least)
        if run.proof and run.certified_bound == np.inf:
            proof = Certificate.of(network, run.proof.multipliers, len(case.bus), len(case.branch))
            return replace(finding, solvable=False, refutation=proof)
        return replace(finding, solvable=True) if run.dispatch else finding

    @contextmanager
    def _switcher(self) -> Iterator[Switcher]:
        """One that no other thread is using."""
        try:
            switcher = self._idle.pop()
        except IndexError:
            switcher = Switcher(self.emergency.near(self.base.y), self.base)
        yield switcher
        self._idle.append(switcher)


def _refute(run: Run, point: Point | None, least: Dispatch | None) -> None:
    if least is not None:
        run.offer_multipliers(least.multipliers(run.network), ray=True)
        if run.lower_bound == np.inf:
            return
    if descend(run, point or Point.idle(run.network)) is None:
        prove(run, None)


def _holds(network: Network, point: Point) -> bool:
    """The check that every dispatch must pass."""
    return max_violation(network, point.vm, point.va, point.y) <= FEASIBILITY_TOLERANCE
