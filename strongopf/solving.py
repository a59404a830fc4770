"""The two ways from a case to a result: `solve` and `screen`."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from strongopf.case import Source, load
from strongopf.errors import InputError
from strongopf.methods import METHODS, Recipe
from strongopf.methods.run import Run
from strongopf.network import build_network
from strongopf.options import Options, Round
from strongopf.results.execution import DEFAULT_METHOD, Interrupted, execute
from strongopf.results.result import Result

if TYPE_CHECKING:
    from strongopf.case.outages import Contingencies

__all__ = ["DEFAULT_METHOD", "Interrupted", "execute", "screen", "solve"]


def solve(
    case: Source,
    method: str | Recipe = DEFAULT_METHOD,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str = "ecos",
    jobs: int | None = None,
    dispatch: bool = True,
    flow_limit: str | None = None,
    objective: str = "cost",
    rounds: int = 5,
    radius: int = 2,
    callback: Callable[[Round], object] | None = None,
    explain: bool = True,
    shed_price: float | None = None,
    contingencies: "Contingencies | None" = None,
    redispatch: float | None = None,
    outage_rating: str | None = None,
    scheduler: str | None = None,
) -> Result:
    """Find a feasible dispatch, and prove a lower bound on the cost of any other.

    Args:
        case: a `Case`, or anything that `load` takes.
        method: a name from `METHODS`, or a recipe of one's own.
        gap: go on until the gap is at most this many percent. If another method than the default stops
            short of it, the default's steps go on from there, and `method` in the result names both.
        time_limit: return the best so far after this many seconds.
        solver: `ecos`, `scs` or `clarabel`, for the cone programs.
        jobs: threads for the factorisations of a large grid, and worker processes for separation and
            tightening. Unless it is above 1, none is started.
        dispatch: False for the bound alone.
        flow_limit: what a rating limits: `apparent` or `real` power, `current`, or `voltage` difference.
            By default it is the case's own kind.
        objective: `cost`, or `losses` in MW.
        rounds: of cutting planes, in the paper's methods.
        radius: of the neighbourhood in the paper's bound tightening.
        callback: gets a `Round` as each stage begins and ends, and between iterations.
            Returning True stops the solve.
        explain: False to skip the search for the least shedding, and so `conflict`, if no dispatch is found.
        shed_price: let any load be shed, at its own power factor, for this price per MWh.
        contingencies: outages that the dispatch must survive: `branches`, `generators`, `all`, a file, or
            `Outage` objects.
        redispatch: how far a unit may move after an outage, in percent of its range.
        outage_rating: `A`, `B` or `C` (the default): the ratings that hold after an outage, where not 0.
        scheduler: the address of a Dask scheduler, whose workers then check the outages.
    """
    began = time.monotonic()
    options = Options(solver, gap, time_limit, jobs, dispatch, rounds, radius, callback)
    if isinstance(method, str):
        if method not in METHODS:
            raise InputError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
        name, recipe = method, METHODS[method]
    else:
        name, recipe = getattr(method, "__name__", "custom"), method
    case = load(case)
    network = build_network(case, flow_limit, objective, shed_price)
    if contingencies is not None:
        from strongopf.operation.outages.verdicts import Request, secure

        if method != DEFAULT_METHOD or not dispatch:
            raise InputError(
                "outages need the default method, and a dispatch: leave out --method and --no-dispatch"
            )
        request = Request.of(case, contingencies, redispatch, outage_rating, scheduler)
        return secure(case, Run(network, options, began), recipe, request, explain)[0]
    if (redispatch, outage_rating, scheduler) != (None, None, None):
        raise InputError("redispatch, outage_rating and scheduler are about outages: give contingencies too")
    run = Run(network, options, began)
    run.trusted = recipe in METHODS.values()
    return execute(case, run, name, recipe, explain)


def screen(
    case: Source,
    contingencies: "Contingencies" = "all",
    *,
    redispatch: float | None = None,
    outage_rating: str | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    flow_limit: str | None = None,
    objective: str = "cost",
    shed_price: float | None = None,
    callback: Callable[[Round], object] | None = None,
) -> Result:
    """Solve the case with no regard to outages, and check which of them that dispatch survives.

    `contingencies` in the result lists the worst failure first. The arguments are those of `solve`.
    """
    from strongopf.operation.outages.verdicts import Request, screen_dispatch

    began, case = time.monotonic(), load(case)
    options = Options(time_limit=time_limit, jobs=jobs, callback=callback)
    request = Request.of(case, contingencies, redispatch, outage_rating, scheduler)
    run = Run(build_network(case, flow_limit, objective, shed_price), options, began)
    return screen_dispatch(case, run, METHODS[DEFAULT_METHOD], request)
