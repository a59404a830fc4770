"""From a solve of the plain problem to a result about outages: by `secure`, or by `screen` alone."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from copy import copy as shallow_copy
from dataclasses import dataclass, replace

import numpy as np

from strongopf.case import Case
from strongopf.case.outages import KINDS, Contingencies, Outage, list_outages
from strongopf.certify.certificate import Certificate
from strongopf.conflict.security import SET_ASIDE, Contingency, Security
from strongopf.errors import InputError
from strongopf.methods import Recipe
from strongopf.methods.run import Finished, Run
from strongopf.network.dispatch import Dispatch, Iterate
from strongopf.network.outages import Emergency, check_rules
from strongopf.operation.outages.ledger import Ledger
from strongopf.operation.outages.limits import leading_limits
from strongopf.operation.outages.securing import Experience, Securing
from strongopf.options import Options, Round
from strongopf.results.execution import DEFAULT_METHOD, Interrupted, execute, result_of
from strongopf.results.result import Result


@dataclass(frozen=True)
class Request:
    """What a caller asks about outages."""

    outages: Sequence[Outage]
    redispatch: float | None = None
    rating: str | None = None
    scheduler: str | None = None
    kind: str | None = None  #: `branches`, `generators` or `all`, if the list stands for that

    @staticmethod
    def of(
        case: Case,
        contingencies: Contingencies,
        redispatch: float | None,
        rating: str | None,
        scheduler: str | None,
    ) -> "Request":
        check_rules(redispatch, rating)
        if not (scheduler is None or isinstance(scheduler, str)):
            raise InputError(f"scheduler must be the address of a Dask scheduler, not {scheduler!r:.40}")
        kind = contingencies if isinstance(contingencies, str) and contingencies in KINDS else None
        return Request(
            list_outages(case, contingencies),
            None if redispatch is None else float(redispatch),
            rating,
            scheduler,
            kind,
        )

    def renewed(self, case: Case) -> "Request":
        """For a changed case, which may have other equipment in service."""
        return self if self.kind is None else replace(self, outages=list_outages(case, self.kind))


def _plain_options(options: Options) -> Options:
    """For the run on the plain problem. Its dispatch is not the answer, so a callback hears of no cost."""
    callback: Callable[[Round], object] = options.callback or (lambda _: None)
    return replace(options, gap=None, callback=lambda news: callback(replace(news, upper_bound=None)))


def secure(
    case: Case,
    plain: Run,
    recipe: Recipe,
    request: Request,
    explain: bool = False,
    earlier: Experience | None = None,
    gap_growth: float = 0.0,
) -> tuple[Result, Experience]:
    """Follow `recipe` on `plain`, a new run, and then make its dispatch secure."""
    options, plain.options = plain.options, _plain_options(plain.options)
    earlier, first = earlier or Experience(), _plain_result(case, plain, recipe, explain)
    run = _continued(plain, options)
    ledger = Ledger(
        run,
        Emergency.of(case, run.network, request.redispatch, request.rating),
        request.outages,
        request.scheduler,
    )
    if plain.dispatch is None:
        return _unchecked(first, ledger, request, screened=False), earlier
    assert isinstance(first.certificate, Certificate)
    securing = Securing(ledger, plain.dispatch, first.certificate)
    with _until_stopped(run):
        if not ledger.is_hopeless(plain.dispatch):
            securing.solve(earlier, gap_growth)
    if run.lower_bound < np.inf:
        run.offer_dispatch(securing.base)
        run.dispatch = _with_whole_prices(securing)
    if ledger.refutations and any(each.carries_power for each in case.ignored):
        run.note(
            "an outage that is unsolvable here may have a solution with the equipment that is not modelled"
        )
    contingencies = _fates(securing)
    solved = (
        all(each.status in ("survived", "binding", *SET_ASIDE) for each in contingencies)
        and run.dispatch is not None
    )
    price = max(securing.base.cost - plain.dispatch.cost, 0.0) if solved else None
    result = result_of(case, run, DEFAULT_METHOD)
    certificate = securing.prover.certificate(request.redispatch)
    result = replace(
        result,
        status="feasible" if result.status == "optimal" and not solved else result.status,
        certificate=certificate,
        contingencies=contingencies,
        security=Security(
            solved, False, request.redispatch, ledger.emergency.rating, plain.dispatch.cost, price
        ),
    )
    return _raised_if_interrupted(result), securing.experience(certificate) if run.dispatch else earlier


def screen_dispatch(case: Case, plain: Run, recipe: Recipe, request: Request) -> Result:
    """Follow `recipe`, and check its dispatch. The outages come in the order of how badly they fail."""
    first = _plain_result(case, plain, recipe, explain=True)
    ledger = Ledger(
        plain,
        Emergency.of(case, plain.network, request.redispatch, request.rating),
        request.outages,
        request.scheduler,
    )
    if plain.dispatch is None:
        return _unchecked(first, ledger, request, screened=True)
    with _until_stopped(plain):
        ledger.warn_of_ratings(plain.dispatch)
        ledger.check(ledger.pending(plain.dispatch), plain.dispatch, judge=False)
    found = []
    for k, outage in enumerate(request.outages):
        entry = Contingency(outage.name, *outage.lost, _status(ledger, k, plain.dispatch))
        if (failure := ledger.failures.get(k)) and failure.shortfall is not None:
            shortfall = failure.shortfall * case.base_mva
            entry = replace(entry, status="failed", shortfall_mva=shortfall, limits=failure.limits)
        found.append(entry)
    order = "failed", "undecided", "splits", "survived"
    found.sort(key=lambda each: (order.index(each.status), -(each.shortfall_mva or 0)))
    survived = all(each.status in order[2:] for each in found)
    security = Security(
        survived, True, request.redispatch, ledger.emergency.rating, plain.dispatch.cost, None
    )
    result = replace(result_of(case, plain, DEFAULT_METHOD), contingencies=tuple(found), security=security)
    return _raised_if_interrupted(result)


def _plain_result(case: Case, run: Run, recipe: Recipe, explain: bool) -> Result:
    try:
        return execute(case, run, DEFAULT_METHOD, recipe, explain)
    except Interrupted as interrupt:
        return interrupt.result


def _continued(plain: Run, options: Options) -> Run:
    """A run on the same network, with the history and the bound of `plain` but with no dispatch."""
    run = shallow_copy(plain)
    run.options, run.dispatch, run.resources = options, None, ExitStack()
    run.rounds = [replace(each, upper_bound=None) for each in plain.rounds]
    return run


@contextmanager
def _until_stopped(run: Run) -> Iterator[None]:
    try:
        with suppress(Finished):
            yield
        run.finish()
    except KeyboardInterrupt:
        run.stopped = "interrupt"


def _raised_if_interrupted(result: Result) -> Result:
    if result.stopped == "interrupt":
        raise Interrupted(result)
    return result


def _unchecked(result: Result, ledger: Ledger, request: Request, screened: bool) -> Result:
    """For a case that has no dispatch even without outages."""
    contingencies = tuple(
        Contingency(outage.name, *outage.lost, "splits" if k in ledger.splits else "undecided")
        for k, outage in enumerate(request.outages)
    )
    security = Security(False, screened, request.redispatch, ledger.emergency.rating, None, None)
    return _raised_if_interrupted(replace(result, contingencies=contingencies, security=security))


def _status(ledger: Ledger, number: int, base: Dispatch | None) -> str:
    if number in ledger.splits:
        return "splits"
    if number in ledger.refutations:
        return "unsolvable"
    return "survived" if base and ledger.survives(number, base) else "undecided"


def _fates(securing: Securing) -> tuple[Contingency, ...]:
    ledger, run, star = securing.ledger, securing.run, securing.star
    emergency, base_mva, gens = ledger.emergency, run.network.base_mva, run.network.controls.gen_rows
    found = []
    for k, outage in enumerate(ledger.outages):
        status, failure = _status(ledger, k, run.dispatch), securing.plain_failures.get(k)
        shortfall = failure.shortfall * base_mva if failure and failure.shortfall is not None else None
        limits = ledger.failures[k].limits if k in ledger.failures else ()
        found.append(Contingency(outage.name, *outage.lost, status, shortfall, limits=limits))
    if run.lower_bound == np.inf:
        for k, proof in zip(securing.prover.numbers, securing.prover.best.linked.copies[1:], strict=True):
            copy = emergency.after(ledger.outages[k])
            limits = leading_limits(emergency, ledger.outages[k], copy, proof.multipliers(copy))
            found[k] = replace(found[k], status="conflict", limits=limits or found[k].limits)
    else:
        copies = zip(
            star.numbers, star.linked.copies[1:], star.point.copies[1:], star.room_prices, strict=True
        )
        for k, copy, point, price in copies:
            if k in star.binding and isinstance(point, Iterate):
                moves = np.full(len(emergency.case.gen), np.nan)
                moves[gens] = (point.y[: len(gens)] - star.base.y[: len(gens)]) * base_mva
                limits = leading_limits(emergency, ledger.outages[k], copy, point.multipliers(copy))
                found[k] = replace(
                    found[k],
                    status="binding",
                    room_price=float(price) / base_mva,
                    redispatch_mw=moves,
                    limits=limits,
                )
    return tuple(found)


def _with_whole_prices(securing: Securing) -> Dispatch:
    """More load must be served after each outage too, so a bus's price is the sum over the copies."""
    base = securing.base
    duals = base.row_duals.copy()
    for copy in securing.star.point.copies[1:]:
        if isinstance(copy, Iterate):
            duals[: len(copy.prices)] += copy.prices
    return replace(base, row_duals=duals)
