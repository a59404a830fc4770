"""From a case to a result, through the public interface."""

import csv
import time

import numpy as np
import pytest
from networks import CASES, FEATURES, random_network, some_features

import strongopf
from strongopf import Case, InputError, Interrupted, load, solve, verify
from strongopf._support import number_text
from strongopf.case import columns as col
from strongopf.conic import SOLVERS, backends
from strongopf.local.ipopt import Search
from strongopf.local.problem import Problem
from strongopf.network import FLOW_LIMITS
from strongopf.newton.rank_one import Descent


def table(name):
    with (CASES / name).open() as file:
        return {row["case"]: row for row in csv.DictReader(file)}


EXPECTED = table("expected.csv")
PAPER, PROTOTYPE = table("reference/paper_gaps.csv"), table("reference/prototype_gaps.csv")
SMALL = [name for name in PAPER if not name.endswith("p")]  # the Polish grids are for bench/


@pytest.mark.parametrize("name", EXPECTED)
def test_each_rule_of_the_format_gives_matpowers_answer(name):
    result, expected = solve(CASES / f"{name}.m", explain=False), EXPECTED[name]
    verdict = verify(result.case, result.certificate)
    if expected["feasible"] == "no":
        assert result.status == verdict.status == "infeasible" and result.upper_bound is None
        return
    assert result.upper_bound == pytest.approx(float(expected["cost"]), rel=1e-5)
    assert result.bus.lmp_p[2] == pytest.approx(float(expected["lmp_p_third_bus"]), rel=1e-3)
    assert result.max_violation <= 1e-6
    assert 0.99 * result.upper_bound < verdict.lower_bound <= float(expected["cost"]) + 1e-3
    assert result.lower_bound <= result.upper_bound


@pytest.mark.parametrize("name", SMALL)
def test_the_papers_small_cases(name):
    case, optimum = load(name), float(PROTOTYPE[name]["local_optimum"])
    strong, classic = solve(case), solve(case, "socp", dispatch=False)
    assert strong.upper_bound <= optimum * (1 + 1e-6)
    assert 0 <= strong.gap_percent <= float(PROTOTYPE[name]["gap_percent"]) + 0.02
    assert 100 * (1 - classic.lower_bound / optimum) == pytest.approx(float(PAPER[name]["socp"]), abs=0.03)


@pytest.mark.parametrize("seed", range(28))
def test_features_in_combination(seed):
    flow_limit = FLOW_LIMITS[seed % 4]
    sample = random_network(seed, 4 + seed % 9, some_features(seed) if seed >= 4 else FEATURES, flow_limit)
    result = solve(sample.case, flow_limit=flow_limit)
    assert result.max_violation <= 1e-6 and result.upper_bound <= sample.cost
    # The result's own bound is capped at its cost, so it is the verifier's that could be caught out.
    proved = verify(sample.case, result.certificate, flow_limit=flow_limit).lower_bound
    assert proved <= result.upper_bound + 1e-7 * abs(result.upper_bound)
    assert proved == pytest.approx(result.certified_bound, rel=1e-7) and result.gap_percent < 5


@pytest.mark.parametrize("seed", range(8))
def test_a_case_with_little_room_is_never_called_infeasible(seed):
    sample = random_network(seed, 6, some_features(seed), FLOW_LIMITS[seed % 4], tight=True)
    result = solve(sample.case, dispatch=False, flow_limit=sample.network.flow_limit)
    assert result.status == "bounded" and result.lower_bound <= sample.cost


