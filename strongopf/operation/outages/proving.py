"""The best proof so far about a list of outages: of a bound, or that some of them are in conflict."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case.outages import Lost
from strongopf.certify.certificate import Certificate
from strongopf.certify.linked_certificate import LinkedCertificate
from strongopf.certify.outage_certificate import OutageCertificate
from strongopf.methods.run import Finished
from strongopf.network.dispatch import Point
from strongopf.network.outages import LINKS_PER_COPY
from strongopf.operation.linked import LinkedPoint, LinkedRun, bound_copies, bound_together
from strongopf.operation.outages.ledger import Ledger
from strongopf.operation.outages.star import SLIGHT, Star, by_outage, refute_by_tightening, settle

CONFLICT = "conflict"
#: Past this much work in a factorisation, the relaxation of all copies together takes minutes.
MOST_WORK = 2e7


class Prover:
    """It raises the bound of the ledger's run, which begins as what the certificate `plain` proves."""

    def __init__(self, ledger: Ledger, plain: Certificate) -> None:
        self.ledger, self.run, self.size = ledger, ledger.run, (plain.buses, plain.branches)
        self.best = OutageCertificate.plain(plain)
        self.numbers: tuple[int, ...] = ()  #: of the outages in that certificate
        self.usual_gap = -np.inf  #: that it gave when it was new

    def certificate(self, redispatch: float | None) -> OutageCertificate:
        outages, refutations = self.ledger.outages, sorted(self.ledger.refutations.items())
        return replace(
            self.best, unsolvable={outages[k].lost: each for k, each in refutations}, redispatch=redispatch
        )

    def bound(self, star: Star, kept: OutageCertificate | None, usual_gap: float, gap_growth: float) -> None:
        """By the `kept` certificate; by each binding copy alone; then by all together."""
        run, numbers, point = self.run, star.binding, star.only(star.binding)
        if run.closed or not numbers:
            return
        with self.linked(numbers, "bound") as linked:
            try:
                linked.offer_point(point)
                if kept and kept.outages == self.lost(numbers):
                    linked.offer_linked(kept.linked.proof(linked.linked))
                    if linked.closed or (
                        run.options.gap is None and linked.gap_percent <= usual_gap + gap_growth
                    ):
                        self.usual_gap = usual_gap
                        return
                for stage, step in ("bound", bound_copies), ("links' prices", bound_together):
                    if not (linked.closed or (step is bound_together and _too_large(linked))):
                        step(linked, point)
                        self.usual_gap = linked.gap_percent
                        self._offer(numbers, linked)
                        run.record(stage)
            finally:
                self._offer(numbers, linked)

    def close_gap(self, star: Star) -> Star | None:
        """By the steps that close any gap, on the stacked network. Returns a cheaper dispatch, if any."""
        from strongopf.methods.ladder import climb

        numbers, point = star.binding, star.only(star.binding)
        with self.linked(numbers, "tighten") as linked:
            linked.offer_point(point)
            with linked.part(linked.network, "tighten") as part:
                part.dispatch = linked.dispatch
                try:
                    climb(part)
                finally:
                    if part.steps:
                        closing = Certificate.of(
                            linked.network, {}, len(linked.network.buses), len(linked.network.branches)
                        )
                        self._offer(
                            numbers, linked, part.stepped_bound, closing=replace(closing, steps=part.steps())
                        )
            if part.dispatch and part.dispatch is not linked.dispatch and part.dispatch.converged:
                return Star(numbers, linked.linked, linked.stack.split(part.dispatch, point))
        return None

    def settled(
        self,
        starts: dict[int, Point],
        base: Point,
        prices: dict[int, float] | None = None,
        thorough: bool = True,
    ) -> tuple[LinkedRun, Floats | None]:
        """`settle` the copies of these outages. `prices` are those of their links, by key."""
        suspicion = None
        with self.linked(tuple(starts), "secure dispatch") as linked:
            known = [(prices or {}).get(key, 0.0) for key in linked.linked.links.keys.tolist()]
            suspicion = settle(
                linked, LinkedPoint([base, *starts.values()], np.zeros(0), np.array(known)), thorough
            )
        return linked, suspicion

    def narrow(self, starts: dict[int, Point], base: Point, refuted: LinkedRun) -> None:
        """Keep the proof of a conflict, without each outage that it can do without. The lightest go first."""
        numbers, needed, size = tuple(starts), set[int](), len(starts)
        self._offer(numbers, refuted)
        with suppress(Finished):
            while refuted.linked_proof and len(numbers) > max(len(needed), 1):
                weights = by_outage(refuted.linked, refuted.linked_proof.prices)
                light = [numbers[k] for k in np.argsort(weights) if numbers[k] not in needed]
                size = max(min(size, len(light) // 2), 1)
                rest = {k: starts[k] for k in numbers if k not in light[:size]}
                linked = self.settled(rest, base, thorough=False)[0]
                if linked.certified_bound == np.inf:
                    self._offer(numbers := tuple(rest), refuted := linked)
                elif size == 1:
                    needed.add(light[0])
                else:
                    size //= 2

    def refute(self, numbers: Sequence[int], suspected: LinkedRun, prices: Floats) -> None:
        """Try to prove a conflict that the relaxation does not see, among the outages with prices in it."""
        weights = by_outage(suspected.linked, prices)
        heavy = np.flatnonzero(weights > SLIGHT * weights.max())
        chosen = tuple(numbers[k] for k in heavy.tolist())
        with self.linked(chosen, CONFLICT) as linked:
            if proof := refute_by_tightening(
                linked, prices[np.isin(suspected.linked.links.keys // LINKS_PER_COPY, 1 + heavy)]
            ):
                self._offer(chosen, linked, np.inf, refuting=proof)

    def _offer(
        self, numbers: tuple[int, ...], linked: LinkedRun, bound: float | None = None, **stacked: Certificate
    ) -> None:
        """The proof of `linked`; or `stacked` steps that prove `bound`."""
        run, proved = self.run, linked.certified_bound if bound is None else bound
        if proved < np.inf and not proved > max(run.certified_bound, run.stepped_bound):
            return
        if linked.linked_proof:
            copies = LinkedCertificate.of(linked.linked, linked.linked_proof, *self.size)
        elif numbers == self.numbers:
            copies = self.best.linked
        else:
            blank = tuple(Certificate.of(copy, {}, *self.size) for copy in linked.linked.copies)
            copies = LinkedCertificate(blank, np.zeros(0, np.int64), np.zeros(0))
        self.best = OutageCertificate(copies, self.lost(numbers), {}, None, **stacked)
        self.numbers, run.certified_bound = numbers, proved
        run.offer_bound(proved)

    def lost(self, numbers: Sequence[int]) -> tuple[Lost, ...]:
        return tuple(self.ledger.outages[k].lost for k in numbers)

    @contextmanager
    def linked(self, numbers: Sequence[int], stage: str) -> Iterator[LinkedRun]:
        """A run on the base network and these outages, on the clock of this one. Its end is its own."""
        run, outages = self.run, [self.ledger.outages[k] for k in numbers]
        options = replace(run.options, callback=lambda _: run.tick(stage))
        with run.stage(stage):
            linked = LinkedRun(self.ledger.emergency.linked(run.network, outages), options, run.began)
            with run.hosting(linked, stage):
                yield linked
            run.cut_short |= linked.cut_short or linked.stopped == "time limit"


def _too_large(linked: LinkedRun) -> bool:
    return linked.options.gap is None and linked.layout.tree.work.sum() > MOST_WORK
