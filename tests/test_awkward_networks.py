"""Ties, switches, loops, boxes, end shunts, several references, huge limits and odd costs, end to end."""

from dataclasses import replace

import numpy as np
import pytest
from networks import CASES, assert_satisfies, random_network, some_features

import strongopf
from strongopf.case import columns as col
from strongopf.case import load
from strongopf.certify.basis import Basis
from strongopf.certify.lagrangian import admissible, control_part, voltage_part
from strongopf.certify.proof import Proof
from strongopf.certify.repair import prove
from strongopf.errors import CaseError
from strongopf.local.problem import Problem
from strongopf.network import FLOW_LIMITS, build_network, screening
from strongopf.network.equations import branch_powers, limited_flows, max_violation, withdrawals
from strongopf.network.ranges import current_caps
from strongopf.operation.changes import changed_case
from strongopf.relax.socp import classic_socp

PLAIN = load(CASES / "plain.m")


def reported(name):
    return load(CASES / "reported" / name)


def edit(case, table, where, value):
    rows = getattr(case, table).copy()
    rows[where] = value
    return case.replace(**{table: rows})


def optimum(case, **options):
    """The result, once it is optimal and its certificate proves that by itself."""
    result = strongopf.solve(case, **options)
    assert result.status == "optimal"
    bound = strongopf.verify(case, result.certificate, **options).lower_bound
    assert result.upper_bound * (1 - 1e-4) <= bound <= result.upper_bound * (1 + 1e-7)
    return result


def split(case, z, copies=1, tap=0, rate=0):
    """The to ends of the first two branches move to new buses, which ties join to the old ones."""
    bus, branch = case.bus, case.branch.copy()
    for row in range(2):
        old, new = branch[row, col.T_BUS], bus[:, col.BUS_I].max() + 1
        bus = np.vstack([bus, [new, 1, 0, 0, 0, 0, 1, 1, 0, 132, 1, 1.2, 0.8]])
        branch[row, col.T_BUS] = new
        ends = (old, new) if row else (new, old)
        ties = [
            [*ends, z.real * k, z.imag * k, 0, rate, 0, 0, tap, 0, 1, -360, 360] for k in range(1, copies + 1)
        ]
        branch = np.vstack([branch, ties])
    return case.replace(bus=bus, branch=branch, bus_names=None)


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("z", [1e-7j, 3e-9 + 1e-8j, 1e-10j])
def test_ties_cost_what_the_joined_buses_do(z, copies):
    case = split(PLAIN, z, copies)
    result = optimum(case)
    assert result.upper_bound == pytest.approx(optimum(PLAIN).upper_bound, rel=1e-6)
    # The voltages are the true network's: they give the ties' flows as well as floating point can.
    network, v = build_network(case), result.bus.vm * np.exp(1j * np.radians(result.bus.va_deg))
    assert np.abs(withdrawals(network, v).reshape(2, -1)[:, -2:]).max() < 1e-6 + 2e-15 / abs(z)


@pytest.mark.parametrize("changes", [{"tap": 1.01}, {"rate": 45}, {"rate": 30, "copies": 2}])
def test_a_tie_may_have_a_tap_or_a_binding_rating(changes):
    cost = optimum(split(PLAIN, 1e-10j, **changes)).upper_bound
    assert cost == pytest.approx(optimum(split(PLAIN, 2e-6j, **changes)).upper_bound, rel=1e-5)
    assert cost != pytest.approx(optimum(PLAIN).upper_bound, rel=1e-5)


def test_the_check_lets_a_tie_move_only_what_rounding_hides():
    case = reported("tiny_reactance.m")
    network, result = build_network(case), optimum(case)
    vm, va = result.bus.vm.copy(), np.radians(result.bus.va_deg)
    y = np.append(result.gen.pg_mw, result.gen.qg_mvar) / 100
    vm[6] += 1e-15
    assert max_violation(network, vm, va, y) < 1e-6
    vm[6] += 1e-13
    assert max_violation(network, vm, va, y) > 1e-4


def test_a_closed_switch_keeps_to_its_rating_and_an_open_one_carries_nothing():
    case = reported("closed_switch.m")
    assert optimum(case).branch.pf_mw[-1] == pytest.approx(14, abs=1e-3)
    assert strongopf.solve(edit(case, "branch", (-1, col.RATE_A), 10), explain=False).status == "infeasible"
    opened = load(case.to_dict() | {"branch": case.branch[:-1], "switch": [[6, 7, 0, 0, 0, 500, 1]]})
    assert not opened.ignored and strongopf.solve(opened, explain=False).status == "infeasible"