@pytest.mark.parametrize("seed", range(4))
def test_renumbering_and_reordering_change_nothing(seed):
    case, random = random_network(seed, 10).case, np.random.default_rng(seed)
    order = {name: random.permutation(len(getattr(case, name))) for name in ("bus", "gen", "branch")}
    tables = {name: getattr(case, name)[rows] for name, rows in order.items()}
    for name, columns in ("bus", [col.BUS_I]), ("gen", [col.GEN_BUS]), ("branch", [col.F_BUS, col.T_BUS]):
        tables[name][:, columns] = 5000 - 7 * tables[name][:, columns]
    shuffled = case.replace(gencost=case.gencost[order["gen"]], **tables)
    for method in "socp", "strong":
        first, second = solve(case, method), solve(shuffled, method)
        assert second.upper_bound == pytest.approx(first.upper_bound, rel=1e-7)
        assert second.lower_bound == pytest.approx(first.lower_bound, rel=1e-4)
        np.testing.assert_allclose(second.bus.vm, first.bus.vm[order["bus"]], atol=1e-4)
        np.testing.assert_allclose(second.gen.pg_mw, first.gen.pg_mw[order["gen"]], atol=1e-2)


@pytest.mark.parametrize(
    ("name", "columns", "column", "step"),
    [
        ("bus", ["lmp_p"], col.PD, 0.01),
        ("bus", ["lmp_q"], col.QD, 0.01),
        ("bus", ["mu_vmax"], col.VMAX, -2e-5),
        ("bus", ["mu_vmin"], col.VMIN, 2e-5),
        ("gen", ["mu_pmax"], col.PMAX, -0.01),
        ("gen", ["mu_pmin"], col.PMIN, 0.01),
        ("gen", ["mu_qmax"], col.QMAX, -0.01),
        ("gen", ["mu_qmin"], col.QMIN, 0.01),
        ("branch", ["mu_from", "mu_to"], col.RATE_A, -0.01),
        ("branch", ["mu_angmax"], col.ANGMAX, -0.001),
        ("branch", ["mu_angmin"], col.ANGMIN, 0.001),
        ("dcline", ["mu_pmax"], col.DC_PMAX, -0.01),
        ("dcline", ["mu_pmin"], col.DC_PMIN, 0.01),
    ],
)
def test_prices_are_the_slopes_of_the_cost(solved, name, columns, column, step):
    """Each column's largest entry over a few networks, against the cost of moving its limit by `step`."""
    prices = [sum(getattr(result, name)[key] for key in columns) for result in solved]
    result, price = max(zip(solved, prices, strict=True), key=lambda pair: pair[1].max())
    row, costs = price.argmax(), []
    for change in step, -step:
        values = getattr(result.case, name).copy()
        values[row, column] += change
        costs.append(solve(result.case.replace(**{name: values}), gap=100).upper_bound)
    assert price[row] > 0.1
    assert (costs[0] - costs[1]) / (2 * abs(step)) == pytest.approx(price[row], rel=0.01)


