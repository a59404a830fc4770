"""Stores in one period, judged by PowerModels' equations on the result's own tables."""

import json
from pathlib import Path

import numpy as np
import pytest
from networks import CASES

import strongopf
from strongopf.case import columns as col
from strongopf.case import save
from strongopf.certify.lagrangian import most_flow
from strongopf.local import ipopt
from strongopf.network import build_network, screening
from strongopf.network.dispatch import Point
from strongopf.network.equations import max_violation
from strongopf.report.subject import Subject

STORE = {"storage_bus": [13], "energy_rating_mwh": 200, "charge_rating_mw": 40, "discharge_rating_mw": 50}
Q = {"storage_qmin_mvar": -40, "storage_qmax_mvar": 40}
KINDS = {
    "plain": {},
    "nearly empty": {"energy_mwh": 10, "discharge_efficiency": 0.8, "storage_loss_mw": 0.5},
    "rated": Q | {"storage_rating_mva": 45},
    "lossy": Q | {"storage_r_pu": 0.1},
    "both": Q | {"storage_r_pu": 0.1, "storage_rating_mva": 45, "storage_loss_mw": 0.5},
}


def stored(kind):
    return strongopf.load("demo").with_storage(**STORE | {"energy_mwh": 150} | KINDS[kind])


@pytest.mark.parametrize("kind", KINDS)
def test_a_store_keeps_to_its_equations_and_is_proved(kind, tmp_path):
    case = stored(kind)
    result = strongopf.solve(case)
    store, row = result.storage, case.storage[0]
    drawn, vm = complex(store.ps_mw[0], store.qs_mvar[0]), result.bus.vm[12]
    loss = row[col.ST_P_LOSS] + row[col.ST_R] * abs(drawn / vm) ** 2 / case.base_mva
    assert drawn.real + store.discharge_mw[0] - store.charge_mw[0] == pytest.approx(loss, abs=1e-4)
    assert store.energy_mwh[0] == pytest.approx(
        row[col.ST_ENERGY] - store.discharge_mw[0] / row[col.ST_DISCHARGE_EFFICIENCY], abs=1e-6
    )
    if "storage_rating_mva" in KINDS[kind]:
        assert abs(drawn) == pytest.approx(45, abs=1e-3)
    else:
        assert store.discharge_mw[0] == pytest.approx(8 if kind == "nearly empty" else 50, abs=1e-3)

    # The same draw as a fixed load costs the same.
    bus = case.bus.copy()
    bus[12, [col.PD, col.QD]] += drawn.real, drawn.imag
    fixed = strongopf.solve(case.replace(bus=bus, storage=None))
    assert result.upper_bound == pytest.approx(fixed.upper_bound, rel=1e-5)
    assert result.gap_percent < fixed.gap_percent + 0.02
    assert strongopf.verify(case, result.certificate).lower_bound == pytest.approx(result.certified_bound)

    result.save(tmp_path / "result.json")
    again = strongopf.Result.load(tmp_path / "result.json", case, result.certificate)
    subject = Subject(again)
    assert max_violation(subject.network, **vars(subject.point)) < 1e-5
    again.report(tmp_path / "report.html")
    assert again.solved_case().storage[0, col.ST_PS] == drawn.real


@pytest.mark.parametrize("suffix", [".m", ".mat", ".json"])
def test_stores_are_written_and_read_back(suffix, tmp_path):
    case = stored("both")
    save(case, tmp_path / f"case{suffix}")
    again = strongopf.load(tmp_path / f"case{suffix}")
    assert np.array_equal(again.storage, case.storage) and again.ignored == ()


def test_powermodels_json_gives_the_same_store_as_the_table():
    data = json.loads((Path(__file__).parents[1] / "case/formats/powermodels.json").read_text())
    row = [1, 0, 0, 20, 100, 50, 70, 0.8, 0.9, 100, -50, 70, 0.1, 0, 1, 0, 1]
    plain = ("storage_bus", "charge_efficiency", "discharge_efficiency", "r", "x", "status")
    store = {name: x if name in plain else x / 100 for name, x in zip(col.NAMES["storage"], row, strict=True)}
    case = strongopf.load(data | {"storage": {"1": store}, "time_elapsed": 0.25})
    assert case.storage[0] == pytest.approx(row) and case.period_hours == 0.25 and case.ignored == ()


def test_a_faulty_store_is_refused_from_arrays_and_named_as_ignored_in_a_file(tmp_path):
    with pytest.raises(strongopf.CaseError, match="store 1 has charge_efficiency = 95"):
        strongopf.load("demo").with_storage(**STORE, charge_efficiency=95)
    text = (CASES / "reported/storage_bound.m").read_text()
    (tmp_path / "grid.m").write_text(text.replace("100\t200\t25", "300\t200\t25"))
    case = strongopf.load(tmp_path / "grid.m")
    assert [each.kind for each in case.ignored] == ["storage"]
    assert any("above its energy_rating of 200" in note for note in case.warnings)


