"""The cheapest dispatch that survives a list of outages, and the proof of its gap.

The outages that a dispatch fails become linked copies, a few at a time, until it fails none.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case.outages import Lost
from strongopf.certify.certificate import Certificate
from strongopf.certify.linked_certificate import LinkedCertificate
from strongopf.certify.outage_certificate import OutageCertificate
from strongopf.methods.run import Finished, Run
from strongopf.network import Network
from strongopf.network.dispatch import Dispatch, Iterate, Point
from strongopf.network.outages import LINKS_PER_COPY
from strongopf.operation.linked import LinkedPoint, LinkedRun, bound_copies, bound_together, seek
from strongopf.operation.outages.checking import Finding
from strongopf.operation.outages.ledger import Ledger
from strongopf.operation.warm_start import carry_start

log = logging.getLogger(__name__)

#: At most this many outages are added at a time. One that is added often cures many others.
MOST_ADDED = 6
#: An outage binds if some unit's room has a price above this share of the typical one.
BINDING = 1e-5


@dataclass(frozen=True)
class Star:
    """A dispatch of the base network and of a linked copy for each of some outages."""

    numbers: tuple[int, ...]
    run: LinkedRun
    point: LinkedPoint

    @property
    def base(self) -> Dispatch:
        base = self.point.copies[0]
        assert isinstance(base, Dispatch)
        return base

    @property
    def room_prices(self) -> Floats:
        """For each outage, the saving from one more per unit of room for every unit."""
        return _by_copy(self.run, self.point.prices)

    @property
    def binding(self) -> tuple[int, ...]:
        least = BINDING * self.run.linked.copies[0].controls.typical_price
        return tuple(k for k, price in zip(self.numbers, self.room_prices, strict=True) if price > least)


@dataclass(frozen=True)
class Experience:
    """What one step of a dispatcher leaves to the next."""

    binding: tuple[Lost, ...] = ()
    points: tuple[tuple[Iterate, Network], ...] = ()  #: of the base network, then of each binding outage
    prices: dict[int, float] = field(default_factory=dict)  #: of the links, by key
    certificate: OutageCertificate | None = None
    gap: float = -np.inf  #: that the certificate gave when it was new


class Securing:
    """`run` is on the base network and has the plain problem's bound. `plain` is that problem's dispatch."""

    def __init__(self, run: Run, ledger: Ledger, plain: Dispatch) -> None:
        self.run, self.ledger, self.plain = run, ledger, plain
        self.star: Star | None = None
        self.plain_failures: dict[int, Finding] = {}
        self.given_up: set[int] = set()  #: no dispatch was found with these, and none was proved impossible
        self.proved: tuple[tuple[int, ...], LinkedRun] | None = (
            None  #: the outages of the best proof, and its run
        )
        self.usual_gap = -np.inf
        self._dropped: set[int] = set()

    @property
    def base(self) -> Dispatch:
        return self.star.base if self.star else self.plain

    def find_dispatch(self, earlier: Experience) -> None:
        """Raises `Finished` if the run is stopped, or if the outages are proved to be in conflict."""
        hints = earlier.certificate.unsolvable if earlier.certificate else {}
        self._resume(earlier)
        while failures := self._failures(hints):
            self._add(failures)

    def _failures(self, hints: dict[Lost, Certificate]) -> list[Finding]:
        """Those that a copy may cure. The others are checked only once no earlier failure fails again."""
        ledger, base = self.ledger, self.base
        pending = ledger.pending(base)
        for suspect in True, False:
            numbers = [k for k in pending if (k in ledger.failures) == suspect]
            failures = ledger.check(numbers, base, hints=hints) if numbers else []
            if base is self.plain:
                self.plain_failures |= {finding.number: finding for finding in failures}
            linked = self.star.numbers if self.star else ()
            if curable := [
                finding
                for finding in failures
                if ledger.solvable.get(finding.number) and finding.number not in (*self.given_up, *linked)
            ]:
                return curable
        return []

    def _add(self, failures: list[Finding]) -> None:
        """The worst failure for each limit that causes some. A copy that is slack leaves, but only once."""
        worst: dict[object, Finding] = {}
        for finding in sorted(failures, key=lambda finding: -(finding.shortfall or 0)):
            cause = (finding.limits[0].kind, finding.limits[0].rows) if finding.limits else finding.number
            worst.setdefault(cause, finding)
        added, starts = list(worst.values())[:MOST_ADDED], {}
        if self.star:
            kept = self._dropped.union(self.star.binding)
            starts = {
                k: copy
                for k, copy in zip(self.star.numbers, self.star.point.copies[1:], strict=True)
                if k in kept
            }
            self._dropped |= set(self.star.numbers) - kept
        for some in (added, added[:1])[: 1 + (len(added) > 1)]:
            new = {finding.number: finding.nearest or self._costless(self.base) for finding in some}
            if self._adopt(self._solved(starts | new, self.base, conclusive=True)):
                return
        self.given_up.add(added[0].number)

    def _resume(self, earlier: Experience) -> None:
        """From the last step's binding outages. A failure proves nothing: one may be unsolvable now."""
        ledger, emergency = self.ledger, self.ledger.emergency
        numbers = {outage.lost: k for k, outage in enumerate(ledger.outages) if k not in ledger.splits}
        if not earlier.binding or not numbers.keys() >= set(earlier.binding):
            return
        chosen = [numbers[lost] for lost in earlier.binding]
        networks = [self.run.network, *(emergency.after(ledger.outages[k]) for k in chosen)]
        base, *copies = (carry_start(*old, new) for old, new in zip(earlier.points, networks, strict=True))
        self._adopt(self._solved(dict(zip(chosen, copies, strict=True)), base, prices=earlier.prices))

    def _adopt(self, star: Star | None) -> bool:
        if star is not None:
            self.star, units = star, self.run.network.controls.units
            for number, copy in zip(star.numbers, star.point.copies[1:], strict=True):
                self.ledger.outputs[number] = copy.y[:units]
            log.info(
                "with %d outages, %d binding: cost %s", len(star.numbers), len(star.binding), star.base.cost
            )
            self.run.record("secure dispatch")
        return star is not None

    def _solved(
        self,
        starts: dict[int, Point],
        base: Point,
        conclusive: bool = False,
        prices: dict[int, float] | None = None,
    ) -> Star | None:
        """If the copies are proved to have no dispatch and that is `conclusive`, the run ends."""
        numbers = tuple(starts)
        with self._linked(numbers, "secure dispatch") as linked:
            keys = linked.linked.links.keys.tolist()
            start = LinkedPoint(
                [base, *starts.values()],
                np.zeros(0),
                np.array([(prices or {}).get(key, 0.0) for key in keys]),
            )
            seek(linked, start, np.ones(len(keys), bool))
        if conclusive and linked.certified_bound == np.inf:
            self._offer(numbers, linked)
            with suppress(Finished):
                self._narrow(starts, base)
            self.run.record("secure dispatch")
        self.run.tick("secure dispatch")
        return Star(numbers, linked, linked.point) if linked.point else None

    def _narrow(self, starts: dict[int, Point], base: Point) -> None:
        """Leave out each outage that the conflict can be proved without, the lightest first."""
        needed, size = set[int](), len(starts)
        while self.proved and self.proved[1].linked_proof:
            numbers, linked = self.proved
            weights = _by_copy(linked, self.proved[1].linked_proof.prices)
            light = [numbers[k] for k in np.argsort(weights) if numbers[k] not in needed]
            if not light or len(numbers) == 1:
                return
            size = max(min(size, len(light) // 2), 1)
            rest = tuple(k for k in numbers if k not in light[:size])
            with self._linked(rest, "conflict") as linked:
                links = linked.linked.links
                start = LinkedPoint([base, *(starts[k] for k in rest)], np.zeros(0), np.zeros(len(links)))
                seek(linked, start, np.ones(len(links), bool))
            if linked.certified_bound == np.inf:
                self.proved = rest, linked
            elif size == 1:
                needed.add(light[0])
            else:
                size //= 2

    def prove(self, earlier: Experience, gap_growth: float) -> None:
        """Each binding copy alone; then, if the gap is open, all together with the links' prices free."""
        run, star = self.run, self.star
        if star is None or run.closed or not star.binding:
            return
        numbers, point = star.binding, _part(star, star.binding)
        with self._linked(numbers, "bound") as linked:
            try:
                linked.offer_point(point)
                if earlier.certificate and earlier.certificate.outages == self._lost(numbers):
                    linked.offer_linked(earlier.certificate.linked.proof(linked.linked))
                    if linked.closed or (
                        run.options.gap is None and linked.gap_percent <= earlier.gap + gap_growth
                    ):
                        self.usual_gap = earlier.gap
                        return
                bound_copies(linked, point)
                self._offer(numbers, linked)
                run.record("bound")
                if not linked.closed:
                    bound_together(linked, point)
                self.usual_gap = linked.gap_percent
            finally:
                self._offer(numbers, linked)
        run.record("links' prices")

    def _offer(self, numbers: tuple[int, ...], linked: LinkedRun) -> None:
        if linked.certified_bound > max(self.run.certified_bound, self.run.stepped_bound):
            self.proved, self.run.certified_bound = (numbers, linked), linked.certified_bound
            self.run.offer_bound(linked.certified_bound)

    def certificate(self, plain: Certificate, redispatch: float | None) -> OutageCertificate:
        """`plain` is the plain problem's, which serves if no copy has proved more."""
        numbers, linked = tuple[int, ...](), OutageCertificate.plain(plain).linked
        if self.proved and (proof := self.proved[1].linked_proof):
            numbers, linked = (
                self.proved[0],
                LinkedCertificate.of(self.proved[1].linked, proof, plain.buses, plain.branches),
            )
        refutations = {
            self.ledger.outages[k].lost: each for k, each in sorted(self.ledger.refutations.items())
        }
        return OutageCertificate(linked, self._lost(numbers), refutations, redispatch)

    def experience(self, certificate: OutageCertificate) -> Experience:
        if self.star is None or not self.star.binding:
            return Experience(certificate=certificate)
        numbers = self.star.binding
        point = _part(self.star, numbers)
        linked = self.ledger.emergency.linked(self.run.network, [self.ledger.outages[k] for k in numbers])
        points = tuple(
            (each, copy)
            for each, copy in zip(point.copies, linked.copies, strict=True)
            if isinstance(each, Iterate)
        )
        prices = dict(zip(linked.links.keys.tolist(), point.prices.tolist(), strict=True))
        return Experience(self._lost(numbers), points, prices, certificate, self.usual_gap)

    def _lost(self, numbers: Sequence[int]) -> tuple[Lost, ...]:
        return tuple(self.ledger.outages[k].lost for k in numbers)

    def _costless(self, point: Point) -> Point:
        return Point(point.vm, point.va, point.y[: len(self.ledger.emergency.intact.controls)])

    @contextmanager
    def _linked(self, numbers: Sequence[int], stage: str) -> Iterator[LinkedRun]:
        """A run on the base network and these outages, on the clock of this one. Its end is its own."""
        run, outages = self.run, [self.ledger.outages[k] for k in numbers]
        options = replace(run.options, callback=lambda _: run.tick(stage))
        with run.stage(stage):
            linked = LinkedRun(self.ledger.emergency.linked(run.network, outages), options, run.began)
            try:
                with suppress(Finished), linked.resources:
                    yield linked
            finally:
                for solver, iterations in linked.iterations.items():
                    run.count(solver, iterations)
                run.note(*linked.notes)
                run.cut_short |= linked.cut_short or linked.stopped == "time limit"


def _by_copy(run: LinkedRun, prices: Floats) -> Floats:
    """The sum of the sizes of each outage's link prices."""
    return np.bincount(run.linked.links.keys // LINKS_PER_COPY, np.abs(prices), len(run.linked.copies))[
        1:
    ].astype(float)


def _part(star: Star, numbers: Sequence[int]) -> LinkedPoint:
    """The star's point without the copies of its other outages."""
    places = [0, *(1 + star.numbers.index(k) for k in numbers)]
    kept = np.isin(star.run.linked.links.keys // LINKS_PER_COPY, places)
    return LinkedPoint([star.point.copies[k] for k in places], np.zeros(0), star.point.prices[kept])
