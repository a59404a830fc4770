"""The classic SOCP, the current inequalities and the triangle cones."""

import numpy as np
import pytest
from networks import assert_satisfies, random_network, some_features

from strongopf import conic
from strongopf.conic import Block, Cone, Entries
from strongopf.network import FLOW_LIMITS, forms
from strongopf.relax.recover import recover_voltages
from strongopf.relax.rows.triangles import triangle_cones
from strongopf.relax.socp import classic_socp


def with_triangles(network, reference):
    relaxation = classic_socp(network, strengthened=True)
    relaxation.add(triangle_cones(relaxation, relaxation.graph.triangles, reference), implied_by_sdp=True)
    return relaxation


def bound(relaxation):
    program = relaxation.program
    return conic.proved_bound(program, conic.solve(program).duals) * relaxation.estimate.price


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
@pytest.mark.parametrize("seed", range(12))
def test_every_row_holds_at_a_feasible_point_whatever_the_reference(seed, flow_limit):
    sample = random_network(seed, 1 + seed, some_features(seed), flow_limit, tight=True)
    random, n = np.random.default_rng(seed), len(sample.vm)
    anywhere = random.uniform(0.5, 1.5, n) * np.exp(1j * random.uniform(-3, 3, n))
    for relaxation in (
        classic_socp(sample.network),
        *(with_triangles(sample.network, v) for v in (sample.v, anywhere)),
    ):
        program, x = relaxation.program, relaxation.lift(sample.vm, sample.va, sample.y)
        assert_satisfies(program, x)
        assert (program.offset + program.cost @ x) * relaxation.estimate.price == pytest.approx(sample.cost)


def test_the_check_itself_can_fail():
    sample = random_network(0)
    relaxation = with_triangles(sample.network, sample.v)
    x = relaxation.lift(sample.vm, sample.va, sample.y)
    x[relaxation.program.variables["chord_l"]] -= 1e-3
    with pytest.raises(AssertionError, match=r"chord_l|triangle"):
        assert_satisfies(relaxation.program, x)


@pytest.mark.parametrize("seed", range(4))
def test_a_lifted_point_gives_back_its_products_flows_and_voltages(seed):
    sample = random_network(seed, 10, ["islands", "large_shifts"])
    relaxation, v, branches = (
        with_triangles(sample.network, np.ones(10, complex)),
        sample.v,
        sample.network.branches,
    )
    lifting, x = relaxation.lifting, relaxation.lift(sample.vm, sample.va, sample.y)
    np.testing.assert_allclose(relaxation.products(x), v[lifting.f] * v[lifting.t].conj())
    expected = forms.quantities(branches.tau, branches.z, v[branches.f], v[branches.t])
    np.testing.assert_allclose(lifting.branch_quantities(x), expected, atol=1e-10)
    np.testing.assert_allclose(recover_voltages(relaxation, x), [sample.vm, sample.va], atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_each_family_only_raises_the_bound(seed):
    sample = random_network(seed, 10)
    classic, capped = (bound(classic_socp(sample.network, strengthened=on)) for on in (False, True))
    strong, slack = bound(with_triangles(sample.network, sample.v)), 1e-4 * abs(sample.cost)
    assert classic - slack <= capped < strong <= sample.cost


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
def test_lazy_limits_end_at_the_bound_of_all_limits(flow_limit):
    network = random_network(4, 10, flow_limit=flow_limit).network
    lazy = classic_socp(network, watched=np.zeros((2, len(network.branches)), bool))
    before = bound(lazy)
    while lazy.tighten_lazily(conic.solve(lazy.program).x):
        pass
    assert before < bound(lazy) == pytest.approx(bound(classic_socp(network)), rel=1e-4)


def test_a_cut_that_the_sdp_does_not_imply_ends_the_export():
    relaxation = classic_socp(random_network(0).network)
    relaxation.add(Block.of("none", Cone.NONNEGATIVE, [], []))
    assert relaxation.exportable
    relaxation.add(Block.of("cut", Cone.NONNEGATIVE, [Entries(0, 0, 1)], [2]))
    assert not relaxation.exportable
