import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from strongopf.case import columns as c
from strongopf.case import load
from strongopf.errors import CaseError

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


def test_uneven_ends_draw_the_same_from_each_bus(data):
    data["branch"]["2"] |= {"g_fr": 0.01, "b_fr": -0.03, "g_to": 0.02, "b_to": 0.05}
    case = load(data)
    shunts = (case.bus[[0, 2], c.GS] + 1j * case.bus[[0, 2], c.BS]) / 100
    assert_allclose(shunts * [0.95**2, 1] + 0.5j * case.branch[1, c.BR_B], [0.01 - 0.03j, 0.02 + 0.05j])


def test_storage_is_named_in_a_warning(data):
    assert "ignored storage" in load(data | {"storage": {"1": {"storage_bus": 1}}}).warnings[0]


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("branch", {"g_fr": 0.01}, "branch 1 has a rating together with g_fr"),
        ("branch", {"br_x": "0.1"}, "branch 1 needs one number as 'br_x'"),
        ("load", {"load_bus": 7}, "load 1 is at a bus that is not"),
        ("gen", {"cost": [1, 1, 1, 1]}, "cubic"),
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
