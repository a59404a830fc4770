import copy
import json
import sys

import numpy as np
import pytest

import strongopf
from strongopf.batch import Scenario
from strongopf.case import load, to_pandapower
from strongopf.case.columns import PG, QMAX, QMIN, RATE_A, VMAX, VMIN
from strongopf.errors import CaseError, OutputError

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

LINE = "149-AL1/24-ST1A 110.0"
EMPTY = pp.create_empty_network(sn_mva=100)


def limits(p_min, p_max, q):
    return {"min_p_mw": p_min, "max_p_mw": p_max, "min_q_mvar": -q, "max_q_mvar": q, "controllable": True}


@pytest.fixture
def net():
    """Sparse indices, both kinds of switch, iron losses, a ward, a DC line and each kind of dispatch."""
    net = copy.deepcopy(EMPTY)
    for index, kv in ((7, 110), (3, 110), (12, 110), (13, 110), (20, 20), (21, 20), (22, 10), (30, 110)):
        pp.create_bus(net, kv, index=index, name=f"B{index}", min_vm_pu=0.9, max_vm_pu=1.08)
    pp.create_ext_grid(net, 7, 1.02, 5, min_p_mw=-200, max_p_mw=200, min_q_mvar=-99, max_q_mvar=99)
    for start, end in ((7, 3), (3, 12), (13, 7), (3, 13)):
        pp.create_line(net, start, end, 20, LINE, max_loading_percent=100)
    pp.create_switch(net, 12, 13, "b")
    pp.create_switch(net, 13, 3, "l", closed=False)
    pp.create_transformer(net, 12, 20, "40 MVA 110/20 kV", tap_pos=-2)
    pp.create_transformer3w(net, 3, 21, 22, "63/25/38 MVA 110/20/10 kV")
    pp.create_xward(net, 3, 2, 1, 1, 1, 5, 50, 1.01)
    pp.create_dcline(net, 3, 12, 5, 2, 0.1, 1, 1, None, None, 10, -3, -3, 3, 3)
    for bus, mw in ((20, 25), (21, 10), (22, 8), (13, 15), (30, 5)):
        pp.create_load(net, bus, mw, mw / 4, scaling=0.9)
    pp.create_gen(net, 3, 1, in_service=False, **limits(0, 99, 9))
    pp.create_gen(net, 20, 10, index=5, scaling=0.5, **limits(0, 30, 10))
    pp.create_sgen(net, 21, 1, **limits(0, 6, 2))
    pp.create_load(net, 22, 1, index=9, **limits(0, 12, 1))
    pp.create_poly_cost(net, 0, "ext_grid", 30, cp0_eur=7)
    pp.create_poly_cost(net, 0, "gen", 1, cp0_eur=1000)
    pp.create_poly_cost(net, 5, "gen", 20, cp2_eur_per_mw2=0.3)
    pp.create_pwl_cost(net, 0, "sgen", [[0, 4, 10], [4, 6, 50]])
    pp.create_pwl_cost(net, 9, "load", [[0, 5, -60], [5, 12, -10]])
    return net


@pytest.fixture
def feeder():
    """A cheap grid at 0.95 per unit, one line that limits it, and an expensive generator at the load."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 2, 110, min_vm_pu=0.85, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, 0.95)
    pp.create_line(net, 0, 1, 20, LINE, index=12, max_loading_percent=50)
    pp.create_load(net, 1, 60, 5)
    pp.create_gen(net, 1, 0, vm_pu=0.95, **limits(0, 80, 20))
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_poly_cost(net, 0, "gen", 50)
    return net


def said(net):
    return " ".join(load(net).warnings)


def runopp_cost(net):
    pp.runopp(net, numba=False)
    return net.res_cost


def solve_and_compare(net):
    """pandapower's power flow at our set points must give our results, in every table."""
    result = strongopf.solve(load(net))
    ours = to_pandapower(result.solved_case(), net)
    theirs = copy.deepcopy(ours)
    pp.runpp(theirs, calculate_voltage_angles=True, numba=False, init="dc")
    for name in [name for name in theirs if name.startswith("res_") and len(theirs[name])]:
        for column in theirs[name]:
            difference = ours[name][column].astype(float).fillna(0) - theirs[name][column].fillna(0)
            if column.endswith("degree"):
                difference = (difference + 180) % 360 - 180
            assert difference.abs().max() < (1e-6 if column.startswith("vm") else 2e-3), (name, column)
    assert ours.res_cost == pytest.approx(result.upper_bound)
    return result, ours


