"""Schedules, judged from their own tables by the rules of docs/schedules.md."""

import csv

import numpy as np
import pytest
from networks import CASES, needs_libraries, random_network, some_features

import strongopf
from strongopf.case import columns as col
from strongopf.network import build_network
from strongopf.network.equations import max_violation
from strongopf.operation.changes import changed_case

DEMO = strongopf.load("demo")
STORE = {"storage_bus": [13], "energy_rating_mwh": 80, "charge_rating_mw": 40, "discharge_rating_mw": 40}
LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
REFERENCE = list(csv.DictReader((CASES / "reference/schedules.csv").read_text().splitlines()))


def assert_keeps_the_links(result, ramps_mw=np.inf, last_pg_mw=None):
    """To 1e-6 MW and MWh."""
    store, hours, output = result.case.storage, result.minutes / 60, result.series("gen", "pg_mw")
    steps = np.diff(output if last_pg_mw is None else np.vstack([last_pg_mw, output]), axis=0)
    assert not (np.abs(steps) > ramps_mw + 1e-6).any()
    charge, discharge, energy = (
        result.series("storage", name) for name in ("charge_mw", "discharge_mw", "energy_mwh")
    )
    gained = charge * store[:, col.ST_CHARGE_EFFICIENCY] - discharge / store[:, col.ST_DISCHARGE_EFFICIENCY]
    assert np.diff(np.vstack([store[:, col.ST_ENERGY], energy]), axis=0) == pytest.approx(
        hours * gained, abs=1e-6
    )
    assert ((energy >= 0) & (energy <= store[:, col.ST_ENERGY_RATING]) & (charge * discharge == 0)).all()
    assert result.max_violation <= 1e-6


