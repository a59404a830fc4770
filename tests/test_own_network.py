"""Every verdict is about the user's network: what it leaves out, what its ratings mean, and its names."""

import csv
import json
import re

import numpy as np
import pytest
from networks import CASES

from strongopf import NoProofError, OutputError, Result, export_relaxation, load, run_batch, solve, verify
from strongopf.batch import Scenario
from strongopf.case import Ignored, save
from strongopf.case import columns as col
from strongopf.cli.main import main
from strongopf.report import render

STORE, RESERVES = Ignored("storage", 2, carries_power=True), Ignored("reserves", 1, carries_power=False)


def test_a_dc_grid_is_never_called_infeasible(tmp_path, capfd):
    case, proof, page = (str(path) for path in (CASES / "reported/dc_grid.m", tmp_path / "p", tmp_path / "r"))
    for command in ["solve", case, "--certificate", proof, "--report", page], ["verify", case, proof]:
        assert main([*command, "--json", "-"]) == 4
        out, err = capfd.readouterr()
        verdict = json.loads(out)
        assert (verdict["status"], verdict["lower_bound"], verdict.get("conflict")) == ("unknown", None, None)
        assert {"kind": "DC grid converters", "count": 2, "carries_power": True} in verdict["ignored"]
        assert any("could carry power" in note for note in verdict["notes"])
        assert re.search(r"status +unknown: .*modelled part.*not modelled: .*DC grid converters \(2\)", err)
    header = (tmp_path / "r").read_text("utf-8").partition("</header>")[0]
    assert "Not modelled" in header and "DC grid converters (2)" in header


def test_what_carries_no_power_leaves_a_case_infeasible():
    result = solve(load(CASES / "too_much_load.m").replace(ignored=[RESERVES]))
    verdict = verify(result.case, result.certificate)
    assert result.status == verdict.status == "infeasible" and result.conflict
    assert result.ignored == verdict.ignored == (RESERVES,)


def test_an_optimum_says_what_it_leaves_out(tmp_path, capfd):
    save(load(CASES / "plain.m").replace(ignored=[STORE]), tmp_path / "grid.m")
    assert main(["solve", str(tmp_path / "grid.m"), "--json", str(tmp_path / "r.json")]) == 0
    assert "status    optimal; not modelled: storage (2)\n" in capfd.readouterr().out
    assert "ignoring storage (2)" in repr(Result.load(tmp_path / "r.json"))


def test_batch_and_compare_do_not_say_infeasible_either(tmp_path, capsys):
    plain, out = load(CASES / "too_much_load.m"), tmp_path / "results.csv"
    assert run_batch(plain, [Scenario("a")], out=out, jobs=1)[0].status == "infeasible"
    (resumed,) = run_batch(case := plain.replace(ignored=[STORE]), [Scenario("a")], out=out, jobs=1)
    assert resumed.status == "unknown" and "storage (2)" in resumed.message
    save(case, tmp_path / "grid.m")
    main(["compare", str(tmp_path / "grid.m"), "--methods", "socp", "--csv", str(tmp_path / "gaps.csv")])
    (row,) = csv.DictReader((tmp_path / "gaps.csv").read_text().splitlines())
    assert row["status"] == "unknown" and "could carry power" in row["message"]
    assert "unknown; not modelled: storage (2)" in capsys.readouterr().out


@pytest.fixture(scope="module")
def by_current():
    return load(CASES / "plain.m").replace(flow_limit="current")


def test_a_case_brings_its_own_kind_of_limit(by_current, tmp_path, capfd):
    result, expected = solve(by_current), solve(CASES / "plain.m", flow_limit="current").upper_bound
    assert result.flow_limit == verify(by_current, result.certificate).flow_limit == "current"
    assert result.upper_bound == expected < solve(by_current, flow_limit="apparent").upper_bound - 1
    (row,) = run_batch(by_current, [Scenario("a")], out=tmp_path / "results.csv", jobs=1)
    assert row.upper_bound == pytest.approx(expected)
    assert export_relaxation(by_current).dims == export_relaxation(by_current, flow_limit="current").dims
    save(by_current, tmp_path / "grid.m")
    main(["solve", str(tmp_path / "grid.m"), "--json", "-"])
    assert json.loads(capfd.readouterr().out)["flow_limit"] == "current"


def test_a_stored_certificate_for_apparent_power_verifies_and_says_so(by_current, tmp_path, capsys):
    stored = CASES.parent / "tests/samples/certificate_v1.json"
    verdict = verify(by_current, stored)
    assert verdict.lower_bound == verify(CASES / "plain.m", stored).lower_bound
    assert verdict.flow_limit == "apparent" and "own ratings limit current" in verdict.notes[0]
    save(by_current, tmp_path / "grid.m")
    assert main(["verify", str(tmp_path / "grid.m"), str(stored)]) == 0
    assert "costs less, if ratings limit apparent power" in capsys.readouterr().out
    with pytest.raises(NoProofError):
        verify(by_current, stored, flow_limit="current")
    with pytest.raises(NoProofError):  # no other kind is taken from the certificate
        verify(by_current, solve(by_current, flow_limit="real").certificate)