def test_every_kind_of_element_maps_back(net):
    result, ours = solve_and_compare(net)
    assert (ours.sgen.p_mw[0], ours.load.p_mw[9]) == pytest.approx((4, 5), abs=1e-3)
    mw = ours.gen.p_mw[5]
    cost = 7 + 30 * ours.res_ext_grid.p_mw[0] + 20 * mw + 0.3 * mw**2 + 4 * 10 - 5 * 60
    assert result.upper_bound == pytest.approx(cost, abs=0.01)
    assert net.gen.p_mw[5] == 10 and net.res_bus.empty


def test_case118_maps_back():
    assert solve_and_compare(networks.case118())[0].status in ("optimal", "feasible")


def test_a_placeholder_is_no_rating_and_is_said(net):
    net.trafo[["sn_mva", "max_loading_percent"]] = 99.999, 100
    case = load(net)
    assert case.branch[len(net.line), RATE_A] == 0
    assert "placeholder" in " ".join(case.warnings)


def test_rows_have_pandapowers_names(net):
    net.line.loc[1, "in_service"] = False
    pp.create_switch(net, 7, 3, "b", z_ohm=2, index=8)
    case = load(net)
    assert case.bus_names[case.bus_index(20)] == "B20"
    assert case.labels["gen"] == ("ext_grid 0", "gen 5", "sgen 0", "load 9", "xward 0")
    windings = "trafo3w 0 hv", "trafo3w 0 mv", "trafo3w 0 lv"
    assert case.labels["branch"] == (
        "line 0",
        "line 2",
        "line 3",
        "trafo 0",
        *windings,
        "xward 0",
        "switch 8",
    )
    # The star point, the ward's inner bus and the end behind the open switch are not the user's.
    assert case.labels["bus"] == (*(f"bus {index}" for index in (7, 3, 12, 20, 21, 22)), None, None, None)
    assert "no path to a slack" in said(net)
    solve_and_compare(net)


def test_ratings_are_currents_by_default(feeder):
    result, ours = solve_and_compare(feeder)
    assert ours.res_line.loading_percent[12] == pytest.approx(50, abs=1e-3)
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(runopp_cost(feeder), rel=1e-5)
    assert strongopf.solve(feeder, flow_limit="apparent").upper_bound < 0.97 * result.upper_bound


def test_a_transformers_rating_includes_its_iron_losses(feeder):
    feeder.line["in_service"] = False
    pp.create_transformer_from_parameters(
        feeder, 0, 1, 40, 110, 110, 0.3, 12, 900, 3, max_loading_percent=100
    )
    result, ours = solve_and_compare(feeder)
    assert ours.res_trafo.loading_percent[0] == pytest.approx(100, abs=1e-3)
    assert result.upper_bound == pytest.approx(runopp_cost(feeder), rel=1e-5)


@pytest.mark.parametrize("closed", [True, False])
def test_a_switch_between_buses(feeder, closed):
    pp.create_switch(feeder, 0, 1, "b", closed=closed)
    result = strongopf.solve(feeder)
    assert to_pandapower(result.solved_case(), feeder).res_line.p_from_mw[12] < (1e-6 if closed else 60)
    assert (result.upper_bound == pytest.approx(60 * 10, abs=0.1)) == closed


def test_the_end_behind_an_open_switch_has_no_voltage_limit(feeder):
    feeder.ext_grid["vm_pu"] = feeder.gen["vm_pu"] = 0.88
    pp.create_switch(feeder, 1, pp.create_line(feeder, 0, 1, 20, LINE), "l", closed=False)
    result, ours = solve_and_compare(feeder)
    assert result.status == "optimal" and abs(ours.res_line.p_from_mw[13]) < 1e-3


@pytest.mark.parametrize("p_mw", [1, 0, -1])
@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_the_sign_of_p_mw_gives_a_dc_lines_direction(feeder, ends, p_mw):
    pp.create_dcline(feeder, *ends, p_mw, 0, 0, 0.95, 0.95, None, None, 10, -1, -2, 3, 4)
    pp.create_poly_cost(feeder, 0, "dcline", 2)
    result = strongopf.solve(feeder)
    ours = to_pandapower(result.solved_case(), feeder)
    helps = (p_mw > 0) == (ends[0] == 0)
    assert abs(ours.res_dcline.p_from_mw[0]) == pytest.approx(10 * helps, abs=1e-3)
    assert result.upper_bound == pytest.approx(runopp_cost(feeder), rel=1e-5)
    assert ("p_mw = 0" in said(feeder)) == (p_mw == 0)


