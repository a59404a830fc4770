"""The cheapest dispatch that survives a list of outages, and the proof of its gap.

The outages that a dispatch fails become linked copies, a few at a time, until it fails none.
"""

import logging
from dataclasses import dataclass, field

import numpy as np

from strongopf.case.outages import Lost
from strongopf.certify.certificate import Certificate
from strongopf.certify.outage_certificate import OutageCertificate
from strongopf.network import Network
from strongopf.network.dispatch import Dispatch, Iterate, Point
from strongopf.operation.linked import LinkedPoint
from strongopf.operation.outages.checking import Finding
from strongopf.operation.outages.ledger import Ledger
from strongopf.operation.outages.proving import Prover
from strongopf.operation.outages.star import STAGE, Star
from strongopf.operation.warm_start import carry_start

log = logging.getLogger(__name__)

#: At most this many outages are added at a time. One that is added often cures many others.
MOST_ADDED = 6
#: A try to prove a conflict by tightening takes seconds. After so many have failed, more would fail too.
MOST_TRIES = 2


@dataclass(frozen=True)
class Experience:
    """What one step of a dispatcher leaves to the next."""

    binding: tuple[Lost, ...] = ()
    points: tuple[tuple[Iterate, Network], ...] = ()  #: of the base network, then of each binding outage
    prices: dict[int, float] = field(default_factory=dict)  #: of the links, by key
    certificate: OutageCertificate | None = None
    gap: float = -np.inf  #: that the certificate gave when it was new


class Securing:
    """`plain` is the dispatch that ignores outages, and `certificate` the proof that came with it."""

    def __init__(self, ledger: Ledger, plain: Dispatch, certificate: Certificate) -> None:
        self.run, self.ledger, self.plain, self.prover = (
            ledger.run,
            ledger,
            plain,
            Prover(ledger, certificate),
        )
        self.star = Star(
            (), ledger.emergency.linked(self.run.network, []), LinkedPoint([plain], np.zeros(0), np.zeros(0))
        )
        self.plain_failures: dict[int, Finding] = {}
        self._given_up: set[int] = set()  #: no dispatch was found with these, and none was proved impossible
        self._dropped: set[int] = set()
        self._tries = 0

    @property
    def base(self) -> Dispatch:
        return self.star.base

    def solve(self, earlier: Experience, gap_growth: float) -> None:
        """The slow steps come last. Raises `Finished` if the run is stopped, or if a conflict is proved."""
        hints = earlier.certificate.unsolvable if earlier.certificate else {}
        self._resume(earlier)
        while failures := self._failures(hints):
            self._add(failures)
        self.run.offer_dispatch(self.base)
        self.prover.bound(self.star, earlier.certificate, earlier.gap, gap_growth)
        self.ledger.decide_the_rest(self.base)
        if self.run.options.gap is not None and not self.run.closed:
            self._close_gap()

    def _failures(self, hints: dict[Lost, Certificate]) -> list[Finding]:
        """Those that a copy may cure. The others are checked only once no earlier failure fails again."""
        ledger, base = self.ledger, self.base
        pending = ledger.pending(base)
        for suspect in True, False:
            numbers = [k for k in pending if (k in ledger.failures) == suspect]
            failures = ledger.check(numbers, base, hints=hints) if numbers else []
            if base is self.plain:
                self.plain_failures |= {finding.number: finding for finding in failures}
            if curable := [
                finding
                for finding in failures
                if ledger.solutions.get(finding.number)
                and finding.number not in (*self._given_up, *self.star.numbers)
            ]:
                return curable
        return []

    def _add(self, failures: list[Finding]) -> None:
        """The worst failure for each limit that causes some. A copy that is slack leaves, but only once."""
        star, worst = self.star, dict[object, int]()
        for finding in sorted(failures, key=lambda finding: -(finding.shortfall or 0)):
            cause = (finding.limits[0].kind, finding.limits[0].rows) if finding.limits else finding.number
            worst.setdefault(cause, finding.number)
        added, kept = list(worst.values())[:MOST_ADDED], self._dropped.union(star.binding)
        self._dropped |= set(star.numbers) - kept
        starts = {k: copy for k, copy in zip(star.numbers, star.point.copies[1:], strict=True) if k in kept}
        for some in (added, added[:1])[: 1 + (len(added) > 1)]:
            if self._solved(starts | {k: point for k in some if (point := self.ledger.solutions[k])}):
                return
        self._given_up.add(added[0])

    def _solved(self, starts: dict[int, Point]) -> bool:
        """Whether a dispatch was found with these outages. A proof that there is none ends the run."""
        linked, suspicion = self.prover.settled(starts, self.base)
        if linked.point:
            self._adopt(Star(tuple(starts), linked.linked, linked.point))
        elif linked.certified_bound == np.inf:
            self.prover.narrow(starts, self.base, linked)
        elif suspicion is not None and self._tries < MOST_TRIES:
            self._tries += 1
            self.prover.refute(tuple(starts), linked, suspicion)
        self.run.record(STAGE)
        return linked.point is not None

    def _resume(self, earlier: Experience) -> None:
        """From the last step's binding outages. A failure proves nothing: one may be unsolvable now."""
        ledger, emergency = self.ledger, self.ledger.emergency
        numbers = {outage.lost: k for k, outage in enumerate(ledger.outages) if k not in ledger.splits}
        if not earlier.binding or not numbers.keys() >= set(earlier.binding):
            return
        chosen = [numbers[lost] for lost in earlier.binding]
        networks = [self.run.network, *(emergency.after(ledger.outages[k]) for k in chosen)]
        base, *copies = (carry_start(*old, new) for old, new in zip(earlier.points, networks, strict=True))
        linked = self.prover.settled(dict(zip(chosen, copies, strict=True)), base, earlier.prices, False)[0]
        if linked.point:
            self._adopt(Star(tuple(chosen), linked.linked, linked.point))
            self.run.record(STAGE)

    def _adopt(self, star: Star) -> None:
        self.star, units = star, self.run.network.controls.units
        for number, copy in zip(star.numbers, star.point.copies[1:], strict=True):
            self.ledger.outputs[number] = copy.y[:units]
        log.info(
            "%d outages linked, %d binding: cost %s", len(star.numbers), len(star.binding), star.base.cost
        )

    def _close_gap(self) -> None:
        """If that meets a cheaper dispatch, it is kept if it survives every outage too."""
        ledger, before, outputs = self.ledger, self.star, dict(self.ledger.outputs)
        undecided = set(ledger.pending(self.base))
        if cheaper := self.prover.close_gap(before):
            try:
                self._adopt(cheaper)
                ledger.check(ledger.pending(self.base), self.base, judge=False)
            finally:
                if not undecided.issuperset(ledger.pending(self.base)):
                    self.star, ledger.outputs = before, outputs
            self.run.offer_dispatch(self.base)
        self.run.record("tighten")

    def experience(self, certificate: OutageCertificate) -> Experience:
        numbers = self.star.binding
        point = self.star.only(numbers)
        linked = self.ledger.emergency.linked(self.run.network, [self.ledger.outages[k] for k in numbers])
        points = tuple(
            (each, copy)
            for each, copy in zip(point.copies, linked.copies, strict=True)
            if isinstance(each, Iterate)
        )
        prices = dict(zip(linked.links.keys.tolist(), point.prices.tolist(), strict=True))
        return Experience(self.prover.lost(numbers), points, prices, certificate, self.prover.usual_gap)
