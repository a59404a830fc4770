import numpy as np
import pytest

import strongopf
from strongopf.case import load, to_pandapower
from strongopf.case.columns import RATE_A
from strongopf.errors import CaseError

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

LINE = "149-AL1/24-ST1A 110.0"


def limits(p_min, p_max, q):
    return {"min_p_mw": p_min, "max_p_mw": p_max, "min_q_mvar": -q, "max_q_mvar": q, "controllable": True}


@pytest.fixture
def net():
    """Sparse indices, both kinds of switch, iron losses, a ward, a DC line and each kind of dispatch."""
    net = pp.create_empty_network(sn_mva=100)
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


def solve_and_compare(net):
    """pandapower's power flow at our set points must give our voltages and our slack."""
    result = strongopf.solve(load(net))
    ours = to_pandapower(result.solved_case(), net)
    theirs = to_pandapower(result.solved_case(), net)
    pp.runpp(theirs, calculate_voltage_angles=True, numba=False, init="dc")
    np.testing.assert_allclose(ours.res_bus.vm_pu, theirs.res_bus.vm_pu, atol=1e-6)
    turn = (ours.res_bus.va_degree - theirs.res_bus.va_degree + 180) % 360 - 180
    assert turn.abs().max() < 1e-4
    np.testing.assert_allclose(ours.res_ext_grid, theirs.res_ext_grid, atol=1e-3)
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


def test_buses_keep_their_index_and_assumptions_are_said(net):
    case = load(net)
    assert case.bus_names[case.bus_index(20)] == "B20"
    for phrase in ("iron losses", "no path to a slack", "limit current"):
        assert phrase in " ".join(case.warnings)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda net: pp.create_svc(net, 3, 1, -10, 1, 145), "svc 0"),
        (lambda net: pp.create_load(net, 3, 1, const_z_p_percent=50), "load 10 depends on voltage"),
        (lambda net: pp.create_impedance(net, 3, 7, 0.1, 0.1, 100, rtf_pu=0.2), "differs by direction"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(net, add, message):
    add(net)
    with pytest.raises(CaseError, match=message):
        load(net)