def test_switches_in_a_loop_join_their_buses():
    tied = split(PLAIN, 1e-9j, copies=2)
    switch = [[f, t, 0, 0, 1, 0, 1] for f, t in tied.branch[-4:, :2]]
    case = load(tied.to_dict() | {"branch": tied.branch[:-4], "switch": switch})
    assert not build_network(case).branches.true_z[-4:].any()
    assert optimum(case).upper_bound == pytest.approx(optimum(PLAIN).upper_bound, rel=1e-6)


def test_a_proof_is_checked_again_once_its_ties_may_carry_more():
    case = reported("tiny_reactance.m")
    network = build_network(case)
    proof = Proof.check(network, optimum(case).certificate.multipliers(network))
    heavier = build_network(edit(case, "bus", (6, col.PD), 20))
    assert proof.basis.covers(network) and not proof.basis.covers(heavier)
    assert (
        proof.bound(heavier) == Proof.check(heavier, proof.multipliers).bound(heavier) > proof.bound(network)
    )


def awkward(seed, flow_limit):
    """A feasible point of a random network with end shunts, boxes, ties, more references and odd costs."""
    sample, random = random_network(seed, 8, some_features(seed), flow_limit), np.random.default_rng(seed)
    network, v = sample.network, sample.v
    buses, branches, controls, m = network.buses, network.branches, network.controls, len(network.branches)
    z, tau = branches.z.copy(), branches.tau.copy()
    z[:2] = 3e-7 + 6e-7j
    tau[:2] = (v[branches.f] / (v[branches.t] + z * (0.5 - 0.2j)))[:2]
    shunts = random.normal(0, 0.05, (2, m)) + 1j * random.normal(0, 0.05, (2, m))
    branches = replace(branches, z=z, tau=tau, end_shunts=shunts)
    powers = np.array(branch_powers(branches, v))
    box = np.abs([*powers.real, *powers.imag]).max(axis=0) * random.choice([1, 1.5, np.inf], m)
    rate = limited_flows(replace(network, branches=branches), v).max(axis=0) * random.choice([1, np.inf], m)
    odd = (controls.linear != 0) & np.isfinite(controls.upper - controls.lower)
    higher = random.normal(0, 300, (2, len(controls))) * odd * (seed % 2)
    controls = replace(
        controls, quadratic=np.where(odd, -controls.quadratic, controls.quadratic), higher=higher
    )
    network = replace(network, branches=replace(branches, box=box, rate=rate), controls=controls)
    real, reactive = np.split(network.supply(sample.y) - withdrawals(network, v), 2)
    references = np.union1d(buses.references, [3, 4]) if seed % 3 else buses.references
    buses = replace(buses, load=real + 1j * reactive, references=references)
    return replace(sample, network=replace(network, buses=buses))


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
@pytest.mark.parametrize("seed", range(6))
def test_the_relaxation_and_the_lagrangian_hold_at_feasible_points(seed, flow_limit):
    sample, random = awkward(seed, flow_limit), np.random.default_rng(seed)
    network, branches, v = sample.network, sample.network.branches, sample.v
    assert max_violation(network, sample.vm, sample.va, sample.y) < 1e-8
    relaxation = classic_socp(network, strengthened=True)
    assert_satisfies(relaxation.program, relaxation.lift(sample.vm, sample.va, sample.y), 1e-6)

    basis, series = Basis.of(network), (v[branches.f] / branches.tau - v[branches.t]) / branches.z
    assert (np.abs(series) <= current_caps(network)).all()
    matrix, wanted = (
        np.vstack([basis.voltages.toarray(), basis.currents.toarray()]),
        np.append(v, series[basis.ties]),
    )
    if basis.real:
        matrix, wanted = np.vstack([matrix.real, matrix.imag]), np.append(wanted.real, wanted.imag)
    x = np.linalg.lstsq(matrix, wanted, rcond=None)[0]
    assert np.abs(matrix @ x - wanted).max() < 1e-8 and (np.abs(x) <= basis.reach + 1e-8).all()
    for name, zeros in admissible(network, {}).items():
        multipliers = admissible(network, {name: random.normal(0, 1000, len(zeros))})
        form, plain = voltage_part(network, multipliers, basis), voltage_part(network, multipliers)
        value = (x.conj() @ form.matrix.sparse() @ x).real
        assert value == pytest.approx((v.conj() @ plain.matrix.sparse() @ v).real, abs=plain.rounding + 1e-4)
        assert value + form.constant + control_part(network, multipliers, True) <= sample.cost + 1e-4


