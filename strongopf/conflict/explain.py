"""Explain a run that ended with no dispatch.

The proof's own multipliers are a ray from the inside of a cone, with some weight on nearly every limit.
So the least shedding is solved for, by the default method. Its multipliers prove the same infeasibility,
and rest on the limits that bind. If no shedding helps, the least imbalance takes its place.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.conflict import limits, loads
from strongopf.conflict.elastic import with_imbalances, with_shedding
from strongopf.conflict.model import Conflict, Item
from strongopf.conflict.ranking import amount, rank
from strongopf.methods.run import Finished, Run
from strongopf.methods.strong import strong
from strongopf.network import Multipliers, Network, build_network
from strongopf.network.equations import FEASIBILITY_TOLERANCE
from strongopf.options import Round

STAGE = "conflict"
#: A limit whose easing saves under this share of the shedding holds only a solver's residue.
NEGLIGIBLE = 1e-3


def explain(case: Case, run: Run) -> Conflict | None:
    """None unless the case is proved infeasible, by the run or by the shedding problem.

    Keeps to the run's time limit and callback, and says less when they cut it short.
    """
    plain = build_network(case, run.network.flow_limit, "losses")  # which has no cost segments
    elastic = shedding = with_shedding(plain)
    attempt = _solve(shedding.network, run)
    if run.lower_bound < np.inf and not _settles(attempt, plain, run):
        return None
    helps = True if attempt.dispatch else False if attempt.lower_bound == np.inf else None
    least = float(attempt.lower_bound) if 0 < attempt.lower_bound < np.inf else None
    enough = attempt.dispatch.cost if attempt.dispatch else None
    if helps is False:
        elastic = with_imbalances(shedding.network)
        attempt = _solve(elastic.network, run)

    network, multipliers = plain, _telling(attempt, plain)
    if multipliers:
        items = _limits(case, plain, attempt, in_mw=helps is not False)
    else:
        if run.proof is not None and run.certified_bound == np.inf:
            network, multipliers = run.network, run.proof.multipliers
        items = rank(case, limits.candidates(case, network, multipliers, in_mw=False))

    by_bus = {}
    if attempt.dispatch is None:
        items += rank(case, loads.priced(network, multipliers))
    elif helps:
        cut = elastic.injections(attempt.dispatch.y).real
        items += rank(case, loads.shed(plain, cut))
        for bus in np.flatnonzero(cut > FEASIBILITY_TOLERANCE):
            by_bus[int(case.bus[plain.buses.rows[bus], col.BUS_I])] = float(cut[bus] * plain.base_mva)
    else:
        items += rank(case, loads.imbalances(plain, elastic.injections(attempt.dispatch.y)))
    shortage = _shortage(case, plain)
    more, behind = _behind_shortage(case, plain, run) if shortage and helps is not False else ("", [])
    summary = _summary(plain, least, enough, helps) + shortage + more
    return Conflict(summary, tuple(items), least, enough, helps, by_bus, tuple(behind))


def _settles(attempt: Run, plain: Network, run: Run) -> bool:
    """Whether the proof that some load must be shed passes as a proof that the case is infeasible.

    Near the edge of feasibility it is the stronger one, as its triangle cones are taken at a real dispatch.
    """
    if attempt.proof is not None and attempt.certified_bound > 0:
        shared, coupling = len(plain.controls.rhs), np.zeros(len(run.network.controls.rhs))
        coupling[:shared] = attempt.proof.multipliers["coupling"][:shared]  # cost segments come last
        run.offer_multipliers(attempt.proof.multipliers | {"coupling": coupling}, ray=True)
    if run.lower_bound < np.inf and attempt.dispatch:
        run.note(f"a dispatch exists if {rounded_mw(attempt.dispatch.cost, up=True)} MW of load is shed")
    return run.lower_bound == np.inf


def _behind_shortage(case: Case, plain: Network, run: Run) -> tuple[str, list[Item]]:
    """A shortage of generation hides the network's own limits, which its user would meet next."""
    controls = plain.controls
    producing = np.flatnonzero(controls.upper[: len(controls.gen_rows)] > 0)
    upper = controls.upper.copy()
    upper[producing] = np.inf
    ample = replace(plain, controls=replace(controls, upper=upper))
    attempt = _solve(with_shedding(ample).network, run, dispatch=False)
    if not 0 < attempt.lower_bound < np.inf or not (items := _limits(case, ample, attempt, in_mw=True)):
        return "", []
    return f" With no PMAX at all, {rounded_mw(attempt.lower_bound, up=False)} MW must still be shed.", items


