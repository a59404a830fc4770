"""From a case to a result: load it, run a recipe, and put the answer in the user's terms."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from strongopf.case import Case, Source, load
from strongopf.certify.certificate import Certificate
from strongopf.errors import InputError
from strongopf.methods import METHODS, Recipe
from strongopf.methods.run import Finished, Run
from strongopf.network import build_network
from strongopf.options import Options, Round
from strongopf.results.result import Result
from strongopf.results.tables import tabulate

if TYPE_CHECKING:
    from strongopf.conflict import Conflict

DEFAULT_METHOD = "strong"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` holds the best dispatch and the best proved bound so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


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
    run = Run(build_network(case, flow_limit, objective, shed_price), options, began)
    run.trusted = recipe in METHODS.values()
    return execute(case, run, name, recipe, explain)


def execute(case: Case, run: Run, name: str, recipe: Recipe, explain: bool = False) -> Result:
    """Follow a recipe as far as it goes. `run` must be on the network of `case`."""
    own = np.inf  # the bound of the recipe alone, once it has run to its end
    try:
        with suppress(Finished), run.resources:
            recipe(run)
            own = run.lower_bound
            if run.options.gap is not None and not run.closed:
                from strongopf.methods.ladder import climb

                climb(run)
        run.finish()
        conflict = _conflict(case, run) if explain else None
    except KeyboardInterrupt:
        run.stopped = "interrupt"
        raise Interrupted(_result(case, run, _credit(run, name, own))) from None
    return _result(case, run, _credit(run, name, own), conflict)


def _credit(run: Run, name: str, own: float) -> str:
    """The name of what proved the bound. The steps that follow a recipe are those of the default method."""
    if name == DEFAULT_METHOD or run.lower_bound <= own:
        return name
    from strongopf._support import number_text

    alone = f"a bound of {number_text.bound(own)}" if np.isfinite(own) else "no bound"
    run.note(f"{name} alone proved {alone}; the rest was proved by the steps of {DEFAULT_METHOD}")
    return name if DEFAULT_METHOD in name.split("+") else f"{name}+{DEFAULT_METHOD}"


def _conflict(case: Case, run: Run) -> "Conflict | None":
    # With equipment left out, the least shedding would be that of another network than the user's.
    if (
        _status(run) not in ("infeasible", "unknown")
        or _doubt(case)
        or (run.stopped and run.lower_bound < np.inf)
    ):
        return None
    from strongopf.conflict.explain import STAGE, explain

    with run.timing(STAGE):
        return explain(case, run)


def _result(case: Case, run: Run, method: str, conflict: "Conflict | None" = None) -> Result:
    network, dispatch = run.network, run.dispatch
    if run.lower_bound < np.inf and (run.proof is None or run.certified_bound < 0):
        run.offer_multipliers({})  # every unit at its cheapest: weak, but a proof
    status, notes = _status(run), [*case.warnings, *run.notes]
    if status == "infeasible" and (doubt := _doubt(case)):
        status = "unknown"
        notes.append(doubt)
    if run.lower_bound == -np.inf:
        notes.append("no finite bound was proved; if generators have infinite limits, give them finite ones")
    with run.timing("result"):
        certificate = None
        if run.lower_bound == np.inf > run.certified_bound:
            notes.append("the proof of infeasibility uses steps that a certificate cannot carry")
        elif run.proof is not None:
            certificate = Certificate.of(network, run.proof.multipliers, len(case.bus), len(case.branch))
        tables = tabulate(case, network, dispatch)
    return Result(
        status=status,
        method=method,
        flow_limit=network.flow_limit,
        objective=network.objective,
        upper_bound=dispatch.cost if dispatch else None,
        lower_bound=_finite(run.lower_bound),
        certified_bound=_finite(min(run.certified_bound, run.lower_bound)) if certificate else None,
        max_violation=dispatch.violation if dispatch else None,
        stopped=run.stopped,
        seconds={"total": time.monotonic() - run.began, **run.seconds},
        iterations=run.iterations,
        rounds=tuple(run.rounds),
        notes=tuple(notes),
        certificate=certificate,
        case=case,
        conflict=conflict,
        ignored=case.ignored,
        zero_tolerance=run.zero_tolerance,
        shed_price=network.shed_price,
        **tables,
    )


def _doubt(case: Case) -> str | None:
    if not case.ignored:
        return None
    from strongopf.case.wording import doubt

    return doubt(case.ignored)


def _status(run: Run) -> str:
    """Of the network as it is modelled."""
    if run.dispatch:
        return "optimal" if run.closed else "feasible"
    if run.lower_bound == np.inf:
        return "infeasible"
    return "unknown" if run.options.dispatch or run.lower_bound == -np.inf else "bounded"


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
