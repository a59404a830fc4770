"""What is known about each outage of a list, as the base dispatch moves."""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from strongopf._support.arrays import Floats
from strongopf._support.pool import solve_on_pool
from strongopf.case import wording
from strongopf.case.outages import Lost, Outage
from strongopf.certify.certificate import Certificate
from strongopf.methods.run import Run
from strongopf.network.dispatch import Point
from strongopf.network.equations import FEASIBILITY_TOLERANCE, limited_flows
from strongopf.network.outages import Emergency
from strongopf.operation.outages.checking import Checks, Finding
from strongopf.operation.outages.searching import Searcher

STAGE = "outages"
#: A worker takes outages with about this many buses in all at a time: some hundredths of a second.
BUSES_AT_A_TIME = 20_000


class Ledger:
    """Outages go by their number in the list. The checks run on the clock and the callback of `run`."""

    def __init__(
        self, run: Run, emergency: Emergency, outages: Sequence[Outage], scheduler: str | None
    ) -> None:
        self.run, self.emergency, self.outages, self.scheduler = run, emergency, outages, scheduler
        self.splits = {k for k, outage in enumerate(outages) if emergency.splits(outage)}
        #: The units' real power in the last solution that was found. It holds for any base dispatch near it.
        self.outputs: dict[int, Floats] = {}
        self.failures: dict[int, Finding] = {}  #: the last of each outage that has ever failed
        #: For each that has failed: a solution with the units free to move. None if that was sought in vain.
        self.solutions: dict[int, Point | None] = {}
        self.refutations: dict[int, Certificate] = {}

    def survives(self, number: int, base: Point) -> bool:
        if (outputs := self.outputs.get(number)) is None:
            return False
        units = self.emergency.linked_units(self.outages[number])
        return bool(
            (np.abs(outputs - base.y[: len(outputs)]) - self.emergency.room <= FEASIBILITY_TOLERANCE)[
                units
            ].all()
        )

    def pending(self, base: Point) -> list[int]:
        """The outages that are neither set aside, nor known to be survived by this dispatch."""
        aside = self.splits | self.refutations.keys()
        return [k for k in range(len(self.outages)) if k not in aside and not self.survives(k, base)]

    def warn_of_ratings(self, base: Point) -> bool:
        """Note it, and return True, if the dispatch passes the emergency ratings even with no outage."""
        intact, case = self.emergency.intact, self.emergency.case
        over = intact.branches.rows[limited_flows(intact, base.v).max(axis=0) > intact.branches.rate + 1e-4]
        if len(over):
            more = f" and {len(over) - 1:,} more" * (len(over) > 1)
            self.run.note(
                f"even with no outage, the plain dispatch passes the RATE_{self.emergency.rating} of"
                f" {wording.place(case, 'branch', int(over[0]))}{more}, where RATE_A is higher or 0. To keep"
                ' RATE_A after an outage, give --outage-rating A (outage_rating="A" in Python)'
            )
        return bool(len(over))

    def is_hopeless(self, base: Point) -> bool:
        """Whether those ratings leave the intact network no solution, so that nearly all outages fail."""
        start = Point(base.vm, base.va, base.y[: len(self.emergency.intact.controls)])
        if not (
            self.warn_of_ratings(base) and Searcher(self.emergency, self.emergency.intact, start).shortfall
        ):
            return False
        self.run.note("no dispatch was found that keeps to those ratings, so the outages were not checked")
        return True

    def check(
        self,
        numbers: Sequence[int],
        base: Point,
        judge: bool = True,
        hints: Mapping[Lost, Certificate] | None = None,
        tighten: bool = False,
    ) -> list[Finding]:
        """Returns the failures. With `judge`, a first failure raises the question whether it is solvable.

        `hints` are earlier proofs that it is not, which may still hold. `tighten` asks it again, harder.
        """
        run, failures, done = self.run, [], 0
        job = Checks(
            self.emergency,
            {k: self.outages[k] for k in numbers},
            Point(base.vm, base.va, base.y[: len(self.emergency.intact.controls)]),
            frozenset(k for k in numbers if tighten or (judge and k not in self.solutions)),
            hints or {},
            replace(run.options, callback=None, jobs=1, gap=None),
            time.time() + run.deadline - time.monotonic(),
            tighten,
        )
        size = 1 if tighten else max(BUSES_AT_A_TIME // (len(base.vm) + 300), 1)
        items = [numbers[first : first + size] for first in range(0, len(numbers), size)]
        if self.scheduler is not None and items:
            from strongopf._support.cluster import solve_on_cluster

            answers = solve_on_cluster(job, items, self.scheduler)
        else:
            answers = solve_on_pool(job, items, min(run.options.jobs or 1, max(len(items), 1)))
        with run.timing(STAGE), closing(answers):
            run.tick(f"{STAGE}: 0 of {len(numbers):,}")
            for findings in answers:
                for finding in findings:
                    self._enter(finding, finding.number in job.doubtful)
                failures += [finding for finding in findings if finding.outputs is None]
                run.count("outages", len(findings))
                run.tick(f"{STAGE}: {(done := done + len(findings)):,} of {len(numbers):,}")
        return sorted(failures, key=lambda finding: finding.number)

    def decide_the_rest(self, base: Point) -> None:
        """Try to prove unsolvable, by tightening, each outage for which no solution was found at all."""
        if numbers := [k for k in self.pending(base) if k in self.solutions and self.solutions[k] is None]:
            self.check(numbers, base, tighten=True)

    def _enter(self, finding: Finding, judged: bool) -> None:
        number = finding.number
        if finding.outputs is not None:
            self.outputs[number] = finding.outputs
            return
        self.failures[number] = finding
        if finding.refutation is not None:
            self.refutations[number] = finding.refutation
        if judged:
            self.solutions[number] = finding.solution
