import pickle

import numpy as np
import pytest

from strongopf.case import Case, load
from strongopf.case import columns as c
from strongopf.errors import CaseError

ARRAYS = {"pd_mw": [0, 50], "gen_bus": [0], "pmax_mw": 80, "from_bus": [0], "to_bus": [1], "x_pu": 0.1}


def test_tables_are_read_only_copies_even_after_pickling(plain, assert_same):
    struct = plain.to_dict()
    case = load(struct)
    struct["bus"][:] = 0
    for each in (case, pickle.loads(pickle.dumps(case, protocol=4))):
        assert_same(each, plain)
        with pytest.raises(ValueError, match="read-only"):
            each.bus[0, c.PD] = 1


def test_replace_validates_and_leaves_the_original(plain):
    bus = plain.bus.copy()
    bus[2, c.PD] = 1
    assert (plain.replace(bus=bus).bus[2, c.PD], plain.bus[2, c.PD]) == (1, 85)
    bus[2, c.PD] = np.nan
    with pytest.raises(CaseError, match=r"plain\.m:8: bus 3 has PD"):
        plain.replace(bus=bus)
    with pytest.raises(CaseError, match="bus 6, which is not in"):
        plain.replace(bus=plain.bus[:5])
    with pytest.raises(CaseError, match="no 'buses'"):
        plain.replace(buses=bus)


def test_lines_are_forgotten_when_rows_go(plain, edited):
    assert plain.where("branch", 1).endswith("plain.m:20: branch 2")
    assert plain.replace(branch=plain.branch[1:]).where("branch", 1).endswith("plain.m: branch 2")
    assert edited("mpc.branch(1, :) = [];").where("branch", 1).endswith("grid.m: branch 2")


def test_bus_numbers_map_to_rows(cases):
    case = load(cases / "bus_numbers.m")
    assert case.bus_index([[8, 90210], [7, 1000001]]).tolist() == [[5, 0], [1, 4]]
    with pytest.raises(CaseError, match="no bus 2000000"):
        case.bus_index(2_000_000)


def test_from_arrays():
    case = Case.from_arrays(**ARRAYS, cost_per_mwh=20)
    assert repr(case) == "<Case arrays: 2 buses, 1 generators, 1 branches>"
    assert case.bus[:, : c.QD].tolist() == [[0, c.REF, 0], [1, c.PQ, 50]]
    assert case.gencost.tolist() == [[c.POLYNOMIAL, 0, 0, 3, 0, 20, 0]]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"pd": [0]}, "try pd_mw"), ({"qd_mvar": [1, 2, 3]}, "2 in a row"), ({"r_pu": 1j}, "real numbers")],
)
def test_from_arrays_names_the_wrong_keyword(change, message):
    with pytest.raises(CaseError, match=message):
        Case.from_arrays(**ARRAYS | change)
