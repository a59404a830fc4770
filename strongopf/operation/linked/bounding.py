"""A bound for linked copies: each copy under the links' multipliers, and then better multipliers."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from strongopf._support.arrays import Bools
from strongopf._support.workers import Workers
from strongopf.certify.linked import LinkedProof
from strongopf.certify.proof import Proof
from strongopf.certify.repair import prove
from strongopf.methods.descending import prove_by_prices
from strongopf.methods.run import Finished, Run
from strongopf.methods.semidefinite import relax
from strongopf.methods.strong import finish
from strongopf.network import Network
from strongopf.network.dispatch import Dispatch
from strongopf.network.links import charged
from strongopf.operation.linked.run import LinkedRun
from strongopf.operation.linked.stack import LinkedPoint, Stack
from strongopf.operation.warm_start import carry_proof
from strongopf.options import Options

STAGE = "bound"
#: Each worker gets this many copies between two reports of progress.
BATCH = 4


class _Task(NamedTuple):
    network: Network  #: a copy, with the links' charges
    dispatch: Dispatch
    kept: Proof | None = None
    enough: float = 0.0


def bound_copies(
    run: LinkedRun, point: LinkedPoint, kept: Sequence[Proof | None] = (), enough: float = 0.0
) -> None:
    """Prove each copy as an ordinary case, with the links' multipliers at `point` in its costs.

    A copy needs no new proof if the one `kept` for it leaves a gap of at most `enough` percent.
    If the run is stopped on the way, the copies that are left make do with a neighbour's multipliers.
    """
    tasks, proofs, jobs = _tasks(run, point), list[Proof | None](), run.options.jobs or 1
    tasks[: len(kept)] = [
        task._replace(kept=old, enough=enough) for task, old in zip(tasks, kept, strict=False)
    ]
    try:
        if jobs == 1:
            for task in tasks:
                with run.part(task.network, STAGE) as part:
                    try:
                        _prove(part, task)
                    finally:
                        proofs.append(part.proof)
        else:
            shared = replace(run.options, jobs=1, callback=None), run.began
            with Workers(jobs, shared, run.deadline) as workers:
                for first in range(0, len(tasks), BATCH * jobs):
                    with run.stage(STAGE):
                        for proof, iterations in workers.map(
                            _prove_apart, tasks[first : first + BATCH * jobs]
                        ):
                            proofs.append(proof)
                            run.count("semidefinite", iterations)
    finally:
        run.offer_linked(LinkedProof(_filled(tasks, proofs), point.prices))
    run.record(STAGE)


def bound_together(run: LinkedRun, point: LinkedPoint, live: Bools | None = None) -> None:
    """The relaxation of the stacked network, in which the multipliers of the `live` links move too.

    By default those are the links that `point` has a multiplier for.
    """
    stack = Stack(run.linked, live=point.prices != 0 if live is None else live)
    joined = stack.joined(point)
    with run.part(stack.network, "links' prices") as part:
        try:
            part.dispatch = local = Dispatch.checked(stack.network, joined, True)  # type: ignore[arg-type]
            relax(part, local)
        finally:
            if part.proof and part.certified_bound > run.certified_bound:
                run.offer_parts(*stack.split_multipliers(part.proof.multipliers))
    run.record("links' prices")


def _tasks(run: LinkedRun, point: LinkedPoint) -> list[_Task]:
    """Each copy's cost is offset to an even share of the whole, which is what its gap is measured against."""
    copies = [copy for copy in point.copies if isinstance(copy, Dispatch)]
    share, tasks = sum(copy.cost for copy in copies) / len(copies), []
    for network, copy, charge in zip(
        run.linked.copies, copies, run.linked.charges(point.prices), strict=False
    ):
        priced = charged(network, charge, offset=share - copy.cost - float(charge @ copy.y))
        tasks.append(_Task(priced, replace(copy, cost=share)))
    return tasks


def _prove(run: Run, task: _Task) -> None:
    controls, dispatch = run.network.controls, task.dispatch
    if not controls.polynomials.any():
        return
    run.offer_dispatch(dispatch)
    if task.kept:
        run.offer_proof(task.kept, task.kept.bound(run.network))
        if run.gap_percent <= task.enough:
            return
    prove_by_prices(run, dispatch)
    if not run.closed and (not relax(run, dispatch) or run.network.buses.share_references):
        finish(run, dispatch, settled=False)


def _prove_apart(shared: tuple[Options, float], task: _Task) -> tuple[Proof | None, int]:
    run = Run(task.network, *shared)
    with suppress(Finished), run.resources:
        _prove(run, task)
    return run.proof, run.iterations.get("semidefinite", 0)


def _filled(tasks: list[_Task], proofs: list[Proof | None]) -> list[Proof]:
    filled, last = [], None
    for k, (network, _, kept, _) in enumerate(tasks):
        if k < len(proofs) and (proof := proofs[k]):
            last = proof, network
            filled.append(proof)
            continue
        choices = [kept or prove(network, {})]
        if last and (carried := carry_proof(*last, network)):
            choices.append(carried)
        filled.append(max(choices, key=lambda proof: proof.bound(network)))
    return filled