@pytest.fixture(scope="module")
def solved():
    return [solve(random_network(seed, 12, ["dc_lines"]).case, gap=100) for seed in range(8)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_proves_about_the_same(solver):
    result = solve(CASES / "plain.m", "triangles", solver=solver, dispatch=False)
    assert result.status == "bounded" and result.upper_bound is None and set(result.iterations) == {solver}
    assert 5931.7345 * 0.995 < result.lower_bound <= 5931.7345


def test_losses_are_generation_less_load():
    result = solve("demo", objective="losses")
    assert result.upper_bound == pytest.approx(result.gen.pg_mw.sum() - result.case.bus[:, col.PD].sum())
    assert 0.95 * result.upper_bound < verify("demo", result.certificate, objective="losses").lower_bound


NO_BRANCHES = {"from_bus": [], "to_bus": [], "x_pu": []}
LINE = {"pd_mw": [0, 50], "from_bus": [0], "to_bus": [1], "x_pu": [0.1]}
ONE = {"gen_bus": [0], "pmax_mw": [80], "cost_per_mwh": [10]}
TWINS = {"gen_bus": [0, 0], "pmax_mw": [np.inf] * 2, "cost_per_mwh": [10, 20]}


@pytest.mark.parametrize(
    ("arrays", "cost"),
    [
        ({"pd_mw": [50]} | ONE | NO_BRANCHES, 500),
        ({"pd_mw": [90]} | ONE | NO_BRANCHES, None),
        ({"pd_mw": [50, 0]} | ONE | NO_BRANCHES, 500),
        ({"pd_mw": [50, 1]} | ONE | NO_BRANCHES, None),
        (LINE | ONE | {"gen_status": [0]}, None),
        (LINE | ONE | {"cost_per_mwh": [0]}, 0),
        (LINE | ONE | {"cost_per_mwh": [-10]}, -500),
        (LINE | ONE | {"cost_per_mwh": [1e12]}, 5e13),
        (LINE | ONE | {"vmin_pu": [1, 1e-6], "vmax_pu": [1, 9]}, 500),
        (LINE | TWINS, 500),
    ],
)
def test_degenerate_networks(arrays, cost):
    result = solve(Case.from_arrays(**arrays))
    verdict = verify(result.case, result.certificate)
    if cost is None:
        assert result.status == verdict.status == "infeasible"
    else:
        assert result.upper_bound == pytest.approx(cost, rel=1e-6)
        assert cost - 1e-3 * abs(cost) - 1e-6 <= verdict.lower_bound <= cost


def test_dc_lines_that_end_at_one_bus_still_get_a_tight_bound():
    case = load(CASES / "dc_line.m")
    assert solve(case.replace(dcline=np.vstack([case.dcline] * 2), dclinecost=None)).gap_percent < 0.1


def test_an_unbounded_case_gets_no_bound_and_says_why():
    result = solve(Case.from_arrays(**LINE | TWINS, pmin_mw=[-np.inf] * 2))
    assert result.lower_bound is None and result.certificate is None
    assert any("infinite limits" in note for note in result.notes)


def test_a_solver_that_returns_nan_is_replaced_and_named(monkeypatch):
    real = backends.solve_ecos
    monkeypatch.setattr(backends, "solve_ecos", lambda *given: (a := real(*given))._replace(z=a.z * np.nan))
    result = solve("demo", "socp")
    assert result.gap_percent < 5 and any("NaN" in note and "clarabel" in note for note in result.notes)


def test_with_no_cone_solver_there_is_still_a_dispatch_and_a_true_bound(monkeypatch):
    def absent(*_):
        raise ImportError("not installed")

    for name in SOLVERS:
        monkeypatch.setattr(backends, f"solve_{name}", absent)
    result = solve("demo", "socp")
    assert result.status == "feasible" and result.lower_bound < result.upper_bound
    assert any("no solver" in note for note in result.notes)


def test_no_dispatch_found_is_not_infeasible(monkeypatch):
    monkeypatch.setattr(Search, "run", lambda *_: None)
    monkeypatch.setattr(Descent, "run", lambda *_: None)
    result = solve("demo", "socp")
    assert (result.status, result.conflict, result.upper_bound) == ("unknown", None, None)
    assert result.lower_bound > 0 and np.isnan(result.bus.vm).all()


def test_the_callback_sees_every_round_and_the_gap_never_rises():
    news = []
    result = solve("demo", callback=news.append)
    assert tuple(each for each in news if each.finished) == result.rounds and not news[0].finished
    gaps = [each.gap_percent for each in result.rounds if each.gap_percent is not None]
    assert gaps == sorted(gaps, reverse=True) and gaps[-1] == result.gap_percent
    assert sum(result.seconds.values()) <= 2 * result.seconds["total"]


def test_the_callback_can_stop_the_solve():
    result = solve("demo", callback=lambda news: news.upper_bound is not None)
    assert (result.stopped, result.status, result.rounds[-1].stage) == ("callback", "feasible", "dispatch")
    assert verify("demo", result.certificate).lower_bound <= result.upper_bound


def test_the_time_limit_keeps_what_was_found_before_it(monkeypatch):
    clock, lost = time.monotonic, []

    def lose_an_hour(news):
        if news.upper_bound is not None:
            lost.append(3600)

    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(lost))
    result = solve("demo", time_limit=1000, callback=lose_an_hour)
    assert (result.stopped, result.status, len(lost)) == ("time limit", "feasible", 1)


