from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import strongopf
from strongopf.certify.linked import LinkedProof
from strongopf.certify.linked_certificate import LinkedCertificate
from strongopf.methods.run import Finished
from strongopf.network import build_network
from strongopf.network.dispatch import Point
from strongopf.network.equations import max_violation
from strongopf.network.links import Linked, Links, without_costs
from strongopf.newton.layout import Layout
from strongopf.operation.changes import changed_case
from strongopf.operation.linked import (
    LinkedPoint,
    LinkedRun,
    Stack,
    bound_copies,
    bound_together,
    seek,
    seeking,
)
from strongopf.options import Options


def chain(name, scales, share):
    case = strongopf.load(name)
    loads = ({"pd_mw": case.bus[:, 2] * scale, "qd_mvar": case.bus[:, 3] * scale} for scale in scales)
    copies = [build_network(changed_case(case, each)) for each in loads]
    controls = copies[0].controls
    gen = np.arange(len(controls.gen_rows))
    ramp = share * (controls.upper - controls.lower)[gen]
    steps = (
        Links.of(t * len(gen) + gen, -ramp, ramp, (t, gen, 1), (t - 1, gen, -1))
        for t in range(1, len(copies))
    )
    return Linked(copies, Links.joined(list(steps)))


def solved(linked, start=None, live=None, together=False, jobs=None):
    run = LinkedRun(linked, Options(jobs=jobs))
    with suppress(Finished):
        point = seek(run, start, live)
        bound_copies(run, point)
        if together:
            bound_together(run, point)
    return run


@pytest.mark.parametrize("name", ["demo", "case30pwl"])
def test_a_stack_costs_and_breaks_what_its_copies_do(name):
    linked = chain(name, [1, 0.9, 0.8], 10.0)
    point = LinkedPoint(
        [Point.stored(copy) for copy in linked.copies], np.zeros(0), np.zeros(len(linked.links))
    )
    stack, pairs = Stack(linked), list(zip(linked.copies, point.copies, strict=True))
    joined = stack.joined(point)
    assert stack.network.controls.cost(joined.y) == pytest.approx(sum(a.controls.cost(b.y) for a, b in pairs))
    worst = max(max_violation(a, b.vm, b.va, b.y) for a, b in pairs)
    assert max_violation(stack.network, joined.vm, joined.va, joined.y) == pytest.approx(worst)


def test_links_imposed_as_they_break_give_the_optimum_with_all_of_them(monkeypatch):
    linked = chain("case118", [0.8, 0.95, 1], 0.06)
    whole = solved(linked)
    monkeypatch.setattr(seeking, "FEW_LINKS", 0)
    lazy = solved(linked, jobs=2)
    assert 0 < np.count_nonzero(lazy.point.prices) < len(linked.links)
    assert lazy.dispatch.cost == pytest.approx(whole.dispatch.cost, rel=1e-7)
    assert lazy.gap_percent < 0.011


def test_the_work_on_a_chain_grows_with_its_length():
    work = [
        Layout.of(Stack(chain("case118", [1] * count, 0.05)).network).tree.work.sum() for count in (16, 64)
    ]
    assert work[1] < 5 * work[0]


def test_no_multipliers_on_the_links_prove_more_than_a_dispatch_costs():
    linked = chain("pglib_opf_case5_pjm", [1, 0.9, 0.8], 0.1)
    run, random = solved(linked), np.random.default_rng(0)
    proof = run.linked_proof
    assert (
        proof.bound(linked) == run.certified_bound > LinkedProof(proof.copies, 0 * proof.prices).bound(linked)
    )
    for size in np.logspace(-2, 5, 40):
        moved = replace(proof, prices=proof.prices + size * random.normal(size=len(proof.prices)))
        assert moved.bound(linked) <= run.dispatch.cost
        assert not moved.shows_infeasible(linked)


def test_the_relaxation_of_the_stack_finds_better_multipliers():
    linked = chain("pglib_opf_case5_pjm", [1, 0.9, 0.8, 0.95, 1], 0.1)
    assert solved(linked, together=True).gap_percent < solved(linked).gap_percent - 0.01


def test_a_star_with_a_costless_copy_is_dispatched_and_proved():
    case = strongopf.load("case30pwl")
    base, status = build_network(case), np.arange(len(case.branch)) != 4
    outage = without_costs(build_network(changed_case(case, {"branch_status": status})).ordered_like(base))
    gen = np.arange(len(case.gen))
    linked = Linked([base, outage], Links.of(gen, -0.01, 0.01, (1, gen, 1), (0, gen, -1)))
    start = LinkedPoint([Point.idle(base), Point.idle(outage)], np.zeros(0), np.zeros(len(gen)))
    run = solved(linked, start, np.ones(len(gen), bool))
    before, after = run.point.copies
    assert np.abs(before.y[gen] - after.y[gen]).max() <= 0.01 + 1e-6
    assert after.cost == 0 and run.gap_percent < 0.5


def test_links_that_cannot_be_met_are_refuted_and_the_proof_survives_its_stored_form():
    linked = chain("case9", [1, 0.5, 1], 0.02)
    run = solved(linked)
    assert run.lower_bound == np.inf
    stored = LinkedCertificate.of(linked, run.linked_proof, 9, 9).to_dict()
    certificate, wide = LinkedCertificate.from_dict(stored, "file"), chain("case9", [1, 0.5, 1], 0.5)
    assert certificate.proof(linked).shows_infeasible(linked)
    assert not certificate.proof(wide).shows_infeasible(wide)
