"""Follow a recipe, and put the answer in the user's terms."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from strongopf.case import Case
from strongopf.certify.certificate import Certificate
from strongopf.methods import Recipe
from strongopf.methods.run import Finished, Run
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
        raise Interrupted(result_of(case, run, _credit(run, name, own))) from None
    return result_of(case, run, _credit(run, name, own), conflict)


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


def result_of(case: Case, run: Run, method: str, conflict: "Conflict | None" = None) -> Result:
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
        certificate, certified = _certificate(case, run), max(run.certified_bound, run.stepped_bound)
        if run.lower_bound == np.inf > certified:
            notes.append("the proof of infeasibility uses steps that a certificate cannot carry")
            certificate = None
        tables = tabulate(case, network, dispatch)
    return Result(
        status=status,
        method=method,
        flow_limit=network.flow_limit,
        objective=network.objective,
        upper_bound=dispatch.cost if dispatch else None,
        lower_bound=_finite(run.lower_bound),
        certified_bound=_finite(min(certified, run.lower_bound)) if certificate else None,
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
        contingencies=None,
        security=None,
        **tables,
    )


def _certificate(case: Case, run: Run) -> Certificate | None:
    """With steps only if they prove more than the plain multipliers do."""
    steps = run.steps() if run.steps and run.stepped_bound > run.certified_bound else None
    if run.proof is None and steps is None:
        return None
    multipliers = run.proof.multipliers if run.proof else {}
    return replace(Certificate.of(run.network, multipliers, len(case.bus), len(case.branch)), steps=steps)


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
