"""Closing the gap on demand."""

import json
import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from networks import CASES, random_network, some_features

import strongopf
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.certify.checker import Checker
from strongopf.certify.neighbourhood import neighbourhood
from strongopf.certify.steps import Bound, Range
from strongopf.local import ipopt
from strongopf.methods.ladder import agenda, search
from strongopf.methods.ladder.pace import Pace
from strongopf.methods.ladder.record import Batch, Proved, Record
from strongopf.methods.ladder.relaxed import Relaxed, Tools
from strongopf.methods.ladder.tightening import Task, Tightened, tighten
from strongopf.network import FLOW_LIMITS, screening
from strongopf.network.dispatch import Dispatch, Point
from strongopf.newton.low_rank import Factor

HARD = "pglib_opf_case3_lmbd__api"


def test_from_the_worse_of_two_optima_it_finds_the_better_and_proves_it():
    def worse(run):
        local = ipopt.Search(ipopt.CAREFUL | {"mu_init": 1e-4, "bound_push": 1e-6})
        run.offer_dispatch(
            local.run(run.network, Point.stored(run.network), screening.everything(run.network))
        )
        assert run.dispatch.converged and run.dispatch.cost == pytest.approx(4605.6, abs=0.1)

    result = strongopf.solve(CASES / "two_optima.m", worse, gap=0.01)
    assert result.status == "optimal" and result.upper_bound == pytest.approx(3610.6, abs=0.1)


def small_network(seed, n):
    """A generator at every bus, in a box that holds one drawn point; and every feasible cost on a grid."""
    random = np.random.default_rng(seed)
    f, t = np.triu_indices(n, 1)
    z = random.uniform(0.03, 0.15, len(f)) + 1j * random.uniform(0.2, 0.7, len(f))
    load = random.uniform(0.2, 1, n) + 0.2j

    def powers(v):
        current = (v[f] - v[t]) / z[:, None]
        ends = np.array([v[f] * current.conj(), -v[t] * current.conj()])
        outputs = [load[k] + ends[0, f == k].sum(axis=0) + ends[1, t == k].sum(axis=0) for k in range(n)]
        return np.array(outputs), np.abs(ends).max(axis=0)

    drawn = random.uniform(0.97, 1.03, n) * np.exp(1j * random.uniform(-0.15, 0.15, n))
    output, flow = (each[:, 0] for each in powers(drawn[:, None]))
    low, high, rate = output - 0.8 - 0.08j, output + 0.8 + 0.15j, 1.3 * flow + 0.1
    linear, quadratic = random.uniform(-10, 40, n), random.uniform(0, 0.1, n)

    def costs(x):
        s, used = powers(x[:n] * np.exp(1j * np.vstack([0 * x[0], x[n:]])))
        inside = [(s - low[:, None]), (high[:, None] - s)]
        feasible = (np.minimum(np.real(inside), np.imag(inside)) >= 0).all(axis=(0, 1))
        feasible &= (used <= rate[:, None]).all(axis=0)
        return np.where(feasible, 5000 + linear @ (100 * s.real) + quadratic @ (100 * s.real) ** 2, np.inf)

    one = np.ones(n)
    bus = [[k + 1, 2 + (k == 0), 100 * load[k].real, 20, 0, 0, 1, 1, 0, 138, 1, 1.05, 0.95] for k in range(n)]
    gen = np.column_stack(
        [np.arange(n) + 1, 0 * one, 0 * one, 100 * high.imag, 100 * low.imag, one, 100 * one]
    )
    branch = np.zeros((len(f), 13))
    branch[:, [0, 1, 2, 3, 5]] = np.column_stack([f + 1, t + 1, z.real, z.imag, 100 * rate])
    branch[:, 10:] = 1, -360, 360
    case = Case(
        name="small",
        source="small",
        base_mva=100,
        bus=np.array(bus, float),
        gen=np.column_stack([gen, one, 100 * high.real, 100 * low.real, np.zeros((n, 11))]),
        branch=branch,
        gencost=np.column_stack([2 * one, 0 * one, 0 * one, 3 * one, quadratic, linear, 5000 / n * one]),
    )
    return case, costs


