import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from networks import CASES, FEATURES, random_network

from strongopf import InputError, Result, solve
from strongopf.case import columns as col
from strongopf.report import render

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(scope="module")
def result():
    return solve(random_network(0, 8, FEATURES).case)


def assert_holds(new, old, path=""):
    """`new` has every key of `old`, with the same answer. A format may gain keys without a new number."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key], f"{path}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), path
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, path)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=2e-3, abs=0.05), path
    else:
        assert type(new) is type(old) and (new == old or path.endswith(("sentence", "summary"))), path


@pytest.mark.parametrize("name", ["out_of_service", "too_much_load"])
def test_the_json_still_holds_all_of_version_1(name, tmp_path):
    solve(CASES / f"{name}.m").save(tmp_path / "result.json")
    new, old = (
        json.loads(path.read_text())
        for path in (tmp_path / "result.json", SAMPLES / f"result_v1_{name}.json")
    )
    # How the answer was reached is free to change.
    assert new["rounds"][0].keys() >= old.pop("rounds")[0].keys()
    assert "total" in new["seconds"].keys() & old.pop("seconds").keys()
    assert isinstance(new["iterations"], type(old.pop("iterations")))
    assert_holds(new, old)


def test_tables_keep_the_files_rows_with_null_for_those_out_of_service(result):
    data = json.loads(result.to_json())
    assert data["bus"]["id"] == result.case.bus[:, col.BUS_I].tolist()
    for table, column in ("bus", "vm"), ("gen", "pg_mw"), ("branch", "pf_mw"), ("dcline", "pt_mw"):
        assert [value is not None for value in data[table][column]] == result.case.in_service(table).tolist()
    assert data["gap_percent"] == 100 * (data["upper_bound"] - data["lower_bound"]) / abs(data["upper_bound"])


def test_the_tables_balance_at_every_bus_in_their_own_units(result):
    case, bus, gen, branch, dc = result.case, result.case.bus, result.gen, result.branch, result.dcline
    left = -(bus[:, col.PD] + 1j * bus[:, col.QD]) - (bus[:, col.GS] - 1j * bus[:, col.BS]) * result.bus.vm**2
    for at, power in (
        (gen.bus, gen.pg_mw + 1j * gen.qg_mvar),
        (branch.from_bus, -branch.pf_mw - 1j * branch.qf_mvar),
        (branch.to_bus, -branch.pt_mw - 1j * branch.qt_mvar),
        (dc.from_bus, -dc.pf_mw + 1j * dc.qf_mvar),
        (dc.to_bus, dc.pt_mw + 1j * dc.qt_mvar),
    ):
        np.add.at(left, case.bus_index(at), np.nan_to_num(power))
    assert np.abs(left[case.in_service("bus")]).max() < 2e-4
    rated = case.in_service("branch") & (case.branch[:, col.RATE_A] > 0)
    flow = np.maximum(np.hypot(branch.pf_mw, branch.qf_mvar), np.hypot(branch.pt_mw, branch.qt_mvar))
    np.testing.assert_allclose(
        branch.loading_percent[rated], 100 * flow[rated] / case.branch[rated, col.RATE_A]
    )
    assert np.isnan(branch.loading_percent[~rated]).all()


def test_the_solved_case_holds_the_dispatch_and_poses_the_same_problem(result):
    solved, live = result.solved_case(), result.case.in_service("gen")
    np.testing.assert_array_equal(solved.gen[:, col.PG], np.nan_to_num(result.gen.pg_mw))
    np.testing.assert_array_equal(
        solved.gen[live, col.VG], result.bus.vm[solved.bus_index(result.gen.bus[live])]
    )
    assert solve(solved).upper_bound == pytest.approx(result.upper_bound, rel=1e-6)


def test_there_is_no_solved_case_without_a_dispatch():
    with pytest.raises(InputError, match="status is bounded"):
        solve(CASES / "plain.m", "socp", dispatch=False).solved_case()


def test_a_result_pickles_and_has_a_short_repr(result):
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()
    assert result.status in repr(result) and "gap" in repr(result) and len(repr(result)) < 120
    with pytest.raises(AttributeError, match="there are id, vm"):
        _ = result.bus.voltage


def test_a_generators_shadow_prices_include_its_capability_curve():
    gen = solve(CASES / "capability_curve.m").gen
    matpowers = [[0, 0.9347, 0.5824], [0, 0, 0], [0, 1.6115, 2.6695], [0, 0, 0]]  # runopf of 8.1
    np.testing.assert_allclose([gen.mu_pmax, gen.mu_pmin, gen.mu_qmax, gen.mu_qmin], matpowers, atol=1e-3)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("result_v*.json")), ids=lambda path: path.stem)
def test_every_stored_version_loads_whole(path):
    stored, again = json.loads(path.read_text()), json.loads(Result.load(path).to_json())
    assert {key: again[key] for key in stored} == stored


def test_a_loaded_result_is_the_one_that_was_saved(result, tmp_path):
    result.save(path := tmp_path / "result.json")
    result.certificate.save(tmp_path / "proof.json")
    alone, whole = Result.load(path), Result.load(path, result.case, tmp_path / "proof.json")
    assert alone.to_json() == whole.to_json() == result.to_json() and repr(alone) == repr(result)
    assert alone.rounds == result.rounds and alone.bus.id.dtype == result.bus.id.dtype
    assert pickle.loads(pickle.dumps(alone)).to_pandas()["gen"].equals(result.to_pandas()["gen"])
    np.testing.assert_array_equal(whole.solved_case().gen, result.solved_case().gen)
    assert render(whole) == render(result)
    for needs_the_case in alone.solved_case, lambda: alone.report(tmp_path / "report.html"):
        with pytest.raises(InputError, match=r"Result\.load\(path, case\)"):
            needs_the_case()
    with pytest.raises(InputError, match="is not a result of demo"):
        Result.load(path, "demo")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "format 2"),
        ('"format": 1', '"format": "1"', "format must be a whole number"),
        ("too_much_load", "Malmö", "save it as UTF-8"),
        ('"method"', '"kind"', "not a strongopf result"),
        ('"infeasible"', '"fine"', "status must be one of"),
        ('"lower_bound": null', '"lower_bound": NaN', "lower_bound must be a number"),
        ('"lower_bound": null,', "", "lower_bound is missing"),
        ('"vm": [null,', '"vm": [', r"bus\.vm must be as long as id"),
        ('"vm": [null,', '"vm": ["1,05",', "list of numbers"),
        ('"rows": [6]', '"rows": [6.5]', r"conflict\.items\[0\]\.rows"),
        ("}}", "", r"result\.json:\d+:\d+: not JSON"),
    ],
)
def test_a_damaged_result_is_refused_with_its_place(tmp_path, old, new, cause):
    text = (SAMPLES / "result_v1_too_much_load.json").read_text()
    (tmp_path / "result.json").write_text(text.replace(old, new, 1), "cp1252")
    with pytest.raises(InputError, match=cause):
        Result.load(tmp_path / "result.json")


def test_a_branch_from_a_bus_to_itself_has_its_flows():
    result = solve(CASES / "reported/self_loop.m")
    branch, bus, vm = result.branch, result.case.bus, result.bus.vm
    (row,) = np.flatnonzero(branch.from_bus == branch.to_bus)
    supplied = result.gen.qg_mvar.sum() - bus[:, col.QD].sum() + bus[:, col.BS] @ vm**2
    assert abs(branch.qf_mvar[row] + branch.qt_mvar[row]) > 0.1
    assert (branch.qf_mvar + branch.qt_mvar).sum() == pytest.approx(supplied, abs=1e-3)