def test_a_stored_batch_for_apparent_power_resumes_as_it_began(by_current, tmp_path, caplog):
    out, news = tmp_path / "results.csv", []
    out.write_bytes((CASES.parent / "tests/batch/results_v1.csv").read_bytes())
    scenarios = [Scenario("=a", 0.9), Scenario("b", spread_percent=2), Scenario("c")]
    with pytest.raises(OutputError, match="other options"):
        run_batch(by_current, scenarios, out=out, jobs=1, flow_limit="current")
    rows = run_batch(by_current, scenarios, out=out, jobs=1, callback=news.append)
    assert news[0].done == 2 and rows[2].upper_bound == pytest.approx(5931.7345)
    assert "begun with ratings that limit apparent power" in caplog.text


def test_a_stored_batch_with_branch_shunts_at_the_buses_resumes(tmp_path, caplog):
    case, out, news = load(CASES / "reported/rated_magnetising.json"), tmp_path / "results.csv", []
    folded = case.replace(bus=case.to_dict()["bus"], branch_shunt=None)
    (first,) = run_batch(folded, [Scenario("a")], out=out, jobs=1)
    rows = run_batch(case, [Scenario("a"), Scenario("b")], out=out, jobs=1, callback=news.append)
    assert news[0].done == 1 and rows[0] == first and "shunts of branches at their buses" in caplog.text


def labelled(name):
    """As a reader of another tool's network gives it, with bus 4 as the inside of an element."""
    case = load(CASES / name)
    return case.replace(
        labels={
            "bus": [None if number == 4 else f"bus {number:.0f}" for number in case.bus[:, col.BUS_I]],
            "gen": ["ext_grid 0", "gen 10", "sgen 11"],
            "branch": [f"line {20 + k}" for k in range(len(case.branch))],
        }
    )


def test_tables_have_the_users_names_and_frames_no_auxiliary_row(tmp_path):
    result = solve(labelled("plain.m"))
    assert result.gen.label.tolist() == ["ext_grid 0", "gen 10", "sgen 11"] and result.bus.label[3] is None
    result.save(tmp_path / "result.json")
    for each in result, Result.load(tmp_path / "result.json"):
        frames = each.to_pandas()
        assert frames["bus"].id.tolist() == [1, 2, 3, 5, 6] and frames["branch"].label[1] == "line 21"


def test_a_conflict_has_the_users_names():
    conflict = solve(labelled("too_much_load.m")).conflict
    assert {"line 26 (bus 5 to 6)", "gen 10 at bus 2"} <= {item.place for item in conflict.items}


def test_a_limit_at_an_auxiliary_bus_goes_by_its_element():
    case = labelled("plain.m")
    bus = case.bus.copy()
    bus[3, [col.VMIN, col.VMAX]] = 1.2
    places = [item.place for item in solve(case.replace(bus=bus)).conflict.items]
    assert any(re.fullmatch(r"the inner node of line 2\d", place) for place in places)
    assert not re.search(r"bus 4|to 4", " ".join(places))


def test_the_report_has_the_users_names_and_no_auxiliary_bus():
    page = render(solve(labelled("plain.m"), "socp"))
    text = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    assert "5 buses, 3 generators" in text and "line 21: 1 – 3" in text and "ext_grid 0" in text
    assert not re.search(r"bus 4|branch \d|generator \d|>4</text></g>", text)
    data = json.loads(re.search(r'id="network">(.*?)</script>', page)[1])
    shares = np.array(data["bus"]["share of the gap, %"])
    assert data["auxiliary"] == [3] and shares[3] == 0 and shares.sum() == pytest.approx(100, abs=1)


def test_a_limit_on_real_and_reactive_flow_is_named_where_it_binds():
    case = load(CASES / "reported/powermodels_current_rating.json")
    assert "reaches 1 branch flow limit" in render(solve(case))
    gen = case.gen.copy()
    gen[1, col.PMAX] = 100
    sentences = [item.sentence for item in solve(case.replace(gen=gen)).conflict.items]
    assert any(
        "can carry at most 55 MW and 55 MVAr. Each MW more saves about 0.99" in text for text in sentences
    )


def test_a_pandapower_network_with_a_three_winding_transformer():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    for index, kv in (10, 110), (20, 20), (30, 10), (40, 20):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 10, min_p_mw=0, max_p_mw=200), "ext_grid", 10)
    pp.create_transformer3w(net, 10, 20, 30, "63/25/38 MVA 110/20/10 kV", max_loading_percent=100)
    pp.create_line(net, 20, 40, 2, "NA2XS2Y 1x240 RM/25 12/20 kV", index=12, max_loading_percent=100)
    pp.create_load(net, 40, 10, 1)
    result = solve(net)
    frames = result.to_pandas()
    assert result.flow_limit == "current" and frames["bus"].id.tolist() == net.bus.index.tolist()
    assert set(frames["branch"].to_bus.dropna()) == {20, 30, 40} and "line 12" in set(frames["branch"].label)
    assert result.bus.mu_vmax[0] > result.bus.mu_vmin[0] == 0  # the grid's voltage is held, at one price
    net.load["p_mw"] = 20.0
    assert solve(net).conflict.items[0].place == "line 12 (bus 20 to 40)"