def dense_search(costs, n):
    """The least cost on a grid over all voltages, then among ever closer random neighbours of the best."""
    axes = [np.linspace(0.95, 1.05, 7)] * n + [np.linspace(-np.pi / 3, np.pi / 3, 41)] * (n - 1)
    x, random = np.array(np.meshgrid(*axes)).reshape(len(axes), -1), np.random.default_rng(0)
    for reach in np.geomspace(0.03, 1e-5, 60):
        best = x[:, np.argsort(costs(x))[:40]]
        near = np.repeat(best, 100, axis=1) + reach * random.normal(size=(len(axes), 4000))
        near[:n] = np.clip(near[:n], 0.95, 1.05)
        x = np.hstack([best, near])
    return costs(x).min()


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_the_result_agrees_with_a_dense_search(seed, n):
    case, costs = small_network(seed, n)
    result, least = strongopf.solve(case, gap=0.01), dense_search(costs, n)
    assert result.status == "optimal"
    assert result.lower_bound <= least <= result.upper_bound * (1 + 1e-3)
    assert_verified(case, result)


@pytest.mark.parametrize("seed", range(6))
def test_with_no_dispatch_to_cap_it_no_bound_passes_a_feasible_cost(seed, monkeypatch):
    sample = random_network(seed, 5, set(some_features(seed)) - {"infinite_limits"})
    known = strongopf.solve(sample.case).upper_bound
    monkeypatch.setattr(Dispatch, "checked", lambda *_: None)
    steps = iter(range(12))
    result = strongopf.solve(
        sample.case, gap=0, callback=lambda news: news.finished and next(steps, None) is None, explain=False
    )
    assert result.status == "unknown" and "tighten" in result.seconds
    assert 0.9 * known < result.lower_bound <= known * (1 + 1e-7)


def assert_verified(case, result, **problem):
    """The file proves the result's whole bound, and every step in it holds."""
    verdict = strongopf.verify(case, json.loads(json.dumps(result.certificate.to_dict())), **problem)
    assert result.certified_bound == result.lower_bound and not verdict.notes
    assert min(verdict.lower_bound, result.upper_bound or np.inf) == pytest.approx(
        result.lower_bound, rel=1e-10
    )


def test_the_history_falls_and_the_certificate_proves_all_of_it():
    result = strongopf.solve(HARD, gap=0.01)
    gaps = [each.gap_percent for each in result.rounds if each.gap_percent is not None]
    assert result.status == "optimal" and gaps[0] > 0.5 and all(a >= b for a, b in pairwise(gaps))
    assert result.certificate.to_dict()["format"] == 2
    assert_verified(HARD, result)


def test_a_solve_that_needs_no_steps_writes_format_1():
    for gap in None, 50:
        assert strongopf.solve(HARD, gap=gap).certificate.to_dict()["format"] == 1


def test_only_the_steps_that_a_bound_rests_on_are_kept():
    def ranged(name, gives, needs=0):
        return Proved(Range(name, 1.0, 0.0, None), needs, gives, 1)

    def kept(goal):
        steps = record.pruned(goal).steps
        return [each.quantity for step in steps[:-1] for each in step.groups[0].ranges], steps[-1].keys

    record = Record()
    record.rounds.append([Batch([ranged("a", 1), ranged("replaced", 2), ranged("unused", 4)], None)])
    record.add_bound(10, Proved(Bound("early", None), 4, 0, 1))
    record.rounds.append([Batch([ranged("b", 2, needs=1)], None)])
    record.add_bound(20, Proved(Bound("late", None), 2, 0, 1))
    record.rounds.append([Batch([ranged("after", 2)], None)])
    assert kept(20) == (["a", "b"], "late") and kept(10) == (["unused"], "early")


