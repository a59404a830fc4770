"""Prove that links cannot be met, where the relaxation meets them by burning power that no dispatch can.

Under fixed multipliers for the links, each copy is an ordinary case. The links cannot be met if the least
values of those cases add up to enough, and the steps that close a gap can prove that.
"""

from dataclasses import replace

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.certify.linked import LinkedProof
from strongopf.certify.repair import prove
from strongopf.certify.steps import Steps
from strongopf.methods.run import Run
from strongopf.methods.strong import strong
from strongopf.network.links import charged
from strongopf.operation.linked.run import LinkedRun

STAGE = "refute"
#: The steps are tried on networks of up to this many buses, and end after this many Newton steps in all.
FEW_BUSES, MOST_ITERATIONS = 100, 12_000
#: The share of the room to spare that the copies' gaps may use up.
USED = 0.9


def refute(run: LinkedRun, prices: Floats) -> None:
    """Offer the run a proof of infeasibility with these multipliers for the links, if one is in reach."""
    linked, parts = run.linked, list[Run]()
    if len(linked.copies[0].buses) > FEW_BUSES:
        return
    for copy, charge in zip(linked.copies, linked.charges(prices), strict=False):
        with run.part(charged(copy, charge, with_costs=False), STAGE) as part:
            strong(part)
        if part.dispatch is None:
            return
        part.proof = part.proof or prove(part.network, {})
        parts.append(part)
    proof = LinkedProof([part.proof for part in parts if part.proof], prices)
    bounds = np.array([each.bound(part.network) for each, part in zip(proof.copies, parts, strict=True)])
    gaps = np.array([part.dispatch.cost for part in parts if part.dispatch]) - bounds
    spare = proof.bound(linked, with_costs=False) + gaps.sum()
    if not 0 < spare < np.inf:
        return

    # The narrow gaps stay as they are, and the wide ones share what those leave.
    rising = np.sort(gaps)
    allowed = np.max((USED * spare - np.cumsum(rising) + rising) / np.arange(len(gaps), 0, -1))
    last, steps = run.iterations.get("semidefinite", 0) + MOST_ITERATIONS, {}
    for k in np.flatnonzero(gaps > allowed).tolist():
        found = _raised(
            run, parts[k], bounds[k] + gaps[k] - allowed, last - run.iterations.get("semidefinite", 0)
        )
        if found is None:
            return
        steps[k] = found
    run.offer_linked(replace(proof, steps=steps), ray=True)


def _raised(run: LinkedRun, begun: Run, needed: float, iterations: int) -> Steps | None:
    """Steps that prove a bound of `needed` on one copy."""
    from strongopf.methods.ladder import climb

    def done(part: Run) -> bool:
        hopeless = part.dispatch is not None and part.dispatch.cost <= needed
        return hopeless or part.stepped_bound >= needed or part.iterations.get("semidefinite", 0) > iterations

    assert begun.dispatch is not None
    if begun.steps and begun.stepped_bound >= needed:
        return begun.steps()
    gap = 25 * (begun.dispatch.cost - needed) / max(abs(begun.dispatch.cost), 1e-3)
    with run.part(begun.network, STAGE, done) as part:
        part.options, part.factor = replace(part.options, gap=gap), begun.factor
        part.offer_dispatch(begun.dispatch)
        if begun.proof:
            part.offer_proof(begun.proof, begun.certified_bound)
        try:
            climb(part)
        finally:
            part.notes.clear()  # they are about a gap that the user did not ask for
    return part.steps() if part.steps and part.stepped_bound >= needed else None