def _limits(case: Case, network: Network, attempt: Run, in_mw: bool) -> list[Item]:
    size = attempt.dispatch.cost if attempt.dispatch else attempt.lower_bound
    found = limits.candidates(case, network, _telling(attempt, network), in_mw)
    return rank(case, found, floor=NEGLIGIBLE * min(size, network.base_mva))


def _solve(network: Network, run: Run, dispatch: bool = True) -> Run:
    """On the clock of `run`. Its callback hears of the stage, but no figures: these are not costs."""
    callback = run.options.callback

    def relay(news: Round) -> object:
        return callback is not None and callback(Round(STAGE, None, None, 0, news.seconds, finished=False))

    options = replace(run.options, gap=None, dispatch=dispatch and run.options.dispatch, callback=relay)
    attempt = Run(network, options, run.began)
    if time.monotonic() >= run.deadline:
        run.stopped = run.stopped or "time limit"
    if not run.stopped:
        with suppress(Finished), attempt.resources:
            strong(attempt)
        attempt.finish()
        run.stopped = attempt.stopped
    return attempt


def _telling(attempt: Run, plain: Network) -> Multipliers:
    """The multipliers that say most, on the constraints of `plain`; none if the attempt found none."""
    proved = 0 < attempt.certified_bound < np.inf
    # A dispatch has no multipliers for the limits on a branch's real and reactive flow.
    if attempt.dispatch and attempt.dispatch.converged and not (proved and plain.branches.box is not None):
        found = attempt.dispatch.multipliers(attempt.network)
    elif attempt.proof and proved:
        found = attempt.proof.multipliers
    else:
        return {}
    return found | {"coupling": found["coupling"][: len(plain.controls.rhs)]}


def _summary(network: Network, least: float | None, enough: float | None, helps: bool | None) -> str:
    if helps is False:
        return "Shedding load cannot help: whatever is shed, the limits still conflict."
    total = amount(np.maximum(network.buses.load.real, 0).sum() * network.base_mva)
    if least is None and enough is None:
        return "The amount of load that must be shed was not found."
    proved = (
        f"At least {rounded_mw(least, up=False)} MW of the {total} MW of load must be shed" if least else ""
    )
    if enough is None:
        return f"{proved}. It is not known whether that is enough."
    if least is None:
        return f"Shedding {rounded_mw(enough, up=True)} MW of the {total} MW of load is enough."
    return f"{proved}, and {rounded_mw(enough, up=True)} MW is enough."


def rounded_mw(mw: float, up: bool) -> str:
    """To four digits, in the direction that keeps the claim true."""
    step = 10.0 ** min(math.floor(math.log10(max(mw, 1e-6))) - 3, 0)
    return amount(step * (math.ceil if up else math.floor)(mw / step))


def _shortage(case: Case, network: Network) -> str:
    """The plainest cause of all, where it applies: more load than generation in an island."""
    buses, controls = network.buses, network.controls
    at, capacity = buses.island[controls.balance[: controls.units]], controls.upper[: controls.units]
    load = np.bincount(buses.island, buses.load.real) * network.base_mva
    supply = np.bincount(at, capacity, len(load)) * network.base_mva
    worst = np.argmax(load - supply)
    if load[worst] <= supply[worst]:
        return ""
    labels = (case.label("bus", int(row)) for row in buses.rows[buses.island == worst])
    first = next(filter(None, labels), "only auxiliary buses")
    where = "The network" if len(load) == 1 else f"The island that holds {first}"
    sources = f"only {amount(supply[worst])} MW of generation" if worst in at else "no generator in service"
    return f" {where} has {amount(load[worst])} MW of load and {sources}."