def test_no_step_in_the_certificate_can_be_left_out():
    result = strongopf.solve(HARD, gap=0.01)
    certificate, steps = result.certificate, result.certificate.steps.steps
    for k in range(len(steps)):
        fewer = replace(certificate, steps=replace(certificate.steps, steps=steps[:k] + steps[k + 1 :]))
        assert strongopf.verify(result.case, fewer).lower_bound < result.lower_bound


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_tightening_narrows_a_region_and_keeps_a_point_at_the_cutoff(seed, local):
    sample = random_network(seed, 6, some_features(seed), FLOW_LIMITS[seed % 4])
    network, point, tools = sample.network, Point(sample.vm, sample.va, sample.y), Tools(sample.network)
    checker, start = tools.checker, Factor.near(network, point, {})
    flows = np.einsum("kij,ij->ki", checker.root.flow_forms, point.quantities(network))
    values, ends = np.append(sample.vm**2, flows), checker.root.ends.copy()
    buses, price = np.arange(1, 6) if local else None, network.controls.typical_price
    part = Checker(neighbourhood(checker.root, buses).whole) if local else checker
    wanted = np.flatnonzero(np.tile([each in part.place for each in checker.quantities], 2))
    for chosen in wanted[::3], wanted[1::3]:
        task = Task(
            ends, start, price, sample.cost - price, sample.cost, np.inf, chosen, 8 + 0.0 * chosen, buses
        )
        for each in tighten(tools, task).batch.ranges:
            ends[int(each.step.weight < 0), checker.place[each.step.quantity]] = each.step.end
    assert (ends[0] <= values).all() and (values <= ends[1]).all()
    assert np.isfinite(ends).sum() > len(wanted) / 6


def test_neighbourhoods_are_in_the_certificate(monkeypatch):
    for name, value in (
        ("BUSES_PER_NEIGHBOURHOOD", 10),
        ("NEIGHBOURHOOD", 12),
        ("CORE", 6),
        ("ENDS_PER_ROUND", 8),
    ):
        monkeypatch.setattr(agenda, name, value)
    result = strongopf.solve("pglib_opf_case30_as__api", gap=0.08)
    assert any(each.buses for step in result.certificate.steps.steps for each in getattr(step, "groups", ()))
    assert_verified(result.case, result)


def test_the_search_ends_before_its_certificate_is_too_large(monkeypatch):
    monkeypatch.setattr(search, "LARGEST_FILE", 60_000)
    result = strongopf.solve("pglib_opf_case30_as__api", gap=0)
    assert "too large" in result.notes[-1] and result.stopped is None
    assert 25_000 < len(json.dumps(result.certificate.to_dict())) < 60_000
    assert_verified(result.case, result)


def test_it_climbs_no_higher_than_the_gap_asks():
    stages = {each.stage for each in strongopf.solve(HARD, gap=50).rounds}
    assert not stages & {"starts", "tighten", "branch"}


def test_a_callback_stops_the_search_with_the_best_so_far():
    result = strongopf.solve(HARD, gap=0, callback=lambda news: news.stage == "tighten" and news.finished)
    assert result.stopped == "callback" and result.status == "feasible"
    assert result.rounds[-1].lower_bound == result.lower_bound < result.upper_bound
    assert_verified(HARD, result)


def no_tightening(_, task):
    return Tightened(Batch([], None), task.ends, task.pulls, -task.region, 0, 0)


def test_branching_alone_closes_the_gap(monkeypatch):
    monkeypatch.setattr(search, "tighten", no_tightening)
    result = strongopf.solve(HARD, gap=0.2)
    assert result.status == "optimal" and result.rounds[-1].stage == "branch"
    assert_verified(HARD, result)


def test_with_no_memory_to_spare_nothing_is_split(monkeypatch):
    monkeypatch.setattr(search, "tighten", no_tightening)
    monkeypatch.setattr(search, "MOST_BYTES", 0)
    result = strongopf.solve(HARD, gap=0.1)
    assert "branch" not in result.seconds and "stopped moving" in result.notes[-1]


def test_workers_share_the_tightening():
    result = strongopf.solve(HARD, gap=0.01, jobs=2)
    assert result.status == "optimal"
    assert_verified(HARD, result)


def test_binding_angle_limits_get_a_second_solve_unasked():
    result = strongopf.solve("pglib_opf_case24_ieee_rts__sad")
    strong, angles = result.rounds[-2:]
    assert angles.stage == "angles" and angles.gap_percent < 0.9 * strong.gap_percent
    assert_verified(result.case, result)