def test_a_dc_line_that_runs_backwards_maps_back_with_its_losses(net):
    net.dcline["p_mw"] = -5
    pp.create_poly_cost(net, 0, "dcline", 9, cp0_eur=3, cp2_eur_per_mw2=0.7)
    result, ours = solve_and_compare(net)
    mw, p_from = ours.gen.p_mw[5], ours.res_dcline.p_from_mw[0]
    others = 7 + 30 * ours.res_ext_grid.p_mw[0] + 20 * mw + 0.3 * mw**2 + 4 * 10 - 5 * 60
    assert p_from < -1 and result.upper_bound - others == pytest.approx(
        3 + 9 * p_from + 0.7 * p_from**2, abs=0.01
    )


@pytest.mark.parametrize("kind", ["load", "storage"])
@pytest.mark.parametrize("terms", [{}, {"cp0_eur": 100}, {"cp2_eur_per_mw2": 0.5}])
def test_a_cost_that_differs_from_runopps_is_said(feeder, kind, terms):
    extra = {"max_e_mwh": 9} if kind == "storage" else {}
    getattr(pp, f"create_{kind}")(feeder, 1, 1, index=4, **extra, **limits(0, 8, 0))
    pp.create_poly_cost(feeder, 4, kind, -70, **terms)
    same = strongopf.solve(feeder).upper_bound == pytest.approx(runopp_cost(feeder), rel=1e-5)
    assert same == (not terms) == (f"cost of {kind} 4 differs from runopp's" not in said(feeder))


def test_set_points_are_taken_as_pandapower_takes_them(feeder):
    feeder.ext_grid.index = feeder.poly_cost.loc[:0, "element"] = [6]
    feeder.ext_grid["controllable"] = False
    feeder.bus.loc[0, "min_vm_pu"] = 1.0
    pp.create_sgen(feeder, 1, 9, max_p_mw=4, controllable=False)
    pp.create_asymmetric_load(feeder, 1, 1, 2, 3, 0.5, scaling=0.5)
    _, ours = solve_and_compare(feeder)
    assert ours.res_sgen.p_mw[0] == 4 and "sgen 0" in said(feeder)


def add_dc_grid(net):
    for bus in (0, 1):
        pp.create_vsc(net, bus, pp.create_bus_dc(net, 150), 0.1, 5, 0.15)
    pp.create_line_dc_from_parameters(net, 0, 1, 50, 0.1, 1)


@pytest.mark.parametrize(
    ("add", "kind", "powered"),
    [
        (lambda net: pp.create_svc(net, 1, 1, -10, 1, 145), "svc", True),
        (lambda net: pp.create_ssc(net, 1, 0, 5), "ssc", True),
        (lambda net: pp.create_tcsc(net, 0, 1, 1, -10, -20, 160), "tcsc", True),
        (add_dc_grid, "vsc", True),
        (lambda net: pp.create_load(net, 1, 0, const_z_p_percent=50), "voltage dependence of loads", True),
        (lambda net: pp.control.ConstControl(net, "load", "p_mw", 0), "controllers", True),
        (lambda net: pp.create_storage(net, 1, 0, 9, **limits(0, 0, 0)), "energy limits of storage", False),
    ],
)
def test_what_is_not_modelled_is_listed(feeder, add, kind, powered):
    cost = strongopf.solve(feeder).upper_bound
    add(feeder)
    result = strongopf.solve(feeder)
    assert {each.kind: each.carries_power for each in result.case.ignored}[kind] == powered
    assert to_pandapower(result.solved_case(), feeder).res_cost == pytest.approx(cost, rel=1e-6)


def test_equipment_out_of_service_is_not_listed(feeder):
    pp.create_svc(feeder, 1, 1, -10, 1, 145, in_service=False)
    assert load(feeder).ignored == ()


def put(kind, index, **values):
    def change(net):
        for column, value in values.items():
            net[kind].loc[index, column] = value

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_impedance(net, 0, 1, 0.1, 0.1, 100, rtf_pu=0.2), "impedance 0 differs by dir"),
        (lambda net: net.gen.pop("max_q_mvar"), "gen 0 is controllable, but net.gen lacks max_q_mvar"),
        (lambda net: pp.create_pwl_cost(net, 0, "gen", [[0, 80, 5]], check=False), "gen 0 has two costs"),
        (put("gen", 0, min_p_mw=99), "gen 0 has min_p_mw above max_p_mw"),
        (put("bus", 1, min_vm_pu=1.2), "bus 1 has min_vm_pu above max_vm_pu"),
        (put("load", 0, p_mw=np.nan), "load 0 has no finite p_mw"),
        (put("line", 12, to_bus=5), "line 12 has a to_bus that is not in net.bus"),
        (put("line", 12, length_km=0), "line 12 has no impedance"),
        (put("ext_grid", 0, in_service=False), "has no slack in service"),
        (put("poly_cost", 1, cp0_eur=np.nan), "poly_cost 1 has no finite cp0_eur"),
        (lambda net: net.update(sn_mva=None), "has sn_mva = None"),
    ],
)
def test_a_fault_is_named_in_pandapowers_terms(feeder, change, message):
    change(feeder)
    with pytest.raises(CaseError, match=message):
        load(feeder)