@needs_libraries
@pytest.mark.parametrize("row", REFERENCE[:4], ids=lambda row: row["case"])
def test_the_reference_schedules_are_found_and_proved(row):
    loads, ramp = list(map(float, row["loads"].split())), float(row["ramp_percent"])
    result = strongopf.schedule(row["case"], loads, ramp=ramp)
    assert result.upper_bound <= float(row["cost"]) * (1 + 1e-5)
    assert result.gap_percent <= float(row["gap_percent"]) + 0.02
    assert result.iterations["newton"] < 20 * len(loads), "the warm start of the stack was not enough"
    verdict = strongopf.verify(row["case"], result.certificate, periods=loads, ramp=ramp)
    assert verdict.lower_bound == pytest.approx(result.lower_bound, rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_with_no_links_a_schedule_costs_the_sum_of_its_periods(seed):
    random = np.random.default_rng(seed)
    loads, minutes = DEMO.bus[:, col.PD] * random.uniform(0.6, 1.05, (3, 18)), random.choice([5, 60, 90])
    result = strongopf.schedule(DEMO, {"pd_mw": loads}, minutes=minutes)
    alone = [strongopf.solve(changed_case(DEMO, {"pd_mw": each})) for each in loads]
    assert [each.cost for each in result.periods] == pytest.approx(
        [each.upper_bound * minutes / 60 for each in alone]
    )
    assert result.upper_bound == pytest.approx(sum(each.cost for each in result.periods))
    assert result.periods[1].bus.lmp_p == pytest.approx(alone[1].bus.lmp_p, rel=1e-3)
    assert any("nothing links" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(8))
def test_a_planted_schedule_is_never_under_the_bound(seed):
    """The voltages of a planted point serve every period: units and a store move, and the loads with them."""
    random, count = np.random.default_rng(seed), 4
    sample = random_network(seed, 8, some_features(seed))
    case, controls, base = sample.case, sample.network.controls, sample.case.base_mva
    free = np.setdiff1d(
        np.arange(len(controls.gen_rows)),
        controls.terms.column[
            ~np.isin(controls.terms.row, controls.terms.row[controls.terms.column >= 2 * controls.units])
        ],
    )
    y = np.tile(sample.y, (count, 1))
    y[:, free] = np.clip(
        y[:, free] + random.uniform(-0.2, 0.2, (count, len(free))), controls.lower[free], controls.upper[free]
    )
    bus, hours = sample.network.buses.rows, random.choice([0.25, 1])
    loads = np.tile(case.bus[:, col.PD], (count, 1))
    loads[:, bus] += [base * sample.network.supply(each - sample.y)[: len(bus)] for each in y]
    for each, load in zip(y, loads, strict=True):
        network = build_network(changed_case(case, {"pd_mw": load}))
        assert max_violation(network, sample.vm, sample.va, controls.epigraphs(each)) < 1e-8

    net, (gain, drain) = random.uniform(-20, 20, count), random.choice([1, 0.9], 2)
    loads[:, bus[0]] += net
    energy = np.cumsum(np.append(0, -hours * np.where(net > 0, net / drain, net * gain)))
    gen = case.gen.copy()
    gen[controls.gen_rows, col.RAMP_AGC] = 1e-3 + base * np.abs(
        np.diff(y[:, : len(controls.gen_rows)], axis=0)
    ).max(axis=0) / (60 * hours)
    case = case.replace(gen=gen).with_storage(
        storage_bus=case.bus[bus[:1], col.BUS_I],
        energy_mwh=-energy.min(),
        energy_rating_mwh=np.ptp(energy),
        charge_rating_mw=20,
        discharge_rating_mw=20,
        charge_efficiency=gain,
        discharge_efficiency=drain,
    )
    planted = hours * sum(controls.cost(controls.epigraphs(each)) for each in y)
    result = strongopf.schedule(case, {"pd_mw": loads}, minutes=60 * hours)
    verdict = strongopf.verify(case, result.certificate, periods={"pd_mw": loads}, minutes=60 * hours)
    assert (
        verdict.lower_bound <= planted
        and result.lower_bound <= result.upper_bound <= planted + 1e-6 * abs(planted)
    )
    assert_keeps_the_links(result, gen[:, col.RAMP_AGC] * 60 * hours)


def test_the_price_of_a_ramp_and_of_stored_energy_is_what_one_more_would_save():
    case, loads = strongopf.load("demo_store"), [0.7, 0.85, 1.0, 1.1]
    result = strongopf.schedule(case, loads, minutes=30)
    row = max(result.ramps, key=lambda ramp: ramp.price).row
    gen, storage = case.gen.copy(), case.storage.copy()
    gen[row, col.RAMP_30] += 0.01
    storage[0, col.ST_ENERGY] += 0.01
    saved = [
        result.upper_bound - strongopf.schedule(each, loads, minutes=30).upper_bound
        for each in (case.replace(gen=gen), case.replace(storage=storage))
    ]
    assert saved[0] / 0.01 == pytest.approx(
        sum(ramp.price for ramp in result.ramps if ramp.row == row) / 2, rel=0.02
    )
    assert saved[1] / 0.01 == pytest.approx(result.periods[0].storage.energy_price[0], rel=0.02)
    assert np.count_nonzero(result.series("gen", "mu_ramp_up") + result.series("gen", "mu_ramp_down")) == len(
        result.ramps
    )


@pytest.mark.parametrize(("rates", "limit_mw"), [((1, 0, 0), 15), ((9, 8, 0), 12), ((9, 99, 20), 10)])
def test_the_files_ramp_rates_are_scaled_to_the_period(rates, limit_mw):
    gen = DEMO.gen.copy()
    gen[0, [col.RAMP_AGC, col.RAMP_10, col.RAMP_30]] = rates
    result = strongopf.schedule(DEMO.replace(gen=gen), [0.7, 0.9], minutes=15)
    assert np.diff(result.series("gen", "pg_mw")[:, 0]) == pytest.approx(limit_mw, abs=1e-4)


def test_the_first_period_ramps_from_the_last_outputs_and_a_unit_that_returns_is_free():
    last = [200, 100, np.nan, 100, 0, 0]
    periods = [{}, {"gen_status": [1, 1, 1, 1, 1, 0]}, {"period": "back"}]
    result = strongopf.schedule(DEMO, periods, ramp=10, last_pg_mw=last)
    assert_keeps_the_links(result, 0.1 * (DEMO.gen[:, col.PMAX] - DEMO.gen[:, col.PMIN]), last)
    output = result.series("gen", "pg_mw")
    assert output[0, 1] == pytest.approx(86) and np.isnan(output[1, 5]) and result.periods[2].name == "back"
    assert (
        strongopf.verify(DEMO, result.certificate, periods=periods, ramp=10).lower_bound
        < result.lower_bound - 100
    )


def test_a_store_ends_empty_unless_it_must_keep_its_energy():
    case, loads = DEMO.with_storage(**STORE, **LOSSY, energy_mwh=30), [0.6, 1.15, 0.8]
    free, kept = (strongopf.schedule(case, loads, keep_energy=keep) for keep in (False, True))
    assert free.periods[-1].storage.energy_mwh == pytest.approx([0], abs=1e-4)
    assert kept.periods[-1].storage.energy_mwh == pytest.approx([30], abs=1e-4)
    assert_keeps_the_links(kept)
    assert (
        strongopf.verify(case, kept.certificate, periods=loads).lower_bound
        <= free.upper_bound
        < kept.lower_bound
    )


def test_no_store_charges_and_discharges_at_once_at_negative_prices():
    gencost = DEMO.gencost.copy()
    gencost[:, col.COST + 1] = -30
    case = DEMO.replace(gencost=gencost).with_storage(**STORE, **LOSSY, energy_mwh=70)
    result = strongopf.schedule(case, [0.8] * 4)
    assert (result.series("bus", "lmp_p")[:, 12] < 0).all()
    assert_keeps_the_links(result)
    drawn = result.series("storage", "ps_mw")
    assert drawn == pytest.approx(
        result.series("storage", "charge_mw") - result.series("storage", "discharge_mw")
    )
    assert drawn.min() < -1, "it makes room, to be paid for charging again"
    assert (
        result.lower_bound
        < result.upper_bound
        < strongopf.schedule(case.replace(storage=None), [0.8] * 4).upper_bound
    )


@pytest.mark.parametrize(
    ("case", "loads", "terms", "kind", "periods"),
    [
        (DEMO, [0.6, 0.6, 1.1, 1.1], {"ramp": 10}, "ramp_up", ("2", "3", "4")),
        (DEMO, [0.5, 0.5], {"ramp": 5, "last_pg_mw": [400, 150, 200, 200, 50, 50]}, "ramp_down", ("1",)),
        (DEMO.with_storage(**STORE, energy_mwh=10), [1.38] * 3, {}, "empty", ("3",)),
        (DEMO, [1, 3, 1], {"ramp": 10}, "load", ("2",)),
    ],
)
def test_a_schedule_that_cannot_be_met_is_refuted_and_explained(case, loads, terms, kind, periods, tmp_path):
    result = strongopf.schedule(case, loads, **terms)
    assert (
        result.status
        == strongopf.verify(case, result.certificate, periods=loads, **terms).status
        == "infeasible"
    )
    assert (kind, periods) in [(item.kind, item.periods) for item in result.conflict.items]
    assert set(periods) <= set(result.conflict.periods)
    result.save(tmp_path / "day.json")
    again = strongopf.Schedule.load(tmp_path / "day.json", case)
    assert again.conflict == result.conflict
    again.report(tmp_path / "day.html")


@needs_libraries
def test_a_schedule_that_the_relaxation_meets_by_burning_power_is_refuted_by_further_steps():
    loads = [0.75, 1]
    result = strongopf.schedule("case9", loads, ramp=3)
    stored = result.certificate.to_dict()
    assert result.status == strongopf.verify("case9", stored, periods=loads, ramp=3).status == "infeasible"
    assert result.certificate.multipliers.copies[0].steps is not None
    assert (
        strongopf.verify("case9", stored, periods=loads, ramp=12).lower_bound
        < strongopf.schedule("case9", loads, ramp=12).upper_bound
    )


def test_with_a_price_for_shedding_there_is_always_a_schedule():
    loads, terms = [0.6, 1.1], {"ramp": 10, "shed_price": 1000}
    result, refuted = strongopf.schedule(DEMO, loads, **terms), strongopf.schedule(DEMO, loads, ramp=10)
    assert refuted.conflict.shed_mwh_at_least <= result.shed_mwh
    assert result.shed_mwh == pytest.approx(result.periods[1].bus.shed_mw.sum())
    verdict = strongopf.verify(DEMO, result.certificate, periods=loads, **terms)
    assert verdict.lower_bound == pytest.approx(result.lower_bound)
    assert strongopf.verify(DEMO, refuted.certificate, periods=loads, **terms).status == "bounded"


@pytest.mark.parametrize("after", [0, 30, 150, 250])
def test_a_stopped_schedule_is_still_true(after):
    loads, calls = [0.7, 0.9, 1.1, 0.9] * 2, iter(range(10**6))
    whole = strongopf.schedule("demo_store", loads)

    def interrupt(_):
        if next(calls) == after:
            raise KeyboardInterrupt

    try:
        result = strongopf.schedule("demo_store", loads, callback=interrupt)
    except strongopf.Interrupted as stop:
        result = stop.result
        assert result.stopped == "interrupt"
    assert result.lower_bound <= whole.upper_bound
    assert strongopf.verify("demo_store", result.certificate, periods=loads).lower_bound == pytest.approx(
        result.lower_bound
    )
    assert strongopf.schedule("demo_store", loads, time_limit=1e-6).stopped == "time limit"


def test_a_rolling_window_is_warm_and_agrees_with_a_cold_schedule():
    case, loads = strongopf.load("demo_store"), 0.85 + 0.2 * np.sin(np.arange(12) / 3)
    dispatcher, state = strongopf.Dispatcher(case), {}
    for step in range(4):
        warm = dispatcher.look_ahead(loads[step : step + 8], **state)
        now = changed_case(case, {"energy_mwh": state.get("energy_mwh")})
        cold = strongopf.schedule(now, loads[step : step + 8], last_pg_mw=state.get("last_pg_mw"))
        assert warm.upper_bound == pytest.approx(cold.upper_bound, rel=1e-6)
        assert warm.gap_percent < cold.gap_percent + 0.03
        assert step == 0 or sum(warm.iterations.values()) < sum(cold.iterations.values()) / 2
        assert_keeps_the_links(warm, 2 * case.gen[:, col.RAMP_30], state.get("last_pg_mw"))
        state = {"last_pg_mw": warm.periods[0].gen.pg_mw, "energy_mwh": warm.periods[0].storage.energy_mwh}


def test_pandapower_storage_moves_energy_between_periods():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    a, b = (pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1) for _ in range(2))
    pp.create_poly_cost(net, pp.create_ext_grid(net, a), "ext_grid", 0, cp2_eur_per_mw2=1)
    pp.create_line_from_parameters(net, a, b, 1, 0.01, 0.03, 0, 1)
    pp.create_load(net, b, 5)
    limits = {"min_p_mw": -9, "max_p_mw": 9, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, b, 0, 4, soc_percent=25, min_e_mwh=1, controllable=True, **limits)
    result = strongopf.schedule(net, [0, 2], ramp=1)
    assert result.series("storage", "energy_mwh").ravel() == pytest.approx([4, 1], abs=1e-4)
    assert result.status == "optimal"


@pytest.mark.parametrize(
    "odd",
    [
        {"energy_rating_mwh": 0},
        {"charge_rating_mw": 0},
        {"discharge_rating_mw": 0, "energy_mwh": 80},
        {"energy_mwh": 80, "storage_loss_mw": 1},
        {"storage_bus": [13, 13], "storage_status": [0, 1], "storage_r_pu": 0.05},
    ],
    ids=str,
)
def test_odd_stores_are_scheduled_and_proved(odd, tmp_path):
    case = DEMO.with_storage(**STORE | LOSSY | odd)
    result = strongopf.schedule(case, [0.6, 1.15, 0.8], keep_energy=True)
    assert result.gap_percent < 0.05 and "ipopt" not in result.iterations
    result.report(tmp_path / "day.html")
    result.save(tmp_path / "day.json")