def with_references(name, rows, degrees):
    """The case with these buses held at their optimal angles too, but the first of them turned."""
    case = strongopf.load(name)
    bus = case.bus.copy()
    bus[:, col.VA], bus[rows, col.BUS_TYPE] = strongopf.solve(case).bus["va_deg"], col.REF
    bus[rows[0], col.VA] -= degrees
    return case.replace(bus=bus)


def test_the_search_knows_the_angles_between_reference_buses():
    case = with_references("pglib_opf_case57_ieee", [7, 11], 1)
    result = strongopf.solve(case, gap=0.01)
    assert (
        result.status == "optimal"
        and result.lower_bound > strongopf.solve("pglib_opf_case57_ieee").upper_bound
    )
    assert_verified(case, result)


def test_steps_can_prove_that_there_is_no_dispatch():
    """The generators must supply more reactive power than the lines can absorb. A relaxation wastes it."""
    case = strongopf.load(CASES / "two_optima.m")
    gen = case.gen.copy()
    gen[:, col.QMIN] = 60
    tight = case.replace(gen=gen)
    result = strongopf.solve(tight, gap=1, explain=False)
    assert result.status == strongopf.verify(tight, result.certificate.to_dict()).status == "infeasible"
    assert strongopf.verify(tight, replace(result.certificate, steps=None)).status == "bounded"
    assert strongopf.verify(case, result.certificate).lower_bound < 3610.7


def test_the_cutoff_comes_down_only_when_the_target_is_out_of_reach():
    def reaches(target):
        pace = Pace()
        return [pace.reach(used, 100 * used, target) for used in np.linspace(0.05, 0.95, 19)]

    assert min(reaches(100)) > 100
    far = reaches(500)
    assert far[2] == np.inf and all(500 > a > b > 100 for a, b in pairwise(far[5:]))


def test_with_the_target_out_of_reach_a_lower_cutoff_is_proved(monkeypatch):
    """The clock counts solves, so that the test is the same on every machine."""
    solves, solve = [0], Relaxed.solve
    monkeypatch.setattr(Relaxed, "solve", lambda *given, **more: solves.append(0) or solve(*given, **more))
    monkeypatch.setattr(time, "monotonic", lambda: float(len(solves)))
    monkeypatch.setattr(agenda, "ENDS_PER_ROUND", 6)
    result = strongopf.solve("pglib_opf_case118_ieee__api", gap=0.01, time_limit=70)
    assert result.stopped == "time limit" and "out of reach" in result.notes[-1]
    assert result.gap_percent < 5 and result.certificate.steps.cutoff < 0.99 * result.upper_bound
    assert_verified(result.case, result)


@pytest.mark.parametrize(
    "name",
    ["dc_line", "infinite_limits", "piecewise_cost", "reported/closed_switch", "reported/tiny_reactance"],
)
def test_with_the_optimum_under_the_cutoff_the_bound_closes_in_and_never_passes_it(name, monkeypatch):
    """Here neither the cut-off nor the dispatch caps what `verify` proves."""
    monkeypatch.setattr(search, "INSIDE_TARGET", -1e6)
    case, rounds = strongopf.load(CASES / f"{name}.m"), iter(range(2))
    result = strongopf.solve(
        case,
        gap=1e-9,
        callback=lambda news: news.finished and news.stage == "tighten" and next(rounds, None) is None,
    )
    cost = result.upper_bound
    assert result.certificate.steps.cutoff > cost * (1 + 9e-6)
    assert cost * (1 - 2e-6) < strongopf.verify(case, result.certificate).lower_bound < cost * (1 + 1e-7)


def test_a_network_with_no_branch_has_nothing_to_tighten():
    case = Case.from_arrays(
        **{"pd_mw": [260], "vmin_pu": [0.9], "vmax_pu": [1.1], "from_bus": [], "to_bus": [], "x_pu": []},
        **{"gen_bus": [0, 0], "pmax_mw": [200, 200], "cost_per_mwh": [10, 20]},
    )
    result = strongopf.solve(case, gap=0)
    assert result.lower_bound == pytest.approx(3200, rel=1e-4) and "tighten" not in result.seconds