def test_a_certificate_made_with_storage_ignored_still_proves_a_near_bound():
    case = strongopf.load("demo").with_storage(**STORE, energy_mwh=1, storage_r_pu=0.1, storage_rating_mva=60)
    old = strongopf.solve("demo")
    bound = strongopf.verify(case, old.certificate).lower_bound
    assert old.lower_bound - 100 < bound <= strongopf.solve(case).upper_bound


def test_a_result_stored_without_storage_opens_with_a_case_that_has_some(tmp_path):
    data = strongopf.solve("demo").to_dict()
    del data["storage"]
    (tmp_path / "old.json").write_text(json.dumps(data))
    result = strongopf.Result.load(tmp_path / "old.json", stored("both"))
    assert np.isnan(result.storage.ps_mw).all()
    result.report(tmp_path / "old.html")


def test_a_conflict_names_a_store(tmp_path):
    case = stored("both")
    bus = case.bus.copy()
    bus[12, col.PD] = 400
    result = strongopf.solve(case.replace(bus=bus))
    assert result.status == "infeasible"
    assert any(item.table == "storage" and "45 MVA" in item.sentence for item in result.conflict.items)
    result.report(tmp_path / "report.html")


def test_a_dispatcher_takes_the_energy_of_each_step():
    dispatcher = strongopf.Dispatcher(stored("lossy"), minutes=30)
    energy = dispatcher.solve(energy_mwh=[30]).storage.energy_mwh
    assert energy == pytest.approx([5], abs=1e-3)
    assert dispatcher.solve(energy_mwh=energy).storage.discharge_mw == pytest.approx([10], abs=1e-2)


def test_pandapower_storage_with_a_state_of_charge_is_held_to_its_energy(tmp_path):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    a, b = (pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1) for _ in range(2))
    pp.create_poly_cost(net, pp.create_ext_grid(net, a), "ext_grid", 50)
    pp.create_line_from_parameters(net, a, b, 1, 0.1, 0.3, 0, 1)
    pp.create_load(net, b, 5)
    limits = {"min_p_mw": -4, "max_p_mw": 4, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, b, 0, 10, soc_percent=30, min_e_mwh=1, controllable=True, **limits)
    save(strongopf.load(net), tmp_path / "net.m")
    for source in net, tmp_path / "net.m":
        result = strongopf.solve(source)
        assert result.ignored == () and result.storage.label.tolist() == ["storage 0"]
        assert (result.storage.ps_mw, result.storage.energy_mwh) == (
            pytest.approx([-2], abs=1e-4),
            pytest.approx([1], abs=1e-4),
        )


@pytest.mark.parametrize("most_mvar", [5, 40])
@pytest.mark.parametrize("r_pu", [0, 0.1])
def test_ipopt_and_a_cone_method_agree_on_a_converter(r_pu, most_mvar):
    limits = {"storage_qmin_mvar": -most_mvar, "storage_qmax_mvar": most_mvar, "storage_rating_mva": 45}
    case = strongopf.load("demo").with_storage(**STORE, **limits, energy_mwh=150, storage_r_pu=r_pu)
    network, result = build_network(case), strongopf.solve(case)
    found = ipopt.Search().run(network, Point.idle(network), screening.everything(network))
    assert found.cost == pytest.approx(result.upper_bound, rel=1e-7) and "ipopt" not in result.iterations
    assert abs(result.storage.qs_mvar[0]) <= most_mvar + 1e-4
    assert strongopf.solve(case, "socp").lower_bound <= found.cost


def test_the_steps_that_close_a_gap_take_a_converter():
    case = stored("rated")
    result = strongopf.solve(case, gap=strongopf.solve(case).gap_percent / 2)
    assert result.status == "optimal"
    assert strongopf.verify(case, result.certificate).lower_bound == pytest.approx(result.lower_bound)


def test_a_store_behind_a_converter_takes_part_in_outages():
    case, outages = stored("both"), {"contingencies": "generators", "redispatch": 40}
    result = strongopf.solve(case, **outages)
    assert result.security.secure
    assert strongopf.verify(case, result.certificate, **outages).lower_bound <= result.upper_bound


def test_the_bound_on_a_converters_flow_holds_and_is_reached():
    limits = {"storage_qmin_mvar": -10, "storage_qmax_mvar": 30, "storage_rating_mva": 45}
    network = build_network(strongopf.load("demo").with_storage(**STORE, **limits))
    q = np.linspace(-0.1, 0.3, 2001)
    edge = np.append(np.sqrt(0.45**2 - q**2) + 1j * q, -np.sqrt(0.45**2 - q**2) + 1j * q)
    for real, reactive in np.random.default_rng(0).normal(size=(50, 2)).round(1):
        last = np.arange(len(network.branches)) == len(network.branches) - 1
        most = most_flow(network, real * last, reactive * last)[-1]
        assert 0 <= most - (real * edge.real + reactive * edge.imag).max() < 1e-6
