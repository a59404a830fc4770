"""The gap's terms are never negative, add up, and land where the looseness is."""

from dataclasses import replace

import numpy as np
import pytest
from networks import CASES, random_network, some_features
from scipy import sparse

import strongopf
from strongopf._support.arrays import Triplets
from strongopf.certify.repair import prove
from strongopf.network import FLOW_LIMITS, inequalities
from strongopf.network.dispatch import Point
from strongopf.report.gap import KINDS, split_form, split_gap
from strongopf.report.subject import Subject


@pytest.mark.parametrize("seed", range(8))
def test_terms_add_up_at_the_dispatch_and_at_any_feasible_point(seed):
    flow_limit = FLOW_LIMITS[seed % 4]
    sample = random_network(seed, 10, some_features(seed), flow_limit)
    result = strongopf.solve(sample.case, flow_limit=flow_limit)
    proof = prove(sample.network, result.certificate.multipliers(sample.network))
    points = (Subject(result).point, result.upper_bound), (Point(sample.vm, sample.va, sample.y), sample.cost)
    for point, cost in points:
        parts = np.array(list(split_gap(sample.network, proof, point).parts.values()))
        assert parts.sum() == pytest.approx(cost - result.certified_bound, abs=1e-6 * abs(cost))
        assert parts.min() > -1e-6 * abs(cost)


@pytest.mark.parametrize("seed", range(4))
def test_terms_add_up_with_a_multiplier_on_everything(seed):
    features = "piecewise_costs", "capability_curves", "dc_lines", "dispatchable_loads"
    sample, random = random_network(seed, 9, features), np.random.default_rng(seed)
    network = sample.network
    sizes = dict.fromkeys(("p", "q", "voltage"), len(network.buses)) | {"coupling": len(network.controls.rhs)}
    sizes |= dict.fromkeys(("pf", "qf", "pt", "qt", "cap", *inequalities.FAMILIES), len(network.branches))
    proof = prove(network, {name: 100 * random.standard_normal(size) for name, size in sizes.items()})
    split = split_gap(network, proof, Point(sample.vm, sample.va, sample.y))
    gap = sample.cost - proof.bound(network)
    assert split.by_bus.sum() == pytest.approx(gap, rel=1e-8)
    assert abs(split.remainder) < 1e-8 * gap
    assert all(split.parts[kind].sum() > 0 and split.parts[kind].min() > -1e-9 * gap for kind in KINDS)


def test_a_needless_charge_on_one_branch_lands_on_its_ends():
    result = strongopf.solve("demo")
    subject = Subject(result)
    network = subject.network
    proof = prove(network, result.certificate.multipliers(network))
    branch = np.nanargmin(subject.column("branch", "loading_percent"))
    cap = proof.multipliers["cap"] + 1000 * (np.arange(len(network.branches)) == branch)
    spoilt = replace(proof, multipliers=proof.multipliers | {"cap": cap})
    split = split_gap(network, spoilt, subject.point)
    assert set(np.argsort(split.by_bus)[-2:]) == {network.branches.f[branch], network.branches.t[branch]}
    assert max(KINDS, key=lambda kind: split.parts[kind].sum()) == "current caps"


def test_the_form_is_split_by_its_symmetric_root():
    random = np.random.default_rng(0)
    basis = np.linalg.qr(random.standard_normal((12, 12)) + 1j * random.standard_normal((12, 12)))[0]
    spectrum = np.logspace(-4, 8, 12)
    v = basis @ (random.standard_normal(12) / np.sqrt(spectrum))  # every scale carries a like share
    exact = np.abs(basis * np.sqrt(spectrum) @ basis.conj().T @ v) ** 2
    found = split_form(Triplets.of(sparse.csc_array(basis * spectrum @ basis.conj().T)), v)
    assert found == pytest.approx(exact, abs=1e-3 * exact.sum())


@pytest.mark.parametrize("name", ["cubic_cost.m", "concave_cost.m", "powermodels_current_rating.json"])
def test_terms_add_up_with_other_costs_and_limits(name):
    subject = Subject(result := strongopf.solve(CASES / "reported" / name, "socp"))
    proof = prove(subject.network, result.certificate.multipliers(subject.network))
    split = split_gap(subject.network, proof, subject.point)
    assert abs(split.remainder) < 1e-5 and min(part.min() for part in split.parts.values()) > -1e-5