def test_results_go_only_to_the_network_that_was_solved(feeder):
    solved = strongopf.solve(feeder).solved_case()
    pp.create_line(feeder, 0, 1, 20, LINE)
    with pytest.raises(CaseError, match="pass the one you solved"):
        to_pandapower(solved, feeder)


def test_a_file_is_the_same_case_as_its_network(net, tmp_path, assert_same):
    pp.control.ContinuousTapControl(net, 0, 1.0)
    pp.to_json(net, tmp_path / "net.json")
    from_file, from_net = load(tmp_path / "net.json"), load(net)
    assert_same(from_file, from_net)
    assert (from_file.labels, from_file.ignored) == (from_net.labels, from_net.ignored)


def test_a_files_capability_curves_are_made_from_their_points(feeder, tmp_path):
    curve = {"id_q_capability_curve": 0, "p_mw": [0, 80], "q_min_mvar": [-9, -1], "q_max_mvar": [7, 3]}
    feeder["q_capability_curve_table"] = pytest.importorskip("pandas").DataFrame(curve)
    feeder.gen["id_q_capability_characteristic"], feeder.gen["curve_style"] = 0, "straightLineYValues"
    pp.control.util.auxiliary.create_q_capability_characteristics_object(feeder)
    pp.to_json(feeder, tmp_path / "net.json")
    assert load(tmp_path / "net.json").gen[1, [QMIN, QMAX]] == pytest.approx([-9, 7])


def test_nothing_that_a_file_names_is_imported_or_opened(feeder, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    stored = json.loads(pp.to_json(feeder))
    bus = stored["_object"]["bus"]
    rows = json.loads(bus["_object"])
    rows["data"][0][0] = stored["_object"]["std_types"] = stored["_object"]["other"] = thing
    bus |= {"_module": "planted", "_object": json.dumps(rows)}
    bus["dtype"]["name"] = "planted.Thing"
    (tmp_path / "net.json").write_text(json.dumps(stored))
    assert len(load(tmp_path / "net.json").bus) == 2 and "planted" not in sys.modules

    (tmp_path / "rows.json").write_text(bus["_object"])
    bus["_object"] = str(tmp_path / "rows.json")
    (tmp_path / "net.json").write_text(json.dumps(stored))
    with pytest.raises(CaseError, match="the table bus is damaged"):
        load(tmp_path / "net.json")


def test_messages_about_costs_and_dc_lines_speak_of_pandapower_alone(net):
    net.poly_cost, net.pwl_cost = net.poly_cost.iloc[:0], net.pwl_cost.iloc[:0]
    case = load(net)
    assert len(case.dcline) and not any("MATPOWER" in warning for warning in case.warnings)
    with pytest.raises(CaseError, match=r"no generator costs\. .*--objective losses"):
        strongopf.solve(case)


def test_a_batch_that_release_0_1_began_resumes_with_its_reading(feeder, tmp_path, caplog):
    far = pp.create_bus(feeder, feeder.bus.vn_kv[1], min_vm_pu=0.9, max_vm_pu=1.1)
    for _ in range(2):
        line = pp.create_line(feeder, 1, far, 1, LINE)
    pp.create_switch(feeder, far, line, "l", closed=False)
    pp.create_sgen(feeder, far, 0.5, **limits(0, 0.1, 0.1))
    case, out, news = load(feeder), tmp_path / "results.csv", []
    bus, gen = case.bus.copy(), case.gen.copy()
    bus[-1, [VMIN, VMAX]], gen[-1, PG] = (0.9, 1.1), 0.5
    (first,) = strongopf.run_batch(case.replace(bus=bus, gen=gen), [Scenario("a")], out=out, jobs=1)

    scenarios = [Scenario("a"), Scenario("b", 0.9)]
    rows = strongopf.run_batch(feeder, scenarios, out=out, jobs=1, callback=news.append)
    assert news[0].done == 1 and rows[0] == first and "release 0.1" in caplog.text
    bus[-1, VMAX] = 1.05
    with pytest.raises(OutputError, match="another case"):
        strongopf.run_batch(case.replace(bus=bus), scenarios, out=out, jobs=1)
