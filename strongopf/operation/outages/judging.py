"""Whether the network after an outage has any solution, once a local search has found none."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from strongopf.case import Case
from strongopf.certify.certificate import Certificate
from strongopf.certify.outages import refutes
from strongopf.conflict.elastic import with_imbalances
from strongopf.methods.descending import descend
from strongopf.methods.run import Finished, Run
from strongopf.methods.semidefinite import relax
from strongopf.network import Network
from strongopf.network.dispatch import Point
from strongopf.network.equations import FEASIBILITY_TOLERANCE
from strongopf.newton.low_rank import Factor
from strongopf.operation.outages.searching import Attempt
from strongopf.options import Options, Round

#: The relaxation proves most outages unsolvable in a few steps. After this many, it will not.
MOST_STEPS = 60
#: What tightening may spend on one proof, in Newton steps times buses and in steps: some seconds.
MOST_WORK, LONGEST = 2e6, 10_000
#: A bus lacks power, or has too much, if its price is this near to that of the imbalance.
AT_PRICE = 0.98


def judge(
    case: Case, network: Network, failed: Attempt | None, options: Options, tighten: bool
) -> tuple[Point | None, Certificate | None]:
    """A checked solution, or a proof that there is none, or neither. To `tighten` can take seconds."""
    run, size = _budgeted(network, options, MOST_STEPS), (len(case.bus), len(case.branch))
    with suppress(Finished):
        _relax(run, failed)
    if run.proof and run.certified_bound == np.inf:
        return None, Certificate.of(network, run.proof.multipliers, *size)
    if not run.dispatch and run.factor:
        run.options, run.stopped = options, None
        with suppress(Finished):
            descend(run, run.factor.point(network))
    if run.dispatch:
        return Point(run.dispatch.vm, run.dispatch.va, run.dispatch.y), None
    if failed and tighten:
        return None, refuted_with(_short_where_it_fails(network, failed), network, size, options, run.began)
    return None, None


def _budgeted(
    network: Network, options: Options, steps: float, enough: float = np.inf, began: float | None = None
) -> Run:
    """A run that also stops after so many steps on the relaxation, or at a bound above `enough`."""

    def stop(news: Round) -> bool:
        if options.callback is not None and options.callback(news) is True:
            return True
        return bool(run.iterations.get("semidefinite", 0) > steps or (news.lower_bound or -np.inf) > enough)

    run = Run(network, replace(options, callback=stop), began)
    return run


def _relax(run: Run, failed: Attempt | None) -> None:
    network = run.network
    if failed is None or failed.multipliers is None:
        if descend(run, Point.idle(network)) is None:
            relax(run, None)
        return
    run.offer_multipliers(failed.multipliers, ray=True)
    if run.lower_bound < np.inf:
        prices = {name: values / network.base_mva for name, values in failed.multipliers.items()}
        relax(run, None, Factor.near(network, failed.point, prices))


def refuted_with(
    elastic: Network, network: Network, size: tuple[int, int], options: Options, began: float | None = None
) -> Certificate | None:
    """A proof that `network`, which has no costs, has no solution. `size` counts its buses and branches.

    `elastic` has more controls, which cost something unless they are 0. Tightening raises its bound above 0,
    as that gives the search something to aim at. The same steps prove at least as much for `network`.
    """
    from strongopf.methods.ladder.search import BranchAndBound

    run = _budgeted(elastic, replace(options, gap=99), min(MOST_WORK / len(network.buses), LONGEST), 0, began)
    with suppress(Finished), run.resources:
        local = descend(run, Point.idle(elastic))
        if local is None or local.cost > FEASIBILITY_TOLERANCE * network.base_mva:
            relax(run, local)
        if run.factor and local:
            BranchAndBound(run, run.factor).finish()
    if not (run.lower_bound > 0 and run.proof):
        return None
    proof = Certificate.of(network, run.proof.multipliers, *size)
    proof = replace(proof, steps=run.steps() if run.steps else None)
    return proof if refutes(proof, network) else None


def _short_where_it_fails(network: Network, failed: Attempt) -> Network:
    """Elastic only where it must be, and little more than is needed, so that its currents keep their caps."""
    assert failed.multipliers is not None
    elastic, units = with_imbalances(network).network, network.controls.units
    lower, upper = (
        limits.reshape(2, -1).copy() for limits in (elastic.controls.lower, elastic.controls.upper)
    )
    way, prices = (
        np.sign(lower[:, units:] + upper[:, units:]),
        np.tile([failed.multipliers["p"], failed.multipliers["q"]], 2),
    )
    extent = way * (way * prices > AT_PRICE * network.base_mva) * 1.3 * failed.shortfall
    lower[:, units:], upper[:, units:] = np.minimum(extent, 0), np.maximum(extent, 0)
    return replace(elastic, controls=replace(elastic.controls, lower=lower.ravel(), upper=upper.ravel()))