def test_with_no_time_at_all_the_bound_is_still_true():
    result = solve("demo", time_limit=1e-9)
    assert (result.stopped, result.status) == ("time limit", "unknown")
    assert result.lower_bound == pytest.approx(verify("demo", result.certificate).lower_bound)


def test_an_interrupt_carries_the_best_so_far():
    def interrupt(news):
        if news.upper_bound is not None:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        solve("demo", callback=interrupt)
    assert (caught.value.result.stopped, caught.value.result.status) == ("interrupt", "feasible")


@pytest.mark.parametrize(
    "options",
    [
        {"method": "best"},
        {"solver": "mosek"},
        {"gap": -1},
        {"gap": float("nan")},
        {"gap": 1, "dispatch": False},
        {"time_limit": 0},
        {"jobs": 0},
        {"rounds": 1.5},
        {"radius": -1},
        {"objective": "profit"},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve("demo", **options)


def test_every_public_name_exists_and_the_library_is_quiet(capfd):
    assert all(hasattr(strongopf, name) for name in strongopf.__all__)
    solve("demo")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["no costs", "free power to spare", "no losses"])
def test_a_cost_of_zero_can_be_optimal(kind):
    case = load(CASES / "plain.m")
    gen, branch, free = case.gen.copy(), case.branch.copy(), case.gencost.copy()
    gen[:, col.PMIN] = branch[:, col.BR_R] = free[:, col.COST :] = 0
    priced = case.gencost.copy()
    priced[:, -1] = 0
    if kind == "no costs":
        result = solve(case.replace(gencost=free))
    elif kind == "no losses":
        result = solve(case.replace(branch=branch), objective="losses")
    else:
        result = solve(case.replace(gen=np.vstack([gen, gen]), gencost=np.vstack([free, priced])))
    assert (result.status, result.gap_percent, result.rounds[-1].gap_percent) == ("optimal", 0, 0)
    assert -1e-4 < verify(result.case, result.certificate, objective=result.objective).lower_bound <= 0


def test_a_small_cost_is_not_taken_for_zero():
    case = load("demo")
    gencost = case.gencost.copy()
    gencost[:, col.COST :] *= 1e-6
    assert solve(case.replace(gencost=gencost), "socp").gap_percent == pytest.approx(1.36, abs=0.01)


def test_a_bound_from_further_steps_does_not_go_by_the_first_methods_name():
    alone, further = solve("demo", "socp", gap=5), solve("demo", "socp", gap=0.01)
    assert (alone.method, further.method, further.status) == ("socp", "socp+strong", "optimal")
    assert f"socp alone proved a bound of {number_text.bound(alone.lower_bound)}" in further.notes[-1]


@pytest.mark.parametrize("solver", ["clarabel", "ipopt"])
def test_a_solver_that_gives_up_just_before_the_deadline_is_reported(monkeypatch, solver):
    """Its first iteration takes 600 of the 1000 seconds, so that it does not begin another."""
    lost = []
    monkeypatch.setattr(time, "monotonic", lambda: 600.0 * bool(lost))
    if solver == "ipopt":
        hessian = Problem.hessian
        monkeypatch.setattr(Problem, "hessian", lambda *given: lost.append(1) or hessian(*given))
        monkeypatch.setattr(Descent, "run", lambda *_: None)
    else:
        enter = backends.HeldInterrupt.__enter__
        monkeypatch.setattr(backends.HeldInterrupt, "__enter__", lambda self: lost.append(1) or enter(self))
    result = solve(
        "demo", "socp", solver="clarabel", dispatch=solver == "ipopt", time_limit=1000, explain=False
    )
    assert (result.stopped, result.seconds["total"]) == ("time limit", 600)


def test_a_solve_that_ends_in_time_is_not_called_stopped():
    assert solve("demo", "socp", time_limit=1e6).stopped is None