def test_the_derivatives_of_odd_costs_and_boxes_match_finite_differences():
    sample = awkward(1, "apparent")
    problem = Problem(sample.network, screening.everything(sample.network))
    controls, y, step = sample.network.controls, sample.y, 1e-5
    for function, derivative in (
        (controls.cost, controls.slopes),
        (lambda y: controls.slopes(y).sum(), controls.curvatures),
    ):
        slopes = [(function(y + d) - function(y - d)) / (2 * step) for d in step * np.eye(len(y))]
        np.testing.assert_allclose(derivative(y), slopes, rtol=1e-6, atol=1e-4)
    rows = problem.constraints(np.concatenate([sample.va, sample.vm, y]))
    assert np.minimum(rows - problem.row_lower, problem.row_upper - rows).min() > -1e-6


def test_a_box_holds_reactive_power_too():
    case = reported("powermodels_current_rating.json")
    assert optimum(case).branch.pf_mw[0] == pytest.approx(55, abs=1e-3)
    short = edit(edit(case, "bus", (1, col.QD), 100), "gen", (1, col.QMAX), 40)
    assert strongopf.solve(short, explain=False).status == "infeasible"
    # Both at once, which a limit on apparent power would forbid.
    both = optimum(edit(short, "gen", (1, col.QMAX), 52))
    assert both.branch.pf_mw[0] == pytest.approx(55, abs=1e-3) and both.branch.qf_mvar[0] > 48


@pytest.mark.parametrize("huge", [99999, 1e9, 1e20])
def test_huge_limits_act_as_none(huge):
    limits = np.s_[:, [col.QMIN, col.QMAX, col.PMAX]]
    cost = optimum(edit(PLAIN, "gen", limits, [-huge, huge, huge])).upper_bound
    assert cost == pytest.approx(optimum(edit(PLAIN, "gen", limits, [-np.inf, np.inf, np.inf])).upper_bound)


def test_huge_limits_stay_where_two_units_could_trade_up_to_them():
    case = edit(PLAIN, "gen", np.s_[:2, [col.GEN_BUS, col.PMIN, col.PMAX]], [1, -1e9, 1e9])
    assert build_network(case).controls.upper[:2].tolist() == [1e7, 1e7]


def test_a_branch_to_its_own_bus_is_a_shunt_whose_rating_limits_the_voltage():
    case = edit(reported("self_loop.m"), "branch", (-1, col.TAP), 1.1)
    y = 1 / (0.01 + 0.1j)
    ends = np.array([(y + 0.01j) / 1.21 - y / 1.1, y + 0.01j - y / 1.1])
    assert build_network(case).buses.shunt[3] == pytest.approx(0.06j + ends.sum())
    rated = edit(case, "branch", (-1, col.RATE_A), 100 * np.abs(ends).max() * 1.02**2)
    assert build_network(rated).buses.vmax[3] == pytest.approx(1.02)
    with pytest.raises(CaseError, match="branch 8 joins a bus to itself"):
        build_network(edit(case, "branch", (-1, col.RATE_A), 1))


def test_a_proof_does_not_outlive_the_outage_of_a_branch_to_its_own_bus():
    case = edit(reported("self_loop.m"), "branch", (-1, col.TAP), 1.2)
    network, without = build_network(case), edit(case, "branch", (-1, col.BR_STATUS), 0)
    proof = Proof.check(network, optimum(case).certificate.multipliers(network))
    assert proof.bound(build_network(without)) <= optimum(without).upper_bound < proof.bound(network)


def test_a_repeated_point_inside_a_piecewise_cost_changes_nothing():
    def cost(*points):
        row = [1, 0, 0, len(points) // 2, *points]
        gencost = np.pad(PLAIN.gencost, ((0, 0), (0, 5)))
        gencost[0, : len(row)] = row
        return optimum(PLAIN.replace(gencost=gencost)).upper_bound

    assert cost(0, 0, 100, 1800, 100, 1800, 220, 4500) == pytest.approx(cost(0, 0, 100, 1800, 220, 4500))


def test_a_new_linear_cost_keeps_the_cubic_term():
    case = reported("cubic_cost.m")
    before = build_network(case).controls
    after = build_network(changed_case(case, {"cost_per_mwh": [1, 2, 3]})).controls
    assert after.linear[:3].tolist() == [100, 200, 300] and before.higher.any()
    np.testing.assert_array_equal(after.polynomials[2:], before.polynomials[2:])


@pytest.mark.parametrize(
    ("name", "cost"), [("closed_switch.m", 5430.04), ("powermodels_two_references.json", 9326.73)]
)
def test_multipliers_are_repaired_in_the_unknowns_that_the_proof_uses(name, cost):
    case = reported(name)
    network = build_network(case)
    multipliers = optimum(case).certificate.multipliers(network)
    damaged = multipliers | {"voltage": multipliers["voltage"] - 0.1}
    assert Proof.check(network, damaged).floor == -np.inf
    assert prove(network, damaged).bound(network) == pytest.approx(cost, rel=1e-4)
