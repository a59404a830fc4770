import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from strongopf.case import Ignored, load
from strongopf.case import columns as c
from strongopf.errors import CaseError
from strongopf.network import build_network
from strongopf.network.equations import branch_powers

FILE = Path(__file__).with_name("powermodels.json")


@pytest.fixture
def data():
    return json.loads(FILE.read_text())


def test_per_unit_data_becomes_mw_and_degrees():
    case = load(FILE)
    assert case.bus_names == ("Dam", "", "Mill") and case.load_box
    assert_allclose(case.bus[:, :6], [[1, 3, 0, 0, 0, 0], [2, 2, 0, 0, 1, 20], [10, 1, 75, 20, 0, 0]])
    assert_allclose(case.gen[0, [c.QMIN, c.QMAX, c.PMAX]], [-np.inf, np.inf, 200])
    assert_allclose(case.gencost, [[2, 0, 0, 3, 0.01, 20, 5, 0], [1, 0, 0, 2, 0, 0, 100, 3000]])
    assert_allclose(
        case.branch[:, [c.BR_B, c.RATE_A, c.TAP, c.SHIFT, c.ANGMAX]],
        [[0.04, 150, 0, 0, np.degrees(0.5)], [0, 0, 0.95, np.degrees(0.05), 360]],
    )
    assert_allclose(case.dcline[0, c.DC_PMIN :], [0, 40, -20, 10, -10, 10, 1, 0.1])


def test_mixed_units_are_taken_as_they_are(data):
    case = load(data | {"per_unit": False})
    assert (case.bus[2, c.PD], case.branch[1, c.SHIFT], case.gencost[0, c.COST]) == (0.75, 0.05, 100)


def test_uneven_ends_of_a_rated_branch_carry_what_powermodels_says(data):
    data["branch"]["2"] |= {"g_fr": 0.01, "b_fr": -0.03, "g_to": 0.02, "b_to": 0.05, "rate_a": 2}
    line, case = data["branch"]["2"], load(data)
    v = np.array([1.02, 1, 0.97 * np.exp(-0.1j)])
    u, y = v[0] / (line["tap"] * np.exp(1j * line["shift"])), 1 / (line["br_r"] + 1j * line["br_x"])
    entering = (y + 0.01 - 0.03j) * u - y * v[2], (y + 0.02 + 0.05j) * v[2] - y * u
    powers = np.array(branch_powers(build_network(case).branches, v))[:, 1]
    assert_allclose(powers, [u, v[2]] * np.conj(entering))
    # Other tools get the same admittance at the buses.
    bus = case.to_dict()["bus"][[0, 2]]
    shunts = (bus[:, c.GS] + 1j * bus[:, c.BS]) / 100
    assert_allclose(shunts * [0.95**2, 1] + 0.5j * case.branch[1, c.BR_B], [0.01 - 0.03j, 0.02 + 0.05j])


def test_every_reference_bus_is_at_angle_zero(data):
    data["bus"]["1"]["va"], data["bus"]["2"]["va"], data["bus"]["2"]["bus_type"] = 0.2, -0.1, 3
    case = load(data)
    assert not case.bus[:2, c.VA].any() and "held at angle 0" in case.warnings[0]


def test_a_current_rating_bounds_p_and_q_by_the_larger_vmax(data):
    data["branch"]["2"]["c_rating_a"], data["bus"]["10"]["vmax"] = 0.5, 1.2
    assert_allclose(load(data).branch_box, [[0], [60]])
    assert_allclose(load(data | {"per_unit": False}).branch_box, [[0], [0.6]])


def test_only_a_closed_switch_in_service_becomes_a_branch(data):
    switch = {"f_bus": 2, "t_bus": 10, "state": 1, "status": 1, "thermal_rating": 0.3}
    case = load(data | {"switch": {"1": switch | {"state": 0}, "2": switch | {"status": 0}, "7": switch}})
    assert (case.switches, case.label("branch", 2), case.ignored) == ((2,), "switch 7", ())
    assert case.branch[2, [c.F_BUS, c.T_BUS, c.RATE_A]].tolist() == [2, 10, 30]


@pytest.mark.parametrize("status", [0, 1])
def test_storage_is_listed_as_ignored(data, status):
    case = load(data | {"storage": {"1": {"storage_bus": 1, "status": status}}})
    assert case.ignored == (Ignored("storage", 1, bool(status)),)
    assert any("ignored storage" in warning for warning in case.warnings)


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("branch", {"c_rating_a": -1}, "branch 1 has a negative 'c_rating_a'"),
        ("branch", {"br_x": "0.1"}, "branch 1 needs one number as 'br_x'"),
        ("load", {"load_bus": 7}, "load 1 is at a bus that is not"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(data, kind, change, message):
    data[kind]["1"] |= change
    with pytest.raises(CaseError, match=message):
        load(data)


@pytest.mark.parametrize("change", [{"per_unit": None}, {"multinetwork": True}])
def test_unknown_units_and_several_networks_are_refused(data, change):
    with pytest.raises(CaseError, match=r"per_unit|several"):
        load(data | change)
